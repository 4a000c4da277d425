//! The options of a run, which `hemiola run` and a built simulator share.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::LazyLock;
use std::thread;

use clap::{Args, Command, FromArgMatches, ValueEnum};
use hemiola_model::{Description, MOST_ROUNDS, Source};

use crate::{Halt, Outcome, check_distinct};

/// The options of `hemiola run`, and of a built executable.
#[derive(Args, Clone, Debug)]
pub struct RunOptions {
    /// Reactions of a node [default: one per input row, else 10]
    #[arg(long, value_name = "N", help_heading = "Length")]
    pub steps: Option<u64>,
    /// End time of a hybrid model [default: the last --at time, else 10]
    #[arg(long, value_name = "T", value_parser = time, allow_negative_numbers = true, help_heading = "Length")]
    pub until: Option<f64>,
    /// Keeps to the wall clock, at this many units of time or steps a second [default: 1]
    #[arg(long, value_name = "FACTOR", num_args = 0..=1, default_missing_value = "1", value_parser = positive, allow_negative_numbers = true, help_heading = "Length")]
    pub realtime: Option<f64>,

    /// Inputs, matched to columns by name, and for a hybrid model a `time` column; - is standard input
    #[arg(long, value_name = "FILE.csv", help_heading = "Inputs")]
    pub input: Option<PathBuf>,
    /// Holds an input or a static parameter constant; may repeat
    #[arg(long, value_name = "NAME=VALUE", help_heading = "Inputs")]
    pub set: Vec<Setting>,
    /// Seeds random draws [default: 0]
    #[arg(long, value_name = "N", help_heading = "Inputs")]
    pub seed: Option<u64>,

