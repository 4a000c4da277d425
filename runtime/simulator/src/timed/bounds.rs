//! What compiled code says of its timers, read from its records.

use hemiola_model::{Timing, Word};

use super::zone::{Difference, Limit};
use crate::{Outcome, Stop};

/// Sums of many such still fit in a limit, and in a float.
const LARGEST: u64 = 1 << 40;

/// A bound in force, with its place in the description.
#[derive(Clone, Copy)]
pub struct Bound {
    pub difference: Difference,
    pub at: usize,
}

/// What is in force between two reactions. The model's timers count from 1.
#[derive(Clone)]
pub struct Bounds {
    pub is_active: Vec<bool>,
    /// The model's timer for each one of a zone, and of these bounds.
    pub timers: Vec<usize>,
    pub invariants: Vec<Bound>,
    /// None for a guard that is not active, or that names a timer which is not.
    pub guards: Vec<Option<Vec<Bound>>>,
}

pub fn differences(bounds: &[Bound]) -> impl Iterator<Item = Difference> + Clone {
    bounds.iter().map(|bound| bound.difference)
}

pub fn place(timers: &[usize], timer: usize) -> Option<usize> {
    timers.binary_search(&timer).ok()
}

fn number(word: Word, site: &hemiola_model::Site) -> Outcome<i64> {
    match word.cast_signed() {
        number if number.unsigned_abs() <= LARGEST => Ok(number),
        number => Err(Stop::new(
            "limit",
            format!("{} is too large for a timer, which takes 2^40 at most", number.unsigned_abs()),
        )
        .at(site, "")
        .into()),
    }
}

/// The timers that a reaction sets, and their values, from the end of its output.
pub fn settings<'a>(
    timing: &'a Timing,
    record: &'a [Word],
) -> impl Iterator<Item = Outcome<(usize, i64)>> {
    let (are_set, values) =
        record[record.len() - 2 * timing.watches.len()..].split_at(timing.watches.len());
    let set = itertools::izip!(1.., are_set, values, &timing.watches)
        .filter(|(_, is_set, ..)| **is_set != 0);
    set.map(|(timer, _, &value, watch)| Ok((timer, number(value, &watch.site)?)))
}

impl Bounds {
    /// From the end of the output of `Settle`. A timer that is not active has a place only if it `keeps_all`.
    pub fn read(timing: &Timing, record: &[Word], keeps_all: bool) -> Outcome<Bounds> {
        let count = timing.bounds.len();
        let (active, words) = record[record.len() - 3 * count - timing.watches.len()..]
            .split_at(timing.watches.len());
        let is_active: Vec<bool> =
            [true].into_iter().chain(active.iter().map(|&active| active != 0)).collect();
        let timers: Vec<usize> =
            (0..is_active.len()).filter(|&timer| keeps_all || is_active[timer]).collect();
        let (mut invariants, mut guards) =
            (Vec::new(), vec![Some(Vec::new()); timing.guards.len()]);
        for (at, bound) in timing.bounds.iter().enumerate() {
            let timer = |word: Word| {
                (word as usize)
                    .checked_sub(Timing::ZERO)
                    .filter(|&timer| is_active.get(timer) == Some(&true))
                    .and_then(|timer| place(&timers, timer))
            };
            let Some((plus, minus)) = timer(words[at]).zip(timer(words[count + at])) else {
                bound.guard.into_iter().for_each(|guard| guards[guard] = None);
                continue;
            };
            let limit = Limit::new(number(words[2 * count + at], &bound.site)?, bound.is_strict);
            let owner = bound.guard.map_or(Some(&mut invariants), |guard| guards[guard].as_mut());
            owner.into_iter().for_each(|owner| {
                owner.push(Bound { difference: Difference { plus, minus, limit }, at })
            });
        }
        Ok(Bounds { is_active, timers, invariants, guards })
    }

    pub fn active_guards(&self) -> impl Iterator<Item = (usize, &[Bound])> {
        self.guards.iter().enumerate().filter_map(|(at, guard)| Some((at, guard.as_deref()?)))
    }
}

/// Adds the positions of some bounds to a stop.
pub fn blame(stop: Stop, timing: &Timing, bounds: &[Bound], part: &str) -> Stop {
    bounds.iter().take(12).fold(stop, |stop, bound| stop.at(&timing.bounds[bound.at].site, part))
}
