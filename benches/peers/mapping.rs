//! `heptox run` beside xsltproc and Saxon-HE.

use std::fs;
use std::path::Path;

use anyhow::{Result, ensure};

use crate::digest::digest;
use crate::measure::{Contestant, HEPTOX, project, race, saxon};

pub struct Workload {
    pub name: &'static str,
    pub rules: &'static str,
    pub for_xsltproc: &'static str,
    pub for_saxon: &'static str,
    /// The XSLT 1.0 stylesheet keeps the duplicates that the rules merge, which favours it.
    pub xsltproc_repeats: bool,
}

pub const HOSPITAL: Workload = Workload {
    name: "hospital",
    rules: "rules/hospital/hospital.rules",
    for_xsltproc: "benches/workloads/hospital-1.0.xsl",
    for_saxon: "benches/workloads/hospital.xsl",
    xsltproc_repeats: true,
};

pub const XMARK: Workload = Workload {
    name: "XMark",
    rules: "benches/workloads/xmark.rules",
    for_xsltproc: "benches/workloads/xmark.xsl",
    for_saxon: "benches/workloads/xmark.xsl",
    xsltproc_repeats: false,
};

impl Workload {
    pub fn heptox(&self, name: &'static str, source: &str, flags: &[&str], folder: &Path) -> Contestant {
        let rules = project(self.rules);
        Contestant::new(name, [&[HEPTOX, "run", &rules, source, "--compact"], flags].concat(), folder)
    }

    pub fn xsltproc(&self, source: &str, folder: &Path) -> Contestant {
        Contestant::new("xsltproc", ["xsltproc", &project(self.for_xsltproc), source], folder)
    }

    /// `tenth` is a document with a tenth of the records.
    pub fn compare(&self, document: &str, tenth: Option<&str>, runs: usize) -> Result<()> {
        let scratch = tempfile::tempdir()?;
        let folder = scratch.path();
        let [source, small] = ["source.xml", "tenth.xml"].map(|name| folder.join(name).display().to_string());
        fs::write(&source, document)?;
        fs::write(&small, tenth.unwrap_or_default())?;
        let stylesheet = [format!("-xsl:{}", project(self.for_saxon)), format!("-s:{source}")];
        let mut contestants = vec![
            self.heptox("heptox", &source, &[], folder),
            self.heptox("heptox, 1 worker", &source, &["--workers", "1"], folder),
            self.xsltproc(&source, folder),
            Contestant::new("Saxon-HE", saxon("Transform").into_iter().chain(stylesheet), folder),
        ];
        contestants.extend(tenth.map(|_| self.heptox("heptox, a tenth", &small, &[], folder)));
        race(&mut contestants, runs)?;

        let (ours, expected) = (&contestants[0], digest(&contestants[0].output, false)?);
        for other in &contestants[1..4] {
            let found = digest(&other.output, self.xsltproc_repeats && other.name == "xsltproc")?;
            ensure!(found == expected, "on {}, heptox and {} write different trees", self.name, other.name);
        }
        println!("\n{}, {:.0} MB; the outputs agree\n", self.name, document.len() as f64 / 1e6);
        println!("| Program | Seconds | Times heptox's | Peak MB |\n|---|--:|--:|--:|");
        for it in &contestants[..4] {
            println!("| {} | {:.2} | {:.1} | {:.0} |", it.name, it.median(), it.median() / ours.median(), it.megabytes);
        }
        for small in &contestants[4..] {
            let (time, memory) = (ours.median() / small.median(), ours.megabytes / small.megabytes);
            println!("\nTen times the input takes {time:.1} times as long, and {memory:.1} times the memory.");
        }
        Ok(())
    }
}
