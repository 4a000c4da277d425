//! Propagates constants and copies, and drops the clocks that they decide. Variables keep their
//! numbers, so two specialisations of one node still agree on its memories.

use cranelift_entity::{EntitySet, SecondaryMap};
use hemiola_machine::{Constant, Operator, fold};
use hemiola_model::Widths;

use crate::ranges::Ranges;
use crate::*;

pub fn simplify(program: &Program, node: &mut Node) {
    let (mut visited, mut ranges) = (EntitySet::new(), Ranges::default());
    let variables = node.equations.keys();
    variables.for_each(|variable| {
        propagate(program.description.widths, node, variable, &mut visited, &mut ranges)
    });

    // Each clock becomes itself, its parent if it always ticks, or nothing if it never does.
    let mut clocks: SecondaryMap<ClockId, Option<ClockId>> = SecondaryMap::new();
    for id in node.clocks.keys() {
        let mut clock = node.clocks[id];
        let Some(parent) = clock.parent().map_or(Some(id), |parent| clocks[parent]) else {
            continue;
        };
        clocks[id] = Some(id);
        match &mut clock {
            Clock::Base => {}
            Clock::Loop { parent: old, .. } => *old = parent,
            Clock::When { parent: old, on, value } => {
                (*old, *on) = (parent, alias(node, *on));
                if let Atom::Constant(known) = on {
                    clocks[id] = (known.bits == u64::from(*value)).then_some(parent);
                }
            }
        }
        node.clocks[id] = clock;
    }

    for variable in node.equations.keys() {
        let mut definition = node.equations[variable].definition.clone();
        match &mut definition {
            Definition::Call { node: callee, arguments, .. } => {
                let callee = &program.nodes[*callee];
                let scalars = callee
                    .inputs
                    .iter()
                    .zip(arguments)
                    .filter(|(input, _)| callee.rank(**input) == 0);
                scalars.for_each(|(_, argument)| *argument = alias(node, *argument));
            }
            other => other.atoms_mut(|atom| *atom = alias(node, *atom)),
        }
        if let Some(resets) = definition.resets_mut() {
            resets.retain(|&clock| clocks[clock].is_some());
        }
        definition.clocks_mut(|clock| *clock = clocks[*clock].unwrap_or(*clock));
        let equation = &mut node.equations[variable];
        equation.definition =
            if clocks[equation.clock].is_some() { definition } else { Definition::Void };
        equation.clock = clocks[equation.clock].unwrap_or(equation.clock);
    }
    let same_clock = |output: Var| {
        alias(node, Atom::Variable(output)).variable().filter(|&original| {
            node.equations[original].clock == node.equations[output].clock
                && !matches!(node.equations[original].definition, Definition::Index)
        })
    };
    node.outputs =
        node.outputs.iter().map(|&output| same_clock(output).unwrap_or(output)).collect();
}

/// The node in a reaction with no crossing and no timer, in which some other equations are false too.
pub(crate) fn without_events(
    program: &Program,
    node: &Node,
    is_false: impl Fn(&Equation) -> bool,
) -> Node {
    let mut quiet = node.clone();
    for (variable, equation) in &node.equations {
        let absent = match equation.definition {
            Definition::Up { .. } => Some(variable),
            Definition::Timer { due, .. } => due.variable(),
            _ => is_false(equation).then_some(variable),
        };
        if let Some(absent) = absent {
            quiet.equations[absent].definition = Definition::copy(Atom::of(false));
        }
    }
    simplify(program, &mut quiet);
    quiet
}

/// The value of an atom, if the equations so far make it a constant.
pub fn constant_value(widths: Widths, node: &mut Node, atom: Atom) -> Option<Constant> {
    if let Atom::Variable(variable) = atom {
        propagate(widths, node, variable, &mut EntitySet::new(), &mut Ranges::default());
    }
    alias(node, atom).constant()
}

/// What a simplified atom is a copy of.
pub fn alias(node: &Node, atom: Atom) -> Atom {
    match atom.variable().map(|variable| &node.equations[variable].definition) {
        Some(Definition::Apply(Operator::Copy, value)) => value[0],
        _ => atom,
    }
}

