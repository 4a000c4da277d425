//! Runs a hybrid model: reactions, in which time stands still, alternate with flows.

mod crowding;
mod locator;
mod sampling;
mod solver;
mod stops;

use bytemuck::{cast_slice, cast_slice_mut};
use hemiola_model::{Function, Hybrid, TIME_SLACK, Word};

use crate::{Crossings, Model, Outcome, Session};
use crowding::History;
use locator::{Locator, Root, crosses};
use sampling::Sampling;
use solver::{Solver, Tolerances};

/// So many of the last reactions of an endless cascade are looked at for its causes.
const REMEMBERED_REACTIONS: u64 = 64;

/// A root is doubted this often in a row, if it may be an artefact of a coarse step.
const MOST_RETREATS: u32 = 4;
const PLOTTED_PARTS: [f64; 3] = [0.25, 0.5, 0.75];

pub fn simulate<M: Model>(
    session: &mut Session<M>,
    hybrid: &Hybrid,
    inputs: &[Word],
) -> Outcome<()> {
    let mut run = Run::new(session, hybrid, inputs);
    let outcome = run.all().map_err(|halt| halt.when(format_args!("time {}", run.time)));
    let Run { solver, calls, events, .. } = run;
    let count = |function: Function| calls.counts[function as usize];
    let counts = [
        ("steps", solver.steps),
        ("rejected steps", solver.rejections),
        ("derivative evaluations", count(Function::Derivatives)),
        ("crossing evaluations", count(Function::Crossings)),
        ("events", events),
        ("reactions", count(Function::Step)),
    ];
    session.counts.extend(counts);
    outcome
}

/// The model, with a count of its calls.
struct Calls<'s, 'a, M> {
    session: &'s mut Session<'a, M>,
    counts: [u64; Function::ALL.len()],
}

impl<M: Model> Calls<'_, '_, M> {
    #[inline]
    fn call(&mut self, function: Function, input: &[Word], output: &mut [Word]) -> Outcome<()> {
        self.counts[function as usize] += 1;
        self.session.call(function, input, output)
    }
}

impl<M: Model> solver::System for Calls<'_, '_, M> {
    #[inline]
    fn slopes(&mut self, states: &[f64], slopes: &mut [f64]) -> Outcome<()> {
        self.call(Function::Derivatives, cast_slice(states), cast_slice_mut(slopes))
    }
}

/// The crossings along the solver's last step.
struct Along<'r, 's, 'a, M> {
    calls: &'r mut Calls<'s, 'a, M>,
    solver: &'r mut Solver,
    states: &'r mut [f64],
}

impl<M: Model> locator::Arguments for Along<'_, '_, '_, M> {
    #[inline]
    fn at(&mut self, time: f64, values: &mut [f64]) -> Outcome<()> {
        self.solver.interpolate(time, self.states);
        self.calls.call(Function::Crossings, cast_slice(self.states), cast_slice_mut(values))?;
        self.calls.session.check_interrupt()
    }
}

struct Run<'s, 'a, M> {
    calls: Calls<'s, 'a, M>,
    hybrid: &'s Hybrid,
    solver: Solver,
    locator: Locator,
    sampling: Sampling,
    histories: Vec<History>,
    time: f64,
    /// The last time that counts as within the run.
    end: f64,
    horizon: f64,
    /// The time of the last row.
    last_row: f64,
    states: Vec<f64>,
    events: u64,
    /// The records of `Step` and `Settle`, and a row of the trace.
    before: Vec<Word>,
    after: Vec<Word>,
    settled: Vec<Word>,
    row: Vec<Word>,
    /// For each crossing and then each timer, its position and whether an endless cascade has met it.
    sources: Vec<(String, &'s str)>,
    recent: Vec<bool>,
}

impl<'s, 'a, M: Model> Run<'s, 'a, M> {
    fn new(session: &'s mut Session<'a, M>, hybrid: &'s Hybrid, inputs: &[Word]) -> Self {
        let (options, description) = (session.options, session.description);
        let (states, crossings) = (hybrid.states.count(), hybrid.crossings.count());
        let output = |function| vec![0; description.records(function).1];
        let mut before = inputs.to_vec();
        before.resize(description.records(Function::Step).0, 0);
        let sources = hybrid
            .crossings
            .members()
            .chain(hybrid.timers.members())
            .filter(|_| session.recorder.wants_events());
        let source = |(site, iteration): (&'s hemiola_model::Site, Option<usize>)| {
            (
                iteration.map_or(site.position.clone(), |k| format!("{}[{k}]", site.position)),
                site.excerpt.as_str(),
            )
        };
        Run {
            sources: sources.map(source).collect(),
            calls: Calls { session, counts: Default::default() },
            hybrid,
            solver: Solver::new(
                states,
                Tolerances {
                    relative: options.rtol,
                    absolute: options.atol,
                    longest_step: options.max_step.unwrap_or(f64::MAX),
                },
            ),
            locator: Locator::new(crossings),
            sampling: Sampling::new(options),
            histories: vec![History::default(); crossings],
            time: 0.0,
            end: options.end_time() * (1.0 + TIME_SLACK),
            horizon: f64::INFINITY,
            last_row: 0.0,
            states: vec![0.0; states],
            events: 0,
            before,
            after: output(Function::Step),
            settled: output(Function::Settle),
            row: output(Function::Outputs),
            recent: vec![false; crossings + hybrid.timers.count()],
        }
    }

