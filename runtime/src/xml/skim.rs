//! Finds where markup begins and ends, and checks nothing. The reader refuses whatever this misjudges.

use memchr::{memchr, memmem};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Markup {
    Start,
    End,
    Empty,
    /// A comment, a CDATA section, a processing instruction or a declaration.
    Other,
}

/// The kind, start and end of the first markup from `at` on, or `None` if the bytes end first.
#[inline]
pub(super) fn next_markup(bytes: &[u8], at: usize) -> Option<(Markup, usize, usize)> {
    let start = if *bytes.get(at)? == b'<' { at } else { at + memchr(b'<', &bytes[at..])? };
    let rest = &bytes[start..];
    let (markup, length) = match *rest.get(1)? {
        b'/' => (Markup::End, 1 + rest.iter().position(|&byte| byte == b'>')?),
        b'!' | b'?' => (Markup::Other, other_length(rest)?),
        _ => {
            let length = tag_length(rest, b'>')?;
            (if rest[length - 2] == b'/' { Markup::Empty } else { Markup::Start }, length)
        }
    };
    Some((markup, start, start + length))
}

fn other_length(bytes: &[u8]) -> Option<usize> {
    let delimited = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")];
    match delimited.into_iter().find(|(open, _)| open.bytes().zip(bytes).all(|(a, &b)| a == b)) {
        Some((open, close)) => {
            Some(open.len() + memmem::find(bytes.get(open.len()..)?, close.as_bytes())? + close.len())
        }
        // A DOCTYPE ends for us at its `[`, and each declaration inside is markup of its own.
        None => tag_length(bytes, b'['),
    }
}

/// Up to and with the first `>` or `also` outside quotes.
#[inline]
fn tag_length(bytes: &[u8], also: u8) -> Option<usize> {
    let mut at = 1;
    loop {
        match *bytes.get(at)? {
            byte if byte == b'>' || byte == also => return Some(at + 1),
            quote @ (b'"' | b'\'') => at += 2 + memchr(quote, &bytes[at + 1..])?,
            _ => at += 1,
        }
    }
}
