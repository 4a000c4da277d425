//! The Machine form: memories, and functions of statements on them.

use std::collections::BTreeMap;

use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap, entity_impl};
use hemiola_model::{Function, Widths};
use hemiola_source::{Span, Symbol};

use crate::{Atom, Atoms, ExternalId, Operator, Scalar};

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct MachineId(u32);
entity_impl!(MachineId, "machine");

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct InstanceId(u32);
entity_impl!(InstanceId, "instance");

/// A scalar that lives for one call. One that is assigned once is assigned before it is read.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Local(u32);
entity_impl!(Local, "t");

pub type Operand = Atom<Local>;

#[derive(Clone)]
pub struct Program {
    /// Each after those that it calls.
    pub machines: PrimaryMap<MachineId, Machine>,
    pub main: MachineId,
    /// The other parts of a hybrid model. Several may share a machine.
    pub upstream: Vec<MachineId>,
    /// Comes before `main`. It steps once, as that is reset. Its inputs are the open
    /// parameters, and its outputs the globals.
    pub prelude: MachineId,
    pub externals: PrimaryMap<ExternalId, External>,
    pub widths: Widths,
}

/// A C function.
#[derive(Clone)]
pub struct External {
    pub name: Symbol,
    pub parameters: Vec<Scalar>,
    pub result: Option<Scalar>,
    /// Its first use.
    pub span: Span,
}

#[derive(Clone, Default)]
pub struct Machine {
    pub name: Symbol,
    pub span: Span,
    pub fields: Vec<Slot>,
    pub instances: PrimaryMap<InstanceId, Instance>,
    pub functions: BTreeMap<Function, Body>,
}

/// A scalar or an array in a record.
#[derive(Clone, Copy)]
pub struct Slot {
    pub name: Symbol,
    pub scalar: Scalar,
    pub length: Option<u32>,
}

impl Slot {
    pub fn words(&self) -> u32 {
        self.length.unwrap_or(1)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Instance {
    pub machine: MachineId,
    /// In a loop, each iteration has its own.
    pub count: Option<u32>,
}

#[derive(Clone, Default)]
pub struct Body {
    pub inputs: Vec<Slot>,
    pub outputs: Vec<Slot>,
    /// Arrays that live for one call.
    pub arrays: Vec<Slot>,
    pub locals: PrimaryMap<Local, (Option<Symbol>, Scalar)>,
    /// Where each local was written. Inlining does not keep this.
    pub spans: SecondaryMap<Local, Option<Span>>,
    pub statements: Vec<Statement>,
}

/// A slot, by its record and its position there. Inputs and globals are only read, outputs only written.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Memory {
    Field(usize),
    Input(usize),
    Output(usize),
    Array(usize),
    Global(usize),
}

/// One scalar in memory. The index is always in range, and is 0 for a slot that is no array.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Place {
    pub memory: Memory,
    pub index: Operand,
}

