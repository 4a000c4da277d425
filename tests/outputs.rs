//! Nothing is lost: not to an output, and not to a signal.

mod common;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::os::unix::fs::symlink;
use std::process::{Child, Stdio};

use common::{command, finish, folder, hemiola};
use tempfile::TempDir;

/// A link to nothing has no contents.
fn contents(folder: &TempDir) -> BTreeMap<String, Option<Vec<u8>>> {
    let entries = fs::read_dir(folder).unwrap().map(Result::unwrap);
    entries
        .map(|file| (file.file_name().into_string().unwrap(), fs::read(file.path()).ok()))
        .collect()
}

#[test]
fn no_output_replaces_a_file_that_is_read_or_another_output() {
    let folder = folder(&[
        ("m.zls", "let hybrid main u = x where der x = Gains.k *. u init 0.0"),
        ("gains.zls", "let k = 2.0\nlet n = 2"),
        ("linked.zls", "let node main () = Board.half 3.0"),
        ("board.zli", "val half : float -> float"),
        ("board.c", "double half(double x) { return x / 2; }"),
        (
            "timed.zls",
            "let hybrid main () = c where rec timer t init 0 and emit c when { t >= Gains.n }",
        ),
        ("n.hydra", "import Parts; main = sigrel x where { ramp <> x };"),
        ("parts.hydra", "ramp = sigrel x where { der x = 1 };"),
        ("p.lince", "x := 0; x' = 1 for 1;"),
        ("in.csv", "time,u\n0,1\n"),
        ("good.csv", "time,x\n0,0\n"),
        ("runs.partial", "u\n1\n"),
    ]);
    let inside = |name: &str| folder.path().join(name);
    symlink("gains.zls", inside("soft.svg")).unwrap();
    symlink("new.csv", inside("dangling.csv")).unwrap();
    symlink(".", inside("here")).unwrap();
    fs::hard_link(inside("in.csv"), inside("hard.csv")).unwrap();
    finish(&mut hemiola(&folder, "build m.zls -o built"), 0);
    let before = contents(&folder);
    let commands = [
        "run m.zls --set u=1 -o gains.zls",
        "run m.zls --set u=1 --engine reference --events here/gains.zls",
        "run m.zls --set u=1 --plot soft.svg",
        "run m.zls --input in.csv -o hard.csv",
        "run m.zls --set u=1 --compare good.csv --events ./good.csv",
        "run m.zls --set u=1 -o new.csv --events here/new.csv",
        "run m.zls --set u=1 -o new.csv --events dangling.csv",
        "run linked.zls --link board.c -o board.zli",
        "run linked.zls --link board.c -o board.c",
        "run n.hydra -o parts.hydra",
        "run p.lince -o p.lince",
        "sweep m.zls --grid u=1,2 -o gains.zls",
        "sweep m.zls --grid u=1,2 --plot soft.svg",
        "sweep m.zls --table runs.partial -o runs",
        "sweep n.hydra --runs 2 -o parts.hydra",
        "explore timed.zls -o gains.zls",
        "build m.zls -o gains.zls",
        "build n.hydra -o parts.hydra",
        "emit fmu m.zls -o gains.zls",
        "emit doc m.zls -o gains.zls",
        "emit dot m.zls -o soft.svg",
    ];
    let mut commands = Vec::from(commands.map(|arguments| hemiola(&folder, arguments)));
    commands.push(command(&folder, inside("built"), "--set u=1 -o built"));
    commands.push(command(&folder, inside("built"), "--input in.csv --events hard.csv"));
    let mut redirected = ["run m.zls --input - -o in.csv", "run m.zls --set u=1 --events good.csv"]
        .map(|arguments| hemiola(&folder, arguments));
    redirected[0].stdin(File::open(inside("in.csv")).unwrap());
    redirected[1].stdout(File::options().append(true).open(inside("good.csv")).unwrap());
    for mut command in commands.into_iter().chain(redirected) {
        let (_, errors) = finish(&mut command, 2);
        assert!(errors.contains("would be overwritten"), "{command:?}: {errors}");
        assert!(contents(&folder) == before, "{command:?}");
    }
}

#[test]
fn a_file_may_be_read_twice_and_a_device_written_twice() {
    let model = "let hybrid main u = y where y = u +. 0.0";
    let folder = folder(&[("m.zls", model), ("both.csv", "time,u,y\n0,1,1\n1,1,1\n")]);
    let run = "run m.zls --input both.csv --compare ./both.csv -o /dev/null --events /dev/null";
    finish(&mut hemiola(&folder, run), 0);
}

/// A run that has its files open, and waits with a full pipe until its log of events is read.
fn endless_run(folder: &TempDir, prelude: &str) -> (Child, impl Iterator<Item = String> + use<>) {
    let model = "let hybrid main () = Sources.pwm 1.0 0.5";
    fs::write(folder.path().join("m.zls"), model).unwrap();
    let run = "run m.zls --until 1e15 -o out.csv --plot out.svg --events -";
    let mut child = command(folder, "env", prelude)
        .arg(env!("CARGO_BIN_EXE_hemiola"))
        .args(run.split(' '))
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let mut events = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    events.nth(10).unwrap();
    (child, events)
}

fn send(folder: &TempDir, signal: &str, child: &Child) {
    finish(command(folder, "sh", "-c").arg(format!("kill -{signal} {}", child.id())), 0);
}

#[test]
fn a_hangup_keeps_the_rows() {
    let folder = folder(&[]);
    let (mut child, events) = endless_run(&folder, "--default-signal=HUP");
    send(&folder, "HUP", &child);
    events.for_each(drop);
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert!(contents(&folder).keys().eq(["m.zls", "out.csv", "out.svg"]));
    assert!(fs::read_to_string(folder.path().join("out.csv")).unwrap().lines().count() > 10);
}

#[test]
fn an_ignored_hangup_stays_ignored_and_a_killed_run_leaves_nothing() {
    let folder = folder(&[("out.csv", "earlier")]);
    let (mut child, mut events) = endless_run(&folder, "--ignore-signal=HUP");
    send(&folder, "HUP", &child);
    // This is far more than the pipe and the buffers hold.
    assert!(events.nth(50_000).is_some());
    send(&folder, "KILL", &child);
    assert_eq!(child.wait().unwrap().code(), None);
    assert!(contents(&folder).keys().eq(["m.zls", "out.csv"]));
    assert_eq!(fs::read_to_string(folder.path().join("out.csv")).unwrap(), "earlier");
}
