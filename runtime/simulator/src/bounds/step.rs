//! Whether a step may hide a feature of the derivatives from its samples.
//!
//! The solver's estimate of the error is sound if the derivatives are about as smooth as a polynomial over
//! the step. They are, if each nonlinear operation is *resolved*: its argument moves by little beside the
//! scale of its features, as that of `sin` by a few radians. One that is not may be anything in its range,
//! whatever the samples say. That doubt is followed to the derivatives, and what it could add to the states
//! counts as an error. So `exp u` passes for a wide range of `u` that is far below zero.

use hemiola_model::Operation::*;

use super::curves::Curves;
use super::evaluate::{Gain, Singularities::Pass, Values, evaluate};
use super::functions::{Function, RECIPROCAL};
use super::graph::{CONSTANT, Node};
use super::interval::Interval;
use super::poles::is_removable;
use super::{Bounds, Graph, Scratch};

/// A steep product is resolved if the remainder of its enclosure is below this part of its range.
const CLOSE_FIT: f64 = 0.005;
/// A corner that could add less than this part of the tolerance to a state does not end a step.
const NEGLIGIBLE: f64 = 1e-3;
/// An argument that moves by at most so many times its own error only jitters, as a stiff one does at rest.
pub const JITTER: f64 = 16.0;
/// A graph of so many nodes is quicker to evaluate whole than in part.
const SMALL: usize = 64;

/// What coarse bounds leave open.
#[derive(Clone, Copy, Default)]
pub struct Suspicion {
    /// Whether there was any, before it was weighed.
    pub was_raised: bool,
    /// Whether any switch may change sides, and whether that matters to an explicit method.
    pub of_switching: bool,
    pub of_kinks: bool,
    pub of_features: bool,
}

impl Suspicion {
    pub fn is_any(&self) -> bool {
        self.of_kinks || self.of_features
    }
}

pub struct Hidden {
    /// The most that hidden features could add to a state, relative to its tolerance.
    pub size: f64,
    /// A state whose slope goes through a pole.
    pub pole: Option<usize>,
}

impl Bounds<'_> {
    /// A large graph also gives the part of itself to which that applies. So a kink in one of a thousand
    /// states costs a search of that state alone.
    #[inline]
    pub fn suspicion(&mut self, of_kinks_only: bool) -> (Suspicion, Option<Box<Graph>>) {
        let is_idle = of_kinks_only && self.graph.switches.is_empty();
        if is_idle || self.is_clear() { Default::default() } else { self.focus(of_kinks_only) }
    }

    #[inline(never)]
    fn focus(&mut self, of_kinks_only: bool) -> (Suspicion, Option<Box<Graph>>) {
        let (graph, mut focus) = (self.graph, None);
        if graph.nodes.len() > SMALL {
            let open: Vec<u32> =
                graph.nonlinear.iter().copied().filter(|&at| self.is_open(at)).collect();
            if !self.within(&graph.part(&open, Vec::new())).suspect(of_kinks_only).is_any() {
                return Default::default();
            }
            focus = Some(Box::new(graph.part(&open, graph.results_of(&open))));
        }
        let mut bounds = self.within(focus.as_deref().unwrap_or(graph));
        let suspicion = bounds.suspect(of_kinks_only);
        (if suspicion.is_any() { bounds.weigh(suspicion) } else { suspicion }, focus)
    }

    fn suspect(&mut self, of_kinks_only: bool) -> Suspicion {
        let (graph, curves, step) = (self.graph, &self.curves, self.curves.step());
        let arguments = &graph.nodes[..graph.arguments];
        let values = curves.evaluate(arguments, step, Pass, &mut self.scratch.coarse);
        let mut suspicion = Suspicion::default();
        for &at in &graph.nonlinear {
            match &graph.nodes[at as usize] {
                node if node.is_switch() => suspicion.of_kinks |= !values.is_settled(node),
                _ if of_kinks_only => {}
                node => {
                    suspicion.of_features |=
                        !values.is_resolved(node, at as usize, curves.trial.reach)
                }
            }
        }
        suspicion
    }

    /// Drops what could not change the states.
    #[inline(never)]
    fn weigh(&mut self, Suspicion { of_kinks, of_features, .. }: Suspicion) -> Suspicion {
        let (graph, curves, step) = (self.graph, &self.curves, self.curves.step());
        let input = |word| curves.enclose(word, step);
        let Scratch { coarse, errors, noise, .. } = &mut *self.scratch;
        let values = evaluate(&graph.nodes, input, Pass, coarse);
        values.noise(graph, curves, noise);
        let mut effect =
            |own: &dyn Fn(usize) -> f64| values.effect(curves, &graph.results, own, errors);
        let mut switches = graph.switches.iter().map(|&at| &graph.nodes[at as usize]);
        Suspicion {
            was_raised: true,
            of_switching: of_kinks,
            of_kinks: of_kinks
                && (switches.any(|node| node.is_comparison() && !values.is_settled(node))
                    || effect(&|at| values.overlap(at, noise)) > NEGLIGIBLE),
            of_features: of_features
                && effect(&|at| values.doubt(at, curves.trial.reach, noise)) > 1.0,
        }
    }

    pub fn hidden(&mut self) -> Hidden {
        let (graph, curves) = (self.graph, &self.curves);
        let Scratch { fine, errors, noise, .. } = &mut *self.scratch;
        let values = curves.evaluate(&graph.nodes, curves.step(), Pass, fine);
        values.noise(graph, curves, noise);
        let doubt = |at| values.doubt(at, curves.trial.reach, noise);
        let mut size = values.effect(curves, &graph.results, &doubt, errors);
        let nonlinear = graph.nonlinear.iter().copied();
        let poles: Vec<u32> =
            nonlinear.filter(|&at| values.has_pole(at as usize, curves)).collect();
        // The enclosures have taken it for a removable one.
        if poles.iter().any(|&at| values.all[at as usize].range.is_point()) {
            size = f64::INFINITY;
        }
        let pole = (size.is_infinite() && !poles.is_empty())
            .then(|| graph.results_of(&poles).iter().position(|&at| at != CONSTANT));
        Hidden { size, pole: pole.flatten() }
    }
}

