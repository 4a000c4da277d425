//! A hybrid node as it is within one instant: its events, and the order in which it can come to rest.

use cranelift_entity::{EntitySet, SecondaryMap};
use hemiola_machine::{Constant, Operator};
use hemiola_model::{Description, Shape};
use itertools::Itertools;
use petgraph::Direction::Outgoing;
use rustc_hash::FxHashMap;

use super::Known;
use super::counters::counters;
use crate::needs::Needs;
use crate::*;

/// How far from a handler its events are looked for, and how many handlers are noted for one event.
const MOST_GUARD_PARTS: usize = 32;
const MOST_HANDLERS: usize = 8;

pub struct Model<'a> {
    /// No time passes, so it has no slopes. The tick of a timer is defined as the `Timer` itself.
    pub node: Node,
    pub description: &'a Description,
    pub needs: Needs,
    pub events: EntitySet<Var>,
    /// The variables that need each other, each group after those that it needs. Only what can lead
    /// to a reaction is here.
    pub groups: Vec<Vec<Var>>,
    pub group_of: SecondaryMap<Var, Option<usize>>,
    /// For an event, some of the clocks that it can make ask for another reaction.
    pub requests: SecondaryMap<Var, Vec<ClockId>>,
    /// The inputs that are signals or events. Only the first reaction at a time has any.
    pub pulses: EntitySet<Var>,
    pub held: SecondaryMap<Var, Option<Constant>>,
    /// The most that each can hold.
    pub counters: FxHashMap<Var, f64>,
    pub has_open_sizes: bool,
    ranks: SecondaryMap<ClockId, usize>,
}

