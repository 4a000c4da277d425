//! Dissolves small instances into their callers, fields and code alike.

use std::mem;

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};

use crate::*;

/// In statements. Past these, a call costs less than allocating registers for the copy.
const LARGEST_CALLEE: usize = 300;
const LARGEST_CALLER: usize = 3000;

/// What becomes of an instance.
enum Fate {
    Kept(InstanceId),
    /// Its fields and instances follow these many of the caller's.
    Dissolved {
        machine: MachineId,
        fields: usize,
        instances: usize,
    },
}

pub fn inline(program: &mut Program) {
    let mut sizes: SecondaryMap<MachineId, usize> = SecondaryMap::new();
    for id in program.used() {
        let mut caller = mem::take(&mut program.machines[id]);
        for body in caller.functions.values() {
            walk(&body.statements, &mut |_| sizes[id] += 1);
        }
        let mut fates = PrimaryMap::new();
        for instance in mem::take(&mut caller.instances).values() {
            let size = sizes[instance.machine];
            fates.push(if size <= LARGEST_CALLEE && sizes[id] + size <= LARGEST_CALLER {
                sizes[id] += size;
                absorb(&mut caller, instance, &program.machines[instance.machine])
            } else {
                Fate::Kept(caller.instances.push(*instance))
            });
        }
        for body in caller.functions.values_mut() {
            let mut statements = mem::take(&mut body.statements);
            replace_calls(program, &fates, body, &mut statements);
            body.statements = statements;
        }
        program.machines[id] = caller;
    }
}

fn absorb(caller: &mut Machine, instance: &Instance, callee: &Machine) -> Fate {
    let fate = Fate::Dissolved {
        machine: instance.machine,
        fields: caller.fields.len(),
        instances: caller.instances.len(),
    };
    let repeated =
        |inner: Option<u32>| instance.count.map(|count| count * inner.unwrap_or(1)).or(inner);
    caller.fields.extend(
        callee.fields.iter().map(|field| Slot { length: repeated(field.length), ..*field }),
    );
    for inner in callee.instances.values() {
        caller.instances.push(Instance { count: repeated(inner.count), ..*inner });
    }
    fate
}

fn replace_calls(
    program: &Program,
    fates: &PrimaryMap<InstanceId, Fate>,
    body: &mut Body,
    block: &mut Vec<Statement>,
) {
    for mut statement in mem::take(block) {
        statement
            .blocks_mut()
            .into_iter()
            .for_each(|inner| replace_calls(program, fates, body, inner));
        if let Statement::Call(call) = &mut statement {
            match fates[call.instance] {
                Fate::Kept(instance) => call.instance = instance,
                Fate::Dissolved { machine, fields, instances } => {
                    let callee = &program.machines[machine];
                    let function = &callee.functions[&call.function];
                    let (locals, arrays) = (body.locals.len(), body.arrays.len());
                    body.locals.extend(function.locals.values().copied());
                    body.arrays.extend(&function.arrays);
                    let mut copier =
                        Copier { body, callee, call, fields, instances, locals, arrays };
                    block.extend(copier.block(function.statements.clone()));
                    continue;
                }
            }
        }
        block.push(statement);
    }
}

/// Moves a callee's statements into the terms of its caller.
struct Copier<'a> {
    body: &'a mut Body,
    callee: &'a Machine,
    call: &'a Call,
    fields: usize,
    instances: usize,
    locals: usize,
    arrays: usize,
}

impl Copier<'_> {
    fn local(&self, local: Local) -> Local {
        Local::new(self.locals + local.index())
    }

    fn block(&mut self, statements: Vec<Statement>) -> Vec<Statement> {
        let mut block = Vec::with_capacity(statements.len());
        for mut statement in statements {
            statement.operands_mut(|operand| {
                *operand =
                    operand.variable().map_or(*operand, |local| Atom::Variable(self.local(local)))
            });
            statement
                .blocks_mut()
                .into_iter()
                .for_each(|inner| *inner = self.block(mem::take(inner)));
            let statement = self.statement(statement, &mut block);
            block.push(statement);
        }
        block
    }

    fn statement(&mut self, mut statement: Statement, block: &mut Vec<Statement>) -> Statement {
        match &mut statement {
            Statement::Compute { target, .. } | Statement::Loop { index: target, .. } => {
                *target = self.local(*target)
            }
            Statement::Load { target, place } => {
                *target = self.local(*target);
                if let Memory::Input(at) = place.memory
                    && let Argument::Scalar(value) = self.call.inputs[at]
                {
                    return Statement::copy(*target, value);
                }
                self.relocate(place, block);
            }
            Statement::Store { place, value } => {
                if let Memory::Output(at) = place.memory
                    && let Argument::Scalar(target) = self.call.outputs[at]
                {
                    return Statement::copy(target, *value);
                }
                self.relocate(place, block);
            }
            Statement::Switch { .. } | Statement::Leave { .. } => {}
            Statement::Call(call) => {
                let count = self.callee.instances[call.instance].count.unwrap_or(1);
                call.index = self.body.offset(block, self.call.index, count, call.index);
                call.instance = InstanceId::new(self.instances + call.instance.index());
                for input in &mut call.inputs {
                    if let Argument::Array(place) = input {
                        self.relocate(place, block);
                    }
                }
                for output in &mut call.outputs {
                    match output {
                        Argument::Scalar(target) => *target = self.local(*target),
                        Argument::Array(place) => self.relocate(place, block),
                    }
                }
            }
        }
        statement
    }

    fn relocate(&mut self, place: &mut Place, block: &mut Vec<Statement>) {
        let passed =
            |argument: Option<Place>| (argument.expect("an array is passed as an array"), 1);
        let (start, stride) = match place.memory {
            Memory::Field(at) => (
                Place { memory: Memory::Field(self.fields + at), index: self.call.index },
                self.callee.fields[at].words(),
            ),
            Memory::Input(at) => passed(self.call.inputs[at].place()),
            Memory::Output(at) => passed(self.call.outputs[at].place()),
            Memory::Array(at) => (Memory::Array(self.arrays + at).into(), 1),
            Memory::Global(_) => return,
        };
        *place = Place {
            memory: start.memory,
            index: self.body.offset(block, start.index, stride, place.index),
        };
    }
}
