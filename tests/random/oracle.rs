//! Random hybrid programs with narrow features, against tiny fixed steps that share nothing with the simulator.

use std::array::from_fn;

use crate::choices::Choices;
use crate::{hemiola, seeds, text};

const END: f64 = 24.0;
const ROWS: usize = 4;
/// No feature is narrower than a hundred of the oracle's steps.
const STEPS: usize = 120_000;
const TOLERANCE: f64 = 2e-4;

/// The time, two states, and the output of a relay.
type Point = [f64; 4];

/// An expression of about the size 1, as text and as a function.
struct Expression {
    text: String,
    value: Box<dyn Fn(&Point) -> f64>,
}

fn expression(text: String, value: impl Fn(&Point) -> f64 + 'static) -> Expression {
    Expression { text, value: Box::new(value) }
}

fn between(choices: &mut Choices, low: f64, high: f64) -> f64 {
    low + (high - low) * choices.below(1000) as f64 / 1000.0
}

/// It changes by less than 3 in a unit of time.
fn slow(choices: &mut Choices) -> Expression {
    let (rate, phase, state) =
        (between(choices, 0.2, 2.0), between(choices, 0.0, 6.0), choices.below(2));
    let weight = choices.pick(&[0.0, 0.0, 0.05]);
    expression(
        format!("sin ({rate:?} *. t +. {phase:?} +. {weight:?} *. x{state})"),
        move |point| (rate * point[0] + phase + weight * point[1 + state]).sin(),
    )
}

fn sharp(choices: &mut Choices, depth: usize) -> Expression {
    let (gain, level) = (between(choices, 3.0, 25.0), between(choices, 0.5, 0.99));
    let Expression { text: a, value: f } = slow(choices);
    match choices.below(if depth == 0 { 7 } else { 11 }) {
        0 => {
            let centre = between(choices, 1.0, END);
            let bump = move |point: &Point| (-(gain * (point[0] - centre)).powi(2)).exp();
            expression(format!("exp (-. (({gain:?} *. (t -. {centre:?})) ** 2.0))"), bump)
        }
        1 => expression(format!("tanh ({gain:?} *. ({a} -. {level:?}))"), move |p| {
            (gain * (f(p) - level)).tanh()
        }),
        2 => expression(format!("(max 0.0 ({a} -. {level:?}) /. (1.0 -. {level:?}))"), move |p| {
            (f(p) - level).max(0.0) / (1.0 - level)
        }),
        3 => expression(format!("(({a}) ** 100.0)"), move |p| f(p).powi(100)),
        4 => expression(format!("(1.0 /. (1.0 +. ({gain:?} *. {a}) ** 2.0))"), move |p| {
            1.0 / (1.0 + (gain * f(p)).powi(2))
        }),
        5 => expression(
            format!(
                "Tables.linear 3 [| {level:?} -. 0.1; {level:?}; {level:?} +. 0.2 |] [| 0.0; 1.0; 0.0 |] ({a})"
            ),
            move |p| (1.0 + (f(p) - level) / 0.1).min(1.0 - (f(p) - level) / 0.2).max(0.0),
        ),
        6 => expression(format!("abs_float ({a})"), move |p| f(p).abs()),
        kind => {
            let [Expression { text: a, value: f }, Expression { text: b, value: g }] =
                [(); 2].map(|()| sharp(choices, depth - 1));
            match kind {
                7 => expression(format!("({a} -. {b})"), move |p| f(p) - g(p)),
                8 => expression(format!("({a} *. {b})"), move |p| f(p) * g(p)),
                9 => expression(format!("min ({a}) ({b})"), move |p| f(p).min(g(p))),
                _ => expression(format!("max ({a}) ({b})"), move |p| f(p).max(g(p))),
            }
        }
    }
}

struct Model {
    forces: [Expression; 2],
    leaks: [f64; 2],
    /// The relay turns on as this rises through 0.6, and off as it falls through 0.3.
    watched: Expression,
}

