//! Computes at compile time exactly what the generated code would.

use hemiola_model::{Width, Widths};

use crate::{Atom, Constant, Math, Operator, Scalar};

/// The result of an operation, if it is a constant or one of the operands.
pub fn fold<V: Copy + PartialEq>(
    widths: Widths,
    operator: Operator,
    operands: &[Atom<V>],
) -> Option<Atom<V>> {
    use Operator::*;
    let (yes, no, zero, one) = (Atom::of(true), Atom::of(false), Atom::of(0), Atom::of(1));
    // For the basic operations, rounding a wide result gives the narrow one.
    let narrow = |result: Constant| Atom::Constant(result.narrow(widths));
    match (operator, operands) {
        (Copy, &[only]) => Some(only),
        (Select, &[Atom::Constant(condition), a, b]) => {
            Some(if condition.bits != 0 { a } else { b })
        }
        (Select, &[_, a, b]) if a == b => Some(a),
        (Select, &[condition, a, b]) if (a, b) == (yes, no) => Some(condition),
        (Check(_), &[passes, value]) if passes == yes => Some(value),
        (_, &[Atom::Constant(a)]) => unary(widths, operator, a).map(narrow),
        (_, &[Atom::Constant(a), Atom::Constant(b)]) => binary(widths, operator, a, b).map(narrow),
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

fn unary(widths: Widths, operator: Operator, a: Constant) -> Option<Constant> {
    let (int, float) = (a.bits.cast_signed(), f64::from_bits(a.bits));
    Some(match (operator, a.scalar) {
        (Operator::Not, _) => (int == 0).into(),
        (Operator::Negate, Scalar::Int) => int.wrapping_neg().into(),
        (Operator::Negate, _) => (-float).into(),
        (Operator::ToFloat, _) => widths.float.pick((int as f32).into(), int as f64).into(),
        (Operator::ToInt, _) => widths.int.pick((float as i32).into(), float as i64).into(),
        (Operator::Math(function), _) => math(widths.float, function, float, 0.0)?.into(),
        _ => return None,
    })
}

fn binary(widths: Widths, operator: Operator, a: Constant, b: Constant) -> Option<Constant> {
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
            Math(function) => math(widths.float, function, x, y)?.into(),
            _ => return None,
        });
    }
    let (x, y) = (a.bits.cast_signed(), b.bits.cast_signed());
    let shift = y as u32 % widths.int.bits();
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
        ShiftLeft => (x << shift).into(),
        ShiftRight => (widths.int.pick((x as u32).into(), a.bits) >> shift).cast_signed().into(),
        ShiftRightSigned => (x >> shift).into(),
        Equal => (x == y).into(),
        Less => (x < y).into(),
        LessOrEqual => (x <= y).into(),
        _ => return None,
    })
}

/// Rust calls the same C library as the generated code.
fn math(width: Width, function: Math, x: f64, y: f64) -> Option<f64> {
    macro_rules! compute {
        ($x:expr, $y:expr) => {{
            let (x, y) = ($x, $y);
            match function {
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
            }
        }};
    }
    Some(if width == Width::Bits32 { compute!(x as f32, y as f32).into() } else { compute!(x, y) })
}
