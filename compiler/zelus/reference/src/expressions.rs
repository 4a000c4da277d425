//! Opening an expression computes nothing but what is static. It gives the suspended value, and
//! sees to it that the memories inside advance.

use hemiola_model::Cause;
use hemiola_simulator::Stop;
use hemiola_source::{Span, limits};
use zelus_typing::tree::{Definition, Expr, ExprKind, GlobalBody, GlobalId, Kind, Origin};
use zelus_typing::types::{Size, Type, TypeId};

use crate::instant::{Instant, Phase, Place, Task};
use crate::memory::Store;
use crate::primitives::prints;
use crate::value::{PRESENT, Value};

impl<'a> Place<'a> {
    /// For what runs whether or not the expression around it is picked.
    pub fn regardless(&self) -> Place<'a> {
        Place { picked: None, ..self.clone() }
    }
}

impl<'a> Instant<'a> {
    pub fn expressions(
        &mut self,
        place: &Place<'a>,
        expressions: impl IntoIterator<Item = &'a Expr>,
    ) -> Vec<Value> {
        expressions.into_iter().map(|expression| self.expression(place, expression)).collect()
    }

    /// An expression that must have a value at every instant.
    pub fn defined(&mut self, place: &Place<'a>, expression: &'a Expr) -> Value {
        let value = self.expression(&place.regardless(), expression);
        self.checks.push((value.clone(), Some(expression.span)));
        value
    }

    pub fn expression(&mut self, place: &Place<'a>, expression: &'a Expr) -> Value {
        if self.is_too_large(expression.span) {
            Value::Nil
        } else {
            limits::deeper(|| self.form(place, expression))
        }
    }

    fn form(&mut self, place: &Place<'a>, expression: &'a Expr) -> Value {
        let span = expression.span;
        match &*expression.kind {
            ExprKind::Literal(literal) => Value::literal(literal),
            ExprKind::Variable(variable) => self.cell(place, *variable).now,
            ExprKind::Last(variable) => {
                // In a flow `last x` is `x`. Unless an equation moves `x`, that is what it remembers.
                let declared = &place.definition.variables[*variable];
                let moves = declared.origin == Origin::Bound
                    || (declared.flows && declared.origin != Origin::Accumulator);
                let cell = self.cell(place, *variable);
                if self.is_flowing() && moves { cell.now } else { cell.last }
            }
            ExprKind::Global(global, _) => self.global(*global, span),
            ExprKind::Tuple(members) => Value::members(self.expressions(place, members)),
            ExprKind::Construct(tag, arguments) => {
                Value::tagged(*tag, self.expressions(place, arguments))
            }
            ExprKind::Emit(value) => Value::tagged(PRESENT, [self.expression(place, value)]),
            ExprKind::Field(record, position) => {
                let record = self.expression(place, record);
                self.member(span, record, *position)
            }
            ExprKind::With(record, fields) => {
                let operands = self.expressions(
                    place,
                    [record].into_iter().chain(fields.iter().map(|(_, field)| field)),
                );
                self.strictly(span, operands, move |_, operands| {
                    let mut members = operands[0].parts().to_vec();
                    fields
                        .iter()
                        .zip(&operands[1..])
                        .for_each(|((position, _), value)| members[*position] = value.clone());
                    Value::members(members)
                })
            }
            ExprKind::IsPresent(signal) => {
                let signal = self.expression(place, signal);
                self.strictly(span, vec![signal], |_, signal| {
                    Value::Bool(matches!(signal[0], Value::Tagged(PRESENT, _)))
                })
            }
            ExprKind::Apply(function, arguments) => {
                self.application(place, expression, function, arguments)
            }
            ExprKind::If(condition, yes, no) => {
                let condition = self.expression(place, condition);
                let (yes, no) = (
                    self.operand(place, &condition, true, yes),
                    self.operand(place, &condition, false, no),
                );
                self.pick(span, condition, yes, no)
            }
            ExprKind::Arrow(start, later) => {
                let first = Value::Bool(place.first);
                let (start, later) = (
                    self.operand(place, &first, true, start),
                    self.operand(place, &first, false, later),
                );
                if place.first { start } else { later }
            }
            ExprKind::Fby(start, delayed) => {
                let (start, before) = (
                    self.operand(place, &Value::Bool(place.first), true, start),
                    self.previous(place, delayed),
                );
                if place.first { start } else { before }
            }
            ExprKind::Pre(delayed) => self.previous(place, delayed),
            ExprKind::Sequence(steps) => {
                let earlier = self.expressions(&place.regardless(), &steps[..steps.len() - 1]);
                self.checks.push((Value::members(earlier), None));
                self.expression(place, &steps[steps.len() - 1])
            }
            ExprKind::Atomic(inner) => self.expression(place, inner),
            ExprKind::Block(block, body) => {
                let inner = self.block(&place.regardless(), block);
                self.expression(&Place { picked: place.picked.clone(), ..inner }, body)
            }
            ExprKind::Structure(scope) => {
                let inner = self.scope(place, scope);
                self.cell(&inner, scope.variables[0]).now
            }
            ExprKind::Up(_) | ExprKind::Disc(_) | ExprKind::Period { .. } | ExprKind::Initial => {
                self.event(place, expression)
            }
            ExprKind::Element(..)
            | ExprKind::Update { .. }
            | ExprKind::Slice(..)
            | ExprKind::Concatenate(..) => self.array_form(place, expression),
            ExprKind::Array(members) => Value::members(self.expressions(place, members)),
            ExprKind::Timer(..) | ExprKind::Zone(..) => {
                self.halt
                    .get_or_insert(Stop::new("unsupported", "timers need --engine native").into());
                Value::Nil
            }
            ExprKind::Rejected => unreachable!("the program has passed its checks"),
        }
    }

