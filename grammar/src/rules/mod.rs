//! The rule language.

mod parse;
mod recover;
mod syntax;

pub use parse::parse;
pub use syntax::*;
