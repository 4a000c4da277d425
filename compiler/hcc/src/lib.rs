//! Hybrid cc (Gupta, Jagadeesan, Saraswat and Bobrow, "Programming in hybrid constraint languages", 1995):
//! agents tell constraints to a store and ask it what holds, at instants and over the intervals between.

mod columns;
mod number;
mod scope;
mod terms;
lalrpop_util::lalrpop_mod!(grammar);
mod interpreter;
mod lexer;
mod phase;
mod polynomial;
mod print;
mod program;
mod resolve;
mod shapes;
mod store;
mod syntax;
mod value;

use hemiola_source::{Diagnostic, File, parsing};

pub use interpreter::{Interpreter, Request};
pub use lexer::KEYWORDS;
pub use program::{Definition, Program};

pub fn check(file: &File) -> Result<Program, Diagnostic> {
    let parsed = grammar::ProgramParser::new().parse(lexer::tokens(file));
    resolve::resolve(&parsed.map_err(|refusal| parsing::explain(refusal, file, lexer::advise))?)
}
