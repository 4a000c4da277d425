//! The functions that the simulator calls.

use hemiola_model::{Cursor, Description, Function, Port, Shape, UNWATCHED, Word};
use rustc_hash::FxHashMap;
use zelus_typing::tree::{GlobalId, Var};

use crate::instant::Instant;
use crate::memory::Store;
use crate::top::{Top, assemble};
use crate::value::{PRESENT, Value};

impl<'a> Instant<'a> {
    pub fn serve(
        &mut self,
        top: &mut Top,
        description: &Description,
        function: Function,
        input: &[Word],
        output: &mut [Word],
    ) {
        if function == Function::Reset {
            return self.reset();
        }
        self.take_input(top, description, function, input);
        let Some(result) = top.main.and_then(|main| self.open(main, top)) else { return };
        output.fill(0);
        let (results, rest) =
            output.split_at_mut(if matches!(function, Function::Step | Function::Outputs) {
                Port::words(&description.outputs)
            } else {
                0
            });
        if matches!(function, Function::Step | Function::Outputs) {
            self.write_outputs(top, description, &result, results);
        }
        match function {
            Function::Step => self.end_reaction(rest),
            Function::Settle => {
                rest.fill(f64::INFINITY.to_bits());
                rest[0] = self.continuous.again.into();
                self.continuous
                    .timers
                    .iter()
                    .for_each(|&(slot, date, _)| rest[1 + slot] = date.to_bits());
            }
            Function::Derivatives => self.write_states(rest, true),
            Function::Crossings => self.write_crossings(rest),
            Function::Arrive => {
                self.write_states(rest, false);
                self.commit();
            }
            _ => {}
        }
    }

    fn reset(&mut self) {
        self.store.restart(Store::ROOT);
        self.store.constants.clear();
        for (id, global) in self
            .program
            .globals
            .iter()
            .filter(|(_, global)| global.has_effect && global.definition().is_some())
        {
            self.global(id, global.span);
        }
    }

    fn take_input(
        &mut self,
        top: &mut Top,
        description: &Description,
        function: Function,
        mut input: &[Word],
    ) {
        let mut take = |count: usize| input.split_off(..count).expect("the record has its size");
        top.record.resize(Port::words(&description.inputs), 0);
        match &description.hybrid {
            None => top.record.copy_from_slice(take(Port::words(&description.inputs))),
            Some(hybrid) => {
                if function == Function::Step {
                    hybrid.held.iter().for_each(|link| top.record[link.offset] = take(1)[0]);
                    self.continuous.time = f64::from_bits(take(1)[0]);
                }
                self.continuous.before =
                    take(hybrid.states.count()).iter().copied().map(f64::from_bits).collect();
                hybrid.driven.iter().for_each(|link| top.record[link.offset] = take(1)[0]);
                self.continuous.fired = input.iter().map(|&fired| fired != 0).collect();
            }
        }
        let places = Cursor::at(0).members(description.inputs.iter().map(|port| &port.shape));
        let text = |handle| Value::Text(self.host.heap.text(handle).into());
        top.given.extend(top.inputs.iter().zip(places).map(|(&id, (shape, cursor))| {
            (id, self.read_value(shape, &description.boxed, cursor, &top.record, &text))
        }));
    }

    /// Opens all that runs at this instant, does its effects, and gives the result.
    fn open(&mut self, main: GlobalId, top: &Top) -> Option<Value> {
        let (definition, known) = self.resolve(main)?;
        if definition.parameters.is_empty() {
            return Some(self.global(main, definition.body.span));
        }
        let place = self.top_place(definition);
        for (position, pattern) in definition.parameters.iter().enumerate() {
            self.bind_parameter(
                &place,
                pattern,
                known.get(position).cloned().unwrap_or_else(|| assemble(pattern, &top.given)),
            );
        }
        let result = self.expression(&place, &definition.body);
        self.perform(place.agenda);
        Some(result)
    }

    fn write_outputs(
        &mut self,
        top: &Top,
        description: &Description,
        result: &Value,
        record: &mut [Word],
    ) {
        let result = self.compute(result);
        self.raise(&result);
        top.result.iter().for_each(|shape| {
            self.write_value(&result, shape, &description.boxed, Cursor::at(0), record)
        });
        let places = Cursor::at(0).members(description.outputs.iter().map(|port| &port.shape));
        let places: FxHashMap<Var, _> =
            top.shown.iter().copied().zip(places.skip(description.results)).collect();
        for (id, place, value) in self.shown.clone() {
            let (Some(&(mut shape, mut cursor)), Some((in_branch, loops))) =
                (places.get(&id), place.shown)
            else {
                continue;
            };
            for &(index, count) in loops.iter() {
                let Shape::Array(_, element) = shape else { break };
                (shape, cursor) = (element, cursor.element(index, count));
            }
            let value =
                self.compute(&if in_branch { Value::tagged(PRESENT, [value]) } else { value });
            self.write_value(&value, shape, &description.boxed, cursor, record);
        }
    }

    fn end_reaction(&mut self, record: &mut [Word]) {
        self.check_from(0);
        if let Some((again, rest)) = record.split_first_mut() {
            let (states, rest) = rest.split_at_mut(self.continuous.before.len());
            let (crossings, rest) = rest.split_at_mut(self.continuous.fired.len());
            let (restarted, ticked) = rest.split_at_mut(crossings.len());
            self.write_states(states, false);
            self.write_crossings(crossings);
            self.continuous
                .crossings
                .iter()
                .for_each(|&(slot, _, _, afresh)| restarted[slot] = afresh.into());
            self.continuous.timers.iter().for_each(|&(slot, _, due)| ticked[slot] = due.into());
            *again = self.continuous.again.into();
        }
        self.commit();
    }

    /// The next value of each state, or else its slope. One that is not active stays as it is.
    fn write_states(&mut self, record: &mut [Word], slopes: bool) {
        record
            .iter_mut()
            .zip(&self.continuous.before)
            .for_each(|(word, before)| *word = if slopes { 0 } else { before.to_bits() });
        for (slot, span, next, slope) in self.continuous.states.clone() {
            slot.write(&self.needed(if slopes { &slope } else { &next }, span), record);
        }
    }

    fn write_crossings(&mut self, record: &mut [Word]) {
        record.fill(UNWATCHED.to_bits());
        for (slot, span, argument, _) in self.continuous.crossings.clone() {
            let argument = self.needed(&argument, span);
            record[slot] = self.word(&argument);
        }
    }
}
