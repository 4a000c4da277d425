//! Finds what depends on the input of a function, and whether it is a polynomial of that.

use cranelift_entity::SecondaryMap;
use hemiola_model::PLAIN_DEGREE;
use rustc_hash::FxHashMap;

use crate::Operator::{Add, Check, Copy, Divide, Multiply, Negate, Select, Subtract};
use crate::*;

/// The degree of all that is no plain polynomial.
const HIGH: u8 = PLAIN_DEGREE + 1;

/// A float of degree 0 is constant, but where a comparison picks another. Any other scalar has a
/// degree if it is computed from a float that has one.
#[derive(Default)]
pub struct Degrees {
    locals: SecondaryMap<Local, u8>,
    arrays: FxHashMap<Memory, u8>,
    pub highest: u8,
}

impl Degrees {
    pub fn of(body: &Body) -> Degrees {
        let mut degrees = Degrees::default();
        if body.inputs.iter().any(|slot| slot.scalar != Scalar::Float) {
            degrees.highest = HIGH;
        }
        // What a loop carries takes another round.
        while degrees.spread(body) {}
        degrees
    }

    pub fn varies(&self, operand: Operand) -> bool {
        self.degree(operand) > 0
    }

    pub fn array_varies(&self, array: usize) -> bool {
        self.arrays.get(&Memory::Array(array)).is_some_and(|&degree| degree > 0)
    }

    fn degree(&self, operand: Operand) -> u8 {
        operand.variable().map_or(0, |local| self.locals[local])
    }

    /// Says whether any degree has grown.
    fn spread(&mut self, body: &Body) -> bool {
        let mut has_grown = false;
        walk(&body.statements, &mut |statement| {
            let (degree, known) = match *statement {
                Statement::Compute { target, operator, ref operands } => {
                    (self.result(body, target, operator, operands), &mut self.locals[target])
                }
                Statement::Load { target, place: Place { memory: Memory::Input(_), .. } } => {
                    (1, &mut self.locals[target])
                }
                Statement::Load { target, place } => {
                    (self.arrays.get(&place.memory).copied().unwrap_or(0), &mut self.locals[target])
                }
                Statement::Store {
                    place: Place { memory: memory @ Memory::Array(_), .. },
                    value,
                } => (self.degree(value), self.arrays.entry(memory).or_default()),
                _ => return,
            };
            has_grown |= degree > *known;
            *known = degree.max(*known);
            self.highest = self.highest.max(degree);
        });
        has_grown
    }

    fn result(&self, body: &Body, target: Local, operator: Operator, operands: &[Operand]) -> u8 {
        let is_float = body.locals[target].1 == Scalar::Float;
        let counted =
            operands.iter().filter(|&&operand| !is_float || body.scalar(operand) == Scalar::Float);
        let degrees = counted.map(|&operand| self.degree(operand));
        let highest = degrees.clone().max().unwrap_or(0);
        let degree = match (operator, operands) {
            _ if highest == 0 => 0,
            (Copy | Check(_) | Select | Negate | Add | Subtract, _) if is_float => highest,
            (Multiply, _) => degrees.sum(),
            (Divide, &[_, divisor]) if is_float && !self.varies(divisor) => highest,
            (Operator::Math(Math::Pow), &[_, exponent]) => (2..HIGH)
                .find(|&power| exponent == Atom::of(f64::from(power)))
                .map_or(HIGH, |power| power * highest),
            _ => HIGH,
        };
        degree.min(HIGH)
    }
}
