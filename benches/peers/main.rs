//! heptox beside its peers, in one run. See docs/performance.md.

mod charts;
mod digest;
mod documents;
mod mapping;
mod measure;
mod mutants;
mod network;
mod queries;
mod updates;

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Parser, ValueEnum};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const XMARK_BYTES: f64 = 106e6;

#[derive(Parser)]
struct Arguments {
    /// An XMark auction document, whose records are repeated up to about 106 MB. Without it, XMark is left out
    xmark: Option<PathBuf>,
    /// Run only these parts
    #[arg(long, value_delimiter = ',')]
    only: Vec<Part>,
    /// How often to run each program; the median counts
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u16).range(1..))]
    runs: u16,
    /// The size of the hospital document. The other workloads shrink with it
    #[arg(long, default_value_t = 170_000)]
    patients: usize,
    /// Draw the charts of the docs in this folder
    #[arg(long, value_name = "DIR")]
    charts: Option<PathBuf>,
    /// Cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    Mapping,
    Updates,
    Soak,
    Queries,
    Translation,
    Mutants,
    Network,
}

/// The document at full size, and with a tenth of its records if there are enough.
fn scaled(auction: &str) -> (String, Option<String>) {
    let copies = ((XMARK_BYTES / auction.len() as f64).round() as usize).max(1);
    let tenth = (copies >= 10).then(|| documents::xmark(auction, copies / 10));
    (documents::xmark(auction, if copies >= 10 { copies / 10 * 10 } else { copies }), tenth)
}

fn main() -> Result<()> {
    let Arguments { xmark, only, runs, patients, charts, .. } = Arguments::parse();
    let read =
        |path: PathBuf| std::fs::read_to_string(&path).with_context(|| format!("cannot read {}", path.display()));
    let (auction, runs) = (xmark.map(read).transpose()?, runs.into());
    println!("{} cores; whole process, median of {runs}", std::thread::available_parallelism()?);
    if auction.is_none() {
        println!("XMark is left out, since no auction document was named.");
    }
    for part in Part::value_variants().iter().filter(|part| only.is_empty() || only.contains(part)) {
        match part {
            Part::Mapping => {
                mapping::HOSPITAL.compare(
                    &documents::hospital(patients),
                    Some(&documents::hospital(patients / 10)),
                    runs,
                )?;
                for (whole, tenth) in auction.iter().map(|auction| scaled(auction)) {
                    mapping::XMARK.compare(&whole, tenth.as_deref(), runs)?;
                }
            }
            Part::Updates => updates::compare(patients, runs)?,
            Part::Queries => {
                auction.iter().try_for_each(|auction| queries::compare(auction, &scaled(auction).0, runs))?
            }
            Part::Translation => queries::translation(runs)?,
            Part::Mutants => mutants::measure(if patients < 10_000 { 9 } else { 1 })?,
            Part::Network => network::experiment(patients as f64 / 170e3, charts.as_deref())?,
            Part::Soak => updates::soak(patients / 10, patients * 100 / 17)?,
        }
    }
    Ok(())
}
