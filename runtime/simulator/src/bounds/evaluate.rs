//! Gives each node of a graph its enclosure over a window, and follows errors from node to node.

use std::f64::consts::PI;

use hemiola_model::Operation::{self, *};

use super::Window;
use super::curves::Curves;
use super::enclosure::Enclosure;
use super::functions::{Function, RECIPROCAL};
use super::graph::Node;
use super::interval::{Interval, times};
use super::poles::is_removable;

/// The rounding error of a value is taken to be so many times its first-order estimate.
pub const ROUNDINGS: f64 = 4.0;
const ONE: Interval = Interval::point(1.0);
const ZERO: Interval = Interval::point(0.0);

/// What to make of an argument that may meet a pole, or leave the domain of its function.
#[derive(Clone, Copy, PartialEq)]
pub enum Singularities {
    /// The result may be anything, so that the place is sought out.
    Seek,
    /// The solver's samples will tell: the result is what it is beside them.
    Pass,
}

/// Which end of its range the slope of an operation is taken to have.
#[derive(Clone, Copy)]
pub enum Gain {
    Least,
    Most,
}

/// The enclosures of the first nodes of a graph.
pub struct Values<'v, const N: usize> {
    pub nodes: &'v [Node],
    pub all: &'v [Enclosure<N>],
}

/// Goes on from those that it has already.
#[inline]
pub fn evaluate<'v, const N: usize>(
    nodes: &'v [Node],
    input: impl Fn(usize) -> Enclosure<N>,
    singularities: Singularities,
    all: &'v mut Vec<Enclosure<N>>,
) -> Values<'v, N> {
    for node in &nodes[all.len()..] {
        let values = Values { nodes, all };
        let value = match node.operation {
            None => input(node.origin as usize),
            Some(Multiply) if node.has_twins() => values.operand(node, 0).square(),
            Some(operation) => {
                let (a, b) = (values.operand(node, 0), values.operand(node, 1));
                match operation {
                    Add => a + b,
                    Subtract => a - b,
                    Multiply if !a.range.is_undefined() && !b.range.is_undefined() => a * b,
                    _ => apply(operation, &a, &b, singularities),
                }
            }
        };
        all.push(value);
    }
    Values { nodes, all }
}

impl Curves<'_> {
    #[inline]
    pub(super) fn evaluate<'v, const N: usize>(
        &self,
        nodes: &'v [Node],
        window: Window,
        singularities: Singularities,
        all: &'v mut Vec<Enclosure<N>>,
    ) -> Values<'v, N> {
        all.clear();
        evaluate(nodes, |word| self.enclose(word, window), singularities, all)
    }
}

#[inline(never)]
fn apply<const N: usize>(
    operation: Operation,
    &a: &Enclosure<N>,
    &b: &Enclosure<N>,
    singularities: Singularities,
) -> Enclosure<N> {
    let call = |function: Function, argument: Enclosure<N>| {
        let argument = argument.tightened();
        let range = argument.range.within(function.domain());
        if range.is_undefined() || (range.low > range.high && range != argument.range) {
            Enclosure::UNDEFINED
        } else if range != argument.range && singularities == Singularities::Seek {
            Enclosure::flat(Interval::ALL, f64::INFINITY)
        } else if range != argument.range {
            Enclosure::flat(function.image(range), f64::INFINITY)
        } else {
            function.apply(argument)
        }
    };
    let is_undefined = a.range.is_undefined() || (operation.arity() == 2 && b.range.is_undefined());
    match operation {
        Opaque => b,
        Min | Max if is_undefined => b,
        _ if is_undefined => Enclosure::UNDEFINED,
        AtMost | AtLeast => Enclosure::constant(0.0),
        Max => a.max(b),
        Min => -(-a).max(-b),
        Abs => a.abs(),
        Floor => a.floor(),
        Divide if b.range.is_point() && a.range.is_point() => {
            Enclosure::constant(a.range.low / b.range.low)
        }
        Divide if b.range.is_point() => a.scaled(|x| if x == 0.0 { x } else { x / b.range.low }),
        Divide if singularities == Singularities::Pass && is_removable(&a, &b) => {
            Enclosure::constant((a.at(1.0) - a.at(-1.0)) / (b.at(1.0) - b.at(-1.0)))
        }
        Divide => a * call(RECIPROCAL, b),
        Power if b.range.is_point() => call(Function::Power(b.range.low), a),
        // A negative base has powers of either sign, where the exponent is whole.
        Power if a.range.low < 0.0 && b.range.low.ceil() <= b.range.high => {
            Enclosure::flat(Interval::ALL, f64::INFINITY)
        }
        Power => match call(Function::Log, a) {
            logarithm if logarithm.range.is_undefined() => logarithm,
            logarithm => call(Function::Exp, b * logarithm),
        },
        Atan2 => angle(a, b),
        _ => call(Function::of(operation).expect("the rest are functions"), a),
    }
}

