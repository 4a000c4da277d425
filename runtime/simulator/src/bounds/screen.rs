//! A first look at a step by plain intervals. They cost a fraction of what enclosures do, and clear
//! most steps of a smooth flow.

use hemiola_model::Operation::*;

use super::Bounds;
use super::functions::{Function, RECIPROCAL};
use super::graph::Node;
use super::interval::Interval;

impl Bounds<'_> {
    /// The switches that may not stay as they are, and the other operations that may not be resolved.
    #[inline]
    pub(super) fn screen(&mut self) -> impl Iterator<Item = u32> {
        let (graph, all) = (self.graph, &mut self.scratch.ranges);
        all.resize(graph.arguments, Interval::ALL);
        let all = &mut all[..graph.arguments];
        for (at, node) in graph.nodes[..graph.arguments].iter().enumerate() {
            let [a, b] = operands(node, all);
            all[at] = match node.operation {
                Some(Add) => a + b,
                Some(Subtract) => a - b,
                Some(Multiply) if node.operands[0] == node.operands[1] && a.low < a.high => {
                    let Interval { low, high } = a.abs();
                    Interval { low: low * low, high: high * high }
                }
                None => self.curves.range(node.origin as usize),
                Some(_) => range(node, a, b),
            };
        }
        let (all, reach) = (&*all, self.curves.trial.reach);
        graph.nonlinear.iter().copied().filter(move |&at| {
            let node = &graph.nodes[at as usize];
            !match (operands(node, all), node.operation) {
                ([a, b], _) if a.is_undefined() || b.is_undefined() => false,
                ([a, _], Some(Abs | Floor)) => node.is_settled(a),
                ([a, b], _) if node.is_switch() => node.is_settled(a - b),
                (ranges, _) => node.is_resolved(ranges, || all[at as usize], reach),
            }
        })
    }
}

#[inline(always)]
fn operands(node: &Node, all: &[Interval]) -> [Interval; 2] {
    let operand = |side: usize| all.get(node.operands[side] as usize).copied();
    [0, 1].map(|side| operand(side).unwrap_or(Interval::point(node.constants[side])))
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
