//! Scalars and the operations on them. Flow shares these with Machine.

use std::fmt;

use cranelift_entity::entity_impl;
use hemiola_model::{Service, Widths};
use itertools::Itertools;
use smallvec::SmallVec;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scalar {
    Bool,
    /// Also a character.
    Int,
    /// A constructor or a state, of this one of the model's enumerations.
    Tag(u32),
    Float,
    /// A string or a recursive value, kept by the host.
    Handle,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Constant {
    pub scalar: Scalar,
    pub bits: u64,
}

impl Constant {
    pub fn zero(scalar: Scalar) -> Constant {
        Constant { scalar, bits: 0 }
    }

    /// Rounded or wrapped to fit.
    pub fn narrow(self, widths: Widths) -> Constant {
        match self.scalar {
            Scalar::Int => widths.wrap(self.bits.cast_signed()).into(),
            Scalar::Float => widths.round(f64::from_bits(self.bits)).into(),
            _ => self,
        }
    }
}

impl From<bool> for Constant {
    fn from(value: bool) -> Constant {
        Constant { scalar: Scalar::Bool, bits: value.into() }
    }
}

impl From<i64> for Constant {
    fn from(value: i64) -> Constant {
        Constant { scalar: Scalar::Int, bits: value.cast_unsigned() }
    }
}

impl From<f64> for Constant {
    fn from(value: f64) -> Constant {
        Constant { scalar: Scalar::Float, bits: value.to_bits() }
    }
}

/// A constant, or a variable of the form at hand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Atom<V> {
    Constant(Constant),
    Variable(V),
}

pub type Atoms<V> = SmallVec<[Atom<V>; 3]>;

impl<V> Atom<V> {
    pub fn of(constant: impl Into<Constant>) -> Atom<V> {
        Atom::Constant(constant.into())
    }

    pub fn constant(self) -> Option<Constant> {
        match self {
            Atom::Constant(constant) => Some(constant),
            Atom::Variable(_) => None,
        }
    }

    pub fn narrow(self, widths: Widths) -> Atom<V> {
        match self {
            Atom::Constant(constant) => Atom::Constant(constant.narrow(widths)),
            variable => variable,
        }
    }

    pub fn variable(self) -> Option<V> {
        match self {
            Atom::Constant(_) => None,
            Atom::Variable(variable) => Some(variable),
        }
    }
}

/// An operation that may stop the run, by its place in the program's table.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct FaultId(u32);
entity_impl!(FaultId, "fault");

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ExternalId(u32);
entity_impl!(ExternalId, "external");

/// Arithmetic works on two integers, which wrap, or on two floats, exactly as IEEE has it. Every
/// operator is defined on all its operands: dividing an integer by 0 gives 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    Copy,
    /// `if a then b else c`, where both are computed already.
    Select,
    Not,
    /// These three work on Booleans, or on the bits of integers.
    And,
    Or,
    Xor,
    Negate,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    /// Shifts count modulo the width.
    ShiftLeft,
    ShiftRight,
    ShiftRightSigned,
    Equal,
    Less,
    LessOrEqual,
    ToFloat,
    /// Towards zero. It saturates, and NaN gives 0.
    ToInt,
    Math(Math),
    /// Stops the run unless its first operand is true, and else gives its second.
    Check(FaultId),
    Service(Service, Option<FaultId>),
    /// A C function, and whether it may have an effect.
    External(ExternalId, bool),
}

/// Functions of the C library, by their names there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[rustfmt::skip]
pub enum Math {
    Fabs, Sqrt, Floor, Ceil, Trunc, Copysign,
    Exp, Log, Log10, Logb, Pow, Fmod,
    Sin, Cos, Tan, Asin, Acos, Atan, Atan2, Sinh, Cosh, Tanh,
    /// From a float and an integer.
    Scalbln,
}

impl Math {
    #[rustfmt::skip]
    pub const ALL: [Math; 23] = {
        use Math::*;
        [Fabs, Sqrt, Floor, Ceil, Trunc, Copysign, Exp, Log, Log10, Logb, Pow, Fmod,
         Sin, Cos, Tan, Asin, Acos, Atan, Atan2, Sinh, Cosh, Tanh, Scalbln]
    };

    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    pub fn parameters(self) -> &'static [Scalar] {
        match self {
            Math::Scalbln => &[Scalar::Float, Scalar::Int],
            Math::Copysign | Math::Pow | Math::Fmod | Math::Atan2 => &[Scalar::Float; 2],
            _ => &[Scalar::Float],
        }
    }
}

