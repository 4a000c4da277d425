//! The rules by which one reaction follows another, as conditions on a window. They mirror the loop
//! of the simulator, and each holds whenever the simulator does what it describes.

use hemiola_machine::{Operator, Scalar};

use super::terms::Moment::{Flow, Reaction};
use super::terms::{Head, Step, Term, Terms};
use super::window::{Place, Purpose, Window};
use crate::*;

/// How an event comes to be present.
#[derive(Clone, Copy)]
pub enum Way {
    /// The argument of a crossing rises from the reaction before to the flow that would have followed.
    IntoFlow,
    /// It rises from a flow that did not start to the reaction before.
    FromFlow,
    /// It rises between the two reactions before.
    BetweenReactions,
    /// Any other event has one way.
    Only,
}

impl Way {
    pub fn all(event: &Definition) -> &'static [Way] {
        match event {
            Definition::Up { .. } => &[Way::BetweenReactions, Way::IntoFlow, Way::FromFlow],
            _ => &[Way::Only],
        }
    }

    /// The first step at which the window holds all that it compares.
    pub fn first_step(self) -> Step {
        if let Way::BetweenReactions = self { 2 } else { 1 }
    }
}

impl Window<'_> {
    fn flowed(&mut self, step: Step) -> Term {
        self.terms.make(Head::Flowed(step), Scalar::Bool, &[])
    }

    /// What must hold for an event to be present in this way. `step` is at least 1 for a crossing.
    pub fn way(&mut self, event: Var, way: Way, step: Step, iteration: Option<Term>) -> Term {
        let place = self.place(event, Reaction(step), iteration);
        let Equation { clock, ref definition, .. } = self.model.node.equations[event];
        let condition = match *definition {
            Definition::Up { argument, restart, .. } => {
                return self.rise(clock, (argument, restart), way, step, place);
            }
            // Only a period that is resumed can owe a second tick, and that has its own warning.
            Definition::Timer { restart, phase, .. } => {
                let (phase, zero) = (self.read(phase, place), self.terms.constant(0.0));
                let at_once = self.terms.test(Operator::LessOrEqual, &[phase, zero]);
                let has_run = match step.checked_sub(1) {
                    Some(before) => self.is_active(clock, place.at(Reaction(before))),
                    None => Terms::FALSE,
                };
                let (restarts, is_late) = (self.read(restart, place), self.terms.not(has_run));
                self.terms.select(restarts, at_once, is_late)
            }
            _ => self.definition(event, place),
        };
        let is_active = self.is_active(clock, place);
        self.terms.all(&[is_active, condition])
    }

    fn rise(
        &mut self,
        clock: ClockId,
        (argument, restart): (Atom, Atom),
        way: Way,
        step: Step,
        place: Place,
    ) -> Term {
        let (before, after, is_compared) = match way {
            Way::IntoFlow => (Some(Reaction(step - 1)), Flow(step), self.flowed(step)),
            Way::FromFlow => (Some(Flow(step - 1)), Reaction(step - 1), self.flowed(step - 1)),
            _ => {
                let flowed = self.flowed(step - 1);
                (step.checked_sub(2).map(Reaction), Reaction(step - 1), self.terms.not(flowed))
            }
        };
        let (after, zero) = (place.at(after), self.terms.constant(0.0));
        let (high, mut was_low) = (self.read(argument, after), [Terms::TRUE; 3]);
        if let Some(before) = before.map(|moment| place.at(moment)) {
            let low = self.read(argument, before);
            let is_low = self.terms.test(Operator::Less, &[low, zero]);
            was_low = [self.is_active(clock, before), self.terms.differs(low, high), is_low];
        }
        let [was_watched, changes, was_low] = was_low;
        let (is_watched, restarts) = (self.is_active(clock, after), self.read(restart, after));
        let goes_on = self.terms.not(restarts);
        let is_high = self.terms.test(Operator::LessOrEqual, &[zero, high]);
        self.terms.all(&[is_compared, was_watched, is_watched, goes_on, changes, was_low, is_high])
    }

    /// What follows from the presence of an event.
    pub fn implications(&mut self, event: Var, step: Step, iteration: Term) -> Term {
        let (model, place) = (self.model, self.place(event, Reaction(step), Some(iteration)));
        let definition = &model.node.equations[event].definition;
        let ways: Vec<Term> = match (self.purpose, definition) {
            (Purpose::Resumption, _) => return Terms::TRUE,
            (_, Definition::Up { .. }) if step == 0 => vec![Terms::TRUE],
            (Purpose::Proof, _) => {
                let ways = Way::all(definition).iter();
                ways.map(|&way| self.way(event, way, step, Some(iteration))).collect()
            }
            (Purpose::Links, &Definition::Up { argument, .. }) => {
                let is_high = |moment| {
                    let sides = [self.terms.constant(0.0), self.read(argument, place.at(moment))];
                    self.terms.test(Operator::LessOrEqual, &sides)
                };
                [Flow(step), Reaction(step - 1)].map(is_high).into()
            }
            (Purpose::Links, _) => vec![Terms::TRUE],
        };
        let requests = model.requests[event].iter().map(|&clock| self.is_active(clock, place));
        let requests: Vec<Term> = requests.collect();
        let (asks, flowed) = (self.terms.any(&requests), self.flowed(step + 1));
        let both = self.terms.all(&[flowed, asks]);
        let implied = [self.terms.any(&ways), self.terms.not(both)];
        self.terms.all(&implied)
    }

    /// Whether a request is made in this reaction, or a block waits to start in the flow after it.
    pub fn asks(&mut self, variable: Var, step: Step) -> Term {
        let Equation { clock, ref definition, .. } = self.model.node.equations[variable];
        let place = self.place(variable, Reaction(step), None);
        if let Definition::Again = definition {
            return self.is_active(clock, place);
        }
        let flow = place.at(Flow(step + 1));
        let waits = [self.is_active(clock, flow), self.memory(variable, flow)];
        self.terms.all(&waits)
    }

    /// Whether a variable is not the same in this reaction, the next, and the flow in place of it.
    pub fn changes(&mut self, variable: Var, step: Step) -> Term {
        let clock = self.model.node.equations[variable].clock;
        let place = self.place(variable, Reaction(step), None);
        let value = self.read(Atom::Variable(variable), place);
        let changes = [Reaction(step + 1), Flow(step)].map(|moment| {
            let other = self.read(Atom::Variable(variable), place.at(moment));
            if other == value {
                return Terms::FALSE;
            }
            let [now, then] = [place, place.at(moment)].map(|place| self.is_active(clock, place));
            let differs = self.terms.differs(value, other);
            let either = [self.terms.all(&[now, differs]), self.terms.differs(now, then)];
            self.terms.any(&either)
        });
        self.terms.any(&changes)
    }

    /// Whether a timer that a flow leaves out runs again with no restart, in the reaction that ends the flow or after it.
    pub fn resumes(&mut self, tick: Var) -> Term {
        let Equation {
            clock,
            definition: Definition::Timer { restart: Atom::Variable(first), .. },
            ..
        } = self.model.node.equations[tick]
        else {
            return Terms::FALSE;
        };
        let (place, own) = (self.place(tick, Flow(0), None), self.place(first, Flow(0), None));
        let was_active = self.is_active(clock, place);
        let returns = [Reaction(0), Flow(1)].map(|moment| {
            let restarts = self.after_resets(first, own.at(moment));
            [self.is_active(clock, place.at(moment)), self.terms.not(restarts)]
        });
        let [at_once, later] = returns.map(|both| self.terms.all(&both));
        let has_run = returns[0][0];
        let resumes = [self.terms.not(was_active), self.terms.select(has_run, at_once, later)];
        self.terms.all(&resumes)
    }
}
