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

#[test]
fn a_reaction_that_fails_in_one_part_shows_in_none() {
    let model = "let hybrid count m = q where
      rec z = period (1.0 | 1.0)
      and n = present z -> last n - 1 init m
      and q = present z -> 12 / n init 0
    let hybrid main () = (count 4, count 2, count 5)";
    let folder = folder(&[("model.zls", model)]);
    for options in ["--every 1", "--final", "--from 5", "--final --partition single"] {
        let (trace, _) = finish(&mut hemiola(&folder, &format!("run model.zls {options}")), 3);
        assert_eq!(trace.lines().last(), Some("2,4,12,3"), "{options}");
    }
}

const LEAPING: &str = "
let hybrid ball kick = y where
  rec der y = v init 1.0 and der v = -9.81 init kick reset up (-. y) -> kick
let hybrid sampled goal = x where
  rec der x = u -. x init 0.0 and u = present (period (0.01)) -> goal -. last x init 0.0
let hybrid echo () = x where
  rec der x = u +. y init 0.0 and init u = 1.0 and present (period (0.01)) -> do u = -. last u done
  and der y = 0.0 init 0.0 reset (disc (last u)) -> last y +. 1.0
let hybrid relay () = y where
  rec der t = 1.0 init 0.0 and u = present up (y) -> -1.0 | up (-. y) -> 1.0 init 1.0
  and der y = u +. 1.2 *. sin t init -1.0
let hybrid wave rate = x where rec der x = v init 1.0 and der v = -. rate *. sin x init 0.0
let hybrid stiff () = y where rec der t = 1.0 init 0.0 and der y = -1e6 *. (y -. sin t) init 1.0
let hybrid crowd () = all where
  forall i in 1 .. 20, y out all do y = ball (float i) done

let hybrid mixed () = (crowd (), sampled 1.0, echo (), relay (), wave 9.0, stiff ())
let hybrid lone () = x where rec x = sampled 2.0
let hybrid driven goal = (sampled goal, ball 3.0)
let hybrid rarely () = (wave 9e4, wave 7e4, z) where rec der z = 1.0 init 0.0 reset up (last z -. 70.0) -> 0.0
let hybrid fails limit = n where
  rec der t = 1.0 init 0.0 and n = present up (t -. limit) -> 1 / (last n) init 0
let hybrid failing () = (crowd (), fails 171.0, fails 170.0)
let hybrid talking () = (crowd (), ()) where present (period (50.0)) -> do () = print_string \"tick\\n\" done
";

#[test]
fn leaps_and_threads_change_no_bit() {
    let folder =
        folder(&[("model.zls", LEAPING), ("goal.csv", "time,goal\n0,1\n90,2\n90,5\n200,0\n")]);
    for (options, status, leaps) in [
        ("mixed --at 1,77,200 --chatter slide", 0, true),
        ("mixed --from 199.9 --chatter slide --crossings contact", 0, true),
        ("lone --final", 0, true),
        ("driven --input goal.csv --at 90,150", 0, true),
        ("rarely --every 20", 0, true),
        ("failing --final", 3, true),
        ("talking --final", 0, false),
    ] {
        let run = |more: &str| {
            let line = format!("run model.zls --until 200 --stats --main {options} {more}");
            let (trace, told) = finish(&mut hemiola(&folder, &line), status);
            let stop = told.lines().find(|line| line.starts_with("error")).map(str::to_owned);
            ((trace, stop, count(&told, "steps"), count(&told, "events")), count(&told, "leaps"))
        };
        // A log looks at every event, so the parts take turns.
        let [held, one, many] = ["--events log.csv", "--threads 1", "--threads 3"].map(run);
        assert_eq!((&one.0, 0), (&held.0, held.1), "{options}");
        assert_eq!(one, many, "{options}");
        assert_eq!(one.1 > 0, leaps, "{options}");
    }
}

#[test]
fn parts_that_differ_in_their_numbers_share_their_code() {
    let model = "
      let hybrid decay (rate, step) = (x, n) where
        rec der x = -. rate *. x init 1.0 and n = present (period (1.0)) -> last n + step init 0
      let hybrid one () = x where (x, _) = decay (0.5, 3)
      let hybrid main () = (x, y, z, l, m, n) where
        rec (y, m) = decay (0.25, 2) and (x, l) = decay (0.5, 3) and (z, n) = decay (0.75, 7)";
    let (code, _) =
        finish(&mut hemiola(&folder(&[("model.zls", model)]), "emit machine model.zls"), 0);
    // One for the three decays, and one for the three counters.
    assert_eq!(code.lines().filter(|line| line.starts_with("machine main'")).count(), 2, "{code}");
    let row = |options: &str| -> Vec<f64> {
        let (trace, _) =
            run(model, &format!("--at 4.5 --solver taylor --rtol 1e-12 --atol 0 {options}"));
        trace.lines().nth(1).unwrap().split(',').skip(1).map(|cell| cell.parse().unwrap()).collect()
    };
    let (all, [x, y, z]) =
        (row("--main main"), [0.5f64, 0.25, 0.75].map(|rate| (-4.5 * rate).exp()));
    let expected = [x, y, z, 15.0, 10.0, 35.0];
    assert!((0..6).all(|at| (all[at] - expected[at]).abs() < 1e-11), "{all:?}");
    assert_eq!(row("--main one"), all[..1]);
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
        ("ball", 100.0, [134, 0, 531, 0, 385]),
        ("sampled", 1.0, [1007, 0, 421, 0, 0]),
        ("stiff", 3000.0, [545, 58, 8249, 300, 0]),
        ("rod", 0.5, [638, 58, 6452, 227, 659]),
        ("crowd", 1.0, [6995, 0, 98393, 0, 12030]),
        ("converter", 0.001, [334, 12, 925, 0, 722]),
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
