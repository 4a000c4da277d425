//! Runs a window of reactions on symbols. It starts from any memories, at some reaction after the
//! first of an instant, and any event may be present in it.

use cranelift_entity::SecondaryMap;
use hemiola_machine::{Constant, Operator, Scalar};
use hemiola_source::limits::deeper;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::model::Model;
use super::rounding::Rounding;
use super::terms::{Head, Moment, Step, Term, Terms};
use crate::*;

/// The work that any model may take, and what each of its equations adds.
const LEAST_BUDGET: u64 = 4_000_000;
const BUDGET_PER_EQUATION: u64 = 1000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// To show that cascades end. An event is present only if a reaction has caused it.
    Proof,
    /// To list what each event may trigger, also when the flow has caused it.
    Links,
    /// To find the periods that may be resumed. Time may pass between any two moments.
    Resumption,
}

/// Where and when a value is read.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Place {
    pub group: usize,
    pub moment: Moment,
    pub iteration: Term,
    pub carrying: Carrying,
}

/// What the accumulators of a group are taken to hold.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Carrying {
    Results,
    /// The same, but this one carries its first value still.
    First(Var),
    /// A symbol each, in the terms that say how an iteration changes them.
    Symbols,
}

impl Place {
    pub fn at(self, moment: Moment) -> Place {
        Place { moment, carrying: Carrying::Results, ..self }
    }
}

pub struct Window<'a> {
    pub model: &'a Model<'a>,
    pub purpose: Purpose,
    pub terms: Terms,
    pub rounding: Rounding,
    /// The most that `terms.work` may reach.
    pub budget: u64,
    /// So many of the first groups have no more events.
    pub quiet_groups: usize,
    /// For a variable that no longer changes, the step whose term the later groups use at all moments.
    pub steady: SecondaryMap<Var, Option<Step>>,
    /// Each also by whether its group was quiet.
    values: FxHashMap<(Var, Place, bool), Term>,
    activities: FxHashMap<(ClockId, Place, bool), Term>,
}

