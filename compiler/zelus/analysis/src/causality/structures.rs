//! A control structure is one unit: each output waits for all that the structure mentions from
//! outside. Inside, each branch orders its own versions of the outputs.

use hemiola_source::Span;
use zelus_typing::tree::*;

use super::{Frame, Point, Unit, Version, Versions, Walk};
use crate::graph::Value;

/// The outer variables that get a version of their own in each branch.
fn outputs(defined: &Defined) -> Vec<Var> {
    let keys = defined.keys().filter(|(_, facet)| matches!(facet, Facet::Value | Facet::Init));
    let mut outputs: Vec<Var> = keys.map(|(variable, _)| *variable).collect();
    outputs.dedup();
    outputs
}

impl Walk<'_> {
    /// All that the code walked by `walk` mentions from outside.
    pub(super) fn mentions(
        &mut self,
        unit: Unit,
        span: Span,
        walk: impl FnOnce(&mut Self),
    ) -> Value {
        let (unit, control) = (self.graph.0.add_node(Point::Unit(unit, span)), self.graph.node());
        self.graph.edge(control, unit);
        self.frames.push(Frame { unit, control });
        walk(self);
        self.frames.pop();
        Value::Lump(unit)
    }

    fn control(&self) -> Value {
        self.frames.last().map_or(Value::Nothing, |frame| Value::Lump(frame.control))
    }

    fn structure(
        &mut self,
        unit: Unit,
        span: Span,
        defined: &Defined,
        selector: &Value,
        walk: impl FnOnce(&mut Self),
    ) {
        let unit = self.mentions(unit, span, |this| {
            this.graph.flow(selector, &this.control());
            walk(this);
        });
        for &(variable, facet) in defined.keys() {
            if matches!(facet, Facet::Value | Facet::Init | Facet::Sum) {
                self.graph.flow(&unit, &self.versions[variable].now.value);
            }
        }
    }

    /// Walks with new versions of the outputs. One that is not `defined` here is its `last`.
    fn with_versions(&mut self, outputs: &[Var], defined: &Defined, walk: impl FnOnce(&mut Self)) {
        let outer: Vec<Versions> =
            outputs.iter().map(|&output| self.versions[output].clone()).collect();
        for (&output, outer) in outputs.iter().zip(&outer) {
            let has = |facet| defined.contains_key(&(output, facet));
            let last = if has(Facet::Init) { self.version(output) } else { outer.last.clone() };
            if has(Facet::Init) {
                self.graph.flow(&last.value, &outer.last.value);
                self.graph.flow(&self.control(), &outer.last.value);
            }
            let now = if has(Facet::Value) || has(Facet::Init) || has(Facet::Jump) {
                self.version(output)
            } else {
                last.clone()
            };
            self.versions[output] = Versions { now, last };
        }
        walk(self);
        for (&output, outer) in outputs.iter().zip(outer) {
            self.versions[output] = outer;
        }
    }

    fn branch(&mut self, outputs: &[Var], block: &Block) {
        self.with_versions(outputs, &block.defined, |this| this.branch_block(block));
    }

    fn branch_block(&mut self, block: &Block) {
        if let Some(first) = block.lets.first().and_then(|scope| scope.equations.first()) {
            let lets = self.mentions(Unit::Lets, first.span, |this| {
                block.lets.iter().for_each(|scope| this.scope(scope))
            });
            for variable in block.lets.iter().flat_map(|scope| &scope.variables) {
                let versions = &mut self.versions[*variable];
                (versions.now.depth, versions.last.depth) = (self.frames.len(), self.frames.len());
            }
            for output in outputs(&block.defined) {
                self.graph.flow(&lets, &self.versions[output].now.value);
            }
        }
        self.scope(&block.body);
    }

    pub(super) fn match_equation(
        &mut self,
        scrutinee: &Expr,
        arms: &[(Pattern, Block)],
        span: Span,
    ) {
        let (scrutinee, defined) =
            (self.expression(scrutinee), union(arms.iter().map(|(_, arm)| arm)));
        self.structure(Unit::Structure, span, &defined, &scrutinee, |this| {
            for (pattern, arm) in arms {
                this.declare(&pattern.variables());
                this.bind(pattern, &scrutinee);
                this.branch(&outputs(&defined), arm);
            }
        });
    }

    pub(super) fn present(&mut self, handlers: &[(Guard, Block)], otherwise: &Block, span: Span) {
        let guards = self.guards(handlers.iter().map(|(guard, _)| guard));
        let defined = union(handlers.iter().map(|(_, handler)| handler).chain([otherwise]));
        let is_der = handlers[0].1.defined.keys().any(|(_, facet)| *facet == Facet::Jump);
        self.structure(
            if is_der { Unit::Jumps } else { Unit::Structure },
            span,
            &defined,
            &guards,
            |this| {
                for (guard, handler) in handlers {
                    this.bind_guard(guard, &guards);
                    this.branch(&outputs(&defined), handler);
                }
                this.branch(&outputs(&defined), otherwise);
            },
        );
    }

    pub(super) fn reset(&mut self, body: &Block, condition: &Expr, span: Span) {
        let condition = self.expression(condition);
        self.structure(Unit::Structure, span, &body.defined, &condition, |this| {
            this.branch(&outputs(&body.defined), body)
        });
    }

    fn guards<'g>(&mut self, guards: impl Iterator<Item = &'g Guard>) -> Value {
        self.lump(guards.flat_map(Guard::tests).map(|(test, _)| test))
    }

    fn bind_guard(&mut self, guard: &Guard, guards: &Value) {
        for pattern in guard.tests().into_iter().filter_map(|(_, pattern)| pattern) {
            self.declare(&pattern.variables());
            self.bind(pattern, guards);
        }
    }

    pub(super) fn automaton(&mut self, automaton: &Automaton, span: Span) {
        let start = self.lump(&automaton.start.arguments);
        let mut defined = automaton.defined_by_bodies();
        defined.extend(automaton.defined_by_actions());
        let all = outputs(&defined);
        let unit = if automaton.strong { Unit::StrongAutomaton } else { Unit::Structure };
        self.structure(unit, span, &defined, &start, |this| {
            for state in &automaton.states {
                this.declare(&state.parameters);
                if automaton.strong {
                    this.strong_escapes(state, &all);
                    this.branch(&all, &state.body);
                } else {
                    this.weak_state(state, &all);
                }
            }
        });
    }

    fn weak_state(&mut self, state: &State, all: &[Var]) {
        let mut defined = state.defined_by_actions();
        let by_actions = outputs(&defined);
        defined.extend(&state.body.defined);
        self.with_versions(all, &defined, |this| {
            this.branch_block(&state.body);
            let guards = this.guards(state.escapes.iter().map(|escape| &escape.guard));
            for escape in &state.escapes {
                let own = outputs(&escape.action.defined);
                let mut values = Vec::new();
                this.with_versions(&by_actions, &escape.action.defined, |this| {
                    this.action(escape, &guards);
                    values
                        .extend(own.iter().map(|&output| this.versions[output].now.value.clone()));
                });
                for (&output, value) in own.iter().zip(values) {
                    let sources = this.graph.join(&[value, guards.clone()]);
                    this.graph.flow(&sources, &this.versions[output].now.value);
                }
            }
        });
    }

    fn strong_escapes(&mut self, state: &State, all: &[Var]) {
        // These run before any body, so they see no `init` that a body holds.
        let lasts: Vec<Version> =
            all.iter().map(|&output| self.versions[output].last.clone()).collect();
        for &output in
            all.iter().filter(|&&output| state.body.defined.contains_key(&(output, Facet::Init)))
        {
            self.versions[output].last = self.version(output);
        }
        let guards = self.guards(state.escapes.iter().map(|escape| &escape.guard));
        self.graph.flow(&guards, &self.control());
        let in_body = outputs(&state.body.defined);
        for escape in &state.escapes {
            let own = |output: &Var| escape.action.defined.contains_key(&(*output, Facet::Value));
            let versioned: Vec<Var> = all
                .iter()
                .copied()
                .filter(|output| own(output) || in_body.binary_search(output).is_err())
                .collect();
            self.with_versions(&versioned, &escape.action.defined, |this| {
                this.action(escape, &guards)
            });
        }
        for (&output, last) in all.iter().zip(lasts) {
            self.versions[output].last = last;
        }
    }

    fn action(&mut self, escape: &Escape, guards: &Value) {
        self.bind_guard(&escape.guard, guards);
        self.branch_block(&escape.action);
        self.lump(&escape.target.arguments);
    }
}
