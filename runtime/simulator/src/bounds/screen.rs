//! A first look at a step by plain intervals. They cost a fraction of what enclosures do, and clear
//! most steps of a smooth flow.

use hemiola_model::Operation::*;

use super::Bounds;
use super::functions::{Function, RECIPROCAL};
use super::graph::Node;
use super::interval::Interval;

impl Bounds<'_> {
    /// Whether each switch is sure to stay as it is, and each other operation is resolved.
    #[inline(never)]
    pub fn is_clear(&mut self) -> bool {
        let (graph, all) = (self.graph, &mut self.scratch.ranges);
        all.resize(graph.arguments, Interval::ALL);
        let all = &mut all[..graph.arguments];
        for (at, node) in graph.nodes[..graph.arguments].iter().enumerate() {
            let operand = |side: usize| operand(node, side, all);
            all[at] = match node.operation {
                Some(Add) => operand(0) + operand(1),
                // A loop over all pairs also has each member with itself.
                Some(Subtract) if node.has_twins() => Interval::point(0.0),
                Some(Subtract) => operand(0) - operand(1),
                Some(Multiply) if node.has_twins() => operand(0).square(),
                None => self.curves.range(node.origin as usize),
                Some(_) => range(node, operand(0), operand(1)),
            };
        }
        for &at in &graph.nonlinear {
            if self.is_open(at) {
                return false;
            }
        }
        true
    }

    /// Of a nonlinear node, after `is_clear`.
    #[inline(always)]
    pub(super) fn is_open(&self, at: u32) -> bool {
        let (node, all) = (&self.graph.nodes[at as usize], &self.scratch.ranges);
        match ([0, 1].map(|side| operand(node, side, all)), node.operation) {
            ([a, b], _) if a.is_undefined() || b.is_undefined() => true,
            ([a, _], Some(Abs | Floor)) => !node.is_settled(a),
            ([a, b], _) if node.is_switch() => !node.is_settled(a - b),
            (ranges, _) => !node.is_resolved(ranges, || all[at as usize], self.curves.trial.reach),
        }
    }
}

#[inline(always)]
fn operand(node: &Node, side: usize, all: &[Interval]) -> Interval {
    let constant = || Interval::point(node.constants[side]);
    all.get(node.operands[side] as usize).copied().unwrap_or_else(constant)
}

/// Of the rarer operations. It is undefined where intervals would need care.
#[inline(never)]
fn range(node: &Node, a: Interval, b: Interval) -> Interval {
    let image = |function: Function, over: Interval| match over.excess(function.domain()) > 0.0 {
        true => Interval::UNDEFINED,
        false => function.image(over),
    };
    match node.operation {
        _ if a.is_undefined() || b.is_undefined() => Interval::UNDEFINED,
        Some(Multiply) => a * b,
        Some(Divide) => a * image(RECIPROCAL, b),
        Some(Power) if b.is_point() => image(Function::Power(b.low), a),
        Some(Abs) => a.abs(),
        Some(Max) => Interval { low: a.low.max(b.low), high: a.high.max(b.high) },
        Some(Min) => Interval { low: a.low.min(b.low), high: a.high.min(b.high) },
        operation => {
            operation.and_then(Function::of).map_or(Interval::UNDEFINED, |own| image(own, a))
        }
    }
}
