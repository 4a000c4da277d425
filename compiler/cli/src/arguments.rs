//! The command line.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};
use hemiola_simulator::{RunOptions, Setting};

/// A compiler for hybrid systems: controllers and their plants, in Zélus.
#[derive(Parser)]
#[command(name = "hemiola", version)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Runs every static check
    Check(Check),
    /// Compiles a model to native code, runs it and writes its trace
    Run(Box<Run>),
    /// Writes a stand-alone executable that takes the options of `run`
    Build(Build),
    /// Prints an intermediate form
    #[command(subcommand)]
    Emit(Emit),
}

#[derive(Args)]
pub struct Search {
    /// Adds a folder of modules; the file's own folder is always searched
    #[arg(short = 'I', value_name = "DIR")]
    pub folders: Vec<PathBuf>,
}

#[derive(Args)]
pub struct Check {
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    #[command(flatten)]
    pub search: Search,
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
    /// Which crossings may trigger which
    Cascades,
    /// Which variables depend on each other
    Clusters,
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

/// Which model to compile.
#[derive(Args)]
pub struct Top {
    /// A Zélus program, .zls
    pub file: PathBuf,
    /// The top definition [default: `main`, else the last in the file]
    #[arg(long, value_name = "NAME")]
    pub main: Option<String>,
    #[command(flatten)]
    pub search: Search,
    /// Checks the compiler's own forms after every pass
    #[arg(long)]
    pub verify: bool,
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
    #[command(flatten)]
    pub options: RunOptions,
}

/// A model with its static parameters.
#[derive(Args)]
pub struct Fixed {
    #[command(flatten)]
    pub top: Top,
    /// Gives a static parameter; may repeat
    #[arg(long, value_name = "NAME=VALUE")]
    pub set: Vec<Setting>,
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
    /// The equational form: one equation for each scalar, on a clock
    Flow(Fixed),
    /// The imperative form, optimised as for native code
    Machine(Fixed),
}
