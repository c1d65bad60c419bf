//! A view's recent changes, for clients that follow it.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use axum::body::Bytes;
use heptox_compiler::Mapping;
use serde_json::json;

use super::protocol::Name;

const KEPT_BYTES: usize = 16 << 20;

pub struct Feed {
    pub name: Name,
    pub mapping: Arc<Mapping>,
    /// It differs for other rules or another journal, whose patches would not fit.
    epoch: String,
    recent: Mutex<Recent>,
}

#[derive(Default)]
struct Recent {
    /// The number of the last line's patch.
    last: u64,
    lines: VecDeque<Bytes>,
    bytes: usize,
}

impl Feed {
    pub fn new(name: Name, mapping: Arc<Mapping>, journal: &str) -> Self {
        let epoch = format!(
            "{:08x}{:08x}",
            crc32fast::hash(journal.as_bytes()),
            crc32fast::hash(mapping.identity().as_bytes())
        );
        Self { name, mapping, epoch, recent: Mutex::default() }
    }

    /// `kind` is "document" or "patch".
    pub fn line(&self, number: u64, kind: &str, text: &str) -> Bytes {
        format!("{}\n", json!({"version": format!("{}-{number}", self.epoch), kind: text})).into()
    }

    /// The number in one of this feed's versions.
    pub fn number(&self, version: &str) -> Option<u64> {
        version.strip_prefix(&self.epoch)?.strip_prefix('-')?.parse().ok()
    }

    pub fn restart(&self, last: u64) {
        *self.recent.lock().unwrap_or_else(PoisonError::into_inner) = Recent { last, ..Recent::default() };
    }

    pub fn push(&self, patch: &str) {
        let recent = &mut *self.recent.lock().unwrap_or_else(PoisonError::into_inner);
        while recent.bytes > KEPT_BYTES {
            recent.bytes -= recent.lines.pop_front().map_or(recent.bytes, |line| line.len());
        }
        recent.last += 1;
        let line = self.line(recent.last, "patch", patch);
        recent.bytes += line.len();
        recent.lines.push_back(line);
    }

    /// The lines that follow a version, if they are all still here.
    pub fn after(&self, number: u64) -> Option<Vec<Bytes>> {
        let recent = self.recent.lock().unwrap_or_else(PoisonError::into_inner);
        let count = usize::try_from(recent.last.checked_sub(number)?).ok()?;
        Some(recent.lines.range(recent.lines.len().checked_sub(count)?..).cloned().collect())
    }
}
