//! One function of a machine, as a set of actions that are yet to be ordered.

use cranelift_entity::{EntitySet, SecondaryMap};
use hemiola_machine::{Constant, Memory, Slot};
use itertools::Itertools;
use smallvec::SmallVec;

use crate::*;

/// A variable that is read from memory instead of being computed.
#[derive(Clone, Copy)]
pub struct Home {
    pub memory: Memory,
    /// The function also writes it, so the value is taken out first.
    pub changes: bool,
}

/// Stores a value at each instant of a clock, in the element of the current iteration.
pub struct Write {
    pub memory: Memory,
    pub clock: ClockId,
    pub value: Atom,
    /// The variable that reads the old contents.
    pub after: Option<Var>,
    /// Sets one flag if the value is true, and else leaves it alone.
    pub raises: bool,
}

/// What an output holds where its clock does not tick.
#[derive(Clone, Copy)]
pub enum Otherwise {
    Constant(Constant),
    Same(Memory),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Action {
    /// For a merge or an accumulator this does nothing: it stands for all the actions below.
    Compute(Var),
    Arm(Var, usize),
    /// Sets an accumulator before its loop, and in each iteration.
    Start(Var),
    Advance(Var),
    /// Returns a memory or an instance to its initial state.
    Restart(Var, ClockId),
    Write(usize),
}

/// A use of a variable, which shares `shared` of its loops with the user. In the others, the user
/// may touch any iteration.
#[derive(Clone, Copy)]
pub struct Access {
    pub variable: Var,
    pub shared: usize,
}

pub struct Routine<'a> {
    pub nodes: &'a cranelift_entity::PrimaryMap<NodeId, Node>,
    pub node: &'a Node,
    pub inputs: Vec<Slot>,
    pub outputs: Vec<Slot>,
    pub otherwise: Vec<(usize, Otherwise)>,
    pub homes: SecondaryMap<Var, Option<Home>>,
    pub writes: Vec<Write>,
    /// Equations that run although nothing is written from them.
    pub roots: Vec<Var>,
}

