//! The names that equations define, found before they are checked.

use hemiola_source::Symbol;
use rustc_hash::FxHashSet;
use zelus_syntax::ast::{self, EquationKind, Name, PatternKind};

/// The names that a `let` of these equations declares, in order.
pub(crate) fn defined_names(equations: &[ast::Equation]) -> Vec<Name> {
    let mut collector = Collector::default();
    collector.equations(equations);
    collector.found
}

#[derive(Default)]
struct Collector {
    found: Vec<Name>,
    /// Names that are found already, or that an inner declaration owns.
    skipped: FxHashSet<Symbol>,
}

impl Collector {
    pub(crate) fn name(&mut self, name: Name) {
        if self.skipped.insert(name.symbol) {
            self.found.push(name);
        }
    }

    fn without(&mut self, names: impl Iterator<Item = Name>, collect: impl FnOnce(&mut Self)) {
        let hidden: Vec<Name> = names.filter(|name| self.skipped.insert(name.symbol)).collect();
        collect(self);
        for name in hidden {
            self.skipped.remove(&name.symbol);
        }
    }

    fn block(&mut self, block: &ast::Block) {
        self.without(block.locals.iter().map(|local| local.name), |this| {
            this.equations(&block.equations)
        });
    }

    fn equations(&mut self, equations: &[ast::Equation]) {
        for equation in equations {
            match &*equation.kind {
                EquationKind::Define(pattern, _) => self.pattern(pattern),
                EquationKind::Add(name, _)
                | EquationKind::Init(name, _)
                | EquationKind::Emit(name, _)
                | EquationKind::Next { name, .. }
                | EquationKind::Der { name, .. } => self.name(*name),
                EquationKind::Block(block) => self.block(block),
                EquationKind::If(_, yes, no) => {
                    [yes].into_iter().chain(no).for_each(|branch| self.block(branch))
                }
                EquationKind::Match(_, arms) => arms.iter().for_each(|(_, arm)| self.block(arm)),
                EquationKind::Present(handlers, otherwise) => {
                    handlers
                        .iter()
                        .map(|(_, handler)| handler)
                        .chain(otherwise)
                        .for_each(|branch| self.block(branch));
                }
                EquationKind::Automaton(states, _) => {
                    for state in states {
                        self.block(&state.body);
                        state
                            .until
                            .iter()
                            .chain(&state.unless)
                            .for_each(|escape| self.block(&escape.action));
                    }
                }
                EquationKind::Reset(equations, _) => self.equations(equations),
                EquationKind::Forall(forall) => self.forall(forall),
            }
        }
    }

    fn forall(&mut self, forall: &ast::Forall) {
        let mut elements = Vec::new();
        for index in &forall.indices {
            if let ast::Index::Output { element, array } = index {
                elements.push(*element);
                self.name(*array);
            }
        }
        forall.accumulators.iter().for_each(|(name, _)| self.name(*name));
        self.without(elements.into_iter(), |this| this.block(&forall.body));
    }

    fn pattern(&mut self, pattern: &ast::Pattern) {
        match &*pattern.kind {
            PatternKind::Any | PatternKind::Literal(_) | PatternKind::Constructor(_, None) => {}
            PatternKind::Variable(name) => self.name(*name),
            PatternKind::Constructor(_, Some(inner)) | PatternKind::Annotated(inner, _) => {
                self.pattern(inner)
            }
            PatternKind::Tuple(members) => members.iter().for_each(|member| self.pattern(member)),
            PatternKind::Record(fields) => fields.iter().for_each(|(_, field)| self.pattern(field)),
            PatternKind::Either(left, right) => {
                [left, right].into_iter().for_each(|side| self.pattern(side))
            }
            PatternKind::Alias(inner, name) => {
                self.pattern(inner);
                self.name(*name);
            }
        }
    }
}
