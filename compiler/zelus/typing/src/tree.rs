//! The typed tree: every name resolved, every expression with its type.

use std::collections::BTreeMap;

use cranelift_entity::{PrimaryMap, entity_impl};
use hemiola_source::{Sources, Span, Symbol};
pub use zelus_syntax::ast::{Kind, Literal};

use crate::index::Index;
use crate::types::{Size, SizeName, TypeId, Types};

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct GlobalId(u32);
entity_impl!(GlobalId, "global");

/// A variable of one definition.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Var(u32);
entity_impl!(Var, "variable");

/// A file and all the modules that it uses.
#[derive(Default)]
pub struct Program {
    pub types: Types,
    /// Each after those that it uses.
    pub globals: PrimaryMap<GlobalId, Global>,
    /// The values of the file itself, in order.
    pub top: Vec<GlobalId>,
    pub index: Index,
}

pub struct Global {
    pub module: Symbol,
    pub is_standard: bool,
    pub name: Symbol,
    pub span: Span,
    pub ty: TypeId,
    /// The type variables that each use chooses anew.
    pub generics: Vec<TypeId>,
    /// What an integer constant stands for in a size.
    pub size: Option<Size>,
    /// Whether computing or calling it may print, read or draw a random number.
    pub has_effect: bool,
    /// Whether a later definition names it.
    pub is_used: bool,
    pub body: GlobalBody,
}

pub enum GlobalBody {
    /// Declared by a standard interface, and implemented by each engine.
    Primitive,
    /// Declared by the user's interface.
    External,
    Defined(Definition),
    /// Has errors, which are reported.
    Rejected,
}

impl Global {
    /// Its name and its parameters, as they are written.
    pub fn head(&self, sources: &Sources) -> String {
        let parameters =
            self.definition().into_iter().flat_map(|definition| &definition.parameters);
        let words =
            parameters.flat_map(|parameter| sources.text(parameter.span).split_whitespace());
        itertools::join([self.name.as_str()].into_iter().chain(words), " ")
    }

    /// A function of `Tables`. Whatever its kind, it cannot stop the run unless its result is picked.
    pub fn is_lookup(&self) -> bool {
        self.is_standard && self.module == "Tables"
    }

    pub fn definition(&self) -> Option<&Definition> {
        match &self.body {
            GlobalBody::Defined(definition) => Some(definition),
            _ => None,
        }
    }
}

pub struct Definition {
    pub kind: Kind,
    pub atomic: bool,
    /// All but the last are static. A constant has none.
    pub parameters: Vec<Pattern>,
    pub body: Expr,
    pub variables: PrimaryMap<Var, Variable>,
}

pub struct Variable {
    pub name: Symbol,
    pub span: Span,
    pub ty: TypeId,
    pub origin: Origin,
    /// The context of its declaration.
    pub context: Kind,
    /// The name of a static variable in sizes.
    pub size: Option<SizeName>,
    pub default: Option<Expr>,
    /// The function after `with`.
    pub combine: Option<Expr>,
    /// The first equation of each sort, wherever it stands.
    pub facets: BTreeMap<Facet, Span>,
    pub reads_last: Option<Span>,
    /// Some `x = …` stands in continuous time.
    pub flows: bool,
    /// Some branch leaves it undefined.
    pub partial: bool,
    /// It is absent where no equation defines it, as a timer is too.
    pub is_signal: bool,
}

impl Variable {
    pub fn has(&self, facet: Facet) -> bool {
        self.facets.contains_key(&facet)
    }

    /// Whether it keeps its value at an instant where no equation defines it.
    pub fn is_held(&self) -> bool {
        (self.partial || !self.has(Facet::Value)) && self.default.is_none() && !self.is_signal
    }

    /// Whether the source has no name for it: it is the result of an expression form.
    pub fn is_hidden(&self) -> bool {
        self.name == zelus_syntax::ast::RESULT
    }

