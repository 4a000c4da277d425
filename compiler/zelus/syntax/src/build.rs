//! What the grammar's actions build trees with.

use hemiola_source::{Span, limits};

use crate::ast::*;
use crate::operators::{self, Item};

/// Makes nodes and measures their depth, so that no later pass meets a tree too deep for its stack.
#[derive(Default)]
pub struct Builder {
    /// The start and depth of each finished node that has no parent yet, in source order.
    roots: Vec<(u32, u32)>,
    pub too_deep: Option<Span>,
}

/// A childless node, to stand in for a tree that is too deep to keep.
pub trait Leaf {
    fn leaf(span: Span) -> Self;
}

impl Builder {
    pub fn node<T: Leaf>(&mut self, start: u32, kind: T, end: u32) -> Spanned<T> {
        let span = Span::new(start, end);
        Spanned::new(if self.fits(span, 1) { kind } else { T::leaf(span) }, span)
    }

    pub fn operators(&mut self, start: u32, items: Vec<Item>, last: Expr, end: u32) -> Expr {
        if items.is_empty() || !self.fits(Span::new(start, end), items.len() as u32) {
            return last;
        }
        operators::group(items, last)
    }

    /// The only member, or else all of them in a node.
    pub fn several<T: Leaf>(
        &mut self,
        (start, end): (u32, u32),
        mut members: Vec<Spanned<T>>,
        last: Spanned<T>,
        kind: fn(Vec<Spanned<T>>) -> T,
    ) -> Spanned<T> {
        if members.is_empty() {
            return last;
        }
        members.push(last);
        self.node(start, kind(members), end)
    }

    fn fits(&mut self, span: Span, levels: u32) -> bool {
        let mut depth = levels;
        while let Some((_, child)) = self.roots.pop_if(|(start, _)| *start >= span.start) {
            depth = depth.max(child + levels);
        }
        let fits = depth <= limits::NESTING;
        if !fits {
            self.too_deep.get_or_insert(span);
        }
        self.roots.push((span.start, depth));
        fits
    }
}

impl Leaf for ExprKind {
    fn leaf(_: Span) -> Self {
        ExprKind::Initial
    }
}

impl Leaf for PatternKind {
    fn leaf(_: Span) -> Self {
        PatternKind::Any
    }
}

impl Leaf for TypeKind {
    fn leaf(_: Span) -> Self {
        TypeKind::Tuple(Vec::new())
    }
}

impl Leaf for EquationKind {
    fn leaf(_: Span) -> Self {
        EquationKind::Block(Block::default())
    }
}

impl Leaf for GuardKind {
    fn leaf(span: Span) -> Self {
        GuardKind::Expr(Expr::new(ExprKind::Initial, span))
    }
}

pub fn name(start: u32, text: &str, end: u32) -> Name {
    Name { symbol: text.into(), span: Span::new(start, end) }
}

pub fn pushed<T>(mut items: Vec<T>, last: T) -> Vec<T> {
    items.push(last);
    items
}

pub fn block_of(equation: Equation) -> Block {
    match *equation.kind {
        EquationKind::Block(block) => block,
        _ => Block { equations: vec![equation], ..Block::default() },
    }
}

pub fn with_let(equations: Let, body: Expr) -> ExprKind {
    ExprKind::Block(Block { lets: vec![equations], ..Block::default() }, body)
}

/// The equation `the result = value`.
pub fn define_result(value: Expr) -> Equation {
    result_equation(value, |name, value| {
        EquationKind::Define(Pattern::new(PatternKind::Variable(name), name.span), value)
    })
}

fn result_equation(value: Expr, form: fn(Name, Expr) -> EquationKind) -> Equation {
    let span = value.span;
    Equation::new(form(Name { symbol: RESULT.into(), span }, value), span)
}

/// What a `present` expression gives when no handler runs.
pub enum Otherwise {
    Absent,
    Held(Expr),
    Else(Expr),
}

pub fn present_expression(
    handlers: Vec<(Guard, Expr)>,
    otherwise: Otherwise,
    span: Span,
) -> ExprKind {
    let equation = match otherwise {
        Otherwise::Absent => {
            |value| result_equation(value, |name, value| EquationKind::Emit(name, Some(value)))
        }
        _ => define_result,
    };
    let handlers = handlers.into_iter().map(|(guard, value)| (guard, block_of(equation(value))));
    let (init, fallback) = match otherwise {
        Otherwise::Absent => (None, None),
        Otherwise::Held(value) => (Some(result_equation(value, EquationKind::Init)), None),
        Otherwise::Else(value) => (None, Some(block_of(define_result(value)))),
    };
    let present = Equation::new(EquationKind::Present(handlers.collect(), fallback), span);
    ExprKind::Structure([present].into_iter().chain(init).collect())
}

/// `t = …`, where what sets the timer is a `present` whose first handler is its start.
pub fn timer(name: Name, start: Expr, resets: Vec<(Guard, Expr)>) -> EquationKind {
    let initial = Guard::new(GuardKind::Expr(Expr::new(ExprKind::Initial, name.span)), name.span);
    let handlers = [(initial, start)].into_iter().chain(resets).collect();
    let sets = Expr::new(present_expression(handlers, Otherwise::Absent, name.span), name.span);
    EquationKind::Define(
        Pattern::new(PatternKind::Variable(name), name.span),
        Expr::new(ExprKind::Timer(name, sets), name.span),
    )
}

pub fn guarded_emit(name: Name, value: Option<Expr>, (bounds, span): (Expr, Span)) -> EquationKind {
    let guard =
        Guard::new(GuardKind::Expr(Expr::new(ExprKind::Zone(Some(name), bounds), span)), span);
    EquationKind::Present(
        vec![(guard, block_of(Equation::new(EquationKind::Emit(name, value), name.span)))],
        None,
    )
}

pub fn invariant((bounds, span): (Expr, Span)) -> EquationKind {
    EquationKind::Define(
        Pattern::new(PatternKind::Any, span),
        Expr::new(ExprKind::Zone(None, bounds), span),
    )
}

pub fn structure(start: u32, kind: EquationKind, end: u32) -> ExprKind {
    ExprKind::Structure(vec![Equation::new(kind, Span::new(start, end))])
}

pub fn state(
    (name, parameters, scope): (Name, Vec<Name>, Block),
    equations: Vec<Equation>,
    until: Vec<Escape>,
    unless: Vec<Escape>,
) -> State {
    State { name, parameters, body: Block { equations, ..scope }, until, unless }
}
