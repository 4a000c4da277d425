//! An automaton remembers a state, its arguments, and whether it was entered by `then`.

use hemiola_source::Span;
use zelus_typing::tree::{Automaton, Facet, State};

use crate::equations::bound_by;
use crate::instant::{Instant, Phase, Place};
use crate::value::Value;
use crate::variables::{Cell, Sources};

/// The memories of a state.
const BODY: usize = 4;
const STRONG_ESCAPES: usize = 5;

fn control(state: usize, fresh: bool, arguments: Vec<Value>) -> Value {
    Value::tagged(state, [Value::Bool(fresh), Value::members(arguments)])
}

impl<'a> Instant<'a> {
    pub fn automaton(&mut self, place: &Place<'a>, automaton: &'a Automaton, span: Span) {
        let place = place.clone();
        let memory = self.store.child(place.memory, automaton, 6);
        let starts = !automaton.start.arguments.is_empty() && self.is_starting(&place);
        let before = self.store.get(memory).unwrap_or_else(|| {
            let argument =
                |argument| if starts { self.defined(&place, argument) } else { Value::Nil };
            control(
                automaton.start.state,
                false,
                automaton.start.arguments.iter().map(argument).collect(),
            )
        });
        let (bodies, actions) = (automaton.defined_by_bodies(), automaton.defined_by_actions());
        if !automaton.strong {
            let (opening, _) = self.structure(
                &place,
                span,
                &bodies.into_iter().chain(actions).collect(),
                move |this, place| {
                    // The body is open before the guards are asked, since they may read it.
                    Value::members([this.in_state(
                        &place,
                        automaton,
                        &before,
                        BODY,
                        |this, place, at, stay| {
                            let inner = this.block(place, &automaton.states[at].body);
                            this.escapes(&inner, &automaton.states[at], span, stay)
                        },
                    )])
                },
            );
            let next = self.member(span, opening, 0);
            return self.remember(memory, next);
        }

        // The transitions come before the body, so they do not see its equations.
        let early = self.inner(&place);
        let (next, _) = self.structure(&early, span, &actions, move |this, place| {
            Value::members([this.in_state(
                &place,
                automaton,
                &before,
                STRONG_ESCAPES,
                |this, place, at, stay| this.escapes(place, &automaton.states[at], span, stay),
            )])
        });
        let next = self.member(span, next, 0);
        self.remember(memory, next.clone());
        let (_, group) = self.structure(&place, span, &bodies, move |this, place| {
            this.in_state(&place, automaton, &next, BODY, |this, place, at, _| {
                this.block(place, &automaton.states[at].body);
                Value::unit()
            })
        });
        for &(variable, _) in bodies
            .keys()
            .filter(|(_, facet)| matches!(facet, Facet::Value | Facet::Init | Facet::Start))
        {
            let outer = self.cell(&place, variable);
            let unseen = [&outer.sources.unseen[..], &[group]].concat();
            let cell = self.defined_cell(&place, variable, Sources { unseen, ..outer.sources });
            self.add_cell(
                &Place { shown: None, ..early.clone() },
                variable,
                Cell { continuous: outer.continuous, ..cell },
            );
        }
    }

    /// Opens one part of the state that `now` names, restarted if it is fresh. `open` also gets the
    /// control that stays in the state.
    fn in_state(
        &mut self,
        place: &Place<'a>,
        automaton: &'a Automaton,
        now: &Value,
        part: usize,
        mut open: impl FnMut(&mut Self, &Place<'a>, usize, Value) -> Value,
    ) -> Value {
        let unknown = |(at, state): (usize, &State)| {
            control(at, false, vec![Value::Nil; state.parameters.len()])
        };
        let controls = if self.phase == Phase::Survey {
            automaton.states.iter().enumerate().map(unknown).collect()
        } else {
            vec![self.force(now)]
        };
        let mut result = Value::unit();
        for now in controls {
            let Value::Tagged(at, parts) = now else { return now };
            let (state, arguments) = (&automaton.states[at], parts[1].parts().to_vec());
            let memory = self.store.child(place.memory, state, part);
            if matches!(parts[0], Value::Bool(true)) && self.phase == Phase::Reaction {
                self.store.restart(memory);
            }
            let inner = self.branch(
                place,
                memory,
                false,
                state.parameters.iter().copied().zip(arguments.clone()).collect(),
            );
            result = open(self, &inner, at, control(at, false, arguments));
        }
        result
    }

    /// The next control: that of the first escape whose guard holds, or else `stay`.
    fn escapes(&mut self, place: &Place<'a>, state: &'a State, span: Span, stay: Value) -> Value {
        let place = place.regardless();
        let choice =
            self.guards(&place, state.escapes.iter().map(|escape| &escape.guard).collect());
        let (next, _) =
            self.structure(&place, span, &state.defined_by_actions(), move |this, place| {
                let chosen = match this
                    .chosen(choice, state.escapes.iter().map(|escape| bound_by(&escape.guard)))
                {
                    Ok(chosen) => chosen,
                    Err(missing) => return missing,
                };
                chosen
                    .into_iter()
                    .filter_map(|(at, bindings)| Some((state.escapes.get(at)?, bindings)))
                    .fold(stay, |_, (escape, bindings)| {
                        this.continuous.again |= place.continuous;
                        let memory = this.store.child(place.memory, &escape.action, 0);
                        let action = this.branch(&place, memory, true, bindings);
                        let action = this.block(&action, &escape.action);
                        control(
                            escape.target.state,
                            escape.restart,
                            escape
                                .target
                                .arguments
                                .iter()
                                .map(|argument| this.defined(&action, argument))
                                .collect(),
                        )
                    })
            });
        next
    }
}
