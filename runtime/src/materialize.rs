//! The whole job: sources in, the mapped document out.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use heptox_compiler::Mapping;
use heptox_compiler::plan::plan_mapping;
use heptox_grammar::{Diagnostic, Diagnostics};

use crate::dataflow::Table;
use crate::evaluate::{Evaluation, Input};
use crate::glue::{self, Parts};
use crate::values::Word;
use crate::{Progress, Settings, Source, warnings, xml};

/// The mapped document, whole and in memory, so that a late conflict leaves no partial output.
pub struct Materialized {
    segments: Vec<Vec<u8>>,
    pub warnings: Vec<Diagnostic>,
    pub statistics: Statistics,
}

#[derive(Clone, Debug, Default)]
pub struct Statistics {
    pub workers: usize,
    pub bytes_read: u64,
    pub scanned_rows: usize,
    /// For each rule, the rows that went into the output.
    pub glued_rows: Vec<usize>,
    pub bytes_written: usize,
    pub matching: Duration,
    pub gluing: Duration,
}

impl Materialized {
    pub fn write_to(&self, out: &mut (impl Write + ?Sized)) -> io::Result<()> {
        self.segments.iter().try_for_each(|segment| out.write_all(segment))
    }

    pub fn to_text(&self) -> String {
        String::from_utf8(self.segments.concat()).expect("the writer emits UTF-8")
    }
}

pub fn materialize(mapping: &Mapping, sources: &[Source], settings: &Settings) -> Result<Materialized, Diagnostics> {
    let started = Instant::now();
    let input = Input { sources, settings, mapping: Some(mapping) };
    let evaluation = input.evaluate(|spread| plan_mapping(mapping, spread))?;
    let Evaluation { plan, values, harvest, .. } = &evaluation;
    let matching = started.elapsed();

    settings.report(Progress::Writing);
    let mut glued_rows = vec![0; mapping.rules.len()];
    for (template, tables) in plan.templates.iter().zip(&harvest.outputs) {
        glued_rows[template.rule] += tables.iter().map(Table::len).sum::<usize>();
    }
    let parts = Parts::new(mapping, plan, values);
    let locate =
        |node: Word| evaluation.whereabouts(node).map(|(document, offset)| xml::locate(&sources[document], offset));
    let written = glue::write_document(
        mapping,
        &parts,
        &values.lookup(),
        &harvest.outputs,
        settings.indent,
        evaluation.workers,
        &locate,
    )?;
    let gluing = started.elapsed() - matching;
    let Evaluation { plan, values, harvest, workers, stored_bytes, .. } = evaluation;
    drop((harvest.outputs, values));

    let mut warnings = Vec::new();
    if settings.warn {
        let dry: Vec<usize> = (0..glued_rows.len()).filter(|&rule| glued_rows[rule] == 0).collect();
        warnings.extend(warnings::dry_rules(mapping, &dry, input)?);
        warnings.extend(warnings::padding(mapping, &plan, &harvest.padding, written.padded, input)?);
    }
    let Some(segments) = written.segments else {
        warnings.push(glue::no_root(mapping));
        return Err(Diagnostics(warnings));
    };
    let (bytes_written, scanned_rows) = (segments.iter().map(Vec::len).sum(), harvest.scanned_rows);
    let statistics =
        Statistics { workers, bytes_read: stored_bytes, scanned_rows, glued_rows, bytes_written, matching, gluing };
    Ok(Materialized { segments, warnings, statistics })
}
