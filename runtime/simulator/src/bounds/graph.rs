//! A recorded graph, without what no result needs, and in the order in which it is evaluated.

use hemiola_model::{Operation, PLAIN_DEGREE, Word};

use super::functions::small_whole;

/// In place of a node.
pub const CONSTANT: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub struct Node {
    /// None for a word of the input.
    pub operation: Option<Operation>,
    pub operands: [u32; 2],
    /// The values of the operands that are constant.
    pub constants: [f64; 2],
    /// Its word of the input, or its place among the operations of the record.
    pub origin: u32,
    /// Whether it is a product of so many changing factors that it may be as narrow as a pulse.
    pub is_steep: bool,
}

#[derive(Clone, Default)]
pub struct Graph {
    pub(super) nodes: Vec<Node>,
    pub(super) results: Vec<u32>,
    /// The nodes that are no plain polynomial of their operands, and those of them that have a kink.
    pub(super) nonlinear: Vec<u32>,
    pub(super) switches: Vec<u32>,
    /// The results that may depend on the input of their own number through such a node, as a slope on its state.
    pub self_bent: Vec<usize>,
    /// The operations that have a constant operand.
    with_constants: Vec<u32>,
    /// So many nodes come first, and are all that it takes to judge the nonlinear ones.
    pub(super) arguments: usize,
    /// Whether it computes all that the function does, and whether it rests on a comparison.
    pub is_exact: bool,
    pub has_comparisons: bool,
    /// Whether any of its past records tells the arguments of its nonlinear nodes, if the compiler says that they last.
    pub may_last: bool,
    /// Whether it only adds, and scales by constants.
    pub is_linear: bool,
    record: Vec<Word>,
    /// The parts of the record from which the nodes were made.
    structure: [Vec<Word>; 4],
    /// When it was recorded, if it is of the present flow.
    recorded: Option<f64>,
}

impl Node {
    pub fn is_comparison(&self) -> bool {
        matches!(self.operation, Some(Operation::AtMost | Operation::AtLeast))
    }

    pub fn is_switch(&self) -> bool {
        use Operation::*;
        self.is_comparison() || matches!(self.operation, Some(Min | Max | Abs | Floor))
    }

    /// Whether one changing value is both its operands.
    #[inline(always)]
    pub fn has_twins(&self) -> bool {
        self.operands[0] == self.operands[1] && self.operands[0] != CONSTANT
    }

    fn has_constant(&self) -> bool {
        self.operation.is_some_and(|own| self.operands[..own.arity()].contains(&CONSTANT))
    }

    fn is_linear(&self) -> bool {
        use Operation::*;
        match self.operation {
            None | Some(Add | Subtract) => true,
            Some(Multiply) => self.operands.contains(&CONSTANT),
            operation => operation == Some(Divide) && self.operands[1] == CONSTANT,
        }
    }

    fn is_nonlinear(&self) -> bool {
        use Operation::*;
        match self.operation {
            None | Some(Add | Subtract | Opaque) => false,
            Some(Multiply) => self.is_steep,
            Some(Divide) => self.operands[1] != CONSTANT,
            Some(_) => true,
        }
    }

    fn varying(&self) -> impl Iterator<Item = usize> + use<> {
        self.operands.into_iter().filter(|&at| at != CONSTANT).map(|at| at as usize)
    }
}

impl Graph {
    /// Comes after a reaction.
    #[inline]
    pub fn forget(&mut self) {
        self.recorded = None;
    }

    /// Whether it is known to be the graph at this time.
    #[inline]
    pub fn holds_at(&self, time: f64) -> bool {
        self.recorded.is_some_and(|then| then == time || (self.is_exact && !self.has_comparisons))
    }

    /// The record for compiled code to write.
    #[inline]
    pub fn blank(&mut self, words: usize, results: usize) -> &mut [Word] {
        if self.record.is_empty() {
            self.record = vec![0; words];
        }
        // The value of an absent signal is not written.
        self.record[..results].fill(0);
        &mut self.record
    }

