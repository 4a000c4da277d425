//! Normalisation by evaluation (section 4 of the paper). Terms evaluate to values and signals to flat
//! expressions, and applying a relation adds its equations to a group. A `when` branch waits until it is entered.

use std::rc::Rc;

use hemiola_source::{Class, Diagnostic, Span, Symbol, limits};
use rustc_hash::FxHashMap;

use crate::ast::*;
use crate::configuration::{Equation, Group, Reinit, Switch, Watched};
use crate::names::Meaning;
use crate::types::{Type, TypeId};
use crate::value::{Scope, Shape, Value};
use crate::{Node, Operation, Path, Program, Result, Signal, Term};

/// Gives what a signal was just before the present switch.
pub type Past<'a> = &'a mut dyn FnMut(&Term) -> Term;

/// A longer path loses its middle, so that recursion costs no more at depth.
const LONGEST_PATH: usize = 120;
const DEEPEST_TERM: u32 = 5 * limits::NESTING;

pub struct Evaluator<'a> {
    program: &'a Program,
    past: Past<'a>,
    /// For signals and switches.
    next_id: &'a mut u64,
    steps: u64,
    calls: u32,
}

/// Where some equations are.
#[derive(Clone)]
pub struct Instance {
    pub path: Path,
    /// How many switches are around them.
    pub depth: usize,
}

impl Instance {
    fn inner(&self, label: &str) -> Instance {
        let mut path = format!("{}.{label}", self.path);
        if path.len() > LONGEST_PATH {
            let (start, end) = (
                path.floor_char_boundary(LONGEST_PATH / 4),
                path.ceil_char_boundary(path.len() - LONGEST_PATH / 2),
            );
            path.replace_range(start..end, "…");
        }
        Instance { path: path.into(), depth: self.depth }
    }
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

    fn calling<T>(&mut self, span: Span, call: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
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

    fn fresh_id(&mut self) -> u64 {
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

    /// Gives the local signals of the relation.
    pub fn relate(
        &mut self,
        relation: Value,
        signal: Value,
        instance: &Instance,
        group: &mut Group,
    ) -> Result<Scope> {
        let Value::Closure(code, scope) = relation else { unreachable!("its type is a relation") };
        let (Expr::Relation(pattern, block), span) = &self.program.syntax.expressions[code] else {
            unreachable!("its type is a relation")
        };
        self.calling(*span, |this| {
            this.block(*block, &scope.matching(pattern, signal), instance, group)
        })
    }

    pub fn block(
        &mut self,
        block: BlockId,
        outer: &Scope,
        instance: &Instance,
        group: &mut Group,
    ) -> Result<Scope> {
        let Program { syntax, names, typing } = self.program;
        let locals = names.locals[block].iter().zip(&typing.locals[block]).map(|(&name, &ty)| {
            let shape = self.shape(ty, outer, name.span)?;
            self.signal(name, &shape, instance)
        });
        let scope = outer.with(locals.collect::<Result<_>>()?);
        let mut applied: FxHashMap<&str, usize> = FxHashMap::default();
        for (statement, span) in &syntax.blocks[block] {
            match statement {
                Statement::Equal(Moment::Reinit, sides) => {
                    group.reinits.push(Reinit {
                        sides: *sides,
                        span: *span,
                        scope: scope.clone(),
                        path: instance.path.clone(),
                    });
                }
                Statement::Equal(moment, sides) => {
                    let into = if *moment == Moment::Init {
                        &mut group.inits
                    } else {
                        &mut group.equations
                    };
                    into.extend(self.equations(*sides, &scope, *span, &instance.path)?);
                }
                Statement::Apply(relation, signal) => {
                    let head =
                        if let Expr::Name(name) = syntax.expressions[syntax.head(*relation)].0 {
                            name.as_str()
                        } else {
                            "sigrel"
                        };
                    let count = *applied.entry(head).and_modify(|count| *count += 1).or_insert(1);
                    let inner = instance.inner(&if count == 1 {
                        head.to_owned()
                    } else {
                        format!("{head}#{count}")
                    });
                    let (relation, signal) =
                        (self.value(*relation, &scope)?, self.value(*signal, &scope)?);
                    self.relate(relation, signal, &inner, group)?;
                }
                Statement::Connect(pins) => {
                    let connected = self.connect(pins, &scope, *span)?.into_iter();
                    group.equations.extend(connected.map(|sides| Equation {
                        sides,
                        span: *span,
                        path: instance.path.clone(),
                    }));
                }
                Statement::Switch(at) => self.switch(*at, &scope, instance, group)?,
            }
        }
        Ok(scope)
    }

    pub fn equations(
        &mut self,
        [a, b]: [ExprId; 2],
        scope: &Scope,
        span: Span,
        path: &Path,
    ) -> Result<Vec<Equation>> {
        let (a, b) = (self.value(a, scope)?.terms(), self.value(b, scope)?.terms());
        self.steps += a.len() as u64;
        Ok(a.into_iter()
            .zip(b)
            .map(|(a, b)| Equation { sides: [a, b], span, path: path.clone() })
            .collect())
    }

    fn connect(&mut self, pins: &[ExprId], scope: &Scope, span: Span) -> Result<Vec<[Term; 2]>> {
        let values = pins.iter().map(|&pin| self.value(pin, scope)).collect::<Result<Vec<_>>>()?;
        let Value::Record(record, _) = values[0] else {
            let error = Diagnostic::new(Class::TYPE, "`connect` takes records, and these are none")
                .at(span);
            return Err(error
                .help("apply a component to one of them, or read one of its fields")
                .into());
        };
        let (pins, mut sides): (Vec<_>, _) =
            (values.iter().map(Value::terms).collect(), Vec::new());
        for (at, (_, is_flow)) in self.program.syntax.records[record].fields.iter().enumerate() {
            let (first, mut rest) =
                (pins[0][at].clone(), pins[1..].iter().map(|pin| pin[at].clone()));
            match is_flow {
                true => sides.push([
                    rest.try_fold(first, |sum, flow| operate(Operation::Add, sum, flow, span))?,
                    Term::number(0.0),
                ]),
                false => sides.extend(rest.map(|other| [first.clone(), other])),
            }
        }
        Ok(sides)
    }

    fn switch(
        &mut self,
        at: usize,
        scope: &Scope,
        instance: &Instance,
        group: &mut Group,
    ) -> Result<()> {
        let (branches, mut guards) = (&self.program.syntax.switches[at], Vec::new());
        for (branch, guard) in
            branches.iter().enumerate().filter_map(|(at, branch)| Some((at, branch.guard?)))
        {
            guards.push(Watched {
                signal: self.value(guard.signal, scope)?.real(),
                direction: guard.direction,
                span: guard.span,
                id: self.fresh_id(),
                branch,
            });
        }
        if guards.is_empty() {
            return self.block(branches[0].block, scope, instance, group).map(drop);
        }
        let (instance, mut active) =
            (Instance { depth: instance.depth + 1, ..instance.clone() }, Group::default());
        self.block(branches[0].block, scope, &instance, &mut active)?;
        group.switches.push(Switch {
            guards,
            active: Rc::new(active),
            code: at,
            scope: scope.clone(),
            instance,
        });
        Ok(())
    }
}

fn operate(operation: Operation, a: Term, b: Term, span: Span) -> Result<Term> {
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
    Diagnostic::new(Class::LIMIT, title)
        .at(span)
        .help("recursion must end, unless it is in a `when` branch")
        .into()
}