impl<'a> Model<'a> {
    pub fn of(program: &'a Program, known: &Known) -> Model<'a> {
        let node = within_an_instant(&program.nodes[program.main]);
        let events = node.equations.keys().filter(|&variable| is_event(&node, variable));
        let (events, needs) = (events.collect_vec(), Needs::of(&node));
        let asking = node.equations.keys().filter(|&variable| may_ask(&node, variable));
        let relevant = needs.closure(asking.chain(events.iter().copied()).collect(), Outgoing);
        let mut groups = needs.groups().filter(|group| relevant.contains(group[0])).collect_vec();
        let mut group_of = SecondaryMap::new();
        for (at, group) in groups.iter_mut().enumerate() {
            group.sort_unstable();
            group.iter().for_each(|&member| group_of[member] = Some(at));
        }
        let mut ranks = SecondaryMap::new();
        for (id, clock) in &node.clocks {
            let outer = clock.parent().map_or(0, |parent| ranks[parent]);
            ranks[id] = outer + usize::from(matches!(clock, Clock::Loop { .. }));
        }
        let mut model = Model {
            description: &program.description,
            events: EntitySet::new(),
            requests: SecondaryMap::new(),
            pulses: EntitySet::new(),
            held: SecondaryMap::new(),
            counters: FxHashMap::default(),
            has_open_sizes: known.has_open_sizes,
            node,
            needs,
            groups,
            group_of,
            ranks,
        };
        model.events.extend(events);
        model.note_inputs(known);
        model.note_requests();
        let constant = |atom: Atom| atom.constant().or_else(|| model.held[atom.variable()?]);
        let relevant = model.groups.iter().flatten().copied();
        model.counters = counters(&program.nodes[program.main], relevant, constant);
        model
    }

    /// How many loops are around a clock.
    pub fn rank(&self, clock: ClockId) -> usize {
        self.ranks[clock]
    }

    pub fn group(&self, variable: Var) -> usize {
        self.group_of[variable].expect("what leads to a reaction is in a group")
    }

    fn note_inputs(&mut self, known: &Known) {
        let ports = &self.description.inputs;
        let pulses = ports.iter().flat_map(|port| pulses(&port.shape));
        for (at, (&input, is_pulse)) in self.node.inputs.iter().zip(pulses).enumerate() {
            let scalar = self.node.equations[input].scalar;
            let held = known.inputs.get(at).copied().flatten();
            self.held[input] =
                held.map(|bits| Constant { scalar, bits }.narrow(self.description.widths));
            self.pulses.extend(is_pulse.then_some(input));
        }
    }

    fn note_requests(&mut self) {
        let node = &self.node;
        let requests = node.select(|definition| matches!(definition, Definition::Again));
        for clock in requests.into_iter().map(|request| node.equations[request].clock).unique() {
            let Clock::When { on: Atom::Variable(selector), .. } = node.clocks[clock] else {
                continue;
            };
            let mut waiting = vec![selector];
            for _ in 0..MOST_GUARD_PARTS {
                let Some(part) = waiting.pop() else { break };
                let equation = &node.equations[part];
                if !self.events.contains(part) {
                    if let Definition::Apply(_, operands) = &equation.definition {
                        waiting.extend(operands.iter().filter_map(|operand| operand.variable()));
                    }
                } else if self.group_of[part] == self.group_of[selector]
                    && self.ranks[equation.clock] == self.ranks[clock]
                    && self.requests[part].len() < MOST_HANDLERS
                {
                    self.requests[part].push(clock);
                }
            }
        }
    }
}

/// Leaves out the operands that have no say in what the reactions of one instant do, or whose say is not followed.
fn within_an_instant(whole: &Node) -> Node {
    let mut node = whole.clone();
    for variable in node.equations.keys() {
        let definition = &mut node.equations[variable].definition;
        match *definition {
            Definition::Last { ref mut slope, .. } => *slope = None,
            Definition::Result { .. } => *definition = Definition::Void,
            Definition::Timer { due: Atom::Variable(tick), restart, phase, .. } => {
                *definition = Definition::Void;
                node.equations[tick].definition =
                    Definition::Timer { date: Atom::of(0.0), due: Atom::of(false), restart, phase };
            }
            _ => {}
        }
    }
    node
}

/// Whether it is an `up`, a tick, an `init` or a `disc`. The last two are known by their form. One
/// that is not recognised is followed like any other Boolean, which can only cause a needless warning.
fn is_event(node: &Node, variable: Var) -> bool {
    use Definition::{Apply, First, Reacting, Timer, Up};
    let definition = |atom: Atom| Some(&node.equations[atom.variable()?].definition);
    let conjuncts = |atom: Atom| match definition(atom) {
        Some(Apply(Operator::And, operands)) => Some([operands[0], operands[1]]),
        _ => None,
    };
    let negated = |atom: Atom| match definition(atom) {
        Some(Apply(Operator::Not, operands)) => Some(operands[0]),
        _ => None,
    };
    let is_first = |atom: Atom| matches!(definition(atom), Some(First { .. }));
    let is_disc = |[changed, started]: [Atom; 2]| {
        negated(changed).is_some() && negated(started).is_some_and(is_first)
    };
    matches!(node.equations[variable].definition, Up { .. } | Timer { .. })
        || conjuncts(Atom::Variable(variable)).is_some_and(|[event, reacting]| {
            matches!(definition(reacting), Some(Reacting))
                && (is_first(event) || conjuncts(event).is_some_and(is_disc))
        })
}

/// Whether it can ask for a reaction without being an event: a request, or a block that waits to start.
pub fn may_ask(node: &Node, variable: Var) -> bool {
    let equation = &node.equations[variable];
    match equation.definition {
        Definition::Again => true,
        Definition::First { .. } => node.conditions(equation.clock).next().is_some(),
        _ => false,
    }
}

/// For each leaf of a value, whether it is zero while the value's signals and events are absent.
fn pulses(shape: &Shape) -> Vec<bool> {
    match (shape, shape.members()) {
        (Shape::Event | Shape::Signal(_), _) => vec![true; shape.leaves("").len()],
        (Shape::Array(_, element), _) => pulses(element),
        (Shape::Tuple(_) | Shape::Record(_), Some(members)) => {
            members.iter().flat_map(pulses).collect()
        }
        _ => vec![false; shape.leaves("").len()],
    }
}
