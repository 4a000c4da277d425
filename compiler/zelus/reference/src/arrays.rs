//! Arrays, and their sizes.

use hemiola_model::Cause;
use hemiola_simulator::Stop;
use zelus_typing::tree::{Expr, ExprKind};
use zelus_typing::types::{Size, Type, TypeId};

use crate::instant::{Instant, Place};
use crate::value::Value;

impl<'a> Instant<'a> {
    pub(crate) fn array_form(&mut self, place: &Place<'a>, expression: &'a Expr) -> Value {
        let span = expression.span;
        let position = move |this: &mut Self, array: &Value, index: i64| {
            let length = array.parts().len() as u32;
            usize::try_from(index)
                .ok()
                .filter(|&index| index < length as usize)
                .ok_or_else(|| this.fail(Stop::of(Cause::Index { length }, index).into(), span))
        };
        if let ExprKind::Concatenate(a, b) = &*expression.kind
            && let [a, b, whole] =
                [a.ty, b.ty, expression.ty].map(|ty| self.dimensions(place, ty)[0])
            && a + b != whole
        {
            return self.fail(
                Stop::new("runtime", "an array that is joined here has a negative size").into(),
                span,
            );
        }
        let (operands, slice) = match &*expression.kind {
            ExprKind::Element(a, b) | ExprKind::Concatenate(a, b) => {
                (self.expressions(place, [a, b]), None)
            }
            ExprKind::Update { array, index, element } => {
                (self.expressions(place, [array, index, element]), None)
            }
            ExprKind::Slice(array, first) => (
                self.expressions(place, [array]),
                Some((self.size(place, first), self.dimensions(place, expression.ty)[0])),
            ),
            _ => unreachable!("only forms of arrays come here"),
        };
        self.later(span, move |this| {
            let forced: Vec<Value> =
                operands.iter().take(2).map(|operand| this.force(operand)).collect();
            let result = match (&forced[..], slice) {
                _ if let Some(missing) = forced.iter().find(|operand| operand.is_missing()) => {
                    Err(missing.clone())
                }
                ([array], Some((first, count))) => (0..count as i64)
                    .map(|at| position(this, array, first + at).map(|at| array.parts()[at].clone()))
                    .collect::<Result<_, _>>()
                    .map(Value::Members),
                ([array, Value::Int(index)], _) => {
                    position(this, array, *index).map(|index| match operands.get(2) {
                        Some(new) => Value::members(
                            array
                                .parts()
                                .iter()
                                .enumerate()
                                .map(|(at, old)| if at == index { new } else { old })
                                .cloned(),
                        ),
                        None => array.parts()[index].clone(),
                    })
                }
                _ => Ok(Value::members(forced.iter().flat_map(Value::parts).cloned())),
            };
            result.unwrap_or_else(|missing| missing)
        })
    }

    pub fn size(&mut self, place: &Place<'a>, size: &Size) -> i64 {
        let value = size.evaluate(|name| {
            let mut variables = place.definition.variables.iter();
            let value = match self.program.types.sizes[name].global {
                Some(global) => self.global(global, self.program.globals[global].span),
                None => {
                    variables
                        .find(|(_, variable)| variable.size == Some(name))
                        .and_then(|(id, _)| self.find_cell(place, id))
                        .ok_or(())?
                        .now
                }
            };
            if let Value::Int(value) = self.force(&value) { Ok(value) } else { Err(()) }
        });
        value.unwrap_or(0)
    }

    /// The lengths of an array type, outermost first.
    pub fn dimensions(&mut self, place: &Place<'a>, ty: TypeId) -> Vec<usize> {
        let Type::Array(element, size) = self.program.types.get(ty) else { return Vec::new() };
        [vec![self.size(place, size).max(0) as usize], self.dimensions(place, *element)].concat()
    }
}