impl<'a> Routine<'a> {
    pub fn new(
        nodes: &'a cranelift_entity::PrimaryMap<NodeId, Node>,
        node: &'a Node,
    ) -> Routine<'a> {
        let (inputs, outputs, otherwise, writes, roots) = Default::default();
        Routine {
            nodes,
            node,
            inputs,
            outputs,
            otherwise,
            homes: SecondaryMap::new(),
            writes,
            roots,
        }
    }

    /// A slot with room for each iteration of a variable.
    pub fn slot(node: &Node, variable: Var, name: &str) -> Slot {
        let equation = &node.equations[variable];
        let length = (node.rank(variable) > 0).then(|| node.iterations(equation.clock) as u32);
        Slot { name: equation.name.unwrap_or_else(|| name.into()), scalar: equation.scalar, length }
    }

    pub fn input(&mut self, variable: Var, name: &str) {
        self.homes[variable] =
            Some(Home { memory: Memory::Input(self.inputs.len()), changes: false });
        self.inputs.push(Routine::slot(self.node, variable, name));
    }

    /// An output that holds `value` in each iteration of `place`.
    pub fn output(&mut self, place: Var, name: &str, value: Option<Atom>, otherwise: Otherwise) {
        let (at, equation) = (self.outputs.len(), &self.node.equations[place]);
        let value = value.filter(|_| !matches!(equation.definition, Definition::Void));
        let scalar = match (value, otherwise) {
            (Some(value), _) => self.node.scalar(value),
            (None, Otherwise::Constant(constant)) => constant.scalar,
            (None, Otherwise::Same(_)) => equation.scalar,
        };
        self.outputs.push(Slot { scalar, ..Routine::slot(self.node, place, name) });
        if value.is_none() || self.node.conditions(equation.clock).next().is_some() {
            self.otherwise.push((at, otherwise));
        }
        value.into_iter().for_each(|value| self.write(Memory::Output(at), place, value));
    }

    /// The outputs of the node.
    pub fn results(&mut self) {
        for &result in &self.node.outputs {
            let zero = Otherwise::Constant(Constant::zero(self.node.equations[result].scalar));
            self.output(result, "out", Some(Atom::Variable(result)), zero);
        }
    }

    /// An output that is true if any of these is, on its own clock.
    pub fn flag(&mut self, name: &str, reasons: impl Iterator<Item = (ClockId, Atom)>) {
        let memory = Memory::Output(self.outputs.len());
        self.otherwise.push((self.outputs.len(), Otherwise::Constant(false.into())));
        self.outputs.push(Slot {
            name: name.into(),
            scalar: hemiola_machine::Scalar::Bool,
            length: None,
        });
        self.writes.extend(reasons.map(|(clock, value)| Write {
            memory,
            clock,
            value,
            after: None,
            raises: true,
        }));
    }

    pub fn write(&mut self, memory: Memory, place: Var, value: Atom) {
        let after = self.homes[place].is_some_and(|home| home.changes).then_some(place);
        self.writes.push(Write {
            memory,
            clock: self.node.equations[place].clock,
            value,
            after,
            raises: false,
        });
    }

    /// Whether it is at hand without any action.
    pub fn is_given(&self, variable: Var) -> bool {
        self.homes[variable].is_some_and(|home| !home.changes)
            || matches!(self.node.equations[variable].definition, Definition::Index)
    }

    /// The actions that the writes and the roots need, in the order of the equations. `visit` may
    /// give a variable a home before it is looked into.
    pub fn actions(&mut self, mut visit: impl FnMut(&mut Self, Var)) -> Vec<Action> {
        let mut needed = EntitySet::new();
        let mut actions: Vec<Action> = (0..self.writes.len()).map(Action::Write).collect();
        let (mut waiting, mut seen) = (self.roots.clone(), 0);
        waiting.extend(self.writes.iter().filter_map(|write| write.after));
        loop {
            for &action in &actions[seen..] {
                waiting.extend(self.reads(action).iter().map(|access| access.variable));
                waiting.extend(
                    self.node.conditions(self.clock(action)).filter_map(|(on, _)| on.variable()),
                );
            }
            seen = actions.len();
            let Some(variable) = waiting.pop() else { break };
            if needed.insert(variable) {
                visit(self, variable);
                self.actions_for(variable, &mut actions);
            }
        }
        actions.sort_by_key(|&action| self.position(action));
        actions
    }

    fn actions_for(&self, variable: Var, actions: &mut Vec<Action>) {
        if self.is_given(variable) {
            return;
        }
        let definition = &self.node.equations[variable].definition;
        actions.extend(
            definition.resets().iter().unique().map(|&clock| Action::Restart(variable, clock)),
        );
        match definition {
            Definition::Merge(arms) => {
                actions.extend((0..arms.len()).map(|arm| Action::Arm(variable, arm)))
            }
            Definition::Accumulator { .. } => {
                actions.extend([Action::Start(variable), Action::Advance(variable)])
            }
            _ => {}
        }
        actions.push(Action::Compute(variable));
    }

    /// Writes come last, which keeps the text in the order in which it is read.
    fn position(&self, action: Action) -> (usize, usize) {
        use cranelift_entity::EntityRef;
        match action {
            Action::Write(at) => (usize::MAX, at),
            Action::Compute(variable)
            | Action::Arm(variable, _)
            | Action::Start(variable)
            | Action::Advance(variable)
            | Action::Restart(variable, _) => (variable.index(), 0),
        }
    }

    pub fn definition(&self, variable: Var) -> &'a Definition {
        &self.node.equations[variable].definition
    }

    pub fn clock(&self, action: Action) -> ClockId {
        match action {
            Action::Arm(merge, arm) if let Definition::Merge(arms) = self.definition(merge) => {
                arms[arm].0
            }
            Action::Advance(accumulator)
                if let Definition::Accumulator { next, .. } = self.definition(accumulator) =>
            {
                self.node.equations[*next].clock
            }
            Action::Compute(variable)
            | Action::Arm(variable, _)
            | Action::Start(variable)
            | Action::Advance(variable) => self.node.equations[variable].clock,
            Action::Restart(_, clock) => clock,
            Action::Write(at) => self.writes[at].clock,
        }
    }

    /// Whether an action only marks the moment at which its variable is complete.
    pub fn is_marker(&self, action: Action) -> bool {
        matches!(action, Action::Compute(variable) if matches!(self.definition(variable), Definition::Merge(_) | Definition::Accumulator { .. } | Definition::Result { .. }))
    }

    pub fn access(&self, variable: Var, indexed: usize) -> Access {
        Access { variable, shared: self.node.rank(variable) - indexed }
    }

    /// An accumulator, as seen from inside its loop.
    pub fn inside(&self, accumulator: Var) -> Access {
        let Definition::Accumulator { over, .. } = self.definition(accumulator) else {
            unreachable!("only an accumulator is carried")
        };
        Access { variable: accumulator, shared: self.node.loops(*over).len() - 1 }
    }

    pub fn reads(&self, action: Action) -> SmallVec<[Access; 4]> {
        let scalars = |atoms: &[Atom]| {
            atoms
                .iter()
                .filter_map(|atom| atom.variable())
                .map(|variable| self.access(variable, 0))
                .collect::<SmallVec<_>>()
        };
        let variable = match action {
            Action::Write(at) => return scalars(&[self.writes[at].value]),
            Action::Restart(..) => return SmallVec::new(),
            Action::Compute(variable)
            | Action::Arm(variable, _)
            | Action::Start(variable)
            | Action::Advance(variable) => variable,
        };
        match (action, self.definition(variable)) {
            (Action::Arm(_, arm), Definition::Merge(arms)) => scalars(&[arms[arm].1]),
            (Action::Start(_), Definition::Accumulator { first, .. }) => scalars(&[*first]),
            (Action::Advance(_), Definition::Accumulator { next, .. }) => {
                scalars(&[Atom::Variable(*next)])
            }
            (_, Definition::Apply(_, operands)) => scalars(operands),
            (_, Definition::Global { index, .. }) => scalars(&[*index]),
            (_, Definition::Result { call, .. }) => scalars(&[Atom::Variable(*call)]),
            (_, Definition::Carried(accumulator)) => {
                [self.inside(*accumulator)].into_iter().collect()
            }
            (_, Definition::Element { array, indices }) => {
                [self.access(*array, indices.len())].into_iter().chain(scalars(indices)).collect()
            }
            (_, Definition::Call { node, arguments, .. }) => {
                let callee = &self.nodes[*node];
                let access = |(argument, &input): (&Atom, &Var)| {
                    Some(self.access(argument.variable()?, callee.rank(input)))
                };
                arguments.iter().zip(&callee.inputs).filter_map(access).collect()
            }
            _ => SmallVec::new(),
        }
    }
}
