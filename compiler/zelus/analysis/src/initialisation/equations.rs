//! When the variables of equations and blocks have their values.

use std::mem;

use hemiola_source::{Class, Diagnostic};
use zelus_typing::tree::*;

use super::levels::{Level, Point};
use super::{Binding, Walk};
use crate::graph::{Node, Value};

/// How a branch relates to continuous time.
#[derive(Clone, Copy, PartialEq)]
enum Branch {
    Plain,
    Handler,
    Action,
}

impl Walk<'_> {
    pub(super) fn declare(&mut self, variables: &[Var]) {
        for &id in variables {
            let variable = &self.definition.variables[id];
            let value = self.graph.fresh(&self.program.types, variable.ty);
            let has_first = variable.has(Facet::Init) || variable.origin == Origin::Accumulator;
            let last = self
                .source(Point::Plain, if has_first { Level::Defined } else { Level::Undefined });
            if has_first || variable.reads_last.is_some() {
                self.demand(
                    &value,
                    Level::Defined,
                    variable.span,
                    "a variable that has a `last` value",
                );
            }
            if variable.origin == Origin::Declared && !has_first {
                self.without_init(id, &value);
            }
            self.bindings[id] = Binding { value, last: Some(last), depth: self.depth };
        }
    }

    fn without_init(&mut self, id: Var, value: &Value) {
        let variable = &self.definition.variables[id];
        if variable.has(Facet::Next) {
            let source = self.source(Point::Next(id), Level::Undefined);
            self.graph.flow(&Value::Lump(source), value);
        }
        if let Some(&span) =
            variable.facets.get(&Facet::Slope).filter(|_| !variable.has(Facet::Value))
        {
            let error = Diagnostic::new(
                Class::INIT,
                format!("the state `{}` has no initial value", variable.name),
            );
            self.errors
                .push(error.at(span).help(format!("write `der {} = … init 0.0`", variable.name)));
        }
    }

    pub(super) fn block(&mut self, block: &Block) {
        block.lets.iter().chain([&block.body]).for_each(|scope| self.scope(scope));
    }

    pub(super) fn scope(&mut self, scope: &Scope) {
        self.declare(&scope.variables);
        scope.equations.iter().for_each(|equation| self.equation(equation));
    }

    fn equation(&mut self, equation: &Equation) {
        match &*equation.kind {
            EquationKind::Define(pattern, value) => self.define(pattern, value),
            EquationKind::Facet(Facet::Init, _, first) => {
                let continuous = mem::replace(&mut self.continuous, false);
                let value = self.expression(first);
                self.continuous = continuous;
                self.demand(&value, Level::AtEvents, first.span, "an initial value");
            }
            EquationKind::Facet(facet, _, value) => {
                let what = match facet {
                    Facet::Slope => "a derivative",
                    Facet::Jump => "the new value of a state",
                    _ => "this value",
                };
                self.defined([value], what);
            }
            EquationKind::Block(block) => self.block(block),
            EquationKind::Reset(body, condition) => {
                self.defined([condition], "the condition of a reset");
                self.block(body);
            }
            EquationKind::Match { scrutinee, arms, .. } => {
                self.defined([scrutinee], "the value that chooses a branch");
                let outputs = union(arms.iter().map(|(_, arm)| arm));
                for (pattern, arm) in arms {
                    self.branch(Branch::Plain, &pattern.variables(), arm, &outputs, |_| ());
                }
            }
            EquationKind::Present { handlers, otherwise, continuous } => {
                let outputs = union(handlers.iter().map(|(_, handler)| handler).chain([otherwise]));
                for (guard, handler) in handlers {
                    let bound = self.guard(guard);
                    self.branch(
                        if *continuous { Branch::Handler } else { Branch::Plain },
                        &bound,
                        handler,
                        &outputs,
                        |_| (),
                    );
                }
                self.branch(Branch::Plain, &[], otherwise, &outputs, |_| ());
            }
            EquationKind::Automaton(automaton) => self.automaton(automaton),
            EquationKind::Forall(forall) => self.forall(forall),
        }
    }

    fn define(&mut self, pattern: &Pattern, expression: &Expr) {
        let value = self.expression(expression);
        let mut own = Vec::new();
        for variable in pattern.variables() {
            let Binding { last, depth, .. } = self.bindings[variable];
            let origin = self.definition.variables[variable].origin;
            if let Some(last) = last.filter(|_| self.continuous && origin != Origin::Accumulator) {
                self.sources.push((last, Level::AtEvents));
            }
            if depth < self.depth {
                // An output of a branch is checked here, and is defined from then on.
                let output =
                    self.graph.fresh(&self.program.types, self.definition.variables[variable].ty);
                let bound = if self.handler == Some(self.depth) {
                    Level::Inherited
                } else {
                    Level::Defined
                };
                self.demand(&output, bound, pattern.span, "what a branch defines");
                own.push((variable, mem::replace(&mut self.bindings[variable].value, output)));
            }
        }
        self.bind(pattern, &value);
        own.into_iter().for_each(|(variable, value)| self.bindings[variable].value = value);
    }

    /// Gives the variables that it binds.
    fn guard(&mut self, guard: &Guard) -> Vec<Var> {
        let tests = guard.tests();
        self.defined(tests.iter().map(|(test, _)| *test), "a guard");
        tests.iter().filter_map(|(_, pattern)| *pattern).flat_map(Pattern::variables).collect()
    }

    fn with_lasts(
        &mut self,
        lasts: impl IntoIterator<Item = (Var, Option<Node>)>,
        walk: impl FnOnce(&mut Self),
    ) {
        let outer: Vec<_> = lasts
            .into_iter()
            .map(|(variable, last)| {
                (variable, mem::replace(&mut self.bindings[variable].last, last))
            })
            .collect();
        walk(self);
        outer.into_iter().rev().for_each(|(variable, last)| self.bindings[variable].last = last);
    }

    /// Walks a branch, and then what sees its names.
    fn branch(
        &mut self,
        branch: Branch,
        bound: &[Var],
        block: &Block,
        outputs: &Defined,
        then: impl FnOnce(&mut Self),
    ) {
        let outer = (self.depth, self.handler, self.continuous);
        self.depth += 1;
        self.continuous &= branch == Branch::Plain;
        if branch == Branch::Handler {
            self.handler = Some(self.depth);
        }
        self.declare(bound);
        // An output that the branch leaves alone keeps its last value, which therefore exists.
        let untouched =
            outputs.keys().filter(|key| key.1 == Facet::Value && !block.defined.contains_key(key));
        self.with_lasts(untouched.map(|(variable, _)| (*variable, None)), |this| {
            this.block(block);
            then(this);
        });
        (self.depth, self.handler, self.continuous) = outer;
    }

    fn automaton(&mut self, automaton: &Automaton) {
        self.defined(&automaton.start.arguments, "the argument of a state");
        let mut outputs = automaton.defined_by_bodies();
        outputs.extend(automaton.defined_by_actions());
        // After the initial state of a weak automaton, what it defined has a last value.
        let initial = &automaton.states[automaton.start.state].body.defined;
        let known = outputs.keys().filter(|key| {
            key.1 == Facet::Value
                && !automaton.strong
                && (initial.contains_key(key) || self.definition.variables[key.0].has(Facet::Init))
        });
        let later: Vec<_> =
            known.map(|(variable, _)| (*variable, Some(self.graph.node()))).collect();
        for (at, state) in automaton.states.iter().enumerate() {
            let lasts = later.iter().copied().filter(|_| at != automaton.start.state);
            self.with_lasts(lasts, |this| {
                this.declare(&state.parameters);
                if automaton.strong {
                    this.escapes(state);
                }
                let weak = |this: &mut Self| {
                    if !automaton.strong {
                        this.escapes(state)
                    }
                };
                this.branch(Branch::Plain, &[], &state.body, &outputs, weak);
            });
        }
    }

    fn escapes(&mut self, state: &State) {
        for escape in &state.escapes {
            let bound = self.guard(&escape.guard);
            let arguments = |this: &mut Self| {
                drop(this.defined(&escape.target.arguments, "the argument of a state"))
            };
            self.branch(Branch::Action, &bound, &escape.action, &Defined::new(), arguments);
        }
    }

    fn forall(&mut self, forall: &Forall) {
        self.defined(forall.inputs.iter().map(|(_, array)| array), "the array of a loop");
        self.defined(
            forall.accumulators.iter().map(|accumulator| &accumulator.first),
            "the first value of an accumulator",
        );
        let indices = forall
            .ranges
            .iter()
            .map(|(index, _)| *index)
            .chain(forall.inputs.iter().map(|(element, _)| *element));
        self.declare(&indices.collect::<Vec<_>>());
        for &Accumulator { inner, outer, .. } in &forall.accumulators {
            self.declare(&[inner]);
            self.graph.flow(&self.bindings[inner].value, &self.bindings[outer].value);
        }
        for &(element, array) in &forall.outputs {
            let value =
                self.graph.fresh(&self.program.types, self.definition.variables[element].ty);
            self.graph.flow(&value, &self.bindings[array].value);
            self.bindings[element] = Binding { value, ..self.bindings[array] };
        }
        self.block(&forall.body);
    }
}
