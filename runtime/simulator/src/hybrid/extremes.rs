//! Finds where each result is least and greatest in a flow, by branch and bound on the interpolant.
//!
//! A result may be any function of the states, so a piece of time is sampled at five Chebyshev
//! points. The Bernstein coefficients of the polynomial through those enclose it, and its last
//! Chebyshev coefficient estimates how far it is from the result. A piece is cut in two for as long
//! as it might hold a value beyond all that have been seen. Samples can miss a spike, so each piece
//! first ends where the bounds of the results stop showing them to be smooth.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

use hemiola_model::Shape;
use hemiola_model::columns::Column;

use crate::Outcome;
use crate::bounds::Window;

const POINTS: [f64; 5] = [0.0, 0.5 - 0.5 * FRAC_1_SQRT_2, 0.5, 0.5 + 0.5 * FRAC_1_SQRT_2, 1.0];
/// A run has at least so many pieces, since a result that no state follows does not shorten a step.
const LEAST_PIECES: f64 = 509.0;
/// Where a piece is cut. It is no simple fraction, so that samples do not keep step with a period.
const CUT: f64 = SQRT_2 / 3.0;
/// An extreme is found to this part of the size of its result.
const ACCURACY: f64 = 1e-9;
/// The estimate of an error is multiplied by this.
const CAUTION: f64 = 8.0;
/// Rounding is measured again after so many cuts.
const CUTS_BETWEEN_MEASURES: u32 = 16;
/// The cuts of one piece that a result may ask for, and once that has not been enough.
const MOST_CUTS: u32 = 1 << 16;
const FEW_CUTS: u32 = 64;

/// Each step of any part ends a stretch of the search, and each sample reads all parts. So among
/// more parts than this, the short stretches get no more than so many samples in a step.
pub const CROWD: usize = 128;

pub trait Results {
    /// Computes them at a time, and shows them to [`Extremes::see`].
    fn sample(&mut self, extremes: &mut Extremes, time: f64) -> Outcome<()>;

    /// The end of the first part of a window in which they can hide nothing from samples.
    fn smooth_until(&mut self, window: Window) -> Outcome<f64>;
}

struct Range {
    column: Column,
    least: f64,
    greatest: f64,
    /// The most that rounding has been seen to move it. No piece is cut to look into that.
    noise: f64,
    most_cuts: u32,
    /// At the points of the piece at hand.
    samples: [f64; POINTS.len()],
    latest: f64,
}

pub struct Extremes {
    ranges: Vec<Range>,
    longest_piece: f64,
    precision: f64,
    /// Until they have needed too many pieces.
    has_bounds: bool,
    /// The shortest step of any part in a crowd, or else 0.
    pub shortest_step: f64,
    /// The time up to which the flow has been looked at.
    reached: f64,
    /// The pieces that are still to be looked at.
    waiting: Vec<(f64, f64)>,
    /// A result that changed too quickly for the search, and the time.
    pub unresolved: Option<(String, f64)>,
}

impl Range {
    /// The Chebyshev coefficients of the polynomial through the samples.
    fn coefficients(&self) -> [f64; 5] {
        let [a, b, c, d, e] = self.samples;
        let (ends, inner) = (0.5 * (a + e), b + d);
        let (span, slope) = (0.25 * (e - a), 0.5 * FRAC_1_SQRT_2 * (d - b));
        [
            0.25 * (ends + inner + c),
            span + slope,
            0.5 * (ends - c),
            span - slope,
            0.25 * (ends - inner + c),
        ]
    }

    /// Whether the piece might hold a new extreme. One with a NaN does not.
    fn is_open(&self, precision: f64) -> bool {
        let [c0, c1, c2, c3, c4] = self.coefficients();
        let (even, odd) = (c0 - c2 - 7.0 * c4, 0.5 * c1 - 3.5 * c3);
        let inner = [even - odd, c0 - c2 * 5.0 / 3.0 + c4 * 35.0 / 3.0, even + odd];
        let size = self.least.abs().max(self.greatest.abs());
        let margin = CAUTION * c4.abs() - ACCURACY.max(CAUTION * precision) * size - self.noise;
        inner.iter().any(|bound| bound + margin > self.greatest || bound - margin < self.least)
    }
}

