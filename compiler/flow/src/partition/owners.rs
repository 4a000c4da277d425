//! Which part each memory, event and effect belongs to.

use cranelift_entity::{EntityRef, EntitySet, SecondaryMap};
use hemiola_machine::Operator;
use itertools::Itertools;
use petgraph::Direction::{Incoming, Outgoing};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::Cut;
use crate::needs::Needs;
use crate::*;

pub struct Owners {
    /// None for what is copied into each part that needs it.
    pub parts: SecondaryMap<Var, Option<usize>>,
    /// What each part must compute. Each comes after those that it reads, and the main one last.
    pub members: Vec<Vec<Var>>,
}

/// Whether two copies of an equation could differ, or would do something twice.
fn is_unique(node: &Node, equation: &Equation) -> bool {
    use Definition::*;
    match &equation.definition {
        First { resets } => !resets.is_empty() || node.conditions(equation.clock).next().is_some(),
        Apply(operator, _) => operator.has_effect(),
        Delay { .. }
        | Call { .. }
        | Result { .. }
        | Last { .. }
        | Up { .. }
        | Timer { .. }
        | Again => true,
        other => other.is_timed(),
    }
}

fn may_fail(definition: &Definition) -> bool {
    matches!(definition, Definition::Apply(operator, _) if !Operator::is_pure(*operator))
}

fn is_report(definition: &Definition) -> bool {
    matches!(definition, Definition::Apply(operator, _) if operator.is_report())
}

impl Owners {
    pub fn of(node: &Node, effects: &Effects, cut: Cut) -> Owners {
        let definition = |variable: Var| &node.equations[variable].definition;
        let unique = node
            .equations
            .keys()
            .filter(|&variable| is_unique(node, &node.equations[variable]))
            .collect_vec();
        let mut owners = Owners { parts: SecondaryMap::new(), members: Vec::new() };
        if cut != Cut::Nowhere {
            let mut needs = Needs::of(node);
            // What reads no memory joins nothing, and nor does what only the results need.
            let bound = needs.closure(unique.clone(), Incoming);
            tie(&mut needs, node, effects, &bound);
            let failing = node.select(may_fail).into_iter();
            let failing = failing.filter(|&own| bound.contains(own) && !is_report(definition(own)));
            let anchors = unique.iter().copied().chain(failing).collect_vec();
            let needed = needs.closure(anchors.clone(), Outgoing);
            let in_core = |variable: &Var| bound.contains(*variable) && needed.contains(*variable);

            let mut components = UnionFind::<usize>::new(node.equations.len());
            for variable in node.equations.keys().filter(in_core) {
                needs
                    .neighbours(variable, Outgoing)
                    .filter(in_core)
                    .for_each(|other| _ = components.union(variable.index(), other.index()));
            }
            // A component that neither moves nor has events changes only with the inputs, as the main part does.
            let is_active = |variable: &&Var| {
                let definition = definition(**variable);
                definition.is_state()
                    || effects.has(definition)
                    || matches!(definition, Definition::Up { .. } | Definition::Timer { .. })
            };
            let component = |variable: Var| components.find(variable.index());
            let active: FxHashMap<usize, usize> = unique
                .iter()
                .filter(is_active)
                .map(|&variable| component(variable))
                .unique()
                .zip(0..)
                .collect();
            let mut is_anchor = EntitySet::new();
            is_anchor.extend(anchors);
            let groups = needs
                .groups()
                .filter(|group| in_core(&group[0]) && active.contains_key(&component(group[0])))
                .collect_vec();
            let is_anchored =
                |group: &[Var]| group.iter().any(|&member| is_anchor.contains(member));
            if cut == Cut::Clusters {
                owners.cluster(node, &needs, &groups, is_anchored);
            } else {
                owners.members.resize(active.len(), Vec::new());
                groups
                    .iter()
                    .filter(|group| is_anchored(group))
                    .for_each(|group| owners.give(group, active[&component(group[0])]));
            }
        }
        let (main, is_left) =
            (owners.members.len(), |variable: &Var| owners.parts[*variable].is_none());
        let (left, checks) = (
            unique.into_iter().filter(is_left).collect_vec(),
            node.select(may_fail).into_iter().filter(is_left).collect_vec(),
        );
        owners.members.push(checks);
        owners.give(&left, main);
        owners
    }

    fn give(&mut self, variables: &[Var], part: usize) {
        variables.iter().for_each(|&variable| self.parts[variable] = Some(part));
        self.members[part].extend(variables);
    }

    /// Each group with a state starts a part (Benveniste, Bourke, Caillaud and Pouzet, section 9.2.2). One
    /// without joins the part that reads it, if only one does. `groups` come after those that they need.
    fn cluster(
        &mut self,
        node: &Node,
        needs: &Needs,
        groups: &[Vec<Var>],
        is_anchored: impl Fn(&[Var]) -> bool,
    ) {
        const SEVERAL: usize = usize::MAX;
        let mut readers: SecondaryMap<Var, Option<usize>> = SecondaryMap::new();
        for group in groups.iter().rev() {
            let all = group
                .iter()
                .flat_map(|&member| needs.neighbours(member, Incoming))
                .filter_map(|reader| readers[reader]);
            let mut part = all.reduce(|a, b| if a == b { a } else { SEVERAL }).unwrap_or(SEVERAL);
            if is_anchored(group) {
                if part == SEVERAL
                    || group.iter().any(|&member| node.equations[member].definition.is_state())
                {
                    part = self.members.len();
                    self.members.push(Vec::new());
                }
                self.give(group, part);
            }
            group.iter().for_each(|&member| readers[member] = Some(part));
        }
        self.members.reverse();
        self.parts.values_mut().flatten().for_each(|part| *part = self.members.len() - 1 - *part);
    }
}

/// Adds the edges that keep together what cannot be parted. `bound` are the variables that read a memory.
fn tie(needs: &mut Needs, node: &Node, effects: &Effects, bound: &EntitySet<Var>) {
    for (variable, equation) in &node.equations {
        // These go with what they follow from.
        let cause = match equation.definition {
            Definition::Result { call, .. } => Some(call),
            Definition::Timer { due, .. } => due.variable(),
            Definition::Again => node
                .conditions(equation.clock)
                .next()
                .and_then(|(on, _)| on.variable())
                .filter(|&on| bound.contains(on)),
            _ => None,
        };
        cause.into_iter().for_each(|cause| needs.add(cause, variable));
    }
    for line in node.lines() {
        line.into_iter().circular_tuple_windows().for_each(|(state, next)| needs.add(state, next));
    }
    // Effects share the world, and keep their order.
    let acting = node
        .equations
        .iter()
        .filter(|(_, equation)| effects.has(&equation.definition))
        .map(|(variable, _)| variable);
    acting
        .collect_vec()
        .into_iter()
        .circular_tuple_windows()
        .for_each(|(earlier, later)| needs.add(earlier, later));
}
