//! Every hybrid block of the library that has an input, under each wave.
//!
//! The oracle takes tiny Euler steps through a few periods of length 1, by the block's description.
//! The answer then repeats, or grows by the same amount in each period.

use crate::waves::Wave;
use crate::{decades, randoms, results, zelus};

const STEPS: u32 = 50_000;
const DT: f64 = 1.0 / STEPS as f64;
const SETTLED: u32 = 8;
/// Where in the last period the output is compared. Nothing jumps near there.
const PHASE: f64 = 0.83;

/// From its memory, the wave and the time, to its output. It moves the memory on by one step.
type Oracle = fn(&mut [f64; 3], &Wave, f64) -> f64;

fn lag(state: &mut f64, u: f64, tau: f64) -> f64 {
    std::mem::replace(state, *state + DT * (u - *state) / tau)
}

/// A mass on a spring, with 12 radians a period and a damping of 0.7. Gives its place, and its speed times `2 zeta / omega`.
fn spring(memory: &mut [f64; 3], u: f64) -> (f64, f64) {
    let [x, v, _] = *memory;
    (memory[0], memory[1]) = (x + DT * v, v + DT * 12.0 * (12.0 * (u - x) - 1.4 * v));
    (x, 1.4 * v / 12.0)
}

fn flag(truth: bool) -> f64 {
    f64::from(u8::from(truth))
}

/// In a call, `u` is the wave, `p` its period, and `a` its height.
#[rustfmt::skip]
const BLOCKS: [(&str, Oracle); 27] = [
    ("Continuous.integrator 0.0 (u /. p)", |m, w, t| { m[0] += DT * w.at(t); m[0] }),
    ("(Continuous.integrators 2 [| 0.0; 0.0 |] [| 0.0; u /. p |]).(1)", |m, w, t| { m[0] += DT * w.at(t); m[0] }),
    ("Continuous.reset_integrator 0.0 (u /. p, (period (p)), 0.0)", |m, w, t| { m[0] = flag(t.fract() > DT) * m[0] + DT * w.at(t); m[0] }),
    ("Continuous.low_pass (0.3 *. p) u", |m, w, t| lag(&mut m[0], w.at(t), 0.3)),
    ("Continuous.high_pass (0.3 *. p) u", |m, w, t| w.at(t) - lag(&mut m[0], w.at(t), 0.3)),
    ("Continuous.lead_lag (0.6 *. p) (0.3 *. p) u", |m, w, t| 2.0 * w.at(t) - lag(&mut m[0], w.at(t), 0.3)),
    ("p *. Continuous.derivative (0.3 *. p) u", |m, w, t| (w.at(t) - lag(&mut m[0], w.at(t), 0.3)) / 0.3),
    ("Continuous.second_order (12.0 /. p) 0.7 u", |m, w, t| spring(m, w.at(t)).0),
    ("Continuous.notch (12.0 /. p) 0.7 u", |m, w, t| w.at(t) - spring(m, w.at(t)).1),
    ("Continuous.transfer_function 1 [| 1.0 |] [| 0.3 *. p; 1.0 |] u", |m, w, t| lag(&mut m[0], w.at(t), 0.3)),
    ("(Continuous.state_space 1 1 1 [| [| -4.0 /. p |] |] [| [| 4.0 /. p |] |] [| [| 1.0 |] |] [| 0.0 |] [| u |]).(0)", |m, w, t| lag(&mut m[0], w.at(t), 0.25)),
    ("Continuous.pid 1.0 (4.0 /. p) 0.0 0.0 (-. a) a (u -. Continuous.low_pass (0.1 *. p) y)", |m, w, t| {
        let error = w.at(t) - m[1];
        let (wanted, y) = (error + m[0], (error + m[0]).clamp(-1.0, 1.0));
        m[0] += DT * 4.0 * (error + y - wanted);
        lag(&mut m[1], y, 0.1);
        y
    }),
    ("Continuous.sample_and_hold (0.5 *. p) u", |_, w, t| w.at((2.0 * t).floor() / 2.0)),
    ("Continuous.delay 1 (0.5 *. p) (Continuous.low_pass (0.3 *. p) u)", |m, w, t| {
        let (now, part) = (lag(&mut m[0], w.at(t), 0.3), (2.0 * t).fract());
        if part < 2.0 * DT { (m[1], m[2]) = (m[2], now) }
        m[1] + part * (m[2] - m[1])
    }),
    ("Continuous.transport_delay (1.21 *. p) u", |_, w, t| w.at((t - 1.21).max(0.0))),
    ("if Nonlinear.positive (u -. 0.4 *. a) then a else 0.0", |_, w, t| flag(w.at(t) > 0.4)),
    ("a *. Nonlinear.sign (max 0.0 (u -. 0.4 *. a))", |_, w, t| flag(w.at(t) > 0.4)),
    ("Nonlinear.saturation (0.2 *. a) (0.7 *. a) u", |_, w, t| w.at(t).clamp(0.2, 0.7)),
    ("Nonlinear.dead_zone (0.2 *. a) (0.7 *. a) u", |_, w, t| w.at(t) - w.at(t).clamp(0.2, 0.7)),
    ("if Nonlinear.relay (0.2 *. a) (0.7 *. a) u then a else 0.0", |m, w, t| { m[0] = flag(w.at(t) >= 0.7 || (m[0] > 0.0 && w.at(t) > 0.2)); m[0] }),
    ("Nonlinear.limited_integrator 0.0 a 0.0 (400.0 *. (u -. 0.03 *. a) /. p)", |m, w, t| { m[0] = (m[0] + DT * 400.0 * (w.at(t) - 0.03)).clamp(0.0, 1.0); m[0] }),
    ("Nonlinear.rate_limiter (3.0 *. a /. p) (9.0 *. a /. p) (0.02 *. p) u", |m, w, t| { m[0] += DT * ((w.at(t) - m[0]) / 0.02).clamp(-3.0, 9.0); m[0] }),
    ("let z = Continuous.low_pass (0.05 *. p) u in Nonlinear.backlash (0.02 *. a) (z, (u -. z) /. (0.05 *. p))", |m, w, t| {
        let driver = lag(&mut m[0], w.at(t), 0.05);
        m[1] = m[1].clamp(driver - 0.01, driver + 0.01);
        m[1]
    }),
    ("Nonlinear.friction (0.1 *. p) (0.8 *. a) (0.7 *. a) u", |m, w, t| {
        if m[0] > 0.0 || w.at(t) > 0.8 { m[0] = (m[0] + DT * (w.at(t) - 0.7) / 0.1).max(0.0) }
        m[0]
    }),
    ("a *. Sources.pwm (0.5 *. p) (0.1 +. 0.4 *. u /. a)", |_, w, t| flag((2.0 * t).fract() < 0.1 + 0.4 * w.at((2.0 * t).floor() / 2.0))),
    ("let b = Nonlinear.positive (u -. 0.4 *. a) in present (Logic.rises b) -> a | (Logic.falls b) -> 0.0 init 0.0", |_, w, t| flag(w.at(t) > 0.4)),
    ("if Logic.settled (0.001 *. p) (Nonlinear.positive (u -. 0.4 *. a)) then a else 0.0", |_, w, t| flag(w.at((t - 0.001).max(0.0)) > 0.4)),
];

