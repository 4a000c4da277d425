//! Hydra, a language of undirected equations whose structure may change (Capper and Nilsson, "Towards a
//! formal semantics for structurally dynamic noncausal modelling languages", 2012). This crate checks a
//! program, and evaluates it to the flat equations of one configuration after another.

mod ast;
mod configuration;
mod evaluate;
mod files;
mod relations;
mod text;
lalrpop_util::lalrpop_mod!(grammar);
mod lexer;
mod names;
mod print;
mod term;
mod types;
mod typing;
mod value;

use hemiola_source::{Diagnostic, SourceFile, Sources, Span, Symbol};

pub use ast::Direction;
pub use configuration::{Column, Configuration, Equation, Group, GuardId, Switch, Watched};
pub use evaluate::Past;
pub use files::Loader;
pub use lexer::KEYWORDS;
pub use print::flat;
pub use term::{Node, Operation, Path, Signal, Term};
pub use value::Part;

pub type Result<T> = std::result::Result<T, Box<Diagnostic>>;

/// A checked program, with all that it imports.
pub struct Program {
    syntax: ast::Syntax,
    names: names::Names,
    typing: typing::Typing,
}

pub fn check(
    file: SourceFile,
    loader: Loader,
    sources: &mut Sources,
) -> std::result::Result<Program, Vec<Diagnostic>> {
    let syntax = files::read(file, loader, sources).map_err(|error| vec![*error])?;
    let names = names::resolve(&syntax)?;
    let typing = typing::infer(&syntax, &names)?;
    Ok(Program { syntax, names, typing })
}

impl Program {
    /// Those of its own file, each with its number.
    pub fn definitions(&self) -> impl Iterator<Item = (usize, Symbol)> + Clone {
        let own = self.syntax.files.last().expect("the file itself is last").definitions.clone();
        own.map(|at| (at, self.syntax.definitions[at].name.symbol))
    }

    /// Those of all its files.
    pub fn all_definitions(&self) -> impl Iterator<Item = (usize, Symbol)> {
        self.syntax.definitions.iter().map(|definition| definition.name.symbol).enumerate()
    }

    pub fn type_of(&self, definition: usize) -> String {
        self.typing.types.printer(&self.syntax).print(self.typing.globals[definition])
    }

    pub fn span_of(&self, definition: usize) -> Span {
        self.syntax.definitions[definition].name.span
    }

    /// The numbers that it takes before it is a relation. None if it is no model.
    pub fn parameters(&self, definition: usize) -> Option<Vec<Symbol>> {
        let (types, mut ty) = (&self.typing.types, self.typing.globals[definition]);
        let (mut body, mut names) = (self.syntax.definitions[definition].body, Vec::new());
        while let types::Type::Function(argument, result) = *types.get(ty)
            && let ast::Expr::Lambda(ast::Pattern::Name(name), inner) =
                self.syntax.expressions[body].0
            && matches!(types.get(argument), types::Type::Number | types::Type::Unknown(_))
        {
            names.push(name.symbol);
            (ty, body) = (result, inner);
        }
        matches!(types.get(ty), types::Type::Relation(_)).then_some(names)
    }
}
