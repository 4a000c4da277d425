//! One copy of a part's model, with the records of its functions.

use bytemuck::{cast_slice, cast_slice_mut};
use hemiola_model::{Function, Hybrid, Link, Source, Word};

use super::graphs::Graphs;
use super::lines::Delay;
use super::tape::Tape;
use super::world::World;
use crate::solver::Rows;
use crate::timed::Schedule;
use crate::{Model, Outcome, copy};

#[derive(Clone)]
pub struct Plant<'a, M> {
    pub model: M,
    pub hybrid: &'a Hybrid,
    pub copy: usize,
    /// The input of `Step`, and where its states, its driven inputs and its crossings start.
    before: Vec<Word>,
    states: usize,
    driven: usize,
    fired: usize,
    /// Its output, and where its flag, its arguments and what follows them start.
    after: Vec<Word>,
    again: usize,
    arguments: usize,
    restarted: usize,
    /// The input of the other functions. All but `Series` take only its start.
    flow: Vec<Word>,
    /// Whether that input has anything but the solver's states.
    pub is_driven: bool,
    pub delays: Vec<Delay>,
    tape: Option<Box<Tape>>,
    pub graphs: Option<Box<Graphs>>,
    pub schedule: Option<Box<Schedule>>,
}

impl<'a, M: Model> Plant<'a, M> {
    pub fn new(model: M, hybrid: &'a Hybrid, copy: usize, seed: u64) -> Self {
        let (before, after) = hybrid.records(Function::Step);
        let states = Link::words(&hybrid.held) + 1;
        let arguments = hybrid.outputs + 1 + hybrid.states.count();
        Plant {
            model,
            hybrid,
            copy,
            before: vec![0; before],
            states,
            driven: states + hybrid.states.count(),
            fired: before - hybrid.crossings.count() - hybrid.timing.guards.len(),
            after: vec![0; after],
            again: hybrid.outputs,
            arguments,
            restarted: arguments + hybrid.crossings.count(),
            flow: vec![0; hybrid.records(Function::Series).0],
            is_driven: Link::words(&hybrid.driven) > 0 || !hybrid.lines.is_empty(),
            delays: hybrid.lines.iter().copied().map(Delay::new).collect(),
            tape: None,
            graphs: None,
            schedule: (!hybrid.timing.is_empty())
                .then(|| Box::new(Schedule::new(&hybrid.timing, seed))),
        }
    }

    pub fn memory(&self) -> [&[Word]; 2] {
        [self.model.memory(), &self.after]
    }

    #[inline]
    pub fn driven_words(&self) -> usize {
        self.fired - self.driven
    }

    /// Which crossings, and then which guards, are present in the next reaction.
    #[inline]
    pub fn fired(&mut self) -> &mut [Word] {
        &mut self.before[self.fired..]
    }

    #[inline(always)]
    pub fn react(
        &mut self,
        world: &mut World<'_, '_, 'a, M>,
        time: f64,
        states: &[f64],
    ) -> Outcome<()> {
        if self.states > 1 || self.driven < self.fired {
            let own = (self.hybrid, self.copy);
            world.feed(&self.hybrid.held, own, time, &mut self.before[..self.states - 1])?;
            world.feed(
                &self.hybrid.driven,
                own,
                time,
                &mut self.before[self.driven..self.fired],
            )?;
        }
        self.before[self.states - 1] = time.to_bits();
        copy(&mut self.before[self.states..], cast_slice(states));
        if let Some(schedule) = &mut self.schedule {
            schedule.fire(time, &mut self.before[self.fired + self.restarted - self.arguments..]);
        }
        self.model.call(world.common.host, Function::Step, &self.before, &mut self.after)?;
        self.schedule
            .as_mut()
            .map_or(Ok(()), |schedule| schedule.set_timers(&self.hybrid.timing, time, &self.after))
    }

    /// These five are what the last reaction gave.
    #[inline]
    pub fn outputs(&self) -> &[Word] {
        &self.after[..self.again]
    }

    #[inline]
    pub fn asks_again(&self) -> bool {
        self.after[self.again] != 0
    }

    #[inline]
    pub fn next_states(&self) -> &[f64] {
        cast_slice(&self.after[self.again + 1..self.arguments])
    }

    #[inline]
    pub fn arguments(&self) -> &[f64] {
        cast_slice(&self.after[self.arguments..self.restarted])
    }

    /// For each crossing, whether it starts afresh. Then for each timer, whether it has ticked.
    #[inline]
    pub fn flags(&self) -> &[Word] {
        &self.after[self.restarted..]
    }

    /// For each crossing, each timer and then each guard, whether it was present in the last reaction.
    pub fn causes(&self) -> impl Iterator<Item = bool> + Clone {
        let arguments = self.arguments();
        let (restarted, ticked) = self.flags().split_at(arguments.len());
        // A crossing that has fired is still not present if its mode has been left or restarted.
        let crossings = itertools::izip!(&self.before[self.fired..], arguments, restarted);
        let crossings = crossings.map(|(fired, argument, restarted)| {
            *fired != 0 && !argument.is_nan() && *restarted == 0
        });
        let others = ticked[..self.hybrid.timers.count()]
            .iter()
            .chain(&self.before[self.fired + arguments.len()..]);
        crossings.chain(others.map(|present| *present != 0))
    }

