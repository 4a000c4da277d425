//! From Zélus text to a syntax tree.

pub mod ast;
mod build;
mod errors;
mod keywords;
mod lexer;
mod operators;
lalrpop_util::lalrpop_mod!(grammar);

pub use keywords::KEYWORDS;

use hemiola_source::{Diagnostic, File, limits};

/// Parses an interface if the file is named `.zli`, and else an implementation.
pub fn parse(file: &File) -> Result<Vec<ast::Declaration>, Diagnostic> {
    let mut builder = build::Builder::default();
    let tokens = lexer::tokens(&file.text, file.start);
    let parsed = if file.name.ends_with(".zli") {
        grammar::InterfaceParser::new().parse(&mut builder, tokens)
    } else {
        grammar::ImplementationParser::new().parse(&mut builder, tokens)
    };
    if let Some(span) = builder.too_deep {
        return Err(
            Diagnostic::too_deep("this is", limits::NESTING, span).help("name some of its parts")
        );
    }
    parsed.map_err(|error| errors::explain(error, file))
}
