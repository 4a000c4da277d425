//! Advances the states of a flow: takes a step, and then interpolates inside it.

mod collocation;
mod explicit;
mod lanes;
mod linear;
mod radau;
mod rows;
mod segment;
mod stiffness;
mod tableaux;
mod taylor;
#[cfg(test)]
mod tests;

use hemiola_model::Series;

use crate::{Method, Outcome, larger, smaller};
use explicit::Explicit;
use radau::Radau;
pub use rows::Rows;
pub use segment::{Segment, horner};
use stiffness::Stiffness;
use tableaux::{DOP853, DOPRI5, EULER, RK4};
use taylor::Taylor;

/// The smallest sizes get code of their own, with the loops unrolled.
macro_rules! sized {
    ($size:expr, $kernel:ident($($argument:expr),*)) => {
        match $size {
            1 => $kernel(1, $($argument),*),
            2 => $kernel(2, $($argument),*),
            3 => $kernel(3, $($argument),*),
            size => $kernel(size, $($argument),*),
        }
    };
}

use sized;

pub trait System {
    fn slopes(&mut self, time: f64, states: &[f64], slopes: &mut [f64]) -> Outcome<()>;

    /// Whether the Jacobian is constant until the next restart.
    fn is_linear(&self) -> bool;

    /// Whether its crossings are linear too, so that a state at rest can hide nothing that is to come.
    fn is_plain(&self) -> bool;

    fn jacobian(&mut self, time: f64, states: &[f64], rows: &mut Rows) -> Outcome<()>;

    /// Runs [`hemiola_model::Function::Series`], if it can at present.
    fn series(
        &mut self,
        time: f64,
        states: &[f64],
        order: usize,
        terms: &mut [f64],
    ) -> Outcome<bool>;
}

#[derive(Clone, Copy)]
pub struct Settings {
    pub method: Method,
    pub relative: f64,
    pub absolute: f64,
    pub longest_step: Option<f64>,
    /// The relative rounding of the model's floats.
    pub precision: f64,
}

impl Settings {
    fn within(self, (relative, absolute): (f64, f64)) -> Settings {
        Settings {
            relative: relative.max(FINEST_TOLERANCE),
            absolute: absolute.max(f64::MIN_POSITIVE),
            ..self
        }
    }

    /// The error allowed in a state of this size.
    #[inline(always)]
    fn allowed(&self, size: f64) -> f64 {
        self.absolute + self.relative * size
    }
}

/// Why no step is possible.
pub struct Stuck {
    pub state: usize,
    pub is_undefined: bool,
}

#[derive(Clone, Copy, Default)]
pub struct Work {
    pub steps: u64,
    pub implicit_steps: u64,
    pub taylor_steps: u64,
    pub rejections: u64,
    pub factorisations: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stepper {
    Explicit,
    Implicit,
    Taylor,
}

/// How far down the last resorts this flow has gone.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Trouble {
    None,
    ExplicitOnly,
    AtEdge,
}

const SAFETY: f64 = 0.8;
const MOST_GROWTH: f64 = 5.0;
const MOST_SHRINKING: f64 = 0.1;
/// A step is at most this part of the time so far, so that a system at rest cannot stride over what comes.
const LONGEST_PART: f64 = 1.0 / 16.0;
/// A tighter relative tolerance would only measure rounding.
const FINEST_TOLERANCE: f64 = 8.0 * f64::EPSILON;
/// Below this tolerance, `auto` prefers the explicit method of high order.
const TIGHT_TOLERANCE: f64 = 1e-7;
/// At the edge of where a derivative exists, one straight step of so many of the shortest goes over it,
/// since an event may be waiting there, as for a tank that runs dry.
const LAST_RESORT: f64 = 64.0;
const USUAL_FIXED_STEP: f64 = 1e-3;

#[derive(Clone)]
pub struct Solver {
    settings: Settings,
    pub segment: Segment,
    pub work: Work,
    explicit: Explicit,
    implicit: Option<Box<Radau>>,
    taylor: Option<Taylor>,
    stiffness: Stiffness,
    /// What took the last step, unless there has been a restart since.
    stepper: Option<Stepper>,
    /// The step to try next. It outlives a restart, since events seldom change the time scale.
    proposal: Option<f64>,
    first: f64,
    trouble: Trouble,
}

