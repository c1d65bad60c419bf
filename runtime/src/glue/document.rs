//! The document as a whole: its declaration, its one root, and the threads that write it.

use std::sync::{Mutex, PoisonError};

use heptox_compiler::Mapping;
use heptox_grammar::{Diagnostic, Place};

use super::conflict::two_roots;
use super::parts::Parts;
use super::siblings::{Gluer, Item, MANY, Padded};
use super::writer::Writer;
use crate::dataflow::Table;
use crate::values::{Lookup, Word};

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
    locate: &(dyn Fn(Word) -> Option<Place> + Sync),
) -> Result<Written, Diagnostic> {
    let count: usize = outputs.iter().flatten().map(Table::len).sum();
    let threads =
        (workers > 1 && count >= MANY).then(|| rayon::ThreadPoolBuilder::new().num_threads(workers).build().ok());
    let threads = threads.flatten();
    let gluer = Gluer { parts, lookup, parallel: threads.is_some(), padded: Mutex::default() };
    let write = || {
        let rows = || {
            let templates = parts.roots.iter().zip(outputs);
            templates
                .flat_map(|(&root, tables)| tables.iter().flat_map(Table::rows).map(move |row| Item::alone(root, row)))
        };
        // Every row claims the root, so only those that differ from the row before are looked at.
        let mut previous = None;
        let differing = rows().filter(|item| {
            previous.replace(*item).is_none_or(|last| last.part != item.part || !gluer.key(&last).eq(gluer.key(item)))
        });
        let roots = gluer.siblings(differing.map(|item| (item.part, item.row)), 0, None);
        let mut writer = Writer::for_document(&gluer);
        match &roots.groups[..] {
            [] => {
                let Some(name) = parts.empty_root().and_then(|root| root.spelling.as_ref()) else { return Ok(None) };
                writer.empty_root(name);
            }
            [root] => {
                let first = &roots.items(root)[0];
                let children = gluer.children(first, rows().filter(|item| parts[item.part].is_made_by(item.row)));
                let written = writer.glued(first, &children, indent.then_some(0), &parts.declarations);
                written.map_err(|conflict| {
                    let place = conflict.source_node.and_then(locate);
                    place
                        .into_iter()
                        .fold(conflict.explain(mapping), |error, place| error.noting(place, "the source node"))
                })?;
            }
            [first, second, ..] => return Err(two_roots(mapping, &gluer, [roots.items(first), roots.items(second)])),
        }
        writer.out.push(b'\n');
        Ok(Some(writer.finish()))
    };
    let segments = threads.map_or_else(write, |threads| threads.install(write))?;
    Ok(Written { segments, padded: gluer.padded.into_inner().unwrap_or_else(PoisonError::into_inner) })
}
