//! Runs one model many times, on all cores. The rows come out in the order of the runs.

mod journal;
mod plan;
mod summary;

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;
use std::{cmp, fs};

use hemiola_model::{Description, STACK_BYTES};
use itertools::Itertools;

use crate::pace::Pace;
use crate::plot::{Canvas, Figure, Style};
use crate::{Destination, Halt, Host, Observer, Outcome, RunOptions, check_distinct, complain};
use journal::Journal;
pub use plan::SweepOptions;
use plan::{Plan, Trial};
use summary::{Layout, Summary};

/// The options of `run` that a sweep refuses.
pub const NOT_SWEPT: [&str; 5] = ["events", "realtime", "stats", "marks", "robustness"];
/// An overlay shows so many runs, evenly spread.
const MOST_PLOTTED: u64 = 64;
const PATIENCE: Duration = Duration::from_millis(50);

/// A model that any thread can run.
pub trait Subject: Sync {
    fn run(&self, options: RunOptions, observer: &mut dyn Observer) -> Outcome<()>;

    /// The files that it is made from.
    fn sources(&self) -> &[PathBuf];

    /// The arguments of the command, so that only the same sweep is resumed.
    fn arguments(&self) -> Vec<Vec<u8>>;
}

struct Sweep<'a, S> {
    subject: &'a S,
    options: &'a RunOptions,
    has_extremes: bool,
    style: Option<Style>,
    plan: Plan,
    interruption: Arc<AtomicBool>,
}

/// The place of a run, its row, and its curves.
type Finished = (u64, String, Option<Figure>);

pub fn sweep<S: Subject>(subject: &S, options: &RunOptions, own: &SweepOptions) -> Outcome<()> {
    let read = [&options.input, &options.compare, &own.table].into_iter().flatten();
    let given = [
        options.events.is_some(),
        options.realtime.is_some(),
        options.stats,
        options.marks,
        options.robustness.is_some(),
    ];
    if let Some((option, _)) = NOT_SWEPT.iter().zip(given).find(|(_, is_given)| *is_given) {
        return Err(Halt::usage(format!("--{option} is for a single run")));
    } else if let Some(path) =
        read.clone().find(|path| *path == Path::new("-") || path.exists() && !path.is_file())
    {
        return Err(Halt::usage(format!(
            "a sweep reads `{}` more than once, so it must be a file",
            path.display()
        )));
    }
    let (read, rows_path) =
        (subject.sources().iter().chain(read), options.output.as_deref().unwrap_or(Path::new("-")));
    let partial = options.output.as_deref().map(Journal::beside);
    let written = [Some(rows_path), partial.as_deref(), options.plot.as_deref()];
    check_distinct(read.clone(), written.iter().flatten())?;
    let style = options.plot.as_ref().map(|_| Style {
        is_page: false,
        is_portrait: !options.xy.is_empty(),
        has_marks: false,
    });
    let plan = Plan::new(own, &options.set, options.seed.unwrap_or(0))?;
    let sweep = Sweep {
        subject,
        options,
        has_extremes: own.extremes,
        style,
        plan,
        interruption: Arc::default(),
    };
    let (title, layout) = sweep.rehearse()?;

    let canvas = options.plot.as_deref().map(|path| Canvas::open(path, &title)).transpose()?;
    let output = Destination::open(rows_path, false)?;
    let identity = subject
        .arguments()
        .into_iter()
        .chain(read.filter_map(|path| fs::read(path).ok()))
        .collect_vec();
    let journal = options
        .output
        .as_deref()
        .filter(|_| output.is_replaced())
        .map(|path| Journal::open(path, &identity));
    let (journal, rows) = journal.transpose()?.unzip();
    let mut host = Host::new(&Description::default(), 0);
    host.console.is_watched = true;
    let mut ledger = Ledger {
        output,
        journal,
        waiting: rows.unwrap_or_default(),
        written: 0,
        failures: 0,
        figures: BTreeMap::new(),
        host,
    };
    ledger.output.write(&mut ledger.host, layout.header().as_bytes())?;

    sweep.work(&layout, options.threads(), &mut ledger)?;
    let Ledger { output, journal, failures, figures, mut host, .. } = ledger;
    output.close()?;
    if let Some(canvas) = canvas {
        // In the order of their values, which many curves show as a scale of colours.
        let runs = figures.into_iter().map(|(place, figure)| (sweep.plan.trial(place), figure));
        let runs = runs.sorted_by(|(a, _), (b, _)| {
            a.values().partial_cmp(b.values()).unwrap_or(cmp::Ordering::Equal)
        });
        Figure::overlay(runs.map(|(trial, figure)| (trial.label(), figure)))
            .draw(canvas, &mut host)?;
    }
    journal.into_iter().for_each(Journal::remove);
    if failures > 0 {
        complain(&format!(
            "note: {failures} of {} runs failed; the columns `status` and `message` say why\n",
            sweep.plan.count
        ));
    }
    Ok(())
}

