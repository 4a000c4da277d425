use super::*;

/// `x' = x * (1 - x)`, whose solution is the logistic curve.
struct Logistic;

const START: f64 = 0.1;

impl System for Logistic {
    fn slopes(&mut self, _: f64, states: &[f64], slopes: &mut [f64]) -> Outcome<()> {
        slopes[0] = states[0] * (1.0 - states[0]);
        Ok(())
    }

    fn is_linear(&self) -> bool {
        false
    }

    fn is_plain(&self) -> bool {
        false
    }

    fn jacobian(&mut self, _: f64, states: &[f64], rows: &mut Rows) -> Outcome<()> {
        rows.clear();
        rows.push(0, 1.0 - 2.0 * states[0]);
        rows.end_row();
        Ok(())
    }

    fn series(&mut self, _: f64, states: &[f64], order: usize, terms: &mut [f64]) -> Outcome<bool> {
        let mut x = vec![states[0]];
        for k in 0..order {
            let square: f64 = (0..=k).map(|j| x[j] * x[k - j]).sum();
            x.push((x[k] - square) / (k + 1) as f64);
        }
        terms[..order].copy_from_slice(&x[1..]);
        Ok(true)
    }
}

/// The errors of a single step, whatever its estimate: at its end, and the largest inside it.
fn errors(method: Method, length: f64) -> [f64; 2] {
    let settings = Settings {
        method,
        relative: 1e-13,
        absolute: 1e-15,
        longest_step: None,
        precision: f64::EPSILON,
    };
    let mut solver = Solver::new(1, Some(Series { order: 6, count: 1, size: 0 }), settings);
    solver.restart(0.0, &[START]);
    solver.segment.advance();
    let stepper = solver.prepare(&mut Logistic, &mut { length }, 1e-9, f64::MAX).unwrap();
    let (segment, work) = (&mut solver.segment, &mut solver.work);
    segment.end = length;
    match stepper {
        Stepper::Explicit => {
            _ = solver.explicit.attempt(&mut Logistic, segment, &settings).unwrap()
        }
        Stepper::Taylor => {
            _ = solver.taylor.as_mut().unwrap().attempt(&mut Logistic, segment, &settings).unwrap()
        }
        Stepper::Implicit => {
            let radau = solver.implicit.as_mut().unwrap();
            radau.attempt(&mut Logistic, segment, &settings, work).unwrap();
            radau.accept(segment);
        }
    }
    let mut error = |part: f64| {
        let mut state = [0.0];
        solver.interpolate(&mut Logistic, part * length, &mut state).unwrap();
        (state[0] - 1.0 / (1.0 + (1.0 / START - 1.0) * (-part * length).exp())).abs()
    };
    [error(1.0), (1..10).map(|tenths| error(f64::from(tenths) / 10.0)).fold(0.0, f64::max)]
}

#[test]
fn each_step_and_each_interpolant_has_its_order() {
    for (method, length, orders) in [
        (Method::Euler, 0.01, [1.0, 1.0]),
        (Method::Rk4, 0.02, [4.0, 3.0]),
        (Method::Dopri5, 0.04, [5.0, 4.0]),
        (Method::Taylor, 0.25, [6.0, 6.0]),
        (Method::Dop853, 0.4, [8.0, 7.0]),
        (Method::Radau, 0.8, [9.0, 5.0]),
    ] {
        // A high order is lost in rounding at the length where a lower one shows.
        let measured = [(0, length), (1, length / 2.0)].map(|(at, length)| {
            (errors(method, length)[at] / errors(method, length / 2.0)[at]).log2() - 1.0
        });
        let is_near = |at: usize| (measured[at] - orders[at]).abs() < 0.4;
        assert!(is_near(0) && is_near(1), "{method:?} has the orders {measured:?}");
    }
}
