//! Makes the function that records a [`Graph`].
//!
//! Modes, loops and indices leave no trace in it: it has only the arithmetic that was done. Where a
//! comparison of a changing value has picked between its own operands, that is a `Min` or a `Max`. Any
//! other comparison is noted with its outcome, and the graph holds for as long as that stays the same.

use std::f64::consts::{FRAC_PI_2, LOG10_E};

use cranelift_entity::{EntitySet, SecondaryMap};
use hemiola_model::{Graph, Operation};

use super::{Degrees, Notation, Recorder};
use crate::*;

/// The outputs that follow the results.
const COUNT: usize = 0;
const OPERATIONS: usize = 1;
const NUMBERS: [usize; 2] = [2, 3];
const VALUES: [usize; 2] = [4, 5];

struct Operations {
    /// For a local that is one of the two floats that it compares: which operation, of which operands.
    extremes: SecondaryMap<Local, Option<(Operation, [Operand; 2])>>,
    /// The locals that are read, and not only to pick such an extreme.
    read: EntitySet<Local>,
    /// The locals that are never constant, so that their values need not be computed.
    changing: EntitySet<Local>,
    assignments: SecondaryMap<Local, u32>,
}

/// An operand of the graph. It has a value unless its number is sure not to be 0.
#[derive(Clone, Copy)]
struct Term {
    number: Operand,
    value: Option<Operand>,
}

/// The function that [`hemiola_model::Function::DerivativesGraph`] describes, unless its record would be too long.
pub fn graph(source: &Body, degrees: &Degrees) -> (Option<Body>, Graph) {
    let Some((mut body, room)) = Recorder::run(source, degrees, &mut Operations::of(source)) else {
        return (None, Graph::TooLarge);
    };
    let slot = |name: &str, scalar, length| Slot { name: name.into(), scalar, length };
    body.outputs.push(slot("count", Scalar::Int, None));
    body.outputs.extend(["operations", "a", "b"].map(|name| slot(name, Scalar::Int, Some(room))));
    body.outputs.extend(["x", "y"].map(|name| slot(name, Scalar::Float, Some(room))));
    (Some(body), Graph::Recorded(room as usize))
}

impl Operations {
    fn of(body: &Body) -> Operations {
        let (assignments, mut orders) = (body.assignments(), SecondaryMap::<_, Option<_>>::new());
        let is_stable =
            |operand: &Operand| operand.variable().is_none_or(|own| assignments[own] == 1);
        let (mut extremes, mut read, mut changing) =
            (SecondaryMap::new(), EntitySet::new(), EntitySet::new());
        walk(&body.statements, &mut |statement| {
            let mut skipped = None;
            match *statement {
                Statement::Load { target, place: Place { memory: Memory::Input(_), .. } } => {
                    changing.extend((assignments[target] == 1).then_some(target))
                }
                Statement::Compute { target, operator, ref operands }
                    if assignments[target] == 1 && operands.iter().all(is_stable) =>
                {
                    match (operator, &operands[..]) {
                        (Operator::Less | Operator::LessOrEqual, &[a, b]) => {
                            orders[target] = Some([a, b])
                        }
                        (Operator::Select, &[Atom::Variable(order), yes, no])
                            if orders[order]
                                .is_some_and(|pair| [[yes, no], [no, yes]].contains(&pair)) =>
                        {
                            let is_min = orders[order] == Some([yes, no]);
                            let operation = if is_min { Operation::Min } else { Operation::Max };
                            (extremes[target], skipped) =
                                (Some((operation, [yes, no])), Some(order));
                        }
                        _ => {}
                    }
                }
                _ => {}
            }
            statement.operands(|operand| {
                read.extend(operand.variable().filter(|&local| Some(local) != skipped))
            });
        });
        Operations { extremes, read, changing, assignments }
    }
}

impl Notation for Operations {
    fn note(
        &mut self,
        recorder: &mut Recorder,
        block: &mut Vec<Statement>,
        (operator, operands): (Operator, &[Operand]),
        (target, value): (Local, Operand),
    ) -> Operand {
        let term = |operand: Operand| Term {
            number: recorder.number(operand).unwrap_or(Atom::of(0)),
            value: Some(operand)
                .filter(|_| operand.variable().is_none_or(|local| !self.changing.contains(local))),
        };
        let terms: Vec<Term> = operands.iter().map(|&operand| term(operand)).collect();
        let extreme = self.extremes[target].map(|(operation, pair)| (operation, pair.map(term)));
        let mut writer = Writer { recorder, block };
        let result = match (operator, &terms[..]) {
            _ if let Some((operation, [a, b])) = extreme => writer.binary(operation, a, b),
            (Operator::Copy | Operator::Check(_), [.., last]) => *last,
            (Operator::Select, &[_, yes, no]) => Term {
                number: writer.compute(Operator::Select, &[operands[0], yes.number, no.number]),
                value: yes.value.or(no.value).and(Some(value)),
            },
            (Operator::Less | Operator::LessOrEqual, &[a, b]) if self.read.contains(target) => {
                writer.comparison(value, a, b)
            }
            (Operator::Less | Operator::LessOrEqual | Operator::Equal, _) => constant(0.0),
            _ => {
                writer.arithmetic(operator, &terms).unwrap_or_else(|| writer.opaque(&terms, value))
            }
        };
        if result.value.is_none() && self.assignments[target] == 1 {
            self.changing.insert(target);
        }
        result.number
    }

