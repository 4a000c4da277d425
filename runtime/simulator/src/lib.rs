//! Runs a model and writes its trace. Code in memory and built executables both come through here.

mod discrete;
mod halt;
mod host;
mod hybrid;
mod native;
mod options;
mod trace;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use hemiola_model::{Description, Function, Word};
use signal_hook::consts::{SIGINT, SIGPIPE, SIGTERM};

pub use halt::{Halt, Outcome, Stop, complain};
pub use host::{Host, format_float};
pub use native::Native;
pub use options::{Crossings, RunOptions, Setting};
pub use trace::{Destination, check_distinct, parameter_value};

/// The simulator's whole view of a model.
pub trait Model {
    /// Runs a function on records of the sizes that [`Description::records`] gives.
    fn call(
        &mut self,
        host: &mut Host,
        function: Function,
        input: &[Word],
        output: &mut [Word],
    ) -> Outcome<()>;

    /// Runs [`Function::Leap`]. If it has none, or that would stop the run, it changes nothing and says so.
    fn leap(&mut self, _: &mut Host, _inputs: &[Word]) -> bool {
        false
    }

    /// All the words that it keeps between calls, some of which may be handles.
    fn memory(&self) -> [&[Word]; 2];
}

/// Simulates a model as the options say. Whatever was computed before a halt is written out.
pub fn run<M: Model>(
    model: &mut M,
    description: &Description,
    options: &RunOptions,
) -> Outcome<()> {
    let started = Instant::now();
    options.check(description)?;
    let mut host = Host::new(description, options.seed);
    let mut inputs = trace::Inputs::open(description, options, &mut host)?;
    let mut recorder = trace::Recorder::open(description, options, &mut host)?;
    let interrupt = Interrupt::watch();
    let mut session = Session {
        model,
        host: &mut host,
        description,
        options,
        recorder: &mut recorder,
        interrupt,
        counts: Vec::new(),
    };
    let outcome = match &description.hybrid {
        Some(hybrid) => hybrid::simulate(&mut session, hybrid, inputs.row()),
        None => discrete::simulate(&mut session, &mut inputs),
    };
    let counts = session.counts;
    // After a fault in the input, files of an earlier run are worth more than a part of this one.
    let keeps_files = !matches!(outcome.as_ref().map_err(Box::as_ref), Err(Halt::Usage(_)));
    let finished = recorder.finish(&mut host, keeps_files);
    if options.stats {
        counts.iter().for_each(|(name, count)| complain(&format!("{name}: {count}\n")));
        complain(&format!("seconds: {:.6}\n", started.elapsed().as_secs_f64()));
    }
    outcome.and(finished)
}

/// What a simulation loop works with.
struct Session<'a, M> {
    model: &'a mut M,
    host: &'a mut Host,
    description: &'a Description,
    options: &'a RunOptions,
    recorder: &'a mut trace::Recorder,
    interrupt: Interrupt,
    /// For `--stats`.
    counts: Vec<(&'static str, u64)>,
}

impl<M: Model> Session<'_, M> {
    #[inline]
    fn call(&mut self, function: Function, input: &[Word], output: &mut [Word]) -> Outcome<()> {
        self.model.call(self.host, function, input, output)
    }

    /// Comes between calls, when all live handles are in the model, the trace or `records`.
    #[inline]
    fn housekeep(&mut self, records: [&[Word]; 2]) -> Outcome<()> {
        if self.host.heap.is_crowded() {
            self.host.heap.collect(
                self.model.memory().into_iter().chain(records).chain([self.recorder.held()]),
            );
        }
        self.check_interrupt()
    }

    #[inline]
    fn check_interrupt(&self) -> Outcome<()> {
        if self.interrupt.0.load(Ordering::Relaxed) {
            Err(Box::new(Halt::Interrupted))
        } else {
            Ok(())
        }
    }
}

struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// The first Ctrl-C ends the run in good order. A second one ends the process.
    fn watch() -> Interrupt {
        let flag = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM] {
            // Without a handler the signal keeps its usual effect, which is no reason to refuse the run.
            _ = signal_hook::flag::register_conditional_shutdown(
                signal,
                halt::INTERRUPTED.into(),
                flag.clone(),
            );
            _ = signal_hook::flag::register(signal, flag.clone());
        }
        // A closed pipe is then an error of the write, as it is under the usual start of a Rust program.
        _ = signal_hook::flag::register(SIGPIPE, Arc::default());
        Interrupt(flag)
    }
}
