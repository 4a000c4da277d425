//! What is special to a model that is a program over time: it may end, and decides conditions on its way.

use serde::{Deserialize, Serialize};

use crate::Site;

/// The loop rounds allowed at one time, unless the command line says otherwise.
pub const MOST_ROUNDS: u64 = 100_000_000;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Program {
    /// The word of the outputs that says that it has ended.
    pub finished: usize,
    /// The word that says that the next flow is linear, and so is solved to rounding error.
    pub is_linear: Option<usize>,
    /// What [`Service::Decide`](crate::Service::Decide) reports on.
    pub conditions: Vec<Site>,
    pub defaults: Defaults,
}

/// Options of a run that the source gives.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Defaults {
    pub from: Option<f64>,
    pub until: Option<f64>,
    /// Intervals of the output grid.
    pub samples: Option<f64>,
    pub seed: Option<u64>,
    pub vars: Vec<String>,
}

/// Why a while-program cannot go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Misstep {
    Rounds,
    Value,
    Duration,
    Comparison,
}

impl Misstep {
    pub fn class(self) -> &'static str {
        if self == Misstep::Rounds { "zeno" } else { "runtime" }
    }

    pub fn message(self) -> &'static str {
        match self {
            Misstep::Rounds => "this loop goes round and round while time stands still",
            Misstep::Value => "this value is not a finite number",
            Misstep::Duration => "this duration is negative, or not a finite number",
            Misstep::Comparison => "this compares what is not a finite number",
        }
    }

    pub fn help(self) -> &'static str {
        match self {
            Misstep::Rounds => {
                "let each round take some time that does not shrink away; if the loop does end, raise --max-rounds"
            }
            _ => "look for a division by zero, an overflow, or a function outside its domain",
        }
    }
}
