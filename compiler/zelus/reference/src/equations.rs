//! Opens equations and blocks.

use std::rc::Rc;

use hemiola_source::Span;
use zelus_typing::tree::{
    Block, Defined, Equation, EquationKind, Expr, ExprKind, Facet, Guard, Origin, Pattern, Scope,
    Var, union,
};
use zelus_typing::types::TypeName;

use crate::instant::{Instant, Phase, Place, Task};
use crate::value::{PRESENT, Value};
use crate::variables::{Definer, matches};

pub type Bindings = Vec<(Var, Value)>;

/// Gives the number of the branch that runs and what it binds, or else the value that is missing.
pub type Choice<'a> = Box<dyn FnOnce(&mut Instant<'a>) -> Result<(usize, Bindings), Value> + 'a>;

impl<'a> Instant<'a> {
    /// Gives the place that sees the block's variables.
    pub fn block(&mut self, place: &Place<'a>, block: &'a Block) -> Place<'a> {
        let inner =
            block.lets.iter().fold(place.regardless(), |place, scope| self.scope(&place, scope));
        self.scope(&Place { picked: place.picked.clone(), ..inner }, &block.body)
    }

    pub fn scope(&mut self, place: &Place<'a>, scope: &'a Scope) -> Place<'a> {
        let inner = self.inner(place);
        scope.variables.iter().for_each(|&variable| self.declare(&inner, variable));
        scope.equations.iter().for_each(|equation| self.equation(&inner, equation));
        inner
    }

    fn equation(&mut self, place: &Place<'a>, equation: &'a Equation) {
        let span = equation.span;
        match &*equation.kind {
            EquationKind::Define(pattern, expression) => self.define(place, pattern, expression),
            EquationKind::Facet(Facet::Init, variable, first) => {
                if self.is_starting(place) {
                    let memory = self.store.child(place.memory, first, 3);
                    let inner = Place { continuous: false, ..self.block_at(place, memory) };
                    let value = self.defined(&inner, first);
                    self.add_definer(
                        place.group,
                        (*variable, Facet::Init),
                        Definer::Equation(value),
                    );
                }
            }
            EquationKind::Facet(facet, variable, expression) => {
                let value = if *facet == Facet::Slope {
                    self.expression(place, expression)
                } else {
                    self.defined(place, expression)
                };
                self.write(place, *variable, *facet, value);
            }
            EquationKind::Block(block) => _ = self.block(place, block),
            EquationKind::Reset(body, condition) => {
                let (holds, memory) = (
                    self.expression(&place.regardless(), condition),
                    self.store.child(place.memory, body, 0),
                );
                self.structure(place, span, &body.defined, move |this, place| {
                    if this.phase == Phase::Reaction
                        && matches!(this.needed(&holds, condition.span), Value::Bool(true))
                    {
                        this.store.restart(memory);
                    }
                    let inner = this.block_at(&place, memory);
                    this.block(&inner, body);
                    Value::unit()
                });
            }
            EquationKind::Match { scrutinee, arms, .. } => {
                let value = self.expression(place, scrutinee);
                let choice: Choice = Box::new(move |this| {
                    let value = this.initialised(&value, scrutinee.span);
                    value.missing().map_or(Ok(()), Err)?;
                    Ok(arms
                        .iter()
                        .enumerate()
                        .find_map(|(at, (pattern, _))| Some((at, matches(pattern, &value)?)))
                        .unwrap_or((arms.len(), Vec::new())))
                });
                self.blocks(
                    place,
                    span,
                    choice,
                    arms.iter().map(|(pattern, arm)| (pattern.variables(), arm)).collect(),
                    0,
                );
            }
            EquationKind::Present { handlers, otherwise, .. } => {
                let choice = self.guards(place, handlers.iter().map(|(guard, _)| guard).collect());
                let blocks = handlers
                    .iter()
                    .map(|(guard, handler)| (bound_by(guard), handler))
                    .chain([(Vec::new(), otherwise)]);
                self.blocks(place, span, choice, blocks.collect(), handlers.len());
            }
            EquationKind::Automaton(automaton) => self.automaton(place, automaton, span),
            EquationKind::Forall(forall) => self.forall(place, forall, span),
        }
    }

    fn define(&mut self, place: &Place<'a>, pattern: &'a Pattern, expression: &'a Expr) {
        let value = match (&*expression.kind, pattern.as_variable()) {
            (ExprKind::Structure(scope), Some(variable)) if place.continuous => {
                let inner = self.scope(place, scope);
                let result = self.cell(&inner, scope.variables[0]);
                if place.first
                    && place.definition.variables[scope.variables[0]].has(Facet::Init)
                    && !self.is_flowing()
                {
                    self.add_definer(
                        place.group,
                        (variable, Facet::Start),
                        Definer::Equation(result.last),
                    );
                }
                result.now
            }
            _ => self.expression(place, expression),
        };
        self.checks.extend(place.picked.is_none().then(|| (value.clone(), None)));
        for (variable, part) in self.destructure(pattern, value) {
            self.write(place, variable, Facet::Value, part);
        }
    }

    /// An equation runs. If a handler thereby sets a remembered variable, another reaction follows.
    pub fn write(&mut self, place: &Place<'a>, id: Var, facet: Facet, value: Value) {
        self.add_definer(place.group, (id, facet), Definer::Equation(value));
        let mut variable = &place.definition.variables[id];
        while let Origin::Element(array) = variable.origin {
            variable = &place.definition.variables[array];
        }
        let is_remembered =
            variable.reads_last.is_some() || (variable.is_held() && !variable.has(Facet::Slope));
        self.continuous.again |= !place.continuous
            && is_remembered
            && variable.origin != Origin::Accumulator
            && self.cell(place, id).continuous;
    }

    /// A control structure. `open` runs when something that it defines is needed, or else in its
    /// turn. Gives that suspension, and the group of the equations inside.
    pub fn structure(
        &mut self,
        place: &Place<'a>,
        span: Span,
        defined: &Defined,
        open: impl FnOnce(&mut Self, Place<'a>) -> Value + 'a,
    ) -> (Value, usize) {
        let (group, agenda) = (self.new_group(), self.new_agenda());
        let inner = Place { group, agenda, ..self.inner(place) };
        let opening = self.later(span, move |this| open(this, inner));
        defined.keys().for_each(|&key| {
            self.add_definer(place.group, key, Definer::Branch(opening.clone(), group))
        });
        self.agendas[place.agenda].push(Task::Branch(opening.clone(), agenda));
        self.checks.extend(place.picked.is_none().then(|| (opening.clone(), None)));
        (opening, group)
    }

    /// The branches to open: the one that is chosen, or in the survey all of them.
    pub fn chosen(
        &mut self,
        choice: Choice<'a>,
        bound: impl Iterator<Item = Vec<Var>>,
    ) -> Result<Vec<(usize, Bindings)>, Value> {
        if self.phase != Phase::Survey {
            return choice(self).map(|chosen| vec![chosen]);
        }
        Ok(bound
            .map(|variables| variables.into_iter().map(|variable| (variable, Value::Nil)).collect())
            .enumerate()
            .collect())
    }

    /// The place of a branch, with these variables bound.
    pub fn branch(
        &mut self,
        place: &Place<'a>,
        memory: usize,
        at_event: bool,
        bindings: Bindings,
    ) -> Place<'a> {
        let (scoped, shown) =
            (self.inner(place), place.shown.as_ref().map(|(_, loops)| (true, Rc::clone(loops))));
        let inner = Place {
            continuous: place.continuous && !at_event,
            shown,
            ..self.block_at(&scoped, memory)
        };
        self.bind_all(&inner, bindings);
        inner
    }

    /// Runs one of the blocks, of which the first `handlers` are discrete.
    fn blocks(
        &mut self,
        place: &Place<'a>,
        span: Span,
        choice: Choice<'a>,
        blocks: Vec<(Vec<Var>, &'a Block)>,
        handlers: usize,
    ) {
        self.structure(
            place,
            span,
            &union(blocks.iter().map(|(_, block)| *block)),
            move |this, place| {
                let chosen =
                    match this.chosen(choice, blocks.iter().map(|(bound, _)| bound.clone())) {
                        Ok(chosen) => chosen,
                        Err(missing) => return missing,
                    };
                for (at, bindings) in chosen.into_iter().filter(|(at, _)| *at < blocks.len()) {
                    let memory = this.store.child(place.memory, blocks[at].1, 0);
                    let inner = this.branch(&place, memory, at < handlers, bindings);
                    this.block(&inner, blocks[at].1);
                }
                Value::unit()
            },
        );
    }

    /// Opens all the guards, and chooses the first that holds, or else the number after the last.
    pub fn guards(&mut self, place: &Place<'a>, guards: Vec<&'a Guard>) -> Choice<'a> {
        let tests =
            guards.iter().flat_map(|guard| guard.tests()).map(|(test, _)| test).collect::<Vec<_>>();
        // In a flow no guard holds, so only the events in them need watching.
        let watched = tests.iter().filter(|test| {
            !self.is_flowing()
                || !self.program.types.is(test.ty, TypeName::BOOL)
                || !place.continuous
        });
        let values = self.expressions(place, watched.copied().collect::<Vec<_>>());
        if self.is_flowing() && place.continuous {
            return Box::new(move |_| Ok((guards.len(), Vec::new())));
        }
        Box::new(move |this| {
            let values = Value::members(
                values.iter().zip(tests).map(|(value, test)| this.initialised(value, test.span)),
            );
            let mut remaining = values.missing().map_or(Ok(values.parts().iter()), Err)?;
            let outcomes: Vec<Option<Bindings>> =
                guards.iter().map(|guard| holds(guard, &mut remaining)).collect();
            Ok(outcomes
                .into_iter()
                .enumerate()
                .find_map(|(at, outcome)| Some((at, outcome?)))
                .unwrap_or((guards.len(), Vec::new())))
        })
    }
}

pub fn bound_by(guard: &Guard) -> Vec<Var> {
    let mut variables: Vec<Var> = guard
        .tests()
        .into_iter()
        .filter_map(|(_, pattern)| pattern)
        .flat_map(Pattern::variables)
        .collect();
    variables.sort();
    variables.dedup();
    variables
}

/// Takes the value of each of its tests, in order.
fn holds(guard: &Guard, values: &mut std::slice::Iter<Value>) -> Option<Bindings> {
    match guard {
        Guard::Condition(_) => matches!(values.next()?, Value::Bool(true)).then(Vec::new),
        Guard::Signal(_, pattern) => match values.next()? {
            Value::Tagged(PRESENT, value) => matches(pattern, &value[0]),
            _ => None,
        },
        Guard::Both(left, right) => holds(left, values)
            .zip(holds(right, values))
            .map(|(left, right)| [left, right].concat()),
        Guard::Either(left, right) => holds(left, values).or(holds(right, values)),
    }
}
