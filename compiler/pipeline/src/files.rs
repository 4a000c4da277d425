//! Reads source files, and finds modules.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use hemiola_source::{Class, Diagnostic, SourceFile, decode, limits};
use zelus_typing::Loader;

use crate::arguments::Search;
use crate::report::{Outcome, usage};

fn read(path: &Path) -> io::Result<Result<SourceFile, Diagnostic>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(limits::FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    let name = path.display().to_string();
    Ok(match bytes.len() > limits::FILE_BYTES {
        true => Err(Diagnostic::new(
            Class::LIMIT,
            format!("`{name}` is larger than {} MiB", limits::FILE_BYTES >> 20),
        )),
        false => Ok(SourceFile { name, text: decode(&bytes) }),
    })
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Language {
    Zelus,
    Hydra,
    Lince,
    Hcc,
}

impl Language {
    pub fn of(path: &Path) -> Outcome<Language> {
        match path.extension().unwrap_or_default().to_string_lossy().as_ref() {
            "zli" => Ok(Language::Zelus),
            other => match other.to_ascii_lowercase().as_str() {
                "zls" => Ok(Language::Zelus),
                "hydra" => Ok(Language::Hydra),
                "lince" => Ok(Language::Lince),
                "hcc" => Ok(Language::Hcc),
                _ => Err(usage(format!(
                    "`{}` is in no known language: a Zélus program ends in .zls and its interface in .zli; the others are .hydra, .lince and .hcc",
                    path.display()
                ))),
            },
        }
    }
}

/// A file that the command line names, and where its modules are.
pub fn open(path: &Path, search: &Search) -> Outcome<(SourceFile, Folders)> {
    let file =
        read(path).map_err(|error| usage(format!("cannot read `{}`: {error}", path.display())))?;
    if let Some(folder) = search.folders.iter().find(|folder| !folder.is_dir()) {
        return Err(usage(format!("-I: `{}` is not a folder", folder.display())));
    }
    let own = path.parent().unwrap_or(Path::new("")).to_owned();
    Ok((file?, Folders([own].into_iter().chain(search.folders.iter().rev().cloned()).collect())))
}

/// In the order in which they are searched.
pub struct Folders(Vec<PathBuf>);

impl Loader for Folders {
    fn load(&mut self, stem: &str) -> Result<Option<SourceFile>, Diagnostic> {
        self.find(&[&format!("{stem}.zls"), &format!("{stem}.zli")])
    }
}

impl Folders {
    /// The first file that has one of these names.
    pub fn find(&self, names: &[&str]) -> Result<Option<SourceFile>, Diagnostic> {
        let mut paths = self.0.iter().flat_map(|folder| names.iter().map(|name| folder.join(name)));
        let Some(path) = paths.find(|path| path.is_file()) else { return Ok(None) };
        read(&path)
            .map_err(|error| {
                Diagnostic::new(Class::NAME, format!("cannot read `{}`: {error}", path.display()))
            })?
            .map(Some)
    }
}
