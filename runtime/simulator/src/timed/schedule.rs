//! One concrete timing: draws a date for each guard, inside it and inside the invariants.

use hemiola_model::{TIME_SLACK, Timing, Word};
use rand_core::SeedableRng;
use rand_pcg::Pcg64;

use super::bounds::{Bound, Bounds, blame, differences, settings};
use crate::host::fraction;
use crate::{Outcome, Stop};

/// Timers that are this close to a bound at some time are on it. Bounds themselves are at least 1 apart.
fn rounding(time: f64) -> f64 {
    (1e-12 * (1.0 + time.abs())).min(0.01)
}

#[derive(Clone)]
pub struct Schedule {
    /// For each timer from 1 on, when it was or would have been 0.
    origins: Vec<f64>,
    plans: Vec<Plan>,
    random: Pcg64,
}

/// A date stands while its window does, so that other events do not bias it.
#[derive(Clone, Copy)]
struct Plan {
    window: Option<Window>,
    date: f64,
    has_fired: bool,
}

/// The first and the last time at which some bounds hold. A strict one is moved inwards.
#[derive(Clone, Copy, PartialEq)]
struct Window {
    first: f64,
    last: f64,
}

impl Window {
    /// The part of it between two times, to within rounding.
    fn between(self, first: f64, last: f64) -> Option<Window> {
        let (first, last) = (self.first.max(first), self.last.min(last));
        (first <= last * (1.0 + TIME_SLACK)).then_some(Window { first: first.min(last), last })
    }
}

impl Schedule {
    pub fn new(timing: &Timing, seed: u64) -> Schedule {
        let plan = Plan { window: None, date: f64::INFINITY, has_fired: false };
        Schedule {
            origins: vec![0.0; 1 + timing.watches.len()],
            plans: vec![plan; timing.guards.len()],
            random: Pcg64::seed_from_u64(seed),
        }
    }

    /// Writes which guards fire in a reaction at this time.
    pub fn fire(&mut self, time: f64, chosen: &mut [Word]) {
        for (plan, chosen) in self.plans.iter_mut().zip(chosen) {
            *chosen = Word::from(plan.date <= time * (1.0 + TIME_SLACK));
            if *chosen != 0 {
                (plan.date, plan.has_fired) = (f64::INFINITY, true);
            }
        }
    }

    /// `record` is the output of a reaction.
    pub fn set_timers(&mut self, timing: &Timing, time: f64, record: &[Word]) -> Outcome<()> {
        settings(timing, record).try_for_each(|setting| {
            setting.map(|(timer, value)| self.origins[timer] = time - value as f64)
        })
    }

    /// Gives the time of the next reaction. `record` is the output of `Settle`.
    pub fn plan(&mut self, timing: &Timing, now: f64, record: &[Word]) -> Outcome<f64> {
        let bounds = Bounds::read(timing, record, true)?;
        let broken = |bound: &&Bound| {
            self.window(now, [*bound]).and_then(|window| window.between(now, now)).is_none()
        };
        if let Some(bound) = bounds.invariants.iter().find(broken) {
            return Err(blame(
                Stop::new("runtime", "an invariant does not hold"),
                timing,
                &[*bound],
                "",
            )
            .into());
        }
        let deadline = self.window(now, &bounds.invariants).map_or(now, |window| window.last);
        let mut deadlines = vec![f64::INFINITY; self.origins.len()];
        for bound in bounds.invariants.iter().filter(|bound| bound.difference.minus == 0) {
            let own = &mut deadlines[bound.difference.plus];
            *own = own.min(self.window(now, [bound]).map_or(now, |window| window.last));
        }
        for (at, guard) in bounds.guards.iter().enumerate() {
            let guard = guard.as_deref().unwrap_or_default();
            let timers = differences(guard).flat_map(|bound| [bound.plus, bound.minus]);
            let window =
                self.window(now, guard).filter(|_| !guard.is_empty()).map(|window| Window {
                    last: timers.fold(window.last, |last, timer| last.min(deadlines[timer])),
                    ..window
                });
            let Plan { window: earlier, has_fired, .. } = self.plans[at];
            if window != earlier || has_fired {
                let scale = guard
                    .iter()
                    .map(|bound| bound.difference.limit.value().abs())
                    .fold(1, i64::max) as f64;
                let date = window
                    .and_then(|window| self.draw(window, now, scale, Some(window) == earlier));
                self.plans[at] =
                    Plan { window, date: date.unwrap_or(f64::INFINITY), has_fired: false };
            }
        }
        let earliest = self.plans.iter().map(|plan| plan.date).fold(f64::INFINITY, f64::min);
        if earliest <= deadline * (1.0 + TIME_SLACK) {
            return Ok(earliest);
        }
        // Some guard must come sooner, if any can. Else another event may yet lift the invariant.
        let able: Vec<_> = self
            .plans
            .iter()
            .enumerate()
            .filter_map(|(at, plan)| Some((at, plan.window?.between(now, deadline)?)))
            .collect();
        if !able.is_empty() {
            let (at, Window { first, last }) = able[(self.uniform() * able.len() as f64) as usize];
            self.plans[at].date = first + self.uniform() * (last - first);
            return Ok(self.plans[at].date);
        } else if deadline > now * (1.0 + TIME_SLACK) {
            return Ok(deadline);
        }
        let ends =
            |bound: &Bound| self.window(now, [bound]).is_some_and(|window| window.last == deadline);
        let ending: Vec<Bound> = bounds.invariants.iter().copied().filter(ends).collect();
        let stop = Stop::new("runtime", "time cannot pass, and no guard is enabled")
            .help("`hemiola explore --stuck` finds a shortest way here");
        Err(blame(stop, timing, &ending, "this invariant is at its end").into())
    }

    fn window<'b>(&self, now: f64, bounds: impl IntoIterator<Item = &'b Bound>) -> Option<Window> {
        let mut window = Window { first: f64::NEG_INFINITY, last: f64::INFINITY };
        for difference in bounds.into_iter().map(|bound| bound.difference) {
            let (limit, [plus, minus]) = (
                difference.limit.value() as f64,
                [difference.plus, difference.minus].map(|timer| self.origins[timer]),
            );
            let margin = |edge: f64| {
                if difference.limit.is_strict() { rounding(edge) } else { 0.0 }
            };
            match (difference.plus, difference.minus) {
                (_, 0) => window.last = window.last.min(plus + limit - margin(plus + limit)),
                (0, _) => window.first = window.first.max(minus - limit + margin(minus - limit)),
                _ if minus - plus - limit <= rounding(now) - 2.0 * margin(now) => {}
                _ => return None,
            }
        }
        Some(window)
    }

    /// A guard that has fired and stays enabled draws over its whole length again, and so may let the rest pass.
    fn draw(&mut self, window: Window, now: f64, scale: f64, is_repeat: bool) -> Option<f64> {
        let Window { first, last } = window.between(now, f64::INFINITY)?;
        Some(match last - window.first {
            _ if last.is_infinite() => first - scale * (1.0 - self.uniform()).ln(),
            length if is_repeat => {
                Some(now + self.uniform() * length).filter(|&date| date > now && date <= last)?
            }
            _ => first + self.uniform() * (last - first),
        })
    }

    fn uniform(&mut self) -> f64 {
        fraction(&mut self.random, f64::MANTISSA_DIGITS)
    }
}
