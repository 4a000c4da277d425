//! Runs a function on symbols. Loops are unrolled, and every mode is followed, under a condition.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::graph::{Graph, Value, number};
use crate::*;

/// Where a value is kept: a local, or a word of a working array or of the output.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Cell {
    Local(Local),
    Word(Memory, u64),
}

struct Unroller<'a> {
    graph: &'a mut Graph,
    source: &'a Body,
    assignments: SecondaryMap<Local, u32>,
    cells: FxHashMap<Cell, Value>,
    /// Whether the statement at hand runs.
    runs: Value,
    steps: usize,
}

/// The value of each word of its output. None if it is not smooth, or too long.
pub fn unroll(graph: &mut Graph, source: &Body) -> Option<Vec<Value>> {
    let (assignments, runs) = (source.assignments(), Value::Fixed(Atom::of(true)));
    let mut unroller =
        Unroller { graph, source, assignments, cells: FxHashMap::default(), runs, steps: 0 };
    unroller.block(&source.statements)?;
    let words = source.outputs.iter().enumerate().flat_map(|(at, slot)| {
        (0..slot.words()).map(move |index| Cell::Word(Memory::Output(at), index.into()))
    });
    Some(words.map(|word| unroller.cells.get(&word).copied().unwrap_or(number(0.0))).collect())
}

impl Unroller<'_> {
    fn block(&mut self, block: &[Statement]) -> Option<()> {
        block.iter().try_for_each(|statement| self.statement(statement))
    }

    fn value(&self, operand: Operand) -> Option<Value> {
        operand.variable().map_or(Some(Value::Fixed(operand)), |local| {
            self.cells.get(&Cell::Local(local)).copied()
        })
    }

    fn word(&self, place: Place) -> Option<u64> {
        if let Value::Fixed(index) = self.value(place.index)? {
            Some(index.constant()?.bits)
        } else {
            None
        }
    }

    fn assign(&mut self, cell: Cell, value: Value) -> Option<()> {
        let is_reused = !matches!(cell, Cell::Local(local) if self.assignments[local] == 1);
        let value = match self.cells.get(&cell).filter(|_| is_reused) {
            Some(&earlier) => self.graph.apply(Operator::Select, &[self.runs, value, earlier])?,
            None => value,
        };
        self.cells.insert(cell, value);
        Some(())
    }

    fn load(&mut self, place: Place, scalar: Scalar) -> Option<Value> {
        match place.memory {
            Memory::Input(at) => {
                let start: u32 = self.source.inputs[..at].iter().map(Slot::words).sum();
                let word = self
                    .word(place)
                    .filter(|&word| word < self.source.inputs[at].words().into())?;
                Some(Value::Varying(start as usize + word as usize))
            }
            Memory::Array(_) | Memory::Output(_) => {
                self.cells.get(&Cell::Word(place.memory, self.word(place)?)).copied()
            }
            Memory::Field(_) | Memory::Global(_) => {
                let Value::Fixed(index) = self.value(place.index)? else { return None };
                Some(Value::Fixed(self.graph.body.load(
                    &mut self.graph.block,
                    Place { index, ..place },
                    scalar,
                )))
            }
        }
    }

    fn statement(&mut self, statement: &Statement) -> Option<()> {
        self.steps = Some(self.steps + 1).filter(|&steps| steps <= self.graph.most)?;
        match statement {
            Statement::Compute { target, operator, operands } => {
                let operands: Vec<Value> =
                    operands.iter().map(|&operand| self.value(operand)).collect::<Option<_>>()?;
                let value = self.graph.apply(*operator, &operands)?;
                self.assign(Cell::Local(*target), value)
            }
            Statement::Load { target, place } => {
                let value = self.load(*place, self.source.locals[*target].1)?;
                self.assign(Cell::Local(*target), value)
            }
            Statement::Store { place, value } => {
                self.assign(Cell::Word(place.memory, self.word(*place)?), self.value(*value)?)
            }
            Statement::Switch { on, cases } => {
                let (scalar, on, outer) = (self.source.scalar(*on), self.value(*on)?, self.runs);
                for (case, block) in cases {
                    let case =
                        Value::Fixed(Atom::Constant(Constant { scalar, bits: (*case).into() }));
                    let is_chosen = self.graph.apply(Operator::Equal, &[on, case])?;
                    self.runs = self.graph.apply(Operator::And, &[outer, is_chosen])?;
                    if self.runs != Value::Fixed(Atom::of(false)) {
                        self.block(block)?;
                    }
                }
                self.runs = outer;
                Some(())
            }
            Statement::Loop { index, count, body } => (0..*count).try_for_each(|iteration| {
                self.cells
                    .insert(Cell::Local(*index), Value::Fixed(Atom::of(i64::from(iteration))));
                self.block(body)
            }),
            Statement::Call(_) | Statement::Leave { .. } => None,
        }
    }
}
