//! Differentiates a function of the solver. The new one computes the same floats, and notes on a tape
//! each operation that depends on its input, with the partial derivatives. What reads the tape gets
//! the exact Jacobian of the present mode, and its pattern, whatever indices the loops compute.

use std::mem;

use cranelift_entity::SecondaryMap;
use hemiola_model::Tape;
use rustc_hash::FxHashMap;

use crate::Operator::{Add, Divide, Multiply, Negate, Select, Subtract};
use crate::*;

/// A longer tape is not worth its memory.
const MOST_OPERATIONS: u64 = 1 << 22;

struct Recorder {
    body: Body,
    /// What holds the number on the tape, for each local and working array that may have one.
    numbers: SecondaryMap<Local, Option<Local>>,
    arrays: FxHashMap<Memory, Memory>,
    /// The number of the first word of each input, and of the first operation.
    inputs: Vec<i64>,
    first: i64,
    /// How many operations are on the tape so far, and at most.
    length: Local,
    room: u64,
    /// How often the block at hand runs.
    runs: u64,
}

/// The function that [`hemiola_model::Function::DerivativesTape`] describes, and what is known of its tape.
pub fn tape(source: &Body) -> Option<(Body, Tape)> {
    let mut body = source.clone();
    let (statements, length, mut first) =
        (mem::take(&mut body.statements), body.locals.push((None, Scalar::Int)), 1);
    let inputs = body.inputs.iter().map(|slot| {
        let start = first;
        first += i64::from(slot.words());
        start
    });
    let (inputs, numbers, arrays) = (inputs.collect(), SecondaryMap::new(), FxHashMap::default());
    let mut recorder = Recorder { body, numbers, arrays, inputs, first, length, room: 0, runs: 1 };
    while recorder.spread(&statements) {}
    let is_linear = recorder.is_linear(&statements);
    let statements =
        [vec![Statement::copy(length, Atom::of(0))], recorder.block(statements)].concat();
    let Recorder { mut body, room, .. } = recorder;
    body.outputs.iter_mut().for_each(|slot| slot.scalar = Scalar::Int);
    for (name, scalar) in [("operands", Scalar::Int), ("partials", Scalar::Float)] {
        body.outputs.push(Slot {
            name: name.into(),
            scalar,
            length: Some(2 * room.min(MOST_OPERATIONS) as u32),
        });
    }
    (room <= MOST_OPERATIONS)
        .then_some((Body { statements, ..body }, Tape { operations: room as usize, is_linear }))
}

impl Recorder {
    fn number(&self, operand: Operand) -> Option<Operand> {
        self.numbers[operand.variable()?].map(Atom::Variable)
    }

    fn is_linear(&self, statements: &[Statement]) -> bool {
        let mut is_linear = self.body.inputs.iter().all(|slot| slot.scalar == Scalar::Float);
        walk(statements, &mut |statement| {
            if let Statement::Compute { operator, operands, .. } = statement {
                let is_fixed = |operand: &Operand| self.number(*operand).is_none();
                is_linear &= match operator {
                    Operator::Copy | Select | Negate | Add | Subtract => true,
                    Multiply => operands.iter().any(is_fixed),
                    Divide => is_fixed(&operands[1]),
                    _ => operands.iter().all(is_fixed),
                };
            }
        });
        is_linear
    }

    /// Finds more of what depends on the input, and says whether it did.
    fn spread(&mut self, statements: &[Statement]) -> bool {
        let before = self.body.locals.len() + self.body.arrays.len();
        walk(statements, &mut |statement| {
            let (target, varies) = match statement {
                Statement::Compute { target, operands, .. } => {
                    (*target, operands.iter().any(|&operand| self.number(operand).is_some()))
                }
                Statement::Load { target, place } => (
                    *target,
                    matches!(place.memory, Memory::Input(_))
                        || self.arrays.contains_key(&place.memory),
                ),
                Statement::Store {
                    place: Place { memory: memory @ Memory::Array(at), .. },
                    value,
                } if self.number(*value).is_some() && !self.arrays.contains_key(memory) => {
                    self.arrays.insert(*memory, Memory::Array(self.body.arrays.len()));
                    return self
                        .body
                        .arrays
                        .push(Slot { scalar: Scalar::Int, ..self.body.arrays[*at] });
                }
                _ => return,
            };
            if varies
                && self.body.locals[target].1 == Scalar::Float
                && self.numbers[target].is_none()
            {
                self.numbers[target] = Some(self.body.locals.push((None, Scalar::Int)));
            }
        });
        self.body.locals.len() + self.body.arrays.len() > before
    }

    fn block(&mut self, statements: Vec<Statement>) -> Vec<Statement> {
        let mut block = Vec::new();
        statements.into_iter().for_each(|statement| self.statement(statement, &mut block));
        block
    }