impl Node {
    /// Whether a switch is sure to stay as it is, by the range of what it looks at.
    #[inline]
    pub(super) fn is_settled(&self, range: Interval) -> bool {
        match self.operation {
            Some(AtMost) => range.high < 0.0 || range.is_point() || range.is_undefined(),
            Some(AtLeast) => range.low > 0.0 || range.is_point() || range.is_undefined(),
            Some(Floor) => range.map(f64::floor).width() == 0.0,
            _ => !range.straddles(),
        }
    }

    /// By the ranges of its operands, and its own.
    #[inline(always)]
    pub(super) fn is_resolved(
        &self,
        [a, b]: [Interval; 2],
        own: impl Fn() -> Interval,
        reach: f64,
    ) -> bool {
        if self.is_steep && !RECIPROCAL.is_resolved(own(), reach) {
            return false;
        }
        match self.operation {
            Some(Divide) => RECIPROCAL.is_resolved(b, reach),
            Some(Power) if b.is_point() => Function::Power(b.low).is_resolved(a, reach),
            Some(Power) => {
                Function::Log.is_resolved(a, reach)
                    && Function::Exp.is_resolved(b * a.abs().map(f64::ln), reach)
            }
            Some(Atan2) => {
                a.width() + b.width() <= reach * (a.abs().low + b.abs().low)
                    && !(a.straddles() && b.low < 0.0)
            }
            operation => {
                operation.and_then(Function::of).is_none_or(|own| own.is_resolved(a, reach))
            }
        }
    }
}

impl<const N: usize> Values<'_, N> {
    #[inline]
    fn is_resolved(&self, node: &Node, at: usize, reach: f64) -> bool {
        node.is_resolved(self.ranges(node), || self.all[at].range, reach)
    }

    /// The error that the states give to each argument.
    fn noise(&self, graph: &Graph, curves: &Curves, noise: &mut Vec<f64>) {
        let arguments = Values { nodes: self.nodes, all: &self.all[..graph.arguments] };
        arguments.rounding(curves, curves.step()[1], |word| curves.trial.jitter(word), noise);
        // However widely a function of jitter ranges, it is jitter too.
        for (at, node) in self.nodes[..graph.arguments].iter().enumerate() {
            if node.operation.is_some() && self.jitters(node, noise) {
                noise[at] = f64::INFINITY;
            }
        }
    }

    fn jitters(&self, node: &Node, noise: &[f64]) -> bool {
        let mut operands = node.operands.iter().zip(self.ranges(node));
        operands.all(|(&at, range)| {
            noise.get(at as usize).is_none_or(|own| range.width() <= JITTER * own)
        })
    }

    /// By how much a node may differ from what its samples suggest, if its operands do not.
    fn doubt(&self, at: usize, reach: f64, noise: &[f64]) -> f64 {
        let (node, value) = (&self.nodes[at], &self.all[at]);
        let width = value.range.width();
        match node.operation {
            _ if self.is_resolved(node, at, reach) => 0.0,
            // Past a pole the flow may be quite another, however little the states have moved.
            _ if self.jitters(node, noise) && !self.may_pass_pole(node) => 0.0,
            Some(Divide) if is_removable(&self.operand(node, 0), &self.operand(node, 1)) => 0.0,
            // A product has no scale of its own, so its polynomial must tell.
            _ if node.is_steep && value.remainder < CLOSE_FIT * width => 0.0,
            _ if node.is_steep => width.min(2.0 * value.remainder),
            _ => width,
        }
    }

    /// By how much a switch may differ from what it is for most of the step.
    fn overlap(&self, at: usize, noise: &[f64]) -> f64 {
        match &self.nodes[at] {
            node if !node.is_switch() || self.is_settled(node) || self.jitters(node, noise) => 0.0,
            node if node.operation == Some(Floor) => 1.0,
            node => {
                let range = self.switched(node).range;
                2.0 * range.high.min(-range.low)
            }
        }
    }

    /// The most that such differences could add to a state in the step, relative to its tolerance.
    fn effect(
        &self,
        curves: &Curves,
        slopes: &[u32],
        own: &dyn Fn(usize) -> f64,
        errors: &mut Vec<f64>,
    ) -> f64 {
        let error = |at: usize, passed: f64| match self.nodes[at].operation {
            Some(Opaque) => passed,
            // Its enclosure is a stand-in, which says nothing of its range.
            Some(Divide) if passed > 0.0 && self.all[at].range.is_point() => passed,
            _ => (passed + own(at)).min(self.all[at].range.width()),
        };
        self.spread(Gain::Most, error, errors);
        let length = curves.trial.segment.length();
        let effects = slopes.iter().enumerate().filter_map(|(state, &at)| {
            Some(length * errors.get(at as usize)? / curves.trial.allowed(state))
        });
        effects.fold(0.0, f64::max)
    }
}