/// Rewrites an equation after those that it reads, without recursion: chains may be long.
fn propagate(
    widths: Widths,
    node: &mut Node,
    root: Var,
    visited: &mut EntitySet<Var>,
    ranges: &mut Ranges,
) {
    let mut waiting = vec![(root, false)];
    while let Some((variable, operands_done)) = waiting.pop() {
        if operands_done {
            rewrite(widths, node, variable, ranges);
            continue;
        }
        let definition = &node.equations[variable].definition;
        if !visited.insert(variable)
            || !matches!(
                definition,
                Definition::Apply(..) | Definition::Element { .. } | Definition::Merge(_)
            )
        {
            continue;
        }
        waiting.push((variable, true));
        definition.clone().variables_mut(|operand| waiting.push((*operand, false)));
        if let Definition::Merge(arms) = definition {
            waiting.extend(
                selector(node, arms[0].0).and_then(|(on, _)| on.variable()).map(|on| (on, false)),
            );
        }
    }
}

fn selector(node: &Node, arm: ClockId) -> Option<(Atom, u32)> {
    if let Clock::When { on, value, .. } = node.clocks[arm] { Some((on, value)) } else { None }
}

fn rewrite(widths: Widths, node: &mut Node, variable: Var, ranges: &mut Ranges) {
    let mut definition = node.equations[variable].definition.clone();
    definition.atoms_mut(|atom| *atom = alias(node, *atom));
    let simpler = match &definition {
        Definition::Apply(operator, operands) => {
            let decided = ranges.learn(node, variable, *operator, operands).map(Atom::of);
            fold(widths, *operator, operands).or(decided).map(Definition::copy)
        }
        Definition::Element { array, indices } => {
            element(node, *array, indices, node.equations[variable].clock)
        }
        Definition::Merge(arms) => {
            let is_chosen = |arm| {
                selector(node, arm).is_some_and(|(on, value)| {
                    alias(node, on).constant().is_some_and(|on| on.bits == u64::from(value))
                })
            };
            let all_agree = arms.len() > 1 && arms.iter().all(|(_, value)| *value == arms[0].1);
            arms.iter()
                .find(|(arm, _)| all_agree || is_chosen(*arm))
                .map(|(_, value)| Definition::copy(*value))
        }
        _ => None,
    };
    node.equations[variable].definition = simpler.unwrap_or(definition);
    // What stands in for a named variable takes its name.
    if let Atom::Variable(original) = alias(node, Atom::Variable(variable)) {
        node.equations[original].name =
            node.equations[original].name.or(node.equations[variable].name);
    }
}

/// Reads through an array that only repeats another.
fn element(node: &Node, array: Var, indices: &[Atom], reader: ClockId) -> Option<Definition> {
    let loops = node.loops_of(array);
    let shared = loops.len() - indices.len();
    let loop_of = |atom: Atom| {
        let equation = &node.equations[atom.variable()?];
        matches!(equation.definition, Definition::Index).then_some(equation.clock)
    };
    // What an operand of the array's equation is in the iteration that is read.
    let there = |atom: Atom| match loops[shared..]
        .iter()
        .position(|(clock, _)| loop_of(atom) == Some(*clock))
    {
        Some(position) => Some(indices[position]),
        None => {
            atom.variable().is_none_or(|variable| node.rank(variable) <= shared).then_some(atom)
        }
    };
    let own_iteration = loops[shared..]
        .iter()
        .zip(indices)
        .all(|((clock, _), index)| loop_of(*index) == Some(*clock));
    if own_iteration && node.loops(reader).starts_with(&loops) {
        return Some(Definition::copy(alias(node, Atom::Variable(array))));
    }
    match &node.equations[array].definition {
        Definition::Apply(Operator::Copy, value) => {
            there(value[0]).map(Definition::copy).or_else(|| {
                let original =
                    value[0].variable().filter(|&original| node.loops_of(original) == loops)?;
                let repeats =
                    matches!(node.equations[original].definition, Definition::Element { .. });
                let deeper = repeats.then(|| element(node, original, indices, reader)).flatten();
                deeper.or(Some(Definition::Element { array: original, indices: indices.into() }))
            })
        }
        Definition::Element { array: source, indices: inner }
            if node.rank(*source) - inner.len() <= shared =>
        {
            Some(Definition::Element {
                array: *source,
                indices: inner.iter().map(|&index| there(index)).collect::<Option<_>>()?,
            })
        }
        _ => None,
    }
}
