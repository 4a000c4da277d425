//! All that is needed to start a configuration and to follow it, as expressions.

use std::cell::RefCell;

use hemiola_model::Flaw;
use hemiola_source::{Diagnostic, Sources, Span, limits};
use hydra_language::{Direction, Operation, Result};
use itertools::Itertools;

use crate::aliases::Aliases;
use crate::blocks::Solution;
use crate::graph::{Expr, Graph, Leaf, ONE, Unknown, ZERO};
use crate::index::{Row, reduce};
use crate::jumps::{Entering, Jump};
use crate::report::Reporter;
use crate::start::{Problem, Start};
use crate::states::{self, Selection};
use crate::system::System;

/// The states are chosen again when their quality has fallen to this part of what it was.
const WORN: f64 = 0.5;
/// Rounding, as a part of the time, and the fastest rate at which it is taken to move a guard.
const AT_ZERO: f64 = 1e-13;
const FASTEST: f64 = 1e6;

/// What a configuration is entered with.
#[derive(Clone, Copy)]
pub enum Slot {
    Number(usize),
    Before(Unknown),
    /// A guard before the switch: how far it was from its zero, that zero, and whether it has just fired or is new.
    Distance(usize),
    Zero(usize),
    IsFresh(usize),
}

pub struct Plan {
    pub graph: Graph,
    pub slots: Vec<Slot>,
    pub aliases: Aliases,
    pub start: Start,
    pub checks: Vec<Check>,
    /// Empty unless they are watched.
    pub jumps: Vec<Jump>,
    pub flow: Solution,
    pub kept: Vec<Kept>,
    /// What each [`Leaf::Choice`] becomes when the states are chosen, and what turns positive when it is time to.
    pub choices: Vec<Expr>,
    pub alarms: Vec<(Expr, Span)>,
    pub guards: Vec<Guard>,
    pub columns: Vec<Expr>,
}

/// A condition on the first values.
pub struct Check {
    pub holds: Expr,
    pub flaw: Flaw,
    pub span: Span,
    pub message: String,
}

/// An unknown that the solver integrates. A tear is one, so that Newton's method has a start on the right branch.
pub struct Kept {
    pub unknown: Unknown,
    pub is_guess: bool,
    pub name: String,
    pub span: Span,
    /// What to say if it cannot be followed.
    pub trouble: Option<String>,
}

pub struct Guard {
    pub value: Expr,
    pub switch: u32,
    pub direction: Direction,
    pub span: Span,
    /// On entry: what counts as zero from now on, and whether the switch has made it jump across that.
    pub zero: Expr,
    pub has_jumped: Expr,
}

impl Aliases {
    pub fn express(&self, graph: &Graph, Unknown { signal, order }: Unknown) -> Expr {
        let (signal, is_opposite) = self.originals[signal];
        graph.scaled(if is_opposite { -1.0 } else { 1.0 }, graph.unknown(Unknown { signal, order }))
    }
}

impl Plan {
    /// `values` are those of the system's numbers that may be compiled in.
    pub fn of(
        system: &System,
        values: &[Option<f64>],
        sources: &Sources,
        watches_jumps: bool,
    ) -> Result<Plan> {
        let graph = Graph::new();
        let plan = Plan::make(&graph, system, values, &Reporter { system, sources }, watches_jumps);
        if graph.is_full() {
            let title =
                format!("solving these equations takes more than {} operations", limits::EQUATIONS);
            return Err(Diagnostic::limit(title, system.span).into());
        }
        plan.map(|plan| Plan { graph, ..plan })
    }

