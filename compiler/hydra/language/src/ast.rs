//! The syntax of all the files of a program. Terms and signals share one form; `names` tells them apart.

use std::ops::Range;

use cranelift_entity::{PrimaryMap, entity_impl};
use hemiola_source::{Span, Symbol};

use crate::Operation;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ExprId(u32);
entity_impl!(ExprId);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct BlockId(u32);
entity_impl!(BlockId);

#[derive(Default)]
pub struct Syntax {
    pub expressions: PrimaryMap<ExprId, (Expr, Span)>,
    pub blocks: PrimaryMap<BlockId, Vec<(Statement, Span)>>,
    pub switches: Vec<Vec<Branch>>,
    pub definitions: Vec<Definition>,
    pub records: Vec<Record>,
    /// Each after those that it imports.
    pub files: Vec<File>,
}

pub struct File {
    pub imports: Vec<usize>,
    pub definitions: Range<usize>,
    pub records: Range<usize>,
}

pub enum Declaration {
    Import(Name),
    Record(Record),
    Definition(Definition),
}

#[derive(Clone, Copy)]
pub struct Name {
    pub symbol: Symbol,
    pub span: Span,
}

pub struct Definition {
    pub name: Name,
    pub body: ExprId,
}

pub struct Record {
    pub name: Name,
    /// Each with whether it is a flow.
    pub fields: Vec<(Name, bool)>,
}

pub enum Pattern {
    Name(Name),
    Tuple(Vec<Pattern>),
}

pub enum Expr {
    Number(f64),
    Boolean(bool),
    Name(Symbol),
    Time,
    Apply(ExprId, ExprId),
    Lambda(Pattern, ExprId),
    Let(Pattern, ExprId, ExprId),
    If([ExprId; 3]),
    Tuple(Vec<ExprId>),
    Field(ExprId, Name),
    Der(ExprId),
    Pre(ExprId),
    Arithmetic(Operation, Vec<ExprId>),
    Compare(&'static str, [ExprId; 2]),
    Relation(Pattern, BlockId),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Moment {
    Always,
    Init,
    Reinit,
}

pub enum Statement {
    Equal(Moment, [ExprId; 2]),
    Apply(ExprId, ExprId),
    Connect(Vec<ExprId>),
    Switch(usize),
}

/// The first of a switch is the initial one, and only that may lack a guard.
pub struct Branch {
    pub guard: Option<Guard>,
    pub block: BlockId,
}

#[derive(Clone, Copy)]
pub struct Guard {
    pub is_once: bool,
    pub direction: Direction,
    pub signal: ExprId,
    pub span: Span,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Direction {
    Up,
    Down,
    Either,
}

impl Syntax {
    pub fn add(&mut self, expression: Expr, start: u32, end: u32) -> ExprId {
        self.expressions.push((expression, Span::new(start, end)))
    }

    /// A function of these parameters, one after another.
    pub fn curry(&mut self, parameters: Vec<Pattern>, body: ExprId) -> ExprId {
        let span = self.expressions[body].1;
        parameters
            .into_iter()
            .rfold(body, |body, pattern| self.expressions.push((Expr::Lambda(pattern, body), span)))
    }

    pub fn span(&self, id: ExprId) -> Span {
        self.expressions[id].1
    }

    /// What is applied in `f a b`.
    pub fn head(&self, mut id: ExprId) -> ExprId {
        while let Expr::Apply(function, _) = self.expressions[id].0 {
            id = function;
        }
        id
    }
}

impl Pattern {
    pub fn names(&self) -> Vec<Name> {
        match self {
            Pattern::Name(name) => vec![*name],
            Pattern::Tuple(members) => members.iter().flat_map(Pattern::names).collect(),
        }
    }
}