impl Operator {
    /// Whether it acts on the world, so that it keeps its order among others that do.
    pub fn has_effect(self) -> bool {
        match self {
            Operator::Service(service, _) => service.has_effect(),
            Operator::External(_, has_effect) => has_effect,
            _ => false,
        }
    }

    /// Whether it only tells the checks of a run something, so that it must not change how a model is run.
    pub fn is_report(self) -> bool {
        matches!(self, Operator::Service(Service::Unordered, _))
    }

    /// Whether only its result matters, so that it may be dropped or shared.
    pub fn is_pure(self) -> bool {
        !self.has_effect() && !matches!(self, Operator::Check(_) | Operator::Service(_, Some(_)))
    }

    /// The type of its result, if it takes these operands. A call of the host may give any type.
    pub fn result(self, operands: &[Scalar]) -> Option<Scalar> {
        use Operator::*;
        use Scalar::{Bool, Float, Int};
        match (self, operands) {
            (Copy, &[any]) | (Check(_), &[Bool, any]) => Some(any),
            (Select, &[Bool, yes, no]) if yes == no => Some(yes),
            (Not, [Bool]) | (And | Or | Xor, [Bool, Bool]) => Some(Bool),
            (Negate, &[number @ (Int | Float)]) => Some(number),
            (Add | Subtract | Multiply | Divide, [Float, Float]) | (ToFloat, [Int]) => Some(Float),
            (Add | Subtract | Multiply | Divide | Remainder, [Int, Int]) | (ToInt, [Float]) => {
                Some(Int)
            }
            (And | Or | Xor | ShiftLeft | ShiftRight | ShiftRightSigned, [Int, Int]) => Some(Int),
            (Equal | Less | LessOrEqual, &[a, b]) if a == b && a != Scalar::Handle => Some(Bool),
            (Math(function), _) if function.parameters() == operands => Some(Float),
            _ => None,
        }
    }

    pub fn accepts(self, operands: &[Scalar], result: Scalar) -> bool {
        match self {
            Operator::Service(..) => operands.len() <= 3,
            Operator::External(..) => true,
            _ => self.result(operands) == Some(result),
        }
    }

    /// The operation as both printers show it.
    pub fn show(self, operands: &[String]) -> String {
        use Operator::*;
        let infix = |symbol: &str| operands.join(&format!(" {symbol} "));
        let call = |name: &str| format!("{name}({})", operands.iter().join(", "));
        match self {
            Copy => operands.concat(),
            Select if operands.len() == 3 => {
                format!("if {} then {} else {}", operands[0], operands[1], operands[2])
            }
            Negate => format!("-{}", operands.concat()),
            Not => format!("not {}", operands.concat()),
            And => infix("and"),
            Or => infix("or"),
            Xor => infix("xor"),
            Add => infix("+"),
            Subtract => infix("-"),
            Multiply => infix("*"),
            Divide => infix("/"),
            Remainder => infix("mod"),
            ShiftLeft => infix("lsl"),
            ShiftRight => infix("lsr"),
            ShiftRightSigned => infix("asr"),
            Equal => infix("=="),
            Less => infix("<"),
            LessOrEqual => infix("<="),
            Select => call("select"),
            ToFloat => call("float"),
            ToInt => call("int"),
            Math(function) => call(&function.name()),
            Check(_) => call("check"),
            Service(service, _) => call(&format!("{service:?}")),
            External(external, _) => call(&external.to_string()),
        }
    }
}

impl fmt::Display for Scalar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl fmt::Display for Constant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.scalar {
            Scalar::Bool => write!(f, "{}", self.bits != 0),
            Scalar::Int | Scalar::Tag(_) => write!(f, "{}", self.bits.cast_signed()),
            Scalar::Float => write!(f, "{:?}", f64::from_bits(self.bits)),
            Scalar::Handle => write!(f, "#{}", self.bits),
        }
    }
}