    fn statement(&mut self, mut statement: Statement, block: &mut Vec<Statement>) {
        let constant = Atom::of(0);
        match &mut statement {
            Statement::Compute { target, operator, operands }
                if let Some(own) = self.numbers[*target] =>
            {
                // The target may be one of the operands.
                let value = self.body.compute(block, *operator, operands);
                let number = self.record(block, *operator, operands, value);
                return block
                    .extend([Statement::copy(*target, value), Statement::copy(own, number)]);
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
                    block.push(Statement::Store {
                        place: Place { memory, ..*place },
                        value: number,
                    });
                } else if let Memory::Output(_) = place.memory {
                    *value = number;
                }
            }
            Statement::Loop { count, body, .. } => {
                let outer = self.runs;
                self.runs = outer.saturating_mul((*count).into());
                (*body, self.runs) = (self.block(mem::take(body)), outer);
            }
            other => other
                .blocks_mut()
                .into_iter()
                .for_each(|inner| *inner = self.block(mem::take(inner))),
        }
        block.push(statement);
    }

    /// Puts an operation on the tape, and gives the number of its result.
    fn record(
        &mut self,
        block: &mut Vec<Statement>,
        operator: Operator,
        operands: &[Operand],
        value: Operand,
    ) -> Operand {
        let mut terms = Vec::new();
        for (at, &operand) in operands.iter().enumerate() {
            terms.extend(self.number(operand).and_then(|number| {
                Some((number, partial(&mut self.body, block, operator, operands, at, value)?))
            }));
        }
        let (one, none) = (Atom::of(1.0), (Atom::of(0), Atom::of(0.0)));
        match terms[..] {
            [] => none.0,
            [(number, partial)] if partial == one => number,
            [only] => self.append(block, [only, none]),
            [first, ref rest @ ..] => {
                rest.iter().fold(first, |sum, &term| (self.append(block, [sum, term]), one)).0
            }
        }
    }

    fn append(&mut self, block: &mut Vec<Statement>, terms: [(Operand, Operand); 2]) -> Operand {
        let (length, outputs) = (Atom::Variable(self.length), self.body.outputs.len());
        let start = self.body.compute(block, Add, &[length, length]);
        for (side, (number, partial)) in (0..).zip(terms) {
            let index = self.body.compute(block, Add, &[start, Atom::of(side)]);
            let store = |at, value| Statement::Store {
                place: Place { memory: Memory::Output(at), index },
                value,
            };
            block.extend([store(outputs, number), store(outputs + 1, partial)]);
        }
        let number = self.body.compute(block, Add, &[length, Atom::of(self.first)]);
        block.push(Statement::Compute {
            target: self.length,
            operator: Add,
            operands: [length, Atom::of(1)][..].into(),
        });
        self.room = self.room.saturating_add(self.runs);
        number
    }
}

/// The derivative of `y`, the result of an operation, by one of its operands. None if that is 0.
fn partial(
    body: &mut Body,
    block: &mut Vec<Statement>,
    operator: Operator,
    operands: &[Operand],
    by: usize,
    y: Operand,
) -> Option<Operand> {
    use Math::*;
    let writer = std::cell::RefCell::new((body, block));
    let apply = |operator, operands: &[Operand]| {
        let (body, block) = &mut *writer.borrow_mut();
        body.compute(block, operator, operands)
    };
    let math = |function, x| apply(Operator::Math(function), &[x]);
    let [add, subtract, multiply, divide] =
        [Add, Subtract, Multiply, Divide].map(|operator| move |a, b| apply(operator, &[a, b]));
    let (negate, square) = (|x| apply(Negate, &[x]), |x| multiply(x, x));
    let (zero, one) = (Atom::of(0.0), Atom::of(1.0));
    let sign = |x| apply(Operator::Math(Copysign), &[one, x]);
    let (a, b) = (operands[0], operands[operands.len().min(2) - 1]);
    Some(match (operator, by) {
        (Operator::Copy | Operator::Check(_) | Add, _) | (Subtract | Operator::Math(Fmod), 0) => {
            one
        }
        (Negate | Subtract, _) => Atom::of(-1.0),
        (Select, 1) => apply(Select, &[a, one, zero]),
        (Select, _) => apply(Select, &[a, zero, one]),
        (Multiply, _) => operands[1 - by],
        (Divide, 0) => divide(one, b),
        (Divide, _) => negate(divide(y, b)),
        (Operator::Math(function), _) => match (function, by) {
            (Floor | Ceil | Trunc | Logb, _) | (Copysign, 1) => return None,
            (Fabs, _) => sign(a),
            (Copysign, _) => multiply(sign(a), sign(b)),
            (Sqrt, _) => divide(Atom::of(0.5), y),
            (Exp, _) => y,
            (Log, _) => divide(one, a),
            (Log10, _) => divide(Atom::of(std::f64::consts::LOG10_E), a),
            (Pow, 0) => multiply(b, apply(operator, &[a, subtract(b, one)])),
            (Pow, _) => multiply(y, math(Log, a)),
            (Fmod, _) => negate(math(Trunc, divide(a, b))),
            (Sin, _) => math(Cos, a),
            (Cos, _) => negate(math(Sin, a)),
            (Tan, _) => add(one, square(y)),
            (Asin | Acos, _) => divide(
                Atom::of(if function == Asin { 1.0 } else { -1.0 }),
                math(Sqrt, subtract(one, square(a))),
            ),
            (Atan, _) => divide(one, add(one, square(a))),
            (Atan2, _) => divide(if by == 0 { b } else { negate(a) }, add(square(a), square(b))),
            (Sinh, _) => math(Cosh, a),
            (Cosh, _) => math(Sinh, a),
            (Tanh, _) => subtract(one, square(y)),
            (Scalbln, _) => apply(operator, &[one, b]),
        },
        // A C function is closed to the compiler, so a central difference stands in.
        (Operator::External(..), _) => {
            let x = operands[by];
            let nudge = multiply(add(math(Fabs, x), Atom::of(1e-3)), Atom::of(f64::EPSILON.cbrt()));
            let ends = [subtract(x, nudge), add(x, nudge)];
            let [low, high] = ends.map(|end| {
                apply(operator, &[&operands[..by], &[end], &operands[by + 1..]].concat())
            });
            divide(subtract(high, low), subtract(ends[1], ends[0]))
        }
        _ => return None,
    })
}
