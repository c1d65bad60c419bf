//! Rows to the mapped document: glued by id, put in order, and written.
//!
//! No output tree is built. A node is just the rows that make it. Its children are found by sorting those rows,
//! which for all but the few widest nodes is a handful.

mod conflict;
mod document;
mod parts;
mod siblings;
mod sort;
mod writer;

pub use conflict::{Conflict, no_root, two_roots};
pub use document::{Manner, write_document};
pub use parts::{Model, PartId, Parts, name_text, spelling};
pub use siblings::{Gluer, Item, Padded, PaddedUse, Precedence, Siblings};
pub use writer::{Open, Writer, Written};
