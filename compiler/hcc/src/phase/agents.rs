//! What each kind of agent does in a phase.

use std::mem;
use std::rc::Rc;

use hemiola_source::limits;
use itertools::Itertools;

use super::{Asked, Context, Failure, Job, Otherwise, Phase, Stage, Task};
use crate::number::Number;
use crate::program::{Action, Agent, Term};
use crate::scope::Scope;
use crate::shapes::ShapeId;
use crate::store::{Equation, Set, Store};
use crate::syntax::Keyword;
use crate::value::{Name, Refusal, Value};

impl Job {
    fn with(&self, stage: Stage, agent: usize) -> Job {
        Job { task: Task { stage, agent, ..self.task.clone() }, ..self.clone() }
    }

    fn run(&self, agent: usize) -> Job {
        self.with(Stage::Once, agent)
    }

    fn bind(mut self, slot: usize, value: Value) -> Job {
        Rc::make_mut(&mut self.task.slots)[slot] = value;
        self
    }

    /// Without the slots that it does not read, so that tasks which do the same are equal.
    fn lasting(&self, context: &Context) -> Task {
        let uses = &context.program.agents[self.task.agent].uses;
        let slot = |(at, value): (usize, &Value)| {
            if uses.contains(&at) { value.clone() } else { Value::number(0.0) }
        };
        Task { slots: self.task.slots.iter().enumerate().map(slot).collect(), ..self.task.clone() }
    }
}

impl Phase {
    /// The value of a term, if the store fixes it for the whole phase.
    fn fixed(&self, value: &Value, context: &Context) -> Option<f64> {
        self.store.linear(value, context.past).ok()?.constant().map(|Number { value, .. }| value)
    }

    fn within<T>(
        &self,
        job: &Job,
        context: &Context,
        work: impl FnOnce(Scope) -> Result<T, Refusal>,
    ) -> Result<T, Failure> {
        let blank = Store::new(self.store.is_point);
        let constant = |value: &Value| {
            blank.linear(value, context.past).ok()?.constant().map(|number| number.value)
        };
        work(Scope { program: context.program, slots: &job.task.slots, constant: &constant })
            .map_err(|refusal| {
                Failure::Refused(refusal, context.program.agents[job.task.agent].span)
            })
    }

    fn asked(&self, job: &Job, ask: usize, context: &Context) -> Result<Asked, Failure> {
        self.within(job, context, |scope| scope.query(&context.program.asks[ask].0))
            .map(|query| Asked { ask, query: Rc::new(query) })
    }

    pub(super) fn step(&mut self, mut job: Job, context: &Context) -> Result<(), Failure> {
        let Agent { action, span, .. } = &context.program.agents[job.task.agent];
        context.count(*span)?;
        if let Some((keyword, asked)) = job.task.guards.get(job.passed).cloned() {
            job.passed += 1;
            if keyword == Keyword::Watching {
                return self.ask(asked, None, Otherwise::Run(job), context);
            }
            let frozen = Otherwise::Keep(job.lasting(context));
            return self.ask(asked, Some(job), frozen, context);
        }
        let is_point = self.store.is_point;
        match (job.task.stage, action) {
            (Stage::Hence, _) => {
                if self.kept.insert(job.lasting(context)) || is_point {
                    self.jobs.push(job.run(job.task.agent));
                }
            }
            (Stage::Delayed(left), _) if left != 0 || !is_point => {
                (if is_point { &mut self.kept } else { &mut self.delays })
                    .insert(job.lasting(context));
            }
            (_, Action::Tell(_) | Action::Equate(..)) if let Some(asked) = job.fresh.pop() => {
                self.ask(asked, None, Otherwise::Run(job), context)?
            }
            _ => self.act(job, action, context)?,
        }
        Ok(())
    }

    fn act(&mut self, job: Job, action: &Action, context: &Context) -> Result<(), Failure> {
        let (is_point, span) = (self.store.is_point, context.program.agents[job.task.agent].span);
        match action {
            Action::Tell(proposition) => {
                let fact = self.within(&job, context, |scope| scope.fact(proposition))?;
                self.has_grown |= match &mut self.hope {
                    Some(hope) => hope.facts.insert(fact),
                    None => Rc::make_mut(&mut self.store).facts.insert(fact),
                };
            }
            Action::Equate(sides, shape) => {
                self.has_grown = true;
                for sides in self.within(&job, context, |scope| scope.pairs(sides, *shape))? {
                    match &mut self.hope {
                        Some(hope) => hope.variables.extend(
                            sides
                                .iter()
                                .flat_map(|side| side.unknowns(!is_point))
                                .map(|unknown| unknown.name),
                        ),
                        None => Rc::make_mut(&mut self.store)
                            .tell(Equation { sides, span }, context.past)
                            .map_err(|trouble| self.fail(trouble))?,
                    }
                }
            }
            Action::Call { caller, callee, arguments } => {
                self.call(job, [*caller, *callee], arguments, context)?
            }
            Action::Parallel(members) => {
                self.jobs.extend(members.iter().rev().map(|&member| job.run(member)))
            }
            // Every instant of an interval has others before it, so there `hence` starts at once.
            Action::Hence(body) if !is_point => self.jobs.push(job.with(Stage::Hence, *body)),
            Action::Hence(body) => {
                _ = self.kept.insert(job.with(Stage::Hence, *body).lasting(context))
            }
            Action::New(names, body) => {
                self.instances += 1;
                let fresh = |job: Job, &(slot, path): &_| {
                    job.bind(slot, Value::named(Name { path, instance: self.instances }))
                };
                self.jobs.push(names.iter().fold(job.run(*body), fresh));
            }
            Action::Wait(_, _) if !is_point => {
                let refusal =
                    Refusal::new("this `wait` would start anew at every instant of an interval");
                return Err(Failure::Refused(
                    refusal.help("start it on something that holds at single instants"),
                    span,
                ));
            }
            Action::Wait(delay, body) => match self
                .fixed(&self.within(&job, context, |scope| scope.value(delay))?, context)
            {
                Some(..0.0) => {
                    return Err(Failure::Refused(Refusal::new("this delay is negative"), span));
                }
                Some(delay) => {
                    self.jobs.push(job.with(Stage::Delayed(delay.abs().to_bits()), *body))
                }
                None if self.hope.is_some() => self.jobs.push(job.run(*body)),
                None => self.blocked.push(job),
            },
            Action::Guarded { keyword, ask, body } => {
                let asked = self.asked(&job, *ask, context)?;
                self.guard(job, *keyword, asked, *body, context)?;
            }
            Action::Forall { .. } => {
                self.ranges.push((job, Set::default()));
                self.has_grown = true;
            }
        }
        Ok(())
    }

