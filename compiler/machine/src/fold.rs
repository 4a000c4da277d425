//! Computes at compile time exactly what the generated code would.

use crate::{Atom, Constant, Math, Operator, Scalar};

/// The result of an operation, if it is a constant or one of the operands.
pub fn fold<V: Copy + PartialEq>(operator: Operator, operands: &[Atom<V>]) -> Option<Atom<V>> {
    use Operator::*;
    let (yes, no, zero, one) = (Atom::of(true), Atom::of(false), Atom::of(0), Atom::of(1));
    match (operator, operands) {
        (Copy, &[only]) => Some(only),
        (Select, &[Atom::Constant(condition), a, b]) => {
            Some(if condition.bits != 0 { a } else { b })
        }
        (Select, &[_, a, b]) if a == b => Some(a),
        (Select, &[condition, a, b]) if (a, b) == (yes, no) => Some(condition),
        (Check(_), &[passes, value]) if passes == yes => Some(value),
        (_, &[Atom::Constant(a)]) => unary(operator, a).map(Atom::Constant),
        (_, &[Atom::Constant(a), Atom::Constant(b)]) => binary(operator, a, b).map(Atom::Constant),
        (_, &[a, b]) => [(a, b), (b, a)].into_iter().find_map(|(known, other)| match operator {
            And if known == no => Some(no),
            Or if known == yes => Some(yes),
            Multiply if known == zero => Some(zero),
            And | Equal if known == yes => Some(other),
            Or if known == no => Some(other),
            Add if known == zero => Some(other),
            Multiply if known == one => Some(other),
            _ => None,
        }),
        _ => None,
    }
}

fn unary(operator: Operator, a: Constant) -> Option<Constant> {
    let (int, float) = (a.bits.cast_signed(), f64::from_bits(a.bits));
    Some(match (operator, a.scalar) {
        (Operator::Not, _) => (int == 0).into(),
        (Operator::Negate, Scalar::Int) => int.wrapping_neg().into(),
        (Operator::Negate, _) => (-float).into(),
        (Operator::ToFloat, _) => (int as f64).into(),
        (Operator::ToInt, _) => (float as i64).into(),
        (Operator::Math(function), _) => math(function, float, 0.0)?.into(),
        _ => return None,
    })
}

fn binary(operator: Operator, a: Constant, b: Constant) -> Option<Constant> {
    use Operator::*;
    if a.scalar == Scalar::Float {
        let (x, y) = (f64::from_bits(a.bits), f64::from_bits(b.bits));
        return Some(match operator {
            Add => (x + y).into(),
            Subtract => (x - y).into(),
            Multiply => (x * y).into(),
            Divide => (x / y).into(),
            Equal => (x == y).into(),
            Less => (x < y).into(),
            LessOrEqual => (x <= y).into(),
            Math(function) => math(function, x, y)?.into(),
            _ => return None,
        });
    }
    let (x, y) = (a.bits.cast_signed(), b.bits.cast_signed());
    Some(match operator {
        And => Constant { bits: a.bits & b.bits, ..a },
        Or => Constant { bits: a.bits | b.bits, ..a },
        Xor => Constant { bits: a.bits ^ b.bits, ..a },
        Add => x.wrapping_add(y).into(),
        Subtract => x.wrapping_sub(y).into(),
        Multiply => x.wrapping_mul(y).into(),
        Divide | Remainder if y == 0 => 0.into(),
        Divide => x.wrapping_div(y).into(),
        Remainder => x.wrapping_rem(y).into(),
        ShiftLeft => x.wrapping_shl(y as u32).into(),
        ShiftRight => a.bits.wrapping_shr(y as u32).cast_signed().into(),
        ShiftRightSigned => x.wrapping_shr(y as u32).into(),
        Equal => (x == y).into(),
        Less => (x < y).into(),
        LessOrEqual => (x <= y).into(),
        _ => return None,
    })
}

/// Rust calls the same C library as the generated code.
fn math(function: Math, x: f64, y: f64) -> Option<f64> {
    Some(match function {
        Math::Fabs => x.abs(),
        Math::Sqrt => x.sqrt(),
        Math::Floor => x.floor(),
        Math::Ceil => x.ceil(),
        Math::Trunc => x.trunc(),
        Math::Copysign => x.copysign(y),
        Math::Exp => x.exp(),
        Math::Log => x.ln(),
        Math::Log10 => x.log10(),
        Math::Pow => x.powf(y),
        Math::Fmod => x % y,
        Math::Sin => x.sin(),
        Math::Cos => x.cos(),
        Math::Tan => x.tan(),
        Math::Asin => x.asin(),
        Math::Acos => x.acos(),
        Math::Atan => x.atan(),
        Math::Atan2 => x.atan2(y),
        Math::Sinh => x.sinh(),
        Math::Cosh => x.cosh(),
        Math::Tanh => x.tanh(),
        Math::Logb | Math::Scalbln => return None,
    })
}
