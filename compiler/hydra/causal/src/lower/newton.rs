//! Newton's method as a counted loop. A step that makes the residuals worse is halved.

use hemiola_flow::{Atom, Clock, Definition};
use hemiola_machine::Math;
use hemiola_machine::Operator::{self, *};
use itertools::{Itertools, izip};

use super::{Builder, Stage};
use crate::blocks::Newton;
use crate::graph::{Leaf, Memo};

/// In a flow, where the guess is close, and at a start.
const ITERATIONS: [u32; 2] = [40, 300];
/// A step within an absolute and a relative bound is the last. If none is, the second pair must do.
const CONVERGED: [f64; 2] = [1e-13, 1e-9];
const ENOUGH: [f64; 2] = [1e-7, 1e-7];

/// What one iteration hands to the next.
#[derive(Clone)]
struct Progress {
    is_done: Atom,
    is_near: Atom,
    /// The sum of the squares of the residuals, at `best`.
    error: Atom,
    best: Vec<Atom>,
    trial: Vec<Atom>,
}

impl Progress {
    fn atoms(&self) -> Vec<Atom> {
        [&[self.is_done, self.is_near, self.error], &self.best[..], &self.trial].concat()
    }

    fn of(atoms: &[Atom]) -> Progress {
        let (best, trial) = atoms[3..].split_at((atoms.len() - 3) / 2);
        Progress {
            is_done: atoms[0],
            is_near: atoms[1],
            error: atoms[2],
            best: best.into(),
            trial: trial.into(),
        }
    }
}

/// Gives the tears their values, which are NaN if there is no solution.
pub fn solve(stage: &mut Stage, builder: &mut Builder, newton: &Newton) {
    let (plan, graph) = (stage.plan, &stage.plan.graph);
    let atoms: Memo<Atom> = newton
        .given(graph)
        .into_iter()
        .map(|leaf| (graph.leaf(leaf), stage.atom(builder, graph.leaf(leaf))))
        .collect();
    let is_start = stage.is_start;
    let guess =
        |tear| if is_start { plan.start.guesses[&tear] } else { graph.leaf(Leaf::Kept(tear)) };
    let trial = newton.tears.iter().map(|&tear| stage.atom(builder, guess(tear))).collect_vec();
    let firsts = Progress {
        is_done: Atom::of(false),
        is_near: Atom::of(false),
        error: Atom::of(f64::INFINITY),
        best: trial.clone(),
        trial,
    }
    .atoms();

    let over = builder
        .node
        .clocks
        .push(Clock::Loop { parent: builder.clock, count: ITERATIONS[usize::from(is_start)] });
    let results = firsts
        .iter()
        .map(|&first| builder.push(builder.node.scalar(first), Definition::Void))
        .collect_vec();
    builder.on(over, |builder| {
        let carried = results
            .iter()
            .map(|&result| {
                builder.emit(builder.node.equations[result].scalar, Definition::Carried(result))
            })
            .collect_vec();
        let old = Progress::of(&carried);
        let [working, resting] = [0, 1].map(|value| builder.when(old.is_done, value));
        let new = builder.on(working, |builder| {
            iterate(
                &mut Stage { plan, is_start, clock: working, atoms, jumps: Vec::new() },
                builder,
                newton,
                &old,
            )
        });
        for (&result, first, old, new) in izip!(&results, firsts, carried, new.atoms()) {
            let next = builder.push(
                builder.node.scalar(old),
                Definition::Merge(vec![(working, new), (resting, old)]),
            );
            builder.node.equations[result].definition =
                Definition::Accumulator { first, next, over };
        }
    });
    let last = Progress::of(&results.into_iter().map(Atom::Variable).collect_vec());
    for (&tear, value) in newton.tears.iter().zip(last.trial) {
        stage.set(Leaf::Unknown(tear), builder.select(last.is_near, value, Atom::of(f64::NAN)));
    }
}

fn iterate(stage: &mut Stage, builder: &mut Builder, newton: &Newton, old: &Progress) -> Progress {
    let graph = &stage.plan.graph;
    newton
        .tears
        .iter()
        .zip(&old.trial)
        .for_each(|(&tear, &value)| stage.set(Leaf::Unknown(tear), value));
    let mut are_within = |[absolute, relative]: [f64; 2]| {
        let is_over = newton.tears.iter().zip(&newton.steps).map(|(&tear, &step)| {
            graph.less(
                graph.add(
                    graph.constant(absolute),
                    graph.scaled(relative, graph.abs(graph.unknown(tear))),
                ),
                graph.abs(step),
            )
        });
        let over = stage.atom(builder, graph.sum(is_over));
        builder.apply(Equal, &[over, Atom::of(0.0)])
    };
    let (is_last, is_enough) = (are_within(CONVERGED), are_within(ENOUGH));
    let error = stage.atom(
        builder,
        graph.sum(newton.residuals.iter().map(|&residual| graph.multiply(residual, residual))),
    );
    let size = stage.atom(
        builder,
        graph.sum(newton.steps.iter().map(|&step| graph.abs(step)).chain([newton.steepness])),
    );
    let (has_step, has_best) = (is_finite(builder, size), is_finite(builder, old.error));
    let (is_exact, is_better) =
        (builder.apply(Equal, &[error, Atom::of(0.0)]), builder.apply(Less, &[error, old.error]));
    let is_good = builder.apply(Or, &[is_better, is_last]);
    let is_taken = builder.apply(And, &[has_step, is_good]);
    let is_done = builder.select(is_taken, is_last, is_exact);
    let is_near = builder.select(is_taken, is_enough, old.is_near);

    let (mut best, mut trial) = (Vec::new(), Vec::new());
    for (at, (&value, &earlier, &step)) in izip!(&old.trial, &old.best, &newton.steps).enumerate() {
        let step = stage.atom(builder, step);
        let (onward, sum) =
            (builder.apply(Subtract, &[value, step]), builder.apply(Add, &[value, earlier]));
        // A guess of zero is often singular, and so is one with equal members.
        let aside = builder.apply(Add, &[value, Atom::of(0.5 + 0.1 * (at % 7) as f64)]);
        let halfway = builder.apply(Multiply, &[sum, Atom::of(0.5)]);
        let elsewhere = builder.select(has_best, halfway, aside);
        let otherwise = builder.select(is_exact, value, elsewhere);
        trial.push(builder.select(is_taken, onward, otherwise));
        best.push(builder.select(is_taken, value, earlier));
    }
    Progress {
        is_done,
        is_near: builder.apply(Or, &[is_done, is_near]),
        error: builder.select(is_taken, error, old.error),
        best,
        trial,
    }
}

pub fn is_finite(builder: &mut Builder, value: Atom) -> Atom {
    let size = builder.apply(Operator::Math(Math::Fabs), &[value]);
    builder.apply(Less, &[size, Atom::of(f64::INFINITY)])
}
