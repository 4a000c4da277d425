//! Notices that a state has gone past a rest, where its own slope would have held it.
//!
//! An error within the tolerance is harmless unless it takes a state over a rest that is narrower still, as in
//! `1 - 2 exp (-((x - 5) / 1e-7)^2)`, or that attracts from one side only, as in `-x^2 / (k^2 + x^2)`. The state then
//! leaves, and nothing in its steps shows that it should have stayed. So a state gets a *mark* where its error is a
//! good part of its way, or where the bounds have seen a feature. While it stays near, that costs nothing more.
//! When it leaves, its way is searched for a narrow place at which its slope vanishes or turns.

use super::{Segment, Settings, System, Trial};
use crate::Outcome;
use crate::bounds::{Bounds, Course, JITTER, vanishing};

/// Each takes a third off the stretch in which the least slope lies.
const ROUNDS: usize = 96;
/// The part of the way over which the slope is seen to fall at its start.
const OUTSET: f64 = 1e-6;

/// The value of each state at its mark, if it has one.
#[derive(Clone, Default)]
pub struct Marks(Vec<Option<f64>>);

/// A state that has left its mark, and may have passed a rest.
pub struct Departure {
    pub state: usize,
    mark: f64,
    /// A rest is narrow if the slope is back within this of it.
    width: f64,
    /// Where it may have stalled.
    places: Vec<f64>,
    /// The marked states that its slope reads. They may share a rest with it, as where their difference is zero.
    companions: Vec<(usize, f64)>,
}

impl Marks {
    /// Drops the marks of the states that a reaction has moved away.
    #[inline]
    pub fn restart(&mut self, states: &[f64], settings: &Settings) {
        for (mark, &now) in self.0.iter_mut().zip(states) {
            mark.take_if(|mark| (now - *mark).abs() > JITTER * settings.allowed(now.abs()));
        }
    }

    /// The mark of a state, if the step takes it away from there.
    #[inline]
    fn left(&self, trial: &Trial, state: usize) -> Option<f64> {
        let has_left =
            |mark: &f64| (trial.segment.after[state] - mark).abs() > JITTER * trial.allowed(state);
        self.0.get(state)?.filter(has_left)
    }

    #[inline]
    pub fn any_is_left(&self, trial: &Trial) -> bool {
        (0..self.0.len()).any(|state| self.left(trial, state).is_some())
    }

    /// At the start of the step, unless it has one.
    pub fn set(&mut self, trial: &Trial, state: usize) {
        self.0.resize(trial.segment.states, None);
        self.0[state].get_or_insert(trial.segment.before[state]);
    }

    #[inline]
    pub fn follow(&mut self, bounds: &mut Bounds, departures: &mut Vec<Departure>) {
        let (graph, trial) = (bounds.graph, bounds.curves.trial);
        for &state in &graph.self_bent {
            if trial.is_rough(state) {
                self.set(&trial, state);
            }
            if let Some(mark) = self.left(&trial, state) {
                departures.extend(self.leave(bounds, state, mark));
            }
        }
    }

    #[inline(never)]
    fn leave(&mut self, bounds: &mut Bounds, state: usize, mark: f64) -> Option<Departure> {
        let (trial, slope) = (bounds.curves.trial, bounds.graph.of_result(state));
        let (now, width) = (trial.segment.after[state], JITTER * trial.allowed(state));
        self.0[state] = None;
        let mut places = match bounds.within(&slope).course(state, mark) {
            Course::Free => Vec::new(),
            Course::Stalls(place) => vec![place],
            Course::Slows => {
                self.0[state] = Some(now - (width / 2.0).copysign(now - mark));
                return None;
            }
        };
        let mut companions = Vec::new();
        if mark != trial.segment.before[state] {
            companions.extend(slope.inputs().filter_map(|own| Some((own, (*self.0.get(own)?)?))));
            // A graph knows only the present piece of a table.
            let halves = (0..f64::MANTISSA_DIGITS as i32).filter(|_| bounds.graph.has_comparisons);
            places.extend(halves.map(|at| mark + (now - mark) / 2_f64.powi(at)));
        }
        let is_free = places.is_empty() && companions.is_empty();
        (!is_free).then_some(Departure { state, mark, width, places, companions })
    }
}

impl Departure {
    /// The slopes themselves decide.
    pub fn has_slipped(&self, system: &mut impl System, segment: &Segment) -> Outcome<bool> {
        let (states, slopes) = (segment.after().to_vec(), segment.after().to_vec());
        let mut way = Way { departure: self, system, segment, companions: &[], states, slopes };
        if !self.places.is_empty() && way.has_rest(&self.places)? {
            return Ok(true);
        }
        way.companions = &self.companions;
        Ok(!self.companions.is_empty() && way.has_rest(&[])?)
    }
}

/// The slope of a state on the straight way from its mark, at the time at which the step ends.
struct Way<'w, S> {
    departure: &'w Departure,
    system: &'w mut S,
    segment: &'w Segment,
    /// These move with it, from their own marks. The rest are as they are now.
    companions: &'w [(usize, f64)],
    states: Vec<f64>,
    slopes: Vec<f64>,
}

impl<S: System> Way<'_, S> {
    /// In the direction of the way, at a place on it, from which the state alone is then shifted.
    fn onward(&mut self, place: f64, shift: f64) -> Outcome<f64> {
        let (&Departure { state, mark, .. }, now) = (self.departure, self.segment.after());
        let left = (now[state] - place) / (now[state] - mark);
        for &(other, mark) in self.companions {
            self.states[other] = now[other] + left * (mark - now[other]);
        }
        self.states[state] = place + shift;
        self.system.slopes(self.segment.end, &self.states, &mut self.slopes)?;
        Ok(self.slopes[state] * (now[state] - mark).signum())
    }

    /// At one of these places, or where the slope is least.
    fn has_rest(&mut self, places: &[f64]) -> Outcome<bool> {
        let Departure { state, mark, width, .. } = *self.departure;
        let now = self.segment.after[state];
        let ends = [self.onward(mark, 0.0)?, self.onward(now, 0.0)?];
        let Some(level) = vanishing(ends) else { return Ok(false) };
        let dips = self.onward(mark + OUTSET * (now - mark), 0.0)? < ends[0];
        let least = if dips { Some(self.least([mark, now])?) } else { None };
        for place in places.iter().copied().chain(least) {
            let slope = self.onward(place, 0.0)?;
            if slope <= level {
                let sides = [self.onward(place, -width)?, self.onward(place, width)?];
                return Ok(sides.iter().all(|&side| side > 2.0 * slope.max(0.0)));
            }
        }
        Ok(false)
    }

    fn least(&mut self, [mut from, mut to]: [f64; 2]) -> Outcome<f64> {
        let end = to;
        for round in 0..ROUNDS {
            let [near, far] = [1.0, 2.0].map(|thirds| from + thirds * (to - from) / 3.0);
            if self.onward(near, 0.0)? < self.onward(far, 0.0)? {
                to = far
            } else {
                from = near
            }
            // It falls all the way.
            if to == end && round == ROUNDS / 16 {
                break;
            }
        }
        Ok(from.midpoint(to))
    }
}
