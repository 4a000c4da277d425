//! Globals, and the application of functions and nodes.

use hemiola_source::Span;
use zelus_typing::tree::{Definition, Expr, GlobalBody, GlobalId, Kind};
use zelus_typing::types::{Type, TypeId};

use crate::instant::{Instant, Phase, Place, Task};
use crate::memory::Store;
use crate::primitives::prints;
use crate::value::Value;

impl<'a> Instant<'a> {
    pub fn arity(&self, global: GlobalId) -> usize {
        let (global, types) = (&self.program.globals[global], &self.program.types);
        let result = |&ty: &TypeId| {
            if let Type::Function { result, .. } = types.get(ty) { Some(*result) } else { None }
        };
        global.definition().map_or_else(
            || std::iter::successors(Some(global.ty), result).count() - 1,
            |definition| definition.parameters.len(),
        )
    }

    pub fn global(&mut self, id: GlobalId, span: Span) -> Value {
        let global = &self.program.globals[id];
        match &global.body {
            _ if self.arity(id) > 0 => Value::Function(id, [].into()),
            GlobalBody::Defined(_) if let Some(known) = self.store.constants.get(&id) => {
                known.clone()
            }
            GlobalBody::Defined(definition) => {
                // A constant is computed whole, as in a reaction of its own.
                let (phase, checks, agenda) = (
                    std::mem::replace(&mut self.phase, Phase::Reaction),
                    self.checks.len(),
                    self.new_agenda(),
                );
                let memory = self.store.child(Store::ROOT, definition, 1);
                let value = self.body(definition, agenda, memory, None, Vec::new());
                self.perform(agenda);
                self.check_from(checks);
                let value = self.needed(&value, span);
                self.phase = phase;
                self.store.constants.entry(id).or_insert(value).clone()
            }
            _ => self.primitive(span, id, &[]),
        }
    }

    fn body(
        &mut self,
        definition: &'a Definition,
        agenda: usize,
        memory: usize,
        call: Option<Span>,
        arguments: Vec<Value>,
    ) -> Value {
        let place = Place { call, ..self.frame(definition, agenda, memory) };
        for (parameter, argument) in definition.parameters.iter().zip(arguments) {
            let bindings = self.destructure(parameter, argument);
            self.bind_all(&place, bindings);
        }
        self.expression(&place, &definition.body)
    }

    pub(crate) fn application(
        &mut self,
        place: &Place<'a>,
        call: &'a Expr,
        function: &'a Expr,
        arguments: &'a [(Kind, Expr)],
    ) -> Value {
        let function = self.expression(place, function);
        arguments.iter().fold(function, |function, (_, argument)| {
            let function = self.force(&function);
            let global = if let Value::Function(global, _) = function {
                Some(&self.program.globals[global])
            } else {
                None
            };
            let primitive = global
                .filter(|global| global.definition().is_none())
                .map_or("", |global| global.name.as_str());
            let always_runs = global
                .and_then(|global| global.definition())
                .is_some_and(|definition| !matches!(definition.kind, Kind::Any | Kind::Static));
            let value = match (primitive, function.parts()) {
                ("&&" | "&", [left]) => self.operand(place, left, true, argument),
                ("||" | "or", [left]) => self.operand(place, left, false, argument),
                _ if always_runs || prints(primitive) => {
                    self.expression(&place.regardless(), argument)
                }
                _ => self.expression(place, argument),
            };
            self.apply(place, call.span, &argument.span, function, value)
        })
    }

    /// Gives a function one more argument. `owner` tells this call from the others in its block.
    pub fn apply(
        &mut self,
        place: &Place<'a>,
        span: Span,
        owner: &'a Span,
        function: Value,
        argument: Value,
    ) -> Value {
        let Value::Function(id, given) = self.force(&function) else { return function };
        let arguments = [&given[..], &[argument]].concat();
        if arguments.len() < self.arity(id) {
            return Value::Function(id, arguments.into());
        }
        let (global, memory, agenda) =
            (&self.program.globals[id], self.store.child(place.memory, owner, 2), place.agenda);
        let span = place.call.unwrap_or(span);
        let call = global.is_standard.then_some(span);
        let Some(definition) = global.definition() else {
            return self.call_primitive(place, span, memory, id, arguments);
        };
        if !matches!(definition.kind, Kind::Any | Kind::Static) && !global.is_lookup() {
            let result = self.body(definition, agenda, memory, call, arguments.clone());
            self.checks.push((Value::members([Value::members(arguments), result.clone()]), None));
            return result;
        }
        // Nothing in a combinatorial function counts unless its result is picked.
        let (own, picked) = (self.new_agenda(), place.picked.clone().unwrap_or(Value::Bool(true)));
        let opening = self.later(span, move |this| {
            Value::members([this.body(definition, own, memory, call, arguments)])
        });
        if global.has_effect {
            let if_picked = self.pick(span, picked, opening.clone(), Value::unit());
            self.agendas[agenda]
                .extend((self.phase != Phase::Survey).then_some(Task::Branch(if_picked, own)));
        }
        self.member(span, opening, 0)
    }
}
