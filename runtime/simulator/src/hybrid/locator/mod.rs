//! Finds the earliest crossing inside a step.
//!
//! The step is covered by windows, in each of which every argument stays clear of zero or is monotonic.
//! The first change of sign between the ends of a window is then narrowed to two adjacent floats. Where
//! each argument is linear in the states, it is a polynomial, and that mostly settles it with no windows.

mod samples;
mod windows;

use std::collections::BTreeSet;
use std::mem::swap;

use hemiola_model::{UNWATCHED, Width};

use super::doubts::Doubt;
use super::polynomial::{Course, course};
use crate::bounds::{Survey, Window};
use crate::{Outcome, larger, smaller};
use samples::Sampler;

/// Gives the argument of each crossing at a time in the step.
pub trait Arguments {
    /// The terms of each argument in powers of the time since the start, from 1 on, if they are exact.
    fn polynomials(&mut self) -> Outcome<Option<impl Iterator<Item = &[[f64; 2]]>>>;

    /// As [`crate::bounds::Bounds::survey`], if the arguments have a graph.
    fn survey(
        &mut self,
        window: Window,
        current: &[f64],
        is_heeded: impl Fn(usize) -> bool,
        note: impl FnMut(usize, f64),
    ) -> Outcome<Option<Bounded>>;

    fn at(&mut self, time: f64, values: &mut [f64]) -> Outcome<()>;
}

pub struct Bounded {
    pub survey: Survey,
    /// Whether the graph has all that the arguments depend on. If not, they are sampled too.
    pub tells_all: bool,
}

/// Estimates of two roots that differ by this part of their distance from the start are in the right order.
const DISTINCT: f64 = 1e-9;
/// The states at a root may be taken up to `2^this` floats later, to be strictly past it. Narrow floats
/// are `2^29` times as far apart.
const MOST_NUDGES: [i32; 2] = [29 + 5, 12];

#[inline]
pub fn crosses(before: f64, after: f64) -> bool {
    (before < 0.0) & (after >= 0.0)
}

#[inline]
fn is_watched(argument: f64) -> bool {
    argument.to_bits() != UNWATCHED.to_bits()
}

#[inline]
fn any_crosses(before: &[f64], after: &[f64]) -> bool {
    before.iter().zip(after).any(|(before, after)| crosses(*before, *after))
}

/// An event. Its states are those at `past`, which differs from `time` by rounding at most.
#[derive(Clone, Copy)]
pub struct Root {
    pub time: f64,
    pub past: f64,
}

#[derive(Clone)]
pub struct Locator {
    /// The arguments at the time reached. After a root, they are those just before it.
    pub current: Vec<f64>,
    /// After a root, the arguments just past it.
    pub past: Vec<f64>,
    /// The least and the greatest value of each argument, since they were last set to 0.
    pub lowest: Vec<f64>,
    pub highest: Vec<f64>,
    /// The largest size that each has had.
    pub largest: Vec<f64>,
    at_start: Vec<f64>,
    samples: [Vec<f64>; 4],
    /// That of the next window, as far as the bounds go.
    width: f64,
    sampler: Sampler,
    /// The crossings that it cannot vouch for, and those of them that are new, with the time.
    doubted: BTreeSet<(usize, Doubt)>,
    pub doubts: Vec<(usize, Doubt, f64)>,
    most_nudges: i32,
}

impl Locator {
    pub fn new(crossings: usize, width: Width) -> Locator {
        let unknown = || vec![UNWATCHED; crossings];
        let samples = std::array::from_fn(|_| unknown());
        Locator {
            current: unknown(),
            past: unknown(),
            at_start: unknown(),
            lowest: vec![0.0; crossings],
            highest: vec![0.0; crossings],
            largest: vec![0.0; crossings],
            samples,
            width: f64::MAX,
            sampler: Sampler::default(),
            doubted: BTreeSet::new(),
            doubts: Vec::new(),
            most_nudges: width.pick(MOST_NUDGES[0], MOST_NUDGES[1]),
        }
    }

    /// Searches the step from `start` to `end`, and gives up once it is past `limit`.
    #[inline]
    pub fn search(
        &mut self,
        arguments: &mut impl Arguments,
        start: f64,
        end: f64,
        limit: f64,
    ) -> Outcome<Option<Root>> {
        if self.current.is_empty() {
            return Ok(None);
        }
        crate::copy(&mut self.at_start, &self.current);
        match self.follow_polynomials(arguments, start, end)? {
            Some(found) => Ok(found),
            None => {
                self.sampler.forget_doubts();
                self.cover(arguments, start, end, limit)
            }
        }
    }

    /// None if they leave any doubt.
    #[inline]
    fn follow_polynomials(
        &mut self,
        arguments: &mut impl Arguments,
        start: f64,
        end: f64,
    ) -> Outcome<Option<Option<Root>>> {
        let (mut first, mut second) = ((f64::INFINITY, 0, 0.0), f64::INFINITY);
        let Some(polynomials) = arguments.polynomials()? else { return Ok(None) };
        let all = itertools::izip!(0.., &self.current, polynomials);
        for (at, &value, terms) in all.filter(|(_, value, _)| is_watched(**value)) {
            let Some(Course { root, low }) = course(value, terms, end - start) else {
                return Ok(None);
            };
            second = smaller(second, larger(root, first.0));
            first = if root < first.0 { (root, at, low) } else { first };
        }
        let (elapsed, lead, dip) = first;
        if elapsed.is_infinite() {
            arguments.at(end, &mut self.past)?;
            if any_crosses(&self.current, &self.past) {
                return Ok(None);
            }
            self.note_extremes();
            swap(&mut self.current, &mut self.past);
            self.note_undefined(end);
            return Ok(Some(None));
        }
        // The true arguments have the last word, on the floats around the estimate.
        let estimate = start + elapsed;
        let (mut low, mut high) = if estimate - start < elapsed {
            (estimate, estimate.next_up())
        } else {
            (estimate.next_down(), estimate)
        };
        while low > start
            && high <= end
            && second > (high - start) * (1.0 + DISTINCT)
            && high - low < DISTINCT * elapsed + 4.0 * f64::EPSILON * end
        {
            arguments.at(low, &mut self.samples[0])?;
            arguments.at(high, &mut self.past)?;
            if crosses(self.samples[0][lead], self.past[lead])
                && !any_crosses(&self.current, &self.samples[0])
            {
                self.note_extremes();
                self.lowest[lead] = smaller(dip, self.lowest[lead]);
                swap(&mut self.current, &mut self.samples[0]);
                let time = self.narrow(arguments, low, high)?;
                return Ok(Some(Some(Root { time, past: self.nudge(arguments, time)? })));
            }
            (low, high) = (low - 8.0 * (high - low), high + 8.0 * (high - low));
        }
        Ok(None)
    }