impl Solver {
    pub fn new(states: usize, series: Option<Series>, settings: Settings) -> Solver {
        let settings = settings.within((settings.relative, settings.absolute));
        let tableau = match settings.method {
            Method::Euler => &EULER,
            Method::Rk4 => &RK4,
            Method::Dop853 | Method::Taylor => &DOP853,
            Method::Auto | Method::Dopri5 | Method::Radau => &DOPRI5,
        };
        let uses_series = matches!(settings.method, Method::Auto | Method::Taylor) && states > 0;
        Solver {
            settings,
            segment: Segment::new(states),
            work: Work::default(),
            explicit: Explicit::new(tableau),
            implicit: None,
            taylor: series.filter(|_| uses_series).map(|series| Taylor::new(series, &settings)),
            stiffness: Stiffness::new(settings.method == Method::Radau && states > 0),
            stepper: None,
            proposal: None,
            first: 0.0,
            trouble: Trouble::None,
        }
    }

    /// Changes the relative and the absolute tolerance.
    pub fn tolerate(&mut self, tolerances: (f64, f64)) {
        self.settings = self.settings.within(tolerances);
    }

    /// From here the flow may be another, so nothing is kept of it but the step's length.
    #[inline]
    pub fn restart(&mut self, time: f64, states: &[f64]) {
        if time < self.segment.end {
            // The step reached past an event, so a longer one would be wasted.
            self.proposal = self.proposal.map(|proposal| smaller(proposal, self.segment.length()));
        }
        self.segment.collapse(time, states);
        (self.stepper, self.trouble) = (None, Trouble::None);
    }

    /// Takes the last step back, to try one half as long.
    pub fn retreat(&mut self) {
        (self.proposal, self.stepper) = (Some(self.segment.length() / 2.0), None);
        self.segment.rewind();
        self.work.rejections += 1;
    }

    /// Takes one step, which does not pass `horizon`. If it fails, the solver stays where it was.
    #[inline]
    pub fn step(&mut self, system: &mut impl System, horizon: f64) -> Outcome<Result<(), Stuck>> {
        self.segment.advance();
        let outcome = match self.settings.method {
            Method::Euler | Method::Rk4 => self.fixed_step(system, horizon),
            _ => self.controlled_step(system, horizon),
        };
        match outcome {
            Ok(Ok(())) => self.work.steps += 1,
            _ => self.segment.rewind(),
        }
        outcome
    }

    /// The states at a time in the last step.
    #[inline]
    pub fn interpolate(
        &mut self,
        system: &mut impl System,
        time: f64,
        states: &mut [f64],
    ) -> Outcome<()> {
        if self.segment.lacks_terms(time) {
            self.explicit.interpolant(system, &mut self.segment)?;
        }
        self.segment.interpolate(time, states);
        Ok(())
    }

    /// The terms of a crossing's argument in the last step, in powers of the time from 1 on, if it has a series.
    #[inline]
    pub fn argument(&self, crossing: usize) -> Option<&[[f64; 2]]> {
        let at = self.segment.states + crossing;
        self.taylor
            .as_ref()
            .filter(|taylor| self.stepper == Some(Stepper::Taylor) && at < taylor.series.count)?;
        Some(self.segment.polynomial(at))
    }

    /// The state whose error limited the last step.
    pub fn worst_state(&self) -> usize {
        self.segment.worst_state(&self.settings)
    }

    /// Steps end on the multiples of their length, wherever events fall.
    fn fixed_step(&mut self, system: &mut impl System, horizon: f64) -> Outcome<Result<(), Stuck>> {
        let (length, start) =
            (self.settings.longest_step.unwrap_or(USUAL_FIXED_STEP), self.segment.start);
        let next = ((start / length * (1.0 + FINEST_TOLERANCE)).floor() + 1.0) * length;
        self.segment.end = if next * (1.0 + FINEST_TOLERANCE) < horizon {
            next.max(start.next_up())
        } else {
            horizon
        };
        self.start_explicit(system)?;
        let error = self.explicit.attempt(system, &mut self.segment, &self.settings)?;
        Ok(if error.is_finite() { Ok(()) } else { Err(self.stuck()) })
    }