    /// Leaves out the rows before this time
    #[arg(long, value_name = "T", value_parser = time, allow_negative_numbers = true, conflicts_with = "at", help_heading = "Trace")]
    pub from: Option<f64>,
    /// Spacing of the output grid [default: T/500]
    #[arg(long, value_name = "DT", value_parser = positive, allow_negative_numbers = true, conflicts_with = "at", help_heading = "Trace")]
    pub every: Option<f64>,
    /// Rows at these times only, each after all reactions at that time
    #[arg(long, value_name = "T1,T2,…", value_delimiter = ',', value_parser = time, allow_negative_numbers = true, help_heading = "Trace")]
    pub at: Vec<f64>,
    /// The last row only
    #[arg(long = "final", help_heading = "Trace")]
    pub last_only: bool,
    /// These columns; any variable of the top definition may be named
    #[arg(long, value_name = "A,B,…", value_delimiter = ',', help_heading = "Trace")]
    pub vars: Vec<String>,
    /// Writes the trace here instead of to standard output
    #[arg(short, long, value_name = "FILE", help_heading = "Trace")]
    pub output: Option<PathBuf>,
    /// Draws the trace, as .svg, .png or .html
    #[arg(long, value_name = "FILE", help_heading = "Trace")]
    pub plot: Option<PathBuf>,
    /// Plots B against A, as a phase portrait
    #[arg(
        long,
        value_name = "A,B",
        value_delimiter = ',',
        requires = "plot",
        help_heading = "Trace"
    )]
    pub xy: Vec<String>,
    /// Marks events and decided conditions in an .svg or .png plot; an .html plot always has them
    #[arg(long, requires = "plot", help_heading = "Trace")]
    pub marks: bool,
    /// Writes a line for each reaction: what fired, and the new values
    #[arg(long, value_name = "FILE", help_heading = "Trace")]
    pub events: Option<PathBuf>,
    /// Prints counts of work and the time spent to standard error
    #[arg(long, help_heading = "Trace")]
    pub stats: bool,

    /// Stops with error[property] when this Boolean is false; may repeat
    #[arg(long, value_name = "NAME", value_delimiter = ',', help_heading = "Checks")]
    pub always: Vec<String>,
    /// Ends with error[property] at the first difference from this trace
    #[arg(long, value_name = "REFERENCE.csv", help_heading = "Checks")]
    pub compare: Option<PathBuf>,
    /// For --compare: the part of a column's largest value by which it may differ [default: 1e-4]
    #[arg(long, value_name = "PART", value_parser = time, allow_negative_numbers = true, requires = "compare", help_heading = "Checks")]
    pub tolerance: Option<f64>,
    /// Lists the conditions of a while-program that are decided by a margin below D
    #[arg(long, value_name = "D", value_parser = positive, allow_negative_numbers = true, help_heading = "Checks")]
    pub robustness: Option<f64>,

    /// The method of integration
    #[arg(long, value_name = "NAME", value_enum, default_value_t = Method::Auto, help_heading = "Solver")]
    pub solver: Method,
    /// Relative tolerance of each step [default: 1e-6, and finer for a while-program]
    #[arg(long, value_parser = time, allow_negative_numbers = true, help_heading = "Solver")]
    pub rtol: Option<f64>,
    /// Absolute tolerance of each step [default: 1e-9, and finer for a while-program]
    #[arg(long, value_parser = time, allow_negative_numbers = true, help_heading = "Solver")]
    pub atol: Option<f64>,
    /// The longest step, and the step of euler and rk4 [default: none, and 0.001 for those]
    #[arg(long, value_name = "DT", value_parser = positive, allow_negative_numbers = true, help_heading = "Solver")]
    pub max_step: Option<f64>,
    /// When `up` fires
    #[arg(long, value_name = "RULE", value_enum, default_value_t = Crossings::Jumps, help_heading = "Solver")]
    pub crossings: Crossings,
    /// Reactions allowed at one time
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = clap::value_parser!(u64).range(1..), help_heading = "Solver")]
    pub max_cascade: u64,
    /// Loop rounds of a while-program allowed at one time [default: 1e8]
    #[arg(long, value_name = "N", value_parser = positive, allow_negative_numbers = true, help_heading = "Solver")]
    pub max_rounds: Option<f64>,
    /// What to do when the flows on both sides of a surface point at it
    #[arg(long, value_name = "RULE", value_enum, default_value_t = Chatter::Stop, help_heading = "Solver")]
    pub chatter: Chatter,
    /// What gets a solver and events of its own
    #[arg(long, value_name = "RULE", value_enum, default_value_t = Partition::Independent, help_heading = "Solver")]
    pub partition: Partition,
    /// Threads for independent parts, or for the runs of a sweep; they change no result [default: one for each core]
    #[arg(long, value_name = "N", value_parser = count::<NonZeroUsize>, help_heading = "Solver")]
    pub threads: Option<NonZeroUsize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Crossings {
    /// Only while time passes
    Continuous,
    /// Also when a reaction makes the argument jump past zero
    Jumps,
    /// Also when the argument is at zero, and a reaction makes it rise
    Contact,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Method {
    /// One of the next four, as the flow requires
    Auto,
    /// Explicit, of order 5
    #[value(aliases = ["rk45", "ode45"])]
    Dopri5,
    /// Explicit, of order 8
    Dop853,
    /// Implicit, of order 9, for stiff models
    Radau,
    /// The Taylor series, for small and smooth models
    Taylor,
    /// A fixed step, of order 1
    Euler,
    /// A fixed step, of order 4
    Rk4,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Chatter {
    /// Stop with error[chatter]
    Stop,
    /// Go on along the surface
    Slide,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Partition {
    /// The whole model
    Single,
    /// Each part that shares no state or event with the others
    Independent,
    /// Each group of states that depend on each other
    Clusters,
}

impl Partition {
    pub const ALL: [Partition; 3] =
        [Partition::Single, Partition::Independent, Partition::Clusters];
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Setting {
    pub name: String,
    pub value: String,
}

impl Setting {
    pub fn new(name: &str, value: impl ToString) -> Setting {
        Setting { name: name.to_owned(), value: value.to_string() }
    }
}

impl std::str::FromStr for Setting {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Setting, Self::Err> {
        let (name, value) = text.split_once('=').ok_or("write NAME=VALUE")?;
        Ok(Setting { name: name.trim().to_owned(), value: value.to_owned() })
    }
}

fn time(text: &str) -> Result<f64, &'static str> {
    text.trim()
        .parse()
        .ok()
        .filter(|x: &f64| x.is_finite() && *x >= 0.0)
        .map(f64::abs)
        .ok_or("expected a finite number, 0 or more")
}

fn positive(text: &str) -> Result<f64, &'static str> {
    time(text).ok().filter(|&x| x > 0.0).ok_or("expected a finite number above 0")
}

pub(crate) fn count<NonZero: FromStr>(text: &str) -> Result<NonZero, &'static str> {
    text.parse().map_err(|_| "expected a whole number, 1 or more")
}

impl Default for RunOptions {
    /// As on a command line that gives none.
    fn default() -> RunOptions {
        let matches = RunOptions::augment_args(Command::new("run")).get_matches_from(["run"]);
        RunOptions::from_arg_matches(&matches).expect("no option is required")
    }
}

impl RunOptions {
    /// All that it reads and writes.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        let reference = self.compare.as_ref().filter(|path| Some(*path) != self.input.as_ref());
        [&self.input, &self.output, &self.events, &self.plot]
            .into_iter()
            .flatten()
            .chain(reference)
            .map(PathBuf::as_path)
    }

    /// Refuses an output that would replace another, an input or one of `sources`. Unless the run
    /// `is_observed`, a trace with no file of its own goes to standard output.
    pub fn check_files(&self, sources: &[PathBuf], is_observed: bool) -> Outcome<()> {
        let read = [&self.input, &self.compare].into_iter().flatten().chain(sources);
        let trace = self.output.as_deref().or((!is_observed).then_some(Path::new("-")));
        check_distinct(read, [trace, self.events.as_deref(), self.plot.as_deref()].iter().flatten())
    }

    /// Whether it names variables that need not be results.
    pub fn names_variables(&self) -> bool {
        [&self.vars, &self.xy, &self.always].iter().any(|names| !names.is_empty())
            || self.compare.is_some()
    }

    /// Sliding mixes the flows of all that a switch feeds, and contact needs the slopes of all that a
    /// crossing reads, so neither can part clusters.
    pub fn partition(&self) -> Partition {
        let joins = self.chatter == Chatter::Slide || self.crossings == Crossings::Contact;
        if joins && self.partition == Partition::Clusters {
            Partition::Independent
        } else {
            self.partition
        }
    }

    /// With what the model's source gives for the options that are left out.
    pub fn completed(&self, description: &Description) -> RunOptions {
        let mut options = self.clone();
        let Some(defaults) = description.program.as_ref().map(|program| &program.defaults) else {
            return options;
        };
        options.seed = self.seed.or(defaults.seed);
        if self.vars.is_empty() {
            options.vars.clone_from(&defaults.vars);
        }
        if self.at.is_empty() {
            options.until = self.until.or(defaults.until);
            let end = options.end_time();
            options.from = self.from.or(defaults.from.filter(|&from| from <= end));
            let span = end - options.from.unwrap_or(0.0);
            options.every = self
                .every
                .or(defaults.samples.map(|samples| span / samples).filter(|&every| every > 0.0));
        }
        options
    }

    /// Relative and absolute. A while-program decides ties, so its flows are solved more finely.
    pub(crate) fn tolerances(&self, description: &Description, is_linear: bool) -> (f64, f64) {
        let usual = match (description.program.is_some(), is_linear) {
            (false, _) => (1e-6, 1e-9),
            (true, false) => (1e-11, 1e-13),
            (true, true) => (f64::EPSILON, 1e-16),
        };
        (self.rtol.unwrap_or(usual.0), self.atol.unwrap_or(usual.1))
    }

    pub(crate) fn threads(&self) -> usize {
        static CORES: LazyLock<usize> =
            LazyLock::new(|| thread::available_parallelism().map_or(1, NonZeroUsize::get));
        self.threads.map_or_else(|| *CORES, NonZeroUsize::get)
    }

    pub(crate) fn most_rounds(&self) -> u64 {
        self.max_rounds.map_or(MOST_ROUNDS, |rounds| (rounds as u64).min(1 << 62))
    }

    pub fn end_time(&self) -> f64 {
        self.until.or(self.at.iter().copied().reduce(f64::max)).unwrap_or(10.0)
    }

    /// Refuses options that make no sense for this model, or together.
    pub(crate) fn check(&self, description: &Description) -> Outcome<()> {
        let (name, is_hybrid) = (&description.name, description.hybrid.is_some());
        let timed = [
            ("--until", self.until.is_some()),
            ("--from", self.from.is_some()),
            ("--every", self.every.is_some()),
            ("--at", !self.at.is_empty()),
            ("--events", self.events.is_some()),
        ];
        let fault = match timed.into_iter().find(|(_, given)| *given && !is_hybrid) {
            Some((option, _)) => format!(
                "{option} is for hybrid models, but `{name}` is discrete; it runs for --steps N"
            ),
            None if is_hybrid && self.steps.is_some() => format!(
                "--steps is for nodes, but `{name}` is hybrid; it runs until a time, --until T"
            ),
            None if [self.until, self.from]
                .iter()
                .flatten()
                .chain(&self.at)
                .any(|time| !(0.0..f64::INFINITY).contains(time))
                || self.every.is_some_and(|every| !every.is_finite() || every <= 0.0) =>
            {
                "a time must be finite and not negative, and --every above 0".to_owned()
            }
            None if self.at.iter().any(|&time| time > self.end_time()) => {
                "an --at time lies after --until".to_owned()
            }
            None if self.from.is_some_and(|from| from > self.end_time()) => {
                "--from lies after --until".to_owned()
            }
            None if self.robustness.or(self.max_rounds).is_some()
                && !description
                    .parts()
                    .flat_map(|part| &part.held)
                    .any(|link| link.source == Source::Options) =>
            {
                "--robustness and --max-rounds are for while-programs, .lince".to_owned()
            }
            None if self.rtol == Some(0.0) && self.atol == Some(0.0) => {
                "--rtol and --atol cannot both be 0".to_owned()
            }
            None => return Ok(()),
        };
        Err(Halt::usage(fault))
    }
}