    /// The name as a message shows it.
    pub fn quoted(&self) -> String {
        if self.is_hidden() { self.name.to_string() } else { format!("`{}`", self.name) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// Declared by `where`, `let` or `local`, and defined by equations.
    Declared,
    /// Bound by a parameter, a pattern or a state.
    Bound,
    /// The index or an input element of a loop.
    Index,
    /// `y` of `y out b`. In every facet it is one element of `b`.
    Element(Var),
    /// An accumulator inside its loop.
    Accumulator,
}

/// The ways in which equations define a variable. Branches merge each facet separately.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Facet {
    /// `x = e`, `emit x`
    Value,
    /// `init x = e`
    Init,
    /// `x = present … init e` in continuous time: `last x` starts as `e`, unless `x` has an `init`.
    Start,
    /// `der x = e`
    Slope,
    /// A handler of `der … reset`: the value of `x` unless a `Value` equation runs.
    Jump,
    /// `next x = e`
    Next,
    /// `x += e`
    Sum,
}

impl Facet {
    pub const ALL: [Facet; 7] = [
        Facet::Value,
        Facet::Init,
        Facet::Start,
        Facet::Slope,
        Facet::Jump,
        Facet::Next,
        Facet::Sum,
    ];
}

/// The outer variables that some equations define, and where.
pub type Defined = BTreeMap<(Var, Facet), Span>;

pub struct Expr {
    pub kind: Box<ExprKind>,
    pub ty: TypeId,
    pub span: Span,
}

pub enum ExprKind {
    Literal(Literal),
    Variable(Var),
    Last(Var),
    /// With a type for each of its generics.
    Global(GlobalId, Vec<TypeId>),
    /// A tuple, or a record with its fields in their declared order.
    Tuple(Vec<Expr>),
    Field(Expr, usize),
    With(Expr, Vec<(usize, Expr)>),
    /// Constructors are numbered in the order in which they compare.
    Construct(usize, Vec<Expr>),
    /// Each argument with the kind of its arrow.
    Apply(Expr, Vec<(Kind, Expr)>),
    If(Expr, Expr, Expr),
    Sequence(Vec<Expr>),
    Fby(Expr, Expr),
    Arrow(Expr, Expr),
    Pre(Expr),
    Up(Expr),
    Disc(Expr),
    Atomic(Expr),
    /// A signal that is present with this value.
    Emit(Expr),
    IsPresent(Expr),
    Initial,
    Period {
        phase: Option<Expr>,
        period: Expr,
    },
    /// The timer of this name, which a signal sets.
    Timer(Symbol, Expr),
    /// The event of the guard of this name, or else an invariant.
    Zone(Option<Symbol>, Vec<Bound>),
    Array(Vec<Expr>),
    Element(Expr, Expr),
    Update {
        array: Expr,
        index: Expr,
        element: Expr,
    },
    /// From this index on; the type gives the length.
    Slice(Expr, Size),
    Concatenate(Expr, Expr),
    Block(Block, Expr),
    /// The value of the scope's one variable, which a control structure defines.
    Structure(Scope),
    Rejected,
}

/// `plus - minus < limit`, or `<=`. A timer that is left out is 0.
pub struct Bound {
    pub plus: Option<Expr>,
    pub minus: Option<Expr>,
    pub limit: Expr,
    /// Whether the limit is the negation of what is written.
    pub is_negated: bool,
    pub is_strict: bool,
    pub span: Span,
}

impl Bound {
    pub fn operands(&self) -> impl Iterator<Item = &Expr> {
        self.plus.iter().chain(&self.minus).chain([&self.limit])
    }
}

pub struct Pattern {
    pub kind: Box<PatternKind>,
    pub ty: TypeId,
    pub span: Span,
}

pub enum PatternKind {
    Any,
    Literal(Literal),
    Variable(Var),
    /// A tuple, or all the fields of a record.
    Tuple(Vec<Pattern>),
    Construct(usize, Vec<Pattern>),
    Either(Pattern, Pattern),
    Alias(Pattern, Var),
}

impl Pattern {
    pub fn as_variable(&self) -> Option<Var> {
        if let PatternKind::Variable(variable) = *self.kind { Some(variable) } else { None }
    }

    pub fn variables(&self) -> Vec<Var> {
        let mut found = Vec::new();
        self.collect(&mut found);
        found
    }

