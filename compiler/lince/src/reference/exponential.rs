//! Solves `x' = A x + b` by the exponential of the matrix that holds both `A` and `b`.

use super::evaluate::Environment;
use crate::ast::{Expr, Flow, Function};

/// Enough for a matrix whose norm is at most a half.
const TERMS: u32 = 18;

type Matrix = Vec<Vec<f64>>;

pub fn solve(flow: &Flow, start: &Environment, time: f64) -> Environment {
    let variables = || flow.equations.iter().map(|(variable, _)| *variable);
    let mut origin = start.clone();
    variables().for_each(|variable| origin.values[variable] = 0.0);
    let row = |slope: &Expr| {
        let coefficients = variables().map(|variable| coefficient(slope, variable, &origin));
        coefficients.chain([origin.value(slope)]).map(|entry| entry * time).collect()
    };
    let rows = flow.equations.iter().map(|(_, slope)| row(&slope.form));
    let matrix = exponential(rows.chain([vec![0.0; flow.equations.len() + 1]]).collect());
    let mut end = start.clone();
    for (variable, row) in variables().zip(matrix) {
        let before = variables().map(|variable| start.values[variable]).chain([1.0]);
        end.values[variable] =
            row.iter().zip(before).map(|(entry, value)| entry * value).sum::<f64>();
    }
    end
}

/// Of a variable in a linear expression.
fn coefficient(expression: &Expr, variable: usize, origin: &Environment) -> f64 {
    let Expr::Apply(function, operands) = expression else {
        return matches!(expression, Expr::Variable(own) if *own == variable).into();
    };
    let of = |at: usize| coefficient(&operands[at].form, variable, origin);
    let value = |at: usize| origin.value(&operands[at].form);
    match function {
        Function::Add => of(0) + of(1),
        Function::Subtract => of(0) - of(1),
        Function::Negate => -of(0),
        Function::Multiply => of(0) * value(1) + value(0) * of(1),
        Function::Divide => of(0) / value(1),
        _ => 0.0,
    }
}

/// `product * a * b + sum * a`
fn combine(a: &Matrix, b: &Matrix, product: f64, sum: f64) -> Matrix {
    let entry = |row: &[f64], column: usize| {
        product * row.iter().zip(b).map(|(x, other)| x * other[column]).sum::<f64>()
            + sum * row[column]
    };
    a.iter().map(|row| (0..row.len()).map(|column| entry(row, column)).collect()).collect()
}

/// By scaling and squaring. A diagonal entry near 1 is squared as its difference from 1, so that both a
/// small change and a long decay keep their digits.
fn exponential(mut matrix: Matrix) -> Matrix {
    let norm =
        matrix.iter().map(|row| row.iter().map(|entry| entry.abs()).sum()).fold(0.0, f64::max);
    let halvings = (norm.log2().ceil() + 1.0).clamp(0.0, f64::MAX_EXP.into()) as i32;
    matrix.iter_mut().flatten().for_each(|entry| *entry *= 0.5_f64.powi(halvings));
    let zero = combine(&matrix, &matrix, 0.0, 0.0);
    let mut power = (1..=TERMS)
        .rev()
        .map(|k| f64::from(k).recip())
        .fold(zero, |tail, part| combine(&matrix, &tail, part, part));
    let mut less_one: Vec<f64> = power.iter().enumerate().map(|(at, row)| row[at]).collect();
    power.iter_mut().enumerate().for_each(|(at, row)| row[at] += 1.0);
    for _ in 0..halvings {
        let mut square = combine(&power, &power, 1.0, 0.0);
        for (at, own) in less_one.iter_mut().enumerate() {
            let others = (0..power.len())
                .filter(|&other| other != at)
                .map(|other| power[at][other] * power[other][at]);
            *own = *own * (*own + 2.0) + others.sum::<f64>();
            if own.abs() < 0.5 {
                square[at][at] = 1.0 + *own;
            }
        }
        power = square;
    }
    power
}