    /// Calls one of the functions that take the states.
    #[inline(always)]
    pub fn call<T: bytemuck::Pod>(
        &mut self,
        world: &mut World<'_, '_, 'a, M>,
        function: Function,
        time: f64,
        states: &[f64],
        output: &mut [T],
    ) -> Outcome<()> {
        let input = match self.is_driven {
            false => cast_slice(states),
            true => {
                self.drive(world, time, states)?;
                &self.flow[..self.fired - self.states]
            }
        };
        world.common.calls[function as usize] += 1;
        self.model.call(world.common.host, function, input, cast_slice_mut(output))
    }

    /// What those functions take: the states with the delayed signals among them, and the driven inputs.
    pub fn input(
        &mut self,
        world: &mut World<'_, '_, 'a, M>,
        time: f64,
        states: &[f64],
    ) -> Outcome<&[f64]> {
        self.drive(world, time, states)?;
        Ok(cast_slice(&self.flow[..self.fired - self.states]))
    }

    /// Makes these the left limits that `last` reads. Gives the states as a reaction would start from them.
    #[inline(always)]
    pub fn remember(
        &mut self,
        world: &mut World<'_, '_, 'a, M>,
        time: f64,
        states: &[f64],
    ) -> Outcome<&[f64]> {
        let input = match self.is_driven {
            false => cast_slice(states),
            true => {
                self.drive(world, time, states).map(|()| &self.flow[..self.fired - self.states])?
            }
        };
        let arrived = &mut self.after[self.again + 1..self.arguments];
        self.model.call(world.common.host, Function::Arrive, input, arrived)?;
        Ok(cast_slice(arrived))
    }

    #[inline(always)]
    fn drive(
        &mut self,
        world: &mut World<'_, '_, 'a, M>,
        time: f64,
        states: &[f64],
    ) -> Outcome<()> {
        copy(&mut self.flow, cast_slice(states));
        for delay in &self.delays {
            delay.at(time).inspect(|value| self.flow[delay.line.output] = value.to_bits());
        }
        match self.driven == self.fired {
            true => Ok(()),
            false => world.feed(
                &self.hybrid.driven,
                (self.hybrid, self.copy),
                time,
                &mut self.flow[states.len()..],
            ),
        }
    }

    /// How fast each driven input changes. Only those of the top definition are asked for.
    pub fn driven_slopes<'w>(
        &self,
        world: &'w World<'_, '_, 'a, M>,
    ) -> impl Iterator<Item = f64> + use<'w, 'a, M> {
        let timeline = &world.common.timeline;
        self.hybrid.driven.iter().flat_map(move |link| {
            (link.offset..link.offset + link.words).map(move |at| match link.source {
                Source::Inputs => timeline.slope(at),
                Source::Time => 1.0,
                _ => 0.0,
            })
        })
    }

    #[inline(always)]
    pub fn series(
        &mut self,
        world: &mut World<'_, '_, 'a, M>,
        time: f64,
        states: &[f64],
        order: usize,
        terms: &mut [f64],
    ) -> Outcome<()> {
        self.drive(world, time, states)?;
        if self.driven < self.fired {
            let slopes = self.driven_slopes(world).map(f64::to_bits);
            self.flow[self.fired - self.states..]
                .iter_mut()
                .zip(slopes)
                .for_each(|(word, slope)| *word = slope);
        }
        *self.flow.last_mut().expect("the record ends in the order") = order as Word;
        world.common.calls[Function::Series as usize] += 1;
        self.model.call(world.common.host, Function::Series, &self.flow, cast_slice_mut(terms))
    }

    /// The partial derivatives of `Derivatives` or of `Crossings`, by the states and then the driven inputs.
    #[inline(never)]
    pub fn linearise(
        &mut self,
        world: &mut World<'_, '_, 'a, M>,
        function: Function,
        time: f64,
        states: &[f64],
        rows: &mut Rows,
    ) -> Outcome<()> {
        self.drive(world, time, states)?;
        let (host, input) = (&mut *world.common.host, &self.flow[..self.fired - self.states]);
        let is_slopes = function == Function::Derivatives;
        let (taped, results) = match is_slopes {
            true => (Function::DerivativesTape, states.len()),
            false => (Function::CrossingsTape, self.restarted - self.arguments),
        };
        world.common.calls[taped as usize] += 1;
        let Some(tapes) = self.hybrid.tapes else {
            return rows.estimate(results, cast_slice(input), |input, output| {
                self.model.call(host, function, cast_slice(input), cast_slice_mut(output))
            });
        };
        let tape = self.tape.get_or_insert_default();
        self.model.call(
            host,
            taped,
            input,
            tape.blank(input.len(), results, tapes[usize::from(!is_slopes)].operations),
        )?;
        tape.read(rows);
        Ok(())
    }
}
