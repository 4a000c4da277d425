//! Finds how often each equation must be differentiated, so that each highest derivative has its own
//! (Pantelides, "The consistent initialization of differential-algebraic systems", 1988).

use itertools::Itertools;

use crate::graph::{Expr, Graph, Unknown};
use crate::matching::Matching;

/// An expression that must be zero.
#[derive(Clone, Copy)]
pub struct Row {
    pub residual: Expr,
    /// The equation of the system that it comes from, and how often that is differentiated.
    pub origin: Option<(usize, u32)>,
}

/// Rows and signals that cannot be matched.
#[derive(Default)]
pub struct Imbalance {
    pub excess: Vec<usize>,
    pub free: Vec<usize>,
}

pub struct Reduced {
    /// First the rows that give the highest derivatives, then those that these are the derivatives of, and so on.
    pub levels: Vec<Vec<Row>>,
    /// The highest order of each signal, and that in the equations as they are written.
    pub highest: Vec<u32>,
    pub written: Vec<u32>,
}

/// `signals` are those to be found, of `count`. `wanted` are derivatives that must be among the unknowns.
pub fn reduce(
    graph: &Graph,
    rows: &[Row],
    signals: &[usize],
    count: usize,
    wanted: &[Unknown],
) -> Result<Reduced, Imbalance> {
    let highest_in = |row: &Row| {
        let descending = graph
            .unknowns(row.residual)
            .into_iter()
            .sorted_by_key(|unknown| (unknown.signal, !unknown.order));
        descending.dedup_by(|a, b| a.signal == b.signal).collect_vec()
    };
    let unknowns = rows.iter().map(highest_in).collect_vec();
    check_balance(&unknowns, signals, count)?;

    let raised = |mut orders: Vec<u32>, unknown: &Unknown| {
        orders[unknown.signal] = orders[unknown.signal].max(unknown.order);
        orders
    };
    let written = unknowns.iter().flatten().fold(vec![0; count], raised);
    let (mut highest, mut times) =
        (wanted.iter().fold(written.clone(), raised), vec![0; rows.len()]);
    let mut matching = Matching::new(count);
    for row in 0..rows.len() {
        while !matching.add(row, |row| {
            let (times, highest) = (times[row], &highest);
            unknowns[row]
                .iter()
                .filter(move |unknown| unknown.order + times == highest[unknown.signal])
                .map(|unknown| unknown.signal)
        }) {
            times[row] += 1;
            for (signal, rival) in matching.rivals() {
                highest[signal] += 1;
                times[rival] += 1;
            }
        }
    }

    let mut levels = vec![Vec::new(); 1 + times.iter().copied().max().unwrap_or(0) as usize];
    for (row, times) in rows.iter().zip(times) {
        let derived = |row: &Row| Row {
            residual: graph.rate(row.residual),
            origin: row.origin.map(|(at, order)| (at, order + 1)),
        };
        let mut row = *row;
        for level in (0..=times as usize).rev().take_while(|_| !graph.is_full()) {
            levels[level].push(row);
            row = if level > 0 { derived(&row) } else { row };
        }
    }
    Ok(Reduced { levels, highest, written })
}

/// Any row of the excess could be dropped, and any free signal could take a new one (Dulmage and Mendelsohn).
fn check_balance(
    unknowns: &[Vec<Unknown>],
    signals: &[usize],
    count: usize,
) -> Result<(), Imbalance> {
    let (mut matching, mut imbalance) = (Matching::new(count), Imbalance::default());
    for row in 0..unknowns.len() {
        if !matching.add(row, |row| unknowns[row].iter().map(|unknown| unknown.signal)) {
            imbalance
                .excess
                .extend([row].into_iter().chain(matching.rivals().map(|(_, rival)| rival)));
            matching.close();
        }
    }
    imbalance.free.extend(signals.iter().filter(|&&signal| matching.owners[signal].is_none()));
    if imbalance.excess.is_empty() && imbalance.free.is_empty() {
        return Ok(());
    }
    let matched = signals.iter().filter_map(|&signal| Some((signal, matching.owners[signal]?)));
    let mut readers = matched
        .flat_map(|(signal, row)| unknowns[row].iter().map(move |read| (read.signal, signal)))
        .into_group_map();
    let mut at = 0;
    while let Some(signal) = imbalance.free.get(at) {
        imbalance.free.extend(readers.remove(signal).into_iter().flatten());
        at += 1;
    }
    imbalance.free = imbalance.free.into_iter().unique().collect();
    Err(imbalance)
}
