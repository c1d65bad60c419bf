//! `heptox run`.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::Result;
use clap::Args;
use heptox_compiler::Mapping;
use heptox_runtime::{Settings, Source, Statistics};
use indicatif::{DecimalBytes, HumanCount};

use crate::destination::Destination;
use crate::inputs::{self, DtdDirs};
use crate::{Outcome, progress, report};

/// Map XML documents, and write the result
#[derive(Args)]
#[command(after_help = "Example:\n  heptox run hospital.rules montreal.xml -o boston.xml")]
pub struct Run {
    /// The rules file
    rules: PathBuf,
    /// The XML documents, plain or gzip; `-` is standard input
    #[arg(required = true, value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    /// Replace this file atomically, instead of writing to standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Leave the indentation out
    #[arg(long)]
    compact: bool,
    /// How many threads to use [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=Settings::MAX_WORKERS as i64))]
    workers: Option<u16>,
    #[command(flatten)]
    dtd_dirs: DtdDirs,
    /// Print sizes, row counts, times and peak memory to standard error
    #[arg(long)]
    stats: bool,
    /// Show no warnings and no progress
    #[arg(short, long)]
    quiet: bool,
}

impl Run {
    pub fn execute(self) -> Result<Outcome> {
        let started = Instant::now();
        let paths = || self.sources.iter().chain([&self.rules]);
        inputs::refuse_stdin_twice(paths())?;
        let (mapping, dtd_folders) = self.dtd_dirs.read_rules(&self.rules)?;
        let destination = Destination::new(self.output.as_deref(), paths())?;
        if !self.quiet {
            report::diagnostics(&mapping.warnings);
        }
        let sources: Vec<Source> = self.sources.iter().map(|path| inputs::source(path)).collect();
        let workers = self.workers.and_then(|workers| NonZeroUsize::new(workers.into()));
        let settings =
            Settings { workers, indent: !self.compact, dtd_folders, warn: !self.quiet, ..Settings::default() };
        let mapped = progress::with_bar(&sources, &settings, |it| heptox_runtime::materialize(&mapping, &sources, it))?;
        destination.write(|out| mapped.write_to(out))?;
        report::diagnostics(&mapped.warnings);
        if self.stats {
            print_statistics(&mapping, &mapped.statistics, started.elapsed());
        }
        Ok(Outcome::Done)
    }
}

fn print_statistics(mapping: &Mapping, statistics: &Statistics, total: Duration) {
    let row = |name: &str, value: String| report::line(format_args!("{name:<16}{value}"));
    let rows = |count: usize| format!("{} rows", HumanCount(count as u64));
    row("read", DecimalBytes(statistics.bytes_read).to_string());
    row("scanned", rows(statistics.scanned_rows));
    for (rule, &count) in mapping.rules.iter().zip(&statistics.glued_rows) {
        row(&format!("rule, line {}", mapping.place(rule.span).line), rows(count));
    }
    row("written", DecimalBytes(statistics.bytes_written as u64).to_string());
    row("workers", statistics.workers.to_string());
    for (name, time) in [("match and join", statistics.matching), ("glue", statistics.gluing), ("total", total)] {
        row(name, format!("{:.3} s", time.as_secs_f64()));
    }
    peak_memory().into_iter().for_each(|bytes| row("peak memory", DecimalBytes(bytes).to_string()));
}

/// Known on Linux only.
fn peak_memory() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes: u64 = status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes << 10)
}
