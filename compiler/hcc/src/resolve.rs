//! Tells agents, asks and terms apart, binds their names, and notes the shapes that they need.

use hemiola_source::{Class, Diagnostic, Span, Symbol, limits};
use itertools::Itertools;
use petgraph::graph::DiGraph;
use rustc_hash::FxHashMap;

use crate::program::*;
use crate::shapes::{Shape, ShapeId};
use crate::syntax::{Clause, Form, Name, Phrase};
use crate::value::{MOST_DEGREE, Operation, Relation};

type Resolved<T> = Result<T, Diagnostic>;

/// The fields of a vector.
const AXES: [&str; 3] = ["x", "y", "z"];

#[derive(Default)]
struct Resolver {
    program: Program,
    /// By name and arity: each definition with the shapes of its parameters, and the arguments of each proposition.
    signatures: FxHashMap<(Symbol, usize), (usize, Vec<ShapeId>)>,
    propositions: FxHashMap<(Symbol, usize), Vec<ShapeId>>,
    globals: FxHashMap<Symbol, ShapeId>,
    /// The definition at hand, its names in scope, and the slots that it has read.
    own: Definition,
    scope: Vec<(Symbol, usize, ShapeId)>,
    used: Vec<usize>,
    depth: usize,
}

fn error<T>(class: Class, title: impl Into<String>, span: Span) -> Resolved<T> {
    Err(Diagnostic::new(class, title).at(span))
}

fn check_distinct<'a>(names: impl Iterator<Item = &'a Name>) -> Resolved<()> {
    let twice = names.duplicates_by(|name| name.0).next();
    twice.map_or(Ok(()), |(name, span)| {
        error(Class::NAME, format!("`{name}` is named twice"), *span)
    })
}

pub fn resolve(clauses: &[Clause]) -> Resolved<Program> {
    let mut resolver = Resolver::default();
    for (at, Clause { name: (name, span), parameters, .. }) in clauses.iter().enumerate() {
        let shapes = parameters.iter().map(|_| resolver.open()).collect();
        if let Some((first, _)) =
            resolver.signatures.insert((*name, parameters.len()), (at, shapes))
        {
            let error =
                Diagnostic::new(Class::NAME, format!("`{name}` is defined twice")).at(*span);
            return Err(error.label(clauses[first].name.1, "first here"));
        }
    }
    clauses.iter().try_for_each(|clause| resolver.clause(clause))?;
    let mut program = resolver.program;
    let calls = program.definitions.iter().enumerate().flat_map(|(at, own)| {
        own.calls.iter().chain([&at]).map(|&callee| (at, callee)).collect_vec()
    });
    for (circle, members) in
        petgraph::algo::kosaraju_scc(&DiGraph::<(), (), usize>::from_edges(calls))
            .into_iter()
            .enumerate()
    {
        members.into_iter().for_each(|at| program.definitions[at.index()].circle = circle);
    }
    for Agent { action, span, .. } in &program.agents {
        let Action::Call { caller, callee, arguments } = action else { continue };
        for (term, shape) in arguments {
            if program.is_taken(term, *caller, *callee) {
                program.shapes.require_numbers(*shape, *span);
            }
        }
    }
    program.shapes.finish().map(|()| program)
}

impl Resolver {
    fn open(&mut self) -> ShapeId {
        self.program.shapes.add(Shape::Open)
    }

    fn clause(&mut self, Clause { name: (name, span), parameters, body }: &Clause) -> Resolved<()> {
        check_distinct(parameters.iter())?;
        if let Some((name, span)) =
            parameters.iter().find(|(name, _)| !name.starts_with(char::is_uppercase))
        {
            return error(
                Class::SYNTAX,
                format!("the parameter `{name}` must start with a capital"),
                *span,
            );
        }
        let (names, shapes) =
            (parameters.iter().map(|name| name.0), &self.signatures[&(*name, parameters.len())].1);
        self.scope = itertools::izip!(names.clone(), 0.., shapes.iter().copied()).collect();
        self.own = Definition {
            name: *name,
            span: *span,
            parameters: names.collect(),
            slots: parameters.len(),
            ..Definition::default()
        };
        self.own.body = self.agent(body)?;
        self.program.definitions.push(std::mem::take(&mut self.own));
        Ok(())
    }