    fn collect(&self, found: &mut Vec<Var>) {
        match &*self.kind {
            PatternKind::Any | PatternKind::Literal(_) => {}
            PatternKind::Variable(variable) => found.push(*variable),
            PatternKind::Tuple(members) | PatternKind::Construct(_, members) => {
                members.iter().for_each(|member| member.collect(found));
            }
            PatternKind::Either(left, _) => left.collect(found),
            PatternKind::Alias(inner, variable) => {
                inner.collect(found);
                found.push(*variable);
            }
        }
    }
}

#[derive(Default)]
pub struct Scope {
    pub variables: Vec<Var>,
    pub equations: Vec<Equation>,
}

#[derive(Default)]
pub struct Block {
    pub lets: Vec<Scope>,
    /// The `local`s and the equations after `do`.
    pub body: Scope,
    pub defined: Defined,
}

pub struct Equation {
    pub kind: Box<EquationKind>,
    pub span: Span,
}

pub enum EquationKind {
    Define(Pattern, Expr),
    /// An equation of any other facet.
    Facet(Facet, Var, Expr),
    Block(Block),
    Match {
        scrutinee: Expr,
        arms: Vec<(Pattern, Block)>,
        exhaustive: bool,
    },
    /// In continuous time, the handlers are discrete code.
    Present {
        handlers: Vec<(Guard, Block)>,
        otherwise: Block,
        continuous: bool,
    },
    Automaton(Automaton),
    Reset(Block, Expr),
    Forall(Forall),
}

pub enum Guard {
    Condition(Expr),
    Signal(Expr, Pattern),
    Both(Box<Guard>, Box<Guard>),
    Either(Box<Guard>, Box<Guard>),
}

impl Guard {
    /// Each expression in it, with the pattern that a signal's value must match.
    pub fn tests(&self) -> Vec<(&Expr, Option<&Pattern>)> {
        let (mut found, mut waiting) = (Vec::new(), vec![self]);
        while let Some(guard) = waiting.pop() {
            match guard {
                Guard::Condition(condition) => found.push((condition, None)),
                Guard::Signal(signal, pattern) => found.push((signal, Some(pattern))),
                Guard::Both(left, right) | Guard::Either(left, right) => {
                    waiting.extend([&**right, &**left]);
                }
            }
        }
        found
    }
}

pub struct Automaton {
    pub states: Vec<State>,
    pub start: Target,
    pub strong: bool,
    pub continuous: bool,
}

pub struct State {
    pub name: Symbol,
    pub parameters: Vec<Var>,
    pub body: Block,
    pub escapes: Vec<Escape>,
}

impl State {
    /// What the actions of its transitions define.
    pub fn defined_by_actions(&self) -> Defined {
        union(self.escapes.iter().map(|escape| &escape.action))
    }
}

impl Automaton {
    pub fn defined_by_bodies(&self) -> Defined {
        union(self.states.iter().map(|state| &state.body))
    }

    pub fn defined_by_actions(&self) -> Defined {
        union(self.states.iter().flat_map(|state| &state.escapes).map(|escape| &escape.action))
    }
}

/// What any of these branches defines.
pub fn union<'a>(branches: impl IntoIterator<Item = &'a Block>) -> Defined {
    let mut all = Defined::new();
    for (&key, &span) in branches.into_iter().flat_map(|branch| &branch.defined) {
        all.entry(key).or_insert(span);
    }
    all
}

pub struct Escape {
    pub guard: Guard,
    pub restart: bool,
    pub action: Block,
    pub target: Target,
}

pub struct Target {
    pub state: usize,
    pub arguments: Vec<Expr>,
    pub span: Span,
}

pub struct Forall {
    pub count: Size,
    /// Each index with its first value.
    pub ranges: Vec<(Var, Size)>,
    pub inputs: Vec<(Var, Expr)>,
    /// Each element with its array.
    pub outputs: Vec<(Var, Var)>,
    pub accumulators: Vec<Accumulator>,
    pub body: Block,
}

pub struct Accumulator {
    pub inner: Var,
    pub outer: Var,
    pub first: Expr,
}
