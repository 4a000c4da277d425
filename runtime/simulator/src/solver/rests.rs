//! Notices that a state has gone past a rest, where its own slope would have held it.
//!
//! An error within the tolerance is harmless unless it takes a state over a rest that is narrower still, as in
//! `1 - 2 exp (-((x - 5) / 1e-7)^2)`, or that attracts from one side only, as in `-x^2 / (k^2 + x^2)`. The state then
//! leaves, and nothing in its steps shows that it should have stayed. So a state gets a *mark* where its error is a
//! good part of its way, or where the bounds have seen a feature. While it stays near, that costs nothing more.
//! When it leaves, its way is searched for a narrow place at which its slope vanishes or turns.

use super::{Segment, System, Trial};
use crate::Outcome;
use crate::bounds::{Bounds, JITTER, vanishing};

/// A graph knows only the present piece of a table, so samples stand in for it, each half as far from the mark.
const SAMPLES: i32 = 52;

/// The value of each state at its mark, if it has one.
#[derive(Clone, Default)]
pub struct Marks(Vec<Option<f64>>);

/// A state that has left its mark, and the places on its way at which it may have had to rest.
pub struct Departure {
    pub state: usize,
    mark: f64,
    /// A rest is narrow if the slope is back within this of it.
    width: f64,
    places: Vec<f64>,
}

impl Marks {
    #[inline]
    pub fn clear(&mut self) {
        self.0.clear();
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
            let Some(mark) = self.0.get_mut(state) else { continue };
            let (now, width) = (trial.segment.after[state], JITTER * trial.allowed(state));
            let Some(mark) = mark.take_if(|mark| (now - *mark).abs() > width) else { continue };
            let mut places = Vec::from_iter(bounds.stall(state, mark));
            if graph.has_comparisons && mark != trial.segment.before[state] {
                places.extend(
                    (0..SAMPLES).map(|at| mark + width.copysign(now - mark) / 2_f64.powi(at)),
                );
            }
            departures.extend((!places.is_empty()).then_some(Departure {
                state,
                mark,
                width,
                places,
            }));
        }
    }
}

impl Departure {
    /// The slopes themselves decide, at the end of the step.
    #[cold]
    pub fn has_passed_rest(&self, system: &mut impl System, segment: &Segment) -> Outcome<bool> {
        let (mut states, mut slopes) = (segment.after().to_vec(), vec![0.0; segment.states]);
        let (state, now) = (self.state, states[self.state]);
        let mut onward = |value: f64| -> Outcome<f64> {
            states[state] = value;
            system.slopes(segment.end, &states, &mut slopes)?;
            Ok(slopes[state] * (now - self.mark).signum())
        };
        let Some(level) = vanishing([onward(self.mark)?, onward(now)?]) else { return Ok(false) };
        for &place in &self.places {
            let slope = onward(place)?;
            if slope <= level {
                let sides = [onward(place - self.width)?, onward(place + self.width)?];
                return Ok(sides.iter().all(|&side| side > 2.0 * slope.max(0.0)));
            }
        }
        Ok(false)
    }
}
