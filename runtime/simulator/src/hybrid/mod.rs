//! Runs a hybrid model: reactions, in which time stands still, alternate with flows.
//!
//! Each part steps ahead on its own, as far as its next event. The one that has got least far goes
//! next, so every part can be interpolated at the present time. The parts that have an event at one
//! time, and those that read them, react together. Where nothing looks at them, they leap instead.

mod contact;
mod crowding;
mod doubts;
mod extremes;
mod field;
mod graphs;
mod instant;
mod leap;
mod lines;
mod locator;
mod narrow;
mod output;
mod part;
mod plant;
mod polynomial;
mod reactor;
mod sampling;
mod slide;
mod stops;
mod tape;
mod world;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hemiola_model::{Function, Graph, Hybrid, Program, Source, TIME_SLACK, Word};

use crate::checks::Checks;
use crate::halt::complain_once;
use crate::solver::{Settings, Work};
use crate::trace::{Inputs, Recorder, Timeline};
use crate::{Director, Halt, Method, Model, Outcome, Session, Stop, smaller};
pub use leap::Leaper;
use leap::Tempo;
use output::Output;
use part::Part;
use plant::Plant;
use world::{Common, World};

pub fn simulate<M: Model>(
    session: &mut Session,
    models: &[M],
    director: Option<&mut dyn Director<M>>,
    inputs: Inputs,
) -> Outcome<()> {
    let mut run = Run::new(session, models, inputs)?;
    if let Some(director) = director {
        (run.common.entry, run.director) = (director.entry(), Some(director as _));
    }
    let mut outcome = run.all().map_err(|halt| halt.when(format_args!("time {}", run.now)));
    // A program has no modes to slide between: its loop closes in on a time.
    if let Err(Halt::Stop(stop)) = outcome.as_mut().map_err(Box::as_mut)
        && stop.class == "chatter"
        && run.common.description.program.is_some()
    {
        let zeno = Stop::new("zeno", format!("a loop goes round ever faster, at time {}", run.now));
        *stop = Stop {
            sites: std::mem::take(&mut stop.sites),
            ..zeno.help("let each round take some time, as `until_0.001` does")
        };
    }
    if outcome.as_ref().is_err_and(|halt| !matches!(**halt, Halt::Usage(_))) {
        // Why it stopped matters more than a fault in this.
        _ = run.close();
    }
    session.counts = run.counts();
    outcome
}

type Act<'f, 's, 'a, M> = dyn Fn(&mut Part<'a, M>, &mut World<'_, 's, 'a, M>) -> Outcome<bool> + 'f;

struct Run<'s, 'a, M> {
    common: Common<'s, 'a>,
    recorder: &'s mut Recorder<'a>,
    checks: &'s mut Checks,
    parameters: &'s [Word],
    inputs: Inputs,
    /// Each after those that it reads. The main one is last. Unless it is alone it only reads the
    /// others, so that it need not run but for rows.
    parts: Vec<Part<'a, M>>,
    /// The parts by the time that they have reached. A time is not negative, so its bits are in order.
    queue: BinaryHeap<Reverse<(u64, usize)>>,
    /// The parts that have reached the present time, and those of them that react, in order.
    due: Vec<usize>,
    reacting: Vec<usize>,
    /// The causes of the last reactions of a long cascade.
    recent: Vec<(usize, usize)>,
    director: Option<&'s mut dyn Director<M>>,
    settings: Settings,
    output: Output,
    tempo: Tempo,
    now: f64,
    end: f64,
    events: u64,
    reactions: u64,
    leaps: u64,
}

