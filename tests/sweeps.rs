//! `hemiola sweep`: which runs it makes, and that nothing else changes its rows.

mod common;

use std::collections::HashMap;
use std::fs;
use std::process::Stdio;
use std::thread::yield_now;

use common::{command, finish, folder, hemiola};

/// x = start exp(-rate t), which is `small` below 2.
const DECAY: &str = "let hybrid main rate start () = (x, small) where
    rec der x = -. rate *. x init start
    and small = not (Nonlinear.positive (x -. 2.0))";
const DICE: &str = "let node main scale () = scale *. Random.float 1.0";
/// Its time goes with `steps`.
const SUM: &str =
    "let node main gain () = x where rec x = 0.0 fby (0.999 *. x +. gain *. sin x +. 1.0)";

fn table(text: &str) -> Vec<HashMap<String, String>> {
    csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect()
}

fn numbers(text: &str, name: &str) -> Vec<f64> {
    table(text).iter().map(|row| row[name].parse().unwrap()).collect()
}

fn decay(options: &str) -> String {
    let folder = folder(&[("m.zls", DECAY), ("t.csv", "start;rate\n1,5;2\n\n3;0,25\n")]);
    finish(&mut hemiola(&folder, &format!("sweep m.zls --until 1 {options}")), 0).0
}

fn assert_decays(text: &str) {
    let (rates, starts) = (numbers(text, "rate"), numbers(text, "start"));
    for (at, x) in numbers(text, "x").into_iter().enumerate() {
        assert!((x - starts[at] * (-rates[at]).exp()).abs() < 1e-5, "{text}");
    }
}

#[test]
fn a_grid_has_every_combination() {
    let text = decay("--grid rate=0:0.3:4 --grid start=1:100:3:log --extremes --rtol 1e-9");
    assert!(text.starts_with("run,status,seed,rate,start,time,x,small,x.min,x.max,message\n"));
    assert_eq!(numbers(&text, "rate"), [0.0, 0.1, 0.2, 0.3].map(|rate| [rate; 3]).concat());
    assert_eq!(numbers(&text, "start"), [1.0, 10.0, 100.0].repeat(4));
    assert_eq!(numbers(&text, "x.max"), numbers(&text, "start"));
    assert_decays(&text);
}

#[test]
fn a_table_is_read_as_a_spreadsheet_saves_it() {
    let text = decay("--table t.csv");
    assert_eq!([numbers(&text, "start"), numbers(&text, "rate")], [[1.5, 3.0], [2.0, 0.25]]);
    assert_decays(&text);
}

#[test]
fn draws_follow_their_laws() {
    let text = decay("--random rate=uniform(1,3) --random start=normal(5,2) --runs 2000");
    assert_decays(&text);
    let logarithms =
        numbers(&decay("--random rate=loguniform(1,100) --set start=1 --runs 2000"), "rate");
    let logarithms = logarithms.into_iter().map(f64::log10).collect();
    let third = (1.0_f64 / 3.0).sqrt();
    for (draws, mean, deviation) in [
        (numbers(&text, "rate"), 2.0, third),
        (numbers(&text, "start"), 5.0, 2.0),
        (logarithms, 1.0, third),
    ] {
        let moment = |power| {
            draws.iter().map(|x| ((x - mean) / deviation).powi(power)).sum::<f64>() / 2000.0
        };
        // Four standard errors.
        assert!(moment(1).abs() < 0.09 && (moment(2) - 1.0).abs() < 0.13, "{mean}");
    }
}

#[test]
fn a_failed_run_is_a_row() {
    let rows = table(&decay("--grid rate=1,-1,nan,many,2 --set start=1 --always small"));
    let statuses: Vec<&str> = rows.iter().map(|row| row["status"].as_str()).collect();
    assert_eq!(statuses, ["ok", "property", "solver", "usage", "ok"]);
    assert!((rows[1]["time"].parse::<f64>().unwrap() - 2.0_f64.ln()).abs() < 1e-5);
    assert!(rows[1]["message"].contains("`small` is false"));
    assert!(rows[3]["message"].starts_with("rate: ") && rows[3]["message"].contains("many"));
}

