//! Document type definitions, and the prolog of a document.

mod declarations;
mod model;
mod order;
mod parameters;
mod prolog;
mod references;
mod subset;

pub use model::*;
pub use order::Slot;
pub use prolog::{Prolog, check_comment, check_instruction, parse_prolog};
pub use references::{Expansion, Fault, Reference, Resolved};
pub use subset::{Loader, Unloaded, parse_dtd};
