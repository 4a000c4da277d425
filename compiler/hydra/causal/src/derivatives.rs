//! The derivatives of expressions, in time and by one unknown.

use hemiola_machine::Math;
use hydra_language::Operation::{self, *};

use crate::graph::{Expr, Graph, Leaf, Memo, Node, ONE, Unknown, ZERO};

impl Graph {
    /// The derivative by time.
    pub fn rate(&self, expr: Expr) -> Expr {
        self.derive(expr, &mut self.rates.borrow_mut(), &|leaf| match leaf {
            Leaf::Time => ONE,
            Leaf::Unknown(unknown) => self.unknown(unknown.next()),
            _ => ZERO,
        })
    }

    pub fn partial(&self, expr: Expr, by: Unknown) -> Expr {
        self.derive(expr, &mut Memo::default(), &|leaf| {
            if leaf == Leaf::Unknown(by) { ONE } else { ZERO }
        })
    }

    fn derive(&self, expr: Expr, memo: &mut Memo<Expr>, of_leaf: &dyn Fn(Leaf) -> Expr) -> Expr {
        self.fold(expr, memo, &mut |y, rates, _| match self.node(y) {
            Node::Leaf(leaf) => of_leaf(leaf),
            _ if rates.iter().all(|&rate| rate == ZERO) => ZERO,
            Node::Constant(_) => ZERO,
            Node::IfLess([a, b, ..]) => self.if_less(a, b, rates[2], rates[3]),
            Node::Apply(operation, operands) => {
                self.chain(operation, operands, [rates[0], rates[1]], y)
            }
        })
    }

    /// The derivative of `y`, from those of its operands.
    fn chain(&self, operation: Operation, [a, b]: [Expr; 2], [da, db]: [Expr; 2], y: Expr) -> Expr {
        let (square, pow) = (|x| self.multiply(x, x), |x, power| self.apply(operation, x, power));
        let (times, over) =
            (|factor| self.multiply(factor, da), |divisor| self.divide(da, divisor));
        match operation {
            Multiply => self.add(times(b), self.multiply(a, db)),
            Divide => self.divide(self.subtract(da, self.multiply(y, db)), b),
            Operation::Math(function) => match function {
                Math::Fabs => self.if_less(a, ZERO, self.negate(da), da),
                Math::Sqrt => over(self.scaled(2.0, y)),
                Math::Exp => times(y),
                Math::Log => over(a),
                Math::Log10 => over(self.scaled(std::f64::consts::LN_10, a)),
                Math::Pow => {
                    let by_power = if db == ZERO {
                        ZERO
                    } else {
                        self.multiply(self.multiply(y, self.math(Math::Log, a)), db)
                    };
                    self.add(times(self.multiply(b, pow(a, self.subtract(b, ONE)))), by_power)
                }
                Math::Sin => times(self.math(Math::Cos, a)),
                Math::Cos => self.negate(times(self.math(Math::Sin, a))),
                Math::Tan => times(self.add(ONE, square(y))),
                Math::Asin => over(self.math(Math::Sqrt, self.subtract(ONE, square(a)))),
                Math::Acos => {
                    self.negate(over(self.math(Math::Sqrt, self.subtract(ONE, square(a)))))
                }
                Math::Atan => over(self.add(ONE, square(a))),
                Math::Atan2 => self.divide(
                    self.subtract(times(b), self.multiply(a, db)),
                    self.add(square(a), square(b)),
                ),
                Math::Sinh => times(self.math(Math::Cosh, a)),
                Math::Cosh => times(self.math(Math::Sinh, a)),
                Math::Tanh => times(self.subtract(ONE, square(y))),
                _ => unreachable!("the others take no signals"),
            },
            linear => self.apply(linear, da, db),
        }
    }
}