    /// Newton's method starts so near that one round tells how its result moves. Bounds on more would only widen.
    fn abridges(&self) -> bool {
        true
    }

    fn conclude(&mut self, recorder: &mut Recorder, block: &mut Vec<Statement>) {
        block.push(recorder.store(COUNT, Atom::of(0), recorder.length()));
    }
}

fn constant(value: f64) -> Term {
    Term { number: Atom::of(0), value: Some(Atom::of(value)) }
}

struct Writer<'w, 'd> {
    recorder: &'w mut Recorder<'d>,
    block: &'w mut Vec<Statement>,
}

impl Writer<'_, '_> {
    fn compute(&mut self, operator: Operator, operands: &[Operand]) -> Operand {
        self.recorder.body.compute(self.block, operator, operands)
    }

    fn append(&mut self, operation: Operand, terms: &[Term]) -> Term {
        let (recorder, index) = (&*self.recorder, self.recorder.length());
        self.block.push(recorder.store(OPERATIONS, index, operation));
        for (side, term) in terms.iter().enumerate() {
            self.block.push(recorder.store(NUMBERS[side], index, term.number));
            self.block.extend(term.value.map(|value| recorder.store(VALUES[side], index, value)));
        }
        Term { number: self.recorder.advance(self.block), value: None }
    }

    fn unary(&mut self, operation: Operation, a: Term) -> Term {
        self.append(Atom::of(operation as i64), &[a])
    }

    fn binary(&mut self, operation: Operation, a: Term, b: Term) -> Term {
        self.append(Atom::of(operation as i64), &[a, b])
    }

    /// The tests that steer an iteration say nothing of the value that it converges to, and no bound
    /// could tell where a value stops being finite.
    fn comparison(&mut self, is_less: Operand, a: Term, b: Term) -> Term {
        if self.recorder.iterates || b.value == Some(Atom::of(f64::INFINITY)) {
            return self.binary(Operation::Opaque, constant(0.0), constant(0.0));
        }
        let [less, more] = [Operation::AtMost, Operation::AtLeast].map(|own| Atom::of(own as i64));
        let outcome = self.compute(Operator::Select, &[is_less, less, more]);
        self.append(outcome, &[a, b])
    }

    fn opaque(&mut self, terms: &[Term], value: Operand) -> Term {
        let varying = terms.iter().filter(|term| term.number != Atom::of(0));
        let all = varying.fold(constant(0.0), |sum, &term| self.binary(Operation::Add, sum, term));
        let is_float = self.recorder.body.scalar(value) == Scalar::Float;
        let known =
            Term { value: Some(if is_float { value } else { Atom::of(0.0) }), ..constant(0.0) };
        self.binary(Operation::Opaque, all, known)
    }

    /// None if the graph has no such operation.
    fn arithmetic(&mut self, operator: Operator, terms: &[Term]) -> Option<Term> {
        use Operation::*;
        let (a, b) = (terms[0], terms[terms.len() - 1]);
        let function = match operator {
            Operator::Add => return Some(self.binary(Add, a, b)),
            Operator::Subtract => return Some(self.binary(Subtract, a, b)),
            Operator::Multiply => return Some(self.binary(Multiply, a, b)),
            Operator::Divide => return Some(self.binary(Divide, a, b)),
            Operator::Negate => return Some(self.binary(Multiply, a, constant(-1.0))),
            Operator::Math(function) => function,
            _ => return None,
        };
        Some(match function {
            Math::Fabs => self.unary(Abs, a),
            Math::Floor => self.unary(Floor, a),
            Math::Exp => self.unary(Exp, a),
            Math::Log => self.unary(Log, a),
            Math::Sin => self.unary(Sin, a),
            Math::Cos => self.unary(Cos, a),
            Math::Tan => self.unary(Tan, a),
            Math::Asin => self.unary(Asin, a),
            Math::Atan => self.unary(Atan, a),
            Math::Sinh => self.unary(Sinh, a),
            Math::Cosh => self.unary(Cosh, a),
            Math::Tanh => self.unary(Tanh, a),
            Math::Atan2 => self.binary(Atan2, a, b),
            Math::Pow => self.binary(Power, a, b),
            Math::Sqrt => self.binary(Power, a, constant(0.5)),
            Math::Log10 => {
                let natural = self.unary(Log, a);
                self.binary(Multiply, natural, constant(LOG10_E))
            }
            Math::Acos => {
                let complement = self.unary(Asin, a);
                self.binary(Subtract, constant(FRAC_PI_2), complement)
            }
            Math::Scalbln => {
                let factor = self.compute(operator, &[Atom::of(1.0), b.value?]);
                self.binary(Multiply, a, Term { value: Some(factor), ..b })
            }
            // Only `frexp` applies any of these to a changing value.
            Math::Ceil | Math::Trunc | Math::Fmod | Math::Copysign | Math::Logb => return None,
        })
    }
}
