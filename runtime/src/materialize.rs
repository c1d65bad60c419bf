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

impl Statistics {
    pub(crate) fn new(
        mapping: &Mapping,
        evaluation: &Evaluation,
        bytes_written: usize,
        matching: Duration,
        gluing: Duration,
    ) -> Self {
        let Evaluation { plan, harvest, workers, stored_bytes, .. } = evaluation;
        let mut glued_rows = vec![0; mapping.rules.len()];
        for (template, tables) in plan.templates.iter().zip(&harvest.outputs) {
            glued_rows[template.rule] += tables.iter().map(Table::len).sum::<usize>();
        }
        Self {
            workers: *workers,
            bytes_read: *stored_bytes,
            scanned_rows: harvest.scanned_rows,
            glued_rows,
            bytes_written,
            matching,
            gluing,
        }
    }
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
    let bytes_written = written.segments.iter().flatten().map(Vec::len).sum();
    let statistics = Statistics::new(mapping, &evaluation, bytes_written, matching, started.elapsed() - matching);
    let Evaluation { plan, values, harvest, .. } = evaluation;
    drop((harvest.outputs, values));

    let mut warnings = Vec::new();
    if settings.warn {
        let dry: Vec<usize> = (0..mapping.rules.len()).filter(|&rule| statistics.glued_rows[rule] == 0).collect();
        warnings.extend(warnings::dry_rules(mapping, &dry, input)?);
        warnings.extend(warnings::padding(mapping, &plan, &harvest.padding, written.padded, input)?);
    }
    let Some(segments) = written.segments else {
        warnings.push(glue::no_root(mapping));
        return Err(Diagnostics(warnings));
    };
    Ok(Materialized { segments, warnings, statistics })
}