    fn bind(&mut self, name: Symbol) -> usize {
        let shape = self.open();
        self.scope.push((name, self.own.slots, shape));
        self.own.slots += 1;
        self.own.slots - 1
    }

    fn add(&mut self, action: Action, span: Span, uses: Vec<usize>) -> usize {
        self.program.agents.push(Agent { action, span, uses });
        self.program.agents.len() - 1
    }

    fn agent(&mut self, phrase: &Phrase) -> Resolved<usize> {
        if self.depth == limits::BLOCK_NESTING {
            return error(
                Class::LIMIT,
                format!("agents are nested more than {} deep", self.depth),
                phrase.span,
            );
        }
        let (scope, used) = (self.scope.len(), self.used.len());
        self.depth += 1;
        let action = self.action(phrase)?;
        self.depth -= 1;
        self.scope.truncate(scope);
        let uses = self.used.drain(used..).unique().collect_vec();
        self.used.extend(&uses);
        Ok(self.add(action, phrase.span, uses))
    }

    fn action(&mut self, phrase: &Phrase) -> Resolved<Action> {
        Ok(match &*phrase.form {
            Form::Group(members) => {
                Action::Parallel(members.iter().map(|member| self.agent(member)).try_collect()?)
            }
            Form::Hence(body) => Action::Hence(self.agent(body)?),
            Form::Always(body) => {
                let body = self.agent(body)?;
                Action::Parallel(vec![
                    body,
                    self.add(
                        Action::Hence(body),
                        phrase.span,
                        self.program.agents[body].uses.clone(),
                    ),
                ])
            }
            Form::New(names, body) => {
                check_distinct(names.iter())?;
                Action::New(
                    names.iter().map(|&(name, _)| (self.bind(name), name)).collect(),
                    self.agent(body)?,
                )
            }
            Form::Wait([delay, body]) => Action::Wait(self.number(delay)?, self.agent(body)?),
            Form::Guarded(keyword, [ask, body]) => Action::Guarded {
                keyword: *keyword,
                ask: self.whole_ask(ask)?,
                body: self.agent(body)?,
            },
            Form::Forall((name, span), [ask, body]) => {
                let (slot, ask) = (self.bind(*name), self.whole_ask(ask)?);
                let (source, position) = source(&self.program.asks[ask].0, slot).ok_or_else(|| {
                    let error = Diagnostic::new(Class::KIND, format!("nothing says what `{name}` ranges over")).at(*span);
                    error.help(format!("ask for a proposition about it, as in `forall {name} : ball({name}). …`"))
                })?;
                Action::Forall { slot, source, position, ask, body: self.agent(body)? }
            }
            Form::Compare(Relation::Equal, sides) => {
                self.sides(sides, phrase.span).map(|(sides, shape)| Action::Equate(sides, shape))?
            }
            Form::Compare(..) | Form::Or(_) => {
                let error =
                    Diagnostic::new(Class::KIND, "this can be asked, but not told").at(phrase.span);
                return Err(error.help("the store holds propositions and equations; it cannot decide inequalities or alternatives"));
            }
            Form::Name(name, arguments)
                if self.local(*name).is_none()
                    && self.signatures.contains_key(&(*name, arguments.len())) =>
            {
                let (caller, (callee, shapes)) = (
                    self.program.definitions.len(),
                    self.signatures[&(*name, arguments.len())].clone(),
                );
                self.own.calls.push(callee);
                Action::Call { caller, callee, arguments: self.arguments(arguments, &shapes)? }
            }
            _ => Action::Tell(self.proposition(phrase, "an agent")?),
        })
    }

