//! The document as a whole: its declaration, its one root, and the threads that write it.

use std::sync::{Mutex, PoisonError};

use heptox_compiler::Mapping;
use heptox_grammar::Diagnostic;

use super::conflict::two_roots;
use super::parts::Parts;
use super::siblings::{Gluer, MANY, Padded};
use super::writer::Writer;
use crate::dataflow::Table;
use crate::values::Lookup;

pub struct Written {
    /// `None` if there is no root element to write.
    pub segments: Option<Vec<Vec<u8>>>,
    pub padded: Padded,
}

/// `outputs` holds the rows for each of the plan's templates.
pub fn write_document(
    mapping: &Mapping,
    parts: &Parts,
    lookup: &Lookup,
    outputs: &[Vec<Table>],
    indent: bool,
    workers: usize,
) -> Result<Written, Diagnostic> {
    let count = outputs.iter().flatten().map(Table::len).sum();
    let threads =
        (workers > 1 && count >= MANY).then(|| rayon::ThreadPoolBuilder::new().num_threads(workers).build().ok());
    let threads = threads.flatten();
    let gluer = Gluer { parts, lookup, parallel: threads.is_some(), padded: Mutex::default() };
    let write = || {
        let rows = parts.roots.iter().zip(outputs);
        let claims = rows.flat_map(|(&root, tables)| tables.iter().flat_map(Table::rows).map(move |row| (root, row)));
        let roots = gluer.siblings(claims, count, None);
        let mut writer = Writer::new(&gluer);
        writer.out.extend_from_slice(b"<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
        match &roots.groups[..] {
            [] => {
                let Some(name) = mapping.rules.iter().find_map(|rule| rule.head[0].fixed_name()) else {
                    return Ok(None);
                };
                writer.out.extend_from_slice(format!("<{name}").as_bytes());
                writer.declare(&parts.declarations);
                writer.out.extend_from_slice(b"/>");
            }
            [root] => {
                let written = writer.element(roots.items(root), indent.then_some(0), &parts.declarations);
                written.map_err(|conflict| conflict.explain(mapping))?;
            }
            [first, second, ..] => return Err(two_roots(mapping, &gluer, [roots.items(first), roots.items(second)])),
        }
        writer.out.push(b'\n');
        Ok(Some(writer.finish()))
    };
    let segments = threads.map_or_else(write, |threads| threads.install(write))?;
    Ok(Written { segments, padded: gluer.padded.into_inner().unwrap_or_else(PoisonError::into_inner) })
}