    /// Takes in that record. Mostly, only its constants have changed.
    pub fn read(&mut self, time: f64, inputs: usize, results: usize) {
        let (results, rest) = self.record.split_at(results);
        let (count, room) = (rest[0] as usize, rest.len() / 5);
        let [operations, a, b, x, y] = std::array::from_fn(|at| &rest[1 + at * room..][..count]);
        let structure = [results, operations, a, b];
        if structure.iter().zip(&self.structure).any(|(new, old)| new != old) {
            let entry = |at: usize| {
                let operation = Operation::ALL[operations[at] as usize];
                let second = if operation.arity() == 2 { b[at] } else { 0 };
                Node {
                    operation: Some(operation),
                    operands: [a[at], second].map(|number| (number as u32).wrapping_sub(1)),
                    constants: [x[at], y[at]].map(f64::from_bits),
                    origin: at as u32,
                    is_steep: false,
                }
            };
            let nodes = (0..inputs).map(input).chain((0..count).map(entry)).collect();
            let results = results.iter().map(|&number| (number as u32).wrapping_sub(1)).collect();
            let (structure, record) = (structure.map(Vec::from), std::mem::take(&mut self.record));
            *self = Graph { structure, record, ..Graph::arrange(nodes, results) };
        } else {
            for &at in &self.with_constants {
                let node = &mut self.nodes[at as usize];
                node.constants = [x, y].map(|side| f64::from_bits(side[node.origin as usize]));
            }
        }
        self.recorded = Some(time);
    }

    /// Each node comes after its operands.
    pub(super) fn arrange(mut all: Vec<Node>, results: Vec<u32>) -> Graph {
        mark_steep(&mut all);
        let (mut is_live, mut is_argument) = (vec![false; all.len()], vec![false; all.len()]);
        results.iter().filter(|&&at| at != CONSTANT).for_each(|&at| is_live[at as usize] = true);
        for (at, node) in all.iter().enumerate().rev() {
            is_live[at] |= node.is_comparison();
            if !is_live[at] {
                continue;
            }
            is_argument[at] |= node.is_steep;
            for operand in node.varying() {
                is_live[operand] = true;
                is_argument[operand] |= is_argument[at] || node.is_nonlinear();
            }
        }
        let first = (0..all.len()).filter(|&at| is_argument[at]);
        let rest = (0..all.len()).filter(|&at| is_live[at] && !is_argument[at]);
        let (arguments, mut places) = (first.clone().count(), vec![CONSTANT; all.len()]);
        let order: Vec<usize> = first.chain(rest).collect();
        order.iter().zip(0..).for_each(|(&at, place)| places[at] = place);
        let place = |at: u32| places.get(at as usize).copied().unwrap_or(CONSTANT);
        let moved = |&at: &usize| Node { operands: all[at].operands.map(place), ..all[at] };
        let (nodes, results) = (order.iter().map(moved).collect(), results.into_iter().map(place));
        let is_exact = all.iter().all(|node| node.operation != Some(Operation::Opaque));
        let may_last = is_exact && !all.iter().any(|node| node.is_steep || node.is_comparison());
        Graph { is_exact, may_last, ..Graph::of(nodes, results.collect(), arguments) }
    }

    /// Which results depend on these nodes. The others count as constant.
    pub(super) fn results_of(&self, sources: &[u32]) -> Vec<u32> {
        let mut is_reached = vec![false; self.nodes.len()];
        sources.iter().for_each(|&at| is_reached[at as usize] = true);
        for (at, node) in self.nodes.iter().enumerate() {
            let [a, b] = node.operands.map(|at| is_reached.get(at as usize) == Some(&true));
            is_reached[at] |= a | b;
        }
        let own =
            |&at: &u32| if is_reached.get(at as usize) == Some(&true) { at } else { CONSTANT };
        self.results.iter().map(own).collect()
    }

    pub fn of_result(&self, at: usize) -> Graph {
        self.part(&[], vec![self.results[at]])
    }

