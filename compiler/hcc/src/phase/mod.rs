//! Runs the agents of one phase, until the store holds all that follows from them.

mod agents;
mod search;

use std::cell::Cell;
use std::mem;
use std::rc::Rc;

use hemiola_source::{Span, limits};
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use crate::program::Program;
use crate::store::{Past, Set, Store, Trouble};
use crate::syntax::Keyword;
use crate::value::{Fact, Name, Query, Refusal, Value};
pub use search::solve;

/// An agent that goes from one phase to the next. Equal ones are one.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Task {
    pub stage: Stage,
    pub agent: usize,
    pub slots: Rc<[Value]>,
    /// The `watching` and `time` around it, from the outside in.
    pub guards: Rc<[(Keyword, Asked)]>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Stage {
    Once,
    /// It runs in every phase.
    Hence,
    /// A `whenever` that has not fired.
    Awaiting,
    /// It runs after the time with these bits.
    Delayed(u64),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Asked {
    /// Its number in the program.
    pub ask: usize,
    pub query: Rc<Query>,
}

/// A task within a phase.
#[derive(Clone)]
struct Job {
    task: Task,
    /// How many of its guards let it run.
    passed: usize,
    /// The watchdogs that were set at this very point. They hold back what it tells, and nothing else.
    fresh: Vec<Asked>,
    /// Of calls within this phase.
    depth: u32,
}

/// What happens if an ask is entailed, and what if it is not.
#[derive(Clone)]
struct Branch {
    asked: Asked,
    then: Option<Job>,
    otherwise: Otherwise,
}

#[derive(Clone)]
enum Otherwise {
    Nothing,
    /// A default.
    Run(Job),
    Keep(Task),
}

pub enum Failure {
    /// Equations of this store contradict each other.
    Clash(Rc<Store>),
    /// The default on this ask leads to the opposite of what was supposed.
    Paradox(usize),
    Refused(Refusal, Span),
    Limit(String, Span),
}

/// What is the same in every branch of a search.
pub struct Context<'a> {
    pub program: &'a Program,
    pub past: &'a Past,
    pub steps: Cell<u64>,
}

/// All that might yet be told, if every default fired.
#[derive(Clone, Default)]
struct Hope {
    facts: Set<Fact>,
    variables: Set<Name>,
}

/// Asks with their numbers.
type Suppositions = IndexMap<Rc<Query>, usize, FxBuildHasher>;

#[derive(Clone, Default)]
pub struct Phase {
    pub store: Rc<Store>,
    /// What goes on to the next phase, and the delays that run down in this one.
    pub kept: Set<Task>,
    pub delays: Set<Task>,
    /// An interval lasts as long as none of these changes.
    pub examined: Set<Asked>,
    /// The asks of `whenever` that hold with no first instant.
    pub missed: Vec<usize>,
    /// The last instance of `new`.
    pub instances: u64,
    jobs: Vec<Job>,
    branches: Vec<Branch>,
    /// Those that need a value that the store has yet to fix.
    blocked: Vec<Job>,
    /// Each `forall`, with the values that it has taken.
    ranges: Vec<(Job, Set<Value>)>,
    /// The asks that this branch supposes never to be entailed, and those that it supposes will be.
    denied: Suppositions,
    assumed: Suppositions,
    has_grown: bool,
    /// Set in a run that only looks ahead.
    hope: Option<Hope>,
}

impl Context<'_> {
    fn count(&self, span: Span) -> Result<(), Failure> {
        self.steps.set(self.steps.get() + 1);
        match self.steps.get() > limits::PHASE_STEPS {
            true => Err(Failure::Limit(
                format!("one phase takes more than {} steps", limits::PHASE_STEPS),
                span,
            )),
            false => Ok(()),
        }
    }
}

