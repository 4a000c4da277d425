//! What the simulator promises of whole families of models.

mod common;

use std::f64::consts::TAU;
use std::fs;

use common::{finish, folder, hemiola};
use rand_core::{RngCore, SeedableRng};
use rand_pcg::Pcg64;

const ADAPTIVE: [&str; 5] = ["auto", "dopri5", "dop853", "radau", "taylor"];

fn run(model: &str, options: &str) -> (String, String) {
    let folder = folder(&[("model.zls", model)]);
    finish(&mut hemiola(&folder, &format!("run model.zls --verify {options}")), 0)
}

fn uniform(random: &mut Pcg64, low: f64, high: f64) -> f64 {
    low + (high - low) * f64::from(random.next_u32()) / f64::from(u32::MAX)
}

/// Checks that `up (e)` fires once at each of these times, and at no other. The states are `t` and those of `equations`.
#[track_caller]
fn assert_roots(equations: &str, solver: &str, end: f64, roots: &[f64], tolerance: f64) {
    let model = format!(
        "let hybrid main () = n where rec der t = 1.0 init 0.0 and {equations}
         and n = present up (e) -> last n + 1 init 0"
    );
    let options = format!(
        "--until {end:e} --solver {solver} --rtol 1e-10 --atol 1e-300 --events - -o trace.csv"
    );
    let (log, _) = run(&model, &options);
    let times: Vec<f64> = log
        .lines()
        .filter(|line| line.contains("up (e)"))
        .map(|line| line.split(',').next().unwrap().parse().unwrap())
        .collect();
    let is_near = |(got, want): (&f64, &f64)| (got - want).abs() <= tolerance * end;
    assert!(
        times.len() == roots.len() && times.iter().zip(roots).all(is_near),
        "{model}\n{options}\ngot {times:?}\nwant {roots:?}"
    );
}

#[test]
fn each_root_of_a_polynomial_fires_once() {
    for seed in 0..100 {
        let random = &mut Pcg64::seed_from_u64(seed);
        let end = 10f64.powf(uniform(random, -9.0, 9.0));
        let mut roots = Vec::new();
        for _ in 0..1 + seed % 4 {
            let (root, gap) = (uniform(random, 0.02, 0.9), 10f64.powf(uniform(random, -8.0, -1.5)));
            roots.extend((0..1 + random.next_u32() % 3).map(|k| end * (root + f64::from(k) * gap)));
        }
        roots.sort_by(f64::total_cmp);
        let factors: Vec<String> =
            roots.iter().map(|root| format!("((t -. {root:e}) /. {end:e})")).collect();
        // The last root rises, and every other one before it.
        let rising: Vec<f64> = roots.iter().copied().skip(1 - roots.len() % 2).step_by(2).collect();
        assert_roots(
            &format!("e = {}", factors.join(" *. ")),
            ADAPTIVE[seed as usize % 5],
            end,
            &rising,
            1e-11,
        );
    }
}

#[test]
fn each_root_of_a_sinusoid_fires_once() {
    for seed in 0..100 {
        let random = &mut Pcg64::seed_from_u64(seed);
        let (end, turns) =
            (10f64.powf(uniform(random, -9.0, 9.0)), 10f64.powf(uniform(random, 0.0, 2.5)));
        let (rate, phase) = (TAU * turns / end, uniform(random, 0.0, TAU));
        // From the middle of the wave to a graze of its top or its bottom.
        let level =
            (1.0 - 10f64.powf(uniform(random, -5.0, 0.0))) * if seed % 4 < 2 { 1.0 } else { -1.0 };
        let angles = (0..400).map(|turn| level.asin() + TAU * f64::from(turn));
        let roots: Vec<f64> = angles
            .map(|angle| (angle - phase) / rate)
            .filter(|time| (0.0..end).contains(time))
            .collect();
        let (equations, tolerance) = match seed % 2 {
            0 => (format!("e = sin ({rate:e} *. t +. {phase:e}) -. ({level:e})"), 1e-11),
            _ => {
                let (sine, cosine) = phase.sin_cos();
                (
                    format!(
                        "der s = {rate:e} *. c init {sine:e} and der c = -. {rate:e} *. s init {cosine:e} and e = s -. ({level:e})"
                    ),
                    1e-6,
                )
            }
        };
        assert_roots(&equations, ADAPTIVE[seed as usize % 5], end, &roots, tolerance);
    }
}

const PARTS: &str = "
let hybrid pendulum push = a where
  rec der a = w init push
  and der w = -. sin a init 0.0 reset up (-0.3 -. a) -> -0.95 *. last w
let hybrid stiff input = y where rec der y = -1e7 *. (y -. input) init 2.0
let hybrid busy input = x where rec der x = 50.0 +. input init 0.0 reset up (last x -. 1.0) | (period (0.013)) -> 0.0
let hybrid alone () = a where a = pendulum 1.0
let hybrid beside () = sum where rec a = pendulum 1.0 and sum = a +. stiff 1.0 +. busy 0.0
let hybrid among () = a where
  rec forall i in 1 .. 7, x out all do x = pendulum (float i /. 4.0) done and a = all.(3)
let hybrid feeding () = sum where rec a = pendulum 1.0 and sum = stiff a +. busy a
";

