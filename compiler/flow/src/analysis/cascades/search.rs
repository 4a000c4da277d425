//! Decides whether a condition on a window can hold, in the manner of Davis, Putnam, Logemann and
//! Loveland: assume what must be true, substitute it, and split into cases on what is left. Linear
//! reasoning closes the cases whose comparisons contradict each other.

use hemiola_machine::{Constant, Operator, Scalar};
use hemiola_source::limits::deeper;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::terms::{Head, Moment, Parts, Step, Term, Terms, Undecided};
use super::window::Window;
use crate::Var;

/// The part of the whole budget that one search may take at each effort. So a hard one leaves room for the others.
const SHARES_OF_BUDGET: [u64; 3] = [512, 128, 32];
pub const MOST_EFFORT: Step = SHARES_OF_BUDGET.len() as Step - 1;

/// An event that is present at a step, in an iteration.
pub type Presence = (Var, Step, Term);

pub enum Verdict {
    Impossible,
    /// With events that bring it about. Each was first tried absent.
    Possible(Vec<Presence>),
    OverBudget,
}

struct OverBudget;

struct Search<'s, 'a> {
    window: &'s mut Window<'a>,
    is_absent: &'s dyn Fn(Var, Term) -> bool,
    facts: FxHashMap<Term, Term>,
    /// The terms in `facts`, in the order in which they were assumed.
    trail: Vec<Term>,
    /// What terms come to under the present facts.
    substituted: FxHashMap<Term, Term>,
    budget: u64,
}

impl Window<'_> {
    /// `is_absent` says which events, in which iterations, are absent throughout the window.
    pub fn search(
        &mut self,
        goal: Term,
        effort: Step,
        is_absent: &dyn Fn(Var, Term) -> bool,
    ) -> Verdict {
        if goal == Terms::FALSE {
            return Verdict::Impossible;
        }
        let share = self.budget / SHARES_OF_BUDGET[usize::from(effort)];
        let budget = self.budget.min(self.terms.work + share);
        let (facts, trail, substituted) = Default::default();
        let mut search = Search { window: self, is_absent, facts, trail, substituted, budget };
        match search.satisfy(vec![goal]) {
            Ok(true) => Verdict::Possible(search.present()),
            Ok(false) => Verdict::Impossible,
            Err(OverBudget) => Verdict::OverBudget,
        }
    }

    /// Every event that a term holds, as far as the budget goes.
    pub fn events_in(&mut self, term: Term) -> Vec<Presence> {
        let (mut events, mut seen, mut waiting) = (Vec::new(), FxHashSet::default(), vec![term]);
        while let Some(term) = waiting.pop().filter(|_| self.terms.work <= self.budget) {
            self.terms.work += 1;
            if self.terms.undecided(term) == Undecided::Events && seen.insert(term) {
                events.extend(presence(&self.terms, term));
                waiting.extend(&self.terms[term].operands);
            }
        }
        events
    }
}

impl Search<'_, '_> {
    fn present(&self) -> Vec<Presence> {
        let assumed = self.trail.iter().filter(|term| self.facts[term] != Terms::FALSE);
        assumed.filter_map(|&term| presence(&self.window.terms, term)).collect()
    }

    /// Whether all the goals can hold. If so, the facts say how.
    fn satisfy(&mut self, goals: Vec<Term>) -> Result<bool, OverBudget> {
        let Some(goals) = self.propagate(goals)? else { return Ok(false) };
        let Window { terms, rounding, .. } = &mut *self.window;
        let assumed = self.trail.iter().map(|term| (*term, self.facts[term] == Terms::TRUE));
        let literals: Vec<_> =
            assumed.chain(goals.iter().map(|&goal| signed(terms, goal))).collect();
        if rounding.refutes(terms, &literals) {
            return Ok(false);
        }
        let first = goals.iter().rev().max_by_key(|&&goal| terms.undecided(goal));
        let Some(&goal) = first else { return Ok(true) };
        let condition = next_condition(terms, goal);
        let scalar = terms[condition].scalar;
        let cases = match scalar {
            Scalar::Tag(at) => {
                self.window.model.description.enumerations[at as usize].members.len()
            }
            _ => 2,
        };
        let assumed = self.trail.len();
        for bits in 0..cases as u64 {
            let value = self.window.terms.constant(Constant { scalar, bits });
            let goals = self.in_case(&goals, condition, value);
            if deeper(|| self.satisfy(goals))? {
                return Ok(true);
            }
            self.trail.drain(assumed..).for_each(|term| _ = self.facts.remove(&term));
        }
        Ok(false)
    }

    /// The goals in the case that a condition has this value. One that has parts becomes a goal itself.
    fn in_case(&mut self, goals: &[Term], condition: Term, value: Term) -> Vec<Term> {
        if next_condition(&self.window.terms, condition) == condition {
            return [goals, &[self.assume(condition, value)]].concat();
        }
        self.substituted.clear();
        self.substituted.insert(condition, value);
        let mut goals: Vec<Term> = goals.iter().map(|&goal| self.substitute(goal)).collect();
        self.substituted.clear();
        goals.push(if value == Terms::TRUE { condition } else { self.window.terms.not(condition) });
        goals
    }

    /// Assumes what the goals force. Gives those that are left, unless one is false.
    fn propagate(&mut self, mut goals: Vec<Term>) -> Result<Option<Vec<Term>>, OverBudget> {
        loop {
            let assumed = self.trail.len();
            let mut waiting: Vec<Term> = goals.drain(..).rev().collect();
            while let Some(whole) = waiting.pop() {
                if self.window.terms.work > self.budget {
                    return Err(OverBudget);
                }
                // Conjuncts are taken in order, so that a mode is known before what depends on it.
                let goal = match self.conjuncts(whole) {
                    Some(_) => whole,
                    None => self.substitute(whole),
                };
                if let Some([first, second]) = self.conjuncts(goal) {
                    waiting.extend([second, first]);
                } else if goal == Terms::FALSE {
                    return Ok(None);
                } else if let Some((condition, value)) = self.forced(goal) {
                    goals.push(self.assume(condition, value));
                } else if goal != Terms::TRUE {
                    goals.push(goal);
                }
            }
            if self.trail.len() == assumed {
                return Ok(Some(goals));
            }
        }
    }

