//! Arrays and `forall`. Both are loops, whatever their length.

use hemiola_flow::{Atom, Clock, ClockId, Definition};
use hemiola_machine::Operator;
use hemiola_model::{Cause, Shape};
use zelus_typing::interface::Shaper;
use zelus_typing::tree::{Expr, ExprKind, Facet, Forall, Var};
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
    fn stack(&mut self, element: &Value, count: u32) -> Value {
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

    pub fn forall(&mut self, forall: &'a Forall) -> Result<()> {
        let count = self.count(&forall.count)?;
        let over = self.build.node.clocks.push(Clock::Loop { parent: self.build.clock, count });
        let inputs = forall
            .inputs
            .iter()
            .map(|(_, array)| self.expression(array))
            .collect::<Result<Vec<_>>>()?;
        // Each with the variable and facet that carry it inside the loop, and those that get its result.
        let mut accumulators = Vec::new();
        for each in &forall.accumulators {
            let first = self.expression(&each.first)?;
            accumulators.push((
                each.inner,
                each.outer,
                Facet::Value,
                self.accumulator(&self.shape_of(each.outer), first, over),
            ));
        }
        for &(sum, facet) in forall.body.defined.keys().filter(|(_, facet)| *facet == Facet::Sum) {
            let so_far = self.completed(sum, facet);
            accumulators.push((
                sum,
                sum,
                facet,
                self.accumulator(&self.shape_of(sum), so_far, over),
            ));
        }

        let arrays = self.on(over, |this| {
            for (inner, _, facet, accumulator) in &accumulators {
                let carried = this.carried(accumulator);
                match facet {
                    Facet::Sum => this.replace(*inner, *facet, carried),
                    _ => this
                        .declare(*inner)
                        .map(|()| this.frame.bindings[*inner].memory = Some(carried))?,
                }
            }
            this.iteration(forall, &inputs, count)
        })?;
        arrays.into_iter().for_each(|(array, facet, value)| self.set(array, facet, value));
        for (inner, outer, facet, accumulator) in accumulators {
            let next = self.completed(inner, facet);
            self.advance(&accumulator, &next);
            if facet == Facet::Sum {
                self.open(outer, facet);
            } else {
                self.note_write(outer);
            }
            self.set(outer, facet, accumulator.result);
        }
        Ok(())
    }

    /// Gives each facet of the `out` arrays that the loop defines.
    fn iteration(
        &mut self,
        forall: &'a Forall,
        inputs: &[Value],
        count: u32,
    ) -> Result<Vec<(Var, Facet, Value)>> {
        let index = self.index();
        for (variable, first) in &forall.ranges {
            let first = Atom::of(self.size(first)?);
            let value = self.apply(Operator::Add, &[index, first]);
            self.bind(*variable, self.value(value))?;
        }
        for ((variable, _), array) in forall.inputs.iter().zip(inputs) {
            let element = self.element(array, index);
            self.bind(*variable, element)?;
        }
        forall
            .outputs
            .iter()
            .try_for_each(|&(element, array)| self.declare_element(element, array, index))?;
        self.block(&forall.body, |_| Ok(()))?;

        let mut arrays = Vec::new();
        for &(element, array) in &forall.outputs {
            for &facet in self.variable(element).facets.keys() {
                let value = self.completed(element, facet);
                arrays.push((array, facet, self.stack(&value, count)));
            }
        }
        Ok(arrays)
    }

    /// In the facets that the loop does not define, an element is that of its array.
    fn declare_element(&mut self, element: Var, array: Var, index: Atom) -> Result<()> {
        self.introduce(element)?;
        let outer = self.frame.bindings[array].clone();
        let default = outer.default.map(|default| self.element(&default, index));
        let binding = &mut self.frame.bindings[element];
        (binding.element_of, binding.continuous, binding.default) =
            (Some((array, index)), outer.continuous, default);
        for facet in Facet::ALL {
            if self.variable(element).has(facet) {
                self.open(element, facet);
            } else if let Some(whole) = self.facet(array, facet) {
                let value = self.element(&whole, index);
                self.replace(element, facet, value);
            }
        }
        Ok(())
    }
}