#[test]
fn an_unrelated_part_changes_no_bit() {
    for solver in ADAPTIVE.into_iter().chain(["rk4"]) {
        let trace = |main: &str, partition: &str| {
            // A fixed step would be unstable.
            let model = if solver == "auto" || solver == "radau" {
                PARTS.to_owned()
            } else {
                PARTS.replace("1e7", "1e2")
            };
            run(
                &model,
                &format!(
                    "--main {main} --vars a --at 1,7.5,20 --solver {solver} --partition {partition}"
                ),
            )
            .0
        };
        let alone = trace("alone", "independent");
        assert_eq!(trace("beside", "independent"), alone, "{solver}");
        assert_eq!(trace("among", "independent"), alone, "{solver}");
        assert_eq!(trace("feeding", "clusters"), alone, "{solver}");
        assert_ne!(trace("beside", "single"), alone, "{solver}");
    }
}

fn count(stats: &str, name: &str) -> u64 {
    stats
        .lines()
        .find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
        .unwrap()
        .parse()
        .unwrap()
}

/// A wrong recurrence would give the right values too, but only by very short steps.
#[test]
fn the_series_of_every_smooth_function_is_right() {
    type Integral = fn(f64) -> f64;
    let pairs: [(&str, Integral); 15] = [
        ("cos u", f64::sin),
        ("sin u", |u| -u.cos()),
        ("tan u", |u| -u.cos().ln()),
        ("tanh u", |u| u.cosh().ln()),
        ("sinh u +. 2.0 *. cosh u", |u| u.cosh() + 2.0 * u.sinh()),
        ("exp (u *. u) *. u", |u| (u * u).exp() / 2.0),
        ("log u", |u| u * u.ln() - u),
        ("log10 u", |u| (u * u.ln() - u) / 10f64.ln()),
        ("asin u", |u| u * u.asin() + (1.0 - u * u).sqrt()),
        ("acos u", |u| u * u.acos() - (1.0 - u * u).sqrt()),
        ("atan u", |u| u * u.atan() - (1.0 + u * u).ln() / 2.0),
        ("sqrt u /. u", |u| 2.0 * u.sqrt()),
        ("u ** 5.0", |u| u.powi(6) / 6.0),
        ("u ** (-1.5)", |u| -2.0 / u.sqrt()),
        ("u ** u *. (1.0 +. log u)", |u| u.powf(u)),
    ];
    for (slope, integral) in pairs {
        // In the end u is 0.7.
        let model = format!(
            "let hybrid main () = y where rec der u = u init 0.35 and der y = u *. ({slope}) init 0.0"
        );
        let (trace, stats) = run(
            &model,
            &format!("--at {} --solver taylor --rtol 1e-12 --atol 1e-14 --stats", 2f64.ln()),
        );
        let got: f64 = trace.trim().rsplit(',').next().unwrap().parse().unwrap();
        assert!((got - (integral(0.7) - integral(0.35))).abs() < 1e-11, "{slope}: {got}");
        assert!(
            count(&stats, "steps") == count(&stats, "taylor steps")
                && count(&stats, "rejected steps") == 0,
            "{slope}\n{stats}"
        );
    }
}

#[test]
fn auto_turns_to_the_implicit_method_and_back() {
    let model = "let hybrid main () = y where
      rec der t = 1.0 init 0.0
      and rate = present (period (50.0 | 1000.0)) -> 1e7 | (period (100.0 | 1000.0)) -> 1.0 init 1.0
      and der y = -. rate *. (y -. sin t) +. cos t init 0.0";
    let work = |end: u32| {
        let (_, stats) = run(model, &format!("--until {end} --final --stats"));
        (count(&stats, "steps"), count(&stats, "implicit steps"))
    };
    let [mild, stiff, mild_again] = [49, 99, 1000].map(work);
    assert!(mild.1 < 10 && stiff.1 > mild.1 + 20 && stiff.0 < mild.0 + 700, "{mild:?} {stiff:?}");
    assert!(10 * (mild_again.1 - stiff.1) < mild_again.0 - stiff.0, "{stiff:?} {mild_again:?}");
}

/// These are no right values, but a record: a change that makes one larger needs its reason.
#[test]
fn small_versions_of_the_benchmarks_take_their_usual_work() {
    let counters = [
        "steps",
        "rejected steps",
        "derivative evaluations",
        "factorisations",
        "crossing evaluations",
    ];
    for (name, end, usual) in [
        ("oscillator", 100.0, [564, 0, 1921, 0, 0]),
        ("ball", 100.0, [134, 0, 531, 0, 1258]),
        ("sampled", 1.0, [1007, 0, 421, 0, 0]),
        ("stiff", 3000.0, [570, 61, 8693, 279, 0]),
        ("rod", 0.5, [638, 58, 6452, 227, 2688]),
        ("crowd", 1.0, [6995, 0, 98393, 0, 227575]),
        ("converter", 0.001, [334, 12, 859, 0, 951]),
    ] {
        let path = format!("{}/../../tests/bench/models/{name}.zls", env!("CARGO_MANIFEST_DIR"));
        let (_, stats) = run(
            &fs::read_to_string(path).unwrap(),
            &format!("--until {end} --final --rtol 1e-8 --atol 1e-10 --stats"),
        );
        assert_eq!(counters.map(|counter| count(&stats, counter)), usual, "{name}");
    }
}

#[test]
fn a_paced_run_writes_its_file_as_it_goes() {
    let folder = folder(&[("clock.zls", "let hybrid main () = t where rec der t = 1.0 init 0.0")]);
    let mut child =
        hemiola(&folder, "run clock.zls --realtime 1e-9 --every 1 -o trace.csv").spawn().unwrap();
    // The second row is due in thirty years.
    let trace = || fs::read_to_string(folder.path().join("trace.csv")).unwrap_or_default();
    while trace().lines().count() < 2 {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::yield_now();
    }
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(trace(), "time,t\n0,0\n");
}
