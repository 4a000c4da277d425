//! Opening an expression computes nothing but what is static. It gives the suspended value, and
//! sees to it that the memories inside advance.

use hemiola_simulator::Stop;
use hemiola_source::{Span, limits};
use zelus_typing::tree::{Expr, ExprKind, Origin};

use crate::instant::{Instant, Place};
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
    pub(crate) fn operand(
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
}
