//! Reads source files, and finds modules.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use hemiola_source::{Class, Diagnostic, SourceFile, decode, limits};
use zelus_typing::Loader;

use crate::arguments::Search;
use crate::report::{Outcome, usage};

fn read(path: &Path, search: &Search) -> io::Result<Result<SourceFile, Diagnostic>> {
    let mut bytes = Vec::new();
    match search.unsaved.get(path) {
        Some(text) => bytes.extend(text.as_bytes()),
        None => {
            _ = File::open(path)?.take(limits::FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?
        }
    }
    let name = path.display().to_string();
    Ok(match bytes.len() > limits::FILE_BYTES {
        true => Err(Diagnostic::new(
            Class::LIMIT,
            format!("`{name}` is larger than {} MiB", limits::FILE_BYTES >> 20),
        )),
        false => Ok(SourceFile { name, path: Some(path.to_owned()), text: decode(&bytes) }),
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
    /// What starts a comment, and what ends it unless the line does.
    pub fn comment(self) -> [&'static str; 2] {
        match self {
            Language::Zelus => ["(*", "*)"],
            Language::Hydra => ["--", ""],
            Language::Lince => ["//", ""],
            Language::Hcc => ["%", ""],
        }
    }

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
pub fn open<'a>(path: &Path, search: &'a Search) -> Outcome<(SourceFile, Folders<'a>)> {
    let file = read(path, search)
        .map_err(|error| usage(format!("cannot read `{}`: {error}", path.display())))?;
    if let Some(folder) = search.folders.iter().find(|folder| !folder.is_dir()) {
        return Err(usage(format!("-I: `{}` is not a folder", folder.display())));
    }
    let own = path.parent().unwrap_or(Path::new("")).to_owned();
    Ok((file?, Folders { own, search }))
}

/// The file's own folder is searched first, and then the others from last to first.
pub struct Folders<'a> {
    own: PathBuf,
    search: &'a Search,
}

impl Loader for Folders<'_> {
    fn load(&mut self, stem: &str) -> Result<Option<SourceFile>, Diagnostic> {
        self.find(&[&format!("{stem}.zls"), &format!("{stem}.zli")])
    }
}

impl Folders<'_> {
    /// The first file that has one of these names.
    pub fn find(&self, names: &[&str]) -> Result<Option<SourceFile>, Diagnostic> {
        let folders = [&self.own].into_iter().chain(self.search.folders.iter().rev());
        let mut paths = folders.flat_map(|folder| names.iter().map(|name| folder.join(name)));
        let Some(path) =
            paths.find(|path| path.is_file() || self.search.unsaved.contains_key(path))
        else {
            return Ok(None);
        };
        read(&path, self.search)
            .map_err(|error| {
                Diagnostic::new(Class::NAME, format!("cannot read `{}`: {error}", path.display()))
            })?
            .map(Some)
    }
}
