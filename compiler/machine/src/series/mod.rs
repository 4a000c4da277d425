//! Makes the function that gives the Taylor series of a flow.
//!
//! The derivatives and the crossings are first unrolled into one graph of smooth operations. Each
//! operation then has a recurrence, which gives its term of one order from those of lower orders.

mod graph;
mod unroll;

use hemiola_model::Series;

use crate::Operator::{Add, Less, Multiply, Negate, Select, Subtract};
use crate::*;
use graph::{Graph, Operation, Value};

const MOST_STATES: usize = 64;
const HIGHEST_ORDER: usize = 16;
/// Below this, a Runge-Kutta method does as well.
const LOWEST_ORDER: usize = 8;
/// The orders up to this are always computed.
const FIRST_EXIT: usize = 4;

/// The function that [`hemiola_model::Function::Series`] describes, unless the flow is not smooth or would take more
/// than `most` statements.
pub fn series(derivatives: &Body, crossings: Option<&Body>, most: usize) -> Option<(Body, Series)> {
    let states: usize = derivatives.outputs.iter().map(|slot| slot.words() as usize).sum();
    if states == 0 || states > MOST_STATES {
        return None;
    }
    let mut graph = Graph::new(&derivatives.inputs, states, most)?;
    let slopes = unroll::unroll(&mut graph, derivatives)?;
    let arguments =
        crossings.map_or(Some(Vec::new()), |crossings| unroll::unroll(&mut graph, crossings))?;
    let order =
        (LOWEST_ORDER..=HIGHEST_ORDER).rev().step_by(2).find(|&order| graph.size(order) <= most)?;
    let (size, count) = (graph.size(order) + order * arguments.len(), states + arguments.len());
    Some((Expansion::write(graph, &slopes, &arguments, order), Series { order, count, size }))
}

struct Expansion {
    body: Body,
    block: Vec<Statement>,
    /// The terms so far of each node of the graph. Those that are 0 are None.
    terms: Vec<Vec<Option<Operand>>>,
}

impl Expansion {
    fn write(graph: Graph, slopes: &[Value], arguments: &[Value], order: usize) -> Body {
        let Graph { mut body, block, nodes, wanted_order, .. } = graph;
        body.outputs.push(Slot {
            name: "terms".into(),
            scalar: Scalar::Float,
            length: Some(((slopes.len() + arguments.len()) * order) as u32),
        });
        let terms = nodes.iter().map(|&(_, value)| vec![Some(value)]).collect();
        let mut this = Expansion { body, block, terms };
        let (mut outer, watched) = (Vec::new(), graph::needed(&nodes, arguments));
        for k in 1..=order {
            // The terms of the states come first, from those of their slopes at the order before.
            for (state, &slope) in slopes.iter().enumerate() {
                let term = this.scaled(this.term(slope, k - 1), 1.0 / k as f64);
                this.terms[state].push(term);
                this.store(state * order + k - 1, term);
            }
            // The arguments need few nodes, and the next order needs the rest.
            this.extend(&nodes, k, |node| watched[node]);
            for (at, &argument) in (slopes.len()..).zip(arguments) {
                this.store(at * order + k - 1, this.term(argument, k));
            }
            if k == order {
                break;
            } else if k >= FIRST_EXIT && k % 2 == 0 {
                let goes_on = this.apply(Less, &[Atom::of(k as i64), wanted_order]);
                outer.push((std::mem::take(&mut this.block), goes_on));
            }
            this.extend(&nodes, k, |_| true);
        }
        let nest = |inner, (mut block, on): (Vec<Statement>, Operand)| {
            block.push(Statement::Switch { on, cases: vec![(1, inner)] });
            block
        };
        Body { statements: outer.into_iter().rfold(this.block, nest), ..this.body }
    }

    fn store(&mut self, at: usize, term: Option<Operand>) {
        let place = Place { memory: Memory::Output(0), index: Atom::of(at as i64) };
        self.block.push(Statement::Store { place, value: term.unwrap_or(Atom::of(0.0)) });
    }

    /// Gives some nodes their term of order `k`, if they lack it.
    fn extend(
        &mut self,
        nodes: &[(Operation, Operand)],
        k: usize,
        is_wanted: impl Fn(usize) -> bool,
    ) {
        for (node, &(operation, _)) in nodes.iter().enumerate() {
            if is_wanted(node) && self.terms[node].len() == k {
                let term = self.next(node, operation, k);
                self.terms[node].push(term);
            }
        }
    }

