//! Tells the user what went wrong, and picks the exit status.

use std::cell::RefCell;
use std::io::{IsTerminal, Write};

use hemiola_simulator::{Halt, Stop, complain};
use hemiola_source::{Class, Diagnostic, Sources, Span, limits};

/// Past this many diagnostics, the rest are only counted.
const MOST_SHOWN: usize = 100;

pub enum Failure {
    /// The diagnostics are shown already.
    Rejected,
    Program(Box<Diagnostic>),
    Halt(Box<Halt>),
    /// A fault of the compiler itself.
    Internal(String),
}

pub type Outcome<T> = Result<T, Failure>;

pub fn usage(message: impl Into<String>) -> Failure {
    Failure::Halt(Halt::usage(message))
}

impl From<Box<Halt>> for Failure {
    fn from(halt: Box<Halt>) -> Failure {
        Failure::Halt(halt)
    }
}

impl From<Diagnostic> for Failure {
    fn from(diagnostic: Diagnostic) -> Failure {
        Failure::Program(Box::new(diagnostic))
    }
}

impl From<Box<Diagnostic>> for Failure {
    fn from(diagnostic: Box<Diagnostic>) -> Failure {
        Failure::Program(diagnostic)
    }
}

#[derive(Default)]
pub struct Reporter {
    pub sources: Sources,
    /// If it is there, messages go here and not to standard error.
    kept: Option<RefCell<String>>,
}

impl Reporter {
    pub fn silent() -> Reporter {
        Reporter { kept: Some(RefCell::default()), ..Reporter::default() }
    }

    /// What a silent one would have shown.
    pub fn messages(&self) -> String {
        self.kept.as_ref().map(RefCell::take).unwrap_or_default()
    }

    fn say(&self, text: &str) {
        self.kept.as_ref().map_or_else(|| complain(text), |kept| kept.borrow_mut().push_str(text));
    }

    /// What would have rejected a model before its run, as a stop of the run.
    pub fn halt(&self, failure: Failure) -> Box<Halt> {
        match failure {
            Failure::Halt(halt) => halt,
            Failure::Program(error) => {
                let (Class::Error(class) | Class::Warning(class)) = error.class;
                let notes: Vec<&str> =
                    error.notes.iter().map(|note| note.trim_start_matches("help: ")).collect();
                let sites = error
                    .labels
                    .iter()
                    .map(|label| (self.sources.site(label.span), label.message.clone()))
                    .collect();
                Stop {
                    class,
                    message: error.title.clone(),
                    sites,
                    help: (!notes.is_empty()).then(|| notes.join("; ")),
                }
                .into()
            }
            Failure::Internal(fault) => Stop::new("internal", fault).into(),
            Failure::Rejected => {
                Stop::new("rejected", "the program no longer passes its checks").into()
            }
        }
    }

    pub fn show(&self, diagnostics: &[Diagnostic]) {
        let colour = self.kept.is_none()
            && std::io::stderr().is_terminal()
            && std::env::var_os("NO_COLOR").is_none();
        diagnostics
            .iter()
            .take(MOST_SHOWN)
            .for_each(|diagnostic| self.say(&self.sources.render(diagnostic, colour)));
        if diagnostics.len() > MOST_SHOWN {
            self.say(&format!("and {} more\n", diagnostics.len() - MOST_SHOWN));
        }
    }

    /// Gives the exit status.
    pub fn fail(&self, failure: Failure) -> u8 {
        match failure {
            Failure::Rejected => 1,
            Failure::Program(diagnostic) => {
                self.show(&[*diagnostic]);
                1
            }
            Failure::Internal(fault) => {
                self.say(&format!(
                    "error[internal]: {fault}\n  = this is a fault in Hemiola, not in the program\n"
                ));
                101
            }
            Failure::Halt(halt) => {
                if let Halt::Stop(stop) = &*halt {
                    let error = Diagnostic::new(Class::Error(stop.class), &stop.message)
                        .maybe_help(stop.help.as_ref());
                    self.show(&[stop.sites.iter().fold(error, |error, (site, part)| {
                        error.label(Span::new(site.span.0, site.span.1), part)
                    })]);
                } else {
                    self.say(&halt.to_string());
                }
                halt.status()
            }
        }
    }
}

/// Does some of the compiler's work on a stack for passes that recurse as deep as the limits allow.
pub fn on_deep_stack<T: Send>(work: impl FnOnce() -> T + Send) -> Outcome<T> {
    std::thread::scope(|scope| {
        let thread =
            std::thread::Builder::new().stack_size(limits::STACK_BYTES).spawn_scoped(scope, work);
        let thread = thread
            .map_err(|error| usage(format!("cannot reserve the compiler's stack: {error}")))?;
        Ok(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

/// A failure is shown, and becomes an exit status.
pub fn reported<T: Send>(work: impl FnOnce(&mut Reporter) -> Outcome<T> + Send) -> Result<T, u8> {
    let work = || {
        let mut reporter = Reporter::default();
        work(&mut reporter).map_err(|failure| reporter.fail(failure))
    };
    on_deep_stack(work).unwrap_or_else(|failure| Err(Reporter::default().fail(failure)))
}

pub fn print(text: impl std::fmt::Display) -> Outcome<()> {
    let mut out = std::io::BufWriter::new(std::io::stdout().lock());
    Ok(write!(out, "{text}")
        .and_then(|()| out.flush())
        .map_err(|error| Halt::cannot_write("to standard output", &error))?)
}
