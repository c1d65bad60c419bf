//! Live views: the mapped document, kept current at a cost that follows the change.
//!
//! The sources stay in memory as a forest. An edit takes back the rows of the record around it and scans that
//! record again. The dataflow turns those changes into changes of the output's rows, and the output compares the
//! nodes that these touch with what they were.

mod align;
mod defaults;
mod editor;
mod engine;
mod indexes;
mod output;
mod patch;
mod ranked;
mod select;
mod versions;
mod view;

pub use output::Changes;
pub use view::{DocumentId, LiveView};
