//! What a data file cannot say: files that are written, pipes, signals and the environment.

mod common;

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::Stdio;

use common::{command, finish, folder, hemiola};
use tempfile::TempDir;

const BALL: &str = include_str!("../examples/bouncing_ball.zls");
const DOUBLE: &str = "let node main x = y where y = 2 * x";

fn names(folder: &TempDir) -> Vec<String> {
    let mut names: Vec<_> = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    names
}

#[test]
fn plots_are_written_in_each_format() {
    let folder = folder(&[("ball.zls", BALL)]);
    for format in ["svg", "png", "html"] {
        finish(&mut hemiola(&folder, &format!("run ball.zls --plot ball.{format}")), 0);
    }
    let svg = fs::read_to_string(folder.path().join("ball.svg")).unwrap();
    assert!(["<svg", "height", "speed", "time", "<polyline"].iter().all(|part| svg.contains(part)));
    assert!(fs::read_to_string(folder.path().join("ball.html")).unwrap().contains("height"));
    assert!(fs::read(folder.path().join("ball.png")).unwrap().starts_with(b"\x89PNG"));
}

#[test]
fn plots_take_any_values() {
    let model = "let node main () = (nan, infinity, 0.0, 1e-320, max_float, 1.0 +. 1e-15 *. x, -. max_float -> max_float) where rec x = 0.0 fby (x +. 1.0)";
    let folder = folder(&[("odd.zls", model)]);
    for arguments in ["--steps 0 --plot a.svg", "--steps 1 --plot b.png", "--plot c.png"] {
        finish(&mut hemiola(&folder, &format!("run odd.zls {arguments}")), 0);
    }
    assert_eq!(names(&folder), ["a.svg", "b.png", "c.png", "odd.zls"]);
}

#[test]
fn an_executable_is_small_and_stands_alone() {
    let folder = folder(&[("ball.zls", BALL)]);
    fs::copy(env!("CARGO_BIN_EXE_hemiola"), folder.path().join("installed")).unwrap();
    // Through a shell, since a file that another thread's child may still hold open cannot be run at once.
    finish(
        command(&folder, "sh", "-c")
            .arg("cp installed copy && ./copy build ball.zls -o ball && rm copy installed"),
        0,
    );
    let (expected, _) = finish(&mut hemiola(&folder, "run ball.zls"), 0);
    fs::remove_file(folder.path().join("ball.zls")).unwrap();
    assert!(fs::metadata(folder.path().join("ball")).unwrap().len() <= 5_000_000);
    assert_eq!(
        finish(command(&folder, folder.path().join("ball"), "--plot ball.png").env_clear(), 0).0,
        expected
    );
    let (_, errors) = finish(&mut command(&folder, folder.path().join("ball"), "--until 20"), 3);
    assert!(errors.contains("error[zeno]") && errors.contains("ball.zls:8:13"), "{errors}");
}

#[test]
fn static_parameters_go_to_build_and_inputs_to_the_executable() {
    let folder = folder(&[("gain.zls", "let node main k x = k * x")]);
    assert!(
        finish(&mut hemiola(&folder, "build gain.zls -o gain --set k=3 --set x=1"), 2)
            .1
            .contains("no such static parameter")
    );
    finish(&mut hemiola(&folder, "build gain.zls -o gain --set k=3"), 0);
    assert_eq!(
        finish(&mut command(&folder, folder.path().join("gain"), "--set x=5 --steps 1"), 0).0,
        "step,out\n0,15\n"
    );
}

#[test]
fn a_missing_c_compiler_is_named_and_nothing_is_left() {
    let folder = folder(&[("ball.zls", BALL)]);
    let (_, errors) =
        finish(hemiola(&folder, "build ball.zls -o ball").env("PATH", "").env_remove("CC"), 2);
    assert!(errors.contains("C compiler `cc`"), "{errors}");
    assert_eq!(names(&folder), ["ball.zls"]);
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let folder = folder(&[("double.zls", DOUBLE)]);
    finish(&mut hemiola(&folder, "build double.zls -o double"), 0);
    let endless = "--set x=1 --steps 1000000000000";
    for mut command in [
        hemiola(&folder, &format!("run double.zls {endless}")),
        command(&folder, folder.path().join("double"), endless),
    ] {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 100]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
    }
}

#[test]
fn each_row_of_standard_input_is_answered_at_once() {
    let folder = folder(&[("double.zls", DOUBLE)]);
    let mut child = hemiola(&folder, "run double.zls --input -")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut rows, mut trace) =
        (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    for (row, answer) in [("x\n4", "step,y"), ("", "0,8"), ("5", "1,10")] {
        writeln!(rows, "{row}").unwrap();
        assert_eq!(trace.next().unwrap().unwrap(), answer);
    }
    drop(rows);
    assert!(child.wait().unwrap().success());
}

#[test]
fn an_interrupted_run_keeps_its_rows_and_its_plot() {
    let folder = folder(&[("clock.zls", "let hybrid main () = t where der t = 1.0 init 0.0")]);
    let mut child = hemiola(&folder, "run clock.zls --until 1e15 --every 1 --plot t.svg")
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let mut trace = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    trace.next();
    // As `timeout` does. The full pipe keeps the run from ending in between.
    let twice = format!("kill -INT {0}; kill -TERM {0} || true", child.id());
    finish(command(&folder, "sh", "-c").arg(twice), 0);
    let last = trace.last().unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert!(
        last.split_once(',')
            .is_some_and(|(time, t)| (time.parse::<f64>().unwrap() - t.parse::<f64>().unwrap())
                .abs()
                < 1e-6),
        "{last}"
    );
    assert_eq!(names(&folder), ["clock.zls", "t.svg"]);
}