    fn all(&mut self) -> Outcome<()> {
        self.calls.call(Function::Reset, &[], &mut [])?;
        loop {
            self.react()?;
            if !self.flow()? {
                return Ok(());
            }
            self.events += 1;
        }
    }

    /// Where the states start in the input of `Step`. The time is before them, the crossings after.
    fn states_offset(&self) -> usize {
        self.before.len() - self.states.len() - self.histories.len()
    }

    /// Runs all the reactions at this time, and prepares the flow that follows.
    fn react(&mut self) -> Outcome<()> {
        let (most, offset) = (self.calls.session.options.max_cascade, self.states_offset());
        self.before[offset - 1] = self.time.to_bits();
        self.recent.fill(false);
        self.last_row = self.time;
        for microstep in 0..most {
            self.calls.call(Function::Step, &self.before, &mut self.after)?;
            self.record_reaction(
                microstep,
                most - microstep <= REMEMBERED_REACTIONS.min(most.div_ceil(2)),
            )?;
            let (again, rest) =
                self.after[self.row.len()..].split_first().expect("the record has this flag");
            let (states, rest) = rest.split_at(self.states.len());
            let (arguments, restarted) = rest.split_at(self.histories.len());
            self.states.copy_from_slice(cast_slice(states));
            self.before[offset..][..states.len()].copy_from_slice(states);
            for (earlier, _) in self
                .locator
                .current
                .iter_mut()
                .zip(restarted)
                .filter(|(_, restarted)| **restarted != 0)
            {
                *earlier = f64::NAN;
            }
            self.locator.past.copy_from_slice(cast_slice(arguments));
            let again = (*again != 0) | self.fire_jumps();
            self.calls.session.housekeep([&self.before, &[]])?;
            if !again && !self.settle()? {
                return Ok(());
            }
        }
        Err(stops::cascade(self.hybrid, most, &self.recent).into())
    }

    /// Whether the flow cannot start yet: a block or a timer is waiting, or starting would be a jump.
    fn settle(&mut self) -> Outcome<bool> {
        self.calls.call(Function::Settle, cast_slice(&self.states), &mut self.settled)?;
        self.horizon = cast_slice(&self.settled[1..]).iter().copied().fold(f64::MAX, f64::min);
        if self.settled[0] != 0 || self.horizon <= self.time * (1.0 + TIME_SLACK) {
            return Ok(true);
        }
        if !self.histories.is_empty() {
            self.calls.call(
                Function::Crossings,
                cast_slice(&self.states),
                cast_slice_mut(&mut self.locator.past),
            )?;
        }
        Ok(self.fire_jumps())
    }

    fn fire_jumps(&mut self) -> bool {
        self.fire(self.calls.session.options.crossings != Crossings::Continuous)
    }

    /// Moves the arguments on to `locator.past`. Those that cross zero are present in the next reaction, if `enabled`.
    fn fire(&mut self, enabled: bool) -> bool {
        let (start, mut any) = (self.before.len() - self.histories.len(), false);
        for ((fired, current), &past) in
            self.before[start..].iter_mut().zip(&mut self.locator.current).zip(&self.locator.past)
        {
            *fired = Word::from(enabled && crosses(*current, past));
            *current = past;
            any |= *fired != 0;
        }
        any
    }

    fn record_reaction(&mut self, microstep: u64, is_recent: bool) -> Outcome<()> {
        let (session, outputs) = (&mut *self.calls.session, &self.after[..self.row.len()]);
        if is_recent || session.recorder.wants_events() {
            let crossings = self.histories.len();
            let (arguments, rest) =
                self.after[outputs.len() + 1 + self.states.len()..].split_at(crossings);
            let (restarted, ticked) = rest.split_at(crossings);
            // A crossing that has fired is still not present if its mode has been left or restarted.
            let fired = itertools::izip!(
                &self.before[self.before.len() - crossings..],
                cast_slice::<_, f64>(arguments),
                restarted
            );
            let present = fired
                .map(|(fired, argument, restarted)| {
                    *fired != 0 && !argument.is_nan() && *restarted == 0
                })
                .chain(ticked.iter().map(|ticked| *ticked != 0));
            self.recent
                .iter_mut()
                .zip(present.clone())
                .for_each(|(recent, present)| *recent |= present && is_recent);
            let causes = self
                .sources
                .iter()
                .zip(present)
                .filter(|(_, present)| *present)
                .map(|((position, text), _)| (position.as_str(), *text));
            session.recorder.event(session.host, self.time, microstep, causes, outputs)?;
        }
        if !self.sampling.is_grid() {
            return Ok(());
        }
        self.row.copy_from_slice(outputs);
        session.recorder.row(session.host, self.time, &mut self.row)
    }

