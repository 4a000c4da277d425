//! Expressions, each to a tree of scalars.

use std::mem;

use hemiola_flow::{Atom, Definition};
use hemiola_source::limits;
use zelus_typing::interface::Shaper;
use zelus_typing::tree::{Expr, ExprKind, Origin, Var};

use crate::value::Value;
use crate::{Lowerer, Result};

impl<'a> Lowerer<'a> {
    pub fn expression(&mut self, expression: &'a Expr) -> Result<Value> {
        self.within_limits(expression.span)?;
        let outer = mem::replace(&mut self.build.span, expression.span);
        self.work.depth += 1;
        let value = limits::deeper(|| self.form(expression))?;
        self.work.depth -= 1;
        self.build.span = outer;
        Ok(value)
    }

    pub fn scalar_expression(&mut self, expression: &'a Expr) -> Result<Atom> {
        let value = self.expression(expression)?;
        Ok(self.atom(&value))
    }

    pub fn expressions(&mut self, expressions: &'a [Expr]) -> Result<Vec<Value>> {
        expressions.iter().map(|expression| self.expression(expression)).collect()
    }

    fn form(&mut self, expression: &'a Expr) -> Result<Value> {
        let event = match &*expression.kind {
            ExprKind::Literal(literal) => return self.literal(literal),
            ExprKind::Variable(variable) => return Ok(self.now(*variable)),
            ExprKind::Last(variable) => return Ok(self.last_expression(*variable)),
            ExprKind::Global(global, types) => {
                let types = types.iter().map(|&ty| self.shape(ty)).collect::<Result<_>>()?;
                return self.global(*global, types);
            }
            ExprKind::Apply(function, arguments) => {
                return self.application(function, arguments, expression.ty);
            }
            ExprKind::Tuple(_)
            | ExprKind::Field(..)
            | ExprKind::With(..)
            | ExprKind::Construct(..)
            | ExprKind::Emit(_) => return self.data(expression),
            ExprKind::Fby(..) | ExprKind::Arrow(..) | ExprKind::Pre(_) => {
                return self.delayed(expression);
            }
            ExprKind::Element(..)
            | ExprKind::Update { .. }
            | ExprKind::Slice(..)
            | ExprKind::Array(_)
            | ExprKind::Concatenate(..) => return self.array_form(expression),
            ExprKind::If(condition, yes, no) => {
                let condition = self.scalar_expression(condition)?;
                return self.either_operand(condition, yes, no);
            }
            ExprKind::Sequence(steps) => {
                let (last, first) = steps.split_last().expect("a sequence has two steps");
                self.regardless(|this| this.expressions(first))?;
                return self.expression(last);
            }
            ExprKind::Atomic(inner) => return self.expression(inner),
            ExprKind::Block(block, body) => return self.block_expression(block, body),
            ExprKind::Structure(scope) => {
                self.scope(scope)?;
                let value = self.now(scope.variables[0]);
                self.finish(scope.variables[0]);
                return Ok(value);
            }
            ExprKind::IsPresent(signal) => return Ok(self.expression(signal)?.member(0)),
            ExprKind::Up(argument) => self.up(argument)?,
            ExprKind::Disc(argument) => self.disc(argument)?,
            ExprKind::Period { phase, period } => self.period(phase.as_ref(), period)?,
            ExprKind::Initial => self.initial(),
            ExprKind::Timer(name, sets) => self.timer(*name, sets)?,
            ExprKind::Zone(Some(name), bounds) => self.timed_guard(*name, bounds)?,
            ExprKind::Zone(None, bounds) => {
                return self.bounds(bounds, None).map(|()| Value::unit());
            }
            ExprKind::Rejected => unreachable!("the program has passed its checks"),
        };
        Ok(self.value(event))
    }

    /// Both operands run, but only the one that is picked may stop the run.
    fn either_operand(&mut self, condition: Atom, yes: &'a Expr, no: &'a Expr) -> Result<Value> {
        let yes = self.picked_if(condition, true, |this| this.expression(yes))?;
        let no = self.picked_if(condition, false, |this| this.expression(no))?;
        Ok(self.select(condition, &yes, &no))
    }

    /// In a flow, the left limit of a variable that follows an equation is the variable itself.
    fn last_expression(&mut self, id: Var) -> Value {
        let (variable, last) = (self.variable(id), self.last(id));
        let flows = variable.origin == Origin::Bound
            || (variable.flows && variable.origin != Origin::Accumulator);
        if !flows || !self.build.block.continuous {
            return last;
        }
        let (reacting, now) = (self.reacting(), self.now(id));
        self.select(reacting, &last, &now)
    }

    fn data(&mut self, expression: &'a Expr) -> Result<Value> {
        let shape = self.shape(expression.ty)?;
        match &*expression.kind {
            ExprKind::Tuple(members) => {
                let members = Value::tuple(self.expressions(members)?);
                self.pack(&shape, members)
            }
            ExprKind::Construct(tag, arguments) => {
                let arguments = self.expressions(arguments)?;
                self.construct(&shape, *tag, arguments)
            }
            ExprKind::Emit(value) => {
                Ok(Value::tuple([Value::constant(true), self.expression(value)?]))
            }
            ExprKind::Field(record, position) => {
                let (shape, record) = (self.shape(record.ty)?, self.expression(record)?);
                Ok(self.unpack(&shape, &record).member(*position))
            }
            ExprKind::With(record, fields) => {
                let record = self.expression(record)?;
                let mut members = self.unpack(&shape, &record).members().to_vec();
                for (position, field) in fields {
                    members[*position] = self.expression(field)?;
                }
                self.pack(&shape, Value::tuple(members))
            }
            _ => unreachable!("only forms of data come here"),
        }
    }

    fn delayed(&mut self, expression: &'a Expr) -> Result<Value> {
        let (start, delayed) = match &*expression.kind {
            ExprKind::Arrow(start, later) => {
                let first = self.first();
                return self.either_operand(first, start, later);
            }
            ExprKind::Fby(start, delayed) => (Some(start), delayed),
            ExprKind::Pre(delayed) => (None, delayed),
            _ => unreachable!("only delays come here"),
        };
        let (shape, first) = (self.shape(expression.ty)?, self.first());
        let start = start
            .map(|start| self.picked_if(first, true, |this| this.expression(start)))
            .transpose()?;
        let (memory, next) = (
            self.variables(&shape, Definition::Void),
            self.regardless(|this| this.expression(delayed))?,
        );
        // A memory can start from a constant by itself.
        let (constant, computed) =
            (start.clone().filter(Value::is_constant), start.filter(|start| !start.is_constant()));
        self.delay(&memory, &constant.unwrap_or_else(|| Value::undefined(&shape)), &next);
        Ok(computed.map_or(memory.clone(), |start| self.select(first, &start, &memory)))
    }
}
