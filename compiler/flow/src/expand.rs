//! Copies a node without its dead equations, and with some calls replaced by their bodies.

use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};
use hemiola_source::{Diagnostic, limits};
use rustc_hash::FxHashMap;

use crate::*;

/// Whether to expand a call. It gets the call's variable only if the node itself holds the call.
pub type Policy<'a> = &'a dyn Fn(Option<Var>, &Node) -> bool;

pub fn expand(
    nodes: &PrimaryMap<NodeId, Node>,
    source: &Node,
    policy: Policy,
) -> Result<Node, Diagnostic> {
    let mut copier = Copier {
        nodes,
        policy,
        node: Node::new(source.name, source.kind, source.span),
        live: FxHashMap::default(),
    };
    let (inputs, outputs) = copier.copy(source, &live(source), ClockId::BASE, &[], true)?;
    Ok(Node {
        inputs,
        outputs,
        driven: source.driven,
        is_standard: source.is_standard,
        ..copier.node
    })
}

/// What the outputs, the effects and the solver need.
fn live(node: &Node) -> Vec<Var> {
    let is_root = |equation: &Equation| match equation.definition {
        Definition::Apply(operator, _) => !operator.is_pure(),
        Definition::Last { slope, .. } => slope.is_some(),
        // Whether a block has started must not depend on which variables are shown.
        Definition::First { .. } => node.kind == NodeKind::Hybrid,
        Definition::Input | Definition::Call { .. } | Definition::Result { .. } => true,
        Definition::Up { .. } | Definition::Timer { .. } | Definition::Again => true,
        ref other => other.is_timed(),
    };
    let roots = node
        .equations
        .iter()
        .filter(|(_, equation)| is_root(equation))
        .map(|(variable, _)| variable);
    let (mut live, mut waiting) =
        (EntitySet::new(), roots.chain(node.outputs.iter().copied()).collect::<Vec<_>>());
    while let Some(variable) = waiting.pop() {
        if live.insert(variable) {
            node.needs(variable, |needed| waiting.push(needed));
        }
    }
    node.equations.keys().filter(|&variable| live.contains(variable)).collect()
}

struct Copier<'a> {
    nodes: &'a PrimaryMap<NodeId, Node>,
    policy: Policy<'a>,
    node: Node,
    live: FxHashMap<NodeId, std::rc::Rc<[Var]>>,
}

/// The copies of a node's inputs and outputs.
type Ports = (Vec<Var>, Vec<Var>);

impl Copier<'_> {
    fn copy(
        &mut self,
        source: &Node,
        live: &[Var],
        base: ClockId,
        resets: &[ClockId],
        is_top: bool,
    ) -> Result<Ports, Diagnostic> {
        if (self.node.equations.len() + live.len()) as u64 > limits::EQUATIONS {
            let title = format!(
                "`{}` expands to more than {} elementary equations",
                self.node.name,
                limits::EQUATIONS
            );
            return Err(Diagnostic::limit(title, self.node.span)
                .help("repeat a part with `forall`, which stays a loop"));
        }
        // Equations may name later ones, so all get their numbers before any gets its definition.
        let mut clocks = Clocks { source, copies: SecondaryMap::new() };
        clocks.copies[ClockId::BASE] = Some(base);
        let mut copies: SecondaryMap<Var, Option<Var>> = SecondaryMap::new();
        let mut expanded: FxHashMap<Var, Ports> = FxHashMap::default();
        for &variable in live {
            let mut equation = source.equations[variable].clone();
            equation.clock = clocks.copy(equation.clock, &mut self.node);
            equation.definition.clocks_mut(|clock| *clock = clocks.copy(*clock, &mut self.node));
            equation.definition.resets_mut().into_iter().for_each(|own| own.extend(resets));
            match &equation.definition {
                Definition::Call { node, resets, .. }
                    if (self.policy)(is_top.then_some(variable), &self.nodes[*node]) =>
                {
                    let callee = &self.nodes[*node];
                    let live =
                        self.live.entry(*node).or_insert_with(|| self::live(callee).into()).clone();
                    let start = self.node.equations.len();
                    let ports = self.copy(callee, &live, equation.clock, resets, false)?;
                    timed::rename(&mut self.node, start, &ports.1, source, variable, callee.name);
                    // Messages and marks name the user's call, and not the inside of a block.
                    if callee.is_standard {
                        let inner = self.node.equations.values_mut().skip(start);
                        inner.for_each(|inner| inner.span = equation.span);
                    }
                    expanded.insert(variable, ports);
                }
                _ => copies[variable] = Some(self.node.equations.push(equation)),
            }
        }

        let copy_of = |variable: Var| copies[variable].expect("what a live equation names is live");
        let atom =
            |atom: Atom| atom.variable().map_or(atom, |variable| Atom::Variable(copy_of(variable)));
        for (_, &copy) in clocks.copies.iter().skip(1) {
            if let Some(Clock::When { on, .. }) = copy.map(|copy| &mut self.node.clocks[copy]) {
                *on = atom(*on);
            }
        }
        for &variable in live {
            match &source.equations[variable].definition {
                Definition::Call { arguments, .. }
                    if let Some((inputs, _)) = expanded.get(&variable) =>
                {
                    let rank =
                        self.node.loops(clocks.copy_made(source.equations[variable].clock)).len();
                    inputs
                        .iter()
                        .zip(arguments)
                        .for_each(|(&input, &argument)| self.connect(input, atom(argument), rank));
                }
                Definition::Result { call, position }
                    if let Some((_, outputs)) = expanded.get(call) =>
                {
                    let rank =
                        self.node.loops(clocks.copy_made(source.equations[*call].clock)).len();
                    self.connect(copy_of(variable), Atom::Variable(outputs[*position]), rank);
                }
                _ => self.node.equations[copy_of(variable)]
                    .definition
                    .variables_mut(|named| *named = copy_of(*named)),
            }
        }
        let ports = |variables: &[Var]| variables.iter().copied().map(copy_of).collect();
        Ok((ports(&source.inputs), ports(&source.outputs)))
    }

    /// Defines `target` as `source`, element by element in its loops past the first `rank`.
    fn connect(&mut self, target: Var, source: Atom, rank: usize) {
        let span = self.node.equations[target].span;
        let loops = self.node.loops_of(target);
        let index = |&(clock, _): &(ClockId, u32)| {
            let scalar = hemiola_machine::Scalar::Int;
            Atom::Variable(self.node.equations.push(Equation {
                name: None,
                scalar,
                clock,
                span,
                definition: Definition::Index,
            }))
        };
        self.node.equations[target].definition = match source {
            Atom::Variable(array) if loops.len() > rank => {
                Definition::Element { array, indices: loops[rank..].iter().map(index).collect() }
            }
            scalar => Definition::copy(scalar),
        };
    }
}

/// Copies the clocks that are used, as they are asked for. Their conditions are mended later.
struct Clocks<'a> {
    source: &'a Node,
    copies: SecondaryMap<ClockId, Option<ClockId>>,
}

impl Clocks<'_> {
    fn copy(&mut self, id: ClockId, into: &mut Node) -> ClockId {
        if self.copies[id].is_none() {
            let mut clock = self.source.clocks[id];
            if let Clock::When { parent, .. } | Clock::Loop { parent, .. } = &mut clock {
                *parent = self.copy(*parent, into);
            }
            self.copies[id] = Some(into.clocks.push(clock));
        }
        self.copy_made(id)
    }

    fn copy_made(&self, id: ClockId) -> ClockId {
        self.copies[id].expect("the clock of a live equation is copied")
    }
}