    #[inline]
    fn controlled_step(
        &mut self,
        system: &mut impl System,
        horizon: f64,
    ) -> Outcome<Result<(), Stuck>> {
        let start = self.segment.start;
        let shortest = 4.0 * f64::EPSILON * start + f64::MIN_POSITIVE;
        let proposal = self.proposal.map_or_else(|| self.first_step(system), Ok)?;
        let longest = smaller(
            if system.is_plain() {
                f64::MAX
            } else {
                larger(LONGEST_PART * start, self.first / LONGEST_PART)
            },
            self.settings.longest_step.unwrap_or(f64::MAX),
        );
        let mut wanted = larger(smaller(proposal, longest), shortest);
        let stepper = self.prepare(system, &mut wanted, shortest, horizon)?;
        let mut most_growth = MOST_GROWTH;
        loop {
            let Solver { settings, segment, explicit, work, .. } = self;
            segment.end = smaller(start + wanted, horizon);
            let (error, power) = match (stepper, &mut self.implicit, &mut self.taylor) {
                (Stepper::Taylor, _, Some(taylor)) => {
                    (taylor.attempt(system, segment, settings)?, taylor.power())
                }
                (Stepper::Implicit, Some(radau), _) => {
                    (radau.attempt(system, segment, settings, work)?, radau::POWER)
                }
                _ => (explicit.attempt(system, segment, settings)?, explicit.tableau.power),
            };
            if error <= 1.0 {
                // The series itself limits the next step.
                let growth =
                    if stepper == Stepper::Taylor { MOST_GROWTH } else { growth(error, power) };
                let is_cut = segment.end == horizon;
                // A step that the horizon cut short says nothing against the longer one.
                self.proposal = Some(if is_cut {
                    wanted
                } else {
                    segment.length() * smaller(growth, most_growth)
                });
                self.accept(system, stepper, is_cut, growth);
                return Ok(Ok(()));
            }
            work.rejections += 1;
            (wanted, most_growth) =
                (segment.length() * growth(error, power).clamp(MOST_SHRINKING, SAFETY), 1.0);
            if wanted < shortest {
                return self.last_resort(system, stepper, shortest, horizon);
            }
        }
    }

    /// The explicit method asks least of a flow, and shows best what is wrong with it.
    #[cold]
    fn last_resort(
        &mut self,
        system: &mut impl System,
        stepper: Stepper,
        shortest: f64,
        horizon: f64,
    ) -> Outcome<Result<(), Stuck>> {
        (self.stepper, self.segment.pairs) = (None, 0);
        if stepper != Stepper::Explicit {
            self.trouble = Trouble::ExplicitOnly;
            return self.controlled_step(system, horizon);
        }
        let (stuck, end) =
            (self.stuck(), smaller(self.segment.start + LAST_RESORT * shortest, horizon));
        let is_first = std::mem::replace(&mut self.trouble, Trouble::AtEdge) != Trouble::AtEdge;
        Ok(if stuck.is_undefined && is_first && self.explicit.coast(&mut self.segment, end) {
            Ok(())
        } else {
            Err(stuck)
        })
    }

    /// Picks the stepper, and gets it ready. It may shorten the step.
    #[inline]
    fn prepare(
        &mut self,
        system: &mut impl System,
        wanted: &mut f64,
        shortest: f64,
        horizon: f64,
    ) -> Outcome<Stepper> {
        if self.trouble != Trouble::None {
            return self.start_explicit(system).map(|()| Stepper::Explicit);
        }
        if self.stiffness.is_stiff && self.start_implicit(system, wanted)? {
            return Ok(Stepper::Implicit);
        }
        let Solver { settings, segment, work, .. } = self;
        let gap = horizon - segment.start;
        if let Some(taylor) = self.taylor.as_mut().filter(|taylor| work.steps >= taylor.patience) {
            let reach = taylor.expand(
                system,
                segment,
                settings,
                smaller(*wanted, gap),
                self.stepper.is_none(),
            )?;
            if reach >= shortest {
                (*wanted, self.stepper) = (smaller(*wanted, reach), Some(Stepper::Taylor));
                return Ok(Stepper::Taylor);
            }
        }
        self.start_explicit(system)?;
        Ok(Stepper::Explicit)
    }

