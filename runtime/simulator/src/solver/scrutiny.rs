//! Puts a step that has been tried to the bounds of its derivatives, which see what its samples cannot.

use super::explicit::Explicit;
use super::{Segment, Settings, Solver, Stepper, System};
use crate::bounds::{Bounds, Graph, Kink, Sought, Suspicion};
use crate::{Outcome, larger, smaller};

/// Bounds are infinite around a singularity, even a harmless one such as that of `x / abs x`. A step that
/// is this part of the time so far passes over it.
const ACROSS_SINGULARITY: f64 = 1e-13;
/// After so many of those in a row the flow rests on the singularity, and its estimated error decides.
const MOST_UNBOUNDED: u32 = 64;
/// The interpolant may be off by so many times the estimated error.
const ERROR_MARGIN: f64 = 8.0;
/// A state whose error is this part of its way is not following a smooth curve.
const ROUGH: f64 = 1e-3;

/// A step, as the bounds see it.
#[derive(Clone, Copy)]
pub struct Trial<'t> {
    pub segment: &'t Segment,
    pub settings: &'t Settings,
    /// How much of a feature its method can follow in one step, beside one of high order.
    pub reach: f64,
    explicit: &'t Explicit,
}

#[derive(Clone, Copy)]
pub enum Passed {
    Pole,
    Rest,
}

pub(super) enum Verdict {
    /// Its estimated error decides.
    Sound,
    MayHide,
    /// It must end sooner. Before a jump, `next` is the end of the tiny step that then crosses it.
    Cut {
        end: f64,
        next: f64,
    },
}

/// For some of the flows of a system, by their numbers, the part of the graph that is under suspicion.
#[derive(Default)]
struct Foci(Vec<(usize, Box<Graph>)>);

impl Foci {
    fn bounds(
        &self,
        system: &mut impl System,
        trial: Trial,
        mut visit: impl FnMut(Bounds),
    ) -> Outcome<()> {
        let mut flows = 0..;
        system.bounds(trial, |mut bounds| {
            let flow = flows.next();
            let focus = self.0.iter().find(|(own, _)| Some(*own) == flow);
            visit(bounds.within(focus.map_or(bounds.graph, |(_, graph)| graph)))
        })
    }
}

impl Trial<'_> {
    /// While there is no interpolant: how far a state strays from its chord, by the slopes of the stages.
    #[inline(always)]
    pub fn sketch(&self, state: usize) -> Option<f64> {
        let segment = self.segment;
        if segment.pairs > 0 {
            return None;
        }
        let (rise, length) = (segment.after[state] - segment.before[state], segment.length());
        let strays = self.explicit.slopes(state).map(|slope| slope * length - rise);
        Some(strays.fold(0.0, |most, stray| larger(stray.abs(), most)) / 2.0)
    }

    /// The error allowed in a state.
    pub fn allowed(&self, state: usize) -> f64 {
        self.settings
            .allowed(larger(self.segment.before[state].abs(), self.segment.after[state].abs()))
    }

    /// The error that a state has, or would have in a step that is accepted. A driven input has none.
    pub fn error(&self, word: usize) -> f64 {
        let errors = &self.segment.errors[..self.segment.states];
        errors
            .get(word)
            .map_or(0.0, |error| smaller(ERROR_MARGIN * error.abs(), self.allowed(word)))
    }

    /// As `error`, but a state that does not move smoothly may be anywhere within its tolerance.
    pub fn jitter(&self, word: usize) -> f64 {
        if self.is_rough(word) { self.allowed(word) } else { self.error(word) }
    }

    #[inline]
    pub(super) fn is_rough(&self, word: usize) -> bool {
        let (segment, error) = (self.segment, self.error(word));
        error > 0.0 && error > ROUGH * (segment.after[word] - segment.before[word]).abs()
    }
}

