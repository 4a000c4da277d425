//! The definition that is run, and its description.

use std::mem;
use std::sync::Arc;

use hemiola_model::{Cursor, Description, Hybrid, Line, Port, Shape, Sites, Word};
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
use crate::value::Value;

#[derive(Clone, Default)]
pub struct Top {
    pub main: Option<GlobalId>,
    /// The values of the variables of its parameters. Those of the inputs change at each step.
    pub given: FxHashMap<Var, Value>,
    pub inputs: Vec<Var>,
    /// The words of the inputs.
    pub record: Vec<Word>,
    pub result: Option<Shape>,
    /// The variables that are outputs beside the results.
    pub shown: Vec<Var>,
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

pub(crate) fn assemble(pattern: &Pattern, given: &FxHashMap<Var, Value>) -> Value {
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
    pub(crate) fn resolve(&mut self, main: GlobalId) -> Option<(&'a Definition, Vec<Value>)> {
        match self.global(main, self.program.globals[main].span) {
            Value::Function(named, arguments) => {
                Some((self.program.globals[named].definition()?, arguments.to_vec()))
            }
            _ => Some((self.program.globals[main].definition()?, Vec::new())),
        }
    }

    pub(crate) fn top_place(&mut self, definition: &'a Definition) -> Place<'a> {
        let (agenda, memory) = (self.new_agenda(), self.store.child(Store::ROOT, definition, 0));
        Place { shown: Some((false, [].into())), ..self.frame(definition, agenda, memory) }
    }

    pub(crate) fn bind_parameter(&mut self, place: &Place<'a>, pattern: &'a Pattern, value: Value) {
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
            lines: Line::all(self.store.names.iter().map(|name| name.as_str())),
            ..Hybrid::whole(&description, true)
        });
        Ok((top, Description { boxed: shapes.boxed, ..description }))
    }
}
