//! The finished rows of a sweep, kept beside its output until that is whole.
//!
//! The first line is `hemiola sweep 1` and a hash of what the rows depend on. Each other line is
//! `[place, "row"]` in JSON, where the place counts the runs of the shard from 0.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use crate::{Halt, Outcome};

pub struct Journal {
    pub path: PathBuf,
    file: File,
}

/// FNV-1a, which no release of Rust can change.
fn hash(parts: &[Vec<u8>]) -> u64 {
    let bytes = parts.iter().flat_map(|part| part.iter().chain(&[0]));
    bytes.fold(0xcbf2_9ce4_8422_2325, |hash, &byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    })
}

impl Journal {
    pub fn beside(output: &Path) -> PathBuf {
        output.with_added_extension("partial")
    }

    /// With the rows that an earlier sweep has left.
    pub fn open(output: &Path, identity: &[Vec<u8>]) -> Outcome<(Journal, BTreeMap<u64, String>)> {
        let path = Journal::beside(output);
        let fault = |error: io::Error| Halt::cannot_write(&format!("`{}`", path.display()), &error);
        let mut file =
            File::options().read(true).append(true).create(true).open(&path).map_err(fault)?;
        // Some shared file systems have no locks.
        if let Err(fs::TryLockError::WouldBlock) = file.try_lock() {
            return Err(Halt::usage(format!("another sweep is writing `{}`", path.display())));
        }
        let (mut text, head) = (Vec::new(), format!("hemiola sweep 1 {:016x}\n", hash(identity)));
        file.read_to_end(&mut text).map_err(fault)?;
        let (mut rows, mut whole) = (BTreeMap::new(), 0);
        if let Some(rest) = text.strip_prefix(head.as_bytes()) {
            whole = head.len();
            // A sweep that is killed may leave half a line.
            for line in
                rest.split_inclusive(|&byte| byte == b'\n').filter(|line| line.ends_with(b"\n"))
            {
                let Ok((place, row)) = serde_json::from_slice(line) else { break };
                rows.insert(place, row);
                whole += line.len();
            }
        } else if !head.as_bytes().starts_with(&text) {
            return Err(Halt::usage(format!(
                "`{}` is left from a sweep with other options or files; finish that one, delete the file, or name another output",
                path.display()
            )));
        }
        file.set_len(whole as u64)
            .and_then(|()| file.write_all(if whole == 0 { head.as_bytes() } else { &[] }))
            .map_err(fault)?;
        Ok((Journal { path, file }, rows))
    }

    pub fn add(&mut self, place: u64, row: &str) -> Outcome<()> {
        let line = format!("{}\n", serde_json::json!([place, row]));
        self.file
            .write_all(line.as_bytes())
            .map_err(|error| Halt::cannot_write(&format!("`{}`", self.path.display()), &error))
    }

    pub fn remove(self) {
        // If it stays, the next sweep finds all its work done.
        _ = fs::remove_file(self.path);
    }
}
