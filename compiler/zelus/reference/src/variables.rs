//! A variable is the equation for it that runs at this instant, if there is one.

use hemiola_source::Span;
use rustc_hash::FxHashMap;
use zelus_typing::tree::{Facet, Origin, Pattern, PatternKind, Var};

use crate::instant::{Instant, Place, Scope};
use crate::value::{ABSENT, Value};

/// The equations of one block, by what they define.
pub type Group = FxHashMap<(Var, Facet), Vec<Definer>>;

#[derive(Clone)]
pub enum Definer {
    Equation(Value),
    /// Once this is forced, the group holds the equations of the branch that runs.
    Branch(Value, usize),
}

/// A variable in one instance of its scope.
#[derive(Clone)]
pub struct Cell {
    pub now: Value,
    pub last: Value,
    pub sources: Sources,
    pub continuous: bool,
}

/// What the values of a variable are found from.
#[derive(Clone)]
pub struct Sources {
    pub group: usize,
    /// Groups whose equations do not count.
    pub unseen: Vec<usize>,
    /// Its `last` if no `init` runs.
    pub memory: Value,
    pub default: Option<Value>,
}

impl<'a> Instant<'a> {
    pub fn new_group(&mut self) -> usize {
        self.groups.push(Group::default());
        self.groups.len() - 1
    }

    pub fn add_definer(&mut self, group: usize, key: (Var, Facet), definer: Definer) {
        self.groups[group].entry(key).or_default().push(definer);
    }

