//! A file that appears whole or not at all.

use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::{Halt, Host, Outcome};

pub struct Destination {
    name: String,
    /// None for standard output.
    file: Option<BufWriter<File>>,
    /// The file being written, and the one that it will replace.
    rename: Option<(TempPath, PathBuf)>,
}

impl Destination {
    /// `-` is standard output. If it `is_followed` as it grows, it is written in place, row by row.
    pub fn open(path: &Path, is_followed: bool) -> Outcome<Destination> {
        let name = format!("`{}`", path.display());
        if is_standard(path) {
            return Ok(Destination { name, file: None, rename: None });
        }
        let (file, rename) = create(path, 0o666)
            .and_then(|(file, mut rename)| {
                commit(rename.take_if(|_| is_followed)).map(|()| (file, rename))
            })
            .map_err(|error| Halt::cannot_write(&name, &error))?;
        let capacity = if is_followed { 0 } else { 1 << 16 };
        Ok(Destination { name, file: Some(BufWriter::with_capacity(capacity, file)), rename })
    }

    /// Writes a whole file with these permissions, less the user's mask.
    pub fn replace(path: &Path, contents: &[u8], mode: u32) -> Outcome<()> {
        let written = create(path, mode)
            .and_then(|(mut file, rename)| file.write_all(contents).and_then(|()| commit(rename)));
        written.map_err(|error| Halt::cannot_write(&format!("`{}`", path.display()), &error))
    }

    /// Whether it is a file that appears when it is closed.
    pub fn is_replaced(&self) -> bool {
        self.rename.is_some()
    }

    pub fn write(&mut self, host: &mut Host, bytes: &[u8]) -> Outcome<()> {
        match &mut self.file {
            Some(file) => {
                file.write_all(bytes).map_err(|error| Halt::cannot_write(&self.name, &error))
            }
            None => host.console.print(bytes),
        }
    }

    /// Until this, an earlier file of the same name is untouched.
    pub fn close(self) -> Outcome<()> {
        let flushed = self.file.map_or(Ok(()), |mut file| file.flush());
        flushed
            .and_then(|()| commit(self.rename))
            .map_err(|error| Halt::cannot_write(&self.name, &error))
    }
}

fn is_standard(path: &Path) -> bool {
    path == Path::new("-") || path == Path::new("/dev/stdout")
}

fn create(path: &Path, mode: u32) -> io::Result<(File, Option<(TempPath, PathBuf)>)> {
    // A device or a pipe cannot be replaced.
    if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file())
        || path.starts_with("/dev/fd")
        || path == Path::new("/dev/stderr")
    {
        return Ok((File::options().append(true).open(path)?, None));
    }
    let path = resolved(path)?;
    let folder = path.parent().unwrap_or(&path);
    let temporary = tempfile::Builder::new()
        .prefix(".hemiola-")
        .permissions(Permissions::from_mode(mode))
        .tempfile_in(folder);
    let (file, temporary) = temporary.map_err(|error| io::Error::from(error.kind()))?.into_parts();
    Ok((file, Some((temporary, path))))
}

fn commit(rename: Option<(TempPath, PathBuf)>) -> io::Result<()> {
    rename.map_or(Ok(()), |(temporary, path)| temporary.persist(path).map_err(|error| error.error))
}

/// The real path of a file that need not exist yet.
fn resolved(path: &Path) -> io::Result<PathBuf> {
    fs::canonicalize(path).or_else(|_| {
        let (path, missing) =
            (std::path::absolute(path)?, || io::Error::from(io::ErrorKind::NotFound));
        Ok(fs::canonicalize(path.parent().ok_or_else(missing)?)?
            .join(path.file_name().ok_or_else(missing)?))
    })
}

/// Refuses to write a file that the same command reads, or writes for another purpose.
pub fn check_distinct<'a>(paths: impl Iterator<Item = &'a Path>) -> Outcome<()> {
    let is_file = |path: &&Path| {
        !is_standard(path) && fs::metadata(path).map_or(true, |metadata| metadata.is_file())
    };
    let mut seen = Vec::new();
    for (path, real) in paths.filter(is_file).filter_map(|path| Some((path, resolved(path).ok()?)))
    {
        if seen.contains(&real) {
            return Err(Halt::usage(format!(
                "`{}` is named twice, and would be overwritten",
                path.display()
            )));
        }
        seen.push(real);
    }
    Ok(())
}
