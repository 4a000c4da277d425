//! The suspended computations of one instant, and the work that must be done whether or not they are needed.

use std::mem;
use std::rc::Rc;

use hemiola_simulator::{Halt, Host, Stop};
use hemiola_source::{Sources, Span, limits};
use rustc_hash::FxHashMap;
use zelus_typing::tree::{Definition, Program, Var};

use crate::events::Continuous;
use crate::memory::{MemoryId, Store};
use crate::value::Value;
use crate::variables::{Cell, Group};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    /// Before the run: every branch is opened and no stream is computed, to find all states and events.
    Survey,
    Reaction,
    /// The first evaluation of a flow, which alone may draw random numbers.
    Settling,
    Flow,
}

type Computation<'a> = Box<dyn FnOnce(&mut Instant<'a>) -> Value + 'a>;

enum Suspension<'a> {
    Waiting(Span, Computation<'a>),
    Running(Span),
    Done(Value),
}

/// Where a piece of the tree is being opened.
#[derive(Clone)]
pub struct Place<'a> {
    pub definition: &'a Definition,
    pub scope: usize,
    /// What collects its definitions, and its effects.
    pub group: usize,
    pub agenda: usize,
    /// The memory of its block, and whether this is the block's first instant.
    pub memory: MemoryId,
    pub first: bool,
    pub continuous: bool,
    /// Inside an operand of `if`, `->`, `&&` or `||`: whether that operand is picked.
    pub picked: Option<Value>,
    /// In a standard block: the user's call, which its faults name.
    pub call: Option<Span>,
    /// In the top definition: whether it is in a branch, and the loops around it.
    pub shown: Option<(bool, Iterations)>,
}

/// The index and the count of each loop.
type Iterations = Rc<[(u32, u32)]>;

pub struct Scope {
    pub parent: Option<usize>,
    pub cells: FxHashMap<Var, usize>,
}

#[derive(Clone)]
pub enum Task {
    Effect(Value),
    /// Opens a branch, whose own tasks are in another agenda.
    Branch(Value, usize),
}

pub struct Instant<'a> {
    pub program: &'a Program,
    pub sources: &'a Sources,
    pub store: &'a mut Store,
    pub host: &'a mut Host,
    pub phase: Phase,
    pub halt: Option<Box<Halt>>,
    suspensions: Vec<Suspension<'a>>,
    faults: Vec<Option<Box<Halt>>>,
    pub scopes: Vec<Scope>,
    pub cells: Vec<Cell>,
    pub groups: Vec<Group>,
    /// Each in the order of the text.
    pub agendas: Vec<Vec<Task>>,
    /// Values that must not fail, each with its place if it must be initialised too.
    pub checks: Vec<(Value, Option<Span>)>,
    /// What the memories will hold.
    pub updates: Vec<(MemoryId, Value)>,
    pub continuous: Continuous,
    /// The variables of the top definition that are in scope at this instant.
    pub shown: Vec<(Var, Place<'a>, Value)>,
}

