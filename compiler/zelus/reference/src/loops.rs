//! `forall` opens one copy of its body for each index.

use hemiola_source::Span;
use zelus_typing::tree::{Facet, Forall, Var};

use crate::instant::{Instant, Place};
use crate::value::Value;
use crate::variables::{Cell, Definer, Sources};

impl<'a> Instant<'a> {
    pub fn forall(&mut self, place: &Place<'a>, forall: &'a Forall, span: Span) {
        let count = self.size(place, &forall.count).max(0) as usize;
        let inputs: Vec<Value> =
            forall.inputs.iter().map(|(_, array)| self.defined(place, array)).collect();
        let mut carried: Vec<Value> = forall
            .accumulators
            .iter()
            .map(|accumulator| self.defined(place, &accumulator.first))
            .collect();
        let mut elements = vec![Vec::new(); forall.outputs.len()];
        for index in 0..count {
            if self.is_too_large(span) {
                return;
            }
            let shown = place.shown.as_ref().map(|(in_branch, loops)| {
                (*in_branch, [&loops[..], &[(index as u32, count as u32)]].concat().into())
            });
            let (group, memory) =
                (self.new_group(), self.store.child(place.memory, forall, 7 + index));
            let inner = Place { group, memory, shown, ..self.inner(place) };
            for (variable, first) in &forall.ranges {
                let value = self.size(place, first).wrapping_add(index as i64);
                self.bind(&inner, *variable, Value::Int(value));
            }
            for ((variable, _), array) in forall.inputs.iter().zip(&inputs) {
                let element = self.member(span, array.clone(), index);
                self.bind(&inner, *variable, element);
            }
            for (accumulator, carried) in forall.accumulators.iter().zip(&mut carried) {
                let cell = self.defined_cell(
                    &inner,
                    accumulator.inner,
                    Sources { group, unseen: Vec::new(), memory: carried.clone(), default: None },
                );
                *carried = cell.now.clone();
                self.add_cell(&inner, accumulator.inner, cell);
            }
            for (&(element, array), cells) in forall.outputs.iter().zip(&mut elements) {
                cells.push(self.element(&inner, element, array, index));
            }
            self.block(&inner, &forall.body);
            for &key in forall.body.defined.keys().filter(|(_, facet)| *facet == Facet::Sum) {
                self.add_definer(place.group, key, Definer::Branch(Value::unit(), group));
            }
        }

        for (accumulator, result) in forall.accumulators.iter().zip(carried) {
            self.write(place, accumulator.outer, Facet::Value, result);
        }
        for (&(element, array), cells) in forall.outputs.iter().zip(elements) {
            for &facet in place.definition.variables[element].facets.keys() {
                let whole = Value::members(
                    cells.iter().map(|cell| self.facet_of(span, element, cell, facet)),
                );
                self.add_definer(place.group, (array, facet), Definer::Equation(whole));
            }
        }
    }

    /// An element remembers through its array, and is the array's wherever the loop does not define it.
    fn element(&mut self, place: &Place<'a>, id: Var, array: Var, index: usize) -> Cell {
        let (variable, whole) = (&place.definition.variables[id], self.cell(place, array));
        let mut part = |whole: Value| self.member(variable.span, whole, index);
        let memory = part(if variable.has(Facet::Init) || variable.has(Facet::Start) {
            whole.sources.memory
        } else {
            whole.last
        });
        let (default, now) = (whole.sources.default.map(&mut part), part(whole.now));
        let own = self.defined_cell(
            place,
            id,
            Sources { group: place.group, unseen: Vec::new(), memory, default },
        );
        let cell = Cell {
            now: if variable.has(Facet::Value) || variable.has(Facet::Jump) {
                own.now
            } else {
                now
            },
            continuous: whole.continuous,
            ..own
        };
        self.add_cell(place, id, cell.clone());
        cell
    }

    fn facet_of(&mut self, span: Span, element: Var, cell: &Cell, facet: Facet) -> Value {
        match facet {
            Facet::Value | Facet::Jump | Facet::Sum => cell.now.clone(),
            Facet::Init | Facet::Start => cell.last.clone(),
            Facet::Slope => {
                self.first_running(span, element, &[Facet::Slope], &cell.sources, Value::unit())
            }
            Facet::Next => {
                self.first_running(span, element, &[Facet::Next], &cell.sources, cell.now.clone())
            }
        }
    }
}
