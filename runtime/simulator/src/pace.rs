//! The run as seen from outside: Ctrl-C, the wall clock, and progress on a terminal.

use std::io::{self, IsTerminal};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};
use std::{fs, thread};

use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGHUP, SIGINT, SIGPIPE, SIGTERM};
use signal_hook::flag;
use signal_hook::iterator::{Handle, Signals};

use crate::halt::INTERRUPTED;
use crate::{Halt, Host, Outcome};

/// A shorter run shows no progress.
const QUIET: Duration = Duration::from_secs(1);
const TICK: Duration = Duration::from_millis(100);
/// Signals closer than this are one request: `timeout` sends to the process and then to its group.
const ECHO: Duration = Duration::from_millis(500);
const BAR_UNITS: f64 = 1e6;

pub struct Pace {
    /// Set by a signal and by the ticks of the bar, so that the loops test one flag.
    attention: Arc<AtomicBool>,
    interrupted: Arc<AtomicBool>,
    listener: Option<Handle>,
    bar: Option<ProgressBar>,
    shows_progress: bool,
    /// What a moment is called, and the last one if that is known.
    axis: &'static str,
    end: Option<f64>,
    started: Instant,
    /// With `--realtime`, the moments in a second.
    factor: Option<f64>,
}

/// Whether the process ignores a signal, as `nohup` has it do. If that is unknown, it may.
fn is_ignored(signal: i32) -> bool {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok())
        .is_none_or(|mask| mask >> (signal - 1) & 1 == 1)
}

impl Pace {
    /// The first Ctrl-C ends the run in good order. A second one ends the process.
    pub fn new(
        axis: &'static str,
        end: Option<f64>,
        factor: Option<f64>,
        shows_rows: bool,
    ) -> Pace {
        let [attention, interrupted, is_overdue] =
            [(); 3].map(|()| Arc::new(AtomicBool::new(false)));
        let ending = [SIGINT, SIGTERM].into_iter().chain((!is_ignored(SIGHUP)).then_some(SIGHUP));
        for signal in ending.clone() {
            // Without a handler the signal keeps its usual effect, which is no reason to refuse the run.
            _ = flag::register_conditional_shutdown(signal, INTERRUPTED.into(), is_overdue.clone());
            _ = flag::register(signal, interrupted.clone());
            _ = flag::register(signal, attention.clone());
        }
        let listener = Signals::new(ending).ok().map(|mut signals| {
            let listener = signals.handle();
            _ = thread::Builder::new().spawn(move || {
                if signals.forever().next().is_some() {
                    thread::sleep(ECHO);
                    is_overdue.store(true, Ordering::SeqCst);
                }
            });
            listener
        });
        // A closed pipe is then an error of the write, as it is under the usual start of a Rust program.
        _ = flag::register(SIGPIPE, Arc::default());

        // Rows on the terminal are progress enough.
        let shows_progress = io::stderr().is_terminal() && !shows_rows;
        if shows_progress {
            let attention = Arc::downgrade(&attention);
            _ = thread::Builder::new().spawn(move || {
                thread::sleep(QUIET);
                while attention
                    .upgrade()
                    .inspect(|flag| flag.store(true, Ordering::Relaxed))
                    .is_some()
                {
                    thread::sleep(TICK);
                }
            });
        }
        Pace {
            attention,
            interrupted,
            listener,
            bar: None,
            shows_progress,
            axis,
            end,
            started: Instant::now(),
            factor,
        }
    }

    /// For a run inside another program, which sets the flag to end it.
    pub fn unseen(interrupted: Arc<AtomicBool>, factor: Option<f64>) -> Pace {
        let (attention, started) = (interrupted.clone(), Instant::now());
        Pace {
            attention,
            interrupted,
            listener: None,
            bar: None,
            shows_progress: false,
            axis: "",
            end: None,
            started,
            factor,
        }
    }

    /// What Ctrl-C sets.
    pub fn interruption(&self) -> Arc<AtomicBool> {
        self.interrupted.clone()
    }

    #[inline]
    pub fn attend(&mut self, moment: f64, host: &Host) -> Outcome<()> {
        if self.attention.load(Ordering::Relaxed) { self.respond(moment, host) } else { Ok(()) }
    }

    /// With `--realtime`, waits until the wall clock has reached this moment.
    #[inline]
    pub fn wait_for(&mut self, moment: f64, host: &mut Host) -> Outcome<()> {
        self.factor.map_or(Ok(()), |factor| self.sleep(moment, factor, host))
    }

    /// Leaves the line free for a message.
    pub fn clear(&mut self) {
        self.bar.take().inspect(|bar| bar.finish_and_clear());
    }

    #[cold]
    fn sleep(&mut self, moment: f64, factor: f64, host: &mut Host) -> Outcome<()> {
        host.console.flush()?;
        loop {
            let elapsed = self.started.elapsed().as_secs_f64();
            self.attend(moment.min(elapsed * factor), host)?;
            match moment / factor - elapsed {
                left if left > 0.0 => {
                    thread::sleep(Duration::from_secs_f64(left.min(TICK.as_secs_f64())))
                }
                _ => return Ok(()),
            }
        }
    }

    #[cold]
    fn respond(&mut self, moment: f64, host: &Host) -> Outcome<()> {
        if !Arc::ptr_eq(&self.attention, &self.interrupted) {
            self.attention.store(false, Ordering::SeqCst);
        }
        if self.interrupted.load(Ordering::SeqCst) {
            return Err(Box::new(Halt::Interrupted));
        }
        if !self.shows_progress || host.console.has_used_terminal {
            self.clear();
            return Ok(());
        }
        let bar = self.bar.get_or_insert_with(|| {
            let template =
                if self.end.is_some() { "{wide_bar} {msg}, {eta} left" } else { "{msg}" };
            ProgressBar::new(BAR_UNITS as u64)
                .with_style(ProgressStyle::with_template(template).expect("it is well formed"))
        });
        let rounded = if moment.fract() == 0.0 {
            moment
        } else {
            format!("{moment:.3e}").parse().unwrap_or(moment)
        };
        bar.set_position(self.end.map_or(0, |end| (BAR_UNITS * moment / end) as u64));
        bar.set_message(format!(
            "{} {rounded}{}",
            self.axis,
            self.end.map(|end| format!(" of {end}")).unwrap_or_default()
        ));
        Ok(())
    }
}

impl Drop for Pace {
    fn drop(&mut self) {
        self.listener.iter().for_each(Handle::close);
        self.clear();
    }
}
