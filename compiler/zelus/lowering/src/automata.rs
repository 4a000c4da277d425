//! An automaton is a choice on a remembered state. Its transitions give the state's next value.

use hemiola_flow::{Atom, Definition};
use hemiola_machine::Operator;
use hemiola_model::{Shape, Variant};
use zelus_typing::interface::Shaper;
use zelus_typing::tree::{Automaton, Defined, Escape, Facet, State, Var};

use crate::branches::{Bindings, Branch, Selector};
use crate::value::Value;
use crate::{Lowerer, Result};

/// What an automaton remembers.
#[derive(Clone)]
struct Control {
    state: Value,
    /// The state was entered by `then`.
    fresh: Value,
    /// For each state that has parameters, a tuple of its arguments.
    arguments: Vec<Value>,
}

impl Control {
    fn of(value: &Value) -> Control {
        Control {
            state: value.member(0).member(0),
            fresh: value.member(1),
            arguments: value.members()[2].members().to_vec(),
        }
    }

    fn value(&self) -> Value {
        Value::tuple([
            Value::tuple([self.state.clone()]),
            self.fresh.clone(),
            Value::tuple(self.arguments.clone()),
        ])
    }
}

/// Where the arguments of a state are.
fn slot(automaton: &Automaton, state: usize) -> usize {
    automaton.states[..state].iter().filter(|state| !state.parameters.is_empty()).count()
}

/// The facets that actions define, apart from sums, which simply go on.
fn overridden(actions: &Defined) -> impl Iterator<Item = (Var, Facet)> {
    actions.keys().copied().filter(|(_, facet)| *facet != Facet::Sum)
}

impl<'a> Lowerer<'a> {
    pub fn automaton(&mut self, automaton: &'a Automaton) -> Result<()> {
        let mut shapes = Vec::new();
        for state in automaton.states.iter().filter(|state| !state.parameters.is_empty()) {
            let parameters =
                state.parameters.iter().map(|&parameter| self.shape(self.variable(parameter).ty));
            shapes.push(Shape::Tuple(parameters.collect::<Result<_>>()?));
        }
        let enumeration = self.shapes.enumeration(
            format!("{}_mode", self.frame.name),
            automaton.states.iter().map(|state| state.name),
        );
        // Only the tag: the arguments are kept apart, so that they outlive a change of state.
        let mode = Shape::Variant(Variant { enumeration, constructors: [].into() });
        let shape = Shape::Tuple([mode, Shape::Bool, Shape::Tuple(shapes.into())].into());
        let memory = self.variables(&shape, Definition::Void);
        let mut control = Control::of(&memory);
        self.name(&control.state, "mode".into());
        self.name(&control.fresh, "fresh".into());

        let start = &automaton.start;
        if !start.arguments.is_empty() {
            let first = self.first();
            let arguments = self.regardless(|this| {
                this.picked_if(first, true, |this| this.expressions(&start.arguments))
            })?;
            let own = &mut control.arguments[slot(automaton, start.state)];
            *own = self.select(first, &Value::tuple(arguments), own);
        }
        let next = if automaton.strong {
            self.strong(automaton, &control)?
        } else {
            self.weak(automaton, &control)?
        };
        self.name(&Control::of(&next).state, ".next_mode".into());
        self.name(&Control::of(&next).fresh, ".next_fresh".into());
        let initial = Control {
            state: Value::constant(control.state.tag(start.state)),
            ..Control::of(&Value::zero(&shape))
        };
        self.delay(&memory, &initial.value(), &next);
        Ok(())
    }

    /// Lowers `body` for each state: restarted if the state is fresh, and with its parameters bound.
    fn each_state(
        &mut self,
        automaton: &'a Automaton,
        control: &Control,
        defined: &[Defined],
        body: &mut dyn FnMut(&mut Self, usize) -> Result<Value>,
    ) -> Result<Value> {
        let selector = Selector {
            on: self.atom(&control.state),
            cases: (0..automaton.states.len() as u32).collect(),
        };
        let mut restarts = vec![Atom::of(false); automaton.states.len()];
        for escape in
            automaton.states.iter().flat_map(|state| &state.escapes).filter(|escape| escape.restart)
        {
            restarts[escape.target.state] = self.atom(&control.fresh);
        }
        let mut is_resumed = vec![false; automaton.states.len()];
        for (from, state) in automaton.states.iter().enumerate() {
            state.escapes.iter().for_each(|escape| {
                is_resumed[escape.target.state] |= !escape.restart && escape.target.state != from
            });
        }
        let mut absences = vec![None; automaton.states.len()];
        for (at, absence) in absences.iter_mut().enumerate() {
            if self.forgets && !is_resumed[at] {
                let own = Atom::Constant(control.state.tag(at));
                let is_active = self.apply(Operator::Equal, &[selector.on, own]);
                *absence = Some(self.build.when(is_active, 0));
            }
        }
        let branches: Vec<Branch> =
            defined.iter().map(|defined| Branch { defined, at_event: false }).collect();
        let outputs = defined.iter().flatten().map(|(key, span)| (*key, *span)).collect();
        self.choose(&selector, &branches, &outputs, &mut |this, at| {
            this.work.steps += control.arguments.len() as u64;
            this.build.block.may_resume |= is_resumed[at];
            this.build.block.resets.extend(absences[at]);
            let parameters = automaton.states[at].parameters.iter().copied();
            let bindings: Bindings = parameters
                .enumerate()
                .map(|(position, parameter)| {
                    (parameter, control.arguments[slot(automaton, at)].member(position))
                })
                .collect();
            this.restarting(restarts[at], |this| this.with_bound(&bindings, |this| body(this, at)))
        })
    }

