//! A program, with its names resolved and its short forms written out.

use hemiola_machine::Math;
use hemiola_model::Defaults;
use hemiola_source::parsing::{Nested, Node};
use hemiola_source::{Span, Symbol, limits};

#[derive(Default)]
pub struct Program {
    /// In the order of their first appearance, each with that.
    pub variables: Vec<(Symbol, Span)>,
    pub(crate) body: Block,
    pub(crate) flows: Vec<Flow>,
    pub(crate) tests: Vec<Test>,
    /// How many places draw a number, and how many `repeat` statements there are.
    pub(crate) draws: usize,
    pub(crate) counters: usize,
    pub(crate) defaults: Defaults,
}

pub type Block = Vec<Node<Statement>>;

pub enum Statement {
    Assign(usize, Node<Expr>),
    Flow(usize),
    If { test: usize, yes: Block, no: Block },
    While { test: usize, body: Block },
    Repeat { counter: usize, times: i64, body: Block },
}

/// Differential equations that run for some time. `wait` has none.
pub struct Flow {
    pub equations: Vec<(usize, Node<Expr>)>,
    pub duration: Duration,
    pub span: Span,
}

pub enum Duration {
    For(Node<Expr>),
    Until(usize),
    Forever,
}

pub struct Test {
    pub condition: Condition,
    pub comparisons: Vec<Comparison>,
    pub span: Span,
}

/// Without negation, so it can only become true when one of its comparisons does.
pub enum Condition {
    Constant(bool),
    Comparison(usize),
    Both(Box<[Condition; 2]>),
    Either(Box<[Condition; 2]>),
}

pub struct Comparison {
    pub relation: Relation,
    pub sides: [Node<Expr>; 2],
    pub span: Span,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Relation {
    Less,
    AtMost,
    Equal,
    Unequal,
}

#[derive(Clone)]
pub enum Expr {
    Number(f64),
    Variable(usize),
    /// Uniform in `[0, 1)`. It is drawn when its statement starts.
    Draw(usize),
    Apply(Function, Vec<Node<Expr>>),
}

/// The distributions take their draws after their parameters.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Function {
    Add,
    Subtract,
    Multiply,
    Divide,
    Negate,
    Min,
    Max,
    Round,
    Math(Math),
    Uniform,
    Exponential,
    Normal,
    PowerLaw,
}

impl Function {
    /// Each name with its function, its arguments and its draws.
    #[rustfmt::skip]
    pub const NAMED: [(&str, Function, usize, usize); 23] = {
        use {Function::{Math as Of, *}, hemiola_machine::Math::*};
        [
            ("abs", Of(Fabs), 1, 0), ("min", Min, 2, 0), ("max", Max, 2, 0), ("pow", Of(Pow), 2, 0),
            ("sqrt", Of(Sqrt), 1, 0), ("exp", Of(Exp), 1, 0), ("ln", Of(Log), 1, 0), ("log", Of(Log), 1, 0),
            ("log10", Of(Log10), 1, 0), ("round", Round, 1, 0), ("sin", Of(Sin), 1, 0), ("cos", Of(Cos), 1, 0),
            ("tan", Of(Tan), 1, 0), ("sinh", Of(Sinh), 1, 0), ("cosh", Of(Cosh), 1, 0), ("tanh", Of(Tanh), 1, 0),
            ("arcsin", Of(Asin), 1, 0), ("arccos", Of(Acos), 1, 0), ("arctan", Of(Atan), 1, 0),
            ("unif", Uniform, 2, 1), ("expn", Exponential, 1, 1), ("normal", Normal, 2, 2), ("powerlaw", PowerLaw, 2, 1),
        ]
    };
}

impl Nested for Expr {
    const DEEPEST: u32 = limits::NESTING;

    fn inner_depth(&self) -> Option<u32> {
        let Expr::Apply(_, operands) = self else { return None };
        operands.iter().map(|operand| operand.depth).max()
    }
}

impl Nested for Statement {
    const DEEPEST: u32 = limits::BLOCK_NESTING as u32;

    fn inner_depth(&self) -> Option<u32> {
        match self {
            Statement::Assign(..) | Statement::Flow(_) => None,
            Statement::If { yes, no, .. } => yes.iter().chain(no).map(|inner| inner.depth).max(),
            Statement::While { body, .. } | Statement::Repeat { body, .. } => {
                body.iter().map(|inner| inner.depth).max()
            }
        }
    }
}

impl Expr {
    /// Its draws, in the order of the text.
    pub fn draws(&self, found: &mut Vec<usize>) {
        match self {
            Expr::Draw(place) => found.push(*place),
            Expr::Apply(_, operands) => {
                operands.iter().for_each(|operand| operand.form.draws(found))
            }
            Expr::Number(_) | Expr::Variable(_) => {}
        }
    }
}

impl Test {
    pub fn sides(&self) -> impl Iterator<Item = &Node<Expr>> {
        self.comparisons.iter().flat_map(|comparison| &comparison.sides)
    }

    /// What must rise through zero for a comparison to come true: its number, and the sign of its
    /// second side less its first.
    pub fn gaps(&self) -> impl Iterator<Item = (usize, f64)> {
        self.comparisons.iter().enumerate().flat_map(|(at, comparison)| {
            let is_order = matches!(comparison.relation, Relation::Less | Relation::AtMost);
            [(at, 1.0), (at, -1.0)].into_iter().take(if is_order { 1 } else { 2 })
        })
    }
}

impl Relation {
    /// Whether it fails on a tie.
    pub fn is_strict(self) -> bool {
        matches!(self, Relation::Less | Relation::Unequal)
    }
}

impl Flow {
    pub fn is_linear(&self) -> bool {
        self.equations.iter().all(|(_, slope)| self.degree(&slope.form) <= 1)
    }

    /// In the variables that change. 2 stands for anything that is not linear.
    pub fn degree(&self, expression: &Expr) -> u32 {
        match expression {
            Expr::Number(_) | Expr::Draw(_) => 0,
            Expr::Variable(variable) => {
                self.equations.iter().any(|(own, _)| own == variable).into()
            }
            Expr::Apply(function, operands) => {
                let degrees: Vec<u32> =
                    operands.iter().map(|operand| self.degree(&operand.form)).collect();
                match (function, &degrees[..]) {
                    (Function::Add | Function::Subtract, &[a, b]) => a.max(b),
                    (Function::Multiply, &[a, b]) => (a + b).min(2),
                    (Function::Divide, &[a, 0]) | (Function::Negate, &[a]) => a,
                    _ => 2 * u32::from(degrees.iter().any(|&degree| degree > 0)),
                }
            }
        }
    }
}

impl Program {
    /// The test that ends a flow, if it is located.
    pub(crate) fn until(&self, flow: &Flow) -> Option<&Test> {
        if let Duration::Until(test) = flow.duration { Some(&self.tests[test]) } else { None }
    }

    /// All that a flow reads, in the order of the text.
    pub(crate) fn expressions<'a>(
        &'a self,
        flow: &'a Flow,
    ) -> impl Iterator<Item = &'a Node<Expr>> {
        let length = if let Duration::For(length) = &flow.duration { Some(length) } else { None };
        let slopes = flow.equations.iter().map(|(_, slope)| slope);
        slopes.chain(length).chain(self.until(flow).into_iter().flat_map(Test::sides))
    }
}
