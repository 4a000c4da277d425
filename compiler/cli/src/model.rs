//! A model as a Rust program sees it.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use hemiola_pipeline::{Failure, Reporter, Top, on_deep_stack};
use hemiola_simulator::{Observer, Row, RunOptions};

use crate::runner::Runner;

/// It is compiled by its first run. Later ones, on any thread, use that code where their options allow.
pub struct Model(Runner);

#[derive(Debug)]
pub struct Error {
    /// The exit status that the command would have.
    pub status: u8,
    pub message: String,
}

/// The rows of a run, as numbers. [`Row::number`] says how other cells are given.
#[derive(Clone, Debug, Default)]
pub struct Trace {
    /// The time, or the step, of each row.
    pub moments: Vec<f64>,
    pub columns: Vec<(String, Vec<f64>)>,
}

impl Model {
    pub fn new(file: impl Into<PathBuf>) -> Model {
        Model(Runner::reused(Top { file: file.into(), ..Top::default() }, Vec::new()))
    }

    /// A model that is in no file. The name gives its language, its messages and the folder of its modules.
    pub fn from_text(name: impl Into<PathBuf>, text: &str) -> Model {
        let mut top = Top { file: name.into(), ..Top::default() };
        Arc::make_mut(&mut top.search.unsaved).insert(top.file.clone(), text.to_owned());
        Model(Runner::reused(top, Vec::new()))
    }

    /// As `--main`.
    pub fn main(self, name: &str) -> Model {
        Model(Runner::reused(Top { main: Some(name.to_owned()), ..self.0.top }, Vec::new()))
    }

    /// As `-I`.
    pub fn include(mut self, folder: impl Into<PathBuf>) -> Model {
        self.0.top.search.folders.push(folder.into());
        Model(Runner::reused(self.0.top, Vec::new()))
    }

    pub fn run(&self, options: RunOptions) -> Result<Trace, Error> {
        let mut trace = Trace::default();
        self.observe(options, &mut trace).map(|()| trace)
    }

    /// Gives each row as it comes, also those of a run that stops early. A [`Trace`] is an observer.
    pub fn observe(
        &self,
        options: RunOptions,
        observer: &mut (dyn Observer + Send),
    ) -> Result<(), Error> {
        let error = |reporter: &Reporter, failure| match failure {
            Failure::Halt(halt) => Error { status: halt.status(), message: halt.to_string() },
            rejection => Error { status: reporter.fail(rejection), message: reporter.messages() },
        };
        let work = || {
            let mut reporter = Reporter::silent();
            self.0
                .run(options, Some(observer), &mut reporter)
                .map_err(|failure| error(&reporter, failure))
        };
        on_deep_stack(work).map_err(|failure| error(&Reporter::silent(), failure))?
    }
}

impl Trace {
    pub fn column(&self, name: &str) -> Option<&[f64]> {
        self.columns.iter().find(|(own, _)| own == name).map(|(_, values)| &values[..])
    }
}

impl Observer for Trace {
    fn row(&mut self, row: Row) {
        if self.moments.is_empty() {
            self.columns =
                row.columns.iter().map(|column| (column.name.clone(), Vec::new())).collect();
        }
        self.moments.push(row.moment);
        self.columns
            .iter_mut()
            .take(row.columns.len())
            .enumerate()
            .for_each(|(at, (_, values))| values.push(row.number(at)));
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message.trim_end())
    }
}

impl std::error::Error for Error {}
