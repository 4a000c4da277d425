//! A file that appears whole or not at all. Until then it has no name, so that a process that is
//! killed leaves nothing behind.

use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, Seek, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, CWD, Mode, OFlags};

use crate::{Halt, Host, Outcome};

/// As many symbolic links in a row as Linux follows.
const MOST_LINKS: usize = 40;

pub struct Destination {
    name: String,
    /// None for standard output.
    file: Option<BufWriter<File>>,
    target: Option<Target>,
}

/// The name and the permissions that a file gets once it is whole.
struct Target {
    path: PathBuf,
    mode: u32,
}

impl Destination {
    /// `-` is standard output. If it `is_followed` as it grows, it is written in place, row by row.
    pub fn open(path: &Path, is_followed: bool) -> Outcome<Destination> {
        let name = format!("`{}`", path.display());
        if is_standard(path) {
            return Ok(Destination { name, file: None, target: None });
        }
        let (file, target) = create(path, 0o666)
            .and_then(|(mut file, mut target)| {
                commit(&mut file, target.take_if(|_| is_followed)).map(|()| (file, target))
            })
            .map_err(|error| Halt::cannot_write(&name, &error))?;
        let capacity = if is_followed { 0 } else { 1 << 16 };
        Ok(Destination { name, file: Some(BufWriter::with_capacity(capacity, file)), target })
    }

    /// Writes a whole file with these permissions, less the user's mask.
    pub fn replace(path: &Path, contents: &[u8], mode: u32) -> Outcome<()> {
        let written = create(path, mode).and_then(|(mut file, target)| {
            file.write_all(contents).and_then(|()| commit(&mut file, target))
        });
        written.map_err(|error| Halt::cannot_write(&format!("`{}`", path.display()), &error))
    }

    /// Whether it is a file that appears when it is closed.
    pub fn is_replaced(&self) -> bool {
        self.target.is_some()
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
        let Some(mut file) = self.file else { return Ok(()) };
        file.flush()
            .and_then(|()| commit(file.get_mut(), self.target))
            .map_err(|error| Halt::cannot_write(&self.name, &error))
    }
}

fn is_standard(path: &Path) -> bool {
    path == Path::new("-") || path == Path::new("/dev/stdout")
}

/// Whether it names something that the process has open already.
pub(super) fn is_stream(path: &Path) -> bool {
    ["/dev/fd", "/dev/stdin", "/dev/stdout", "/dev/stderr"].iter().any(|own| path.starts_with(own))
}

fn create(path: &Path, mode: u32) -> io::Result<(File, Option<Target>)> {
    // A device or a pipe cannot be replaced.
    if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) || is_stream(path) {
        return Ok((File::options().append(true).open(path)?, None));
    }
    let path = resolved(path)?;
    let (folder, flags) =
        (path.parent().unwrap_or(&path), OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC);
    let file = rustix::fs::open(folder, flags, Mode::from_raw_mode(mode))
        .map(File::from)
        .or_else(|_| tempfile::tempfile_in(folder))
        .map_err(|error| io::Error::from(error.kind()))?;
    Ok((file, Some(Target { path, mode })))
}

/// Only a rename replaces a file at once, so this one has a hidden name for a moment.
fn commit(file: &mut File, target: Option<Target>) -> io::Result<()> {
    let Some(Target { path, mode }) = target else { return Ok(()) };
    let (folder, mut hidden) = (path.parent().unwrap_or(&path), tempfile::Builder::new());
    let own = format!("/proc/self/fd/{}", file.as_raw_fd());
    let link = |name: &Path| Ok(rustix::fs::linkat(CWD, &own, CWD, name, AtFlags::SYMLINK_FOLLOW)?);
    let name = match hidden.prefix(".hemiola-").make_in(folder, link) {
        Ok(linked) => linked.into_temp_path(),
        // Some file systems cannot give a name to a file that has none.
        Err(_) => {
            let (mut copy, name) =
                hidden.permissions(Permissions::from_mode(mode)).tempfile_in(folder)?.into_parts();
            file.rewind().and_then(|()| io::copy(file, &mut copy))?;
            *file = copy;
            name
        }
    };
    name.persist(&path).map_err(|error| error.error)
}

/// The real path of a file that need not exist yet.
pub(super) fn resolved(path: &Path) -> io::Result<PathBuf> {
    let (mut path, missing) =
        (std::path::absolute(path)?, || io::Error::from(io::ErrorKind::NotFound));
    for _ in 0..MOST_LINKS {
        let folder = fs::canonicalize(path.parent().ok_or_else(missing)?)?;
        path = folder.join(path.file_name().ok_or_else(missing)?);
        let Ok(next) = fs::read_link(&path) else { return Ok(path) };
        path = folder.join(next);
    }
    Err(rustix::io::Errno::LOOP.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_cannot_be_linked_is_copied() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("trace.csv");
        // Once it has lost its last name, Linux gives it no other.
        let mut file = tempfile::NamedTempFile::new_in(&folder).unwrap().into_file();
        file.write_all(b"early ").unwrap();
        commit(&mut file, Some(Target { path: path.clone(), mode: 0o666 })).unwrap();
        file.write_all(b"late").unwrap();
        assert_eq!(fs::read_to_string(path).unwrap(), "early late");
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    }
}
