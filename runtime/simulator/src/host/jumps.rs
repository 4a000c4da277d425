//! Warns when a switch of a noncausal model forces a state to jump.

use hemiola_model::Site;
use itertools::Itertools;

use crate::{RunOptions, Stop};

/// A jump of up to so many tolerances may be the solver's error.
const TOLERANCES: f64 = 10.0;
/// The relative and the absolute tolerance count as no finer than these. The ideal parts of the
/// library switch a little past zero, however well they are solved.
const FINEST: (f64, f64) = (1e-6, 1e-8);

/// The note of each site is the name of a state, or of the instance that holds a guard.
#[derive(Default)]
pub struct Jumps {
    relative: f64,
    absolute: f64,
    /// The guards that have fired at the time of the latest switch.
    guards: Vec<Site>,
    time: f64,
}

impl Jumps {
    pub fn new(options: &RunOptions) -> Jumps {
        let relative = options.rtol.unwrap_or(0.0).max(FINEST.0);
        let absolute = options.atol.unwrap_or(0.0).max(FINEST.1);
        Jumps { relative, absolute, ..Jumps::default() }
    }

    pub fn fire(&mut self, guard: Site, time: f64) {
        if time != self.time {
            self.guards.clear();
        }
        self.time = time;
        self.guards.push(guard);
    }

    /// The solver's error in this state grows with `scale`.
    pub fn jump(&self, state: &Site, size: f64, scale: f64) {
        if size.abs() > TOLERANCES * (self.absolute + self.relative * scale) {
            self.warn(state, size);
        }
    }

    fn warn(&self, state: &Site, size: f64) {
        let guards = self.guards.iter().unique_by(|guard| (&guard.note, guard.span));
        let instances =
            guards.clone().map(|guard| format!("`{}`", guard.note)).unique().join(" and ");
        let message = format!(
            "a switch in {instances} forces {} to jump by {size:.3e}, at time {}",
            state.note, self.time
        );
        let subject = format!(
            "{} {instances} {:?}",
            state.note,
            guards.clone().map(|guard| guard.span).collect_vec()
        );
        let help = "there are no impulses, so charge or momentum is not kept: say with `init` what the states become, or add a resistor or a damper";
        guards
            .fold(Stop::new("jump", message), |stop, guard| stop.at(guard, "fires"))
            .at(state, "jumps")
            .help(help)
            .warn_once(&subject);
    }
}
