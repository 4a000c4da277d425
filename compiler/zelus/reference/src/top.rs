//! The definition that is run, and the functions that the simulator calls.

use std::mem;
use std::sync::Arc;

use hemiola_model::{Cursor, Description, Function, Hybrid, Port, Shape, Sites, Word};
use hemiola_simulator::Halt;
use hemiola_source::{Class, Diagnostic, Span};
use rustc_hash::FxHashMap;
use zelus_typing::interface::{
    Refusal, Request, Shaper, Shapes, Substitution, other_variables, results,
};
use zelus_typing::tree::{Definition, GlobalId, Kind, Pattern, PatternKind, Var};
use zelus_typing::types::{Size, Types};

use crate::instant::{Instant, Place};
use crate::memory::Store;
use crate::value::{PRESENT, Value};

#[derive(Clone, Default)]
pub struct Top {
    main: Option<GlobalId>,
    /// The values of the variables of its parameters. Those of the inputs change at each step.
    given: FxHashMap<Var, Value>,
    inputs: Vec<Var>,
    /// The words of the inputs.
    record: Vec<Word>,
    result: Option<Shape>,
    /// The variables that are outputs beside the results.
    shown: Vec<Var>,
}

/// Finds shapes in the scope of some place.
struct Measure<'m, 'a> {
    instant: &'m mut Instant<'a>,
    place: &'m Place<'a>,
    shapes: &'m mut Shapes,
    substitution: Substitution,
    span: Span,
}

impl<'a> Shaper<'a> for Measure<'_, 'a> {
    fn types(&self) -> &'a Types {
        &self.instant.program.types
    }

    fn shapes(&mut self) -> &mut Shapes {
        self.shapes
    }

    fn substitution(&mut self) -> &mut Substitution {
        &mut self.substitution
    }

    fn size(&mut self, size: &Size) -> Result<i64, Box<Diagnostic>> {
        Ok(self.instant.size(self.place, size))
    }

    fn place(&self) -> Span {
        self.span
    }
}

/// The variables of a parameter that get their values from outside.
fn ports_of(pattern: &Pattern) -> Vec<Var> {
    match &*pattern.kind {
        PatternKind::Variable(variable) | PatternKind::Alias(_, variable) => vec![*variable],
        PatternKind::Tuple(members) | PatternKind::Construct(_, members) => {
            members.iter().flat_map(ports_of).collect()
        }
        PatternKind::Either(left, _) => ports_of(left),
        PatternKind::Any | PatternKind::Literal(_) => Vec::new(),
    }
}

fn assemble(pattern: &Pattern, given: &FxHashMap<Var, Value>) -> Value {
    match &*pattern.kind {
        PatternKind::Variable(variable) | PatternKind::Alias(_, variable) => {
            given.get(variable).cloned().unwrap_or(Value::Nil)
        }
        PatternKind::Tuple(members) => {
            Value::members(members.iter().map(|member| assemble(member, given)))
        }
        PatternKind::Construct(tag, members) => {
            Value::tagged(*tag, members.iter().map(|member| assemble(member, given)))
        }
        PatternKind::Either(left, _) => assemble(left, given),
        PatternKind::Any | PatternKind::Literal(_) => Value::unit(),
    }
}

impl<'a> Instant<'a> {
    /// The definition that a global is or names, and the static arguments that it has already.
    fn resolve(&mut self, main: GlobalId) -> Option<(&'a Definition, Vec<Value>)> {
        match self.global(main, self.program.globals[main].span) {
            Value::Function(named, arguments) => {
                Some((self.program.globals[named].definition()?, arguments.to_vec()))
            }
            _ => Some((self.program.globals[main].definition()?, Vec::new())),
        }
    }

