//! Whole-process time and peak memory.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, ensure};

pub const HEPTOX: &str = env!("CARGO_BIN_EXE_heptox");

/// A file of the project.
pub fn project(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

/// The command line for one of Saxon's main classes.
pub fn saxon(class: &str) -> Vec<String> {
    let jar = std::env::var("SAXON_JAR").unwrap_or_else(|_| "/usr/share/java/Saxon-HE.jar".to_owned());
    vec!["java".into(), "-cp".into(), jar, format!("net.sf.saxon.{class}")]
}

/// A program with its arguments, which writes its result to standard output.
pub struct Contestant {
    pub name: &'static str,
    command: Vec<String>,
    pub output: PathBuf,
    seconds: Vec<f64>,
    pub megabytes: f64,
}

impl Contestant {
    pub fn new<S: Into<String>>(name: &'static str, command: impl IntoIterator<Item = S>, folder: &Path) -> Self {
        let command = command.into_iter().map(Into::into).collect();
        Self { name, command, output: folder.join(format!("{name}.out")), seconds: Vec::new(), megabytes: 0.0 }
    }

    pub fn run_once(&mut self) -> Result<()> {
        // GNU time stands between, because a child's peak memory starts at that of whoever forked it.
        let report = self.output.with_extension("memory");
        let mut command = Command::new("time");
        command.args(["-f", "%M", "-o"]).arg(&report).args(&self.command).stdout(File::create(&self.output)?);
        let started = Instant::now();
        let status = command.status().context("cannot run GNU time; on Debian, install the package `time`")?;
        self.seconds.push(started.elapsed().as_secs_f64());
        ensure!(status.success(), "{} failed; on Debian, install xsltproc, libsaxonhe-java and a JRE", self.name);
        self.megabytes = self.megabytes.max(fs::read_to_string(report)?.trim().parse::<f64>()? * 1024.0 / 1e6);
        Ok(())
    }

    pub fn median(&self) -> f64 {
        quantile(&self.seconds, 0.5)
    }
}

pub fn quantile(samples: &[f64], share: f64) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() as f64 * share) as usize).min(sorted.len() - 1)]
}

/// Takes turns, so that a noisy moment falls on all alike.
pub fn race(contestants: &mut [Contestant], runs: usize) -> Result<()> {
    (0..runs).try_for_each(|_| contestants.iter_mut().try_for_each(Contestant::run_once))
}
