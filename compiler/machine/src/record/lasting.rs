//! Finds whether a reaction can change what the nonlinear operations of a function are applied to.

use cranelift_entity::EntitySet;
use rustc_hash::FxHashSet;

use super::Degrees;
use crate::Operator::{Add, Check, Copy, Divide, Multiply, Negate, Select, Subtract};
use crate::*;

/// Whether its memory only gives it terms and factors, outside the arguments of its nonlinear operations.
/// That is so for a plant with a held input.
pub fn has_lasting_arguments(body: &Body, degrees: &Degrees) -> bool {
    let (mut locals, mut arrays) = (EntitySet::new(), FxHashSet::default());
    let (mut is_lasting, mut has_grown) = (true, true);
    // What a loop carries takes another round.
    while std::mem::take(&mut has_grown) && is_lasting {
        walk(&body.statements, &mut |statement| {
            let is_remembered =
                |own: &Operand| own.variable().is_some_and(|own| locals.contains(own));
            let (steering, remembered) = match statement {
                Statement::Compute { target, operator, operands } => {
                    let steering = match operator {
                        _ if !operands.iter().any(|&own| degrees.varies(own)) => &[],
                        Copy | Check(_) | Negate | Add | Subtract | Multiply => &[],
                        Divide if !degrees.varies(operands[1]) => &[],
                        Divide => &operands[1..],
                        Select => &operands[..1],
                        _ => &operands[..],
                    };
                    (steering, operands.iter().any(is_remembered).then_some(*target))
                }
                Statement::Load { target, place: Place { memory, index } } => {
                    let is_kept = matches!(memory, Memory::Field(_)) || arrays.contains(memory);
                    (std::slice::from_ref(index), is_kept.then_some(*target))
                }
                Statement::Store { place, value } => {
                    has_grown |= is_remembered(value) && arrays.insert(place.memory);
                    (std::slice::from_ref(&place.index), None)
                }
                Statement::Switch { on, .. } | Statement::Leave { unless: on } => {
                    (std::slice::from_ref(on), None)
                }
                Statement::Loop { .. } => return,
                Statement::Call(_) => return is_lasting = false,
            };
            is_lasting &= !steering.iter().any(is_remembered);
            has_grown |= remembered.is_some_and(|local| locals.insert(local));
        });
    }
    is_lasting
}
