//! Seeded families of models with narrow features, over random widths, frequencies and scales, for up to
//! a thousand periods. All run with the default options, and must give no warning.

mod blocks;
#[path = "../common.rs"]
mod common;
mod waves;

use common::{finish, folder, hemiola};
use rand_core::{RngCore, SeedableRng};
use rand_pcg::Pcg64;
use waves::Wave;

fn uniform(random: &mut Pcg64, low: f64, high: f64) -> f64 {
    low + (high - low) * f64::from(random.next_u32()) / f64::from(u32::MAX)
}

/// Between two powers of ten.
fn decades(random: &mut Pcg64, low: f64, high: f64) -> f64 {
    10f64.powf(uniform(random, low, high))
}

/// `HEMIOLA_SEEDS=FIRST..END` picks others than the usual.
fn randoms(usual: u64) -> impl Iterator<Item = (usize, Pcg64)> {
    let given = std::env::var("HEMIOLA_SEEDS").unwrap_or(format!("0..{usual}"));
    let (first, end) = given.split_once("..").expect("HEMIOLA_SEEDS is FIRST..END");
    (first.parse().unwrap()..end.parse().unwrap())
        .map(|seed| (seed as usize, Pcg64::seed_from_u64(seed)))
}

/// The results at a time, and a text that says how to get them again.
#[track_caller]
fn results(file: &str, model: &str, time: f64) -> (Vec<f64>, String) {
    let line = format!("run {file} --verify --at {time:e}");
    println!("{line}\n{model}");
    let (trace, told) = finish(&mut hemiola(&folder(&[(file, model)]), &line), 0);
    let story = format!("{line}\n{model}\n{trace}{told}");
    assert!(told.is_empty(), "{story}");
    (
        trace
            .lines()
            .last()
            .unwrap()
            .split(',')
            .skip(1)
            .map(|cell| cell.parse().unwrap())
            .collect(),
        story,
    )
}

fn zelus(results: &str, equations: &str) -> String {
    format!("let hybrid main () = ({results}) where rec der t = 1.0 init 0.0 and {equations}")
}

/// The error of a run is some multiple of `--rtol`, which grows with its length.
#[track_caller]
fn assert_near(got: f64, want: f64, story: &str) {
    assert!((got - want).abs() <= 3e-4 * want.abs(), "want {want}\n{story}");
}

#[test]
fn no_feature_of_a_wave_is_skipped() {
    for (seed, mut random) in randoms(60) {
        let wave = Wave::random(&mut random, seed, 4.0);
        let periods = decades(&mut random, 0.0, 3.0).round();
        // Each period adds far more than the absolute tolerance.
        let gain = decades(&mut random, -1.0, 6.0) / wave.period / wave.mean();
        let model = zelus("x", &format!("der x = {gain:e} *. {} init 0.0", wave.text()));
        let (got, story) = results("model.zls", &model, periods * wave.period);
        assert_near(got[0], gain * wave.mean() * wave.period * periods, &story);
    }
}

#[test]
fn no_crossing_of_a_wave_is_missed() {
    for (seed, mut random) in randoms(60) {
        let wave = Wave::random(&mut random, seed, 7.0);
        let (periods, scale) =
            (decades(&mut random, 0.0, 3.0).round(), decades(&mut random, -9.0, 9.0));
        let level = uniform(&mut random, 0.05, 0.95);
        let equations = format!(
            "e = {scale:e} *. ({} -. {level:e})
             and rises = present up (e) -> last rises + 1 init 0
             and falls = present up (-. e) -> last falls + 1 init 0",
            wave.text()
        );
        let (got, story) =
            results("model.zls", &zelus("rises, falls", &equations), periods * wave.period);
        assert_eq!(got, [periods; 2], "{story}");
    }
}

#[test]
fn a_lone_pulse_is_found_in_each_language() {
    for (seed, mut random) in randoms(36) {
        let end = decades(&mut random, -6.0, 6.0);
        let (centre, width) =
            (uniform(&mut random, 0.3, 0.9) * end, decades(&mut random, -8.0, -2.0) * end);
        let (area, u) =
            (decades(&mut random, -2.0, 6.0), format!("((t - {centre:e}) / {width:e})"));
        let (shape, own) = match seed / 3 % 4 {
            0 => (format!("exp(0.0 - {u} * {u})"), std::f64::consts::PI.sqrt()),
            1 => (format!("(tanh({u} + 1.0) - tanh({u} - 1.0))"), 4.0),
            2 => (format!("(1.0 / cosh({u}))"), std::f64::consts::PI),
            _ => {
                let divisor = vec![format!("(1.0 + {u} * {u})"); 4].join(" * ");
                (format!("(1.0 / ({divisor}))"), 5.0 * std::f64::consts::PI / 16.0)
            }
        };
        let slope = format!("{:e} * {shape}", area / own / width);
        let (file, model) = match seed % 3 {
            0 => {
                let dotted = ["+", "-", "*", "/"].into_iter().fold(slope, |text, operator| {
                    text.replace(&format!(" {operator} "), &format!(" {operator}. "))
                });
                ("model.zls", zelus("x", &format!("der x = {dotted} init 0.0")))
            }
            1 => ("model.hydra", format!("main = sigrel x where {{ t = time; der x = {slope} }};")),
            _ => ("model.lince", format!("x' = {slope}, t' = 1 for {:e};", 2.0 * end)),
        };
        let (got, story) = results(file, &model, end);
        assert_near(got[0], area, &story);
    }
}

/// The integral of straight lines is exact, so a kink or a jump that costs any accuracy shows.
#[test]
fn the_points_of_a_table_cost_no_accuracy() {
    for (_, mut random) in randoms(30) {
        let (end, count) = (decades(&mut random, -6.0, 6.0), 2 + random.next_u32() as usize % 40);
        let mut xs: Vec<f64> = (0..count).map(|_| uniform(&mut random, 0.0, end)).collect();
        for at in 1..count {
            xs[at] =
                [xs[at], xs[at - 1], xs[at - 1] * (1.0 - 1e-5)][random.next_u32() as usize % 3];
        }
        xs.sort_by(f64::total_cmp);
        let ys: Vec<f64> = (0..count).map(|_| uniform(&mut random, 0.0, 1e3) / end).collect();
        let inner: f64 =
            (1..count).map(|at| (xs[at] - xs[at - 1]) * (ys[at] + ys[at - 1]) / 2.0).sum();
        let want = xs[0] * ys[0] + inner + (end - xs[count - 1]) * ys[count - 1];
        let [xs, ys] =
            [xs, ys].map(|all| all.iter().map(|x| format!("{x:e}")).collect::<Vec<_>>().join("; "));
        let model =
            zelus("x", &format!("der x = Tables.linear {count} [| {xs} |] [| {ys} |] t init 0.0"));
        let (got, story) = results("model.zls", &model, end);
        assert!((got[0] - want).abs() <= 1e-10 * want, "want {want}\n{story}");
    }
}
