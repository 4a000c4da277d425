//! Advances the states of a flow: takes a step, and then interpolates inside it.

mod collocation;
mod control;
mod explicit;
mod lanes;
mod linear;
mod radau;
mod rests;
mod rows;
mod scrutiny;
mod segment;
mod stiffness;
mod tableaux;
mod taylor;
#[cfg(test)]
mod tests;

use hemiola_model::Series;

use crate::bounds::Bounds;
use crate::{Method, Outcome, smaller};
use explicit::Explicit;
use radau::Radau;
use rests::Marks;
pub use rows::Rows;
pub use scrutiny::{Passed, Trial};
pub use segment::{Segment, horner, slope};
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

    /// Whether its slopes have a graph, for lack of which they might hide something.
    fn is_bounded(&self) -> bool {
        false
    }

    /// Whether it can tell that a step hides nothing, with no new graph. Where events keep the steps short,
    /// recording one would cost more than its bounds.
    fn is_plainly_clear(&mut self, _: Trial) -> Outcome<bool> {
        Ok(false)
    }

    /// Shows the graph of each flow that goes into its slopes.
    fn bounds(&mut self, _: Trial, _visit: impl FnMut(Bounds)) -> Outcome<()> {
        Ok(())
    }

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
    pub fn allowed(&self, size: f64) -> f64 {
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
    /// The steps that a kink has ended.
    pub kinks: u64,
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
/// A tighter relative tolerance would only measure rounding.
const FINEST_TOLERANCE: f64 = 8.0 * f64::EPSILON;
/// Below this tolerance, `auto` prefers the explicit method of high order.
const TIGHT_TOLERANCE: f64 = 1e-7;
const USUAL_FIXED_STEP: f64 = 1e-3;

#[derive(Clone)]
pub struct Solver {
    pub settings: Settings,
    pub segment: Segment,
    pub work: Work,
    /// What a state has gone past in the last step, and should not have.
    pub passed: Option<(Passed, usize)>,
    marks: Marks,
    explicit: Explicit,
    implicit: Option<Box<Radau>>,
    taylor: Option<Taylor>,
    stiffness: Stiffness,
    /// What took the last step, unless there has been a restart since.
    stepper: Option<Stepper>,
    /// The step to try next. It outlives a restart, since events seldom change the time scale.
    proposal: Option<f64>,
    first: f64,
    /// Where the next step must end, to cross a jump of the derivatives and no more.
    past_jump: f64,
    /// How many of the shortest steps have had no bounds, since the last step that had some.
    unbounded: u32,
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
            passed: None,
            marks: Marks::default(),
            explicit: Explicit::new(tableau),
            implicit: None,
            taylor: series.filter(|_| uses_series).map(|series| Taylor::new(series, &settings)),
            stiffness: Stiffness::new(settings.method == Method::Radau && states > 0),
            stepper: None,
            proposal: None,
            first: 0.0,
            past_jump: f64::INFINITY,
            unbounded: 0,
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
        self.marks.restart(states, &self.settings);
        (self.stepper, self.trouble, self.past_jump) = (None, Trouble::None, f64::INFINITY);
    }

    /// Lets a state that no slope reads go on from 0.
    pub fn clear(&mut self, state: usize) {
        self.segment.after[state] = 0.0;
    }

    /// Takes the last step back, to try one half as long.
    pub fn retreat(&mut self) {
        (self.proposal, self.stepper) = (Some(self.segment.length() / 2.0), None);
        self.past_jump = f64::INFINITY;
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

    /// Whether the last step has the arguments of the crossings as polynomials, after those of the states.
    #[inline]
    pub fn has_arguments(&self) -> bool {
        self.stepper == Some(Stepper::Taylor)
            && self.taylor.as_ref().is_some_and(|taylor| taylor.series.count > self.segment.states)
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

    fn stuck(&self) -> Stuck {
        let is_infinite = self.segment.before().iter().any(|state| state.is_infinite());
        let undefined = self.explicit.undefined_slope(&self.segment).filter(|_| !is_infinite);
        Stuck {
            state: undefined.unwrap_or_else(|| self.worst_state()),
            is_undefined: undefined.is_some(),
        }
    }
}
