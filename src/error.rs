use std::fmt;

use heptox_grammar::{Diagnostic, Diagnostics};

/// Why a call failed. It displays each fault with its place, its cause and a way out; the wording may change.
#[derive(Clone)]
pub struct Error(Diagnostics);

impl Error {
    pub(crate) fn new(diagnostics: impl Into<Diagnostics>) -> Self {
        Self(diagnostics.into())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The same as `Display`, so that an error returned from `main` is readable.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

/// Something that is allowed but probably not meant, such as a rule that matches nothing.
#[derive(Clone, Debug)]
pub struct Warning(Diagnostic);

impl Warning {
    pub(crate) fn all(diagnostics: &[Diagnostic]) -> Vec<Self> {
        diagnostics.iter().cloned().map(Self).collect()
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