    /// A row for the states at hand.
    fn record(&mut self, time: f64) -> Outcome<()> {
        self.calls.call(Function::Outputs, cast_slice(&self.states), &mut self.row)?;
        let session = &mut *self.calls.session;
        session.recorder.row(session.host, time, &mut self.row)?;
        self.last_row = time;
        session.housekeep([&self.before, &[]])
    }

    /// Lets time pass until the next event, if the run has one left.
    fn flow(&mut self) -> Outcome<bool> {
        // On a grid, the rows of the reactions stand for a row at the same time.
        while self.sampling.next() <= self.time * (1.0 + TIME_SLACK) {
            if !self.sampling.is_grid() {
                self.record(self.sampling.next())?;
            }
            self.sampling.advance();
        }
        if self.time >= self.calls.session.options.end_time() {
            return Ok(false);
        }
        self.solver.restart(&mut self.calls, self.time, &self.states)?;
        let mut retreats = 0;
        // The end of the run neither cuts a step nor moves a window, so it changes no value.
        loop {
            let stepped = self
                .solver
                .step(&mut self.calls, self.horizon)?
                .map_err(|stuck| stops::stuck(self.hybrid, stuck).into());
            if let Err(halt) = stepped.and_then(|()| self.calls.session.check_interrupt()) {
                // The trace ends where the run does.
                self.states.copy_from_slice(self.solver.before());
                if self.sampling.is_grid() && self.time > self.last_row {
                    self.record(self.time)?;
                }
                return Err(halt);
            }
            let reached = self.solver.end;
            let mut along = Along {
                calls: &mut self.calls,
                solver: &mut self.solver,
                states: &mut self.states,
            };
            let root = self.locator.search(&mut along, self.time, reached, self.end)?;
            if root.is_some() && retreats < MOST_RETREATS && self.solver.is_coarse() {
                self.solver.retreat();
                self.locator.retreat();
                retreats += 1;
                continue;
            }
            retreats = 0;
            let event = root
                .or((reached == self.horizon).then_some(Root { time: reached, past: reached }))
                .filter(|event| event.time <= self.end);
            let is_last = event.is_none() && reached > self.end;
            self.sample_before(if is_last {
                f64::INFINITY
            } else {
                event.map_or(reached, |event| event.time) / (1.0 + TIME_SLACK)
            })?;
            match event {
                Some(event) => return self.arrive(event, root.is_some()).map(|()| true),
                None if is_last => return Ok(false),
                None => self.time = reached,
            }
        }
    }

    fn sample_before(&mut self, limit: f64) -> Outcome<()> {
        // A plot also gets points in each step, since a grid may be too coarse for what it shows.
        let (is_plotted, start, length) = (
            self.sampling.is_grid() && self.calls.session.recorder.has_plot(),
            self.time,
            self.solver.end - self.time,
        );
        let last = limit.min(self.end);
        let extra = PLOTTED_PARTS
            .into_iter()
            .map(|part| start + part * length)
            .filter(|&time| is_plotted && time < last);
        for extra in extra.map(Some).chain([None]) {
            while self.sampling.next() < extra.unwrap_or(limit) {
                self.solver.interpolate(self.sampling.next(), &mut self.states);
                self.record(self.sampling.next())?;
                self.sampling.advance();
            }
            if let Some(time) = extra {
                self.solver.interpolate(time, &mut self.states);
                self.calls.call(Function::Outputs, cast_slice(&self.states), &mut self.row)?;
                self.calls.session.recorder.plot(time, &self.row);
            }
        }
        Ok(())
    }

    /// Ends the flow at an event, and sets up its first reaction.
    fn arrive(&mut self, event: Root, is_root: bool) -> Outcome<()> {
        self.time = event.time;
        self.solver.interpolate(event.past, &mut self.states);
        if self.sampling.is_grid() {
            self.record(self.time)?;
        }
        if is_root {
            self.check_crowding()?;
            self.fire(true);
        }
        let offset = self.states_offset();
        self.calls.call(
            Function::Arrive,
            cast_slice(&self.states),
            &mut self.before[offset..][..self.states.len()],
        )
    }

    fn check_crowding(&mut self) -> Outcome<()> {
        let Locator { current, past, lowest, .. } = &mut self.locator;
        for crossing in (0..current.len()).filter(|&at| crosses(current[at], past[at])) {
            let depth = -std::mem::take(&mut lowest[crossing]);
            if let Some(crowding) =
                self.histories[crossing].fire(self.time, depth, past[crossing] - current[crossing])
            {
                return Err(
                    stops::crowding(self.hybrid, crowding, crossing, &self.histories).into()
                );
            }
        }
        Ok(())
    }
}
