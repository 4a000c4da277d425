//! A step along the Taylor series that the compiler makes for the model (Jorba and Zou, "A software
//! package for the numerical integration of ODEs by means of high-order Taylor methods", 2005).

use hemiola_model::Series;

use super::control::{rough_exp2, rough_log2};
use super::segment::{Segment, horner};
use super::{Settings, System, sized};
use crate::{Method, Outcome, smaller};

const LOWEST_ORDER: usize = 4;
/// The last term but one may be this many times the tolerance.
const SLACK: f64 = 4.0;
/// A step stays this many octaves short of what those terms allow.
const MARGIN: f64 = 0.2;

#[derive(Clone)]
pub struct Taylor {
    pub series: Series,
    /// The order that suits the tolerance, and the one in use. It is lower where events keep steps short.
    best_order: usize,
    order: usize,
    /// The steps that `auto` takes before the series is worth compiling.
    pub patience: u64,
    last_length: f64,
    slopes: Vec<f64>,
}

impl Taylor {
    pub fn new(series: Series, settings: &Settings) -> Taylor {
        let suited = (3.0 - 0.4 * rough_log2(settings.relative)) as usize;
        let order = suited.next_multiple_of(2).clamp(LOWEST_ORDER, series.order);
        let patience = if settings.method == Method::Auto { series.size as u64 / 4 } else { 0 };
        Taylor {
            series,
            best_order: order,
            order,
            patience,
            last_length: 0.0,
            slopes: vec![0.0; series.count],
        }
    }

    pub fn power(&self) -> f64 {
        f64::from(self.order as u32)
    }

    /// The longest stable step on `x' = -x`, nearly.
    pub fn boundary(&self) -> f64 {
        1.4 + 0.37 * self.best_order as f64
    }

    /// Finds the series, and gives the longest step that it allows: 0 if there is none.
    #[inline]
    pub fn expand(
        &mut self,
        system: &mut impl System,
        segment: &mut Segment,
        settings: &Settings,
        wanted: f64,
        follows_event: bool,
    ) -> Outcome<f64> {
        let (needed, lookahead) = (rough_log2(wanted), smaller(wanted, self.last_length));
        loop {
            let room = segment.make_terms(self.series.count, self.series.order / 2, 1.0).len();
            let terms = segment.terms[..room].as_flattened_mut();
            if !system.series(
                segment.start,
                &segment.before[..segment.states],
                self.order,
                terms,
            )? {
                break;
            }
            segment.pairs = self.order / 2;
            // The sizes of the last four terms, relative to the tolerance.
            let mut sizes = [0.0; 4];
            for (state, before) in segment.before().iter().enumerate() {
                let terms = segment.polynomial(state).as_flattened();
                let weight = settings.allowed(before.abs() + lookahead * terms[0].abs()).recip();
                let last = terms.last_chunk::<4>().expect("the lowest order has four terms");
                sizes = std::array::from_fn(|at| sizes[at] + weight * last[at].abs());
            }
            if !sizes.iter().sum::<f64>().is_finite() {
                break;
            }
            let reach = |order: usize, earlier: f64, last: f64| {
                let order = f64::from(order as u32);
                smaller(-rough_log2(last) / order, -rough_log2(earlier / SLACK) / (order - 1.0))
            };
            let own = reach(self.order, sizes[2], sizes[3]);
            if own >= needed + MARGIN {
                let has_room = follows_event
                    && self.order > LOWEST_ORDER
                    && reach(self.order - 2, sizes[0], sizes[1]) > needed + 0.5;
                self.order -= 2 * usize::from(has_room);
                return Ok(f64::INFINITY);
            } else if self.order == self.best_order {
                return Ok(rough_exp2(own - MARGIN));
            }
            self.order += 2;
        }
        segment.pairs = 0;
        Ok(0.0)
    }

    /// The last terms may vanish by chance, and a series runs on past the turn of a square root. So
    /// the error is measured too, by the slopes at the end.
    #[inline]
    pub fn attempt(
        &mut self,
        system: &mut impl System,
        segment: &mut Segment,
        settings: &Settings,
    ) -> Outcome<f64> {
        let (length, states) = (segment.length(), segment.states);
        self.last_length = length;
        // Neither can happen in a linear flow, once the order is past its longest chain of states.
        if system.is_linear() && 2 * segment.pairs > states + 1 {
            return Ok(sized!(segment.pairs, reach_end(segment)));
        }
        sized!(segment.pairs, reach_end_with_slopes(segment, &mut self.slopes));
        system.slopes(segment.end, &segment.after[..states], &mut segment.errors[..states])?;
        let share = length / (2 * segment.pairs + 1) as f64;
        segment.errors[..states]
            .iter_mut()
            .zip(&self.slopes)
            .for_each(|(error, slope)| *error = share * (*error - *slope));
        Ok(segment.error(settings))
    }
}

/// Sums each series at the end of the step, with its last term for the error. Gives 0 if all is finite.
#[inline(always)]
fn reach_end(pairs: usize, segment: &mut Segment) -> f64 {
    let (length, mut zero) = (segment.length(), 0.0);
    let power = (0..pairs).fold(1.0, |power, _| power * (length * length));
    for state in 0..segment.states {
        let terms = &segment.terms[state * segment.stride..][..pairs];
        let after = segment.before[state] + length * horner(terms, length);
        (segment.after[state], segment.errors[state]) = (after, power * terms[pairs - 1][1]);
        zero += 0.0 * after;
    }
    if zero == 0.0 { 0.0 } else { f64::INFINITY }
}

#[inline(always)]
fn reach_end_with_slopes(pairs: usize, segment: &mut Segment, slopes: &mut [f64]) {
    let (length, mut terms) = (segment.length(), &segment.terms[..]);
    let (square, slopes) = (length * length, &mut slopes[..segment.states]);
    for (slope, before, after) in itertools::izip!(slopes, &segment.before, &mut segment.after) {
        let own;
        (own, terms) = terms.split_at(segment.stride);
        // The even and the odd powers of the mean slope, and their derivatives by the square.
        let (mut sums, mut rates) = (own[pairs - 1], [0.0; 2]);
        for pair in own[..pairs - 1].iter().rev() {
            rates = [rates[0] * square + sums[0], rates[1] * square + sums[1]];
            sums = [sums[0] * square + pair[0], sums[1] * square + pair[1]];
        }
        let mean = sums[0] + length * sums[1];
        *after = before + length * mean;
        *slope = mean + length * sums[1] + 2.0 * square * (rates[0] + length * rates[1]);
    }
}
