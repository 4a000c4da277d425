//! Tells agents, asks and terms apart, binds their names, and notes the shapes that they need.

use hemiola_source::{Class, Diagnostic, Span, Symbol, limits};
use itertools::Itertools;
use petgraph::graph::DiGraph;
use rustc_hash::FxHashMap;

use crate::program::*;
use crate::shapes::{Shape, ShapeId};
use crate::syntax::{Clause, Form, Name, Phrase};
use crate::value::Relation;

pub(crate) type Resolved<T> = Result<T, Diagnostic>;

#[derive(Default)]
pub(crate) struct Resolver {
    pub program: Program,
    /// By name and arity: each definition with the shapes of its parameters, and the arguments of each proposition.
    signatures: FxHashMap<(Symbol, usize), (usize, Vec<ShapeId>)>,
    propositions: FxHashMap<(Symbol, usize), Vec<ShapeId>>,
    pub globals: FxHashMap<Symbol, ShapeId>,
    /// The definition at hand, its names in scope, and the slots that it has read.
    pub own: Definition,
    pub scope: Vec<(Symbol, usize, ShapeId)>,
    pub used: Vec<usize>,
    depth: usize,
}

pub(crate) fn error<T>(class: Class, title: impl Into<String>, span: Span) -> Resolved<T> {
    Err(Diagnostic::new(class, title).at(span))
}

pub(crate) fn check_distinct<'a>(names: impl Iterator<Item = &'a Name>) -> Resolved<()> {
    Diagnostic::repeats(names.copied(), "is named twice").next().map_or(Ok(()), Err)
}

pub fn resolve(clauses: &[Clause]) -> Resolved<Program> {
    let mut resolver = Resolver::default();
    for (at, Clause { name: (name, span), parameters, .. }) in clauses.iter().enumerate() {
        let shapes = parameters.iter().map(|_| resolver.open()).collect();
        if let Some((first, _)) =
            resolver.signatures.insert((*name, parameters.len()), (at, shapes))
        {
            let title = format!("`{name}` is defined twice");
            return Err(Diagnostic::twice(title, *span, clauses[first].name.1));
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
    pub(crate) fn open(&mut self) -> ShapeId {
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

    pub(crate) fn add(&mut self, action: Action, span: Span, uses: Vec<usize>) -> usize {
        self.program.agents.push(Agent { action, span, uses });
        self.program.agents.len() - 1
    }

    fn agent(&mut self, phrase: &Phrase) -> Resolved<usize> {
        if self.depth == limits::BLOCK_NESTING {
            return Err(Diagnostic::too_deep("agents are", self.depth, phrase.span));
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
