//! A checked program.

use hemiola_source::{Span, Symbol};

use crate::shapes::{ShapeId, Shapes};
use crate::syntax::Keyword;
use crate::value::{Operation, Relation};

#[derive(Default)]
pub struct Program {
    pub definitions: Vec<Definition>,
    pub(crate) agents: Vec<Agent>,
    pub(crate) asks: Vec<(Ask, Span)>,
    pub(crate) shapes: Shapes,
}

#[derive(Default)]
pub struct Definition {
    pub name: Symbol,
    pub span: Span,
    pub parameters: Vec<Symbol>,
    pub(crate) body: usize,
    /// Its parameters and its local names.
    pub(crate) slots: usize,
    /// The same for all definitions that lead to each other.
    pub(crate) circle: usize,
    pub(crate) calls: Vec<usize>,
    pub(crate) globals: Vec<(Symbol, ShapeId)>,
    /// Those that have arguments.
    pub(crate) propositions: Vec<(Symbol, Vec<(Term, ShapeId)>)>,
}

pub struct Agent {
    pub action: Action,
    pub span: Span,
    /// The slots that it reads.
    pub uses: Vec<usize>,
}

/// Agents and asks are given by their numbers.
pub enum Action {
    Tell(Proposition),
    Equate([Term; 2], ShapeId),
    Call {
        caller: usize,
        callee: usize,
        arguments: Vec<(Term, ShapeId)>,
    },
    Parallel(Vec<usize>),
    Hence(usize),
    New(Vec<(usize, Symbol)>, usize),
    Wait(Term, usize),
    Guarded {
        keyword: Keyword,
        ask: usize,
        body: usize,
    },
    /// The slot takes what stands at `position` in the told propositions of this name and arity.
    Forall {
        slot: usize,
        source: (Symbol, usize),
        position: usize,
        ask: usize,
        body: usize,
    },
}

pub enum Ask {
    Holds(Proposition),
    Compare(Relation, [Term; 2], ShapeId),
    Prev(Box<Ask>),
    All(Vec<Ask>),
    Any(Vec<Ask>),
}

pub struct Proposition {
    pub name: Term,
    pub arguments: Vec<Term>,
}

#[derive(Clone)]
pub enum Term {
    Number(f64),
    Global(Symbol),
    Local(usize),
    Field(Box<Term>, Symbol),
    Record(Vec<(Symbol, Term)>),
    Apply(Operation, Vec<Term>),
    /// With the shape of the second factor, which may be a vector.
    Product(Box<[Term; 2]>, ShapeId),
    Dot(Box<Term>, u32),
    Prev(Box<Term>),
}

impl Term {
    fn has_past(&self) -> bool {
        match self {
            Term::Prev(_) => true,
            Term::Number(_) | Term::Global(_) | Term::Local(_) => false,
            Term::Field(inner, _) | Term::Dot(inner, _) => inner.has_past(),
            Term::Record(fields) => fields.iter().any(|(_, field)| field.has_past()),
            Term::Apply(_, operands) => operands.iter().any(Term::has_past),
            Term::Product(factors, _) => factors.iter().any(Term::has_past),
        }
    }
}

impl Program {
    /// Whether a call takes the present value of an argument. Else the term is put in as it is.
    pub(crate) fn is_taken(&self, argument: &Term, caller: usize, callee: usize) -> bool {
        let is_recursive = self.definitions[caller].circle == self.definitions[callee].circle;
        argument.has_past() || is_recursive && !matches!(argument, Term::Global(_) | Term::Local(_))
    }
}
