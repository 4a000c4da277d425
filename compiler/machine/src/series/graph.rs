//! A flow as a graph of the few operations that have a recurrence.

use rustc_hash::FxHashMap;

use crate::Operator::{Add, Divide, Multiply, Negate, Select, Subtract};
use crate::*;

/// A power up to this is a product, which has a series at 0 too.
const HIGHEST_PRODUCT: f64 = 16.0;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Value {
    /// It does not change in a flow.
    Fixed(Operand),
    Varying(usize),
}

/// A reciprocal is that of the value at the start of the step.
#[derive(Clone, Copy)]
pub enum Operation {
    State,
    /// An input, with its slope.
    Driven(Operand),
    Add(Value, Value),
    Subtract(Value, Value),
    Multiply(Value, Value),
    Divide {
        dividend: Value,
        divisor: Value,
        reciprocal: Operand,
    },
    Power {
        base: Value,
        exponent: f64,
        reciprocal: Operand,
    },
    /// Any function of one argument. Its derivative by that may be a later node.
    Function {
        of: Value,
        derivative: Value,
    },
    Select(Operand, Value, Value),
}

pub struct Graph {
    /// What computes the value of each node at the start of the step.
    pub body: Body,
    pub block: Vec<Statement>,
    /// The words of the input come first.
    pub nodes: Vec<(Operation, Operand)>,
    pub wanted_order: Operand,
    pub most: usize,
    known: FxHashMap<(Operator, Vec<Value>), Value>,
}

impl Graph {
    /// None if a driven input is no float, or if they are too many.
    pub fn new(inputs: &[Slot], states: usize, most: usize) -> Option<Graph> {
        let words: usize = inputs.iter().map(|slot| slot.words() as usize).sum();
        if words > most || inputs.iter().any(|slot| slot.scalar != Scalar::Float) {
            return None;
        }
        let floats = Slot {
            name: "states".into(),
            scalar: Scalar::Float,
            length: Some((2 * words - states) as u32),
        };
        let order = Slot { name: "order".into(), scalar: Scalar::Int, length: None };
        let (mut body, mut block) =
            (Body { inputs: vec![floats, order], ..Body::default() }, Vec::new());
        let wanted_order = body.load(&mut block, Memory::Input(1).into(), Scalar::Int);
        let mut load = |word: usize| {
            body.load(
                &mut block,
                Place { memory: Memory::Input(0), index: Atom::of(word as i64) },
                Scalar::Float,
            )
        };
        let node = |word| {
            (
                if word < states {
                    Operation::State
                } else {
                    Operation::Driven(load(word + words - states))
                },
                load(word),
            )
        };
        let nodes = (0..words).map(node).collect();
        Some(Graph { body, block, nodes, wanted_order, most, known: FxHashMap::default() })
    }

    /// The statements that the series up to an order takes, nearly.
    pub fn size(&self, order: usize) -> usize {
        let varies = |value| matches!(value, Value::Varying(_));
        let cost = |&(operation, _): &(Operation, Operand)| match operation {
            Operation::Multiply(a, b) if a == b => order * order / 2,
            Operation::Multiply(a, b) if varies(a) && varies(b) => order * order,
            Operation::Divide { .. } => order * order,
            Operation::Power { .. } | Operation::Function { .. } => 3 * order * order / 2,
            Operation::State => 2 * order,
            _ => order,
        };
        self.block.len() + self.nodes.iter().map(cost).sum::<usize>()
    }

    fn start(&self, value: Value) -> Operand {
        match value {
            Value::Fixed(value) => value,
            Value::Varying(node) => self.nodes[node].1,
        }
    }

    /// None if it is not smooth.
    pub fn apply(&mut self, operator: Operator, operands: &[Value]) -> Option<Value> {
        if let Some(&known) = self.known.get(&(operator, operands.to_vec())) {
            return Some(known);
        }
        let value =
            match (operator, operands) {
                (Operator::Check(_) | Operator::Service(..) | Operator::External(..), _) => {
                    return None;
                }
                (Operator::Copy, &[only]) => only,
                (Select, &[Value::Fixed(Atom::Constant(condition)), a, b]) => {
                    if condition.bits != 0 { a } else { b }
                }
                _ => {
                    let starts: Vec<Operand> =
                        operands.iter().map(|&operand| self.start(operand)).collect();
                    let start = self.body.compute(&mut self.block, operator, &starts);
                    let is_fixed =
                        operands.iter().all(|operand| matches!(operand, Value::Fixed(_)));
                    if is_fixed {
                        Value::Fixed(start)
                    } else {
                        self.varying(operator, operands, start)?
                    }
                }
            };
        self.known.insert((operator, operands.to_vec()), value);
        Some(value)
    }

    fn push(&mut self, operation: Operation, start: Operand) -> Value {
        self.nodes.push((operation, start));
        Value::Varying(self.nodes.len() - 1)
    }

