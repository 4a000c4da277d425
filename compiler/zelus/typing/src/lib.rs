//! Names, types and kinds, checked together. The checker reports a fault and carries on.

mod annotations;
mod arrays;
mod automata;
mod branches;
mod calls;
mod coverage;
mod data;
mod declarations;
mod defined;
mod equations;
mod expressions;
mod facets;
mod forall;
pub mod index;
pub mod interface;
mod kinds;
mod modules;
mod patterns;
mod scope;
pub mod standard;
mod timers;
pub mod tree;
pub mod types;

use hemiola_source::{Class, Diagnostic, SourceFile, Sources, Span};

pub use modules::Loader;
use tree::Program;
use types::{Mismatch, TypeId, TypeName, TypePrinter};

/// Checks `file` and the modules that it uses. The program is whole only if no diagnostic is an error.
pub fn check(
    file: SourceFile,
    loader: &mut dyn Loader,
    sources: &mut Sources,
) -> (Program, Vec<Diagnostic>) {
    let mut checker = Checker {
        loader,
        sources,
        program: Program::default(),
        modules: modules::Modules::default(),
        local: scope::Local::default(),
        diagnostics: Vec::new(),
    };
    checker.root(file);
    (checker.program, checker.diagnostics)
}

struct Checker<'a> {
    loader: &'a mut dyn Loader,
    sources: &'a mut Sources,
    program: Program,
    modules: modules::Modules,
    /// The state of the definition being checked.
    local: scope::Local,
    diagnostics: Vec<Diagnostic>,
}

impl Checker<'_> {
    fn report(&mut self, diagnostic: Diagnostic) {
        self.local.rejected |= diagnostic.is_error();
        self.diagnostics.push(diagnostic);
    }

    fn error(&mut self, class: Class, span: Span, title: impl Into<String>) {
        self.report(Diagnostic::new(class, title).at(span));
    }

    fn show(&self, ty: TypeId) -> String {
        TypePrinter::new(&self.program.types).print(ty)
    }

    /// Demands that what stands at `span` have the expected type.
    fn expect(&mut self, span: Span, found: TypeId, expected: TypeId) -> bool {
        let Err(mismatch) = self.program.types.unify(found, expected) else {
            return true;
        };
        let types = &self.program.types;
        let mut printer = TypePrinter::new(types);
        let (wanted, got) = (printer.print(expected), printer.print(found));
        let is = |found_name, expected_name| {
            types.is(found, found_name) && types.is(expected, expected_name)
        };
        let help = match mismatch {
            Mismatch::Infinite => Some("no type can contain itself"),
            Mismatch::Size => {
                Some("the sizes of arrays must be equal whatever the static parameters are")
            }
            Mismatch::Kind => Some(
                "the arrows differ in kind; a node held by a parameter is called with `run f x`",
            ),
            _ if is(TypeName::INT, TypeName::FLOAT) => {
                Some("write `1.0` for `1`, or convert with `float n`")
            }
            _ if is(TypeName::FLOAT, TypeName::INT) => Some("convert with `truncate x`"),
            _ if types.is(found, TypeName::TIMER) => {
                Some("a timer is read only in the braces of a guard or an invariant")
            }
            _ if types.is(expected, TypeName::TIMER) => Some(
                "in braces, a timer or the difference of two stands on the left, and an integer on the right",
            ),
            _ if is(TypeName::BOOL, TypeName::ZERO) => Some(
                "continuous time needs an event, such as `up (x -. limit)`, `(period (p))` or `z on c`",
            ),
            _ if is(TypeName::ZERO, TypeName::BOOL) => {
                Some("an event can be tested only in continuous time")
            }
            _ if types.is(found, TypeName::SIGNAL) && !types.is(expected, TypeName::SIGNAL) => {
                Some("read a signal with the guard `s(v)`, or test it with `(?s)`")
            }
            _ => None,
        };
        let title = format!("expected `{wanted}`, found `{got}`");
        self.report(
            Diagnostic::new(Class::TYPE, title)
                .label(span, format!("this has type `{got}`"))
                .maybe_help(help),
        );
        false
    }
}