/// The output at `PHASE` after so many periods, and its mean over a period.
fn expected(oracle: Oracle, wave: &Wave, periods: f64) -> [f64; 2] {
    let mut memory = [0.0; 3];
    let period = |k: u32| {
        let times = (0..STEPS).map(|step| f64::from(k) + (f64::from(step) + 0.5) * DT);
        let outputs: Vec<f64> = times.map(|time| oracle(&mut memory, wave, time)).collect();
        let (first, rest) = outputs.split_at((PHASE / DT) as usize);
        [rest[0], DT * first.iter().sum::<f64>(), DT * rest.iter().sum::<f64>()]
    };
    let all: Vec<[f64; 3]> = (0..=SETTLED).map(period).collect();
    let (earlier, last) = (all[SETTLED as usize - 1], all[SETTLED as usize]);
    let after =
        |k: f64| [0, 1, 2].map(|at| last[at] + (k - f64::from(SETTLED)) * (last[at] - earlier[at]));
    let wholes =
        (0..periods as u32).map(|k| all.get(k as usize).copied().unwrap_or(after(k.into())));
    let area = wholes.map(|[_, first, rest]| first + rest).sum::<f64>() + after(periods)[1];
    [after(periods)[0], area / periods]
}

#[test]
fn each_block_follows_each_wave() {
    for (seed, mut random) in randoms(6 * BLOCKS.len() as u64) {
        let ((call, oracle), wave) =
            (BLOCKS[seed / 6 % BLOCKS.len()], Wave::random(&mut random, seed, 1.5).between(STEPS));
        let (periods, height) =
            (decades(&mut random, 1.0, 3.0).round(), decades(&mut random, -1.0, 4.0));
        let equations =
            format!("u = a *. {} and y = ({call}) and der area = y /. p init 0.0", wave.text());
        let model = format!(
            "let p = {:e}\nlet a = {height:e}\n{}",
            wave.period,
            zelus("y, area", &equations)
        );
        let (got, story) = results("model.zls", &model, (periods + PHASE) * wave.period);
        let (got, want) =
            ([got[0] / height, got[1] / height / periods], expected(oracle, &wave, periods));
        // The oracle's own error is about a step, in the time of the quickest change.
        let is_near = |at: usize| (got[at] - want[at]).abs() <= 1e-3 * want[at].abs().max(0.2);
        assert!(is_near(0) && is_near(1), "got {got:?}, want {want:?}\n{story}");
    }
}

#[test]
fn no_block_is_left_out() {
    let sources = [
        ("Continuous", include_str!("../../stdlib/continuous.zls")),
        ("Nonlinear", include_str!("../../stdlib/nonlinear.zls")),
        ("Logic", include_str!("../../stdlib/logic.zls")),
        ("Sources", include_str!("../../stdlib/sources.zls")),
    ];
    for (module, source) in sources {
        let heads = source.lines().filter_map(|line| line.strip_prefix("let hybrid "));
        for name in
            heads.filter(|head| !head.contains(" () =")).filter_map(|head| head.split(' ').next())
        {
            assert!(
                BLOCKS.iter().any(|(call, _)| call.contains(&format!("{module}.{name} "))),
                "{name}"
            );
        }
    }
}
