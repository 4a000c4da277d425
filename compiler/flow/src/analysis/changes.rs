//! What one crossing changes. Its reaction and those that follow are run on abstract values, which
//! say how each variable differs from what it would be with no event at all.

use cranelift_entity::{EntitySet, SecondaryMap};
use hemiola_machine::{Constant, Operator, fold};
use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::simplify::{alias, simplify, without_events};
use crate::*;

/// Held values and modes settle within two reactions. Chains of `last` take one more for each link.
const MOST_REACTIONS: usize = 16;
const MOST_ALTERNATIVES: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Change {
    Same,
    To(Constant),
    Unknown,
    /// Unknown, and perhaps in another iteration of a loop than the crossing's own.
    Elsewhere,
}

/// All that may become of a variable.
pub type Changes = Vec<Change>;

pub struct Model {
    pub reacting: Node,
    /// The same node in a reaction with no event.
    quiet: Node,
    /// Who reads each variable at once, and which memories keep it. Only what leads to a crossing is listed.
    readers: SecondaryMap<Var, Vec<Var>>,
    keepers: SecondaryMap<Var, Vec<Var>>,
    /// The crossings that each variable is the argument of.
    watchers: SecondaryMap<Var, Vec<Var>>,
}

impl Model {
    pub fn of(program: &Program) -> Model {
        let mut reacting = program.nodes[program.main].clone();
        for variable in reacting.select(|definition| matches!(definition, Definition::Reacting)) {
            reacting.equations[variable].definition = Definition::copy(Atom::of(true));
        }
        simplify(program, &mut reacting);
        let quiet = without_events(program, &reacting, |equation| {
            matches!(equation.definition, Definition::First { .. } | Definition::Guard)
        });

        let (readers, keepers, watchers) = Default::default();
        let mut model = Model { reacting, quiet, readers, keepers, watchers };
        model.index();
        model
    }

    fn index(&mut self) {
        let (node, mut seen, mut waiting) = (&self.reacting, EntitySet::new(), Vec::new());
        for (crossing, equation) in &node.equations {
            if let Definition::Up { argument: Atom::Variable(argument), .. } = equation.definition {
                self.watchers[argument].push(crossing);
                waiting.push(argument);
                node.needs(crossing, |needed| waiting.push(needed));
            }
        }
        while let Some(variable) = waiting.pop() {
            let definition = &node.equations[variable].definition;
            if !seen.insert(variable) || matches!(definition, Definition::Up { .. }) {
                continue;
            }
            let mut read = |operand: Var| {
                self.readers[operand].push(variable);
                waiting.push(operand);
            };
            let Some(next) = definition.kept() else {
                node.needs(variable, read);
                continue;
            };
            definition
                .resets()
                .iter()
                .flat_map(|&reset| node.conditions(reset))
                .filter_map(|(on, _)| on.variable())
                .for_each(&mut read);
            next.variable().into_iter().for_each(|next| self.keepers[next].push(variable));
            waiting.extend(next.variable());
        }
    }

    /// Each crossing whose argument `cause` may change, with how.
    pub fn effects(&self, cause: Var) -> Vec<(Var, Changes)> {
        let facts = self.reacting.conditions(self.reacting.equations[cause].clock).collect();
        let (mut given, mut effects) =
            (FxHashMap::from_iter([(cause, vec![Change::To(true.into())])]), Vec::new());
        let mut restarted = FxHashSet::default();
        for _ in 0..MOST_REACTIONS {
            let affected = self.affected(given.keys().copied().collect());
            let mut reaction = Reaction {
                model: self,
                facts: &facts,
                given: &given,
                affected: &affected,
                known: FxHashMap::default(),
            };
            let mut next = FxHashMap::default();
            for &variable in &affected {
                let changes = reaction.changes(Atom::Variable(variable));
                if changes != [Change::Same] {
                    next.extend(
                        self.keepers[variable].iter().map(|&memory| (memory, changes.clone())),
                    );
                    effects.extend(
                        self.watchers[variable].iter().map(|&crossing| (crossing, changes.clone())),
                    );
                }
            }
            restarted.extend(
                effects
                    .iter()
                    .map(|(crossing, _)| *crossing)
                    .filter(|&crossing| reaction.starts_afresh(crossing)),
            );
            if next == given || next.is_empty() {
                break;
            }
            given = next;
        }
        let excluded = |crossing: Var| {
            self.reacting
                .conditions(self.reacting.equations[crossing].clock)
                .any(|(on, case)| facts.get(&on).is_some_and(|known| *known != case))
        };
        effects.retain(|(crossing, _)| !restarted.contains(crossing) && !excluded(*crossing));
        effects
    }

