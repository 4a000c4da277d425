//! The graph of a function of the solver: the operations that it performs on changing values, in the
//! present mode. Compiled code records it, and the simulator bounds it over a stretch of time.

use serde::{Deserialize, Serialize};

/// A polynomial of the states up to this degree is too plain to hide anything between the samples of a step.
pub const PLAIN_DEGREE: u8 = 8;

macro_rules! operations {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Operation { $($(#[$doc])* $name,)* }

        impl Operation {
            pub const ALL: &[Operation] = &[$(Operation::$name,)*];
        }
    };
}

operations! {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// These two give the second operand if either is NaN.
    Min,
    Max,
    Power,
    Atan2,
    /// These two have no value. They say how a comparison came out, on which the rest of the graph rests.
    AtMost,
    AtLeast,
    /// What the graph cannot follow, such as a C function. It depends on the first operand, and was
    /// equal to the second when it was recorded.
    Opaque,
    /// This and the rest have one operand.
    Abs,
    Floor,
    Exp,
    Log,
    Sin,
    Cos,
    Tan,
    Asin,
    Atan,
    Sinh,
    Cosh,
    Tanh,
}

impl Operation {
    pub fn arity(self) -> usize {
        if (self as u8) < Operation::Abs as u8 { 2 } else { 1 }
    }
}

/// What is known of a graph before it is recorded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Graph {
    /// The model is interpreted, and cannot record it.
    #[default]
    Missing,
    TooLarge,
    /// The function is a polynomial of at most [`PLAIN_DEGREE`], and needs none.
    Plain,
    /// It has at most so many operations.
    Recorded(usize),
}

impl Graph {
    /// The words of its record: the results, the count of operations, and then five arrays with an
    /// element for each operation. Those are the [`Operation`], the numbers of its two operands, and
    /// their values. Operands and results are numbered as on a tape, and only a constant has a value.
    pub fn words(self, results: usize) -> usize {
        if let Graph::Recorded(operations) = self { results + 1 + 5 * operations } else { 0 }
    }
}
