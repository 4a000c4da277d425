//! The rows of a run, for a program that takes them as they come.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use hemiola_model::columns::Column;
use hemiola_model::{Description, Word};

use crate::trace::cells;
use crate::{Host, Outcome, plot};

/// An observed run leaves standard output and the signals of the process alone. What the model prints goes
/// to standard error.
pub trait Observer {
    /// Comes once, before the rows. An error refuses the run.
    fn start(&mut self, _: &Description, _: &[Column]) -> Outcome<()> {
        Ok(())
    }

    fn row(&mut self, row: Row);

    /// Whether a hybrid run is to search between its rows for the extremes of each column.
    fn wants_extremes(&self) -> bool {
        false
    }

    /// If so, this gets the outputs at each event, and wherever a column is found to go beyond its
    /// earlier values. They are no rows of the trace, and do not come in the order of time.
    fn extreme(&mut self, _: Row) {}

    /// The run ends when this is set.
    fn interruption(&self) -> Arc<AtomicBool> {
        Arc::default()
    }
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    /// The time, or the step.
    pub moment: f64,
    pub columns: &'a [Column],
    pub(crate) record: &'a [Word],
    pub(crate) host: &'a Host,
}

impl Row<'_> {
    /// A Boolean is 0 or 1, a constructor its place in its type, and an empty cell or a string NaN.
    pub fn number(&self, column: usize) -> f64 {
        plot::height(&self.columns[column], self.record)
    }

    /// As a trace has it.
    pub fn text(&self, column: usize) -> String {
        let mut text = Vec::new();
        cells::write(&mut text, self.host, &self.columns[column], self.record);
        String::from_utf8_lossy(&text).into_owned()
    }
}