    fn conjuncts(&mut self, goal: Term) -> Option<[Term; 2]> {
        let terms = &mut self.window.terms;
        terms.work += 1;
        match signed(terms, goal) {
            (term, true) => terms.applied(Operator::And, term),
            (term, false) => Some(terms.applied(Operator::Or, term)?.map(|side| terms.not(side))),
        }
    }

    /// The value that a goal gives to a condition, if it says no more than that.
    fn forced(&mut self, goal: Term) -> Option<(Term, Term)> {
        let terms = &mut self.window.terms;
        let (term, holds) = signed(terms, goal);
        let (condition, value) = match terms.applied(Operator::Equal, term) {
            Some([tag, value]) if holds && matches!(terms[tag].scalar, Scalar::Tag(_)) => {
                (tag, terms.known(value).map(|_| value)?)
            }
            _ => (term, terms.constant(holds)),
        };
        let is_simple =
            terms.known(condition).is_none() && next_condition(terms, condition) == condition;
        is_simple.then_some((condition, value))
    }

    /// Gives what follows from the assumption.
    fn assume(&mut self, condition: Term, mut value: Term) -> Term {
        let mut implied = Terms::TRUE;
        if let (Head::Event(event, step), Terms::TRUE) = (self.window.terms[condition].head, value)
        {
            let iteration = self.window.terms[condition].operands[0];
            if self.window.terms.has_each_index(iteration) {
                // It is present in some of the iterations of a fold, and not in all.
                let head = Head::Unknown(event, Moment::Reaction(step));
                value = self.window.terms.make(head, Scalar::Bool, &[iteration]);
            } else {
                implied = self.window.implications(event, step, iteration);
            }
        }
        self.facts.insert(condition, value);
        self.trail.push(condition);
        self.substituted.clear();
        implied
    }

    fn substitute(&mut self, term: Term) -> Term {
        if self.window.terms.undecided(term) == Undecided::Nothing {
            return term;
        }
        self.substituted.get(&term).copied().unwrap_or_else(|| {
            let result = deeper(|| self.rebuild(term));
            let result = self.decided(result).unwrap_or(result);
            *self.substituted.entry(term).or_insert(result)
        })
    }

    fn decided(&mut self, term: Term) -> Option<Term> {
        let Parts { head, operands, .. } = &self.window.terms[term];
        if matches!(*head, Head::Event(event, _) if (self.is_absent)(event, operands[0])) {
            return Some(Terms::FALSE);
        }
        self.facts.get(&term).copied().map(|value| self.substitute(value))
    }

    fn rebuild(&mut self, term: Term) -> Term {
        let &Parts { head, scalar, ref operands } = &self.window.terms[term];
        let Some(&first) = operands.first() else { return term };
        // Of a `Case` that is decided, only one arm is looked at, however many it has.
        let first = self.substitute(first);
        let terms = &mut self.window.terms;
        terms.work += 1;
        match (head, first) {
            (Head::Case, _) if let Some(selector) = terms.known(first) => {
                let arm = Terms::arm(&terms[term].operands, selector);
                self.substitute(arm)
            }
            (Head::Apply(Operator::And), Terms::FALSE)
            | (Head::Apply(Operator::Or), Terms::TRUE) => first,
            _ => {
                let mut operands = SmallVec::<[_; 4]>::from_slice(&terms[term].operands);
                terms.work += operands.len() as u64;
                operands[0] = first;
                operands[1..].iter_mut().for_each(|operand| *operand = self.substitute(*operand));
                let terms = &mut self.window.terms;
                if operands == terms[term].operands {
                    return term;
                }
                let made = terms.make(head, scalar, &operands);
                // `a -. a` brings a condition of its own, which may be decided already.
                let is_new_case = terms[made].head == Head::Case && head != Head::Case;
                if is_new_case { self.substitute(made) } else { made }
            }
        }
    }
}

fn presence(terms: &Terms, term: Term) -> Option<Presence> {
    let Parts { head: Head::Event(event, step), operands, .. } = &terms[term] else { return None };
    Some((*event, *step, operands[0]))
}

/// A Boolean without its negation, and whether it has none.
fn signed(terms: &Terms, term: Term) -> (Term, bool) {
    terms.applied(Operator::Not, term).map_or((term, true), |[negated]| (negated, false))
}

/// What to split on. Events make the differences between reactions, so it heads for them, by the
/// newest terms, which are those of the latest reactions. It stops at the first choice on the way.
fn next_condition(terms: &Terms, mut term: Term) -> Term {
    let mut is_in_fold = false;
    loop {
        let Parts { head, operands, .. } = &terms[term];
        is_in_fold |= matches!(head, Head::Fold(_));
        let least = if is_in_fold { Undecided::Events } else { Undecided::Conditions };
        let open = operands.iter().copied().filter(|&operand| terms.undecided(operand) >= least);
        let Some(newest) = open.max_by_key(|&operand| (terms.undecided(operand), operand)) else {
            return term;
        };
        let is_choice = *head == Head::Case && !is_in_fold && terms.undecided(operands[0]) >= least;
        term = if is_choice { operands[0] } else { newest };
        if is_choice && terms[term].scalar == Scalar::Bool {
            return term;
        }
    }
}