    fn top_place(&mut self, definition: &'a Definition) -> Place<'a> {
        let (agenda, memory) = (self.new_agenda(), self.store.child(Store::ROOT, definition, 0));
        Place { shown: Some((false, [].into())), ..self.frame(definition, agenda, memory) }
    }

    fn bind_parameter(&mut self, place: &Place<'a>, pattern: &'a Pattern, value: Value) {
        let bindings = self.destructure(pattern, value);
        self.bind_all(place, bindings);
    }

    pub fn survey(&mut self, request: Request) -> Result<(Top, Description), Refusal> {
        let global = &self.program.globals[request.main];
        let no_body = || {
            Box::new(Diagnostic::new(Class::UNSUPPORTED, "this has no body to run").at(global.span))
        };
        let (definition, known) = self.resolve(request.main).ok_or_else(no_body)?;
        let (place, mut shapes) = (self.top_place(definition), Shapes::default());
        let mut shape = |this: &mut Self, place: &Place<'a>, ty| {
            Measure {
                instant: this,
                place,
                shapes: &mut shapes,
                substitution: Substitution::default(),
                span: global.span,
            }
            .shape(ty)
        };
        let (mut top, mut description) = (
            Top { main: Some(request.main), ..Top::default() },
            Description { name: global.name.to_string(), ..Description::default() },
        );

        for (position, pattern) in definition.parameters.iter().enumerate() {
            for id in ports_of(pattern).into_iter().filter(|_| position >= known.len()) {
                let port = Port {
                    name: definition.variables[id].name.to_string(),
                    shape: shape(self, &place, definition.variables[id].ty)?,
                };
                if port.shape == Shape::Unit {
                    top.given.insert(id, Value::unit());
                } else if position + 1 < definition.parameters.len() {
                    let (words, texts) =
                        (request.static_values)(&port).map_err(Refusal::Parameter)?;
                    description.parameters.push(port.name.clone());
                    top.given.insert(
                        id,
                        self.read_value(&port.shape, &[], Cursor::at(0), &words, &|handle| {
                            Value::Text(texts[handle as usize - 1][..].into())
                        }),
                    );
                } else {
                    top.inputs.push(id);
                    description.inputs.push(port);
                }
            }
            self.bind_parameter(
                &place,
                pattern,
                known.get(position).cloned().unwrap_or_else(|| assemble(pattern, &top.given)),
            );
        }
        self.expression(&place, &definition.body);
        self.perform(place.agenda);
        if let Some(Halt::Stop(stop)) = self.halt.as_deref()
            && ["limit", "unsupported"].contains(&stop.class)
        {
            return Err(Box::new(
                Diagnostic::new(Class::Error(stop.class), &stop.message).at(global.span),
            )
            .into());
        }

        description.outputs =
            results(definition, top.result.insert(shape(self, &place, definition.body.ty)?));
        description.results = description.outputs.len();
        let places: FxHashMap<Var, Place> =
            mem::take(&mut self.shown).into_iter().map(|(id, place, _)| (id, place)).collect();
        top.shown = other_variables(&self.program.types, definition, &description.outputs)
            .into_iter()
            .filter(|id| request.wishes.all_variables && places.contains_key(id))
            .collect();
        for id in &top.shown {
            let (variable, (in_branch, loops)) =
                (&definition.variables[*id], places[id].shown.clone().unwrap_or_default());
            let own = shape(self, &places[id], variable.ty)?;
            let each = if in_branch { Shape::Signal(Arc::new(own)) } else { own };
            description.outputs.push(Port {
                name: variable.name.to_string(),
                shape: loops
                    .iter()
                    .rev()
                    .fold(each, |inner, (_, count)| Shape::Array(*count, Arc::new(inner))),
            });
        }
        let [states, crossings, timers] = self.store.records.each_ref().map(|(sites, _)| {
            Sites(sites.iter().map(|&(span, count)| (self.sources.site(span), count)).collect())
        });
        description.hybrid = (definition.kind == Kind::Continuous).then(|| Hybrid {
            site: self.sources.site(global.span),
            states,
            crossings,
            timers,
            ..Hybrid::whole(&description, true)
        });
        Ok((top, Description { boxed: shapes.boxed, ..description }))
    }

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
        record.fill(f64::NAN.to_bits());
        for (slot, span, argument, _) in self.continuous.crossings.clone() {
            let argument = self.needed(&argument, span);
            record[slot] = self.word(&argument);
        }
    }
}