impl<S: Subject> Sweep<'_, S> {
    fn run(&self, trial: &Trial, summary: &mut Summary, needs_rows: bool) -> Outcome<()> {
        let set = self.options.set.iter().chain(&trial.settings).cloned().collect();
        let options = RunOptions {
            set,
            seed: Some(trial.seed),
            output: None,
            plot: None,
            threads: Some(NonZeroUsize::MIN),
            last_only: !needs_rows,
            ..self.options.clone()
        };
        self.subject.run(options, summary)
    }

    /// Starts the first run and interrupts it, to learn the columns and to refuse what no run would accept.
    fn rehearse(&self) -> Outcome<(String, Layout)> {
        let (first, mut summary) = (
            self.plan.numbered(0),
            Summary::new(self.options, self.has_extremes, self.style, Arc::new(true.into())),
        );
        let outcome = self.run(&first, &mut summary, false);
        match summary.title.take() {
            Some(title) => Ok((title, Layout::new(&first, &summary))),
            None => match *outcome.expect_err("a run that succeeds has started") {
                Halt::Usage(message) if !first.settings.is_empty() => Err(Halt::usage(format!(
                    "{message}\n  = note: the sweep's first run sets {}",
                    first.label()
                ))),
                other => Err(other.into()),
            },
        }
    }

    fn is_plotted(&self, place: u64) -> bool {
        self.style.is_some() && place.is_multiple_of(self.plan.count.div_ceil(MOST_PLOTTED))
    }

    /// None if it is interrupted.
    fn finish(&self, place: u64, layout: &Layout) -> Option<Finished> {
        let (trial, style) =
            (self.plan.trial(place), self.style.filter(|_| self.is_plotted(place)));
        let mut summary =
            Summary::new(self.options, self.has_extremes, style, self.interruption.clone());
        let halt = self.run(&trial, &mut summary, self.has_extremes || style.is_some()).err();
        let row = layout.row(&trial, &summary, halt.as_deref());
        (!self.interruption.load(Ordering::SeqCst))
            .then(|| (place, row, summary.plot.map(|plot| plot.figure)))
    }

    fn work(&self, layout: &Layout, threads: usize, ledger: &mut Ledger) -> Outcome<()> {
        // The journal holds no curves, so the runs of the plot are done again.
        let done: BTreeSet<u64> =
            ledger.waiting.keys().copied().filter(|&place| !self.is_plotted(place)).collect();
        if !ledger.waiting.is_empty() {
            complain(&format!(
                "note: resuming, with {} of {} runs done\n",
                ledger.waiting.len(),
                self.plan.count
            ));
        }
        let (next, (sender, receiver)) = (AtomicU64::new(0), mpsc::sync_channel(1024));
        thread::scope(|scope| {
            for _ in 0..self.plan.count.min(threads as u64) {
                let (sender, next, done) = (sender.clone(), &next, &done);
                let work = move || {
                    let places = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
                        .take_while(|&place| place < self.plan.count);
                    places
                        .filter(|place| !done.contains(place))
                        .try_for_each(|place| sender.send(self.finish(place, layout)?).ok())
                };
                if let Err(error) =
                    thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work)
                {
                    self.interruption.store(true, Ordering::SeqCst);
                    drop(receiver);
                    return Err(Halt::usage(format!("cannot start {threads} threads: {error}")));
                }
            }
            drop(sender);
            ledger
                .gather(receiver, self.plan.count)
                .inspect_err(|_| self.interruption.store(true, Ordering::SeqCst))
        })
    }
}

/// Takes the rows as they are finished.
struct Ledger {
    output: Destination,
    journal: Option<Journal>,
    /// The rows that an earlier one holds back.
    waiting: BTreeMap<u64, String>,
    written: u64,
    failures: u64,
    figures: BTreeMap<u64, Figure>,
    host: Host,
}

impl Ledger {
    fn gather(&mut self, receiver: Receiver<Finished>, count: u64) -> Outcome<()> {
        let mut pace = Pace::new(
            "run",
            Some(count as f64),
            None,
            self.host.console.is_terminal && self.journal.is_none(),
        );
        loop {
            while let Some(row) = self.waiting.remove(&self.written) {
                self.output.write(&mut self.host, row.as_bytes())?;
                (self.written, self.failures) =
                    (self.written + 1, self.failures + u64::from(summary::has_failed(&row)));
            }
            let done = self.written + self.waiting.len() as u64;
            if let Err(halt) = pace.attend(done as f64, &self.host) {
                pace.clear();
                let Some(Journal { path, .. }) = &self.journal else { return Err(halt) };
                complain(&format!(
                    "interrupted; `{}` keeps {done} of {count} runs, and the same command goes on from there\n",
                    path.display()
                ));
                return Err(Halt::Exit(halt.status()).into());
            }
            match receiver.recv_timeout(PATIENCE) {
                Ok((place, row, figure)) => {
                    self.figures.extend(figure.map(|figure| (place, figure)));
                    if place >= self.written {
                        self.journal.iter_mut().try_for_each(|journal| journal.add(place, &row))?;
                        self.waiting.insert(place, row);
                    }
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            }
        }
    }
}
