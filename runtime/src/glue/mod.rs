//! Rows to the mapped document: glued by id, put in order, and written.
//!
//! No output tree is built. A node is just the rows that make it. Its children are found by sorting those rows,
//! which for all but the few widest nodes is a handful.

mod conflict;
mod document;
mod parts;
mod siblings;
mod writer;

pub use conflict::no_root;
pub use document::write_document;
pub use parts::Parts;
pub use siblings::{Padded, PaddedUse};
