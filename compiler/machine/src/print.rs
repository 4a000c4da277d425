//! The text of `hemiola emit machine`.

use std::fmt::{self, Display, Formatter};

use cranelift_entity::EntityRef;
use itertools::Itertools;

use crate::*;

impl Display for Program {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for (id, external) in &self.externals {
            writeln!(f, "{id} = {}({})", external.name, external.parameters.iter().join(", "))?;
        }
        let is_idle = |id| {
            id == self.prelude
                && self.machines[id].functions.values().all(|body| body.statements.is_empty())
        };
        for (position, id) in self.used().into_iter().filter(|&id| !is_idle(id)).enumerate() {
            let machine = &self.machines[id];
            writeln!(f, "{}machine {}", if position > 0 { "\n" } else { "" }, machine.name)?;
            for (at, field) in machine.fields.iter().enumerate() {
                writeln!(f, "  field {}", declaration(at, field))?;
            }
            for (id, instance) in &machine.instances {
                let count = instance.count.map(|count| format!("[{count}]")).unwrap_or_default();
                writeln!(f, "  {id}: {}{count}", self.machines[instance.machine].name)?;
            }
            for (function, body) in &machine.functions {
                let record = |slots: &[Slot]| {
                    slots.iter().enumerate().map(|(at, slot)| declaration(at, slot)).join(", ")
                };
                let name = format!("{function:?}").to_lowercase();
                writeln!(f, "  {name}({}) -> ({})", record(&body.inputs), record(&body.outputs))?;
                Printer { program: self, machine, body }.block(f, &body.statements, 2)?;
            }
        }
        Ok(())
    }
}

fn declaration(at: usize, slot: &Slot) -> String {
    format!(
        "{}_{at}: {}{}",
        slot.name,
        slot.scalar,
        slot.length.map(|length| format!("[{length}]")).unwrap_or_default()
    )
}

struct Printer<'a> {
    program: &'a Program,
    machine: &'a Machine,
    body: &'a Body,
}

impl Printer<'_> {
    fn block(&self, f: &mut Formatter<'_>, block: &[Statement], depth: usize) -> fmt::Result {
        let indent = "  ".repeat(depth);
        for statement in block {
            match statement {
                Statement::Compute { target, operator, operands } => {
                    let operands =
                        operands.iter().map(|&operand| self.operand(operand)).collect_vec();
                    writeln!(f, "{indent}{} = {}", self.local(*target), operator.show(&operands))?;
                }
                Statement::Load { target, place } => {
                    writeln!(f, "{indent}{} = {}", self.local(*target), self.place(*place))?
                }
                Statement::Store { place, value } => {
                    writeln!(f, "{indent}{} = {}", self.place(*place), self.operand(*value))?
                }
                Statement::Switch { on, cases } => {
                    for (bits, body) in cases {
                        let value =
                            Constant { scalar: self.body.scalar(*on), bits: (*bits).into() };
                        writeln!(f, "{indent}when {} is {value}", self.operand(*on))?;
                        self.block(f, body, depth + 1)?;
                    }
                }
                Statement::Loop { index, count, body } => {
                    writeln!(f, "{indent}for {} below {count}", self.local(*index))?;
                    self.block(f, body, depth + 1)?;
                }
                Statement::Leave { unless } => {
                    writeln!(f, "{indent}leave unless {}", self.operand(*unless))?
                }
                Statement::Call(call) => writeln!(f, "{indent}{}", self.call(call))?,
            }
        }
        Ok(())
    }

    fn call(&self, call: &Call) -> String {
        let inputs = call.inputs.iter().map(|input| self.argument(input, Self::operand)).join(", ");
        let outputs =
            call.outputs.iter().map(|output| self.argument(output, Self::local)).join(", ");
        let index = self.index(self.machine.instances[call.instance].count, call.index);
        let function = format!("{:?}", call.function).to_lowercase();
        format!("({outputs}) = {}{index}.{function}({inputs})", call.instance)
    }

    fn argument<S: Copy>(&self, argument: &Argument<S>, scalar: fn(&Self, S) -> String) -> String {
        match *argument {
            Argument::Scalar(value) => scalar(self, value),
            Argument::Array(place) => format!("&{}", self.place(place)),
        }
    }

    fn local(&self, local: Local) -> String {
        self.body.locals[local]
            .0
            .map_or_else(|| local.to_string(), |name| format!("{name}_{}", local.index()))
    }

    fn operand(&self, operand: Operand) -> String {
        match operand {
            Atom::Constant(constant) => constant.to_string(),
            Atom::Variable(local) => self.local(local),
        }
    }

    fn index(&self, length: Option<u32>, index: Operand) -> String {
        length.map(|_| format!("[{}]", self.operand(index))).unwrap_or_default()
    }

    fn place(&self, place: Place) -> String {
        let (record, at) = match place.memory {
            Memory::Field(at) => ("self", at),
            Memory::Input(at) => ("in", at),
            Memory::Output(at) => ("out", at),
            Memory::Array(at) => ("work", at),
            Memory::Global(at) => ("global", at),
        };
        match self.program.slot(self.machine, self.body, place.memory) {
            Some(slot) => {
                format!("{record}.{}_{at}{}", slot.name, self.index(slot.length, place.index))
            }
            None => format!("{record}.?"),
        }
    }
}
