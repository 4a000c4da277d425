//! The times at which the trace has rows of its own.

use crate::RunOptions;

const DEFAULT_INTERVALS: f64 = 500.0;

pub enum Sampling {
    /// Time `k` is `k * numerator / denominator`, so that 3 times 0.1 is 0.3. The end is one too.
    Grid { numerator: f64, denominator: f64, index: f64, end: Option<f64> },
    /// The next is last.
    Times(Vec<f64>),
}

/// A number as a fraction of whole numbers, if it is a short decimal.
fn decimal(x: f64) -> (f64, f64) {
    let mut fractions =
        (0..=22).map(|places| 10f64.powi(places)).map(|scale| ((x * scale).round(), scale));
    fractions
        .find(|(numerator, denominator)| *numerator < 1e9 && numerator / denominator == x)
        .unwrap_or((x, 1.0))
}

impl Sampling {
    /// If only the last row is wanted, a grid has only its ends.
    pub fn new(options: &RunOptions, wants_last_only: bool) -> Sampling {
        if !options.at.is_empty() {
            let mut times = options.at.clone();
            times.sort_by(|a, b| b.total_cmp(a));
            times.dedup();
            return Sampling::Times(times);
        }
        let end = options.end_time();
        let every = if wants_last_only { Some(end) } else { options.every };
        let (numerator, denominator) = decimal(every.unwrap_or(end));
        let denominator = denominator * every.map_or(DEFAULT_INTERVALS, |_| 1.0);
        let skipped = options.from.unwrap_or(0.0) * denominator / numerator;
        let index = (skipped * (1.0 - hemiola_model::TIME_SLACK)).ceil().max(0.0);
        Sampling::Grid { numerator, denominator, index, end: Some(end) }
    }

    #[inline]
    pub fn is_grid(&self) -> bool {
        matches!(self, Sampling::Grid { .. })
    }

    /// Infinite when there is none left.
    #[inline]
    pub fn next(&self) -> f64 {
        match *self {
            Sampling::Grid { numerator, denominator, index, end: Some(end) } => {
                let time = index * numerator / denominator;
                if time >= end * (1.0 - hemiola_model::TIME_SLACK) { end } else { time }
            }
            Sampling::Grid { end: None, .. } => f64::INFINITY,
            Sampling::Times(ref times) => times.last().copied().unwrap_or(f64::INFINITY),
        }
    }

    /// Gives the next time.
    pub fn advance(&mut self) -> f64 {
        let reached = self.next();
        match self {
            Sampling::Grid { index, end, .. } => {
                (*index, *end) = (*index + 1.0, end.filter(|&end| end > reached))
            }
            Sampling::Times(times) => _ = times.pop(),
        }
        self.next()
    }
}