#[test]
fn a_note_on_the_reference_comes_once() {
    let folder = folder(&[
        ("m.zls", "let node main () = x where x = 1"),
        ("r.csv", "step,x,other\n0,1,2\n"),
    ]);
    let (_, notes) = finish(&mut hemiola(&folder, "sweep m.zls --runs 5 --compare r.csv"), 0);
    assert_eq!(notes.matches("nothing to compare").count(), 1, "{notes}");
}

#[test]
fn threads_and_shards_change_no_row() {
    let folder = folder(&[("m.zls", DICE)]);
    let sweep = |options: &str| {
        let line = format!("sweep m.zls --random scale=normal(0,1) --runs 50 --seed 7 {options}");
        finish(&mut hemiola(&folder, &line), 0).0
    };
    let whole = sweep("--threads 1");
    assert_eq!(sweep("--threads 5"), whole);
    let shards = [0, 1, 2].map(|index| table(&sweep(&format!("--shard {index}/3"))));
    assert_eq!(shards.iter().map(Vec::len).sum::<usize>(), 50);
    for (number, row) in table(&whole).iter().enumerate() {
        assert_eq!(&shards[number % 3][number / 3], row);
    }
    assert!(table(&sweep("--shard 70/100 --plot empty.png")).is_empty());

    let row = &table(&whole)[31];
    let alone = format!("run m.zls --final --set scale={} --seed {}", row["scale"], row["seed"]);
    assert_eq!(table(&finish(&mut hemiola(&folder, &alone), 0).0)[0]["out"], row["out"]);
}

#[test]
fn a_size_can_be_swept() {
    let model = "let node main n () = s where rec forall i in 0 .. (n - 1) do s = last s + i initialize last s = 0 done";
    let folder = folder(&[("m.zls", model)]);
    let (text, _) = finish(&mut hemiola(&folder, "sweep m.zls --grid n=1,4,10"), 0);
    assert_eq!(numbers(&text, "s"), [0.0, 6.0, 45.0]);
}

#[test]
fn every_language_can_be_swept() {
    let folder = folder(&[
        ("m.lince", "x := unif(0, 1); x' = 1 for 2"),
        ("m.hydra", include_str!("../examples/furnace.hydra")),
        ("m.hcc", include_str!("../examples/furnace.hcc")),
    ]);
    for file in ["m.lince", "m.hydra", "m.hcc"] {
        let (swept, _) =
            finish(&mut hemiola(&folder, &format!("sweep {file} --runs 3 --until 2")), 0);
        let (alone, _) =
            finish(&mut hemiola(&folder, &format!("run {file} --seed 2 --until 2 --final")), 0);
        let (swept, alone) = (&table(&swept)[2], &table(&alone)[0]);
        assert!(
            alone.len() > 1 && alone.iter().all(|(name, cell)| swept[name] == *cell),
            "{swept:?}"
        );
    }
}

#[test]
fn a_sweep_that_is_stopped_goes_on_where_it_was() {
    let line = "sweep m.zls --grid gain=0:1:200 --steps 100000 -o runs.csv";
    let whole = folder(&[("m.zls", SUM)]);
    finish(&mut hemiola(&whole, line), 0);
    for signal in ["INT", "KILL"] {
        let folder = folder(&[("m.zls", SUM)]);
        let (runs, journal) =
            (folder.path().join("runs.csv"), folder.path().join("runs.csv.partial"));
        let mut child =
            hemiola(&folder, &format!("{line} --threads 1")).stderr(Stdio::null()).spawn().unwrap();
        while fs::read_to_string(&journal).unwrap_or_default().lines().count() < 3 {
            assert!(child.try_wait().unwrap().is_none());
            yield_now();
        }
        finish(command(&folder, "sh", "-c").arg(format!("kill -{signal} {}", child.id())), 0);
        assert!(!child.wait().unwrap().success() && !runs.exists());

        let (_, errors) = finish(&mut hemiola(&folder, &format!("{line} --seed 1")), 2);
        assert!(errors.contains("is left from a sweep with other options"), "{errors}");
        assert!(finish(&mut hemiola(&folder, line), 0).1.contains("note: resuming"));
        assert_eq!(fs::read(runs).unwrap(), fs::read(whole.path().join("runs.csv")).unwrap());
        assert!(!journal.exists());
    }
}