    fn reciprocal(&mut self, value: Value) -> Operand {
        let start = self.start(value);
        self.body.compute(&mut self.block, Divide, &[Atom::of(1.0), start])
    }

    fn varying(&mut self, operator: Operator, operands: &[Value], start: Operand) -> Option<Value> {
        let operation = match (operator, operands) {
            (Add, &[a, b]) => Operation::Add(a, b),
            (Subtract, &[a, b]) => Operation::Subtract(a, b),
            (Negate, &[a]) => Operation::Subtract(number(0.0), a),
            (Multiply, &[a, b]) => Operation::Multiply(a, b),
            (Divide, &[a, b @ Value::Fixed(_)]) => {
                Operation::Multiply(a, Value::Fixed(self.reciprocal(b)))
            }
            (Divide, &[dividend, divisor]) => {
                Operation::Divide { dividend, divisor, reciprocal: self.reciprocal(divisor) }
            }
            (Select, &[Value::Fixed(condition), a, b]) => Operation::Select(condition, a, b),
            (Operator::Math(Math::Sqrt), &[base]) => {
                Operation::Power { base, exponent: 0.5, reciprocal: self.reciprocal(base) }
            }
            (Operator::Math(Math::Pow), &[base, exponent]) => {
                return self.power(base, exponent, start);
            }
            (Operator::Math(function), &[of]) => return self.function(function, of, start),
            _ => return None,
        };
        Some(self.push(operation, start))
    }

    fn power(&mut self, base: Value, exponent: Value, start: Operand) -> Option<Value> {
        let Value::Fixed(Atom::Constant(exponent)) = exponent else {
            let logarithm = self.apply(Operator::Math(Math::Log), &[base])?;
            let product = self.apply(Multiply, &[logarithm, exponent])?;
            return self.function(Math::Exp, product, start);
        };
        let exponent = f64::from_bits(exponent.bits);
        if exponent.fract() != 0.0 || !(1.0..=HIGHEST_PRODUCT).contains(&exponent) {
            let reciprocal = self.reciprocal(base);
            return Some(self.push(Operation::Power { base, exponent, reciprocal }, start));
        }
        let bits = exponent as u32;
        (0..bits.ilog2()).rev().try_fold(base, |power, bit| {
            let square = self.apply(Multiply, &[power, power])?;
            if bits >> bit & 1 == 1 { self.apply(Multiply, &[square, base]) } else { Some(square) }
        })
    }

    fn function(&mut self, function: Math, of: Value, start: Operand) -> Option<Value> {
        use Math::*;
        // Its derivative may refer to it.
        let (at, own, one) = (self.nodes.len(), self.push(Operation::State, start), number(1.0));
        self.known.insert((Operator::Math(function), vec![of]), own);
        let mut apply = |operator, operands: &[Value]| self.apply(operator, operands);
        let derivative = match function {
            Exp => own,
            Log => apply(Divide, &[one, of])?,
            Log10 => apply(Divide, &[number(std::f64::consts::LOG10_E), of])?,
            Sin => apply(Operator::Math(Cos), &[of])?,
            Sinh => apply(Operator::Math(Cosh), &[of])?,
            Cosh => apply(Operator::Math(Sinh), &[of])?,
            Cos => apply(Operator::Math(Sin), &[of]).and_then(|sine| apply(Negate, &[sine]))?,
            Tan | Tanh => {
                let square = apply(Multiply, &[own, own])?;
                apply(if function == Tan { Add } else { Subtract }, &[one, square])?
            }
            Atan => {
                let square = apply(Multiply, &[of, of])?;
                apply(Add, &[one, square]).and_then(|sum| apply(Divide, &[one, sum]))?
            }
            Asin | Acos => {
                let square = apply(Multiply, &[of, of])?;
                let rest = apply(Subtract, &[one, square])?;
                let slope = apply(Operator::Math(Pow), &[rest, number(-0.5)])?;
                if function == Asin { slope } else { apply(Negate, &[slope])? }
            }
            _ => return None,
        };
        self.nodes[at].0 = Operation::Function { of, derivative };
        Some(own)
    }
}

/// For each node, whether these linear values depend on it.
pub fn needed(nodes: &[(Operation, Operand)], values: &[Value]) -> Vec<bool> {
    let (mut needed, mut waiting) = (vec![false; nodes.len()], values.to_vec());
    while let Some(value) = waiting.pop() {
        if let Value::Varying(node) = value
            && !std::mem::replace(&mut needed[node], true)
            && let Operation::Add(a, b)
            | Operation::Subtract(a, b)
            | Operation::Multiply(a, b)
            | Operation::Select(_, a, b) = nodes[node].0
        {
            waiting.extend([a, b]);
        }
    }
    needed
}

pub fn number(x: f64) -> Value {
    Value::Fixed(Atom::of(x))
}
