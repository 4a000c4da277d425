//! The `hemiola` command.

mod arguments;
mod check;
mod commands;
mod emit;
mod link;
mod noncausal;

use std::process::ExitCode;

use clap::Parser;

use arguments::{Arguments, Command};

fn main() -> ExitCode {
    let command = Arguments::parse().command;
    let outcome = hemiola_pipeline::reported(|reporter| match command {
        Command::Check(check) => check::check(&check),
        Command::Run(run) => commands::run(*run, reporter),
        Command::Build(build) => commands::build(build, reporter),
        Command::Explore(explore) => commands::explore(explore, reporter),
        Command::Emit(form) => emit::emit(form, reporter),
    });
    outcome.err().unwrap_or(0).into()
}
