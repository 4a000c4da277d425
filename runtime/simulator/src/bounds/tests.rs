use hemiola_model::Operation::{self, *};
use rand_core::{RngCore, SeedableRng};
use rand_pcg::Pcg64;

use super::enclosure::Enclosure;
use super::evaluate::{Singularities, evaluate};
use super::graph::{CONSTANT, Node, input};
use super::interval::Interval;

fn uniform(random: &mut Pcg64, low: f64, high: f64) -> f64 {
    low + (high - low) * f64::from(random.next_u32()) / f64::from(u32::MAX)
}

fn exactly(operation: Operation, a: f64, b: f64) -> f64 {
    match operation {
        Add => a + b,
        Subtract => a - b,
        Multiply => a * b,
        Divide => a / b,
        Min => a.min(b),
        Max => a.max(b),
        Power => a.powf(b),
        Atan2 => a.atan2(b),
        Abs => a.abs(),
        Floor => a.floor(),
        Exp => a.exp(),
        Log => a.ln(),
        Sin => a.sin(),
        Cos => a.cos(),
        Tan => a.tan(),
        Asin => a.asin(),
        Atan => a.atan(),
        Sinh => a.sinh(),
        Cosh => a.cosh(),
        Tanh => a.tanh(),
        AtMost | AtLeast | Opaque => unreachable!("they have no value"),
    }
}

/// Two inputs, and then a few operations.
fn random_graph(random: &mut Pcg64) -> Vec<Node> {
    let mut nodes = vec![input(0), input(1)];
    while nodes.len() < 6 {
        let operation = Operation::ALL[random.next_u32() as usize % Operation::ALL.len()];
        let [a, b, choice] =
            [nodes.len(), nodes.len(), 8].map(|bound| random.next_u32() % bound as u32);
        let is_constant = operation.arity() == 1 || choice % 2 == 0;
        let constant = [2.0, 3.0, -1.0, 0.5, -1.5, 13.0, -2.0, 1.7][random.next_u32() as usize % 8];
        if ![AtMost, AtLeast, Opaque].contains(&operation) {
            let operands = [a, if is_constant { CONSTANT } else { b }];
            nodes.push(Node {
                operation: Some(operation),
                operands,
                constants: [0.0, constant],
                ..input(0)
            });
        }
    }
    nodes
}

/// Gives the share of the enclosures whose remainder is below a thousandth of their range.
fn hold_their_values<const N: usize>() -> f64 {
    let (mut tight, mut all) = (0, 0);
    for seed in 0..20_000 {
        let random = &mut Pcg64::seed_from_u64(seed);
        let (nodes, radius) = (random_graph(random), 10f64.powf(uniform(random, -4.0, 1.0)));
        let curves = [(); 2].map(|()| {
            let terms = std::array::from_fn(|k| {
                uniform(random, -2.0, 2.0) * radius.powi(k.min(3) as i32) / (1 << k) as f64
            });
            Enclosure::<N> { terms, remainder: 0.0, drift: 0.0, range: Interval::ALL }.narrowed()
        });
        let mut room = Vec::new();
        let enclosures = evaluate(&nodes, |word| curves[word], Singularities::Seek, &mut room).all;
        let values_at = |time: f64| {
            let mut values = curves.map(|curve| curve.at(time)).to_vec();
            for node in &nodes[2..] {
                let operand = |side: usize| {
                    values
                        .get(node.operands[side] as usize)
                        .copied()
                        .unwrap_or(node.constants[side])
                };
                values.push(exactly(node.operation.unwrap(), operand(0), operand(1)));
            }
            values
        };
        let times: Vec<f64> = (0..=40).map(|k| f64::from(k) / 20.0 - 1.0).collect();
        let samples: Vec<Vec<f64>> = times.iter().map(|&time| values_at(time)).collect();
        // Beyond these, rounding is no longer small.
        if samples.iter().flatten().any(|value| value.is_nan() || value.abs() > 1e4) {
            continue;
        }
        for (at, enclosure) in enclosures.iter().enumerate().skip(2) {
            let (own, slack) = (enclosure.tightened(), 1e-9);
            let rests: Vec<f64> = times
                .iter()
                .zip(&samples)
                .map(|(&time, values)| values[at] - own.at(time))
                .collect();
            let changes = samples.windows(2).map(|pair| pair[1][at] - pair[0][at]);
            let moves = |sign: f64| {
                changes.clone().map(|change| (sign * change).max(0.0)).fold(0.0, f64::max)
            };
            let is_above = |value: f64, bound: f64| value > bound + slack;
            let fails = samples
                .iter()
                .any(|values| is_above(Interval::point(values[at]).excess(own.range), 0.0))
                || rests.iter().any(|rest| is_above(rest.abs(), own.remainder))
                || rests
                    .windows(2)
                    .any(|pair| is_above((pair[1] - pair[0]).abs(), own.drift / 20.0))
                || is_above(moves(1.0).min(moves(-1.0)), own.backtracking());
            assert!(
                !fails && !own.range.is_undefined(),
                "seed {seed}, {:?}: {own:?}",
                nodes[at].operation
            );
            (tight, all) = (tight + u32::from(own.remainder <= 1e-3 * own.range.width()), all + 1);
        }
    }
    f64::from(tight) / f64::from(all)
}

#[test]
fn enclosures_hold_their_values_and_are_tight() {
    let shares = [hold_their_values::<{ super::COARSE }>(), hold_their_values::<{ super::FINE }>()];
    assert!(shares[0] > 0.3 && shares[1] > 0.7, "{shares:?}");
}