/// The angle in the middle of the window, and the small one by which the point turns from there.
fn angle<const N: usize>(y: Enclosure<N>, x: Enclosure<N>) -> Enclosure<N> {
    let middle = y.terms[0].atan2(x.terms[0]);
    if y.range.is_point() && x.range.is_point() {
        return Enclosure::constant(y.range.low.atan2(x.range.low));
    }
    let length = y.terms[0].hypot(x.terms[0]);
    let [sine, cosine] = [y, x].map(|side| Enclosure::constant(side.terms[0] / length));
    let (along, across) = ((x * cosine + y * sine).tightened(), y * cosine - x * sine);
    let circle = Interval { low: -PI, high: PI };
    if along.range.low > 0.0 {
        let turn = Function::Atan.apply(across * RECIPROCAL.apply(along));
        let angle = (turn + Enclosure::constant(middle)).tightened();
        if angle.range.excess(circle) <= 0.0 || !y.tightened().range.straddles() {
            return Enclosure { range: angle.range.within(circle), ..angle };
        }
    }
    Enclosure::flat(circle, f64::INFINITY)
}

impl<const N: usize> Values<'_, N> {
    #[inline(always)]
    pub fn operand(&self, node: &Node, side: usize) -> Enclosure<N> {
        let constant = || Enclosure::constant(node.constants[side]);
        self.all.get(node.operands[side] as usize).copied().unwrap_or_else(constant)
    }

    #[inline(always)]
    pub fn ranges(&self, node: &Node) -> [Interval; 2] {
        [0, 1].map(|side| match self.all.get(node.operands[side] as usize) {
            Some(operand) => operand.range,
            None => Interval::point(node.constants[side]),
        })
    }

    /// What a switch looks at: its kinks are where this is 0, or for `Floor` a whole number.
    #[inline]
    pub fn switched(&self, node: &Node) -> Enclosure<N> {
        match node.operation {
            Some(Abs | Floor) => self.operand(node, 0),
            _ => self.operand(node, 0) - self.operand(node, 1),
        }
    }

    #[inline]
    pub fn is_settled(&self, node: &Node) -> bool {
        node.is_settled(self.switched(node).range)
    }

    /// How much of an error in each operand reaches a node, at least and at most, if they lie in these ranges.
    fn gains(&self, at: usize, [a, b]: [Interval; 2]) -> [Interval; 2] {
        let (node, own) = (&self.nodes[at], self.all[at].range.abs());
        let inverse = |range: Interval| range.abs().map(f64::recip);
        let slopes = |function: Function| [function.slopes(a.within(function.domain())), ZERO];
        match node.operation {
            None | Some(AtMost | AtLeast) => [ZERO; 2],
            Some(Add | Subtract | Abs | Opaque) => [ONE; 2],
            Some(Floor) => [Interval { low: 0.0, high: 1.0 }, ZERO],
            Some(Multiply) => [b.abs(), a.abs()],
            Some(Divide) => [inverse(b), own * inverse(b)],
            Some(operation @ (Min | Max)) => match self.switched(node).range {
                lead if lead.straddles() => [Interval { low: 0.0, high: 1.0 }; 2],
                lead if (lead.high > 0.0) == (operation == Max) && !lead.is_undefined() => {
                    [ONE, ZERO]
                }
                _ => [ZERO, ONE],
            },
            Some(Power) if b.is_point() => slopes(Function::Power(b.low)),
            Some(Power) => [own * b.abs() * inverse(a), own * a.abs().map(f64::ln).abs()],
            Some(Atan2) => [inverse(a.abs() + b.abs()); 2],
            Some(operation) => slopes(Function::of(operation).expect("the rest are functions")),
        }
    }

    /// Follows errors through the graph. `error` makes that of a node from what its operands pass on.
    pub fn spread(&self, gain: Gain, error: impl Fn(usize, f64) -> f64, errors: &mut Vec<f64>) {
        errors.clear();
        for (at, node) in self.nodes[..self.all.len()].iter().enumerate() {
            let [a, b] = node.operands.map(|at| errors.get(at as usize).copied().unwrap_or(0.0));
            let passed = match a + b {
                0.0 => 0.0,
                _ => {
                    let [left, right] = self.ranges(node);
                    let around = |range, error: f64| range + Interval { low: -error, high: error };
                    let gains = match gain {
                        Gain::Most => self.gains(at, [left, right]).map(|gains| gains.high),
                        // The slope of a root is infinite at zero, but not as far as the error reaches.
                        Gain::Least => self
                            .gains(at, [around(left, a), around(right, b)])
                            .map(|gains| gains.low),
                    };
                    times(gains[0], a) + times(gains[1], b)
                }
            };
            // What is NaN has no error.
            errors.push(error(at, passed).max(0.0));
        }
    }

    /// The least rounding error that each node has anywhere in a window that ends at this time. The states
    /// may have an error of their own besides.
    pub fn rounding(
        &self,
        curves: &Curves,
        time: f64,
        own: impl Fn(usize) -> f64,
        errors: &mut Vec<f64>,
    ) {
        let error = |at: usize, passed: f64| {
            let (node, size) = (&self.nodes[at], self.all[at].range.abs().low);
            let rounded = ROUNDINGS * curves.trial.settings.precision * size;
            let word = node.origin as usize;
            match node.operation {
                _ if size.is_infinite() => 0.0,
                None => {
                    rounded + ROUNDINGS * f64::EPSILON * curves.magnitude(word, time) + own(word)
                }
                Some(Min | Max | Abs | Floor) => passed,
                Some(_) => rounded + passed,
            }
        };
        self.spread(Gain::Least, error, errors);
    }
}
