//! Alternates point and interval phases, as a model for the simulator. It has no states: a reaction is a
//! point and works out the interval that follows, whose end is its timer.

use std::cell::Cell;
use std::rc::Rc;

use hemiola_model::{
    Description, Function, Hybrid, Link, Port, Shape, Site, Sites, Source, TIME_SLACK, Word,
};
use hemiola_simulator::{Halt, Host, Model, Outcome, Stop};
use hemiola_source::{Diagnostic, Sources, Span};
use itertools::Itertools;

use crate::columns::Columns;
use crate::number::TOLERANCE;
use crate::phase::{Context, Failure, Phase, Stage, Task, solve};
use crate::program::Program;
use crate::store::{Past, Set, Store};
use crate::value::Value;

/// So many intervals in a row that are too short to move the clock end the run.
const MOST_STANDSTILLS: u32 = 50;

pub struct Request<'a> {
    pub program: &'a Program,
    pub sources: &'a Sources,
    pub main: usize,
    pub arguments: &'a [f64],
    /// Nothing after this time is worked out.
    pub end: f64,
    /// Whether the stores are printed, in place of a trace.
    pub shows_phases: bool,
}

#[derive(Clone)]
pub struct Interpreter<'a> {
    request: &'a Request<'a>,
    columns: Rc<Columns>,
    /// For the next point.
    tasks: Set<Task>,
    instances: u64,
    point: Rc<Store>,
    interval: Past,
    /// The asks that end the interval.
    causes: Vec<usize>,
    /// The times of the last point and the next, and how far the sum of all intervals is ahead of the second.
    began: f64,
    date: f64,
    lag: f64,
    standstills: u32,
    /// Why the interval has no store. The point before it is still shown.
    failure: Option<Stop>,
    warned: Set<(&'static str, usize)>,
    /// Of the agents, and of the search.
    steps: u64,
    choices: u64,
}

impl<'a> Interpreter<'a> {
    pub fn new(request: &'a Request<'a>) -> Result<(Self, Description), Diagnostic> {
        let Request { program, sources, main, arguments, shows_phases, .. } = *request;
        let (definition, columns) = (&program.definitions[main], Columns::of(program, main)?);
        let outputs =
            columns.ports().chain([Port { name: String::new(), shape: Shape::Bool }]).collect_vec();
        let hybrid = Hybrid {
            site: sources.site(definition.span),
            timers: Sites(vec![(Site::default(), 1)]),
            driven: vec![Link { source: Source::Time, offset: 0, words: 1 }],
            outputs: Port::words(&outputs),
            ..Hybrid::default()
        };
        let conditions = program.asks.iter().map(|(_, span)| sources.site(*span)).collect();
        let description = Description {
            name: definition.name.to_string(),
            results: if shows_phases { 0 } else { outputs.len() - 1 },
            program: Some(hemiola_model::Program {
                finished: hybrid.outputs - 1,
                conditions,
                ..Default::default()
            }),
            outputs,
            hybrid: Some(hybrid),
            ..Description::default()
        };
        let slots = (0..definition.slots)
            .map(|at| Value::number(arguments.get(at).copied().unwrap_or(0.0)))
            .collect();
        let interpreter = Interpreter {
            request,
            columns: Rc::new(columns),
            tasks: Set::from_iter([Task {
                stage: Stage::Once,
                agent: definition.body,
                slots,
                guards: Rc::new([]),
            }]),
            instances: 0,
            point: Rc::default(),
            interval: Past::default(),
            causes: Vec::new(),
            began: 0.0,
            date: 0.0,
            lag: 0.0,
            standstills: 0,
            failure: None,
            warned: Set::default(),
            steps: 0,
            choices: 0,
        };
        Ok((interpreter, description))
    }

    fn blame(&self, stop: Stop, spans: impl IntoIterator<Item = Span>, part: &str) -> Stop {
        spans.into_iter().fold(stop, |stop, span| stop.at(&self.request.sources.site(span), part))
    }

    fn ask(&self, ask: usize) -> Span {
        self.request.program.asks[ask].1
    }

    fn stop(&self, failure: Failure, past: &Past) -> Stop {
        let phase =
            if past.store.is_point { "the interval that starts here" } else { "this instant" };
        let inconsistent = Stop::new("runtime", format!("{phase} has no consistent store"));
        match failure {
            Failure::Clash(store) => self
                .blame(inconsistent, store.clash(past), "is part of the clash")
                .help("a constraint on `dot(x)` also keeps `x` continuous; for a jump, guard it with `if … else`"),
            Failure::Paradox(ask) => self
                .blame(inconsistent, [self.ask(ask)], "holds if it is supposed not to, and fails if it is supposed to hold")
                .help("ask about the moment before, with `prev(…)`"),
            Failure::Refused(refusal, span) => Stop { help: refusal.help.map(str::to_owned), ..self.blame(Stop::new("runtime", refusal.message), [span], "") },
            Failure::Limit(message, span) => self.blame(Stop::new("limit", message), [span], "").help("recursion must let time pass, with `wait` or `whenever`"),
        }
    }

    fn warn(&mut self, class: &'static str, ask: usize, message: &str, help: &str) {
        if self.warned.insert((class, ask)) {
            self.blame(
                Stop::new(class, format!("{message}, at time {}", self.began)),
                [self.ask(ask)],
                "",
            )
            .help(help)
            .warn();
        }
    }

