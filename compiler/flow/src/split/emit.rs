//! Writes scheduled actions as the statements of a function.

use std::mem;

use cranelift_entity::SecondaryMap;
use hemiola_machine::{
    Argument, Body, Call, Constant, InstanceId, Local, Memory, Operand, Place, Scalar, Slot,
    Statement,
};
use hemiola_model::Function;

use super::routine::{Action, Otherwise, Routine, Write};
use super::schedule::Task;
use super::storage::Spans;
use crate::*;

#[derive(Clone, Copy)]
enum Storage {
    Local(Local),
    /// With no room for this many outer loops.
    Memory(Memory, usize),
}

struct Emitter<'a> {
    routine: &'a Routine<'a>,
    instances: &'a SecondaryMap<Var, Option<InstanceId>>,
    spans: Spans,
    storage: SecondaryMap<Var, Option<Storage>>,
    body: Body,
    block: Vec<Statement>,
    /// The index of each open loop, outermost first.
    indices: Vec<Operand>,
}

pub fn emit(
    routine: &Routine,
    tasks: &[Task],
    instances: &SecondaryMap<Var, Option<InstanceId>>,
) -> Body {
    let body = Body {
        inputs: routine.inputs.clone(),
        outputs: routine.outputs.clone(),
        ..Body::default()
    };
    let spans = Spans::of(routine, tasks);
    let mut emitter = Emitter {
        routine,
        instances,
        spans,
        storage: SecondaryMap::new(),
        body,
        block: Vec::new(),
        indices: Vec::new(),
    };
    routine.otherwise.iter().for_each(|&(output, otherwise)| emitter.prefill(output, otherwise));
    emitter.tasks(tasks);
    Body { statements: emitter.block, ..emitter.body }
}

fn new_local(body: &mut Body, equation: &Equation) -> Local {
    let local = body.locals.push((equation.name, equation.scalar));
    body.spans[local] = Some(equation.span);
    local
}