    /// Goes on from a root that has proved to be none.
    pub fn resume(
        &mut self,
        arguments: &mut impl Arguments,
        root: Root,
        end: f64,
        limit: f64,
    ) -> Outcome<Option<Root>> {
        swap(&mut self.current, &mut self.past);
        self.cover(arguments, root.past, end, limit)
    }

    /// After a root: whether its argument has been below zero by no more than rounding.
    #[inline]
    pub fn is_faint(&self, crossing: usize) -> bool {
        let rounding = self.past[crossing] - self.current[crossing];
        -self.lowest[crossing] <= 16.0 * rounding && rounding <= 1e-6 * self.largest[crossing]
    }

    #[inline]
    fn note_extremes(&mut self) {
        for (lowest, highest, largest, &value) in
            itertools::izip!(&mut self.lowest, &mut self.highest, &mut self.largest, &self.current)
        {
            (*lowest, *highest) = (smaller(value, *lowest), larger(value, *highest));
            *largest = larger(value.abs(), *largest);
        }
    }

    /// After a root, the crossings that have it.
    #[inline]
    pub fn crossing(&self) -> impl Iterator<Item = usize> {
        (0..self.current.len()).filter(|&at| crosses(self.current[at], self.past[at]))
    }

    /// Whether an argument ended the last search higher than it began.
    #[inline]
    pub fn has_risen(&self, crossing: usize) -> bool {
        self.current[crossing] > self.at_start[crossing]
    }

    /// Forgets the last search, whose step is taken back.
    pub fn retreat(&mut self) {
        self.current.copy_from_slice(&self.at_start);
        self.doubts
            .drain(..)
            .for_each(|(crossing, doubt, _)| _ = self.doubted.remove(&(crossing, doubt)));
    }

    /// The first float at which some argument has crossed, by false position with the weights of
    /// Anderson and Björck, and by bisection where that is slow.
    fn narrow(
        &mut self,
        arguments: &mut impl Arguments,
        mut low: f64,
        mut high: f64,
    ) -> Outcome<f64> {
        let (mut weights, mut last_side, mut margin) = ([1.0, 1.0], None, 1.0);
        let (mut round, mut earlier_width) = (0, high - low);
        while low.next_up() < high {
            let fraction = |at: usize| {
                1.0 / (1.0 - weights[1] * self.past[at] / (weights[0] * self.current[at]))
            };
            let (lead, fraction) = self
                .crossing()
                .map(|at| (at, fraction(at)))
                .min_by(|a, b| a.1.total_cmp(&b.1))
                .unwrap_or((0, 0.5));
            round += 1;
            let is_slow = round % 4 == 0
                && high - low > std::mem::replace(&mut earlier_width, high - low) / 4.0;
            let estimate =
                low + (high - low) * if is_slow || fraction.is_nan() { 0.5 } else { fraction };
            // An estimate at one end is moved inwards, further each time, to close in from the other side.
            let gap = (margin * (high - high.next_down())).min((high - low) / 2.0);
            let time =
                estimate.max(low + gap).min(high - gap).clamp(low.next_up(), high.next_down());
            margin = if time == estimate { 1.0 } else { 2.0 * margin };

            let trial = &mut self.samples[0];
            arguments.at(time, trial)?;
            let side = usize::from(any_crosses(&self.current, trial));
            let (end, values) =
                if side == 1 { (&mut high, &mut self.past) } else { (&mut low, &mut self.current) };
            if last_side.replace(side) == Some(side) {
                weights[1 - side] *= Some(1.0 - trial[lead] / values[lead])
                    .filter(|factor| *factor > 0.0)
                    .unwrap_or(0.5);
            }
            (weights[side], *end) = (1.0, time);
            swap(values, trial);
        }
        Ok(high)
    }

    /// An argument that is exactly zero and goes on rising must count as positive, or else the
    /// opposite crossing would not fire if the reaction turned it back.
    fn nudge(&mut self, arguments: &mut impl Arguments, time: f64) -> Outcome<f64> {
        let on_zero = |values: &[f64]| {
            self.current
                .iter()
                .zip(&self.past)
                .zip(values)
                .any(|((&before, &past), &now)| crosses(before, past) && now <= 0.0)
        };
        if !on_zero(&self.past) {
            return Ok(time);
        }
        for doubling in 0..=self.most_nudges {
            let later = time + (time.next_up() - time) * 2f64.powi(doubling);
            arguments.at(later, &mut self.samples[0])?;
            if !on_zero(&self.samples[0]) {
                swap(&mut self.past, &mut self.samples[0]);
                return Ok(later);
            }
        }
        Ok(time)
    }
}