impl Extremes {
    /// For the floats among these columns, in a run of this length. `precision` is their rounding.
    pub fn new(columns: &[Column], length: f64, precision: f64) -> Extremes {
        let range = |column: &Column| Range {
            column: column.clone(),
            least: f64::NAN,
            greatest: f64::NAN,
            noise: 0.0,
            most_cuts: MOST_CUTS,
            samples: [0.0; POINTS.len()],
            latest: 0.0,
        };
        Extremes {
            ranges: columns
                .iter()
                .filter(|column| column.shape == Shape::Float)
                .map(range)
                .collect(),
            longest_piece: length / LEAST_PIECES,
            precision,
            has_bounds: true,
            shortest_step: 0.0,
            reached: 0.0,
            waiting: Vec::new(),
            unresolved: None,
        }
    }

    /// Says whether these outputs hold a new extreme.
    pub fn see(&mut self, record: &[hemiola_model::Word]) -> bool {
        self.ranges.iter_mut().fold(false, |is_new, range| {
            let value = crate::plot::height(&range.column, record);
            let is_known = value.is_nan() || (range.least..=range.greatest).contains(&value);
            (range.least, range.greatest) = (range.least.min(value), range.greatest.max(value));
            range.latest = value;
            is_new || !is_known
        })
    }

    fn spacing(&self) -> f64 {
        (self.shortest_step / CROWD as f64).min(self.longest_piece / POINTS.len() as f64)
    }

    /// Whether a flow that ends at this time is to be looked at.
    pub fn is_due(&self, end: f64) -> bool {
        end - self.reached >= self.spacing()
    }

    /// Searches a flow from `start` to `end`.
    pub fn search(&mut self, start: f64, end: f64, results: &mut impl Results) -> Outcome<()> {
        self.reached = end;
        if start < end && end - start < self.spacing() {
            return results.sample(self, end);
        }
        // An empty run gives NaN, which counts as 0.
        let count = ((end - start) / self.longest_piece).ceil() as u32;
        let border = |at: u32| (start + (end - start) * f64::from(at) / f64::from(count)).min(end);
        (0..count).try_for_each(|at| self.cover([border(at), border(at + 1)], results))
    }

    /// Searches a stretch, in pieces that are smooth.
    fn cover(&mut self, [mut start, end]: Window, results: &mut impl Results) -> Outcome<()> {
        let mut width = end - start;
        for _ in 0..if self.has_bounds { MOST_CUTS } else { 0 } {
            let stop = results.smooth_until([
                start,
                if 1.5 * width < end - start { start + width } else { end },
            ])?;
            self.search_piece((start, stop), results)?;
            if stop >= end {
                return Ok(());
            }
            (start, width) = (stop, (4.0 * (stop - start)).max(width / 4.0));
        }
        if std::mem::take(&mut self.has_bounds) {
            self.unresolved = Some(("a result".to_owned(), start));
        }
        self.search_piece((start, end), results)
    }

    fn search_piece(&mut self, whole: (f64, f64), results: &mut impl Results) -> Outcome<()> {
        self.waiting.clear();
        self.waiting.push(whole);
        let mut cuts = 0;
        while let Some((start, end)) = self.waiting.pop() {
            self.sample(start, end, results)?;
            let cut = start + CUT * (end - start);
            let is_open =
                |range: &&mut Range| cuts < range.most_cuts && range.is_open(self.precision);
            let open = self.ranges.iter_mut().find(is_open);
            let Some(open) = open.filter(|_| end - start > 16.0 * f64::EPSILON * whole.1) else {
                continue;
            };
            cuts += 1;
            if cuts == MOST_CUTS {
                (self.unresolved, open.most_cuts) =
                    (Some((format!("`{}`", open.column.name), start)), FEW_CUTS);
            }
            if cuts % CUTS_BETWEEN_MEASURES == 0 {
                self.measure_noise(whole, cuts, results)?;
            }
            self.waiting.extend([(cut, end), (start, cut)]);
        }
        Ok(())
    }

    fn sample(&mut self, start: f64, end: f64, results: &mut impl Results) -> Outcome<()> {
        for (at, part) in POINTS.into_iter().enumerate() {
            results.sample(self, (start + part * (end - start)).min(end))?;
            self.ranges.iter_mut().for_each(|range| range.samples[at] = range.latest);
        }
        Ok(())
    }

    /// In a tiny piece, all that is not a polynomial is rounding. It is taken at another place each
    /// time, and not where the search is, which may be at a jump.
    fn measure_noise(
        &mut self,
        (start, end): (f64, f64),
        turn: u32,
        results: &mut impl Results,
    ) -> Outcome<()> {
        let width = self.precision.sqrt() * (end - start);
        let first = start + (f64::from(turn) * CUT).fract() * (end - start - width);
        self.sample(first, first + width, results)?;
        for range in &mut self.ranges {
            range.noise = range.noise.max(CAUTION * CAUTION * range.coefficients()[4].abs());
        }
        Ok(())
    }
}
