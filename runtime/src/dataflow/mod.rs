//! A plan's steps as differential dataflow operators.
//!
//! Rows travel in flat buffers of words and are arranged in flat batches, so a row of any width costs no
//! allocation. Every row carries a time and a signed multiplicity, so every step can take a row back.

mod batches;
mod distinct;
mod earliest;
mod formulas;
mod render;
mod rows;
mod table;
mod workers;

pub use earliest::Earliest;
pub use render::Dataflow;
pub use rows::Diff;
pub use table::Table;
pub use workers::{Crew, run_workers};
