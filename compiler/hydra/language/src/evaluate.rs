//! Normalisation by evaluation (section 4 of the paper). Terms evaluate to values, and signals to flat expressions.

use hemiola_source::{Class, Diagnostic, Span, Symbol, limits};

use crate::ast::*;
use crate::names::Meaning;
use crate::relations::Instance;
use crate::types::{Type, TypeId};
use crate::value::{Scope, Shape, Value};
use crate::{Node, Operation, Program, Result, Signal, Term};

/// Gives what a signal was just before the present switch.
pub type Past<'a> = &'a mut dyn FnMut(&Term) -> Term;
const DEEPEST_TERM: u32 = 5 * limits::NESTING;

pub struct Evaluator<'a> {
    pub program: &'a Program,
    past: Past<'a>,
    /// For signals and switches.
    next_id: &'a mut u64,
    pub steps: u64,
    calls: u32,
}

impl<'a> Evaluator<'a> {
    pub fn new(program: &'a Program, past: Past<'a>, next_id: &'a mut u64) -> Self {
        Evaluator { program, past, next_id, steps: 0, calls: 0 }
    }

    fn spend(&mut self, span: Span) -> Result<()> {
        self.steps += 1;
        match self.steps > limits::STATIC_STEPS {
            true => Err(too_much(
                format!("the model takes more than {} steps to expand", limits::STATIC_STEPS),
                span,
            )),
            false => Ok(()),
        }
    }

    pub(crate) fn calling<T>(
        &mut self,
        span: Span,
        call: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        if self.calls == limits::NESTING {
            return Err(too_much(
                format!("applications are nested more than {} deep", limits::NESTING),
                span,
            ));
        }
        self.calls += 1;
        limits::deeper(|| call(self)).inspect(|_| self.calls -= 1)
    }

    pub fn value(&mut self, id: ExprId, scope: &Scope) -> Result<Value> {
        let (expression, span) = &self.program.syntax.expressions[id];
        self.spend(*span)?;
        limits::deeper(|| {
            Ok(match expression {
                Expr::Number(value) => Value::Real(Term::number(*value)),
                Expr::Boolean(holds) => Value::Boolean(*holds),
                Expr::Time => Value::Real(Term::new(Node::Time)),
                Expr::Name(_) => self.name(id, scope)?,
                Expr::Lambda(..) | Expr::Relation(..) => Value::Closure(id, scope.clone()),
                Expr::Apply(function, argument) => {
                    let (function, argument) =
                        (self.value(*function, scope)?, self.value(*argument, scope)?);
                    self.apply(function, argument, *span)?
                }
                Expr::Let(pattern, value, body) => {
                    let inner = scope.matching(pattern, self.value(*value, scope)?);
                    self.value(*body, &inner)?
                }
                Expr::If([condition, yes, no]) => {
                    let holds = matches!(self.value(*condition, scope)?, Value::Boolean(true));
                    self.value(if holds { *yes } else { *no }, scope)?
                }
                Expr::Tuple(members) => Value::Tuple(
                    members
                        .iter()
                        .map(|&member| self.value(member, scope))
                        .collect::<Result<_>>()?,
                ),
                Expr::Field(record, field) => {
                    let Value::Record(record, terms) = self.value(*record, scope)? else {
                        unreachable!("its type is a record")
                    };
                    let at = self.program.syntax.records[record]
                        .fields
                        .iter()
                        .position(|(own, _)| own.symbol == field.symbol);
                    Value::Real(terms[at.expect("its type has the field")].clone())
                }
                Expr::Der(signal) => {
                    self.value(*signal, scope)?.map(&mut |term| match term.is_constant() {
                        true => Term::number(0.0),
                        false => Term::new(Node::Der(term.clone())),
                    })
                }
                Expr::Pre(signal) => self.value(*signal, scope)?.map(&mut |term| {
                    if term.is_constant() { term.clone() } else { (self.past)(term) }
                }),
                Expr::Arithmetic(operation, operands) => {
                    let first = self.value(operands[0], scope)?.real();
                    let second = operands.get(1).map_or(Ok(first.clone()), |&second| {
                        self.value(second, scope).map(Value::real)
                    })?;
                    Value::Real(operate(*operation, first, second, *span)?)
                }
                Expr::Compare(order, [a, b]) => {
                    let (a, b) = (self.known(*a, scope)?, self.known(*b, scope)?);
                    Value::Boolean(match *order {
                        "<" => a < b,
                        "<=" => a <= b,
                        ">" => a > b,
                        ">=" => a >= b,
                        equality => (a == b) == (equality == "=="),
                    })
                }
            })
        })
    }

