//! The actions of the grammar: they resolve names, and write out short forms.

use std::f64::consts::{E, PI};

use hemiola_source::parsing::{Nested, Node};
use hemiola_source::{Class, Diagnostic, Span, Symbol, limits};
use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::ast::*;

type Built<T> = Result<T, Diagnostic>;

/// A condition as it is written.
pub enum Formula {
    Constant(bool),
    Compare(Relation, [Node<Expr>; 2]),
    Not(Node<Formula>),
    /// With whether both must hold.
    Join(bool, [Node<Formula>; 2]),
}

impl Nested for Formula {
    const DEEPEST: u32 = limits::NESTING;

    fn inner_depth(&self) -> Option<u32> {
        match self {
            Formula::Constant(_) | Formula::Compare(..) => None,
            Formula::Not(inner) => Some(inner.depth),
            Formula::Join(_, [a, b]) => Some(a.depth.max(b.depth)),
        }
    }
}

pub enum Ending {
    Never,
    For(Node<Expr>),
    Until(Node<Formula>),
    Polled((Symbol, Span), Node<Formula>),
}

#[derive(Default)]
pub struct Builder {
    pub program: Program,
    numbers: FxHashMap<Symbol, usize>,
}

fn leaf(expression: Expr, span: Span) -> Node<Expr> {
    Node { form: Box::new(expression), span, depth: 1 }
}

fn push<T>(list: &mut Vec<T>, member: T) -> usize {
    list.push(member);
    list.len() - 1
}

impl Builder {
    pub fn variable(&mut self, (name, span): (Symbol, Span)) -> usize {
        *self.numbers.entry(name).or_insert_with(|| push(&mut self.program.variables, (name, span)))
    }

    fn draw(&mut self) -> Expr {
        self.program.draws += 1;
        Expr::Draw(self.program.draws - 1)
    }

    pub fn call(
        &mut self,
        (name, span): (Symbol, Span),
        mut arguments: Vec<Node<Expr>>,
    ) -> Built<Expr> {
        let known = Function::NAMED.iter().find(|(known, ..)| name == *known);
        let wanted = match (name.as_str(), arguments.len(), known) {
            ("pi", 0, _) => return Ok(Expr::Number(PI)),
            ("e", 0, _) => return Ok(Expr::Number(E)),
            ("unif", 0, _) => return Ok(self.draw()),
            (_, given, Some(&(_, function, wanted, draws))) if given == wanted => {
                arguments.extend((0..draws).map(|_| leaf(self.draw(), span)));
                return Ok(Expr::Apply(function, arguments));
            }
            (_, _, Some(&(_, _, wanted, _))) => wanted,
            ("pi" | "e", ..) => 0,
            _ => {
                let error =
                    Diagnostic::new(Class::NAME, format!("there is no function `{name}`")).at(span);
                return Err(error.suggest(&name, Function::NAMED.map(|(name, ..)| name)));
            }
        };
        let wanted = ["no argument", "one argument", "two arguments"][wanted];
        Err(Diagnostic::new(
            Class::TYPE,
            format!("`{name}` takes {wanted}, but is given {}", arguments.len()),
        )
        .at(span))
    }

    pub fn count(
        &mut self,
        variable: usize,
        by: Function,
        start: u32,
        end: u32,
    ) -> Built<Statement> {
        let operands = [Expr::Variable(variable), Expr::Number(1.0)]
            .map(|operand| leaf(operand, Span::new(start, end)));
        Ok(Statement::Assign(variable, Node::new(Expr::Apply(by, operands.into()), start, end)?))
    }

    pub fn repeat(&mut self, (times, span): (f64, Span), body: Block) -> Built<Statement> {
        if times.fract() != 0.0 {
            return Err(Diagnostic::new(Class::SYNTAX, "`repeat` takes a whole number").at(span));
        }
        self.program.counters += 1;
        Ok(Statement::Repeat { counter: self.program.counters - 1, times: times as i64, body })
    }

    pub fn chance(&mut self, chance: Node<Expr>, start: u32, end: u32) -> Built<usize> {
        let sides = [leaf(self.draw(), chance.span), chance];
        Ok(self.test(Node::new(Formula::Compare(Relation::Less, sides), start, end)?, true))
    }

    /// The test that a formula has this truth.
    pub fn test(&mut self, formula: Node<Formula>, truth: bool) -> usize {
        let (span, mut comparisons) = (formula.span, Vec::new());
        let condition = positive(formula, truth, &mut comparisons);
        push(&mut self.program.tests, Test { condition, comparisons, span })
    }

    pub fn flow(
        &mut self,
        equations: Vec<((usize, Node<Expr>), Span)>,
        ending: Ending,
        start: u32,
        end: u32,
    ) -> Built<Statement> {
        if let Some(((variable, _), span)) =
            equations.iter().duplicates_by(|((variable, _), _)| *variable).next()
        {
            let name = self.program.variables[*variable].0;
            return Err(
                Diagnostic::new(Class::NAME, format!("`{name}` has two equations")).at(*span)
            );
        }
        let (duration, poll) = match ending {
            Ending::Never => (Duration::Forever, None),
            Ending::For(length) => (Duration::For(length), None),
            Ending::Until(formula) => (Duration::Until(self.test(formula, true)), None),
            Ending::Polled((period, span), formula) => {
                let period = period.parse().ok().filter(|period: &f64| period.is_normal());
                let period = period.ok_or_else(|| {
                    let error = Diagnostic::new(
                        Class::SYNTAX,
                        "the period of `until_` must be a finite number above 0",
                    );
                    error.at(span).help("a bare `until` finds the very instant")
                })?;
                (Duration::For(leaf(Expr::Number(period), span)), Some(self.test(formula, false)))
            }
        };
        let equations = equations.into_iter().map(|(equation, _)| equation).collect();
        let flow = Statement::Flow(push(
            &mut self.program.flows,
            Flow { equations, duration, span: Span::new(start, end) },
        ));
        Ok(match poll {
            Some(test) => Statement::While { test, body: vec![Node::new(flow, start, end)?] },
            None => flow,
        })
    }
}

/// Moves each negation into the comparisons.
fn positive(formula: Node<Formula>, truth: bool, comparisons: &mut Vec<Comparison>) -> Condition {
    match *formula.form {
        Formula::Constant(constant) => Condition::Constant(constant == truth),
        Formula::Not(inner) => positive(inner, !truth, comparisons),
        Formula::Join(is_both, members) => {
            let members = Box::new(members.map(|member| positive(member, truth, comparisons)));
            if is_both == truth { Condition::Both(members) } else { Condition::Either(members) }
        }
        Formula::Compare(relation, [a, b]) => {
            let (relation, sides) = match relation {
                _ if truth => (relation, [a, b]),
                Relation::Less => (Relation::AtMost, [b, a]),
                Relation::AtMost => (Relation::Less, [b, a]),
                Relation::Equal => (Relation::Unequal, [a, b]),
                Relation::Unequal => (Relation::Equal, [a, b]),
            };
            Condition::Comparison(push(
                comparisons,
                Comparison { relation, sides, span: formula.span },
            ))
        }
    }
}
