//! Gives undirected equations a direction, and makes Flow of them.
//!
//! A configuration is flattened to a `System`. A `Plan` says how to start it and how to compute its flow.
//! `changing` makes one plan at a time as a run needs it, and `listing` makes all of them beforehand.

mod aliases;
mod blocks;
mod changing;
mod derivatives;
mod graph;
mod index;
mod jumps;
mod linear;
mod listing;
mod lower;
mod matching;
mod plan;
mod report;
mod start;
mod states;
mod system;

use hemiola_source::Sources;
use hydra_language::{Configuration, Program, Result, Term};

pub use changing::Changing;
pub use listing::listed;
pub use report::Step;

/// A top definition, and what is asked of it.
#[derive(Clone, Copy)]
pub struct Model<'a> {
    pub program: &'a Program,
    pub sources: &'a Sources,
    pub definition: usize,
    pub arguments: &'a [f64],
    /// Whether a trace may show its local signals too.
    pub all_variables: bool,
}

impl Model<'_> {
    /// No signal has a past yet.
    fn first(&self) -> Result<Configuration> {
        let mut configuration =
            Configuration::first(self.program, self.definition, self.arguments, &mut |_| {
                Term::number(0.0)
            })?;
        if !self.all_variables {
            configuration.columns.truncate(configuration.results);
        }
        Ok(configuration)
    }
}