impl Solver {
    #[inline]
    pub fn trial(&self) -> Trial<'_> {
        let is_low = self.stepper == Some(Stepper::Explicit) && self.explicit.tableau.degree < 5;
        let reach = if is_low { 0.5 } else { 1.0 };
        Trial { segment: &self.segment, settings: &self.settings, reach, explicit: &self.explicit }
    }

    /// The last step, with its interpolant.
    #[inline]
    pub fn interpolant(&mut self, system: &mut impl System) -> Outcome<Trial<'_>> {
        if self.segment.pairs == 0 && self.segment.states > 0 {
            self.explicit.interpolant(system, &mut self.segment)?;
        }
        Ok(self.trial())
    }

    /// A step that its error rejects may have failed for a kink, and is looked at for that alone.
    #[inline(never)]
    pub(super) fn scrutinise(
        &mut self,
        system: &mut impl System,
        stepper: Stepper,
        is_rejected: bool,
        shortest: f64,
    ) -> Outcome<Verdict> {
        if let (Stepper::Implicit, Some(radau)) = (stepper, &mut self.implicit)
            && !radau.interpolant(&mut self.segment)
        {
            return Ok(Verdict::Sound);
        }
        let (mut doubted, mut foci, mut flow) = (Suspicion::default(), Foci::default(), 0);
        let mut may_rest = false;
        self.passed = None;
        if self.marks.any_is_left(&self.trial()) || !system.is_plainly_clear(self.trial())? {
            system.bounds(self.trial(), |mut bounds| {
                let (own, focus) = bounds.suspicion(is_rejected);
                foci.0.extend(focus.map(|focus| (flow, focus)));
                flow += 1;
                may_rest |= !bounds.graph.self_bent.is_empty();
                doubted.was_raised |= own.was_raised;
                doubted.of_switching |= own.of_switching;
                doubted.of_kinks |= own.of_kinks;
                doubted.of_features |= own.of_features;
            })?;
        }
        let verdict = match doubted.is_any() {
            true => self.investigate(system, doubted, &foci, is_rejected, shortest)?,
            false => {
                self.unbounded = 0;
                Verdict::Sound
            }
        };
        if is_rejected || !matches!(verdict, Verdict::Sound) {
            return Ok(verdict);
        }
        let holds = match (stepper, &mut self.implicit) {
            (Stepper::Implicit, Some(radau)) => match doubted.of_switching {
                true => radau.holds_across_kink(system, &self.segment, &self.settings)?,
                false => radau.holds_when_nudged(system, &self.segment, &self.settings)?,
            },
            _ => !doubted.is_any() || self.holds_midway(system)?,
        };
        if holds && may_rest {
            self.follow_marks(system, doubted.was_raised.then_some(&foci))?;
        }
        Ok(if holds { Verdict::Sound } else { Verdict::MayHide })
    }

    /// The stages of an explicit step may reach over a kink that its interpolant stays short of. They can then
    /// cancel, in the step and in its error, and hold a state where it has no rest. The true slope shows that.
    #[inline(never)]
    fn holds_midway(&self, system: &mut impl System) -> Outcome<bool> {
        let (trial, segment) = (self.trial(), &self.segment);
        let mut rough = (0..segment.states).filter(|&state| trial.is_rough(state)).peekable();
        if rough.peek().is_none() || self.unbounded > 0 {
            return Ok(true);
        }
        let [mut states, mut slopes] = [(); 2].map(|()| vec![0.0; segment.states]);
        let half = segment.length() / 2.0;
        segment.interpolate(segment.start + half, &mut states);
        system.slopes(segment.start + half, &states, &mut slopes)?;
        Ok(!rough.any(|state| {
            let defect = 2.0 * half * (slopes[state] - segment.slope(state, half));
            defect.abs() > ERROR_MARGIN * trial.allowed(state)
        }))
    }

    fn follow_marks(&mut self, system: &mut impl System, suspected: Option<&Foci>) -> Outcome<()> {
        let (mut marks, mut departures) = (std::mem::take(&mut self.marks), Vec::new());
        let trial = self.trial();
        if let Some(foci) = suspected {
            foci.bounds(system, trial, |bounds| {
                bounds.graph.self_bent.iter().for_each(|&state| marks.set(&trial, state));
            })?;
        }
        system.bounds(trial, |mut bounds| marks.follow(&mut bounds, &mut departures))?;
        self.marks = marks;
        // The states that it tries are not the model's own, so a fault among them is none.
        let slipped =
            departures.iter().find(|own| own.has_slipped(system, &self.segment).unwrap_or(false));
        self.passed = self.passed.or(slipped.map(|own| (Passed::Rest, own.state)));
        Ok(())
    }

    fn investigate(
        &mut self,
        system: &mut impl System,
        doubted: Suspicion,
        foci: &Foci,
        is_rejected: bool,
        shortest: f64,
    ) -> Outcome<Verdict> {
        let first = self.first;
        let trial = self.interpolant(system)?;
        let (start, end) = (trial.segment.start, trial.segment.end);
        let mut kink: Option<Kink> = None;
        if doubted.of_kinks {
            let sought = if is_rejected { Sought::Touches } else { Sought::All };
            foci.bounds(system, trial, |mut bounds| {
                let limit = kink.map_or(end, |kink| smaller(kink.after, end));
                kink = bounds.first_kink([start, limit], sought).or(kink);
            })?;
        }
        if let Some(Kink { before, after, may_jump }) = kink {
            let (end, next) = match may_jump && before >= start + shortest {
                true => (before, after),
                false => (larger(after, start + shortest), f64::INFINITY),
            };
            if end < trial.segment.end {
                return Ok(Verdict::Cut { end, next });
            }
        }
        let (mut hidden, mut pole) = (0.0_f64, None);
        if doubted.of_features {
            foci.bounds(system, trial, |mut bounds| {
                let own = bounds.hidden();
                (hidden, pole) = (hidden.max(own.size), pole.or(own.pole));
            })?;
        }
        self.passed = pole.map(|state| (Passed::Pole, state));
        let floor =
            if hidden.is_infinite() { ACROSS_SINGULARITY * larger(start, first) } else { 0.0 };
        let is_shortest = end - start <= larger(floor, 4.0 * shortest);
        self.unbounded = if hidden.is_infinite() {
            self.unbounded.saturating_add(is_shortest.into())
        } else {
            0
        };
        let is_passed = is_shortest || self.unbounded > MOST_UNBOUNDED;
        Ok(if hidden > 1.0 && !is_passed { Verdict::MayHide } else { Verdict::Sound })
    }
}
