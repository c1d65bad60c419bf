//! Matches all of a plan's scans against a stream of elements, in one pass and without building a tree.
//!
//! Each pattern node keeps a list of rows. A field's rows are made when its element ends, from the rows that its
//! children gained meanwhile, and pass upwards until a record emits them. A context's rows are made when its
//! element starts, and pass downwards.

mod combine;
mod copies;
mod matcher;
mod padding;
mod program;

pub use matcher::Matcher;
pub use padding::Padding;
pub use program::Program;