    /// The term of order `k` of a node, which is above 0.
    fn next(&mut self, node: usize, operation: Operation, k: usize) -> Option<Operand> {
        let own = Value::Varying(node);
        let plain = |_| 1.0;
        match operation {
            Operation::State => unreachable!("the states get their terms first"),
            Operation::Driven(slope) => (k == 1).then_some(slope),
            Operation::Add(a, b) => self.sum(self.term(a, k), self.term(b, k)),
            Operation::Subtract(a, b) => self.difference(self.term(a, k), self.term(b, k)),
            Operation::Multiply(a, b) if a == b => {
                let half = self.convolution((a, a), k, 0..k.div_ceil(2), plain);
                let middle = self.convolution((a, a), k, k.div_ceil(2)..k / 2 + 1, plain);
                let both = self.sum(half, half);
                self.sum(both, middle)
            }
            Operation::Multiply(a, b) => self.convolution((a, b), k, 0..k + 1, plain),
            Operation::Divide { dividend, divisor, reciprocal } => {
                let known = self.convolution((own, divisor), k, 0..k, plain);
                let rest = self.difference(self.term(dividend, k), known);
                self.product(rest, Some(reciprocal))
            }
            Operation::Power { base, exponent, reciprocal } => {
                let weight = |j: usize| (exponent * (k - j) as f64 - j as f64) / k as f64;
                let sum = self.convolution((own, base), k, 0..k, weight);
                self.product(sum, Some(reciprocal))
            }
            Operation::Function { of, derivative } => {
                self.convolution((of, derivative), k, 1..k + 1, |j| j as f64 / k as f64)
            }
            Operation::Select(condition, a, b) => {
                let (a, b, zero) = (self.term(a, k), self.term(b, k), Atom::of(0.0));
                a.or(b)
                    .map(|_| self.apply(Select, &[condition, a.unwrap_or(zero), b.unwrap_or(zero)]))
            }
        }
    }

    fn term(&self, value: Value, k: usize) -> Option<Operand> {
        match value {
            Value::Fixed(value) => Some(value).filter(|&value| k == 0 && value != Atom::of(0.0)),
            Value::Varying(node) => self.terms[node][k],
        }
    }

    /// The sum of `weight(j) * a[j] * b[k - j]`. The newest terms are ready last, so they are added last.
    fn convolution(
        &mut self,
        (a, b): (Value, Value),
        k: usize,
        range: std::ops::Range<usize>,
        weight: impl Fn(usize) -> f64,
    ) -> Option<Operand> {
        let mut order: Vec<usize> = range.collect();
        order.sort_by_key(|&j| j.max(k - j));
        order.into_iter().fold(None, |sum, j| {
            let (a, b) = (self.term(a, j), self.term(b, k - j));
            let (older, newer) = if 2 * j < k { (a, b) } else { (b, a) };
            let weighted = self.scaled(newer.and(older), weight(j));
            let product = self.product(weighted, newer);
            self.sum(sum, product)
        })
    }

    fn apply(&mut self, operator: Operator, operands: &[Operand]) -> Operand {
        self.body.compute(&mut self.block, operator, operands)
    }

    fn sum(&mut self, a: Option<Operand>, b: Option<Operand>) -> Option<Operand> {
        a.zip(b).map(|(a, b)| self.apply(Add, &[a, b])).or(a).or(b)
    }

    fn difference(&mut self, a: Option<Operand>, b: Option<Operand>) -> Option<Operand> {
        match (a, b) {
            (Some(a), Some(b)) => Some(self.apply(Subtract, &[a, b])),
            (None, Some(b)) => Some(self.apply(Negate, &[b])),
            (a, None) => a,
        }
    }

    fn product(&mut self, a: Option<Operand>, b: Option<Operand>) -> Option<Operand> {
        Some(self.apply(Multiply, &[a?, b?]))
    }

    fn scaled(&mut self, a: Option<Operand>, factor: f64) -> Option<Operand> {
        if factor == 1.0 { a } else { self.product(a, (factor != 0.0).then(|| Atom::of(factor))) }
    }
}
