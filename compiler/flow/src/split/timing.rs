//! The timers, guards and bounds of a hybrid node, in the records of `Step` and `Settle`.

use hemiola_model::{Bound, Named, Site, Timing};
use hemiola_source::Span;
use itertools::Itertools;

use super::hybrid::outputs;
use super::routine::{Otherwise, Routine};
use crate::*;

pub struct Timed {
    watches: Vec<Var>,
    guards: Vec<Var>,
    bounds: Vec<Var>,
}

impl Timed {
    pub fn of(node: &Node) -> Timed {
        Timed {
            watches: node.select(|definition| matches!(definition, Definition::Watch { .. })),
            guards: node.select(|definition| matches!(definition, Definition::Guard)),
            bounds: node.select(|definition| matches!(definition, Definition::Bound { .. })),
        }
    }

    /// `node` has not been specialised.
    pub fn describe(&self, node: &Node, site: impl Fn(Span) -> Site) -> Timing {
        let count = |variable: Var| node.iterations(node.equations[variable].clock) as usize;
        let named = |&variable: &Var| {
            let (equation, loops) = (&node.equations[variable], node.loops_of(variable));
            let (name, site) = (equation.name.unwrap_or_default(), site(equation.span));
            let iterations = loops.into_iter().map(|(_, count)| 0..count).multi_cartesian_product();
            iterations.map(move |indices| Named {
                name: format!(
                    "{name}{}",
                    indices.iter().map(|index| format!("[{index}]")).join("")
                ),
                site: site.clone(),
            })
        };
        let firsts = self
            .guards
            .iter()
            .scan(0, |end, &guard| Some(std::mem::replace(end, *end + count(guard))))
            .collect_vec();
        let mut bounds = Vec::new();
        for &bound in &self.bounds {
            let Equation { span, definition: Definition::Bound { is_strict, guard, .. }, .. } =
                node.equations[bound]
            else {
                continue;
            };
            let first =
                guard.and_then(|guard| self.guards.binary_search(&guard).ok()).map(|at| firsts[at]);
            bounds.extend((0..count(bound)).map(|iteration| Bound {
                site: site(span),
                is_strict,
                guard: first.map(|first| first + iteration),
            }));
        }
        Timing {
            watches: self.watches.iter().flat_map(named).collect(),
            guards: self.guards.iter().flat_map(named).collect(),
            bounds,
        }
    }

    pub fn extend_step(&self, step: &mut Routine) {
        self.guards.iter().for_each(|&guard| step.input(guard, "chosen"));
        outputs(step, &self.watches, "is_set", Otherwise::Constant(false.into()), |definition| {
            if let Definition::Watch { is_set, .. } = definition { Some(*is_set) } else { None }
        });
        outputs(step, &self.watches, "set_to", Otherwise::Constant(0.into()), |definition| {
            if let Definition::Watch { to, .. } = definition { Some(*to) } else { None }
        });
    }

    pub fn extend_settle(&self, settle: &mut Routine) {
        outputs(settle, &self.watches, "is_active", Otherwise::Constant(false.into()), |_| {
            Some(Atom::of(true))
        });
        for (position, name) in ["plus", "minus", "limit"].into_iter().enumerate() {
            outputs(settle, &self.bounds, name, Otherwise::Constant(0.into()), |definition| {
                if let Definition::Bound { plus, minus, limit, .. } = *definition {
                    Some([plus, minus, limit][position])
                } else {
                    None
                }
            });
        }
    }
}
