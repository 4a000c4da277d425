//! Makes functions that record what a function of the solver does with its input.
//!
//! The new function runs the same statements. Beside each float that may depend on the input it keeps a
//! *number*: 0 for a constant, then the words of the input from 1 on, and then the operations in the
//! order in which they are noted. It gives the numbers of the results in place of their values.

mod degrees;
mod graph;
mod lasting;
mod tape;

use std::mem;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use crate::Operator::Add;
use crate::*;
pub use degrees::Degrees;
pub use graph::graph;
pub use lasting::has_lasting_arguments;
pub use tape::tape;

/// A longer record is not worth its memory.
const MOST_OPERATIONS: u64 = 1 << 22;

/// A record has numbers in place of the results, so each result that is read back gets a working copy.
pub fn with_working_copies(source: &Body) -> Body {
    fn redirect(statements: &mut Vec<Statement>, copies: &FxHashMap<Memory, Memory>) {
        for mut statement in mem::take(statements) {
            match &mut statement {
                Statement::Load { place, .. } if let Some(&copy) = copies.get(&place.memory) => {
                    place.memory = copy
                }
                Statement::Store { place, value }
                    if let Some(&memory) = copies.get(&place.memory) =>
                {
                    statements
                        .push(Statement::Store { place: Place { memory, ..*place }, value: *value })
                }
                other => other.blocks_mut().into_iter().for_each(|inner| redirect(inner, copies)),
            }
            statements.push(statement);
        }
    }
    let (mut body, mut copies) = (source.clone(), FxHashMap::default());
    walk(&source.statements, &mut |statement| {
        if let Statement::Load {
            place: Place { memory: memory @ Memory::Output(at), .. }, ..
        } = *statement
        {
            copies.entry(memory).or_insert_with(|| {
                let slot = source.outputs[at];
                body.arrays.push(Slot { length: Some(slot.words()), ..slot });
                Memory::Array(body.arrays.len() - 1)
            });
        }
    });
    redirect(&mut body.statements, &copies);
    body
}

/// What a record says of each operation.
trait Notation {
    /// Notes an operation of which some operand has a number, and gives the number of its result.
    /// That has been computed, but is not yet in its target.
    fn note(
        &mut self,
        recorder: &mut Recorder,
        block: &mut Vec<Statement>,
        operation: (Operator, &[Operand]),
        result: (Local, Operand),
    ) -> Operand;

    /// Whether the first round of an iteration stands for all.
    fn abridges(&self) -> bool {
        false
    }

    /// Comes after the last statement.
    fn conclude(&mut self, _: &mut Recorder, _: &mut Vec<Statement>) {}
}

struct Recorder<'d> {
    body: Body,
    degrees: &'d Degrees,
    /// What holds the number, for each local and working array that may have one.
    numbers: SecondaryMap<Local, Option<Local>>,
    arrays: FxHashMap<Memory, Memory>,
    /// The number of the first word of each input, and of the first operation.
    inputs: Vec<i64>,
    first: i64,
    /// How many operations have been noted so far, and at most.
    length: Local,
    room: u64,
    /// How often the block at hand runs.
    runs: u64,
    /// Whether it is the round that stands for an iteration.
    iterates: bool,
}