    fn affected(&self, mut waiting: Vec<Var>) -> FxHashSet<Var> {
        let mut affected = FxHashSet::default();
        while let Some(variable) = waiting.pop() {
            if affected.insert(variable) {
                waiting.extend(&self.readers[variable]);
            }
        }
        affected
    }
}

struct Reaction<'a> {
    model: &'a Model,
    /// The branches that are active, since the crossing lies in them.
    facts: &'a FxHashMap<Atom, u32>,
    given: &'a FxHashMap<Var, Changes>,
    affected: &'a FxHashSet<Var>,
    known: FxHashMap<Var, Changes>,
}

impl Reaction<'_> {
    fn usual(&self, atom: Atom) -> Option<Constant> {
        alias(&self.model.quiet, atom).constant()
    }

    fn changes(&mut self, atom: Atom) -> Changes {
        let Some(variable) = atom.variable().filter(|variable| self.affected.contains(variable))
        else {
            return vec![Change::Same];
        };
        if let Some(known) = self.known.get(&variable) {
            return known.clone();
        }
        // Feedback through a call is cut here.
        self.known.insert(variable, vec![Change::Same]);
        let usual = self.usual(atom).map(Change::To);
        let mut changes: Changes = self
            .evaluate(variable)
            .into_iter()
            .map(|change| if Some(change) == usual { Change::Same } else { change })
            .unique()
            .collect();
        if changes.len() > MOST_ALTERNATIVES {
            changes = vec![if changes.contains(&Change::Elsewhere) {
                Change::Elsewhere
            } else {
                Change::Unknown
            }];
        }
        self.known.insert(variable, changes.clone());
        changes
    }

    /// As `changes`, with the usual value filled in if that is a constant.
    fn values(&mut self, atom: Atom) -> Changes {
        let usual = self.usual(atom).map_or(Change::Same, Change::To);
        self.changes(atom)
            .into_iter()
            .map(|change| if change == Change::Same { usual } else { change })
            .collect()
    }

    fn evaluate(&mut self, variable: Var) -> Changes {
        let node = &self.model.reacting;
        let definition = &node.equations[variable].definition;
        let held = self.given.get(&variable).cloned().unwrap_or(vec![Change::Same]);
        let is_reset = definition.resets().iter().any(|&reset| self.comes_to_tick(reset));
        match definition {
            Definition::First { .. } if is_reset => vec![Change::To(true.into())],
            Definition::Delay { initial, .. } if is_reset => vec![Change::To(*initial)],
            Definition::Up { .. }
            | Definition::Guard
            | Definition::First { .. }
            | Definition::Delay { .. }
            | Definition::Last { .. } => held,
            Definition::Apply(operator, operands) => self.apply(variable, *operator, operands),
            Definition::Merge(arms) => {
                arms.iter().flat_map(|&(clock, value)| self.arm(variable, clock, value)).collect()
            }
            Definition::Element { array, indices }
                if indices.iter().all(|index| {
                    index.variable().is_some_and(|index| {
                        matches!(node.equations[index].definition, Definition::Index)
                    })
                }) =>
            {
                self.changes(Atom::Variable(*array))
            }
            _ => {
                let mut operands = Vec::new();
                definition.clone().variables_mut(|operand| operands.push(*operand));
                let crosses_iterations = matches!(
                    definition,
                    Definition::Element { .. }
                        | Definition::Accumulator { .. }
                        | Definition::Carried(_)
                );
                let changed = operands
                    .into_iter()
                    .any(|operand| self.changes(Atom::Variable(operand)) != [Change::Same]);
                vec![if !changed {
                    Change::Same
                } else if crosses_iterations {
                    Change::Elsewhere
                } else {
                    Change::Unknown
                }]
            }
        }
    }

    fn apply(&mut self, variable: Var, operator: Operator, operands: &[Atom]) -> Changes {
        if operands.iter().all(|&operand| self.changes(operand) == [Change::Same]) {
            return vec![Change::Same];
        }
        let (yes, no) = (Constant::from(true), Constant::from(false));
        // Of two events that are both needed, the other may come at the same time.
        if operator == Operator::And
            && operands.iter().all(|&operand| self.usual(operand) == Some(no))
        {
            return vec![Change::To(yes), Change::Same];
        }
        if let (Operator::Select, &[condition, a, b]) = (operator, operands)
            && self.values(condition).iter().all(|value| !matches!(value, Change::Same))
        {
            let may_be = |this: &mut Self, other| {
                this.values(condition).iter().any(|value| *value != Change::To(other))
            };
            let sides = [(a, may_be(self, no), yes), (b, may_be(self, yes), no)]
                .into_iter()
                .filter(|(_, possible, _)| *possible);
            return sides
                .flat_map(|(side, _, when)| {
                    if self.usual(condition) == Some(when) {
                        self.changes(side)
                    } else {
                        self.instead(variable, side)
                    }
                })
                .collect();
        }
        let choices = operands
            .iter()
            .map(|&operand| {
                self.changes(operand).into_iter().zip(self.values(operand)).collect_vec()
            })
            .collect_vec();
        let combine = |choice: Vec<(Change, Change)>| {
            let atoms = choice.iter().enumerate().map(|(at, (_, value))| {
                if let Change::To(constant) = value {
                    hemiola_machine::Atom::Constant(*constant)
                } else {
                    hemiola_machine::Atom::Variable(at)
                }
            });
            match fold(Default::default(), operator, &atoms.collect_vec()) {
                _ if choice.iter().all(|(change, _)| *change == Change::Same) => Change::Same,
                Some(hemiola_machine::Atom::Constant(constant)) => Change::To(constant),
                _ if choice.iter().any(|(change, _)| *change == Change::Elsewhere) => {
                    Change::Elsewhere
                }
                _ => Change::Unknown,
            }
        };
        choices.into_iter().multi_cartesian_product().map(combine).collect()
    }

    /// What `variable` becomes if it takes this value instead of its usual one. Its own memory is no change.
    fn instead(&mut self, variable: Var, value: Atom) -> Changes {
        let node = &self.model.reacting;
        let memory =
            alias(&self.model.quiet, value).variable().map(|memory| &node.equations[memory]);
        let is_own =
            memory.is_some_and(|memory| memory.definition.kept() == Some(Atom::Variable(variable)));
        let unchanged = if is_own { Change::Same } else { Change::Unknown };
        self.values(value)
            .into_iter()
            .map(|value| if value == Change::Same { unchanged } else { value })
            .collect()
    }

    /// What one arm of a merge may give, if it may run.
    fn arm(&mut self, merge: Var, clock: ClockId, value: Atom) -> Changes {
        let Clock::When { on, value: case, .. } = self.model.reacting.clocks[clock] else {
            return Vec::new();
        };
        let usual = self
            .usual(on)
            .map(|constant| constant.bits)
            .or(self.facts.get(&on).map(|&case| case.into()));
        let quiet = &self.model.quiet;
        let (is_usual, is_alike) = (
            usual.is_none_or(|usual| usual == u64::from(case)),
            alias(quiet, value) == alias(quiet, Atom::Variable(merge)),
        );
        let selector = self.changes(on);
        let outcome = |change| match change {
            Change::Same if is_usual => self.changes(value),
            Change::Same => Vec::new(),
            Change::To(other) if other.bits != u64::from(case) => Vec::new(),
            _ if is_alike => self.changes(value),
            Change::Elsewhere => vec![Change::Elsewhere],
            _ => self.instead(merge, value),
        };
        selector.into_iter().flat_map(outcome).collect()
    }

    /// Whether the crossing makes this clock tick.
    fn comes_to_tick(&mut self, clock: ClockId) -> bool {
        let conditions = self.model.reacting.conditions(clock).collect_vec();
        conditions.into_iter().enumerate().all(|(depth, (on, case))| {
            self.changes(on).iter().any(|change| match change {
                Change::Same => depth > 0,
                Change::To(constant) => constant.bits == u64::from(case),
                Change::Unknown | Change::Elsewhere => true,
            })
        })
    }

    /// Whether a crossing has no earlier value, since its mode has just been entered or restarted.
    fn starts_afresh(&mut self, crossing: Var) -> bool {
        let (node, equation) = (&self.model.reacting, &self.model.reacting.equations[crossing]);
        let is_restarted = matches!(equation.definition, Definition::Up { restart, .. } if self.changes(restart) == [Change::To(true.into())]);
        is_restarted
            || node.conditions(equation.clock).any(|(on, case)| {
                self.changes(on).iter().any(
                |change| matches!(change, Change::To(constant) if constant.bits == u64::from(case)),
            )
            })
    }
}
