//! The XQuery fragment: joins of tree patterns.

mod helpers;
mod parse;
mod refusals;
mod syntax;

pub use helpers::HELPERS;
pub use parse::parse;
pub use syntax::*;

/// A string as XQuery spells it, on one line.
pub fn string_literal(text: &str) -> String {
    let spelled = |c: char| match c {
        '"' => "\"\"".to_owned(),
        '&' => "&amp;".to_owned(),
        _ if c.is_control() || c == '\u{2028}' => format!("&#{};", u32::from(c)),
        _ => c.to_string(),
    };
    format!("\"{}\"", text.chars().map(spelled).collect::<String>())
}
