//! Which of the calls on a cycle must be expanded to break it.

use cranelift_entity::{EntitySet, PrimaryMap};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::*;

/// The calls with a result on the cycle that does not wait for some argument on it. If there is none,
/// loops or effects have closed the cycle, and all its calls are given.
pub fn calls_to_expand(
    nodes: &PrimaryMap<NodeId, Node>,
    node: &Node,
    knotted: &FxHashSet<Var>,
) -> FxHashSet<Var> {
    let mut summaries = Summaries { nodes, awaited: FxHashMap::default() };
    let calls = || node.calls().filter(|(call, _)| knotted.contains(call));
    let delays = |&(call, callee): &(Var, NodeId)| {
        let Definition::Call { arguments, .. } = &node.equations[call].definition else {
            unreachable!("it is a call")
        };
        let is_knotted = |atom: &Atom| atom.variable().is_some_and(|it| knotted.contains(&it));
        node.results(call).enumerate().filter(|(_, result)| knotted.contains(result)).any(
            |(output, _)| {
                let awaited = summaries.awaited(callee, output);
                arguments
                    .iter()
                    .zip(awaited)
                    .any(|(argument, awaited)| is_knotted(argument) && !awaited)
            },
        )
    };
    let delaying: FxHashSet<Var> = calls().filter(delays).map(|(call, _)| call).collect();
    if delaying.is_empty() { calls().map(|(call, _)| call).collect() } else { delaying }
}

struct Summaries<'a> {
    nodes: &'a PrimaryMap<NodeId, Node>,
    awaited: FxHashMap<(NodeId, usize), Vec<bool>>,
}

impl Summaries<'_> {
    /// For each input of a node, whether an output needs it in the same instant.
    fn awaited(&mut self, id: NodeId, output: usize) -> Vec<bool> {
        if let Some(known) = self.awaited.get(&(id, output)) {
            return known.clone();
        }
        let node = &self.nodes[id];
        let (mut seen, mut waiting) = (EntitySet::new(), vec![node.outputs[output]]);
        while let Some(variable) = waiting.pop() {
            match node.equations[variable].definition {
                _ if !seen.insert(variable) => {}
                Definition::Delay { .. } => {}
                Definition::Result { call, position }
                    if let Definition::Call { node: callee, arguments, .. } =
                        &node.equations[call].definition =>
                {
                    let awaited = arguments.iter().zip(self.awaited(*callee, position));
                    waiting.extend(
                        awaited.filter_map(|(argument, awaited)| {
                            argument.variable().filter(|_| awaited)
                        }),
                    );
                }
                _ => node.needs(variable, |needed| waiting.push(needed)),
            }
        }
        let awaited: Vec<bool> = node.inputs.iter().map(|&input| seen.contains(input)).collect();
        self.awaited.insert((id, output), awaited.clone());
        awaited
    }
}
