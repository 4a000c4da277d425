//! Expressions, each stored once.

use std::cell::RefCell;

use cranelift_entity::{PrimaryMap, entity_impl};
use hemiola_machine::Math;
use hemiola_source::limits;
use hydra_language::Operation::{self, *};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Expr(u32);
entity_impl!(Expr);

pub const ZERO: Expr = Expr(0);
pub const ONE: Expr = Expr(1);

/// A signal, or one of its derivatives.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Unknown {
    pub signal: usize,
    pub order: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Leaf {
    Time,
    Unknown(Unknown),
    /// What the solver has integrated for an unknown.
    Kept(Unknown),
    /// One of the numbers that a configuration is entered with.
    Entry(usize),
    /// One of the numbers that say which unknowns are states at present.
    Choice(usize),
    /// The value that counts as zero for a guard, and 1 if it fires in this reaction.
    Zero(usize),
    Fired(usize),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Node {
    Constant(u64),
    Leaf(Leaf),
    Apply(Operation, [Expr; 2]),
    /// `if a < b then c else d`.
    IfLess([Expr; 4]),
}

pub type Memo<T> = FxHashMap<Expr, T>;

pub struct Graph {
    nodes: RefCell<PrimaryMap<Expr, Node>>,
    known: RefCell<FxHashMap<Node, Expr>>,
    pub(crate) rates: RefCell<Memo<Expr>>,
}

impl Unknown {
    pub fn next(self) -> Unknown {
        Unknown { order: self.order + 1, ..self }
    }
}

impl Graph {
    pub fn new() -> Graph {
        let graph = Graph {
            nodes: RefCell::default(),
            known: RefCell::default(),
            rates: RefCell::default(),
        };
        _ = [0.0, 1.0].map(|value| graph.constant(value));
        graph
    }

    /// From then on every new expression is zero, so that whatever is being computed soon ends.
    pub fn is_full(&self) -> bool {
        self.nodes.borrow().len() as u64 > limits::EQUATIONS
    }

    fn intern(&self, node: Node) -> Expr {
        match self.is_full() {
            true => ZERO,
            false => *self
                .known
                .borrow_mut()
                .entry(node)
                .or_insert_with(|| self.nodes.borrow_mut().push(node)),
        }
    }

    pub fn node(&self, expr: Expr) -> Node {
        self.nodes.borrow()[expr]
    }

    pub fn constant(&self, value: f64) -> Expr {
        self.intern(Node::Constant((value + 0.0).to_bits()))
    }

    pub fn value(&self, expr: Expr) -> Option<f64> {
        if let Node::Constant(bits) = self.node(expr) { Some(f64::from_bits(bits)) } else { None }
    }

    pub fn leaf(&self, leaf: Leaf) -> Expr {
        self.intern(Node::Leaf(leaf))
    }

    pub fn unknown(&self, unknown: Unknown) -> Expr {
        self.leaf(Leaf::Unknown(unknown))
    }

    pub fn apply(&self, operation: Operation, a: Expr, b: Expr) -> Expr {
        let negated = |expr| {
            if let Node::Apply(Negate, [inner, _]) = self.node(expr) { Some(inner) } else { None }
        };
        match (operation, self.value(a), self.value(b)) {
            (_, Some(a), Some(b)) => self.constant(operation.value(a, b)),
            (Min, ..) => self.if_less(a, b, a, b),
            (Max, ..) => self.if_less(a, b, b, a),
            (Add | Subtract, _, Some(0.0))
            | (Multiply | Divide | Operation::Math(Math::Pow), _, Some(1.0)) => a,
            (Add, Some(0.0), _) | (Multiply, Some(1.0), _) => b,
            (Multiply | Divide, Some(0.0), _) | (Multiply, _, Some(0.0)) => ZERO,
            (Subtract, Some(0.0), _) | (Multiply, Some(-1.0), _) => self.negate(b),
            (Multiply | Divide, _, Some(-1.0)) => self.negate(a),
            (Operation::Math(Math::Pow), _, Some(0.0)) => ONE,
            (Operation::Math(Math::Pow), _, Some(2.0)) => self.multiply(a, a),
            (Subtract, ..) if a == b => ZERO,
            (Negate, ..) if let Some(inner) = negated(a) => inner,
            (Add, ..) if let Some(inner) = negated(b) => self.subtract(a, inner),
            (Add, ..) if let Some(inner) = negated(a) => self.subtract(b, inner),
            (Subtract, ..) if let Some(inner) = negated(b) => self.add(a, inner),
            _ => self.intern(Node::Apply(operation, [a, b])),
        }
    }

    pub fn add(&self, a: Expr, b: Expr) -> Expr {
        self.apply(Add, a, b)
    }

    pub fn subtract(&self, a: Expr, b: Expr) -> Expr {
        self.apply(Subtract, a, b)
    }

    pub fn multiply(&self, a: Expr, b: Expr) -> Expr {
        self.apply(Multiply, a, b)
    }

    pub fn divide(&self, a: Expr, b: Expr) -> Expr {
        self.apply(Divide, a, b)
    }

    pub fn negate(&self, a: Expr) -> Expr {
        self.apply(Negate, a, a)
    }

    pub fn math(&self, function: Math, a: Expr) -> Expr {
        self.apply(Operation::Math(function), a, a)
    }

    pub fn abs(&self, a: Expr) -> Expr {
        self.math(Math::Fabs, a)
    }

    pub fn scaled(&self, factor: f64, a: Expr) -> Expr {
        self.multiply(self.constant(factor), a)
    }

    pub fn sum(&self, terms: impl IntoIterator<Item = Expr>) -> Expr {
        terms.into_iter().fold(ZERO, |sum, term| self.add(sum, term))
    }

    pub fn if_less(&self, a: Expr, b: Expr, yes: Expr, no: Expr) -> Expr {
        match self.value(a).zip(self.value(b)) {
            Some((a, b)) if a < b => yes,
            None if yes != no => self.intern(Node::IfLess([a, b, yes, no])),
            _ => no,
        }
    }

    /// A condition is 1 or 0.
    pub fn less(&self, a: Expr, b: Expr) -> Expr {
        self.if_less(a, b, ONE, ZERO)
    }

    pub fn not(&self, condition: Expr) -> Expr {
        self.subtract(ONE, condition)
    }

    pub fn choose(&self, condition: Expr, yes: Expr, no: Expr) -> Expr {
        self.if_less(ZERO, condition, yes, no)
    }

    pub fn leaves(&self, roots: impl IntoIterator<Item = Expr>) -> Vec<Leaf> {
        let (mut waiting, mut seen, mut leaves) =
            (Vec::from_iter(roots), FxHashSet::default(), Vec::new());
        while let Some(expr) = waiting.pop() {
            match self.node(expr) {
                _ if !seen.insert(expr) => {}
                Node::Constant(_) => {}
                Node::Leaf(leaf) => leaves.push(leaf),
                Node::Apply(_, operands) => waiting.extend(operands.iter().rev()),
                Node::IfLess(operands) => waiting.extend(operands.iter().rev()),
            }
        }
        leaves
    }

    pub fn unknowns(&self, expr: Expr) -> Vec<Unknown> {
        let unknown = |leaf| if let Leaf::Unknown(unknown) = leaf { Some(unknown) } else { None };
        self.leaves([expr]).into_iter().filter_map(unknown).collect()
    }

    /// Gives each node a result from the node and its operands' results, once.
    pub fn fold<T: Copy>(
        &self,
        expr: Expr,
        memo: &mut Memo<T>,
        combine: &mut impl FnMut(Expr, &[T], &mut Memo<T>) -> T,
    ) -> T {
        if let Some(&known) = memo.get(&expr) {
            return known;
        }
        let result = limits::deeper(|| match self.node(expr) {
            Node::Apply(_, operands) => {
                let operands = operands.map(|operand| self.fold(operand, memo, combine));
                combine(expr, &operands, memo)
            }
            Node::IfLess(operands) => {
                let operands = operands.map(|operand| self.fold(operand, memo, combine));
                combine(expr, &operands, memo)
            }
            _ => combine(expr, &[], memo),
        });
        memo.insert(expr, result);
        result
    }

    pub fn substitute(
        &self,
        expr: Expr,
        memo: &mut Memo<Expr>,
        other: &dyn Fn(Leaf) -> Option<Expr>,
    ) -> Expr {
        self.fold(expr, memo, &mut |expr, new, _| match self.node(expr) {
            Node::Constant(_) => expr,
            Node::Leaf(leaf) => other(leaf).unwrap_or(expr),
            Node::Apply(operation, _) => self.apply(operation, new[0], new[1]),
            Node::IfLess(_) => self.if_less(new[0], new[1], new[2], new[3]),
        })
    }

    /// With these unknowns at zero.
    pub fn without(&self, expr: Expr, is_dropped: &dyn Fn(Unknown) -> bool) -> Expr {
        self.substitute(expr, &mut Memo::default(), &|leaf| {
            matches!(leaf, Leaf::Unknown(unknown) if is_dropped(unknown)).then_some(ZERO)
        })
    }

    pub fn evaluate(
        &self,
        expr: Expr,
        memo: &mut Memo<f64>,
        leaf: &dyn Fn(Leaf, &mut Memo<f64>) -> f64,
    ) -> f64 {
        self.fold(expr, memo, &mut |expr, values, memo| match self.node(expr) {
            Node::Constant(bits) => f64::from_bits(bits),
            Node::Leaf(own) => leaf(own, memo),
            Node::Apply(operation, _) => operation.value(values[0], values[1]),
            Node::IfLess(_) => values[if values[0] < values[1] { 2 } else { 3 }],
        })
    }
}
