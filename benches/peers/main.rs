//! heptox beside its peers, in one run. See docs/performance.md.

mod digest;
mod documents;
mod mapping;
mod measure;

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Parser;

const XMARK_BYTES: f64 = 106e6;

#[derive(Parser)]
struct Arguments {
    /// An XMark auction document, whose records are repeated up to about 106 MB. Without it, XMark is left out
    xmark: Option<PathBuf>,
    /// How often to run each program; the median counts
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u16).range(1..))]
    runs: u16,
    /// The size of the hospital document
    #[arg(long, default_value_t = 170_000)]
    patients: usize,
    /// Cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() -> Result<()> {
    let Arguments { xmark, runs, patients, .. } = Arguments::parse();
    let read =
        |path: PathBuf| std::fs::read_to_string(&path).with_context(|| format!("cannot read {}", path.display()));
    let (auction, runs) = (xmark.map(read).transpose()?, runs.into());
    println!("{} cores; whole process, median of {runs}", std::thread::available_parallelism()?);
    mapping::HOSPITAL.compare(&documents::hospital(patients), Some(&documents::hospital(patients / 10)), runs)?;
    let Some(auction) = auction else {
        println!("\nXMark is left out, since no auction document was named.");
        return Ok(());
    };
    let copies = ((XMARK_BYTES / auction.len() as f64).round() as usize).max(1);
    let tenth = (copies >= 10).then(|| documents::xmark(&auction, copies / 10));
    let copies = if copies >= 10 { copies / 10 * 10 } else { copies };
    mapping::XMARK.compare(&documents::xmark(&auction, copies), tenth.as_deref(), runs)
}