    fn weak(&mut self, automaton: &'a Automaton, control: &Control) -> Result<Value> {
        let defined = automaton.states.iter().map(|state| {
            state.defined_by_actions().into_iter().chain(state.body.defined.clone()).collect()
        });
        self.each_state(automaton, control, &defined.collect::<Vec<_>>(), &mut |this, at| {
            let state = &automaton.states[at];
            Ok(this
                .block(&state.body, |this| this.escapes(automaton, at, control, &Defined::new()))?
                .member(0))
        })
    }

    /// First the transitions of the state it was in, then the body of the state it is in.
    fn strong(&mut self, automaton: &'a Automaton, control: &Control) -> Result<Value> {
        let actions = automaton.defined_by_actions();
        // The bodies have not run yet, so what they define still has its last value.
        let mut outputs = automaton.defined_by_bodies();
        outputs.retain(|(_, facet), _| matches!(facet, Facet::Value | Facet::Init | Facet::Start));
        outputs.extend(actions.iter().filter(|((_, facet), _)| *facet != Facet::Sum));
        let saved = self.enter(&outputs, &actions);
        let by_actions: Vec<Defined> =
            automaton.states.iter().map(State::defined_by_actions).collect();
        let outcome = self.each_state(automaton, control, &by_actions, &mut |this, at| {
            this.escapes(automaton, at, control, &actions)
        })?;
        let given: Vec<Value> =
            overridden(&actions).map(|(variable, facet)| self.completed(variable, facet)).collect();
        self.restore(saved);

        let (next, written) = (outcome.member(0), outcome.member(1));
        let bodies = automaton.states.iter().map(|state| {
            overridden(&actions)
                .map(|key| (key, actions[&key]))
                .chain(state.body.defined.clone())
                .collect()
        });
        self.each_state(
            automaton,
            &Control::of(&next),
            &bodies.collect::<Vec<_>>(),
            &mut |this, at| {
                let body = &automaton.states[at].body;
                let left = overridden(&actions)
                    .zip(&given)
                    .zip(written.members())
                    .filter(|((key, _), _)| !body.defined.contains_key(key));
                for (((variable, facet), given), written) in left {
                    let cell = this.frame.bindings[variable].facets[facet as usize].take();
                    let (written, otherwise) =
                        (this.atom(written), this.completed(variable, facet));
                    this.frame.bindings[variable].facets[facet as usize] = cell;
                    let value = this.select(written, given, &otherwise);
                    this.set(variable, facet, value);
                }
                this.block(body, |_| Ok(Value::unit()))
            },
        )?;
        Ok(next)
    }

    /// Gives the next control, and whether an action has defined each facet of `watched`.
    fn escapes(
        &mut self,
        automaton: &'a Automaton,
        index: usize,
        control: &Control,
        watched: &Defined,
    ) -> Result<Value> {
        let state = &automaton.states[index];
        let (selector, bindings) =
            self.regardless(|this| this.guards(state.escapes.iter().map(|escape| &escape.guard)))?;
        let (nothing, continuous) = (Defined::new(), self.build.block.continuous);
        let defined = state.escapes.iter().map(|escape| &escape.action.defined).chain([&nothing]);
        let branches: Vec<Branch> =
            defined.map(|defined| Branch { defined, at_event: true }).collect();
        self.choose(&selector, &branches, &state.defined_by_actions(), &mut |this, at| {
            let next = match state.escapes.get(at) {
                Some(escape) => this.with_bound(&bindings[at], |this| {
                    this.regardless(|this| this.transition(automaton, escape, control))
                })?,
                None => Control {
                    state: Value::constant(control.state.tag(index)),
                    fresh: Value::constant(false),
                    ..control.clone()
                },
            };
            if continuous && at < state.escapes.len() {
                this.again();
            }
            let written = overridden(watched)
                .map(|key| Value::constant(branches[at].defined.contains_key(&key)));
            Ok(Value::tuple([next.value(), Value::tuple(written)]))
        })
    }

    fn transition(
        &mut self,
        automaton: &Automaton,
        escape: &'a Escape,
        control: &Control,
    ) -> Result<Control> {
        let mut arguments = control.arguments.clone();
        let given =
            self.block(&escape.action, |this| this.expressions(&escape.target.arguments))?;
        if !given.is_empty() {
            arguments[slot(automaton, escape.target.state)] = Value::tuple(given);
        }
        Ok(Control {
            state: Value::constant(control.state.tag(escape.target.state)),
            fresh: Value::constant(escape.restart),
            arguments,
        })
    }
}
