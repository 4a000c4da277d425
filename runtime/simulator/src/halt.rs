//! Why a run ends early.

use std::collections::BTreeSet;
use std::fmt;
use std::io::{self, Write};
use std::sync::Mutex;

use hemiola_model::Site;

pub type Outcome<T> = Result<T, Box<Halt>>;

pub(crate) const INTERRUPTED: u8 = 130;

#[derive(Debug)]
pub enum Halt {
    /// The model cannot go on.
    Stop(Stop),
    /// The command line, or a file that it names, is wrong.
    Usage(String),
    /// The program asked for this status.
    Exit(u8),
    /// Nobody reads the output any more.
    Closed,
    Interrupted,
}

#[derive(Clone, Debug)]
pub struct Stop {
    pub class: &'static str,
    pub message: String,
    /// The places involved, each with its part in it.
    pub sites: Vec<(Site, String)>,
    pub help: Option<String>,
}

impl Stop {
    pub fn new(class: &'static str, message: impl Into<String>) -> Stop {
        Stop { class, message: message.into(), sites: Vec::new(), help: None }
    }

    pub fn at(mut self, site: &Site, part: impl Into<String>) -> Stop {
        self.sites.push((site.clone(), part.into()));
        self
    }

    pub fn help(self, help: impl Into<String>) -> Stop {
        Stop { help: Some(help.into()), ..self }
    }

    /// Shows it as a warning, for a run that goes on.
    pub fn warn(&self) {
        complain(&self.describe("warning"));
    }

    /// As [`Stop::warn`], unless this process has given such a warning on the same subject.
    pub(crate) fn warn_once(&self, subject: &str) {
        if is_new(format!("{} {subject}", self.class)) {
            self.warn();
        }
    }

    pub(crate) fn describe(&self, severity: &str) -> String {
        let sites = self
            .sites
            .iter()
            .map(|(site, part)| format!("  {}: `{}` {part}", site.position, site.excerpt));
        let help = self.help.iter().map(|help| format!("  = help: {help}"));
        let lines = [format!("{severity}[{}]: {}", self.class, self.message)]
            .into_iter()
            .chain(sites)
            .chain(help);
        lines.map(|line| line.trim_end().to_owned() + "\n").collect()
    }
}

impl From<Stop> for Box<Halt> {
    fn from(stop: Stop) -> Box<Halt> {
        Box::new(Halt::Stop(stop))
    }
}

impl Halt {
    pub fn usage(message: impl Into<String>) -> Box<Halt> {
        Box::new(Halt::Usage(message.into()))
    }

    pub fn cannot_write(name: &str, error: &io::Error) -> Box<Halt> {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Box::new(Halt::Closed),
            _ => Halt::usage(format!("cannot write {name}: {error}")),
        }
    }

    /// Says when a stop happened, which only the simulation loop knows.
    pub(crate) fn when(mut self: Box<Self>, moment: fmt::Arguments) -> Box<Halt> {
        if let Halt::Stop(stop) = &mut *self {
            stop.message = format!("{}, at {moment}", stop.message);
        }
        self
    }

    pub fn status(&self) -> u8 {
        match self {
            Halt::Closed => 0,
            Halt::Usage(_) => 2,
            Halt::Stop(_) => 3,
            Halt::Exit(status) => *status,
            Halt::Interrupted => INTERRUPTED,
        }
    }
}

/// For when the sources are not at hand.
impl fmt::Display for Halt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Halt::Stop(stop) => f.write_str(&stop.describe("error")),
            Halt::Usage(message) => writeln!(f, "error: {message}"),
            Halt::Interrupted => writeln!(f, "interrupted; the rows so far are written"),
            Halt::Exit(_) | Halt::Closed => Ok(()),
        }
    }
}

/// Writes to standard error. If that is closed, there is nobody to tell.
pub fn complain(text: &str) {
    _ = io::stderr().write_all(text.as_bytes());
}

/// For what every run of a sweep would say alike.
pub(crate) fn complain_once(text: &str) {
    if is_new(text.to_owned()) {
        complain(text);
    }
}

fn is_new(subject: String) -> bool {
    static SAID: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    SAID.lock().is_ok_and(|mut said| said.insert(subject))
}
