//! Programs that are too large for a data file. Each runs with 1 GB of address space.

use std::process::Command;

/// The status, and all that is written.
fn hemiola(arguments: &str, program: &str) -> (Option<i32>, String) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("model.zls"), program).unwrap();
    let script = format!("ulimit -v 1000000 && exec \"$0\" {arguments} model.zls");
    let output = Command::new("sh")
        .args(["-c", &script, env!("CARGO_BIN_EXE_hemiola")])
        .current_dir(&folder)
        .output()
        .unwrap();
    (output.status.code(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[track_caller]
fn is_refused(arguments: &str, program: &str) {
    let (status, text) = hemiola(arguments, program);
    assert!(status == Some(1) && text.starts_with("error[limit]"), "{status:?} {text:.500}");
}

#[track_caller]
fn ends_with(program: &str, row: &str) {
    assert_eq!(hemiola("run --final --verify", program), (Some(0), format!("step,y\n{row}\n")));
}

/// `f0`, and forty more that each call the one before twice.
fn doubling(head: &str, first: &str, call: &str) -> String {
    let level = |n: u32| {
        format!("let {head} = {}\n", call.replace('@', &format!("f{}", n - 1)))
            .replace('#', &format!("f{n}"))
    };
    format!(
        "let {} = {first}\n{}",
        head.replace('#', "f0"),
        (1..=40).map(level).collect::<String>()
    )
}

#[test]
fn deep_nesting() {
    let nested = |open: &str, inner: &str, close: &str| {
        format!(
            "let node main () = y where {}{inner}{}",
            open.repeat(100_000),
            close.repeat(100_000)
        )
    };
    is_refused("check", &nested("do ", "y = 1", " done"));
    is_refused("check", &format!("let y = {}1{}", "(1 + ".repeat(100_000), ")".repeat(100_000)));
    is_refused("check", &format!("let y = {}1", "- ".repeat(100_000)));
    is_refused("check", &format!("let y = [{}1]", "1; ".repeat(100_000)));
    ends_with(
        &format!("let node main () = y where y = {}1{}", "(".repeat(100_000), ")".repeat(100_000)),
        "9,1",
    );
}

#[test]
fn exponential_instances() {
    let nodes = doubling("node # x", "0 fby x", "@ (@ x)") + "let node main () = f40 1";
    is_refused("run", &nodes);
    is_refused("run --engine reference", &nodes);
    is_refused(
        "check",
        &(doubling("hybrid # x", "y where der y = x init 0.0", "@ (@ x)")
            + "let hybrid main () = f40 1.0"),
    );
}

#[test]
fn exponential_static_evaluation() {
    is_refused(
        "run",
        &(doubling("# x", "x + 1", "@ (@ x)") + "let c = f40 1\nlet node main () = c"),
    );
}

#[test]
fn exponential_specialisation() {
    is_refused(
        "run",
        &(doubling("node # k x", "k + x", "@ (k + k) (@ (k + k + 1) x)")
            + "let node main () = f40 1 1"),
    );
}

#[test]
fn large_types_arrays_and_files() {
    is_refused("check", &doubling("# x", "(x, x)", "@ (@ x)"));
    is_refused(
        "run",
        "let node main () = a.(0) where forall i in 0 .. 2000000000, x out a do x = i done",
    );
    is_refused("check", &" ".repeat(17 << 20));
}

/// Each room has a mode and a clock of its own, and one crossing reads them all.
#[test]
fn the_cascade_check_of_a_thousand_automata() {
    let rooms: Vec<String> = (1..=1000).map(|at| format!("room {at}.0")).collect();
    let program = format!(
        "let hybrid room wait = y where automaton
           | On -> local t in do der t = 1.0 init 0.0 and y = t until up (t -. wait) then Off
           | Off -> do y = 0.0 until (period (1.0 | 1.0)) then On end
         let hybrid main () = n where rec n = present up ({} -. 9.0) -> last n + 1 init 0",
        rooms.join(" +. ")
    );
    assert_eq!(hemiola("check --deny-warnings", &program), (Some(0), String::new()));
}

#[test]
fn a_sum_of_ten_thousand_terms() {
    ends_with(
        &format!(
            "let node main () = y where rec n = 0 fby (n + 1) and y = n{}",
            " + n".repeat(9_999)
        ),
        "9,90000",
    );
}

#[test]
fn a_node_of_fifty_thousand_equations() {
    let equations: String = (0..50_000).map(|n| format!("and x{n} = x{} + 1\n", n + 1)).collect();
    ends_with(
        &format!(
            "let node main () = y where rec y = x0 and x50000 = 0 fby (x50000 + 1)\n{equations}"
        ),
        "9,50009",
    );
}
