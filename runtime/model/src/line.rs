//! A delay line, as `Continuous.transport_delay` writes it: four states that the simulator serves.

use serde::{Deserialize, Serialize};

/// Each is a place among the states.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Line {
    /// Its slope is the signal, so the solver follows every feature of that.
    pub input: usize,
    /// It starts at the first value of the signal. The simulator then puts the delayed one in its place.
    pub output: usize,
    /// The delay, and the time for which the block has run.
    pub lag: usize,
    pub age: usize,
}

impl Line {
    /// Those of its states in the source, in the order of the fields.
    pub const NAMES: [&str; 4] =
        ["transport'input", "transport'output", "transport'lag", "transport'age"];

    /// Groups the states that have those names. Each name has its states in the same order.
    pub fn among<'n, T: Copy>(named: impl IntoIterator<Item = (&'n str, T)>) -> Vec<[T; 4]> {
        let mut roles = [(); 4].map(|()| Vec::new());
        for (name, state) in named {
            Line::NAMES
                .iter()
                .position(|&own| own == name)
                .inspect(|&role| roles[role].push(state));
        }
        let count = roles.iter().map(Vec::len).min().unwrap_or(0);
        (0..count).map(|at| roles.each_ref().map(|states| states[at])).collect()
    }

    /// From the name of each state of a part.
    pub fn all<'n>(names: impl IntoIterator<Item = &'n str>) -> Vec<Line> {
        let line = |[input, output, lag, age]: [usize; 4]| Line { input, output, lag, age };
        Line::among(names.into_iter().zip(0..)).into_iter().map(line).collect()
    }
}
