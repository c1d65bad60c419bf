//! Functions on values, which rules and queries mean alike.

use crate::names::{escape_attribute_name, escape_name, unescape_name};
use crate::normalize_space;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Function {
    Concat,
    NormalizeSpace,
    /// It changes no text, but makes a comparison numeric.
    Number,
    EscapeName,
    EscapeAttributeName,
    UnescapeName,
}

impl Function {
    /// As XQuery calls it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Concat => "concat",
            Self::NormalizeSpace => "normalize-space",
            Self::Number => "number",
            Self::EscapeName => "local:name-for",
            Self::EscapeAttributeName => "local:attribute-name-for",
            Self::UnescapeName => "local:value-of-name",
        }
    }

    /// `None` where the function has no value, which fails the match.
    pub fn apply(self, arguments: &[impl AsRef<str>]) -> Option<String> {
        let first = arguments.first()?.as_ref();
        Some(match self {
            Self::Concat => arguments.iter().map(AsRef::as_ref).collect(),
            Self::NormalizeSpace => normalize_space(first),
            Self::Number => first.to_owned(),
            Self::EscapeName => escape_name(first).into_owned(),
            Self::EscapeAttributeName => escape_attribute_name(first).into_owned(),
            Self::UnescapeName => unescape_name(first).into_owned(),
        })
    }
}