    fn start_explicit(&mut self, system: &mut impl System) -> Outcome<()> {
        let continues = self.stepper.replace(Stepper::Explicit) == Some(Stepper::Explicit);
        self.explicit.start(system, &self.segment, continues)
    }

    /// Whether an implicit step is possible, and worth its price.
    #[inline(never)]
    fn start_implicit(&mut self, system: &mut impl System, wanted: &mut f64) -> Outcome<bool> {
        let radau = self.implicit.get_or_insert_with(|| Box::new(Radau::new(self.segment.states)));
        let price = radau.start(system, &self.segment, self.stepper == Some(Stepper::Implicit))?;
        let is_forced = self.settings.method == Method::Radau;
        if self.stiffness.affords(price, is_forced) {
            (self.stepper, *wanted) = (Some(Stepper::Implicit), radau.held(*wanted, price));
        }
        Ok(self.stiffness.is_stiff)
    }

    /// A small part of the time in which the quickest state changes by its own size.
    #[cold]
    fn first_step(&mut self, system: &mut impl System) -> Outcome<f64> {
        let Settings { relative, absolute, .. } = self.settings;
        let (before, mut slopes) = (self.segment.before(), vec![0.0; self.segment.states]);
        system.slopes(self.segment.start, before, &mut slopes)?;
        let times = before
            .iter()
            .zip(slopes)
            .map(|(value, slope)| (value.abs() + absolute / relative) / slope.abs());
        self.first = 1e-3 * times.filter(|time| *time > 1e-200).fold(1.0, f64::min);
        Ok(self.first)
    }

    /// Counts the step, and lets `auto` pick the method of the next.
    #[inline]
    fn accept(&mut self, system: &mut impl System, stepper: Stepper, is_cut: bool, growth: f64) {
        self.work.taylor_steps += u64::from(stepper == Stepper::Taylor);
        if let (Stepper::Implicit, Some(radau)) = (stepper, &mut self.implicit) {
            radau.accept(&mut self.segment);
            self.work.implicit_steps += 1;
        }
        if self.settings.method != Method::Auto {
            return;
        }
        if stepper == Stepper::Explicit && self.settings.relative < TIGHT_TOLERANCE {
            // Where timers keep the steps far shorter than they need be, a low order does.
            let is_low = std::ptr::eq(self.explicit.tableau, &DOPRI5);
            self.explicit.next =
                if is_cut && (is_low || growth > MOST_GROWTH) { &DOPRI5 } else { &DOP853 };
        }
        if self.stiffness.is_due(is_cut) {
            let boundary = self
                .taylor
                .as_ref()
                .filter(|taylor| self.work.steps >= taylor.patience)
                .map_or(self.explicit.tableau.boundary, Taylor::boundary);
            self.stiffness.review(
                system,
                &self.segment,
                &self.settings,
                boundary,
                if is_cut { 1.0 } else { growth },
            );
        }
    }

    fn stuck(&self) -> Stuck {
        let is_infinite = self.segment.before().iter().any(|state| state.is_infinite());
        let undefined = self.explicit.undefined_slope(&self.segment).filter(|_| !is_infinite);
        Stuck {
            state: undefined.unwrap_or_else(|| self.worst_state()),
            is_undefined: undefined.is_some(),
        }
    }
}

/// How much longer a step may be than one that had this error.
#[inline]
fn growth(error: f64, power: f64) -> f64 {
    SAFETY * rough_exp2(-rough_log2(error) / power)
}

const ONE: f64 = (1023_u64 << 52) as f64;
const OCTAVE: f64 = (1_u64 << 52) as f64;

/// Of a number that is not negative. It is linear between the powers of two. That is quick, and the same on every machine.
#[inline]
fn rough_log2(x: f64) -> f64 {
    (x.to_bits().cast_signed() as f64 - ONE) / OCTAVE
}

#[inline]
fn rough_exp2(x: f64) -> f64 {
    f64::from_bits(((x * OCTAVE + ONE) as i64).cast_unsigned())
}
