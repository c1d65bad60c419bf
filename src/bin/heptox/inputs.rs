//! The arguments that name rules and documents.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use heptox_compiler::Mapping;
use heptox_grammar::Diagnostic;
use heptox_runtime::{DtdFolders, Source};

#[derive(Args)]
pub struct DtdDirs {
    /// Another folder under which DTDs may lie; a URL is looked up there by its file name
    #[arg(long = "dtd-dir", value_name = "DIR")]
    dtd_dirs: Vec<PathBuf>,
}

impl DtdDirs {
    pub fn folders(&self) -> Result<DtdFolders> {
        match self.dtd_dirs.iter().find(|folder| !folder.is_dir()) {
            Some(missing) => {
                let error = Diagnostic::error(format!("--dtd-dir {} is not a folder", missing.display()));
                Err(error.hint("name the folder that holds the DTD, not the file").into())
            }
            None => Ok(DtdFolders(self.dtd_dirs.clone())),
        }
    }

    /// The checked rules, and the folders for the documents' DTDs, which include that of the rules.
    pub fn read_rules(&self, path: &Path) -> Result<(Mapping, DtdFolders)> {
        let (source, folders) = (source(path), self.folders()?);
        Ok((heptox_runtime::read_rules(&source, &folders)?, folders.beside(&source)))
    }
}

pub fn is_standard_stream(path: &Path) -> bool {
    path == Path::new("-")
}

pub fn source(path: &Path) -> Source {
    if is_standard_stream(path) { Source::stream("<stdin>", std::io::stdin()) } else { Source::file(path) }
}

pub fn refuse_stdin_twice<'a>(paths: impl IntoIterator<Item = &'a PathBuf>) -> Result<()> {
    if paths.into_iter().filter(|path| is_standard_stream(path)).count() > 1 {
        return Err(Diagnostic::error("standard input can be read only once").hint("give `-` once at most").into());
    }
    Ok(())
}