    fn known(&mut self, id: ExprId, scope: &Scope) -> Result<f64> {
        match self.value(id, scope)?.real().node() {
            Node::Number(value) => Ok(*value),
            _ => Err(Diagnostic::new(
                Class::UNSUPPORTED,
                "the configurations of this model cannot be listed before it runs",
            )
            .label(
                self.program.syntax.span(id),
                "this depends on `pre`, and decides which equations there are",
            )
            .help("`hemiola run` compiles each configuration as it comes")
            .into()),
        }
    }

    fn name(&mut self, id: ExprId, scope: &Scope) -> Result<Value> {
        let Program { syntax, names, typing } = self.program;
        Ok(match names.meanings[id] {
            Meaning::Local { frame, place } => scope.frame(frame)[place].clone(),
            Meaning::Global(at) => {
                // A recursive use has the types of its caller.
                let shapes = match &typing.instances[id][..] {
                    [] => scope.shapes.clone(),
                    fresh => fresh
                        .iter()
                        .map(|&(variable, ty)| {
                            Ok((variable, self.shape(ty, scope, syntax.span(id))?))
                        })
                        .collect::<Result<_>>()?,
                };
                self.calling(syntax.span(id), |this| {
                    this.value(syntax.definitions[at].body, &Scope::global(shapes))
                })?
            }
            Meaning::Function(operation) => Value::Function(operation, None),
            Meaning::Pi | Meaning::Unknown => Value::Real(Term::number(std::f64::consts::PI)),
        })
    }

    pub fn apply(&mut self, function: Value, argument: Value, span: Span) -> Result<Value> {
        match function {
            Value::Function(operation, None) if operation.arity() == 2 => {
                Ok(Value::Function(operation, Some(argument.real())))
            }
            Value::Function(operation, first) => {
                let last = argument.real();
                operate(operation, first.unwrap_or(last.clone()), last, span).map(Value::Real)
            }
            Value::Closure(code, scope)
                if let Expr::Lambda(pattern, body) = &self.program.syntax.expressions[code].0 =>
            {
                self.calling(span, |this| this.value(*body, &scope.matching(pattern, argument)))
            }
            _ => unreachable!("its type is a function"),
        }
    }

    /// A signal of which nothing is known is a number.
    pub fn shape(&mut self, ty: TypeId, scope: &Scope, span: Span) -> Result<Shape> {
        let types = &self.program.typing.types;
        self.spend(span)?;
        Ok(match types.get(ty) {
            Type::Record(record) => Shape::Record(*record),
            Type::Tuple(members) => Shape::Tuple(
                members
                    .iter()
                    .map(|&member| self.shape(member, scope, span))
                    .collect::<Result<_>>()?,
            ),
            _ => scope
                .shapes
                .iter()
                .find(|(variable, _)| *variable == types.root(ty))
                .map_or(Shape::Number, |(_, shape)| shape.clone()),
        })
    }

    pub(crate) fn fresh_id(&mut self) -> u64 {
        *self.next_id += 1;
        *self.next_id
    }

    pub fn signal(&mut self, name: Name, shape: &Shape, instance: &Instance) -> Result<Value> {
        self.spend(name.span)?;
        let (owner, records) = (self.fresh_id(), &self.program.syntax.records);
        let mut scalar = |field: Option<Symbol>| {
            let (id, Instance { path, depth }) = (self.fresh_id(), instance.clone());
            Term::new(Node::Signal(Signal {
                id,
                owner,
                name: name.symbol,
                field,
                path,
                span: name.span,
                depth,
            }))
        };
        Ok(match shape {
            Shape::Number => Value::Real(scalar(None)),
            Shape::Record(record) => Value::Record(
                *record,
                records[*record]
                    .fields
                    .iter()
                    .map(|(field, _)| scalar(Some(field.symbol)))
                    .collect(),
            ),
            Shape::Tuple(members) => {
                let member = |(shape, at)| {
                    self.signal(
                        Name { symbol: format!("{}_{at}", name.symbol).into(), ..name },
                        shape,
                        instance,
                    )
                };
                Value::Tuple(members.iter().zip(1..).map(member).collect::<Result<_>>()?)
            }
        })
    }
}

pub(crate) fn operate(operation: Operation, a: Term, b: Term, span: Span) -> Result<Term> {
    let term = Term::apply(operation, a, b);
    match term.node() {
        Node::Number(value) if !value.is_finite() => {
            Err(Diagnostic::new(Class::Error("runtime"), format!("this evaluates to {value}"))
                .at(span)
                .into())
        }
        _ if term.depth() > DEEPEST_TERM => {
            Err(too_much(format!("a signal is nested more than {DEEPEST_TERM} deep"), span))
        }
        _ => Ok(term),
    }
}

fn too_much(title: String, span: Span) -> Box<Diagnostic> {
    Diagnostic::limit(title, span)
        .help("recursion must end, unless it is in a `when` branch")
        .into()
}