#[test]
fn bad_input_leaves_an_earlier_trace_alone() {
    let folder =
        folder(&[("double.zls", DOUBLE), ("in.csv", "x\n1\nmany\n"), ("out.csv", "earlier")]);
    let (_, errors) = finish(&mut hemiola(&folder, "run double.zls --input in.csv -o out.csv"), 2);
    assert!(
        errors.contains("in.csv, line 3: column 1 (`x`) holds `many`: expected an integer"),
        "{errors}"
    );
    assert_eq!(fs::read_to_string(folder.path().join("out.csv")).unwrap(), "earlier");
    for overwriting in [
        "run double.zls --input in.csv -o in.csv",
        "run double.zls --set x=1 -o double.zls",
        "build double.zls -o ./double.zls",
    ] {
        assert!(finish(&mut hemiola(&folder, overwriting), 2).1.contains("would be overwritten"));
    }
    assert_eq!(names(&folder), ["double.zls", "in.csv", "out.csv"]);
}

#[test]
fn output_options_change_no_value() {
    let folder = folder(&[("model.zls", include_str!("../examples/stick_slip.zls"))]);
    let row = |options: &str| {
        let (trace, _) = finish(&mut hemiola(&folder, &format!("run model.zls {options}")), 0);
        trace.lines().find(|line| line.starts_with("7.5,")).unwrap().to_owned()
    };
    let alone = row("--at 7.5");
    for options in [
        "--until 7.5 --final",
        "--until 30 --every 0.01",
        "--at 1,2,7.5,9 --events e.csv --plot p.svg",
        "--vars position,speed,contact",
        "--plot p.html",
    ] {
        assert_eq!(row(options), alone, "{options}");
    }
}

#[test]
fn a_trace_is_valid_input() {
    let types = "type t = Stop | Go of int * string\ntype p = { x : float; y : t }\n";
    let source = r#"let node main () = (s, p, text, items) where
        rec n = 0 fby (n + 1) and s = present (n = 1) -> (n, 'a')
        and p = { x = 1.0 /. float n; y = if n = 0 then Stop else Go (-n, "a\"b,\n") }
        and text = "=1;2" fby "'-x\n" and items = [Some n; None]"#;
    let echo = "let node main ((s : (int * char) signal), (p : p), (text : string), (items : int option list)) = (s, p, text, items)";
    let folder = folder(&[
        ("source.zls", &format!("{types}{source}")),
        ("echo.zls", &format!("{types}{echo}")),
    ]);
    finish(&mut hemiola(&folder, "run source.zls --steps 3 -o trace.csv"), 0);
    assert_eq!(
        finish(&mut hemiola(&folder, "run echo.zls --input trace.csv"), 0).0,
        fs::read_to_string(folder.path().join("trace.csv")).unwrap()
    );
}

#[test]
fn c_functions_link_in_every_form() {
    let folder = folder(&[
        ("c.zli", "val half : float -> float"),
        ("m.zls", "let node main () = C.half 3.0"),
        ("c.c", "double half(double x) { return x / 2; }"),
    ]);
    finish(command(&folder, "sh", "-c").arg("cc -c c.c && ar rc c.a c.o"), 0);
    for file in ["c.c", "c.o", "c.a"] {
        finish(&mut hemiola(&folder, &format!("build m.zls -o m --link {file}")), 0);
        for mut run in [
            hemiola(&folder, &format!("run m.zls --final --link {file}")),
            command(&folder, folder.path().join("m"), "--final"),
        ] {
            assert_eq!(finish(&mut run, 0).0, "step,out\n9,1.5\n");
        }
    }
}

#[test]
fn json_holds_the_diagnostics_and_what_is_shown() {
    let folder =
        folder(&[("bad.zls", "let f x =\n  x +. 1"), ("good.zls", "let first (a, b) = a")]);
    let (out, _) =
        finish(&mut hemiola(&folder, "check bad.zls good.zls --format json --show types"), 1);
    let report: serde_json::Value = serde_json::from_str(&out).unwrap();
    let (error, place) =
        (&report["diagnostics"][0], &report["diagnostics"][0]["labels"][0]["place"]);
    assert!(
        error["class"] == "type"
            && place["file"] == "bad.zls"
            && place["line"] == 2
            && place["column"] == 8,
        "{out}"
    );
    assert_eq!(report["shown"][0]["type"], "'a * 'b -A-> 'a");
}

#[test]
fn the_seed_decides_the_random_numbers() {
    let folder = folder(&[("dice.zls", "let node main () = Random.bits ()")]);
    let draws =
        |options: &str| finish(&mut hemiola(&folder, &format!("run dice.zls {options}")), 0).0;
    assert_eq!(draws("--seed 1"), draws("--seed 1 --engine reference"));
    assert_ne!(draws("--seed 1"), draws("--seed 2"));
}

#[test]
fn the_gallery_can_be_drawn() {
    let folder = folder(&[]);
    let examples = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples");
    std::os::unix::fs::symlink(examples, folder.path().join("examples")).unwrap();
    fs::create_dir_all(folder.path().join("docs/gallery")).unwrap();
    let page = include_str!("../docs/gallery.md");
    for line in page.lines().filter_map(|line| line.strip_prefix("    hemiola ")) {
        finish(&mut hemiola(&folder, line), 0);
    }
    let pictures = fs::read_dir(folder.path().join("docs/gallery")).unwrap();
    assert_eq!(pictures.count(), page.matches("](gallery/").count());
}
