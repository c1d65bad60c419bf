//! Runs the files under `tests/cases`.
//!
//! A case is a comment, then files that each begin with `--- name`, then commands that each begin with `$ ` and are
//! followed by all that they print: standard output, standard error, and the status unless it is 0.
//! `HEPTOX_BLESS=1` rewrites what the commands print; read the difference before you commit it.

use std::fs;
use std::path::Path;

use crate::sandbox::{Finished, Sandbox};

/// The case as it would read if the commands printed what they print now.
fn replay(case: &str) -> String {
    let (setup, transcript) = case.split_at(case.find("\n$ ").expect("a case has a command") + 1);
    let sandbox = Sandbox::with(&[]);
    for file in setup.split("\n--- ").skip(1) {
        let (name, content) = file.split_once('\n').unwrap_or((file, ""));
        sandbox.write(name, content.trim_end_matches('\n').to_owned() + "\n");
    }
    let mut replayed = setup.to_owned();
    for line in transcript.lines().filter_map(|line| line.strip_prefix("$ ")) {
        let Finished { status, stdout, stderr } = sandbox.run(line);
        let printed: String = (stdout + &stderr).trim_end().lines().map(|line| line.to_owned() + "\n").collect();
        let status = if status == Some(0) { String::new() } else { format!("[status {}]\n", status.unwrap_or(-1)) };
        replayed += &format!("$ {line}\n{printed}{status}");
    }
    replayed
}

#[test]
fn every_case_prints_what_it_shows() {
    let folders = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases")).unwrap();
    let paths: Vec<_> =
        folders.flat_map(|it| fs::read_dir(it.unwrap().path()).unwrap()).map(|it| it.unwrap().path()).collect();
    assert!(!paths.is_empty());
    let mut failures = String::new();
    for path in paths {
        let case = fs::read_to_string(&path).unwrap();
        let replayed = replay(&case);
        if std::env::var_os("HEPTOX_BLESS").is_some() {
            fs::write(&path, replayed).unwrap();
        } else if replayed != case {
            failures += &format!("\n{} now reads:\n{replayed}", path.display());
        }
    }
    assert!(failures.is_empty(), "{failures}");
}