impl<'a> Instant<'a> {
    pub fn new(
        program: &'a Program,
        sources: &'a Sources,
        store: &'a mut Store,
        host: &'a mut Host,
        phase: Phase,
    ) -> Instant<'a> {
        Instant {
            program,
            sources,
            store,
            host,
            phase,
            halt: None,
            suspensions: Vec::new(),
            faults: Vec::new(),
            scopes: Vec::new(),
            cells: Vec::new(),
            groups: Vec::new(),
            agendas: Vec::new(),
            checks: Vec::new(),
            updates: Vec::new(),
            continuous: Continuous::default(),
            shown: Vec::new(),
        }
    }

    pub fn is_flowing(&self) -> bool {
        matches!(self.phase, Phase::Settling | Phase::Flow)
    }

    /// Stops the run if this instant has grown too large to hold.
    pub fn is_too_large(&mut self, span: Span) -> bool {
        let too_large = self.suspensions.len() + self.scopes.len() > limits::SUSPENSIONS;
        if too_large && self.halt.is_none() {
            let message = format!(
                "the reference engine holds at most {} values in one instant",
                limits::SUSPENSIONS
            );
            self.halt = Some(Stop::new("limit", message).at(&self.sources.site(span), "").into());
        }
        too_large
    }

    pub fn later(&mut self, span: Span, compute: impl FnOnce(&mut Self) -> Value + 'a) -> Value {
        self.suspensions.push(Suspension::Waiting(span, Box::new(compute)));
        Value::Later(self.suspensions.len() - 1)
    }

    /// The outermost part of a value.
    pub fn force(&mut self, value: &Value) -> Value {
        let &Value::Later(at) = value else { return value.clone() };
        let done = match mem::replace(&mut self.suspensions[at], Suspension::Done(Value::Nil)) {
            Suspension::Done(done) => done,
            Suspension::Running(span) => {
                let cycle = self.fail(
                    Stop::new("causality", "a value needs itself in the same instant").into(),
                    span,
                );
                self.raise(&cycle);
                cycle
            }
            Suspension::Waiting(span, compute) => {
                self.suspensions[at] = Suspension::Running(span);
                limits::deeper(|| {
                    let value = compute(self);
                    self.force(&value)
                })
            }
        };
        self.suspensions[at] = Suspension::Done(done.clone());
        done
    }

    /// A value with all its parts.
    pub fn compute(&mut self, value: &Value) -> Value {
        let mut value = self.force(value);
        if let Value::Members(parts) | Value::Tagged(_, parts) | Value::Function(_, parts) =
            &mut value
        {
            *parts = parts.iter().map(|part| self.compute(part)).collect();
        }
        value
    }

    /// What `apply` makes of the computed operands, unless a part of one is missing.
    pub fn strictly(
        &mut self,
        span: Span,
        operands: Vec<Value>,
        apply: impl FnOnce(&mut Self, &[Value]) -> Value + 'a,
    ) -> Value {
        self.later(span, move |this| {
            let operands = this.compute(&Value::members(operands));
            operands.missing().unwrap_or_else(|| apply(this, operands.parts()))
        })
    }

    pub fn member(&mut self, span: Span, whole: Value, position: usize) -> Value {
        self.later(span, move |this| match this.force(&whole) {
            missing if missing.is_missing() => missing,
            whole => whole.parts().get(position).cloned().unwrap_or(Value::Nil),
        })
    }

    pub fn fail(&mut self, mut halt: Box<Halt>, span: Span) -> Value {
        if let Halt::Stop(stop) = &mut *halt {
            stop.sites.push((self.sources.site(span), String::new()));
        }
        self.faults.push(Some(halt));
        Value::Fault(self.faults.len() - 1)
    }

    /// Stops the run if this value has failed.
    pub fn raise(&mut self, value: &Value) {
        if let (Some(Value::Fault(at)), None) = (value.missing(), &self.halt) {
            self.halt = self.faults[at].take();
        }
    }

    /// A computed value, with a fault in place of any part that is not initialised.
    pub fn initialised(&mut self, value: &Value, span: Span) -> Value {
        let value = self.compute(value);
        match value.missing() {
            Some(Value::Nil) => {
                self.fail(Stop::new("init", "a value is used before it exists").into(), span)
            }
            missing => missing.unwrap_or(value),
        }
    }

    /// A value that the run cannot go on without.
    pub fn needed(&mut self, value: &Value, span: Span) -> Value {
        let value = self.initialised(value, span);
        self.raise(&value);
        value
    }

    pub fn new_agenda(&mut self) -> usize {
        self.agendas.push(Vec::new());
        self.agendas.len() - 1
    }

    /// Opens the branches that run, and does their effects.
    pub fn perform(&mut self, agenda: usize) {
        for task in mem::take(&mut self.agendas[agenda]) {
            match task {
                _ if self.halt.is_some() => return,
                Task::Effect(_) if matches!(self.phase, Phase::Survey | Phase::Flow) => {}
                Task::Effect(effect) => {
                    let done = self.force(&effect);
                    self.raise(&done);
                }
                Task::Branch(opening, inner) => {
                    self.force(&opening);
                    self.perform(inner);
                }
            }
        }
    }

    /// Computes all that is to be checked from the `first` on.
    pub fn check_from(&mut self, first: usize) {
        while self.checks.len() > first {
            for (value, span) in self.checks.split_off(first) {
                let value = span.map_or(value.clone(), |span| self.initialised(&value, span));
                let value = self.compute(&value);
                self.raise(&value);
            }
        }
    }

    /// Ends the instant. Every new value is computed before any memory changes.
    pub fn commit(&mut self) {
        let updates = mem::take(&mut self.updates);
        let values: Vec<Value> = updates.iter().map(|(_, value)| self.compute(value)).collect();
        for ((memory, _), value) in updates.into_iter().zip(values) {
            self.store.set(
                memory,
                if matches!(value.missing(), Some(Value::Fault(_))) { Value::Nil } else { value },
            );
        }
    }

    /// Updates a memory if this is a reaction.
    pub fn remember(&mut self, memory: MemoryId, value: Value) {
        if self.phase == Phase::Reaction {
            self.updates.push((memory, value));
        }
    }

    /// The same place, as a block with this memory.
    pub fn block_at(&mut self, place: &Place<'a>, memory: MemoryId) -> Place<'a> {
        self.remember(memory, Value::unit());
        Place { memory, first: self.store.get(memory).is_none(), ..place.clone() }
    }

    /// The place for the body of a definition.
    pub fn frame(
        &mut self,
        definition: &'a Definition,
        agenda: usize,
        memory: MemoryId,
    ) -> Place<'a> {
        self.scopes.push(Scope { parent: None, cells: FxHashMap::default() });
        let (scope, group, continuous) = (
            self.scopes.len() - 1,
            self.new_group(),
            definition.kind == zelus_typing::tree::Kind::Continuous,
        );
        self.block_at(
            &Place {
                definition,
                scope,
                group,
                agenda,
                memory,
                first: true,
                continuous,
                picked: None,
                call: None,
                shown: None,
            },
            memory,
        )
    }
}