    fn make(
        graph: &Graph,
        system: &System,
        values: &[Option<f64>],
        reporter: &Reporter,
        watches_jumps: bool,
    ) -> Result<Plan> {
        let (structure, aliases, slots) =
            (&system.structure, Aliases::of(&system.structure), RefCell::new(Vec::new()));
        let entry = |slot| {
            slots.borrow_mut().push(slot);
            graph.leaf(Leaf::Entry(slots.borrow().len() - 1))
        };
        let (signals, count) = (aliases.kept().collect_vec(), structure.is_old.len());
        let items = system.express(
            graph,
            &|at| values[at].map_or_else(|| entry(Slot::Number(at)), |value| graph.constant(value)),
            &|signal| {
                if signal < count {
                    aliases.express(graph, Unknown { signal, order: 0 })
                } else {
                    ZERO
                }
            },
        );
        let row = |at: usize| {
            let [a, b] = structure.equations[at].0;
            Row { residual: graph.subtract(items[a], items[b]), origin: Some((at, 0)) }
        };
        let rows =
            (0..structure.lasting).filter(|&at| !aliases.is_removed[at]).map(row).collect_vec();
        let inits = (structure.lasting..structure.equations.len()).map(row).collect_vec();
        let wanted = inits.iter().flat_map(|row| graph.unknowns(row.residual)).collect_vec();
        let reduced = reduce(graph, &rows, &signals, count, &wanted)
            .map_err(|imbalance| reporter.unbalanced(&imbalance, &rows))?;
        let unknowns = signals
            .iter()
            .flat_map(|&signal| {
                (0..=reduced.highest[signal]).map(move |order| Unknown { signal, order })
            })
            .collect_vec();
        let states = states::choose(graph, &reduced, &signals)
            .map_err(|singular| reporter.singular(&singular, false))?;

        let kept = |unknown| graph.leaf(Leaf::Kept(unknown));
        let mut rows = reduced.levels.concat();
        rows.extend(states.fixed.iter().map(|&state| Row {
            residual: graph.subtract(graph.unknown(state), kept(state)),
            origin: None,
        }));
        let (mut choices, mut alarms) = (Vec::new(), Vec::new());
        for set in &states.sets {
            let mut held = |value: Expr| {
                choices.push(value);
                graph.leaf(Leaf::Choice(choices.len() - 1))
            };
            let best = set.best(graph);
            let selection: Selection =
                best.iter().map(|picks| picks.iter().map(|&pick| held(pick)).collect()).collect();
            let worn = held(graph.scaled(WORN, set.quality(graph, &best)));
            alarms.push((
                graph.subtract(worn, set.quality(graph, &selection)),
                reporter.span(&[set.constraint]),
            ));
            rows.extend(set.pin(graph, &selection, kept));
        }
        let flow = Solution::of(graph, &rows, &unknowns)
            .map_err(|singular| reporter.singular(&singular, false))?;

        // Of several old signals that are now one, the first gives its value.
        let mut elders = vec![None; count];
        (0..count)
            .rev()
            .filter(|&signal| structure.is_old[signal])
            .for_each(|signal| elders[aliases.originals[signal].0] = Some(signal));
        let before = |unknown: Unknown| {
            elders[unknown.signal].map_or(ZERO, |signal| {
                graph.scaled(
                    if aliases.originals[signal].1 { -1.0 } else { 1.0 },
                    entry(Slot::Before(Unknown { signal, ..unknown })),
                )
            })
        };
        let is_old = |unknown: Unknown| elders[unknown.signal].is_some();
        let problem = Problem {
            graph,
            reduced: &reduced,
            sets: &states.sets,
            inits: &inits,
            unknowns: &unknowns,
            is_old: &is_old,
            before: &before,
        };
        let start = problem.solve().map_err(|singular| reporter.singular(&singular, true))?;

        let entering = Entering {
            graph,
            reporter,
            items: &items,
            aliases: &aliases,
            elders: &elders,
            reduced: &reduced,
            start: &start,
            before: &|unknown| entry(Slot::Before(unknown)),
        };
        let jumps = if watches_jumps { entering.jumps() } else { Vec::new() };

        let states = states
            .fixed
            .iter()
            .chain(states.sets.iter().flat_map(|set| &set.members))
            .copied()
            .sorted()
            .collect_vec();
        let guard = |(at, &(item, switch, direction, span)): (usize, &(usize, _, _, _))| {
            Guard::new(
                graph,
                at,
                (items[item], switch, direction, span),
                [Slot::Distance(at), Slot::Zero(at), Slot::IsFresh(at)].map(entry),
            )
        };
        Ok(Plan {
            guards: structure.guards.iter().enumerate().map(guard).collect(),
            columns: structure
                .columns
                .iter()
                .map(|item| item.map_or(graph.constant(f64::NAN), |item| items[item]))
                .collect(),
            checks: checks(graph, &start, reporter),
            kept: integrated(&flow, &states, reporter),
            graph: Graph::new(),
            slots: slots.into_inner(),
            aliases,
            start,
            jumps,
            flow,
            choices,
            alarms,
        })
    }

    /// What goes into a slot of the next configuration, other than a number.
    pub fn bequest(&self, own: &System, next: &System, slot: Slot) -> Expr {
        let (graph, guard) =
            (&self.graph, |at: usize| own.guards.iter().position(|id| *id == next.guards[at]));
        let found = match slot {
            Slot::Number(_) => None,
            Slot::Before(unknown) => own
                .place(next.signal(unknown.signal))
                .map(|signal| self.aliases.express(graph, Unknown { signal, ..unknown })),
            Slot::Distance(at) => guard(at)
                .map(|at| graph.subtract(self.guards[at].value, graph.leaf(Leaf::Zero(at)))),
            Slot::Zero(at) => guard(at).map(|at| graph.leaf(Leaf::Zero(at))),
            Slot::IsFresh(at) => guard(at).map(|at| graph.leaf(Leaf::Fired(at))),
        };
        found.unwrap_or(graph.constant(slot.first()))
    }
}

