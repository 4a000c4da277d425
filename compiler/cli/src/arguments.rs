//! The command line.

use std::path::PathBuf;

use clap::{Arg, Args, Parser, Subcommand, ValueEnum};
use hemiola_embedded::Fmi;
use hemiola_pipeline::{Fixed, Search, Top};
use hemiola_simulator::{ExploreOptions, NOT_SWEPT, RunOptions, SweepOptions};

/// A compiler for hybrid systems: controllers and their plants, in Zélus.
#[derive(Parser)]
#[command(name = "hemiola", version)]
#[command(after_help = "Examples:
  hemiola run examples/bouncing_ball.zls --plot ball.html
  hemiola emit c examples/motor_control.zls --main controller -o firmware
  hemiola help run")]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Runs every static check
    #[command(after_help = "Examples:
  hemiola check model.zls
  hemiola check model.zls --show types --deny-warnings")]
    Check(Check),
    /// Compiles a model to native code, runs it and writes its trace
    #[command(after_help = "Examples:
  hemiola run model.zls --until 30 --plot model.html -o trace.csv
  hemiola run model.zls --main controller --input log.csv --set gain=2.5
  hemiola run model.zls --xy position,speed --plot portrait.png --final
  hemiola run model.zls --always safe --compare trace.csv --final")]
    Run(Box<Run>),
    /// Runs a model over many values of its parameters, and writes a row for each run
    #[command(after_help = "Examples:
  hemiola sweep model.zls --grid gain=1:10:19 --grid mass=800,1200 --extremes -o runs.csv
  hemiola sweep model.zls --random 'mass=normal(1000,50)' --runs 500 --always safe
  hemiola sweep model.zls --table cases.csv --plot overlay.html
  hemiola sweep model.zls --runs 100000 --shard 3/20 -o part3.csv")]
    Sweep(Box<Sweep>),
    /// Writes a stand-alone executable that takes the options of `run`
    #[command(after_help = "Examples:
  hemiola build model.zls -o model && ./model --until 30")]
    Build(Build),
    /// Steps through, or searches, the zones of a model with timers
    #[command(after_help = "Examples:
  hemiola explore examples/train_gate.zls --set warning=4 --always safe")]
    Explore(Explore),
    /// Writes embedded code or an FMU, or prints a drawing, a reference page or an intermediate form
    #[command(subcommand)]
    #[command(after_help = "Examples:
  hemiola emit c model.zls --main controller --float 32 -o firmware
  hemiola emit fmu model.zls -o model.fmu
  hemiola emit dot model.zls | dot -Tsvg -o model.svg")]
    Emit(Emit),
    /// Serves an editor over standard input and output, by the Language Server Protocol
    #[command(after_help = "Examples:
  hemiola lsp -I library")]
    Lsp(Lsp),
    /// Prints a script that completes these commands in a shell
    #[command(after_help = "Examples:
  source <(hemiola completions bash)
  hemiola completions fish > ~/.config/fish/completions/hemiola.fish")]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Check {
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    #[command(flatten)]
    pub search: Search,
    #[command(flatten)]
    pub bits: hemiola_pipeline::Bits,
    /// Gives a static parameter or an input, which the cascade check otherwise takes to have any value; may repeat
    #[arg(long, value_name = "NAME=VALUE")]
    pub set: Vec<hemiola_simulator::Setting>,
    /// Gives status 1 on any warning
    #[arg(long)]
    pub deny_warnings: bool,
    /// Prints what the checks found out; may repeat
    #[arg(long, value_name = "WHAT", value_delimiter = ',')]
    pub show: Vec<Show>,
    /// With json, everything goes to standard output as one document
    #[arg(long, value_enum, default_value_t = Format::Text)]
    pub format: Format,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Show {
    /// The type of each definition
    Types,
    /// Which events may trigger which, and the most reactions at one time
    Cascades,
    /// Which variables depend on each other
    Clusters,
    /// Which equation of a noncausal model gives which signal
    Causality,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Text,
    Json,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Engine {
    /// Compiled code
    Native,
    /// The slow interpreter that defines the language
    Reference,
}

#[derive(Args)]
pub struct Link {
    /// C code for the functions of .zli interfaces: .c, .o or .a; may repeat
    #[arg(long = "link", value_name = "FILE")]
    pub files: Vec<PathBuf>,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub top: Top,
    #[command(flatten)]
    pub link: Link,
    /// What runs the model
    #[arg(long, value_enum, default_value_t = Engine::Native)]
    pub engine: Engine,
    /// With one --at time: prints the reduction steps of a while-program, in place of the trace
    #[arg(long, requires = "at", conflicts_with_all = ["vars", "output", "plot", "events"], help_heading = "Trace")]
    pub explain: bool,
    /// Prints each phase of a constraint program with its store, in place of the trace
    #[arg(long, conflicts_with_all = ["vars", "output"], help_heading = "Trace")]
    pub phases: bool,
    #[command(flatten)]
    pub options: RunOptions,
}

#[derive(Args)]
#[command(mut_args = hide_if_not_swept)]
pub struct Sweep {
    #[command(flatten)]
    pub top: Top,
    #[command(flatten)]
    pub link: Link,
    #[command(flatten)]
    pub sweep: SweepOptions,
    #[command(flatten)]
    pub options: RunOptions,
}

fn hide_if_not_swept(option: Arg) -> Arg {
    if NOT_SWEPT.contains(&option.get_id().as_str()) { option.hide(true) } else { option }
}

#[derive(Args)]
pub struct Lsp {
    #[command(flatten)]
    pub search: Search,
    /// Some editors add this
    #[arg(long, hide = true)]
    stdio: bool,
}

#[derive(Args)]
pub struct Document {
    /// A Zélus program
    pub file: PathBuf,
    #[command(flatten)]
    pub search: Search,
    /// Writes here instead of to standard output
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
}

#[derive(Args)]
pub struct Explore {
    #[command(flatten)]
    pub top: Top,
    #[command(flatten)]
    pub link: Link,
    #[command(flatten)]
    pub options: ExploreOptions,
}

#[derive(Args)]
pub struct Build {
    #[command(flatten)]
    pub model: Fixed,
    /// The executable
    #[arg(short, long, value_name = "EXE")]
    pub output: PathBuf,
    #[command(flatten)]
    pub link: Link,
}

#[derive(Subcommand)]
pub enum Emit {
    /// C99 with no heap: a header and a source file
    C(Embedded),
    /// A no_std crate
    Rust(Embedded),
    /// A Functional Mock-up Unit, for model exchange and co-simulation
    Fmu(Fmu),
    /// The automata and the cascade graph, for Graphviz
    Dot(Document),
    /// A page of reference in Markdown, from the comment above each definition
    Doc(Document),
    /// The normal form of a noncausal model, as a program
    Flat(Fixed),
    /// The equational form: one equation for each scalar, on a clock
    Flow(Fixed),
    /// The imperative form, optimised as for native code
    Machine(Fixed),
}

#[derive(Args)]
pub struct Embedded {
    #[command(flatten)]
    pub model: Fixed,
    /// The folder for the files
    #[arg(short, long, value_name = "DIR")]
    pub output: PathBuf,
    /// The name of the files, and the start of each C name [default: that of the source file]
    #[arg(long, value_name = "NAME")]
    pub module: Option<String>,
    /// Adds a program for this machine, which reads CSV and writes the trace
    #[arg(long)]
    pub driver: bool,
    /// Prints the bytes of state of each node
    #[arg(long)]
    pub report: bool,
}

#[derive(Args)]
pub struct Fmu {
    #[command(flatten)]
    pub model: Fixed,
    /// The FMU
    #[arg(short, long, value_name = "FILE.fmu")]
    pub output: PathBuf,
    /// The version of the standard
    #[arg(long, value_name = "2|3", default_value = "3")]
    pub fmi: Fmi,
    #[command(flatten)]
    pub link: Link,
}
