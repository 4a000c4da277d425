//! The entry point for build scripts.

use std::path::{Path, PathBuf};
use std::{env, fmt};

use hemiola_model::Width;
use hemiola_simulator::{Destination, Setting};

use crate::{Fixed, Purpose, Top, compile_fixed, reported, usage};

/// A model to compile to Rust. The methods are the options of `hemiola emit rust`.
#[must_use]
pub struct Module(Fixed);

/// The reason is on standard error, which Cargo shows when a build script fails.
#[derive(Debug)]
pub struct Refused;

impl fmt::Display for Refused {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the model was not compiled; standard error says why")
    }
}

impl std::error::Error for Refused {}

impl Module {
    pub fn new(file: impl Into<PathBuf>) -> Module {
        Module(Fixed { top: Top { file: file.into(), ..Top::default() }, set: Vec::new() })
    }

    pub fn main(mut self, name: &str) -> Module {
        self.0.top.main = Some(name.to_owned());
        self
    }

    /// Adds a folder of modules.
    pub fn include(mut self, folder: impl Into<PathBuf>) -> Module {
        self.0.top.search.folders.push(folder.into());
        self
    }

    /// Gives a static parameter.
    pub fn set(mut self, name: &str, value: impl fmt::Display) -> Module {
        self.0.set.push(Setting { name: name.to_owned(), value: value.to_string() });
        self
    }

    pub fn float32(mut self) -> Module {
        self.0.top.bits.float = Width::Bits32;
        self
    }

    pub fn int32(mut self) -> Module {
        self.0.top.bits.int = Width::Bits32;
        self
    }

    /// Writes `NAME.rs`, which holds `pub mod NAME`, into `OUT_DIR`, and tells Cargo what it has read.
    pub fn write(&self) -> Result<(), Refused> {
        let written = reported(|reporter| {
            let folder = env::var_os("OUT_DIR")
                .ok_or_else(|| usage("OUT_DIR is not set: this is for build scripts"))?;
            let compiled = compile_fixed(&self.0, Purpose::Reading, reporter);
            for path in reporter.sources.paths(&[]) {
                println!("cargo::rerun-if-changed={}", path.display());
            }
            let file = hemiola_embedded::rust_module(
                compiled?.model(self.0.top.stem(), &reporter.sources),
            )?;
            Ok(Destination::replace(
                &Path::new(&folder).join(file.name),
                file.text.as_bytes(),
                0o666,
            )?)
        });
        written.map_err(|_| Refused)
    }
}
