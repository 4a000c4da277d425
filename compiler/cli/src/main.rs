//! The `hemiola` command. All of the compiler's files and terminals are handled in this crate.

mod arguments;
mod check;
mod commands;
mod files;
mod link;
mod pipeline;
mod report;

use std::process::ExitCode;

use clap::Parser;
use hemiola_source::limits;

use arguments::{Arguments, Command};
use report::Reporter;

fn main() -> ExitCode {
    let command = Arguments::parse().command;
    let work = move || {
        let mut reporter = Reporter::default();
        let outcome = match command {
            Command::Check(check) => check::check(&check),
            Command::Run(run) => commands::run(*run, &mut reporter),
            Command::Build(build) => commands::build(build, &mut reporter),
            Command::Emit(emit) => commands::emit(emit, &mut reporter),
        };
        outcome.map_or_else(|failure| reporter.fail(failure), |()| 0)
    };
    // The passes recurse on the syntax, as deep as the limits allow.
    match std::thread::Builder::new()
        .stack_size(limits::STACK_BYTES)
        .spawn(work)
        .map(|thread| thread.join())
    {
        Ok(Ok(status)) => status.into(),
        Ok(Err(panic)) => std::panic::resume_unwind(panic),
        Err(error) => Reporter::default()
            .fail(report::usage(format!("cannot reserve the compiler's stack: {error}")))
            .into(),
    }
}
