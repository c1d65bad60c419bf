//! Warnings that only the data can show. They cost further passes over the sources, made only on suspicion.

mod dry;
mod instead;
mod padding;

pub use dry::{dry_rules, why_dry};
pub use padding::padding;

const NORMALIZE_HINT: &str =
    "add `source whitespace normalize.` to the rules to trim values and collapse their white space";