    /// The same place, with a scope of its own for new variables.
    pub fn inner(&mut self, place: &Place<'a>) -> Place<'a> {
        self.scopes.push(Scope { parent: Some(place.scope), cells: FxHashMap::default() });
        Place { scope: self.scopes.len() - 1, ..place.clone() }
    }

    pub fn find_cell(&self, place: &Place, variable: Var) -> Option<Cell> {
        let mut scopes =
            std::iter::successors(Some(place.scope), |&scope| self.scopes[scope].parent);
        scopes
            .find_map(|scope| self.scopes[scope].cells.get(&variable))
            .map(|&cell| self.cells[cell].clone())
    }

    pub fn cell(&self, place: &Place, variable: Var) -> Cell {
        self.find_cell(place, variable).expect("a variable is in scope where it is used")
    }

    pub fn add_cell(&mut self, place: &Place<'a>, variable: Var, cell: Cell) {
        if place.shown.is_some() {
            self.shown.push((variable, place.clone(), cell.now.clone()));
        }
        self.scopes[place.scope].cells.insert(variable, self.cells.len());
        self.cells.push(cell);
    }

    /// The right sides of the equations of one facet that run.
    pub fn running(&mut self, group: usize, key: (Var, Facet), unseen: &[usize]) -> Vec<Value> {
        let mut found = Vec::new();
        for definer in self.groups[group].get(&key).cloned().unwrap_or_default() {
            match definer {
                Definer::Equation(value) => found.push(value),
                Definer::Branch(_, inner) if unseen.contains(&inner) => {}
                Definer::Branch(opening, inner) => match self.force(&opening) {
                    failed @ Value::Fault(_) => found.push(failed),
                    _ => found.extend(self.running(inner, key, unseen)),
                },
            }
        }
        found
    }

    /// What the first of these facets that has a running equation gives, or else `otherwise`.
    pub fn first_running(
        &mut self,
        span: Span,
        variable: Var,
        facets: &'static [Facet],
        sources: &Sources,
        otherwise: Value,
    ) -> Value {
        let Sources { group, unseen, .. } = sources.clone();
        self.later(span, move |this| {
            facets
                .iter()
                .find_map(|&facet| this.running(group, (variable, facet), &unseen).pop())
                .unwrap_or(otherwise)
        })
    }

    /// A cell whose values its equations give.
    pub fn defined_cell(&mut self, place: &Place<'a>, id: Var, sources: Sources) -> Cell {
        let variable = &place.definition.variables[id];
        let mut owner = variable;
        while let Origin::Element(array) = owner.origin {
            owner = &place.definition.variables[array];
        }
        let starts: &[Facet] =
            if owner.has(Facet::Init) { &[Facet::Init] } else { &[Facet::Start] };
        let absent = variable.is_signal.then(|| Value::tagged(ABSENT, []));
        // Before its first instant, a signal is absent.
        let before = absent
            .clone()
            .filter(|_| sources.memory.is_missing())
            .unwrap_or(sources.memory.clone());
        let last = self.first_running(variable.span, id, starts, &sources, before);
        let unwritten = sources.default.clone().or(absent).unwrap_or(last.clone());
        let now = match &variable.combine {
            Some(combine) if variable.has(Facet::Sum) => {
                let (combine, place, group) =
                    (self.expression(place, combine), place.clone(), sources.group);
                self.later(variable.span, move |this| {
                    let terms = this.running(group, (id, Facet::Sum), &[]);
                    terms.into_iter().fold(unwritten, |sum, term| {
                        [sum, term].into_iter().fold(combine.clone(), |function, argument| {
                            this.apply(&place, variable.span, &variable.span, function, argument)
                        })
                    })
                })
            }
            _ => self.first_running(
                variable.span,
                id,
                &[Facet::Value, Facet::Jump],
                &sources,
                unwritten,
            ),
        };
        Cell { now, last, sources, continuous: place.continuous }
    }

    /// Brings a variable into scope, with a memory of its own.
    pub fn declare(&mut self, place: &Place<'a>, id: Var) {
        let variable = &place.definition.variables[id];
        let memory = self.store.child(place.memory, variable, 0);
        let state = variable
            .facets
            .get(&Facet::Slope)
            .map(|&span| self.state(place, memory, variable, span));
        let before = state
            .as_ref()
            .map(|(_, before)| before.clone())
            .or(self.store.get(memory))
            .unwrap_or(Value::Nil);
        let default = variable.default.as_ref().map(|default| self.expression(place, default));
        let cell = self.defined_cell(
            place,
            id,
            Sources { group: place.group, unseen: Vec::new(), memory: before, default },
        );
        let next =
            self.first_running(variable.span, id, &[Facet::Next], &cell.sources, cell.now.clone());
        if let Some((slot, _)) = state {
            let slope = self.first_running(
                variable.span,
                id,
                &[Facet::Slope],
                &cell.sources,
                Value::unit(),
            );
            self.continuous.states.push((slot, variable.span, next, slope));
        } else if variable.reads_last.is_some() || variable.is_held() || variable.has(Facet::Init) {
            self.updates.push((memory, next));
        }
        self.add_cell(place, id, cell);
    }

    /// Brings a variable into scope with this value.
    pub fn bind(&mut self, place: &Place<'a>, variable: Var, value: Value) {
        self.add_definer(place.group, (variable, Facet::Value), Definer::Equation(value));
        self.declare(place, variable);
    }

    pub fn bind_all(&mut self, place: &Place<'a>, bindings: Vec<(Var, Value)>) {
        bindings.into_iter().for_each(|(variable, value)| self.bind(place, variable, value));
    }

    /// The variables of a pattern that matches every value, each computed only when it is needed.
    pub fn destructure(&mut self, pattern: &'a Pattern, value: Value) -> Vec<(Var, Value)> {
        match &*pattern.kind {
            PatternKind::Any | PatternKind::Literal(_) => Vec::new(),
            PatternKind::Variable(variable) => vec![(*variable, value)],
            PatternKind::Alias(inner, variable) => {
                [self.destructure(inner, value.clone()), vec![(*variable, value)]].concat()
            }
            PatternKind::Tuple(members) => {
                let parts = |(at, member)| {
                    let part = self.member(pattern.span, value.clone(), at);
                    self.destructure(member, part)
                };
                members.iter().enumerate().flat_map(parts).collect()
            }
            PatternKind::Construct(..) | PatternKind::Either(..) => {
                let part = |variable| {
                    let pick = move |_: &mut Self, whole: &[Value]| {
                        matches(pattern, &whole[0])
                            .into_iter()
                            .flatten()
                            .find(|(other, _)| *other == variable)
                            .map_or(Value::Nil, |(_, part)| part)
                    };
                    (variable, self.strictly(pattern.span, vec![value.clone()], pick))
                };
                pattern.variables().into_iter().map(part).collect()
            }
        }
    }
}

/// What a pattern binds, if it matches a computed value.
pub fn matches(pattern: &Pattern, value: &Value) -> Option<Vec<(Var, Value)>> {
    match (&*pattern.kind, value) {
        (PatternKind::Any, _) => Some(Vec::new()),
        (PatternKind::Variable(variable), _) => Some(vec![(*variable, value.clone())]),
        (PatternKind::Literal(literal), _) => {
            value.order(&Value::literal(literal), false)?.is_eq().then(Vec::new)
        }
        (PatternKind::Construct(tag, _), Value::Tagged(other, _)) if tag != other => None,
        (PatternKind::Construct(_, members) | PatternKind::Tuple(members), _) => members
            .iter()
            .zip(value.parts())
            .map(|(member, part)| matches(member, part))
            .collect::<Option<Vec<_>>>()
            .map(|all| all.concat()),
        (PatternKind::Either(left, right), _) => {
            matches(left, value).or_else(|| matches(right, value))
        }
        (PatternKind::Alias(inner, variable), _) => {
            Some([matches(inner, value)?, vec![(*variable, value.clone())]].concat())
        }
    }
}