impl<'s, 'a, M: Model> Run<'s, 'a, M> {
    fn new(session: &'s mut Session<'a>, models: &[M], mut inputs: Inputs) -> Outcome<Self> {
        let (options, description) = (session.options, session.description);
        let (relative, absolute) = options.tolerances(description, true);
        let settings = Settings {
            method: options.solver,
            relative,
            absolute,
            longest_step: options.max_step,
            precision: description.widths.precision(),
        };
        if options.solver == Method::Taylor
            && description.parts().any(|part| part.series.is_none() && part.states.count() > 0)
        {
            complain_once(
                "warning[solver]: some flow is too large for a series, or not smooth, and uses dop853\n",
            );
        }
        if description.parts().any(|part| part.graphs[..2].contains(&Graph::TooLarge)) {
            complain_once(
                "warning[solver]: some flow has too many operations for bounds, so a narrow feature of it may be missed; --max-step bounds the steps\n",
            );
        }
        let is_directed = description
            .parts()
            .flat_map(|part| &part.held)
            .any(|link| link.source == Source::Director);
        let output = Output::new(session, is_directed || models.iter().any(M::may_fail));
        let Session { host, pace, recorder, checks, parameters, .. } = session;
        let mut timeline = Timeline::new(&mut inputs, host)?;
        if !description.parts().any(Hybrid::reads_inputs) {
            timeline.ignore();
        }
        let common = Common::new(host, pace, description, options, timeline);
        let mut parts = Vec::with_capacity(common.firsts[models.len()]);
        for (hybrid, model) in description.parts().zip(models) {
            for copy in 0..hybrid.copies() {
                parts.push(Part::new(model.clone(), hybrid, copy, settings, &common, &parts));
            }
        }
        Ok(Run {
            tempo: Tempo::new(&parts[..(parts.len() - 1).max(1)], &common),
            common,
            recorder,
            checks,
            parameters,
            inputs,
            queue: BinaryHeap::with_capacity(parts.len()),
            due: Vec::with_capacity(parts.len()),
            reacting: Vec::with_capacity(parts.len()),
            parts,
            recent: Vec::new(),
            director: None,
            settings,
            output,
            now: 0.0,
            end: options.end_time(),
            events: 0,
            reactions: 0,
            leaps: 0,
        })
    }

    #[inline]
    fn with<T>(
        &mut self,
        at: usize,
        act: impl FnOnce(&mut Part<'a, M>, &mut World<'_, 's, 'a, M>) -> T,
    ) -> T {
        let (upstream, rest) = self.parts.split_at_mut(at);
        act(&mut rest[0], &mut World { common: &mut self.common, upstream })
    }

    /// Has each reacting part do something, and says whether any says so.
    #[inline(always)]
    fn each(
        &mut self,
        act: impl Fn(&mut Part<'a, M>, &mut World<'_, 's, 'a, M>) -> Outcome<bool>,
    ) -> Outcome<bool> {
        if let [only] = &mut self.parts[..] {
            return act(only, &mut World { common: &mut self.common, upstream: &mut [] });
        }
        self.each_of_many(&act)
    }

    #[inline(never)]
    fn each_of_many(&mut self, act: &Act<'_, 's, 'a, M>) -> Outcome<bool> {
        let mut any = false;
        for position in 0..self.reacting.len() {
            any |= self.with(self.reacting[position], act)?;
        }
        Ok(any)
    }

    /// The main part computes the globals, and it alone takes the parameters.
    fn reset(&mut self, at: usize) -> Outcome<()> {
        let is_main = at + 1 == self.parts.len();
        let Plant { model, hybrid, .. } = &mut self.parts[at].reactor.plant;
        let input = if is_main { self.parameters } else { &hybrid.numbers };
        model.call(self.common.host, Function::Reset, input, &mut [])
    }

