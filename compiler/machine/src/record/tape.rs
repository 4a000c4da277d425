//! Differentiates a function of the solver. The new one notes on a tape each operation that depends on
//! its input, with the partial derivatives. What reads the tape gets the exact Jacobian of the present
//! mode, and its pattern, whatever indices the loops compute.

use hemiola_model::Tape;

use super::{Degrees, Notation, Recorder};
use crate::Operator::{Add, Divide, Multiply, Negate, Select, Subtract};
use crate::*;

struct Partials;

/// The function that [`hemiola_model::Function::DerivativesTape`] describes, and what is known of its tape.
pub fn tape(source: &Body, degrees: &Degrees) -> Option<(Body, Tape)> {
    let (mut body, operations) = Recorder::run(source, degrees, &mut Partials)?;
    for (name, scalar) in [("operands", Scalar::Int), ("partials", Scalar::Float)] {
        body.outputs.push(Slot { name: name.into(), scalar, length: Some(2 * operations) });
    }
    Some((body, Tape { operations: operations as usize, is_linear: degrees.highest <= 1 }))
}

impl Notation for Partials {
    fn note(
        &mut self,
        recorder: &mut Recorder,
        block: &mut Vec<Statement>,
        (operator, operands): (Operator, &[Operand]),
        (_, value): (Local, Operand),
    ) -> Operand {
        let mut terms = Vec::new();
        let is_float = recorder.body.scalar(value) == Scalar::Float;
        for (at, &operand) in operands.iter().enumerate().filter(|_| is_float) {
            terms.extend(recorder.number(operand).and_then(|number| {
                Some((number, partial(&mut recorder.body, block, operator, operands, at, value)?))
            }));
        }
        let (one, none) = (Atom::of(1.0), (Atom::of(0), Atom::of(0.0)));
        let mut append = |terms| append(recorder, block, terms);
        match terms[..] {
            [] => none.0,
            [(number, partial)] if partial == one => number,
            [only] => append([only, none]),
            [first, ref rest @ ..] => {
                rest.iter().fold(first, |sum, &term| (append([sum, term]), one)).0
            }
        }
    }
}

fn append(
    recorder: &mut Recorder,
    block: &mut Vec<Statement>,
    terms: [(Operand, Operand); 2],
) -> Operand {
    let length = recorder.length();
    let start = recorder.body.compute(block, Add, &[length, length]);
    for (side, (number, partial)) in (0..).zip(terms) {
        let index = recorder.body.compute(block, Add, &[start, Atom::of(side)]);
        block.extend([recorder.store(0, index, number), recorder.store(1, index, partial)]);
    }
    recorder.advance(block)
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
