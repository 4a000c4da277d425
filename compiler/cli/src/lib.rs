#![doc = include_str!("../../../docs/rust.md")]

mod arguments;
mod check;
mod commands;
mod documents;
mod emit;
mod link;
mod loaded;
mod model;
mod noncausal;
mod runner;

use std::process::ExitCode;

use clap::Parser;

use arguments::{Arguments, Command};
pub use hemiola_simulator::{
    Chatter, Crossings, Method, Observer, Partition, Row, RunOptions, Setting,
};
pub use model::{Error, Model, Trace};

/// Does what the command line of this process says.
pub fn command() -> ExitCode {
    let command = Arguments::parse().command;
    let outcome = hemiola_pipeline::reported(|reporter| match command {
        Command::Check(check) => check::check(&check),
        Command::Run(run) => commands::run(*run, reporter),
        Command::Sweep(sweep) => commands::sweep(*sweep, reporter),
        Command::Build(build) => commands::build(build, reporter),
        Command::Explore(explore) => commands::explore(explore, reporter),
        Command::Emit(form) => emit::emit(form, reporter),
        Command::Lsp(lsp) => commands::lsp(lsp),
        Command::Completions { shell } => commands::completions(shell),
    });
    outcome.err().unwrap_or(0).into()
}
