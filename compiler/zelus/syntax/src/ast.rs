//! The syntax tree. Control structures exist once, as equations: the parser turns their
//! expression forms into equations that define a hidden variable.

use hemiola_source::{Span, Symbol};

#[derive(Debug)]
pub struct Spanned<T> {
    pub kind: Box<T>,
    pub span: Span,
}

impl<T> Spanned<T> {
    pub fn new(kind: T, span: Span) -> Spanned<T> {
        Spanned { kind: Box::new(kind), span }
    }
}

pub type Expr = Spanned<ExprKind>;
pub type Pattern = Spanned<PatternKind>;
pub type Equation = Spanned<EquationKind>;
pub type Guard = Spanned<GuardKind>;
pub type Type = Spanned<TypeKind>;

#[derive(Clone, Copy, Debug)]
pub struct Name {
    pub symbol: Symbol,
    pub span: Span,
}

/// The hidden variable of an expression form. No source name can spell it.
pub const RESULT: &str = "the result";

/// `x` or `M.x`.
#[derive(Clone, Copy, Debug)]
pub struct Path {
    pub module: Option<Name>,
    pub name: Name,
}

impl Path {
    pub fn span(&self) -> Span {
        self.module.unwrap_or(self.name).span.to(self.name.span)
    }
}

impl From<Name> for Path {
    fn from(name: Name) -> Path {
        Path { module: None, name }
    }
}

/// Where code may run, and which code a function may be called from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// S: before the run.
    Static,
    /// AS: anywhere, before the run too.
    AnyStatic,
    /// A: at any time.
    Any,
    /// AD: at discrete instants, without memory.
    Stateless,
    /// D: at discrete instants, with memory.
    Discrete,
    /// C: in continuous time.
    Continuous,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    Unit,
    Bool(bool),
    Int(i64),
    Float(f64),
    Char(u8),
    String(Vec<u8>),
}

#[derive(Debug)]
pub enum Declaration {
    Open(Name),
    Type(TypeDeclaration),
    /// `val x : t`, in an interface.
    Value(Name, Type),
    Definition(Definition),
}

/// A function or node, or, without parameters, a constant.
#[derive(Debug)]
pub struct Definition {
    pub name: Name,
    pub kind: Kind,
    pub atomic: bool,
    pub parameters: Vec<Pattern>,
    pub body: Expr,
}

#[derive(Debug)]
pub struct TypeDeclaration {
    pub name: Name,
    pub parameters: Vec<Name>,
    pub body: TypeBody,
}

#[derive(Debug)]
pub enum TypeBody {
    Abstract,
    Abbreviation(Type),
    Variant(Vec<(Name, Vec<Type>)>),
    Record(Vec<(Name, Type)>),
}

#[derive(Debug)]
pub enum TypeKind {
    Variable(Name),
    Named(Path, Vec<Type>),
    Tuple(Vec<Type>),
    Array(Type, Size),
    Function { kind: Kind, binder: Option<Name>, parameter: Type, result: Type },
}

/// A sum of terms, each with its sign.
pub type Size = Vec<(i64, SizeTerm)>;

#[derive(Debug)]
pub enum SizeTerm {
    Int(i64),
    Path(Path),
}

#[derive(Debug)]
pub enum PatternKind {
    Any,
    Literal(Literal),
    Variable(Name),
    Constructor(Path, Option<Pattern>),
    Tuple(Vec<Pattern>),
    Record(Vec<(Path, Pattern)>),
    Either(Pattern, Pattern),
    Alias(Pattern, Name),
    Annotated(Pattern, Type),
}

#[derive(Debug)]
pub enum ExprKind {
    Literal(Literal),
    Path(Path),
    Last(Name),
    Constructor(Path),
    Tuple(Vec<Expr>),
    List(Vec<Expr>),
    Cons(Expr, Expr),
    Record {
        base: Option<Expr>,
        fields: Vec<(Path, Expr)>,
    },
    Field(Expr, Path),
    Annotated(Expr, Type),
    Apply {
        function: Expr,
        arguments: Vec<Expr>,
        run: bool,
    },
    If(Expr, Expr, Expr),
    Sequence(Vec<Expr>),
    Fby(Expr, Expr),
    Arrow(Expr, Expr),
    Pre(Expr),
    Up(Expr),
    Disc(Expr),
    Atomic(Expr),
    /// `?s`
    IsPresent(Expr),
    /// The event `init`.
    Initial,
    Period {
        phase: Option<Expr>,
        period: Expr,
    },
    /// The timer of this name, which a signal sets.
    Timer(Name, Expr),
    /// What stands in braces: the event on which this signal may be emitted, or else an invariant.
    Zone(Option<Name>, Expr),
    Array(Vec<Expr>),
    Element(Expr, Expr),
    Update {
        array: Expr,
        index: Expr,
        element: Expr,
    },
    Slice(Expr, Size, Size),
    Concatenate(Expr, Expr),
    /// `let … in e`, `e where …` and `local … do … in e`.
    Block(Block, Expr),
    /// A control structure as an expression: the value of [`RESULT`] in these equations.
    Structure(Vec<Equation>),
}

#[derive(Debug, Default)]
pub struct Block {
    pub lets: Vec<Let>,
    pub locals: Vec<Local>,
    pub equations: Vec<Equation>,
}

#[derive(Debug)]
pub struct Let {
    pub recursive: bool,
    pub equations: Vec<Equation>,
}

#[derive(Debug)]
pub struct Local {
    pub name: Name,
    pub init: Option<Expr>,
    pub default: Option<Expr>,
    pub combine: Option<Expr>,
}

#[derive(Debug)]
pub enum EquationKind {
    Define(Pattern, Expr),
    Add(Name, Expr),
    Init(Name, Expr),
    Next { name: Name, next: Expr, init: Option<Expr> },
    Emit(Name, Option<Expr>),
    Der { name: Name, slope: Expr, init: Option<Expr>, resets: Vec<(Guard, Expr)> },
    Block(Block),
    If(Expr, Block, Option<Block>),
    Match(Expr, Vec<(Pattern, Block)>),
    Present(Vec<(Guard, Block)>, Option<Block>),
    Automaton(Vec<State>, Option<Target>),
    Reset(Vec<Equation>, Expr),
    Forall(Forall),
}

#[derive(Debug)]
pub enum GuardKind {
    Expr(Expr),
    Signal(Expr, Pattern),
    On(Guard, Expr),
    Both(Guard, Guard),
    Either(Guard, Guard),
}

#[derive(Debug)]
pub struct State {
    pub name: Name,
    pub parameters: Vec<Name>,
    pub body: Block,
    pub until: Vec<Escape>,
    pub unless: Vec<Escape>,
}

#[derive(Debug)]
pub struct Escape {
    /// A bare `then` or `continue` has no guard.
    pub guard: Option<Guard>,
    /// `then` restarts the target, `continue` does not.
    pub restart: bool,
    pub action: Block,
    pub target: Target,
}

#[derive(Debug)]
pub struct Target {
    pub state: Name,
    pub arguments: Vec<Expr>,
}

#[derive(Debug)]
pub struct Forall {
    pub indices: Vec<Index>,
    pub body: Block,
    pub accumulators: Vec<(Name, Expr)>,
}

#[derive(Debug)]
pub enum Index {
    Range(Name, Expr, Expr),
    Input(Name, Expr),
    Output { element: Name, array: Name },
}
