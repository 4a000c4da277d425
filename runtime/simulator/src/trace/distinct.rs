//! Keeps a command from writing over a file that it reads, or that it writes for another purpose.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::{env, fs};

use super::destination::{is_stream, resolved};
use crate::{Halt, Outcome};

/// What all the names of one file have in common.
#[derive(PartialEq)]
enum Identity {
    Existing { device: u64, inode: u64 },
    New(PathBuf),
}

/// None for a device or a pipe, which loses nothing, and for a path that cannot be written.
fn identity(path: &Path) -> Option<Identity> {
    match fs::metadata(path) {
        Ok(found) => {
            found.is_file().then(|| Identity::Existing { device: found.dev(), inode: found.ino() })
        }
        Err(_) => resolved(path).ok().map(Identity::New),
    }
}

/// Standard input and the running executable always count as read. `-` is a standard stream.
pub fn check_distinct(
    read: impl IntoIterator<Item: AsRef<Path>>,
    written: impl IntoIterator<Item: AsRef<Path>>,
) -> Outcome<()> {
    let file = |path: &Path, standard: &str| {
        let path = if path == Path::new("-") { Path::new(standard) } else { path };
        Some((path.to_owned(), identity(path)?))
    };
    let written: Vec<_> =
        written.into_iter().filter_map(|path| file(path.as_ref(), "/dev/stdout")).collect();
    if written.is_empty() {
        return Ok(());
    }
    let read: Vec<_> = (read.into_iter().map(|path| path.as_ref().to_owned()))
        .chain(["-".into()].into_iter().chain(env::current_exe()))
        .filter_map(|path| file(&path, "/dev/stdin"))
        .collect();
    for (at, (path, own)) in written.iter().enumerate() {
        // Streams may share a file, as they share a terminal.
        let clashes = |(other, theirs): &&(PathBuf, Identity)| {
            theirs == own && !(is_stream(path) && is_stream(other))
        };
        for (others, verb) in [(&read[..], "reads"), (&written[..at], "also writes")] {
            if let Some((other, _)) = others.iter().find(clashes) {
                let alias = (other != path).then(|| format!(" as `{}`", other.display()));
                return Err(Halt::usage(format!(
                    "`{}` would be overwritten, but this command {verb} it{}; name another output",
                    path.display(),
                    alias.unwrap_or_default()
                )));
            }
        }
    }
    Ok(())
}
