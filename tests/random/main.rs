//! Seeded random programs. `HEMIOLA_SEEDS=FIRST..END` picks other seeds than the usual few hundred.

mod cascades;
mod cascading_programs;
mod choices;
mod constraints;
mod expressions;
mod loops;
mod mutations;
mod oracle;
mod programs;
mod while_programs;

use std::fs;
use std::ops::Range;
use std::path::Path;
use std::process::{Command, Output, Stdio};
use std::sync::atomic::{AtomicU64, Ordering};

use choices::Choices;

fn seeds(usual: Range<u64>) -> Range<u64> {
    let Ok(range) = std::env::var("HEMIOLA_SEEDS") else { return usual };
    let (first, end) = range.split_once("..").expect("HEMIOLA_SEEDS is FIRST..END");
    first.parse().unwrap()..end.parse().unwrap()
}

fn hemiola(program: &str, arguments: &[&str]) -> Output {
    hemiola_on("model.zls", program, arguments)
}

fn hemiola_on(file: &str, program: &str, arguments: &[&str]) -> Output {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join(file), program).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_hemiola"));
    command.args(arguments).arg(file).current_dir(&folder).stdin(Stdio::null()).output().unwrap()
}

/// Tries each seed on all cores, and fails with the shrunk program of a seed that has a fault. `judge`
/// says whether a program got as far as the test means it to. Gives the share of those that did.
fn search(
    seeds: Range<u64>,
    make: impl Fn(Choices) -> String + Sync,
    judge: impl Fn(&str) -> Result<bool, String> + Sync,
) -> f64 {
    let (next, reached) = (AtomicU64::new(seeds.start), AtomicU64::new(0));
    let work = || {
        for seed in std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
            .take_while(|seed| *seed < seeds.end)
        {
            let Err(fault) = judge(&make(Choices::seeded(seed)))
                .map(|far| reached.fetch_add(far.into(), Ordering::Relaxed))
            else {
                continue;
            };
            next.store(seeds.end, Ordering::Relaxed);
            let is_alike = |other: String| other.lines().next() == fault.lines().next();
            let program = make(
                Choices::seeded(seed).shrink(|choices| judge(&make(choices)).is_err_and(is_alike)),
            );
            panic!("seed {seed}: {}\n{program}", judge(&program).unwrap_err());
        }
    };
    std::thread::scope(|scope| {
        (0..std::thread::available_parallelism().map_or(1, usize::from))
            .for_each(|_| _ = scope.spawn(work))
    });
    let share = reached.into_inner() as f64 / (seeds.end - seeds.start) as f64;
    println!("{:.0}% of {} programs got all the way", 100.0 * share, seeds.end - seeds.start);
    share
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

fn are_close(a: &str, b: &str, tolerance: f64) -> bool {
    let same_cell = |(a, b): (&&str, &&str)| match (a.parse::<f64>(), b.parse::<f64>()) {
        (Ok(x), Ok(y)) if x.is_finite() => (x - y).abs() <= tolerance * x.abs().max(1.0),
        _ => a == b,
    };
    let [a, b] = [a, b].map(|trace| trace.split([',', '\n', '(', ')']).collect::<Vec<_>>());
    a.len() == b.len() && a.iter().zip(&b).all(same_cell)
}

/// Whether the checks accept it. If they do, both engines must write the same bytes.
fn engines_agree(program: &str, options: &[&str]) -> Result<bool, String> {
    let run =
        |engine| hemiola(program, &[&["run", "--verify", "--engine", engine], options].concat());
    let native = run("native");
    let errors = text(&native.stderr);
    if native.status.code() == Some(1) {
        let is_generators =
            ["error[syntax]", "error[type]", "error[kind]", "error[unsupported]", "error[limit]"]
                .into_iter()
                .find(|class| errors.contains(class))
                // A reckless program may use an array before anything has given its size.
                .filter(|_| !errors.contains("the size of this array is not known"));
        return is_generators.map_or(Ok(false), |class| {
            Err(format!("the program is ill formed: {class}\n{errors}"))
        });
    }
    let reference = run("reference");
    let their_errors = text(&reference.stderr);
    if their_errors.contains("error[init]") || their_errors.contains("error[causality]") {
        return Err(format!(
            "an accepted program meets a value that does not exist\n{their_errors}"
        ));
    }
    if native.status != reference.status || !matches!(native.status.code(), Some(0 | 3)) {
        return Err(format!(
            "native code ends with {}, and the interpreter with {}\n{errors}\n{their_errors}",
            native.status, reference.status
        ));
    }
    if errors.contains("warning[init]") {
        return Ok(false);
    }
    let (ours, theirs) = (text(&native.stdout), text(&reference.stdout));
    let first = ours.lines().zip(theirs.lines()).find(|(a, b)| a != b);
    if ours == theirs {
        Ok(true)
    } else {
        Err(format!("the traces differ\nnative and reference: {first:?}"))
    }
}

#[test]
fn nodes_run_alike_on_both_engines() {
    let accepted = search(
        seeds(0..300),
        |choices| programs::program(choices, false),
        |program| engines_agree(program, &["--steps", "16"]),
    );
    assert!(accepted > 0.5);
}

/// For `tests/interop`: the programs that pass the checks, need no heap and fit in 32 bits.
#[test]
#[ignore = "writes programs to the folder HEMIOLA_PROGRAMS"]
fn export_programs() {
    let folder = std::env::var("HEMIOLA_PROGRAMS").unwrap();
    for seed in seeds(0..120) {
        let is_hybrid = seed % 8 == 0;
        let program = programs::program(Choices::seeded(seed), is_hybrid);
        let emitted =
            hemiola(&program, &["emit", "c", "--driver", "--int=32", "--float=32", "-o", "out"]);
        assert!(
            matches!(emitted.status.code(), Some(0 | 1)),
            "{}\n{program}",
            text(&emitted.stderr)
        );
        if emitted.status.success() && !text(&emitted.stderr).contains("warning[init]") {
            let name = format!("{}{seed}.zls", if is_hybrid { "hybrid" } else { "node" });
            fs::write(Path::new(&folder).join(name), program).unwrap();
        }
    }
}

#[test]
fn hybrid_models_run_alike_on_both_engines() {
    // Only native code has bounds, so only fixed steps are the same on both.
    let options =
        "--until 1.5 --every 0.5 --max-step 0.05 --max-cascade 20 --solver rk4 --partition single";
    let options: Vec<&str> = options.split(' ').collect();
    let accepted = search(
        seeds(0..60),
        |choices| programs::program(choices, true),
        |program| engines_agree(program, &options),
    );
    assert!(accepted > 0.4);
}

/// Whether the checks accept it. If they do, how it is cut up and solved must change no more than rounding.
fn solvers_agree(program: &str) -> Result<bool, String> {
    let run = |options: &str| {
        let options = format!(
            "run --verify --at 0.2345,0.7654,1.4321 --rtol 1e-10 --atol 1e-12 --max-cascade 20 {options}"
        );
        hemiola(program, &options.split(' ').collect::<Vec<_>>())
    };
    let plain = run("--partition single --solver dopri5");
    if !matches!(plain.status.code(), Some(0..=3)) {
        return Err(format!("the first run ends with {}\n{}", plain.status, text(&plain.stderr)));
    } else if !plain.status.success() || text(&plain.stderr).contains("warning[init]") {
        return Ok(false);
    }
    for options in
        ["--partition independent --solver taylor", "--partition clusters --solver radau"]
    {
        let other = run(options);
        let (theirs, ours) = (text(&plain.stdout), text(&other.stdout));
        if !other.status.success() || !are_close(&theirs, &ours, 1e-6) {
            return Err(format!("{options} differs\n{theirs}{ours}{}", text(&other.stderr)));
        }
    }
    Ok(true)
}

#[test]
fn hybrid_models_run_alike_however_they_are_solved() {
    assert!(search(seeds(0..60), |choices| programs::program(choices, true), solvers_agree) > 0.3);
}

/// Whether it leaps. If so, it must give the same bits as when a log of events keeps it from leaping.
fn leaps_agree(program: &str) -> Result<bool, String> {
    let run = |options: &str| {
        let options =
            format!("run --at 0.7654,4.321 --max-step 1e-4 --max-cascade 20 --stats{options}");
        hemiola(program, &options.split(' ').collect::<Vec<_>>())
    };
    let (free, held) = (run(""), run(" --events log.csv"));
    if (free.status, &free.stdout) != (held.status, &held.stdout) {
        return Err(format!("leaps change it\n{}{}", text(&free.stdout), text(&held.stdout)));
    }
    Ok(text(&free.stderr).lines().any(|line| line.starts_with("leaps: ") && line != "leaps: 0"))
}

#[test]
fn hybrid_models_run_alike_with_and_without_leaps() {
    assert!(search(seeds(0..40), |choices| programs::program(choices, true), leaps_agree) > 0.2);
}

/// The share of the damaged cases in one language that get past the parser.
fn damage(extension: &str, seeds: Range<u64>, arguments: &[&str]) -> f64 {
    let cases = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/cases");
    let files = fs::read_dir(cases)
        .unwrap()
        .flat_map(|folder| fs::read_dir(folder.unwrap().path()).unwrap())
        .map(|file| file.unwrap().path());
    let mut paths: Vec<_> =
        files.filter(|path| path.extension().is_some_and(|own| own == extension)).collect();
    paths.sort();
    let programs: Vec<String> = paths
        .iter()
        .filter_map(|path| fs::read_to_string(path).ok())
        .map(|text| text.rsplit("*)\n").next().unwrap().to_owned())
        .collect();
    let verdict = |program: &str| {
        let output = hemiola_on(&format!("model.{extension}"), program, arguments);
        match output.status.code() {
            Some(0..=3) => Ok(!text(&output.stderr).contains("error[syntax]")),
            _ => Err(format!("the compiler ends with {}\n{}", output.status, text(&output.stderr))),
        }
    };
    search(seeds, |choices| mutations::mutant(choices, &programs), verdict)
}

#[test]
fn damaged_programs_get_a_verdict() {
    // This checks the program, and compiles it too if it can.
    assert!(damage("zls", seeds(0..1000), &["emit", "machine", "--verify"]) > 0.15);
}

#[test]
fn damaged_noncausal_models_get_a_verdict() {
    assert!(damage("hydra", seeds(0..400), &["run", "--verify", "--until=2", "--final"]) > 0.15);
    // This lists every configuration beforehand.
    assert!(damage("hydra", seeds(400..600), &["emit", "machine", "--verify"]) > 0.15);
}

#[test]
fn damaged_while_programs_get_a_verdict() {
    let run = ["run", "--verify", "--until=3", "--final", "--max-rounds=1e4"];
    assert!(damage("lince", seeds(0..500), &run) > 0.15);
}

#[test]
fn damaged_constraint_programs_get_a_verdict() {
    assert!(damage("hcc", seeds(0..500), &["run", "--until=12", "--final"]) > 0.15);
}