    /// The words that it reads.
    pub fn inputs(&self) -> impl Iterator<Item = usize> {
        self.nodes.iter().filter(|node| node.operation.is_none()).map(|node| node.origin as usize)
    }

    /// Only these nodes and results, with all that they need.
    pub(super) fn part(&self, wanted: &[u32], mut results: Vec<u32>) -> Graph {
        let (mut places, mut kept) = (vec![CONSTANT; self.nodes.len()], Vec::new());
        let mut waiting = [wanted, &results].concat();
        while let Some(at) = waiting.pop() {
            if let Some(place @ &mut CONSTANT) = places.get_mut(at as usize) {
                *place = 0;
                kept.push(at as usize);
                waiting.extend(self.nodes[at as usize].operands);
            }
        }
        kept.sort_unstable();
        kept.iter().zip(0..).for_each(|(&at, place)| places[at] = place);
        let place = |at: u32| places.get(at as usize).copied().unwrap_or(CONSTANT);
        let moved =
            |&at: &usize| Node { operands: self.nodes[at].operands.map(place), ..self.nodes[at] };
        results.iter_mut().for_each(|at| *at = place(*at));
        let arguments = kept.partition_point(|&at| at < self.arguments);
        Graph::of(kept.iter().map(moved).collect(), results, arguments)
    }

    fn of(nodes: Vec<Node>, results: Vec<u32>, arguments: usize) -> Graph {
        let those = |wanted: fn(&Node) -> bool| {
            (0..).zip(&nodes).filter(|(_, node)| wanted(node)).map(|(at, _)| at).collect()
        };
        Graph {
            self_bent: self_bent(&nodes, &results),
            results,
            nonlinear: those(Node::is_nonlinear),
            switches: those(Node::is_switch),
            with_constants: those(Node::has_constant),
            arguments,
            has_comparisons: nodes.iter().any(Node::is_comparison),
            is_linear: nodes.iter().all(Node::is_linear),
            nodes,
            ..Graph::default()
        }
    }
}

pub(super) fn input(word: usize) -> Node {
    Node {
        operation: None,
        operands: [CONSTANT; 2],
        constants: [0.0; 2],
        origin: word as u32,
        is_steep: false,
    }
}

/// Each node has two sets: the inputs that reach it, and those that do through a nonlinear node. Inputs
/// that are 64 apart share a bit, which can only add results. A comparison may lead to any other graph.
fn self_bent(nodes: &[Node], results: &[u32]) -> Vec<usize> {
    let mut sets: Vec<[u64; 2]> = Vec::with_capacity(nodes.len());
    let of = |sets: &[[u64; 2]], at: u32| sets.get(at as usize).copied().unwrap_or_default();
    for node in nodes {
        let [a, b] = node.operands.map(|at| of(&sets, at));
        sets.push(match node.operation {
            None => [1 << (node.origin % 64), 0],
            _ if node.is_nonlinear() => [a[0] | b[0]; 2],
            _ => [a[0] | b[0], a[1] | b[1]],
        });
    }
    let comparisons = nodes.iter().zip(&sets).filter(|(node, _)| node.is_comparison());
    let compared = comparisons.fold(0, |all, (_, [own, _])| all | own);
    (0..results.len())
        .filter(|&at| (of(&sets, results[at])[1] | compared) >> (at % 64) & 1 == 1)
        .collect()
}

/// Counts the changing factors of each product.
fn mark_steep(nodes: &mut [Node]) {
    let mut degrees: Vec<u8> = Vec::with_capacity(nodes.len());
    for node in nodes {
        let [a, b] = node.operands.map(|at| degrees.get(at as usize).copied().unwrap_or(0));
        let degree = match node.operation {
            Some(Operation::Multiply) => a + b,
            Some(Operation::Divide) => a + b.min(1),
            Some(Operation::Power) if b == 0 => a * small_whole(node.constants[1]).unwrap_or(1),
            _ => a.max(b).max(1),
        };
        node.is_steep = degree > PLAIN_DEGREE;
        degrees.push(degree.min(PLAIN_DEGREE));
    }
}
