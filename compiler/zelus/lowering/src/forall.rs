//! `forall`, which stays a loop whatever its length.

use hemiola_flow::{Atom, Clock};
use hemiola_machine::Operator;
use hemiola_model::Shape;
use zelus_typing::interface::Shaper;
use zelus_typing::tree::{Facet, Forall, Var};

use crate::value::Value;
use crate::{Lowerer, Result};

impl<'a> Lowerer<'a> {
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
            // With open sizes the range is not the real one, so nothing may be decided from it.
            let first = match self.open_size {
                Some(_) => self.once(|this| Ok(this.input(&Shape::Int)))?,
                None => Value::constant(self.size(first)?),
            };
            let first = self.atom(&first);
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
