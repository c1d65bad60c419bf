//! The rule language.

mod format;
mod parse;
mod recover;
mod syntax;

pub use format::format;
pub use parse::parse;
pub(crate) use recover::skip_blanks;
pub use syntax::*;