impl Phase {
    pub fn new(
        is_point: bool,
        tasks: impl DoubleEndedIterator<Item = Task>,
        instances: u64,
    ) -> Phase {
        let jobs =
            tasks.rev().map(|task| Job { task, passed: 0, fresh: Vec::new(), depth: 0 }).collect();
        Phase { store: Rc::new(Store::new(is_point)), instances, jobs, ..Phase::default() }
    }

    /// Does all that needs no choice.
    fn propagate(&mut self, context: &Context) -> Result<(), Failure> {
        loop {
            while let Some(job) = self.jobs.pop() {
                self.step(job, context)?;
            }
            if !mem::take(&mut self.has_grown) {
                return Ok(());
            }
            for branch in mem::take(&mut self.branches) {
                self.follow(branch, context)?;
            }
            self.extend_ranges(context)?;
            self.jobs.append(&mut self.blocked);
            self.jobs.reverse();
        }
    }

    fn decide(
        &self,
        query: &Query,
        ask: usize,
        context: &Context,
    ) -> Result<Option<bool>, Failure> {
        let span = context.program.asks[ask].1;
        context.count(span)?;
        self.store.decide(query, context.past).map_err(|refusal| Failure::Refused(refusal, span))
    }

    fn ask(
        &mut self,
        asked: Asked,
        then: Option<Job>,
        otherwise: Otherwise,
        context: &Context,
    ) -> Result<(), Failure> {
        if !self.store.is_point && self.hope.is_none() {
            self.examined.insert(asked.clone());
        }
        self.follow(Branch { asked, then, otherwise }, context)
    }

    /// Takes a side of the branch, or leaves it for later.
    fn follow(&mut self, branch: Branch, context: &Context) -> Result<(), Failure> {
        let Asked { ask, query } = &branch.asked;
        let is_default = matches!(branch.otherwise, Otherwise::Run(_));
        let truth = match self.decide(query, *ask, context)? {
            None if self.denied.contains_key(query) => Some(false),
            None if is_default && self.assumed.contains_key(query) => Some(true),
            None if self.hope.is_some() && is_default => Some(false),
            None if self.hope.is_some() => self.may_hold(query, context).then_some(true),
            truth => truth,
        };
        match (truth, branch) {
            (None, branch) => self.branches.push(branch),
            (Some(true), Branch { then: None, otherwise: Otherwise::Keep(_), asked }) => {
                self.missed.push(asked.ask)
            }
            (Some(true), Branch { then, .. }) => self.jobs.extend(then),
            (Some(false), Branch { otherwise, .. }) => self.fall_back(otherwise),
        }
        Ok(())
    }

    fn fall_back(&mut self, otherwise: Otherwise) {
        match otherwise {
            Otherwise::Nothing => {}
            Otherwise::Run(job) => self.jobs.push(job),
            Otherwise::Keep(task) => _ = self.kept.insert(task),
        }
    }

    /// While looking ahead: whether what has been hoped for might entail it.
    fn may_hold(&self, query: &Query, context: &Context) -> bool {
        let Some(Hope { facts, variables }) = &self.hope else { return true };
        match query {
            Query::All(members) => members.iter().all(|member| self.may_hold(member, context)),
            Query::Any(members) => members.iter().any(|member| self.may_hold(member, context)),
            _ if let Ok(Some(truth)) = self.store.decide(query, context.past) => truth,
            Query::Holds(fact) => facts.contains(fact),
            Query::Prev(inner) => self.may_hold(inner, context),
            Query::Compare(_, sides) => {
                sides.iter().flat_map(|side| side.unknowns(true)).any(|unknown| {
                    self.store.get(unknown).is_none()
                        && !self.store.tied_to(unknown.name).is_disjoint(variables)
                })
            }
        }
    }

    fn fail(&self, trouble: Trouble) -> Failure {
        match trouble {
            Trouble::Clash => Failure::Clash(self.store.clone()),
            Trouble::Refused(refusal, span) => Failure::Refused(refusal, span),
        }
    }
}