impl From<Memory> for Place {
    fn from(memory: Memory) -> Place {
        Place { memory, index: Atom::of(0) }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Statement {
    Compute {
        target: Local,
        operator: Operator,
        operands: Atoms<Local>,
    },
    Load {
        target: Local,
        place: Place,
    },
    Store {
        place: Place,
        value: Operand,
    },
    /// Runs the case with this Boolean, integer or tag, if there is one.
    Switch {
        on: Operand,
        cases: Vec<(u32, Vec<Statement>)>,
    },
    /// `index` runs from 0 to `count - 1`.
    Loop {
        index: Local,
        count: u32,
        body: Vec<Statement>,
    },
    /// Ends the loop in whose body it stands, outside any switch.
    Leave {
        unless: Operand,
    },
    Call(Box<Call>),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Call {
    pub instance: InstanceId,
    /// Which of the instance's copies.
    pub index: Operand,
    pub function: Function,
    pub inputs: Vec<Argument<Operand>>,
    pub outputs: Vec<Argument<Local>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Argument<S> {
    Scalar(S),
    /// The elements from this place on.
    Array(Place),
}

impl Statement {
    /// Whether it calls the host or C, for more than a report that may be repeated or lost.
    pub(crate) fn calls_out(&self) -> bool {
        matches!(
            self,
            Statement::Compute { operator: operator @ (Operator::Service(..) | Operator::External(..)), .. }
                if !operator.is_report()
        )
    }

    pub fn copy(target: Local, value: Operand) -> Statement {
        Statement::Compute {
            target,
            operator: Operator::Copy,
            operands: [value].into_iter().collect(),
        }
    }

    /// Each operand that the statement itself reads.
    pub fn operands_mut(&mut self, mut visit: impl FnMut(&mut Operand)) {
        match self {
            Statement::Compute { operands, .. } => operands.iter_mut().for_each(visit),
            Statement::Load { place, .. } => visit(&mut place.index),
            Statement::Store { place, value } => {
                [&mut place.index, value].into_iter().for_each(visit)
            }
            Statement::Switch { on, .. } | Statement::Leave { unless: on } => visit(on),
            Statement::Loop { .. } => {}
            Statement::Call(call) => {
                visit(&mut call.index);
                for input in &mut call.inputs {
                    let (Argument::Scalar(operand) | Argument::Array(Place { index: operand, .. })) =
                        input;
                    visit(operand);
                }
                for output in &mut call.outputs {
                    if let Argument::Array(place) = output {
                        visit(&mut place.index);
                    }
                }
            }
        }
    }

    pub fn operands(&self, mut visit: impl FnMut(Operand)) {
        match self {
            Statement::Switch { on, .. } => visit(*on),
            Statement::Loop { .. } => {}
            simple => simple.clone().operands_mut(|operand| visit(*operand)),
        }
    }

    /// Each local that the statement itself assigns.
    pub fn targets(&self, mut visit: impl FnMut(Local)) {
        match self {
            Statement::Compute { target, .. }
            | Statement::Load { target, .. }
            | Statement::Loop { index: target, .. } => visit(*target),
            Statement::Call(call) => {
                for output in &call.outputs {
                    if let Argument::Scalar(target) = output {
                        visit(*target);
                    }
                }
            }
            Statement::Store { .. } | Statement::Switch { .. } | Statement::Leave { .. } => {}
        }
    }

    /// Each place that the statement itself uses, and whether it writes there.
    pub fn places(&self, mut visit: impl FnMut(Place, bool)) {
        match self {
            Statement::Load { place, .. } => visit(*place, false),
            Statement::Store { place, .. } => visit(*place, true),
            Statement::Call(call) => {
                call.inputs
                    .iter()
                    .filter_map(Argument::place)
                    .for_each(|place| visit(place, false));
                call.outputs
                    .iter()
                    .filter_map(Argument::place)
                    .for_each(|place| visit(place, true));
            }
            _ => {}
        }
    }

    pub fn blocks(&self) -> Vec<&[Statement]> {
        match self {
            Statement::Switch { cases, .. } => cases.iter().map(|(_, body)| &body[..]).collect(),
            Statement::Loop { body, .. } => vec![body],
            _ => Vec::new(),
        }
    }

    pub fn blocks_mut(&mut self) -> Vec<&mut Vec<Statement>> {
        match self {
            Statement::Switch { cases, .. } => cases.iter_mut().map(|(_, body)| body).collect(),
            Statement::Loop { body, .. } => vec![body],
            _ => Vec::new(),
        }
    }
}

impl<S> Argument<S> {
    pub fn place(&self) -> Option<Place> {
        match self {
            Argument::Scalar(_) => None,
            Argument::Array(place) => Some(*place),
        }
    }
}

/// Every statement, nested ones too, in the order of the text.
pub fn walk(statements: &[Statement], visit: &mut impl FnMut(&Statement)) {
    for statement in statements {
        visit(statement);
        statement.blocks().into_iter().for_each(|block| walk(block, visit));
    }
}

/// Replaces or removes every statement, the nested ones before that which holds them.
pub fn rewrite(
    block: &mut Vec<Statement>,
    change: &mut impl FnMut(Statement) -> Option<Statement>,
) {
    for mut statement in std::mem::take(block) {
        statement.blocks_mut().into_iter().for_each(|inner| rewrite(inner, change));
        block.extend(change(statement));
    }
}

impl Body {
    pub fn scalar(&self, operand: Operand) -> Scalar {
        match operand {
            Atom::Constant(constant) => constant.scalar,
            Atom::Variable(local) => self.locals[local].1,
        }
    }

    /// How many statements assign each local.
    pub fn assignments(&self) -> SecondaryMap<Local, u32> {
        let mut counts = SecondaryMap::new();
        walk(&self.statements, &mut |statement| statement.targets(|target| counts[target] += 1));
        counts
    }

    /// Appends an operation to `block`, unless its result is known.
    pub fn compute(
        &mut self,
        block: &mut Vec<Statement>,
        operator: Operator,
        operands: &[Operand],
    ) -> Operand {
        crate::fold(Widths::default(), operator, operands).unwrap_or_else(|| {
            let scalars: smallvec::SmallVec<[Scalar; 3]> =
                operands.iter().map(|&operand| self.scalar(operand)).collect();
            let target =
                self.locals.push((None, operator.result(&scalars).unwrap_or(Scalar::Float)));
            block.push(Statement::Compute { target, operator, operands: operands.into() });
            Atom::Variable(target)
        })
    }

    pub fn load(&mut self, block: &mut Vec<Statement>, place: Place, scalar: Scalar) -> Operand {
        let target = self.locals.push((None, scalar));
        block.push(Statement::Load { target, place });
        Atom::Variable(target)
    }

    /// Appends to `block` what computes `index * stride + offset`.
    pub fn offset(
        &mut self,
        block: &mut Vec<Statement>,
        index: Operand,
        stride: u32,
        offset: Operand,
    ) -> Operand {
        let scaled = self.compute(block, Operator::Multiply, &[index, Atom::of(i64::from(stride))]);
        self.compute(block, Operator::Add, &[scaled, offset])
    }
}

impl Program {
    pub fn globals(&self) -> &[Slot] {
        &self.machines[self.prelude].functions[&Function::Step].outputs
    }

    pub fn slot(&self, machine: &Machine, body: &Body, memory: Memory) -> Option<Slot> {
        match memory {
            Memory::Field(at) => machine.fields.get(at),
            Memory::Input(at) => body.inputs.get(at),
            Memory::Output(at) => body.outputs.get(at),
            Memory::Array(at) => body.arrays.get(at),
            Memory::Global(at) => self.globals().get(at),
        }
        .copied()
    }

    /// The machines that the simulator runs. The main one is last.
    pub fn parts(&self) -> impl Iterator<Item = MachineId> + Clone {
        self.upstream.iter().copied().chain([self.main])
    }

    /// The machines that can run, each after those that it calls.
    pub fn used(&self) -> Vec<MachineId> {
        let mut used = SecondaryMap::new();
        self.parts().chain([self.prelude]).for_each(|id| used[id] = true);
        for (id, machine) in self.machines.iter().rev() {
            for instance in machine.instances.values() {
                used[instance.machine] |= used[id];
            }
        }
        self.machines.keys().filter(|&id| used[id]).collect()
    }

    /// The machines that call the host or the user's C, if only through an instance.
    pub fn impure(&self) -> EntitySet<MachineId> {
        let mut impure = EntitySet::new();
        for (id, machine) in &self.machines {
            let mut calls_out = machine.instances.values().any(|own| impure.contains(own.machine));
            for body in machine.functions.values() {
                walk(&body.statements, &mut |statement| calls_out |= statement.calls_out());
            }
            impure.extend(calls_out.then_some(id));
        }
        impure
    }

    pub(crate) fn bodies_mut(&mut self) -> impl Iterator<Item = &mut Body> {
        let used = self.used();
        let machines =
            self.machines.iter_mut().filter(move |(id, _)| used.binary_search(id).is_ok());
        machines.flat_map(|(_, machine)| machine.functions.values_mut())
    }
}