    fn guard(
        &mut self,
        job: Job,
        keyword: Keyword,
        asked: Asked,
        body: usize,
        context: &Context,
    ) -> Result<(), Failure> {
        let mut inner = job.run(body);
        match keyword {
            Keyword::Then => return self.ask(asked, Some(inner), Otherwise::Nothing, context),
            Keyword::Else => return self.ask(asked, None, Otherwise::Run(inner), context),
            Keyword::Whenever => {
                let has_first_instant = self.store.is_point || job.task.stage != Stage::Awaiting;
                let awaiting =
                    Otherwise::Keep(job.with(Stage::Awaiting, job.task.agent).lasting(context));
                return self.ask(asked, has_first_instant.then_some(inner), awaiting, context);
            }
            // A recursive call would else pile up the same guard.
            _ if job
                .task
                .guards
                .iter()
                .any(|(own, earlier)| *own == keyword && earlier.query == asked.query) => {}
            _ => {
                inner.task.guards =
                    job.task.guards.iter().cloned().chain([(keyword, asked.clone())]).collect();
                if keyword == Keyword::Watching && self.store.is_point {
                    inner.passed += 1;
                    inner.fresh.push(asked);
                }
            }
        }
        self.jobs.push(inner);
        Ok(())
    }

    fn call(
        &mut self,
        job: Job,
        [caller, callee]: [usize; 2],
        arguments: &[(Term, ShapeId)],
        context: &Context,
    ) -> Result<(), Failure> {
        let (program, span) = (context.program, context.program.agents[job.task.agent].span);
        let (definition, mut slots) = (&program.definitions[callee], Vec::new());
        if job.depth == limits::CALL_DEPTH {
            return Err(Failure::Limit(
                format!("calls are nested more than {} deep within one instant", job.depth),
                span,
            ));
        }
        for (term, shape) in arguments {
            let mut value = self.within(&job, context, |scope| scope.value(term))?;
            if program.is_taken(term, caller, callee) {
                let paths = program.shapes.components(*shape);
                let components: Vec<Value> = self.within(&job, context, |_| {
                    paths.iter().map(|path| value.component(path)).try_collect()
                })?;
                let numbers = paths
                    .iter()
                    .zip(&components)
                    .map(|(path, component)| Some((&path[..], self.fixed(component, context)?)));
                match numbers.collect::<Option<Vec<_>>>() {
                    Some(numbers) => value = Value::assemble(&numbers),
                    None if self.hope.is_some() => {}
                    None => {
                        self.blocked.push(job);
                        return Ok(());
                    }
                }
            }
            let mut size = 0;
            value.walk(true, &mut |_| size += 1);
            if size > 2 * limits::NESTING {
                return Err(Failure::Limit(
                    format!("an argument has grown to more than {} parts", 2 * limits::NESTING),
                    span,
                ));
            }
            slots.push(value);
        }
        slots.resize(definition.slots, Value::number(0.0));
        let mut inner = job.run(definition.body);
        (inner.task.slots, inner.depth) = (slots.into(), job.depth + 1);
        self.jobs.push(inner);
        Ok(())
    }

    /// Gives each `forall` the values that have been told since it last looked.
    pub(super) fn extend_ranges(&mut self, context: &Context) -> Result<(), Failure> {
        for (job, mut taken) in mem::take(&mut self.ranges) {
            let Action::Forall { slot, source: (name, arity), position, ask, body } =
                context.program.agents[job.task.agent].action
            else {
                unreachable!("only a `forall` has a range")
            };
            let facts =
                self.store.facts.iter().chain(self.hope.iter().flat_map(|hope| &hope.facts));
            let told = facts
                .filter(|fact| fact.name == Name::global(name) && fact.arguments.len() == arity);
            for value in told
                .map(|fact| fact.arguments[position].clone())
                .filter(|value| taken.insert(value.clone()))
                .collect_vec()
            {
                let bound = job.clone().bind(slot, value);
                self.ask(
                    self.asked(&bound, ask, context)?,
                    Some(bound.run(body)),
                    Otherwise::Nothing,
                    context,
                )?;
            }
            self.ranges.push((job, taken));
        }
        Ok(())
    }
}