    /// Runs the tasks after this past, and leaves those that go on.
    fn phase(&mut self, past: &Past) -> Result<Phase, Stop> {
        let context = Context { program: self.request.program, past, steps: Cell::new(0) };
        let start = Phase::new(!past.store.is_point, self.tasks.iter().cloned(), self.instances);
        let mut solution = solve(start, &context).map_err(|failure| self.stop(failure, past))?;
        (self.steps, self.choices) =
            (self.steps + context.steps.get(), self.choices + solution.choices);
        if let Some(ask) = solution.rival {
            self.warn(
                "indeterminate",
                ask,
                "several stores agree with the defaults, and the first is taken",
                "one has this, and another does not",
            );
        }
        for &ask in &solution.phase.missed {
            self.warn(
                "instant",
                ask,
                "this holds with no first instant, so its `whenever` never fires",
                "ask `<=` or `>=` instead of `<` or `>`",
            );
        }
        (self.tasks, self.instances) =
            (std::mem::take(&mut solution.phase.kept), solution.phase.instances);
        Ok(solution.phase)
    }

    fn work_out_interval(&mut self) -> Result<(), Stop> {
        let past = Past { store: self.point.clone(), ..Past::default() };
        let Phase { store, delays, examined, .. } = self.phase(&past)?;
        let change = |query, ask| {
            store
                .change(query, &past)
                .map_err(|refusal| self.stop(Failure::Refused(refusal, self.ask(ask)), &past))
        };
        let changes: Vec<f64> =
            examined.iter().map(|asked| change(&asked.query, asked.ask)).try_collect()?;
        let left = |task: &Task| {
            if let Stage::Delayed(bits) = task.stage { f64::from_bits(bits) } else { f64::INFINITY }
        };
        let length =
            delays.iter().map(left).chain(changes.iter().copied()).fold(f64::INFINITY, f64::min);
        let is_reached = |time: f64| time <= length * (1.0 + TOLERANCE) + TIME_SLACK * self.began;
        let ending = examined
            .iter()
            .zip(changes)
            .filter(|(_, time)| is_reached(*time))
            .map(|(asked, _)| asked)
            .collect_vec();
        let over = delays
            .iter()
            .filter(|task| is_reached(left(task)))
            .map(|task| self.request.program.agents[task.agent].span)
            .collect_vec();
        self.tasks.extend(delays.into_iter().map(|task| {
            let rest = if is_reached(left(&task)) { 0.0 } else { left(&task) - length };
            Task { stage: Stage::Delayed(rest.to_bits()), ..task }
        }));
        let arrived =
            ending.iter().flat_map(|asked| store.arrivals(&asked.query, &past, length)).collect();
        self.causes = ending.iter().map(|asked| asked.ask).collect();
        self.interval = Past { store, time: length, arrived };
        self.date = self.began + (self.lag + length);
        self.lag = self.lag + length - (self.date - self.began);
        self.standstills =
            if length > 4.0 * TIME_SLACK * self.began { 0 } else { self.standstills + 1 };
        if self.standstills < MOST_STANDSTILLS {
            return Ok(());
        }
        let stop = Stop::new("zeno", "infinitely many phases lie before this time")
            .help("add a mode that ends them, such as coming to rest below some speed");
        Err(self.blame(
            stop,
            self.causes.iter().map(|&ask| self.ask(ask)).chain(over),
            "comes at ever shorter intervals",
        ))
    }

    fn react(&mut self, host: &mut Host, time: f64) -> Outcome<()> {
        for ask in std::mem::take(&mut self.causes) {
            host.decide(ask, false, f64::INFINITY, time);
        }
        (self.began, self.date) = (time, f64::INFINITY);
        self.point = self.phase(&self.interval.clone())?.store;
        let is_last = time * (1.0 + TIME_SLACK) >= self.request.end;
        self.failure = if is_last { None } else { self.work_out_interval().err() };
        if self.request.shows_phases {
            host.print(&format!("Time = {time}.\nStore contains {}.\n\n", self.point))?;
            if self.tasks.is_empty() {
                host.print(&format!("Termination after Time {time}.\n"))?;
            } else if !is_last && self.failure.is_none() {
                host.print(&format!(
                    "Time Interval is ({time}, {})\nStore contains {}.\n\n",
                    self.date, self.interval.store
                ))?;
            }
        }
        Ok(())
    }

    fn row(&self, time: f64) -> Vec<Word> {
        let is_point = time <= self.began * (1.0 + TIME_SLACK);
        let store = if is_point { &self.point } else { &self.interval.store };
        let value = |unknown| match time >= self.date {
            true if !is_point => self.interval.value(unknown),
            _ => store.get(unknown).map(|path| path.at(time - self.began)),
        };
        self.columns
            .row(store, |unknown| value(unknown).map(|number| number.value))
            .chain([self.tasks.is_empty().into()])
            .collect()
    }
}

impl Model for Interpreter<'_> {
    fn call(
        &mut self,
        host: &mut Host,
        function: Function,
        input: &[Word],
        output: &mut [Word],
    ) -> Outcome<()> {
        let time = input.first().copied().map_or(0.0, f64::from_bits);
        match function {
            Function::Step => {
                self.react(host, time)?;
                output.copy_from_slice(&[self.row(time), vec![0, 0]].concat());
            }
            Function::Settle => {
                self.failure.take().map_or(Ok(()), |stop| Err(Box::new(Halt::Stop(stop))))?;
                output.copy_from_slice(&[0, self.date.to_bits()]);
            }
            Function::Outputs => output.copy_from_slice(&self.row(time)),
            // There are no states and no crossings.
            _ => {}
        }
        Ok(())
    }

    fn memory(&self) -> &[Word] {
        &[]
    }

    fn counts(&self) -> Vec<(&'static str, u64)> {
        vec![
            ("agents", self.tasks.len() as u64),
            ("agent steps", self.steps),
            ("choices", self.choices),
        ]
    }
}
