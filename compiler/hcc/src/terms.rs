//! Binds the names in a term, and notes the shapes that it needs.

use hemiola_source::{Class, Diagnostic, Span, Symbol, limits};

use crate::program::*;
use crate::resolve::{Resolved, Resolver, check_distinct, error};
use crate::shapes::{Shape, ShapeId};
use crate::syntax::{Form, Phrase};
use crate::value::{MOST_DEGREE, Operation};

/// The fields of a vector.
const AXES: [&str; 3] = ["x", "y", "z"];

impl Resolver {
    pub(crate) fn local(&self, name: Symbol) -> Option<(usize, ShapeId)> {
        self.scope.iter().rfind(|bound| bound.0 == name).map(|&(_, slot, shape)| (slot, shape))
    }

    pub(crate) fn number(&mut self, phrase: &Phrase) -> Resolved<Term> {
        let (term, shape) = self.term(phrase)?;
        self.program.shapes.require(shape, Shape::Number, phrase.span).map(|()| term)
    }

    fn record<'p>(
        &mut self,
        fields: impl Iterator<Item = (Symbol, &'p Phrase)>,
    ) -> Resolved<(Term, ShapeId)> {
        let fields = fields.map(|(name, value)| {
            self.term(value).map(|(term, shape)| ((name, term), (name, shape)))
        });
        let (terms, shapes) = fields.collect::<Resolved<_>>()?;
        Ok((Term::Record(terms), self.program.shapes.add(Shape::Record(shapes))))
    }

    pub(crate) fn term(&mut self, phrase: &Phrase) -> Resolved<(Term, ShapeId)> {
        let span = phrase.span;
        limits::deeper(|| match &*phrase.form {
            Form::Number(number) => {
                Ok((Term::Number(*number), self.program.shapes.add(Shape::Number)))
            }
            Form::Name(name, arguments) if !arguments.is_empty() => {
                self.function(*name, arguments, span)
            }
            Form::Name(name, _) if let Some((slot, shape)) = self.local(*name) => {
                self.used.push(slot);
                Ok((Term::Local(slot), shape))
            }
            Form::Name(name, _) => {
                let shape = *self
                    .globals
                    .entry(*name)
                    .or_insert_with(|| self.program.shapes.add(Shape::Open));
                self.own.globals.push((*name, shape));
                Ok((Term::Global(*name), shape))
            }
            Form::Field(record, name) => {
                let ((record, shape), field) = (self.term(record)?, self.open());
                self.program.shapes.require(shape, Shape::Record([(*name, field)].into()), span)?;
                Ok((Term::Field(Box::new(record), *name), field))
            }
            Form::Record(fields) => {
                check_distinct(fields.iter().map(|(name, _)| name))?;
                self.record(fields.iter().map(|((name, _), value)| (*name, value)))
            }
            Form::Group(members) if members.len() <= AXES.len() => {
                self.record(AXES.map(Symbol::from).into_iter().zip(members))
            }
            Form::Group(_) => error(
                Class::TYPE,
                "a vector has two or three members; name more in a record, `[a = 1, …]`",
                span,
            ),
            Form::Apply(operation, operands) => self.apply(*operation, operands, span),
            _ => error(Class::KIND, "expected a term", span),
        })
    }

    fn apply(
        &mut self,
        operation: Operation,
        operands: &[Phrase],
        span: Span,
    ) -> Resolved<(Term, ShapeId)> {
        let (first, shape) = self.term(&operands[0])?;
        let mut terms = vec![first];
        for operand in &operands[1..] {
            let (term, other) = self.term(operand)?;
            match operation {
                Operation::Multiply => {
                    let product = Term::Product(Box::new([terms.remove(0), term]), other);
                    return Ok((product, self.program.shapes.product(shape, other, span)));
                }
                Operation::Add | Operation::Subtract => {
                    self.program.shapes.unify(shape, other, span)?
                }
                _ => self.program.shapes.require(other, Shape::Number, operand.span)?,
            }
            terms.push(term);
        }
        if !matches!(
            operation,
            Operation::Add | Operation::Subtract | Operation::Negate | Operation::Divide
        ) {
            self.program.shapes.require(shape, Shape::Number, operands[0].span)?;
        }
        Ok((Term::Apply(operation, terms), shape))
    }

    fn function(
        &mut self,
        name: Symbol,
        arguments: &[Phrase],
        span: Span,
    ) -> Resolved<(Term, ShapeId)> {
        let known = Operation::NAMED.iter().find(|(known, ..)| name == *known);
        match (name.as_str(), arguments, known) {
            ("prev", [inner], _) => {
                self.term(inner).map(|(term, shape)| (Term::Prev(Box::new(term)), shape))
            }
            ("dot", [inner, rest @ ..], _) => {
                let order = match rest {
                    [] => 1,
                    [order]
                        if let Form::Number(order) = *order.form
                            && order.fract() == 0.0
                            && order <= MOST_DEGREE as f64 =>
                    {
                        order as u32
                    }
                    _ => {
                        return error(
                            Class::TYPE,
                            format!("the order of `dot` is a whole number, up to {MOST_DEGREE}"),
                            span,
                        );
                    }
                };
                self.term(inner).map(|(term, shape)| (Term::Dot(Box::new(term), order), shape))
            }
            (_, _, Some(&(_, operation, count))) if count == arguments.len() => {
                self.apply(operation, arguments, span)
            }
            ("prev", ..) | (_, _, Some(_)) => error(
                Class::TYPE,
                format!("`{name}` does not take {} arguments", arguments.len()),
                span,
            ),
            _ => {
                let error =
                    Diagnostic::new(Class::NAME, format!("there is no function `{name}`")).at(span);
                Err(error.suggest(
                    &name,
                    Operation::NAMED.iter().map(|known| known.0).chain(["dot", "prev"]),
                ))
            }
        }
    }
}
