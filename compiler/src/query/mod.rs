//! Queries, as unions of blocks in the conjunctive form.

mod block;
mod functions;
mod lower;
mod print;
mod rows;

pub use block::{Arm, Block, Label, Optional, Query};
pub use lower::{MAX_ARMS, lower};
pub use print::{Style, print};
