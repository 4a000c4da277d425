//! What the checker has seen where, for editors and drawings. It is kept also of a program with errors.

use hemiola_source::{Span, Symbol};
use zelus_syntax::ast::{self, Kind, Name};

use crate::Checker;
use crate::tree::{Automaton, Facet, Variable};
use crate::types::TypeId;

#[derive(Default)]
pub struct Index {
    pub names: Vec<Declared>,
    /// Where a name is used, and where it is declared.
    pub uses: Vec<(Span, Span)>,
    pub automata: Vec<Chart>,
}

pub struct Declared {
    pub name: Symbol,
    pub span: Span,
    pub module: Symbol,
    pub sort: Sort,
    pub ty: Option<TypeId>,
    /// The definition that it is or is in, from its name to its end. Of anything else, its name.
    pub extent: Span,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sort {
    Constant,
    Function(Kind),
    /// With the context of its declaration.
    Variable(Kind),
    Integrated,
    Type,
    Constructor,
    Field,
    State,
}

impl Sort {
    pub fn is_local(self) -> bool {
        matches!(self, Sort::Variable(_) | Sort::Integrated | Sort::State)
    }

    pub fn noun(self) -> &'static str {
        match self {
            Sort::Constant => "constant",
            Sort::Function(Kind::Continuous) => "hybrid node, in continuous time",
            Sort::Function(Kind::Discrete) => "node, in discrete time",
            Sort::Function(Kind::Stateless) => "function of discrete instants",
            Sort::Function(_) => "combinatorial function",
            Sort::Variable(Kind::Static) => "static parameter",
            Sort::Variable(Kind::Continuous) => "variable, in continuous time",
            Sort::Variable(Kind::Discrete) => "stream, in discrete time",
            Sort::Variable(_) => "variable",
            Sort::Integrated => "continuous state",
            Sort::Type => "type",
            Sort::Constructor => "constructor",
            Sort::Field => "field",
            Sort::State => "state of an automaton",
        }
    }
}

pub struct Chart {
    pub definition: Symbol,
    pub span: Span,
    pub states: Vec<Symbol>,
    pub start: usize,
    pub is_strong: bool,
    pub transitions: Vec<Transition>,
}

pub struct Transition {
    pub from: usize,
    pub to: usize,
    pub guard: Option<Span>,
    pub restarts: bool,
}

impl Checker<'_> {
    pub(crate) fn note(&mut self, name: Name, sort: Sort, ty: Option<TypeId>) {
        let (module, extent) =
            (self.modules.current().name, self.local.extent.unwrap_or(name.span));
        self.program.index.names.push(Declared {
            name: name.symbol,
            span: name.span,
            module,
            sort,
            ty,
            extent,
        });
    }

    pub(crate) fn note_variable(&mut self, variable: &Variable) {
        let sort = if variable.has(Facet::Slope) {
            Sort::Integrated
        } else {
            Sort::Variable(variable.context)
        };
        if !variable.is_hidden() {
            self.note(Name { symbol: variable.name, span: variable.span }, sort, Some(variable.ty));
        }
    }

    pub(crate) fn note_automaton(
        &mut self,
        automaton: &Automaton,
        written: &[ast::State],
        span: Span,
    ) {
        let mut transitions = Vec::new();
        for (from, (state, own)) in automaton.states.iter().zip(written).enumerate() {
            self.note(own.name, Sort::State, None);
            for (escape, guard) in state
                .escapes
                .iter()
                .zip(own.unless.iter().chain(&own.until).map(|escape| &escape.guard))
            {
                let (to, guard) = (escape.target.state, guard.as_ref().map(|guard| guard.span));
                self.program.index.uses.push((escape.target.span, written[to].name.span));
                transitions.push(Transition { from, to, guard, restarts: escape.restart });
            }
        }
        self.program.index.automata.push(Chart {
            definition: self.local.name.unwrap_or_default(),
            span,
            states: automaton.states.iter().map(|state| state.name).collect(),
            start: automaton.start.state,
            is_strong: automaton.strong,
            transitions,
        });
    }
}