impl Recorder<'_> {
    /// The function, with only the results for outputs as yet, and the most operations that it notes.
    fn run(source: &Body, degrees: &Degrees, notation: &mut impl Notation) -> Option<(Body, u32)> {
        let mut body = source.clone();
        let (statements, length, mut first) =
            (mem::take(&mut body.statements), body.locals.push((None, Scalar::Int)), 1);
        let inputs = body.inputs.iter().map(|slot| {
            let start = first;
            first += i64::from(slot.words());
            start
        });
        let (inputs, mut numbers, mut arrays) =
            (inputs.collect(), SecondaryMap::new(), FxHashMap::default());
        for (local, &(_, scalar)) in &source.locals {
            if scalar == Scalar::Float && degrees.varies(Atom::Variable(local)) {
                numbers[local] = Some(body.locals.push((None, Scalar::Int)));
            }
        }
        for (at, &slot) in source.arrays.iter().enumerate() {
            if slot.scalar == Scalar::Float && degrees.array_varies(at) {
                arrays.insert(Memory::Array(at), Memory::Array(body.arrays.len()));
                body.arrays.push(Slot { scalar: Scalar::Int, ..slot });
            }
        }
        let (room, runs, iterates) = (0, 1, false);
        let mut recorder = Recorder {
            body,
            degrees,
            numbers,
            arrays,
            inputs,
            first,
            length,
            room,
            runs,
            iterates,
        };
        let mut block = vec![Statement::copy(length, Atom::of(0))];
        block.extend(recorder.block(statements, notation));
        notation.conclude(&mut recorder, &mut block);
        let Recorder { mut body, room, .. } = recorder;
        body.outputs.iter_mut().for_each(|slot| slot.scalar = Scalar::Int);
        (room <= MOST_OPERATIONS).then_some((Body { statements: block, ..body }, room as u32))
    }

    fn number(&self, operand: Operand) -> Option<Operand> {
        self.numbers[operand.variable()?].map(Atom::Variable)
    }

    fn length(&self) -> Operand {
        Atom::Variable(self.length)
    }

    /// Writes to one of the outputs that follow the results.
    fn store(&self, output: usize, index: Operand, value: Operand) -> Statement {
        let memory = Memory::Output(self.body.outputs.len() + output);
        Statement::Store { place: Place { memory, index }, value }
    }

    /// Counts the operation that has just been written, and gives its number.
    fn advance(&mut self, block: &mut Vec<Statement>) -> Operand {
        let number = self.body.compute(block, Add, &[self.length(), Atom::of(self.first)]);
        block.push(Statement::Compute {
            target: self.length,
            operator: Add,
            operands: [self.length(), Atom::of(1)][..].into(),
        });
        self.room = self.room.saturating_add(self.runs);
        number
    }

    /// Whether a loop runs until a test of the input ends it. Unlike a `forall`, it has rounds that are all alike.
    fn is_iteration(&self, index: Local, body: &[Statement]) -> bool {
        let mut are_alike = true;
        walk(body, &mut |statement| {
            are_alike &= !matches!(statement, Statement::Store { .. });
            statement.operands(|operand| are_alike &= operand != Atom::Variable(index));
        });
        let is_test = |own: &Statement| matches!(own, Statement::Switch { on, .. } if self.degrees.varies(*on));
        are_alike && body.iter().any(is_test)
    }

    /// Notes the first round. What the others add to a value is noted as a constant.
    fn abridge(
        &mut self,
        (index, count, body): (Local, u32, Vec<Statement>),
        block: &mut Vec<Statement>,
        notation: &mut impl Notation,
    ) {
        let carried = body.iter().filter_map(|statement| match *statement {
            Statement::Compute { target, operator: Operator::Copy, .. } => {
                self.numbers[target].map(|_| target)
            }
            _ => None,
        });
        let carried: Vec<Local> = carried.collect();
        self.iterates = true;
        let first = self.block(body.clone(), notation);
        self.iterates = false;
        block.push(Statement::Loop { index, count: 1, body: first });
        let copy =
            |&local: &Local| self.body.compute(block, Operator::Copy, &[Atom::Variable(local)]);
        let earlier: Vec<Operand> = carried.iter().map(copy).collect();
        block.push(Statement::Loop { index, count: count - 1, body });
        for (target, earlier) in carried.into_iter().zip(earlier) {
            let rest =
                self.body.compute(block, Operator::Subtract, &[Atom::Variable(target), earlier]);
            earlier.variable().inspect(|&local| self.numbers[local] = self.numbers[target]);
            let sum =
                Statement::Compute { target, operator: Add, operands: [earlier, rest][..].into() };
            self.statement(sum, block, notation);
        }
    }

    fn block(
        &mut self,
        statements: Vec<Statement>,
        notation: &mut impl Notation,
    ) -> Vec<Statement> {
        let mut block = Vec::new();
        statements
            .into_iter()
            .for_each(|statement| self.statement(statement, &mut block, notation));
        block
    }

    fn statement(
        &mut self,
        mut statement: Statement,
        block: &mut Vec<Statement>,
        notation: &mut impl Notation,
    ) {
        let (constant, outer) = (Atom::of(0), self.runs);
        match &mut statement {
            Statement::Compute { target, operator, operands }
                if operands.iter().any(|&operand| self.number(operand).is_some()) =>
            {
                // The target may be one of the operands.
                let (operator, value) =
                    (*operator, self.body.locals.push(self.body.locals[*target]));
                block.push(Statement::Compute {
                    target: value,
                    operator,
                    operands: operands.clone(),
                });
                let value = Atom::Variable(value);
                let number = notation.note(self, block, (operator, operands), (*target, value));
                block.extend(self.numbers[*target].map(|own| Statement::copy(own, number)));
                return block.push(Statement::copy(*target, value));
            }
            Statement::Compute { target, .. } => {
                block.extend(self.numbers[*target].map(|own| Statement::copy(own, constant)))
            }
            Statement::Load { target, place } if let Some(own) = self.numbers[*target] => {
                let number = match (place.memory, self.arrays.get(&place.memory)) {
                    (Memory::Input(at), _) => {
                        self.body.compute(block, Add, &[place.index, Atom::of(self.inputs[at])])
                    }
                    (_, Some(&memory)) => {
                        self.body.load(block, Place { memory, ..*place }, Scalar::Int)
                    }
                    _ => constant,
                };
                block.push(Statement::copy(own, number));
            }
            Statement::Store { place, value } => {
                let number = self.number(*value).unwrap_or(constant);
                if let Some(&memory) = self.arrays.get(&place.memory) {
                    let place = Place { memory, ..*place };
                    block.push(Statement::Store { place, value: number });
                } else if let Memory::Output(_) = place.memory {
                    *value = number;
                }
            }
            Statement::Loop { index, count, body }
                if notation.abridges() && self.is_iteration(*index, body) =>
            {
                return self.abridge((*index, *count, mem::take(body)), block, notation);
            }
            Statement::Loop { count, .. } => self.runs = self.runs.saturating_mul((*count).into()),
            _ => {}
        }
        for inner in statement.blocks_mut() {
            *inner = self.block(mem::take(inner), notation);
        }
        self.runs = outer;
        block.push(statement);
    }
}