    pub fn pick(&mut self, span: Span, condition: Value, yes: Value, no: Value) -> Value {
        self.later(span, move |this| match this.force(&condition) {
            Value::Bool(holds) => {
                if holds {
                    yes
                } else {
                    no
                }
            }
            missing => missing,
        })
    }

    /// An operand that is picked if `condition` is `holds`.
    fn operand(
        &mut self,
        place: &Place<'a>,
        condition: &Value,
        holds: bool,
        operand: &'a Expr,
    ) -> Value {
        let here =
            self.pick(operand.span, condition.clone(), Value::Bool(holds), Value::Bool(!holds));
        let picked = self.pick(
            operand.span,
            place.picked.clone().unwrap_or(Value::Bool(true)),
            here,
            Value::Bool(false),
        );
        self.expression(&Place { picked: Some(picked), ..place.clone() }, operand)
    }

    fn previous(&mut self, place: &Place<'a>, delayed: &'a Expr) -> Value {
        let (memory, next) =
            (self.store.child(place.memory, delayed, 1), self.defined(place, delayed));
        self.remember(memory, next);
        self.store.get(memory).unwrap_or(Value::Nil)
    }

    fn array_form(&mut self, place: &Place<'a>, expression: &'a Expr) -> Value {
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
                let value = self.body(definition, agenda, memory, Vec::new());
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
        arguments: Vec<Value>,
    ) -> Value {
        let place = self.frame(definition, agenda, memory);
        for (parameter, argument) in definition.parameters.iter().zip(arguments) {
            let bindings = self.destructure(parameter, argument);
            self.bind_all(&place, bindings);
        }
        self.expression(&place, &definition.body)
    }

    fn application(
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
        let Some(definition) = global.definition() else {
            return self.call_primitive(place, span, memory, id, arguments);
        };
        if !matches!(definition.kind, Kind::Any | Kind::Static) {
            let result = self.body(definition, agenda, memory, arguments.clone());
            self.checks.push((Value::members([Value::members(arguments), result.clone()]), None));
            return result;
        }
        // Nothing in a combinatorial function counts unless its result is picked.
        let (own, picked) = (self.new_agenda(), place.picked.clone().unwrap_or(Value::Bool(true)));
        let opening = self.later(span, move |this| {
            Value::members([this.body(definition, own, memory, arguments)])
        });
        if global.has_effect {
            let if_picked = self.pick(span, picked, opening.clone(), Value::unit());
            self.agendas[agenda]
                .extend((self.phase != Phase::Survey).then_some(Task::Branch(if_picked, own)));
        }
        self.member(span, opening, 0)
    }
}
