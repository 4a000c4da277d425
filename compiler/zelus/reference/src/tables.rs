//! What lookup tables are made of, by a plain walk along the axis.

use hemiola_model::Cause;
use hemiola_simulator::{Outcome, Stop};

use crate::value::Value::{self, Float};

/// The values of `axis.zli`, from their last argument.
pub fn primitive(name: &str, operands: &Value) -> Outcome<Value> {
    if let ("around", [axis, values, Float(x)]) = (name, operands.parts()) {
        return around(&axis.floats(), values.parts(), *x);
    }
    if let ("number", &Float(x)) = (name, operands) {
        return if x.is_nan() { Err(Stop::of(Cause::KeyIsNan, 0).into()) } else { Ok(Float(x)) };
    }
    let [from, to, part] = operands.floats()[..] else { unreachable!("it is `blend`") };
    let step = (to - from) * part;
    Ok(Float(if part == 0.0 && step.is_nan() { from } else { from + step }))
}

fn around(axis: &[f64], values: &[Value], x: f64) -> Outcome<Value> {
    let (Some(first), Some(last)) = (axis.first(), axis.last()) else {
        return Err(Stop::of(Cause::Index { length: 0 }, 0).into());
    };
    let follows = |a: f64, b: f64| if first <= last { a <= b } else { a >= b };
    let flaw =
        (axis.iter().position(|point| point.is_nan()).map(|at| (Cause::PointIsNan, at)))
            .or((1..axis.len())
                .find(|&at| !follows(axis[at - 1], axis[at]))
                .map(|at| (Cause::PointOutOfOrder, at)));
    if let Some((cause, at)) = flaw {
        return Err(Stop::of(cause, at as i64).into());
    }
    let (behind, ahead, part) = match axis.iter().rposition(|&point| follows(point, x)) {
        None => (0, 0, if x.is_nan() { x } else { 0.0 }),
        Some(at) if at + 1 == axis.len() => (at, at, 0.0),
        Some(at) => (at, at + 1, (x - axis[at]) / (axis[at + 1] - axis[at])),
    };
    Ok(Value::members([values[behind].clone(), values[ahead].clone(), Float(part)]))
}