    fn all(&mut self) -> Outcome<()> {
        for at in (0..self.parts.len()).rev() {
            self.reset(at)?;
        }
        self.reacting.extend(0..self.parts.len());
        self.due.extend(0..self.solvers());
        self.react()?;
        loop {
            self.warn_until(self.now)?;
            if let Some(program) = &self.common.description.program
                && self.heed(program)
            {
                return self.close();
            }
            self.flow()?;
            if self.tempo.is_due() {
                self.leap();
            }
            let next = self.next_time();
            self.warn_until(smaller(next, self.end))?;
            let is_last = next > self.end * (1.0 + TIME_SLACK);
            self.sample_before(if is_last { f64::INFINITY } else { next / (1.0 + TIME_SLACK) })?;
            self.common.pace.wait_for(smaller(next, self.end), self.common.host)?;
            if is_last {
                return Ok(());
            }
            self.now = next;
            self.common.pace.attend(next, self.common.host)?;
            if self.gather()? {
                if self.output.shows(next) {
                    self.tempo.disturb(next);
                }
                self.events += self.reacting_solvers();
                self.arrive()?;
                self.react()?;
            }
        }
    }

    /// Says whether the program has ended. If not, its flow gets the tolerances that suit it.
    #[inline(never)]
    fn heed(&mut self, program: &Program) -> bool {
        let (Common { options, description, .. }, part) = (&self.common, &mut self.parts[0]);
        let says = |word: usize| part.reactor.plant.outputs()[word] != 0;
        part.solver.tolerate(options.tolerances(description, program.is_linear.is_some_and(says)));
        says(program.finished)
    }

    /// Steps the parts that are due.
    #[inline]
    fn flow(&mut self) -> Outcome<()> {
        // More rows of the inputs are due at this time, and nobody flows past them.
        let waits = self.common.timeline.horizon() <= self.now * (1.0 + TIME_SLACK);
        for position in 0..self.due.len() {
            let (at, end) = (self.due[position], self.end);
            if !(waits && self.parts[at].follows_inputs) {
                self.with(at, |part, world| part.flow(world, end))?;
            }
            self.tempo.count(&self.parts[at]);
            self.enqueue(at);
        }
        Ok(())
    }

    #[inline]
    fn enqueue(&mut self, at: usize) {
        if self.parts.len() > 1 {
            self.queue.push(Reverse((self.parts[at].reached.to_bits(), at)));
        }
    }

    /// The next time at which anything is due.
    #[inline]
    fn next_time(&self) -> f64 {
        let first = self.queue.peek().map(|Reverse((time, _))| f64::from_bits(*time));
        smaller(first.unwrap_or(self.parts[0].reached), self.common.timeline.horizon())
    }

    #[inline]
    fn housekeep(&mut self) -> Outcome<()> {
        let Common { host, pace, timeline, .. } = &mut self.common;
        if host.heap.is_crowded() {
            let parts = self.parts.iter().flat_map(Part::memory);
            let ports = [self.recorder.held(), self.inputs.row(), self.inputs.held()];
            host.collect_garbage(parts.chain(timeline.memory()).chain(ports));
        }
        pace.attend(self.now, host)
    }

    fn solvers(&self) -> usize {
        (self.parts.len() - 1).max(1)
    }

    fn counts(&self) -> Vec<(&'static str, u64)> {
        let total =
            |count: fn(&Work) -> u64| self.parts.iter().map(|part| count(&part.solver.work)).sum();
        let calls = |function: Function| self.common.calls[function as usize];
        let counts = [
            ("solvers", self.solvers() as u64),
            ("steps", total(|work| work.steps)),
            ("implicit steps", total(|work| work.implicit_steps)),
            ("taylor steps", total(|work| work.taylor_steps)),
            ("rejected steps", total(|work| work.rejections)),
            ("kinks", total(|work| work.kinks)),
            ("derivative evaluations", calls(Function::Derivatives)),
            ("jacobians", calls(Function::DerivativesTape)),
            ("factorisations", total(|work| work.factorisations)),
            ("crossing evaluations", calls(Function::Crossings)),
            ("events", self.events),
            ("reactions", self.reactions),
            ("leaps", self.leaps),
        ];
        counts
            .into_iter()
            .chain(self.director.iter().flat_map(|director| director.counts()))
            .chain(self.parts[0].reactor.plant.model.counts())
            .collect()
    }
}