impl Slot {
    /// With nothing before it.
    pub fn first(self) -> f64 {
        f64::from(matches!(self, Slot::IsFresh(_)))
    }
}

impl Guard {
    /// An event leaves a guard past zero by rounding, and the new equations round in their own way. Counting
    /// that value as zero keeps the guard from firing again at once.
    fn new(
        graph: &Graph,
        at: usize,
        (value, switch, direction, span): (Expr, u32, Direction, Span),
        [distance, zero, is_fresh]: [Expr; 3],
    ) -> Guard {
        let (rate, instant) = (graph.rate(value), graph.scaled(AT_ZERO, graph.leaf(Leaf::Time)));
        let at_most =
            |size, most| graph.apply(Operation::Min, graph.abs(size), graph.constant(most));
        let overshoot = at_most(graph.scaled(4.0, distance), AT_ZERO);
        let rounding =
            graph.add(graph.multiply(instant, graph.add(ONE, at_most(rate, FASTEST))), overshoot);
        let stays =
            graph.multiply(is_fresh, graph.less(graph.abs(graph.subtract(value, zero)), rounding));
        // One that is back across its zero an instant later has only been rounded across.
        let now = graph.subtract(value, graph.leaf(Leaf::Zero(at)));
        let values = [distance, now, graph.add(now, graph.multiply(instant, rate))];
        let crosses = |[before, now, soon]: [Expr; 3]| {
            graph.if_less(
                now,
                ZERO,
                ZERO,
                graph.if_less(soon, ZERO, ZERO, graph.less(before, ZERO)),
            )
        };
        let (rises, falls) = (crosses(values), crosses(values.map(|value| graph.negate(value))));
        let has_jumped = match direction {
            Direction::Up => rises,
            Direction::Down => falls,
            Direction::Either => graph.choose(rises, ONE, falls),
        };
        Guard {
            value,
            switch,
            direction,
            span,
            zero: graph.choose(stays, value, zero),
            has_jumped: graph.choose(is_fresh, ZERO, has_jumped),
        }
    }
}

fn checks(graph: &Graph, start: &Start, reporter: &Reporter) -> Vec<Check> {
    let solved = start.solution.blocks.iter().filter(|block| !block.is_sure).map(|block| {
        let size =
            graph.sum(block.unknowns.iter().map(|&unknown| graph.abs(graph.unknown(unknown))));
        let holds = graph.less(size, graph.constant(f64::INFINITY));
        Check {
            holds,
            flaw: Flaw::Unsolved,
            span: reporter.span(&block.rows),
            message: reporter.unsolved(block),
        }
    });
    let agreed = start.redundant.iter().map(|(holds, row, rivals)| Check {
        holds: *holds,
        flaw: Flaw::Clash,
        span: reporter.span(&[*row]),
        message: reporter.clash(*row, rivals),
    });
    solved.chain(agreed).collect()
}

/// The tears come first, so that one whose block fails is blamed before the states that read it.
fn integrated(flow: &Solution, states: &[Unknown], reporter: &Reporter) -> Vec<Kept> {
    let (mut tears, mut others) = (Vec::new(), Vec::new());
    for block in &flow.blocks {
        for &unknown in &block.unknowns {
            let (is_tear, is_state) = (
                block.newton.iter().any(|newton| newton.tears.contains(&unknown)),
                states.binary_search(&unknown).is_ok(),
            );
            if is_tear || is_state {
                let name = format!(
                    "{}{}{}",
                    if is_tear { "guess_" } else { "" },
                    "der_".repeat(unknown.order as usize),
                    reporter.system.signal(unknown.signal)
                );
                let span = if is_tear {
                    reporter.span(&block.rows)
                } else {
                    reporter.system.signal(unknown.signal).span
                };
                let kept = Kept {
                    unknown,
                    is_guess: !is_state,
                    name: name.replace(['.', '#', '…'], "_"),
                    span,
                    trouble: is_tear.then(|| reporter.unsolved(block)),
                };
                if is_tear { tears.push(kept) } else { others.push(kept) }
            }
        }
    }
    tears.extend(others);
    tears
}