impl Model {
    fn text(&self) -> String {
        let Model { forces: [a, b], leaks: [k0, k1], watched } = self;
        format!(
            "let hybrid main () = (x0, x1, n) where
  rec der t = 1.0 init 0.0
  and der x0 = {} -. {k0:?} *. x0 init 0.0
  and der x1 = {} +. u -. {k1:?} *. x1 init 0.0
  and e = {}
  and rises = up (e -. 0.6)
  and u = present rises -> 1.0 | up (0.3 -. e) -> 0.0 init 0.0
  and n = present rises -> last n + 1 init 0\n",
            a.text, b.text, watched.text
        )
    }

    /// By the classical Runge-Kutta method.
    fn step(&self, point: &Point, length: f64) -> Point {
        let slope = |p: &Point| {
            let own = |at: usize| (self.forces[at].value)(p) - self.leaks[at] * p[1 + at];
            [1.0, own(0), own(1) + p[3], 0.0]
        };
        let along = |slope: Point, part: f64| slope_at(point, slope, part * length);
        let a = slope(point);
        let b = slope(&along(a, 0.5));
        let c = slope(&along(b, 0.5));
        let d = slope(&along(c, 1.0));
        along(from_fn(|at| (a[at] + 2.0 * (b[at] + c[at]) + d[at]) / 6.0), 1.0)
    }

    /// The results at each row. None if an argument turns so near a threshold that either outcome is right.
    fn solve(&self) -> Option<Vec<f64>> {
        let (length, watched) = (END / STEPS as f64, &self.watched.value);
        let (mut point, mut count, mut rows) = ([0.0; 4], 0.0, Vec::new());
        let (mut before, mut change) = (watched(&point), 0.0);
        for step in 1..=STEPS {
            let mut next = self.step(&point, length);
            let after = watched(&next);
            for (level, sign, output) in [(0.6, 1.0, 1.0), (0.3, -1.0, 0.0)] {
                if change * (after - before) < 0.0 && (before - level).abs() < 0.01 {
                    return None;
                } else if sign * (before - level) < 0.0 && sign * (after - level) >= 0.0 {
                    let part = (level - before) / (after - before);
                    next = self.step(&point, part * length);
                    (next[3], count) = (output, count + output);
                    next = self.step(&next, (1.0 - part) * length);
                }
            }
            (point, before, change) = (next, after, after - before);
            rows.extend(
                [point[1], point[2], count].into_iter().filter(|_| step % (STEPS / ROWS) == 0),
            );
        }
        Some(rows)
    }
}

fn slope_at(point: &Point, slope: Point, elapsed: f64) -> Point {
    from_fn(|at| point[at] + elapsed * slope[at])
}

#[test]
fn hybrid_programs_agree_with_tiny_fixed_steps() {
    let (seeds, mut compared) = (seeds(0..40), 0);
    for seed in seeds.clone() {
        let choices = &mut Choices::seeded(seed);
        let model = Model {
            forces: [(); 2].map(|()| sharp(choices, 2)),
            leaks: [(); 2].map(|()| choices.pick(&[0.0, 0.1, 1.0, 300.0])),
            watched: sharp(choices, 1),
        };
        let Some(want) = model.solve() else { continue };
        let options =
            choices.pick(&["", "", "--solver=radau", "--solver=dop853", "--partition=clusters"]);
        let times: Vec<String> =
            (1..=ROWS).map(|row| (END * row as f64 / ROWS as f64).to_string()).collect();
        let line = format!("run --verify --at {} {options}", times.join(","));
        let output = hemiola(&model.text(), &line.split_whitespace().collect::<Vec<_>>());
        let (trace, told) = (text(&output.stdout), text(&output.stderr));
        let cells = trace.lines().skip(1).flat_map(|row| row.split(',').skip(1));
        let got: Vec<f64> = cells.map(|cell| cell.parse().unwrap()).collect();
        let is_near =
            |(got, want): (&f64, &f64)| (got - want).abs() <= TOLERANCE * want.abs().max(1.0);
        assert!(
            got.len() == want.len() && got.iter().zip(&want).all(is_near),
            "seed {seed}: {line}\n{}{told}got {got:?}\nwant {want:?}",
            model.text()
        );
        compared += 1;
    }
    assert!(compared > (seeds.end - seeds.start) * 3 / 4, "{compared}");
}
