//! Which model to compile, as the command line gives it.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use hemiola_model::{Width, Widths};
use hemiola_simulator::Setting;

use crate::report::{Outcome, usage};

#[derive(Args, Clone, Default)]
pub struct Search {
    /// Adds a folder of modules; the file's own folder is always searched
    #[arg(short = 'I', value_name = "DIR")]
    pub folders: Vec<PathBuf>,
    /// The texts that an editor has, in place of their files.
    #[arg(skip)]
    pub unsaved: Arc<BTreeMap<PathBuf, String>>,
}

#[derive(Args, Clone, Copy, Default)]
pub struct Bits {
    /// The bits of a float
    #[arg(long, value_name = "32|64", default_value = "64")]
    pub float: Width,
    /// The bits of an int
    #[arg(long, value_name = "32|64", default_value = "64")]
    pub int: Width,
}

impl Bits {
    pub fn widths(self) -> Widths {
        Widths { float: self.float, int: self.int }
    }
}

/// Which model to compile.
#[derive(Args, Clone, Default)]
pub struct Top {
    /// A model: .zls, .hydra, .lince or .hcc
    pub file: PathBuf,
    /// The top definition [default: `main`, else the last in the file]
    #[arg(long, value_name = "NAME")]
    pub main: Option<String>,
    #[command(flatten)]
    pub search: Search,
    #[command(flatten)]
    pub bits: Bits,
    /// Checks the compiler's own forms after every pass
    #[arg(long)]
    pub verify: bool,
}

/// A model with its static parameters.
#[derive(Args, Clone, Default)]
pub struct Fixed {
    #[command(flatten)]
    pub top: Top,
    /// Gives a static parameter; may repeat
    #[arg(long, value_name = "NAME=VALUE")]
    pub set: Vec<Setting>,
}

impl Top {
    pub fn widths(&self) -> Widths {
        self.bits.widths()
    }

    pub fn require_wide(&self, what: &str) -> Outcome<()> {
        match self.widths() == Widths::default() {
            true => Ok(()),
            false => {
                Err(usage(format!("{what} has numbers of 64 bits: leave out --float and --int")))
            }
        }
    }

    /// The name of the file, without its folder and its extension.
    pub fn stem(&self) -> String {
        self.file.file_stem().unwrap_or_default().to_string_lossy().into_owned()
    }
}
