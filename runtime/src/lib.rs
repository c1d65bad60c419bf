//! XML in and out, and plans as dataflows.
//!
//! This crate is internal to `heptox`. Its API changes without notice.

mod dataflow;
mod evaluate;
mod forest;
mod glue;
pub mod live;
mod load;
mod materialize;
pub mod naive;
mod scan;
mod settings;
mod values;
mod warnings;
pub mod xml;

pub use load::{load_rules, read_rules};
pub use materialize::{Materialized, Statistics, materialize};
pub use settings::{Progress, Settings};
pub use xml::{DtdFolders, Source};
