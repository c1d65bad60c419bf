//! Faults in a document. The reader counts only bytes, so a fault's line is found by reading up to it again.

use heptox_grammar::dtd::Fault;
use heptox_grammar::{Diagnostic, Place};

use super::decode::{DecodeError, Decoder};
use super::source::Source;

#[derive(Clone, Debug)]
pub struct ReadError {
    /// The document's index among the sources.
    pub document: usize,
    /// In the document's text as UTF-8.
    pub offset: u64,
    cause: Box<Cause>,
}

#[derive(Clone, Debug)]
enum Cause {
    /// With the offset of the start tag that it concerns.
    Fault(Fault, Option<u64>),
    Placed(Diagnostic),
}

impl ReadError {
    /// `fault` counts from `base`.
    pub(super) fn new(document: usize, base: u64, fault: Fault, start_tag: Option<u64>) -> Self {
        Self { document, offset: base + fault.at as u64, cause: Box::new(Cause::Fault(fault, start_tag)) }
    }

    pub(super) fn placed(document: usize, offset: u64, diagnostic: Diagnostic) -> Self {
        Self { document, offset, cause: Box::new(Cause::Placed(diagnostic)) }
    }

    pub(super) fn decoding(document: usize, offset: u64, error: DecodeError, source: &Source) -> Self {
        match error {
            DecodeError::Io(error) => Self::placed(document, offset, source.unreadable(&error)),
            DecodeError::Fault(fault) => Self::new(document, offset, fault, None),
        }
    }

    pub fn explain(self, source: &Source) -> Diagnostic {
        match *self.cause {
            Cause::Placed(diagnostic) => diagnostic,
            Cause::Fault(fault, None) => fault.placed(locate(source, self.offset)),
            Cause::Fault(fault, Some(start_tag)) => {
                fault.placed(locate(source, self.offset)).noting(locate(source, start_tag), "opened here")
            }
        }
    }
}

pub fn locate(source: &Source, offset: u64) -> Place {
    let mut decoder = Decoder::open(source).ok();
    let mut read = |text: &mut Vec<u8>| {
        if decoder.as_mut().is_some_and(|decoder| !decoder.read(text, 1 << 16).unwrap_or(false)) {
            decoder = None;
        }
        decoder.is_some()
    };
    let (mut line, mut column, mut previous) = (1, 1, 0);
    let (mut lead, mut text, mut left) = (Vec::new(), Vec::new(), offset);
    loop {
        let more = read(&mut text);
        let passed = text.len().min(usize::try_from(left).unwrap_or(usize::MAX));
        for byte in text.drain(..passed) {
            if byte == b'\n' || byte == b'\r' {
                line += usize::from(byte == b'\r' || previous != b'\r');
                column = 1;
                lead.clear();
            } else {
                column += usize::from(byte & 0xC0 != 0x80);
                lead.push(byte);
            }
            previous = byte;
        }
        lead.drain(..lead.len().saturating_sub(2 * Place::CONTEXT));
        left -= passed as u64;
        if left == 0 || !more {
            break;
        }
    }
    read(&mut text);
    Place::new(source.name(), line, column, &String::from_utf8_lossy(&lead), &String::from_utf8_lossy(&text), 1)
}
