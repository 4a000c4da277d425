//! A compiled model in this process's memory.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use hemiola_codegen::native::{self, Jit};
use hemiola_model::{Code, Description};
use hemiola_pipeline::{Compiled, Failure, Outcome, Top};
use hemiola_simulator::Native;

use crate::link::Library;

pub struct Loaded {
    pub description: Description,
    codes: Vec<Code>,
    /// The code calls into the library.
    jit: Arc<(Mutex<Jit>, Library)>,
}

pub fn internal(error: native::Error) -> Failure {
    Failure::Internal(error.to_string())
}

impl Loaded {
    pub fn new(
        Compiled { description, machine }: Compiled,
        files: &[PathBuf],
        top: &Top,
    ) -> Outcome<Loaded> {
        let (library, addresses) = Library::load(files, &machine)?;
        let jit = Jit::new(machine, &addresses, top.verify).map_err(internal)?;
        Ok(Loaded { description, codes: jit.codes(), jit: Arc::new((Mutex::new(jit), library)) })
    }

    /// A new model of each part. A function is compiled when any of them first calls it.
    pub fn models(&self) -> Vec<Native> {
        let jit = self.jit.clone();
        let compiler = move |part, function| {
            let mut jit = jit.0.lock().map_err(|error| error.to_string())?;
            jit.entry(part, function).map_err(|error| error.to_string())
        };
        #[expect(unsafe_code, reason = "compiled code is about to run")]
        // SAFETY: the code is compiled from the program that the description was made for.
        unsafe {
            Native::all(&self.codes, Some(Arc::new(compiler)), &self.description)
        }
    }
}