    fn arguments(
        &mut self,
        arguments: &[Phrase],
        shapes: &[ShapeId],
    ) -> Resolved<Vec<(Term, ShapeId)>> {
        let argument = |(argument, &wanted): (&Phrase, &ShapeId)| {
            let (term, shape) = self.term(argument)?;
            self.program.shapes.unify(wanted, shape, argument.span).map(|()| (term, shape))
        };
        arguments.iter().zip(shapes).map(argument).collect()
    }

    fn proposition(&mut self, phrase: &Phrase, wanted: &str) -> Resolved<Proposition> {
        match &*phrase.form {
            Form::Name(name, arguments) if !arguments.is_empty() => {
                if self.local(*name).is_some() || ["prev", "dot"].contains(&name.as_str()) {
                    return error(
                        Class::KIND,
                        format!("`{name}(…)` cannot be {wanted}"),
                        phrase.span,
                    );
                }
                let fresh = arguments.iter().map(|_| self.open()).collect();
                let shapes =
                    self.propositions.entry((*name, arguments.len())).or_insert(fresh).clone();
                let arguments = self.arguments(arguments, &shapes)?;
                self.own.propositions.push((*name, arguments.clone()));
                Ok(Proposition {
                    name: Term::Global(*name),
                    arguments: arguments.into_iter().map(|(term, _)| term).collect(),
                })
            }
            Form::Name(..) | Form::Field(..) => {
                let (name, shape) = self.term(phrase)?;
                self.program.shapes.require(shape, Shape::Proposition, phrase.span)?;
                Ok(Proposition { name, arguments: Vec::new() })
            }
            _ => error(Class::KIND, format!("expected {wanted}"), phrase.span),
        }
    }

    fn sides(&mut self, [a, b]: &[Phrase; 2], span: Span) -> Resolved<([Term; 2], ShapeId)> {
        let ((a, shape), (b, other)) = (self.term(a)?, self.term(b)?);
        self.program.shapes.require_numbers(shape, span);
        self.program.shapes.unify(shape, other, span).map(|()| ([a, b], shape))
    }

    fn whole_ask(&mut self, phrase: &Phrase) -> Resolved<usize> {
        let ask = self.ask(phrase)?;
        self.program.asks.push((ask, phrase.span));
        Ok(self.program.asks.len() - 1)
    }

    fn ask(&mut self, phrase: &Phrase) -> Resolved<Ask> {
        let asks = |this: &mut Self, members: &[Phrase]| {
            members
                .iter()
                .map(|member| limits::deeper(|| this.ask(member)))
                .collect::<Resolved<_>>()
        };
        Ok(match &*phrase.form {
            Form::Group(members) => Ask::All(asks(self, members)?),
            Form::Or(members) => Ask::Any(asks(self, members)?),
            Form::Name(name, members) if *name == "prev" && !members.is_empty() => {
                Ask::Prev(Box::new(Ask::All(asks(self, members)?)))
            }
            Form::Compare(relation, sides) => {
                let (sides, shape) = self.sides(sides, phrase.span)?;
                if *relation != Relation::Equal {
                    self.program.shapes.require(shape, Shape::Number, phrase.span)?;
                }
                Ask::Compare(*relation, sides, shape)
            }
            _ => Ask::Holds(self.proposition(phrase, "an ask")?),
        })
    }

    fn local(&self, name: Symbol) -> Option<(usize, ShapeId)> {
        self.scope.iter().rfind(|bound| bound.0 == name).map(|&(_, slot, shape)| (slot, shape))
    }

    fn number(&mut self, phrase: &Phrase) -> Resolved<Term> {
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

    fn term(&mut self, phrase: &Phrase) -> Resolved<(Term, ShapeId)> {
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

/// The first proposition that the ask needs and that has the slot for an argument, and its position there.
fn source(ask: &Ask, slot: usize) -> Option<((Symbol, usize), usize)> {
    match ask {
        Ask::All(members) => members.iter().find_map(|member| source(member, slot)),
        Ask::Holds(Proposition { name: Term::Global(name), arguments }) => {
            let position = arguments
                .iter()
                .position(|argument| matches!(argument, Term::Local(own) if *own == slot))?;
            Some(((*name, arguments.len()), position))
        }
        _ => None,
    }
}