impl Emitter<'_> {
    fn nested(&mut self, emit: impl FnOnce(&mut Self)) -> Vec<Statement> {
        let outer = mem::take(&mut self.block);
        emit(self);
        mem::replace(&mut self.block, outer)
    }

    /// Emits in a nest of new loops.
    fn repeat(&mut self, counts: &[u32], emit: &mut dyn FnMut(&mut Self)) {
        let Some((&count, inner)) = counts.split_first() else {
            return emit(self);
        };
        let index = self.body.locals.push((Some("i".into()), Scalar::Int));
        self.indices.push(Operand::Variable(index));
        let body = self.nested(|this| this.repeat(inner, emit));
        self.indices.pop();
        self.block.push(Statement::Loop { index, count, body });
    }

    fn prefill(&mut self, output: usize, otherwise: Otherwise) {
        let slot = self.body.outputs[output];
        self.repeat(slot.length.as_slice(), &mut |this| {
            let index = this.indices.last().copied().unwrap_or(Operand::of(0));
            let value = match otherwise {
                Otherwise::Constant(constant) => Operand::Constant(constant),
                Otherwise::Same(memory) => this.load(Place { memory, index }, slot.scalar),
            };
            this.block.push(Statement::Store {
                place: Place { memory: Memory::Output(output), index },
                value,
            });
        });
    }

    fn tasks(&mut self, tasks: &[Task]) {
        for task in tasks {
            match task {
                Task::Do(action) => self.action(*action),
                Task::Loop { count, body } => self.repeat(&[*count], &mut |this| this.tasks(body)),
                Task::Switch { on, cases } => {
                    let on = self.operand(*on);
                    let cases = cases
                        .iter()
                        .map(|(value, body)| (*value, self.nested(|this| this.tasks(body))))
                        .collect();
                    self.block.push(Statement::Switch { on, cases });
                }
            }
        }
    }

    fn action(&mut self, action: Action) {
        let routine = self.routine;
        match action {
            Action::Compute(variable) => self.compute(variable),
            Action::Restart(variable, _) => self.restart(variable),
            Action::Write(at) => self.write(&routine.writes[at]),
            Action::Arm(merge, arm) if let Definition::Merge(arms) = routine.definition(merge) => {
                let value = self.operand(arms[arm].1);
                self.assign(merge, &self.indices.clone(), value);
            }
            Action::Start(accumulator)
                if let Definition::Accumulator { first, .. } = routine.definition(accumulator) =>
            {
                let value = self.operand(*first);
                self.assign(accumulator, &self.indices.clone(), value);
            }
            Action::Advance(accumulator)
                if let Definition::Accumulator { next, .. } = routine.definition(accumulator) =>
            {
                let value = self.operand(Atom::Variable(*next));
                self.assign(accumulator, &self.across(accumulator), value);
            }
            _ => unreachable!("an action fits the equation that it was made for"),
        }
    }

    /// The indices of an accumulator, from inside its loop.
    fn across(&self, accumulator: Var) -> Vec<Operand> {
        let mut indices = self.indices.clone();
        indices.remove(self.routine.inside(accumulator).shared);
        indices
    }

    fn compute(&mut self, variable: Var) {
        let equation = &self.routine.node.equations[variable];
        let value = match (&equation.definition, self.routine.homes[variable]) {
            (_, Some(home)) => {
                let index = self.flat(equation.clock, 0, &self.indices.clone());
                self.load(Place { memory: home.memory, index }, equation.scalar)
            }
            (Definition::Apply(operator, operands), _) => {
                let operands = operands.iter().map(|&operand| self.operand(operand)).collect();
                let target = self.local(variable);
                self.block.push(Statement::Compute { target, operator: *operator, operands });
                Operand::Variable(target)
            }
            (Definition::Element { array, indices }, _) => {
                let mut all =
                    self.indices[..self.routine.access(*array, indices.len()).shared].to_vec();
                all.extend(indices.iter().map(|&index| self.operand(index)));
                self.read(*array, &all)
            }
            (Definition::Global { slot, index }, _) => {
                let index = self.operand(*index);
                self.load(Place { memory: Memory::Global(*slot), index }, equation.scalar)
            }
            (Definition::Carried(accumulator), _) => {
                self.read(*accumulator, &self.across(*accumulator))
            }
            (Definition::Call { node, arguments, .. }, _) => {
                return self.call(variable, *node, arguments);
            }
            _ => unreachable!(
                "{variable} of {} has neither a home nor a way to be computed",
                self.routine.node.name
            ),
        };
        self.assign(variable, &self.indices.clone(), value);
    }

    fn call(&mut self, call: Var, callee: NodeId, arguments: &[Atom]) {
        let (node, callee) = (self.routine.node, &self.routine.nodes[callee]);
        let input = |(&argument, &input): (&Atom, &Var)| match argument {
            Atom::Variable(array) if callee.rank(input) > 0 => {
                Argument::Array(self.whole(array, callee.rank(input)))
            }
            scalar => Argument::Scalar(self.operand(scalar)),
        };
        let inputs = arguments.iter().zip(&callee.inputs).map(input).collect();
        let mut scalars = Vec::new();
        let output = |result| match node.rank(result) - node.rank(call) {
            0 => {
                scalars.push((result, self.local(result)));
                Argument::Scalar(scalars[scalars.len() - 1].1)
            }
            rank => Argument::Array(self.whole(result, rank)),
        };
        let outputs = node.results(call).map(output).collect();
        self.invoke(call, Function::Step, inputs, outputs);
        scalars.into_iter().for_each(|(result, local)| {
            self.assign(result, &self.indices.clone(), Operand::Variable(local))
        });
    }

    fn invoke(
        &mut self,
        call: Var,
        function: Function,
        inputs: Vec<Argument<Operand>>,
        outputs: Vec<Argument<Local>>,
    ) {
        let index = self.flat(self.routine.node.equations[call].clock, 0, &self.indices.clone());
        let instance = self.instances[call].expect("each call has an instance");
        self.block.push(Statement::Call(Box::new(Call {
            instance,
            index,
            function,
            inputs,
            outputs,
        })));
    }

    fn restart(&mut self, variable: Var) {
        let equation = &self.routine.node.equations[variable];
        let counts: Vec<u32> = self.routine.node.loops(equation.clock)[self.indices.len()..]
            .iter()
            .map(|(_, count)| *count)
            .collect();
        let initial = match equation.definition {
            Definition::Delay { initial, .. } | Definition::Last { initial, .. } => initial,
            _ => Constant::from(true),
        };
        self.repeat(&counts, &mut |this| match this.routine.homes[variable] {
            Some(home) => this.store(home.memory, equation.clock, Operand::Constant(initial)),
            None => this.invoke(variable, Function::Reset, Vec::new(), Vec::new()),
        });
    }

    fn write(&mut self, write: &Write) {
        let value = self.operand(write.value);
        if write.raises {
            let raise = Statement::Store { place: write.memory.into(), value: Operand::of(true) };
            self.block.push(Statement::Switch { on: value, cases: vec![(1, vec![raise])] });
        } else {
            self.store(write.memory, write.clock, value);
        }
    }

    fn store(&mut self, memory: Memory, clock: ClockId, value: Operand) {
        let index = self.flat(clock, 0, &self.indices.clone());
        self.block.push(Statement::Store { place: Place { memory, index }, value });
    }

    fn local(&mut self, variable: Var) -> Local {
        new_local(&mut self.body, &self.routine.node.equations[variable])
    }

    fn load(&mut self, place: Place, scalar: Scalar) -> Operand {
        self.body.load(&mut self.block, place, scalar)
    }

    /// The position of one iteration among those of a clock, leaving out its first `dropped` loops.
    fn flat(&mut self, clock: ClockId, dropped: usize, indices: &[Operand]) -> Operand {
        let dimensions = self.routine.node.loops(clock).into_iter().zip(indices).skip(dropped);
        dimensions.fold(Operand::of(0), |flat, ((_, count), &index)| {
            self.body.offset(&mut self.block, flat, count, index)
        })
    }

    fn storage(&mut self, variable: Var) -> Storage {
        if let Some(home) = self.routine.homes[variable].filter(|home| !home.changes) {
            return Storage::Memory(home.memory, 0);
        }
        *self.storage[variable].get_or_insert_with(|| {
            let (node, dropped) = (self.routine.node, self.spans.dropped(variable));
            let (equation, loops) = (&node.equations[variable], node.loops_of(variable));
            if dropped == loops.len() {
                return Storage::Local(new_local(&mut self.body, equation));
            }
            let length = Some(loops[dropped..].iter().map(|(_, count)| count).product());
            self.body.arrays.push(Slot { length, ..Routine::slot(node, variable, "array") });
            Storage::Memory(Memory::Array(self.body.arrays.len() - 1), dropped)
        })
    }

    /// The local of a variable, or else its place in these iterations.
    fn locate(&mut self, variable: Var, indices: &[Operand]) -> Argument<Local> {
        match self.storage(variable) {
            Storage::Local(local) => Argument::Scalar(local),
            Storage::Memory(memory, dropped) => Argument::Array(Place {
                memory,
                index: self.flat(self.routine.node.equations[variable].clock, dropped, indices),
            }),
        }
    }

    /// The start of the array that the last `rank` loops of a variable make.
    fn whole(&mut self, variable: Var, rank: usize) -> Place {
        let shared = &self.indices[..self.routine.access(variable, rank).shared];
        self.locate(variable, &[shared, &vec![Operand::of(0); rank]].concat())
            .place()
            .expect("what is used whole is an array")
    }

    fn operand(&mut self, atom: Atom) -> Operand {
        match atom {
            Atom::Constant(constant) => Operand::Constant(constant),
            Atom::Variable(variable) => self.read(variable, &self.indices.clone()),
        }
    }

    fn read(&mut self, variable: Var, indices: &[Operand]) -> Operand {
        if matches!(self.routine.definition(variable), Definition::Index) {
            return indices[self.routine.node.rank(variable) - 1];
        }
        match self.locate(variable, indices) {
            Argument::Scalar(local) => Operand::Variable(local),
            Argument::Array(place) => {
                self.load(place, self.routine.node.equations[variable].scalar)
            }
        }
    }

    fn assign(&mut self, variable: Var, indices: &[Operand], value: Operand) {
        let statement = match self.locate(variable, indices) {
            Argument::Scalar(target) => Statement::copy(target, value),
            Argument::Array(place) => Statement::Store { place, value },
        };
        self.block.push(statement);
    }
}
