//! Runs a model and writes its trace. Code in memory and built executables both come through here.

mod bounds;
mod checks;
mod discrete;
mod halt;
mod host;
mod hybrid;
mod native;
mod observer;
mod options;
mod pace;
mod plot;
mod solver;
mod sweep;
mod timed;
mod trace;

use std::sync::atomic::Ordering;
use std::time::Instant;

use hemiola_model::{Description, Function, Hybrid, Word};

pub use halt::{Halt, Outcome, Stop, complain};
pub use host::{Host, Jumps, format_float};
pub use hybrid::Leaper;
pub use native::{Compiler, Native};
pub use observer::{Observer, Row};
pub use options::{Chatter, Crossings, Method, Partition, RunOptions, Setting};
pub use sweep::{NOT_SWEPT, Subject, SweepOptions, sweep};
pub use timed::{ExploreOptions, explore};
pub use trace::{Destination, check_distinct, parameter_value};

/// The simulator's whole view of a node, or of one part of a hybrid model.
pub trait Model: Clone {
    /// For a model that other threads can run.
    const LEAPER: Option<Leaper<Self>> = None;

    /// Runs a function on records of the sizes that the description gives.
    fn call(
        &mut self,
        host: &mut Host,
        function: Function,
        input: &[Word],
        output: &mut [Word],
    ) -> Outcome<()>;

    /// Runs [`Function::Leap`]. If that would stop the run, it changes nothing and says so.
    fn leap(&mut self, _: &mut Host, _inputs: &[Word]) -> bool {
        false
    }

    /// Whether a reaction can stop half way.
    fn may_fail(&self) -> bool {
        true
    }

    /// The words that it keeps between calls, some of which may be handles.
    fn memory(&self) -> &[Word];

    /// What `--stats` shows of its own work.
    fn counts(&self) -> Vec<(&'static str, u64)> {
        Vec::new()
    }
}

/// Replaces a hybrid model, which has one part and only floats for outputs, as it runs.
pub trait Director<M> {
    /// The held inputs of the present model.
    fn entry(&self) -> Vec<Word>;

    /// Sees the outputs of each reaction, and may give the model for the next. Its outputs start as before.
    fn follow(&mut self, outputs: &[f64]) -> Outcome<Option<(M, &'static Hybrid)>>;

    /// For `--stats`.
    fn counts(&self) -> [(&'static str, u64); 2];
}

/// Simulates a model as the options say: one node, or each of the parts that the description lists.
/// Whatever was computed before a halt is written out.
pub fn run<M: Model>(
    parts: Vec<M>,
    description: &Description,
    options: &RunOptions,
) -> Outcome<()> {
    run_with(parts, None, None, description, options)
}

/// As [`run`], for a model that may be replaced, or rows that go to an observer.
pub fn run_with<M: Model>(
    mut parts: Vec<M>,
    director: Option<&mut dyn Director<M>>,
    observer: Option<&mut dyn Observer>,
    description: &Description,
    options: &RunOptions,
) -> Outcome<()> {
    let started = Instant::now();
    let mut options = options.completed(description);
    options.check_files(&[], observer.is_some())?;
    let mut host = Host::new(description, options.seed.unwrap_or_default());
    host.console.is_diverted = observer.is_some();
    let checks = checks::Checks::open(description, &mut options, &mut host)?;
    options.check(description)?;
    let parameters = trace::open_parameters(description, &mut options.set)?;
    let (options, interruption) =
        (&options, observer.as_ref().map(|observer| observer.interruption()));
    let mut inputs = trace::Inputs::open(description, options, &mut host)?;
    let recorder = trace::Recorder::open(
        description,
        options,
        observer.map(|observer| observer as _),
        &mut host,
    )?;
    host.decisions = host::Decisions {
        is_on: recorder.wants_events() || options.robustness.is_some(),
        least_margin: options.robustness.unwrap_or(0.0),
        sites: description.program.iter().flat_map(|program| program.conditions.clone()).collect(),
        recent: Vec::new(),
    };
    host.jumps = Jumps::new(options);
    let end = match description.hybrid {
        Some(_) => Some(options.end_time()),
        None => options.steps.map(|steps| steps as f64),
    };
    let shows_rows = host.console.is_terminal && options.output.is_none() && !options.last_only;
    let pace = match interruption {
        Some(interruption) => pace::Pace::unseen(interruption, options.realtime),
        None => pace::Pace::new(description.axis(), end, options.realtime, shows_rows),
    };
    let mut session = Session {
        host,
        description,
        options,
        parameters,
        recorder,
        checks,
        pace,
        counts: Vec::new(),
    };
    let outcome = match description.hybrid {
        Some(_) => hybrid::simulate(&mut session, &parts, director, inputs),
        None => discrete::simulate(&mut session, &mut parts[0], &mut inputs),
    };
    let Session { mut host, recorder, checks, pace, counts, .. } = session;
    // After a fault in the input, files of an earlier run are worth more than a part of this one.
    // But a terminal that hangs up may fail a write before the run has seen the signal.
    let keeps_files = !matches!(outcome.as_ref().map_err(Box::as_ref), Err(Halt::Usage(_)))
        || pace.interruption().load(Ordering::SeqCst);
    drop(pace);
    let finished = recorder.finish(&mut host, keeps_files);
    if options.stats {
        counts.iter().for_each(|(name, count)| complain(&format!("{name}: {count}\n")));
        complain(&format!("seconds: {:.6}\n", started.elapsed().as_secs_f64()));
    }
    outcome.and(finished).and_then(|()| checks.verdict())
}

/// What a simulation loop works with.
struct Session<'a> {
    host: Host,
    description: &'a Description,
    options: &'a RunOptions,
    /// The input of [`Function::Reset`].
    parameters: Vec<Word>,
    recorder: trace::Recorder<'a>,
    checks: checks::Checks,
    pace: pace::Pace,
    /// For `--stats`.
    counts: Vec<(&'static str, u64)>,
}

/// One instruction each, unlike `max` and `min`. If either is NaN, they give `b`.
#[inline(always)]
fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// Copies the start of `source`. Most records are so short that a call of `memcpy` would dominate.
#[inline(always)]
fn copy<T: Copy>(target: &mut [T], source: &[T]) {
    let count = target.len().min(source.len());
    let (target, source) = (&mut target[..count], &source[..count]);
    match count {
        0 => {}
        1..=2 => copy_ends::<T, 1>(target, source),
        3..=4 => copy_ends::<T, 2>(target, source),
        5..=8 => copy_ends::<T, 4>(target, source),
        _ => target.copy_from_slice(source),
    }
}

#[inline(always)]
fn copy_ends<T: Copy, const N: usize>(target: &mut [T], source: &[T]) {
    let last = source.len() - N;
    target[..N].copy_from_slice(&source[..N]);
    target[last..][..N].copy_from_slice(&source[last..][..N]);
}
