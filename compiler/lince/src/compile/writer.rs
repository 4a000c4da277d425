//! Writes the statements of one function, and their access to its records.

use std::mem;

use cranelift_entity::EntityRef;
use hemiola_machine::{Atom, Body, FaultId, Memory, Operand, Operator, Scalar, Slot, Statement};
use hemiola_model::{Cause, Fault, Misstep};
use hemiola_source::Span;

use super::{Field, Unit};

pub struct Writer<'u, 'a> {
    pub unit: &'u mut Unit<'a>,
    pub body: Body,
    /// The source of what is being written.
    pub span: Option<Span>,
    block: Vec<Statement>,
    /// Whether the states are its inputs. If not, they are in their fields.
    pub is_flowing: bool,
}

pub fn slot(name: &str, scalar: Scalar) -> Slot {
    Slot { name: name.into(), scalar, length: None }
}

impl<'u, 'a> Writer<'u, 'a> {
    pub fn new(unit: &'u mut Unit<'a>, inputs: Vec<Slot>, is_flowing: bool) -> Self {
        Writer {
            unit,
            body: Body { inputs, ..Body::default() },
            span: None,
            block: Vec::new(),
            is_flowing,
        }
    }

    pub fn finish(self) -> Body {
        Body { statements: self.block, ..self.body }
    }

    pub fn push(&mut self, statement: Statement) {
        self.block.push(statement);
    }

    /// What `write` writes, apart from the block at hand.
    pub fn nested(&mut self, write: impl FnOnce(&mut Self)) -> Vec<Statement> {
        let outer = self.exchange(Vec::new());
        write(self);
        self.exchange(outer)
    }

    /// Goes on in another block, and gives the one at hand.
    pub fn exchange(&mut self, block: Vec<Statement>) -> Vec<Statement> {
        mem::replace(&mut self.block, block)
    }

    pub fn switch(&mut self, on: Operand, cases: Vec<(u32, Vec<Statement>)>) {
        self.push(Statement::Switch { on, cases });
    }

    pub fn when(&mut self, condition: Operand, write: impl FnOnce(&mut Self)) {
        let block = self.nested(write);
        self.switch(condition, vec![(1, block)]);
    }

    pub fn apply<const N: usize>(&mut self, operator: Operator, operands: [Operand; N]) -> Operand {
        let result = self.body.compute(&mut self.block, operator, &operands);
        result.variable().into_iter().for_each(|local| self.body.spans[local] = self.span);
        result
    }

    pub fn load(&mut self, memory: Memory) -> Operand {
        let slot = match memory {
            Memory::Input(at) => self.body.inputs[at],
            Memory::Field(at) => self.unit.fields[at],
            _ => unreachable!("a program has no arrays and no globals"),
        };
        self.body.load(&mut self.block, memory.into(), slot.scalar)
    }

    pub fn store(&mut self, memory: Memory, value: Operand) {
        self.push(Statement::Store { place: memory.into(), value });
    }

    pub fn get(&mut self, field: Field) -> Operand {
        self.load(self.unit.field(field))
    }

    pub fn set(&mut self, field: Field, value: Operand) {
        self.store(self.unit.field(field), value);
    }

    /// Adds a slot to the outputs.
    pub fn output(&mut self, name: &str, value: Operand) {
        self.store(Memory::Output(self.body.outputs.len()), value);
        self.body.outputs.push(slot(name, self.body.scalar(value)));
    }

    pub fn check(&mut self, passes: Operand, misstep: Misstep, span: Span) {
        if passes != Atom::of(true) {
            let fault = self.fault(Cause::Program(misstep), span);
            self.apply(Operator::Check(fault), [passes, Atom::of(true)]);
        }
    }

    fn fault(&mut self, cause: Cause, span: Span) -> FaultId {
        let faults = &mut self.unit.description.faults;
        faults.push(Fault { cause, site: self.unit.sources.site(span) });
        FaultId::new(faults.len() - 1)
    }
}
