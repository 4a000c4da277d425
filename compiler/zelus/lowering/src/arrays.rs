//! Arrays, which are loops whatever their length.

use hemiola_flow::{Atom, ClockId, Definition};
use hemiola_machine::Operator;
use hemiola_model::{Cause, Shape};
use zelus_typing::interface::Shaper;
use zelus_typing::tree::{Expr, ExprKind};
use zelus_typing::types::TypeId;

use crate::value::{Leaf, Source, Value};
use crate::{Lowerer, Result};

/// A value that a loop passes from each iteration to the next.
pub struct Accumulator {
    first: Value,
    /// Outside the loop, what the last iteration gives.
    pub result: Value,
    over: ClockId,
}

impl<'a> Lowerer<'a> {
    fn length(&mut self, array: TypeId) -> Result<u32> {
        let Shape::Array(length, _) = self.shape(array)? else {
            unreachable!("the program is well typed")
        };
        Ok(length)
    }

    /// The index is in range.
    pub fn element(&mut self, array: &Value, index: Atom) -> Value {
        array.map(&mut |leaf| match &leaf.dimensions[1..] {
            [] => Leaf::new(Source::Atom(self.read(leaf, &[index])), leaf.scalar, &[]),
            inner => Leaf {
                indices: [&leaf.indices[..], &[index]].concat(),
                dimensions: inner.to_vec(),
                ..*leaf
            },
        })
    }

    /// On the clock of a loop: the array that this value makes.
    pub(crate) fn stack(&mut self, element: &Value, count: u32) -> Value {
        element.map(&mut |leaf| {
            Leaf::new(
                Source::Atom(Atom::Variable(self.materialise(leaf))),
                leaf.scalar,
                &[&[count], &leaf.dimensions[..]].concat(),
            )
        })
    }

    pub fn generate(
        &mut self,
        count: u32,
        element: impl FnOnce(&mut Self, Atom) -> Value,
    ) -> Value {
        self.in_loops(&[count], |this, index| {
            let element = element(this, index[0]);
            this.stack(&element, count)
        })
    }

    pub fn accumulator(&mut self, shape: &Shape, first: Value, over: ClockId) -> Accumulator {
        Accumulator { first, result: self.variables(shape, Definition::Void), over }
    }

    /// Inside the loop: what the iteration before gave.
    pub fn carried(&mut self, accumulator: &Accumulator) -> Value {
        accumulator.result.map(&mut |leaf| {
            let carried =
                Definition::Carried(leaf.variable().expect("an accumulator is made of variables"));
            self.tabulate(leaf.scalar, &leaf.dimensions, |_, _| carried)
        })
    }

    /// Outside the loop: says what each iteration gives.
    pub fn advance(&mut self, Accumulator { first, result, over }: &Accumulator, next: &Value) {
        for ((result, first), next) in
            result.leaves().into_iter().zip(first.leaves()).zip(next.leaves())
        {
            let next = self.on(*over, |this| this.materialise(next));
            let [result, first] = [result, first].map(|leaf| Value::Leaf(leaf.clone()));
            self.define(&result, &[&first], |atoms| Definition::Accumulator {
                first: atoms[0],
                next,
                over: *over,
            });
        }
    }

    pub fn array_form(&mut self, expression: &'a Expr) -> Result<Value> {
        let shape = self.shape(expression.ty)?;
        let offset =
            |this: &mut Self, index, by: i64| this.apply(Operator::Add, &[index, Atom::of(by)]);
        Ok(match &*expression.kind {
            ExprKind::Array(members) => {
                let members = self.expressions(members)?;
                self.generate(members.len() as u32, |this, at| {
                    (1..).zip(&members[1..]).fold(
                        members[0].clone(),
                        |earlier, (position, member): (i64, _)| {
                            let is_here = this.apply(Operator::Equal, &[at, Atom::of(position)]);
                            this.select(is_here, member, &earlier)
                        },
                    )
                })
            }
            ExprKind::Element(array, index) => {
                let (length, array, index) = (
                    self.length(array.ty)?,
                    self.expression(array)?,
                    self.scalar_expression(index)?,
                );
                let index = self.below(index, length, Cause::Index { length });
                if length == 0 { Value::zero(&shape) } else { self.element(&array, index) }
            }
            ExprKind::Update { array, index, element } => {
                let (length, array, index) = (
                    self.length(array.ty)?,
                    self.expression(array)?,
                    self.scalar_expression(index)?,
                );
                let (new, index) =
                    (self.expression(element)?, self.below(index, length, Cause::Index { length }));
                self.generate(length, |this, at| {
                    let (is_new, old) =
                        (this.apply(Operator::Equal, &[at, index]), this.element(&array, at));
                    this.select(is_new, &new, &old)
                })
            }
            ExprKind::Slice(array, first) => {
                let (length, count, first) =
                    (self.length(array.ty)?, self.length(expression.ty)?, self.size(first)?);
                let (array, last) =
                    (self.expression(array)?, first.saturating_add(i64::from(count) - 1));
                if let Some(outside) = [first, last.min(length.into())]
                    .into_iter()
                    .find(|end| count > 0 && !(0..length.into()).contains(end))
                {
                    self.checked(Atom::of(false), Atom::of(outside), Cause::Index { length });
                    return Ok(Value::zero(&shape));
                }
                self.generate(count, |this, at| {
                    let index = offset(this, at, first);
                    this.element(&array, index)
                })
            }
            ExprKind::Concatenate(left, right) => {
                self.check_joined([left.ty, right.ty], expression.ty)?;
                let (split, count) = (self.length(left.ty)?, self.length(expression.ty)?);
                let (left, right) = (self.expression(left)?, self.expression(right)?);
                if split == 0 || split == count {
                    return Ok(if split == 0 { right } else { left });
                }
                self.generate(count, |this, at| {
                    let is_left = this.apply(Operator::Less, &[at, Atom::of(i64::from(split))]);
                    let sides =
                        [(1, &left, 0), (0, &right, -i64::from(split))].map(|(case, side, by)| {
                            let clock = this.build.when(is_left, case);
                            this.on(clock, |this| {
                                let index = offset(this, at, by);
                                this.element(side, index)
                            })
                        });
                    this.merge(is_left, &[1, 0], &sides.each_ref())
                })
            }
            _ => unreachable!("only forms of arrays come here"),
        })
    }
}
