//! Flat expressions: what is left of a signal once every function and relation has been applied.

use std::rc::Rc;

use hemiola_machine::{Atom, Math, Operator, fold};
use hemiola_source::{Span, Symbol};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    Negate,
    Min,
    Max,
    Math(Math),
}

#[rustfmt::skip]
pub(crate) const FUNCTIONS: [(&str, Operation); 22] = {
    use {Math::*, Operation::Math as M};
    [
        ("min", Operation::Min), ("max", Operation::Max), ("abs", M(Fabs)), ("sqrt", M(Sqrt)), ("exp", M(Exp)),
        ("log", M(Log)), ("ln", M(Log)), ("log10", M(Log10)), ("sin", M(Sin)), ("cos", M(Cos)), ("tan", M(Tan)),
        ("asin", M(Asin)), ("acos", M(Acos)), ("atan", M(Atan)), ("atan2", M(Atan2)), ("sinh", M(Sinh)),
        ("cosh", M(Cosh)), ("tanh", M(Tanh)), ("pow", M(Pow)), ("floor", M(Floor)), ("ceil", M(Ceil)), ("mod", M(Fmod)),
    ]
};

impl Operation {
    pub fn arity(self) -> usize {
        match self {
            Operation::Negate => 1,
            Operation::Math(function) => function.parameters().len(),
            _ => 2,
        }
    }

    /// Its place among the built-in functions.
    pub(crate) fn number(self) -> usize {
        FUNCTIONS.iter().position(|(_, known)| *known == self).expect("it is a function")
    }

    /// Whether it may be applied to a signal.
    pub(crate) fn is_continuous(self) -> bool {
        !matches!(self, Operation::Math(Math::Floor | Math::Ceil | Math::Fmod))
    }

    /// None for those that are a choice.
    pub fn operator(self) -> Option<Operator> {
        Some(match self {
            Operation::Add => Operator::Add,
            Operation::Subtract => Operator::Subtract,
            Operation::Multiply => Operator::Multiply,
            Operation::Divide => Operator::Divide,
            Operation::Negate => Operator::Negate,
            Operation::Math(function) => Operator::Math(function),
            Operation::Min | Operation::Max => return None,
        })
    }

    /// As compiled code computes it. An operation with one operand ignores `b`.
    pub fn value(self, a: f64, b: f64) -> f64 {
        let Some(operator) = self.operator() else {
            return if (a < b) == (self == Operation::Min) { a } else { b };
        };
        let result =
            fold::<()>(Default::default(), operator, &[a, b].map(Atom::of)[..self.arity()]);
        f64::from_bits(result.and_then(Atom::constant).expect("arithmetic on constants folds").bits)
    }
}

/// The applications that lead to an instance, as `main.resistor#2.two_pin`.
pub type Path = Rc<str>;

pub struct Signal {
    /// The fields of a record have the numbers after its own, `owner`.
    pub id: u64,
    pub(crate) owner: u64,
    pub(crate) name: Symbol,
    pub(crate) field: Option<Symbol>,
    pub path: Path,
    pub span: Span,
    /// How many switches are around its block.
    pub(crate) depth: usize,
}

impl std::fmt::Display for Signal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let instance =
            self.path.split_once('.').map(|(_, inner)| format!("{inner}.")).unwrap_or_default();
        write!(
            f,
            "{instance}{}{}",
            self.name,
            self.field.map(|field| format!(".{field}")).unwrap_or_default()
        )
    }
}

pub enum Node {
    Number(f64),
    Signal(Signal),
    Time,
    Der(Term),
    /// An operation with one operand has it twice.
    Apply(Operation, [Term; 2]),
    /// A number that only a run can tell: this, just before the switch at which it was evaluated.
    Held(Term),
}

#[derive(Clone)]
pub struct Term(Rc<(Node, u32)>);

impl Term {
    pub fn new(node: Node) -> Term {
        let depth = match &node {
            Node::Der(inner) | Node::Held(inner) => inner.depth(),
            Node::Apply(_, [a, b]) => a.depth().max(b.depth()),
            _ => 0,
        };
        Term(Rc::new((node, depth + 1)))
    }

    pub fn number(value: f64) -> Term {
        Term::new(Node::Number(value))
    }

    pub(crate) fn apply(operation: Operation, a: Term, b: Term) -> Term {
        match (a.node(), b.node()) {
            (Node::Number(a), Node::Number(b)) => Term::number(operation.value(*a, *b)),
            _ if a.is_constant() && b.is_constant() => {
                Term::new(Node::Held(Term::new(Node::Apply(operation, [a, b]))))
            }
            _ => Term::new(Node::Apply(operation, [a, b])),
        }
    }

    pub fn node(&self) -> &Node {
        &self.0.0
    }

    pub(crate) fn depth(&self) -> u32 {
        self.0.1
    }

    pub(crate) fn is_constant(&self) -> bool {
        matches!(self.node(), Node::Number(_) | Node::Held(_))
    }

    /// Tells it from all others that exist.
    pub fn address(&self) -> usize {
        Rc::as_ptr(&self.0).addr()
    }
}