/// As users have stored it. Its rows are ones that no run gives, and its last line is cut short.
#[test]
fn a_journal_of_version_1_is_taken_up() {
    let journal = "hemiola sweep 1 a38e7b7caba28b77\n[2,\"2,ok,0,3,9,kept,\\n\"]\n[0,\"0,ok,0,1,9,kept,\\n\"]\n[1,\"1,o";
    let folder = folder(&[("m.zls", "let node main k () = 2 * k"), ("runs.csv.partial", journal)]);
    finish(&mut hemiola(&folder, "sweep m.zls --grid k=1,2,3 -o runs.csv"), 0);
    assert_eq!(
        fs::read_to_string(folder.path().join("runs.csv")).unwrap(),
        "run,status,seed,k,step,out,message\n0,ok,0,1,9,kept,\n1,ok,0,2,9,4,\n2,ok,0,3,9,kept,\n"
    );
}

#[test]
fn what_no_run_would_take_is_refused_at_once() {
    let folder = folder(&[("m.zls", DECAY), ("t.csv", "rate\n1,2\n")]);
    for (options, cause) in [
        ("--set rate=1", "say what varies"),
        ("--grid rat=1,2", "sets rat = 1"),
        ("--grid rate=1,2 --grid rate=3", "given twice"),
        ("--grid start=1,2", "given twice"),
        ("--grid rate=1,2 --set other=1", "`rate`, `start`"),
        ("--grid rate=0:1:5:log", "above 0"),
        ("--random rate=gauss(0,1)", "the laws are"),
        ("--grid rate=1,2 --shard 2/2", "from 0 to N - 1"),
        ("--grid rate=1,2 --vars y", "`y`"),
        ("--grid rate=1,2 --events e.csv", "single run"),
        ("--table none.csv", "none.csv"),
    ] {
        let line = format!("sweep m.zls --set start=1 -o runs.csv {options}");
        let (_, errors) = finish(&mut hemiola(&folder, &line), 2);
        assert!(errors.contains(cause), "{options}: {errors}");
    }
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 2);
}

#[test]
fn extremes_change_no_bit_of_a_run() {
    let folder = folder(&[("m.zls", include_str!("../examples/stick_slip.zls"))]);
    for solver in ["auto", "dopri5", "dop853", "radau", "rk4"] {
        let [plain, searched] = ["", " --extremes"].map(|flag| {
            let sweep = format!("sweep m.zls --runs 1 --until 20 --solver {solver}{flag}");
            table(&finish(&mut hemiola(&folder, &sweep), 0).0).remove(0)
        });
        assert!(plain.iter().all(|(name, value)| searched[name] == *value), "{solver}");
    }
}

#[test]
fn extremes_are_found_in_a_crowd_of_parts() {
    let model = "let hybrid lag w = y where
          rec der y = v init 0.0 and der v = w *. w *. (1.0 -. y) -. 0.4 *. w *. v init 0.0
        let hybrid main () = ys where
          forall i in 1 .. 150, y out ys do y = lag (100.0 +. float i) done";
    let folder = folder(&[("m.zls", model)]);
    let (text, _) = finish(&mut hemiola(&folder, "sweep m.zls --runs 1 --until 0.5 --extremes"), 0);
    let peak = 1.0 + (-0.2 * std::f64::consts::PI / 0.96_f64.sqrt()).exp();
    for part in 0..150 {
        assert!((numbers(&text, &format!("ys[{part}].max"))[0] - peak).abs() < 1e-5, "{part}");
    }
}

#[test]
fn a_result_too_quick_for_the_search_gets_a_warning() {
    let model = "let hybrid main () = y where y = sin (1e8 *. Sources.time ())";
    let folder = folder(&[("m.zls", model)]);
    let (_, errors) = finish(&mut hemiola(&folder, "sweep m.zls --runs 1 --extremes"), 0);
    assert_eq!(errors.matches("warning[extremes]: `y` changes too quickly").count(), 1);
}
