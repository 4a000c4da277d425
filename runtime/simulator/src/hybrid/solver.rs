//! An explicit Runge-Kutta pair with dense output: it takes a step, and then interpolates inside it.

use crate::Outcome;

pub trait System {
    fn slopes(&mut self, states: &[f64], slopes: &mut [f64]) -> Outcome<()>;
}

#[derive(Clone, Copy)]
pub struct Tolerances {
    pub relative: f64,
    pub absolute: f64,
    pub longest_step: f64,
}

/// Why no step is possible.
pub struct Stuck {
    pub state: usize,
    pub slope: f64,
}

const STAGES: usize = 7;

/// Dormand and Prince, "A family of embedded Runge-Kutta formulae" (1980): order 5, with an error
/// estimate of order 4. The last row is the solution, so its slope starts the next step.
const ROWS: [[f64; STAGES - 1]; STAGES - 1] = [
    [1.0 / 5.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    [3.0 / 40.0, 9.0 / 40.0, 0.0, 0.0, 0.0, 0.0],
    [44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0, 0.0, 0.0, 0.0],
    [19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0, 0.0, 0.0],
    [9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0, 0.0],
    [35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];
/// The sum of each row.
const NODES: [f64; STAGES - 1] = [1.0 / 5.0, 3.0 / 10.0, 4.0 / 5.0, 8.0 / 9.0, 1.0, 1.0];
const ERROR: [f64; STAGES] = [
    71.0 / 57600.0,
    0.0,
    -71.0 / 16695.0,
    71.0 / 1920.0,
    -17253.0 / 339200.0,
    22.0 / 525.0,
    -1.0 / 40.0,
];
/// What lifts the cubic through both ends to order 4 (Shampine, "Some practical Runge-Kutta formulas", 1986).
const DENSE: [f64; STAGES] = [
    -12715105075.0 / 11282082432.0,
    0.0,
    87487479700.0 / 32700410799.0,
    -10690763975.0 / 1880347072.0,
    701980252875.0 / 199316789632.0,
    -1453857185.0 / 822651844.0,
    69997945.0 / 29380423.0,
];

const SAFETY: f64 = 0.8;
const MOST_GROWTH: f64 = 5.0;
/// A step is at most this part of the time so far, so that a system at rest cannot stride over what comes.
const LONGEST_PART: f64 = 1.0 / 16.0;
const MOST_SHRINKING: f64 = 0.1;
/// A tighter relative tolerance would only measure rounding.
const FINEST_TOLERANCE: f64 = 8.0 * f64::EPSILON;

pub struct Solver {
    tolerances: Tolerances,
    /// The ends of the last step, and the states there.
    start: f64,
    pub end: f64,
    before: Vec<f64>,
    after: Vec<f64>,
    slopes: [Vec<f64>; STAGES],
    /// For each state, its interpolant in powers of the time since `start`, once that is needed. In
    /// this form it stays accurate in a tiny part of a long step.
    dense: Vec<[f64; 4]>,
    has_dense: bool,
    /// The step to try next. It outlives a restart, since events seldom change the time scale.
    proposal: Option<f64>,
    first: Option<f64>,
    pub steps: u64,
    pub rejections: u64,
}

/// The weighted sum of the slopes of one state, taken relative to the first. A constant slope then
/// gives exactly 0, so that a clock stays exact.
#[inline(always)]
fn departure(weights: &[f64], slopes: &[Vec<f64>], state: usize) -> f64 {
    weights
        .iter()
        .zip(slopes)
        .skip(1)
        .filter(|(weight, _)| **weight != 0.0)
        .map(|(weight, stage)| weight * (stage[state] - slopes[0][state]))
        .sum()
}

impl Solver {
    pub fn new(states: usize, tolerances: Tolerances) -> Solver {
        let zeros = || vec![0.0; states];
        let tolerances =
            Tolerances { relative: tolerances.relative.max(FINEST_TOLERANCE), ..tolerances };
        let (slopes, dense) = (std::array::from_fn(|_| zeros()), vec![[0.0; 4]; states]);
        Solver {
            tolerances,
            start: 0.0,
            end: 0.0,
            before: zeros(),
            after: zeros(),
            slopes,
            dense,
            has_dense: false,
            proposal: None,
            first: None,
            steps: 0,
            rejections: 0,
        }
    }

    pub fn restart(&mut self, system: &mut impl System, time: f64, states: &[f64]) -> Outcome<()> {
        if time < self.end {
            // The step reached past an event, so a longer one would be wasted.
            self.proposal = self.proposal.map(|proposal| proposal.min(self.end - self.start));
        }
        (self.start, self.end) = (time, time);
        self.after.copy_from_slice(states);
        system.slopes(states, &mut self.slopes[STAGES - 1])
    }

    /// Takes one step, which does not pass `horizon`.
    pub fn step(&mut self, system: &mut impl System, horizon: f64) -> Outcome<Result<(), Stuck>> {
        (self.start, self.has_dense) = (self.end, false);
        std::mem::swap(&mut self.before, &mut self.after);
        self.slopes.swap(0, STAGES - 1);
        if let Some(state) = self
            .before
            .iter()
            .zip(&self.slopes[0])
            .position(|(value, slope)| !value.is_finite() || !slope.is_finite())
        {
            return Ok(Err(Stuck { state, slope: self.slopes[0][state] }));
        }
        let shortest = (4.0 * f64::EPSILON * self.start).max(f64::MIN_POSITIVE);
        let mut wanted = self.proposal.unwrap_or_else(|| self.first_step());
        let first = *self.first.get_or_insert(wanted);
        wanted = wanted
            .min((LONGEST_PART * self.start).max(first / LONGEST_PART))
            .min(self.tolerances.longest_step)
            .max(shortest);
        let mut most_growth = MOST_GROWTH;
        loop {
            self.end = (self.start + wanted).min(horizon);
            let length = self.end - self.start;
            let (error, worst) = self.attempt(system, length)?;
            if error <= 1.0 {
                // A step that the horizon cut short says nothing against the longer one.
                self.proposal = Some(if self.end == horizon {
                    wanted
                } else {
                    length * growth(error).min(most_growth)
                });
                self.steps += 1;
                return Ok(Ok(()));
            }
            self.rejections += 1;
            (wanted, most_growth) = (length * growth(error).max(MOST_SHRINKING), 1.0);
            if wanted < shortest {
                let undefined = self
                    .slopes
                    .iter()
                    .find_map(|stage| stage.iter().position(|slope| slope.is_nan()));
                return Ok(Err(undefined
                    .map_or(Stuck { state: worst, slope: self.slopes[0][worst] }, |state| {
                        Stuck { state, slope: f64::NAN }
                    })));
            }
        }
    }

    /// A small part of the time in which the quickest state changes by its own size.
    fn first_step(&self) -> f64 {
        let Tolerances { relative, absolute, .. } = self.tolerances;
        let times = self
            .before
            .iter()
            .zip(&self.slopes[0])
            .map(|(value, slope)| (value.abs() + absolute / relative) / slope.abs());
        1e-3 * times.filter(|time| *time > 0.0).fold(1.0, f64::min)
    }

    /// The error of a step relative to the tolerance, and the state that has it. NaN counts as infinite.
    fn attempt(&mut self, system: &mut impl System, length: f64) -> Outcome<(f64, usize)> {
        macro_rules! stages {
            ($($row:literal)*) => {$(
                for (state, (after, before)) in self.after.iter_mut().zip(&self.before).enumerate() {
                    *after = before + length * (NODES[$row] * self.slopes[0][state] + departure(&ROWS[$row], &self.slopes, state));
                }
                system.slopes(&self.after, &mut self.slopes[$row + 1])?;
            )*};
        }
        stages!(0 1 2 3 4 5);
        let mut worst = (0.0, 0);
        for (state, (after, before)) in self.after.iter().zip(&self.before).enumerate() {
            let allowed =
                self.tolerances.absolute + self.tolerances.relative * after.abs().max(before.abs());
            let error = (length * departure(&ERROR, &self.slopes, state)).abs()
                / allowed.max(f64::MIN_POSITIVE);
            if error.is_nan() || !after.is_finite() {
                return Ok((f64::INFINITY, state));
            } else if error > worst.0 {
                worst = (error, state);
            }
        }
        Ok(worst)
    }

    /// Whether some state is so far below the absolute tolerance that the last step may have its sign wrong.
    pub fn is_coarse(&self) -> bool {
        const COARSEST: f64 = 1e-3;
        let error =
            |state| ((self.end - self.start) * departure(&ERROR, &self.slopes, state)).abs();
        self.before
            .iter()
            .zip(&self.after)
            .enumerate()
            .any(|(state, (before, after))| error(state) > COARSEST * before.abs().max(after.abs()))
    }

    /// Takes the last step back, to try one half as long.
    pub fn retreat(&mut self) {
        (self.proposal, self.end) = (Some((self.end - self.start) / 2.0), self.start);
        std::mem::swap(&mut self.before, &mut self.after);
        self.slopes.swap(0, STAGES - 1);
        (self.steps, self.rejections) = (self.steps - 1, self.rejections + 1);
    }

    /// The states at the start of the last step, even if that failed.
    pub fn before(&self) -> &[f64] {
        &self.before
    }

    /// The states at a time in the last step.
    pub fn interpolate(&mut self, time: f64, states: &mut [f64]) {
        if time == self.end {
            return states.copy_from_slice(&self.after);
        }
        let length = self.end - self.start;
        if !std::mem::replace(&mut self.has_dense, true) {
            for (state, dense) in self.dense.iter_mut().enumerate() {
                let (first, last) = (self.slopes[0][state], self.slopes[STAGES - 1][state]);
                let bend = departure(&ROWS[STAGES - 2], &self.slopes, state);
                let (turn, lift) = (last - first, departure(&DENSE, &self.slopes, state));
                *dense = [first, 3.0 * bend - turn + lift, turn - 2.0 * bend - 2.0 * lift, lift];
            }
        }
        let elapsed = time - self.start;
        let part = elapsed / length;
        for ((state, before), [slope, a, b, c]) in
            states.iter_mut().zip(&self.before).zip(&self.dense)
        {
            *state = before + elapsed * (slope + part * (a + part * (b + part * c)));
        }
    }
}

/// How much longer a step may be than one that had this error.
fn growth(error: f64) -> f64 {
    SAFETY * f64::from((error as f32).powf(-0.2))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `x' = x * (1 - x)`, whose solution from 0.1 is the logistic curve.
    struct Logistic;

    impl System for Logistic {
        fn slopes(&mut self, states: &[f64], slopes: &mut [f64]) -> Outcome<()> {
            slopes[0] = states[0] * (1.0 - states[0]);
            Ok(())
        }
    }

    /// The errors of a single step, at its end and the largest inside it.
    fn errors(length: f64) -> [f64; 2] {
        let mut solver = Solver::new(
            1,
            Tolerances { relative: 1.0, absolute: 1.0, longest_step: f64::INFINITY },
        );
        solver.proposal = Some(length);
        solver.restart(&mut Logistic, 0.0, &[0.1]).unwrap();
        assert!(solver.step(&mut Logistic, f64::INFINITY).unwrap().is_ok());
        let mut error = |part: f64| {
            let mut state = [0.0];
            solver.interpolate(part * length, &mut state);
            (state[0] - 1.0 / (1.0 + 9.0 * (-part * length).exp())).abs()
        };
        [error(1.0), (1..10).map(|tenths| error(f64::from(tenths) / 10.0)).fold(0.0, f64::max)]
    }

    #[test]
    fn the_step_has_order_five_and_the_interpolant_four() {
        let (long, short) = (errors(0.04), errors(0.02));
        for (at, order) in [5.0, 4.0].into_iter().enumerate() {
            let measured = (long[at] / short[at]).log2() - 1.0;
            assert!((measured - order).abs() < 0.3, "measured order {measured}, not {order}");
        }
    }
}
