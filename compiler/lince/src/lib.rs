//! Hybrid while-programs (Goncharov, Neves and Proença, "Implementing hybrid semantics: from functional
//! to imperative", 2020): assignments, tests and loops around differential equations.

mod ast;
mod build;
mod compile;
mod describe;
lalrpop_util::lalrpop_mod!(
    #[allow(clippy::type_complexity, reason = "generated code")]
    grammar
);
mod lexer;
mod options;
mod reference;

use hemiola_source::{Diagnostic, File, parsing};

pub use ast::{Function, Program};
pub use compile::compile;
pub use describe::{Target, describe};
pub use lexer::KEYWORDS;
pub use reference::Interpreter;

/// Two sides are equal if they differ by this part of their size, or by this much.
const RELATIVE_TIE: f64 = 1e-9;
const ABSOLUTE_TIE: f64 = 1e-12;

/// A flow shorter than this part of the time so far counts as so many loop rounds at one time. So a loop
/// that closes in on a time slowly is stopped too.
const BRIEF: f64 = 1e-8;
const BRIEF_ROUNDS: i64 = 50;

pub fn parse(file: &File) -> Result<Program, Diagnostic> {
    let mut builder = build::Builder::default();
    let (body, options) = grammar::ProgramParser::new()
        .parse(&mut builder, lexer::tokens(file))
        .map_err(|refusal| parsing::explain(refusal, file, lexer::advise))?;
    let defaults = options::read(&options, &builder.program.variables)?;
    Ok(Program { body, defaults, ..builder.program })
}