impl<'a> Window<'a> {
    pub fn new(model: &'a Model, purpose: Purpose) -> Window<'a> {
        Window {
            model,
            purpose,
            terms: Terms::new(model.description.widths),
            rounding: Rounding::new(model.counters.clone()),
            budget: LEAST_BUDGET + BUDGET_PER_EQUATION * model.node.equations.len() as u64,
            quiet_groups: 0,
            steady: SecondaryMap::new(),
            values: FxHashMap::default(),
            activities: FxHashMap::default(),
        }
    }

    /// The place of a variable in one iteration, or else in any.
    pub fn place(&mut self, variable: Var, moment: Moment, iteration: Option<Term>) -> Place {
        let iteration = iteration.unwrap_or_else(|| self.iteration(variable, Head::AnyIndex));
        Place { group: self.model.group(variable), moment, iteration, carrying: Carrying::Results }
    }

    pub fn read(&mut self, atom: Atom, reader: Place) -> Term {
        let variable = match atom {
            Atom::Constant(constant) => return self.terms.constant(constant),
            Atom::Variable(variable) => variable,
        };
        let mut place = self.within(self.model.node.equations[variable].clock, reader);
        place.group = self.model.group(variable);
        if place.group != reader.group {
            place = place.at(self.steady[variable].map_or(place.moment, Moment::Reaction));
        }
        let key = (variable, place, place.group < self.quiet_groups);
        self.values.get(&key).copied().unwrap_or_else(|| {
            let value = deeper(|| self.evaluate(variable, place));
            *self.values.entry(key).or_insert(value)
        })
    }

    /// Whether a clock ticks.
    pub fn is_active(&mut self, clock: ClockId, place: Place) -> Term {
        let Some(parent) = self.model.node.clocks[clock].parent() else { return Terms::TRUE };
        let key = (clock, self.within(clock, place), place.group < self.quiet_groups);
        self.activities.get(&key).copied().unwrap_or_else(|| {
            let mut is_active = deeper(|| self.is_active(parent, place));
            if let Clock::When { on, value, .. } = self.model.node.clocks[clock]
                && is_active != Terms::FALSE
            {
                let selector = self.read(on, place);
                let is_chosen = self.has_value(selector, value);
                is_active = self.terms.all(&[is_active, is_chosen]);
            }
            *self.activities.entry(key).or_insert(is_active)
        })
    }

    fn has_value(&mut self, selector: Term, value: u32) -> Term {
        match self.terms[selector].scalar {
            Scalar::Bool if value == 0 => self.terms.not(selector),
            scalar => {
                let value = self.terms.constant(Constant { scalar, bits: value.into() });
                self.terms.test(Operator::Equal, &[selector, value])
            }
        }
    }

    pub fn unknown(&mut self, variable: Var, place: Place) -> Term {
        let scalar = self.model.node.equations[variable].scalar;
        self.terms.make(Head::Unknown(variable, place.moment), scalar, &[place.iteration])
    }

    fn evaluate(&mut self, variable: Var, place: Place) -> Term {
        if !self.model.events.contains(variable) {
            return self.definition(variable, place);
        }
        match place.moment {
            Moment::Reaction(step) if place.group >= self.quiet_groups => {
                self.terms.make(Head::Event(variable, step), Scalar::Bool, &[place.iteration])
            }
            _ => Terms::FALSE,
        }
    }

    /// What the equation of a variable gives.
    pub fn definition(&mut self, variable: Var, place: Place) -> Term {
        use Definition::*;
        let model = self.model;
        let &Equation { scalar, ref definition, .. } = &model.node.equations[variable];
        let is_reaction = matches!(place.moment, Moment::Reaction(_));
        match *definition {
            _ if self.terms.work > self.budget => self.unknown(variable, place),
            Input if let Some(held) = model.held[variable] => self.terms.constant(held),
            Input | Guard | Last { .. } if self.purpose == Purpose::Resumption => {
                let is_absent = matches!(definition, Guard) || model.pulses.contains(variable);
                match is_absent && !is_reaction {
                    true => self.terms.constant(Constant::zero(scalar)),
                    false => self.unknown(variable, place),
                }
            }
            Input if model.pulses.contains(variable) => self.terms.constant(Constant::zero(scalar)),
            Input | Time => self.terms.make(Head::Symbol(variable), scalar, &[place.iteration]),
            Guard => Terms::FALSE,
            Reacting => self.terms.constant(is_reaction),
            Global { slot, index } => {
                let index = self.read(index, place);
                self.terms.make(Head::Global(slot), scalar, &[index])
            }
            Apply(operator, ref operands) if !operator.has_effect() => {
                let operands = operands.iter().map(|&atom| self.read(atom, place)).collect_vec();
                self.terms.make(Head::Apply(operator), scalar, &operands)
            }
            Merge(ref arms) => self.merge(variable, arms, place),
            First { .. } if !is_reaction => Terms::FALSE,
            Delay { .. } if !is_reaction => self.memory(variable, place),
            First { .. } | Delay { .. } | Last { .. } => self.after_resets(variable, place),
            Index => *self.terms[place.iteration].operands.last().expect("an index is in a loop"),
            Element { array, ref indices } => self.element(variable, array, indices, place),
            Accumulator { .. } | Carried(_) if place.carrying == Carrying::Symbols => {
                self.terms.make(Head::Symbol(variable), scalar, &[place.iteration])
            }
            Accumulator { .. } => self.fold(variable, variable, place),
            Carried(accumulator) => self.carried(variable, accumulator, place),
            _ => self.unknown(variable, place),
        }
    }

    fn merge(&mut self, variable: Var, arms: &[(ClockId, Atom)], place: Place) -> Term {
        let node = &self.model.node;
        let case = |&(clock, arm): &(ClockId, Atom)| match node.clocks[clock] {
            Clock::When { on, value, .. } => Some((value, on, arm)),
            _ => None,
        };
        let Some(mut cases) = arms.iter().map(case).collect::<Option<Vec<_>>>() else {
            return self.unknown(variable, place);
        };
        cases.sort_by_key(|&(value, ..)| value);
        let mut operands = vec![self.read(cases[0].1, place)];
        if let Some(known) = self.terms.known(operands[0])
            && let Some(&(.., arm)) = cases.iter().find(|case| u64::from(case.0) == known.bits)
        {
            return self.read(arm, place);
        }
        if !cases.iter().map(|&(value, ..)| value).eq(0..cases.len() as u32) {
            return self.unknown(variable, place);
        }
        operands.extend(cases.iter().map(|&(.., arm)| self.read(arm, place)));
        self.terms.make(Head::Case, node.equations[variable].scalar, &operands)
    }

    /// What a memory holds once the resets of this moment are done.
    pub fn after_resets(&mut self, variable: Var, place: Place) -> Term {
        let definition = &self.model.node.equations[variable].definition;
        let initial = match *definition {
            Definition::Delay { initial, .. } => self.terms.constant(initial),
            _ => Terms::TRUE,
        };
        let resets = definition.resets().iter().map(|&reset| self.is_active(reset, place));
        let resets = resets.collect_vec();
        let (is_reset, kept) = (self.terms.any(&resets), self.memory(variable, place));
        self.terms.select(is_reset, initial, kept)
    }

    /// What the reaction before has left in a memory.
    pub fn memory(&mut self, variable: Var, place: Place) -> Term {
        let node = &self.model.node;
        let Equation { clock, scalar, definition, .. } = &node.equations[variable];
        let (Moment::Reaction(step) | Moment::Flow(step)) = place.moment;
        let next = definition.kept();
        if next.is_none() && node.conditions(*clock).next().is_none() {
            return Terms::FALSE;
        }
        let Some(step) = step.checked_sub(1) else {
            return self.terms.make(Head::Symbol(variable), *scalar, &[place.iteration]);
        };
        let before = place.at(Moment::Reaction(step));
        let (ran, kept) =
            (self.is_active(*clock, before), self.read(Atom::Variable(variable), before));
        let written = match next {
            Some(next) if ran != Terms::FALSE => self.read(next, before),
            _ => Terms::FALSE,
        };
        self.terms.select(ran, written, kept)
    }
}
