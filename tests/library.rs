//! The two libraries: the standard blocks, and the crate that runs a model from Rust.

mod common;

use std::fs;
use std::path::{Path, PathBuf};

use common::{finish, folder, hemiola};
use hemiola::{Model, RunOptions, Setting, Trace};

const BLOCKS: [&str; 7] =
    ["sources", "continuous", "nonlinear", "discrete", "logic", "tables", "vectors"];

fn in_checkout(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

fn reference(module: &str) -> String {
    finish(hemiola(&folder(&[]), "emit doc").arg(in_checkout(&format!("stdlib/{module}.zls"))), 0).0
}

#[test]
fn the_page_of_blocks_is_what_their_comments_give() {
    let path = in_checkout("docs/library.md");
    let page = fs::read_to_string(&path).unwrap();
    let fresh = format!(
        "{}\n{}",
        page.split("\n## Sources").next().unwrap(),
        BLOCKS.map(reference).join("\n")
    );
    if std::env::var_os("HEMIOLA_REWRITE").is_some() {
        fs::write(&path, &fresh).unwrap();
    }
    assert!(
        fs::read_to_string(path).unwrap() == fresh,
        "the page is out of date; HEMIOLA_REWRITE=1 makes this test write it"
    );
}

#[test]
fn every_block_has_a_comment_and_a_case() {
    let paths = fs::read_dir(in_checkout("tests/cases/library")).unwrap();
    let cases: String =
        paths.map(|entry| fs::read_to_string(entry.unwrap().path()).unwrap()).collect();
    let words: Vec<&str> =
        cases.split(|c: char| !c.is_alphanumeric() && !"._".contains(c)).collect();
    for module in BLOCKS {
        let (page, source) = (
            reference(module),
            fs::read_to_string(in_checkout(&format!("stdlib/{module}.zls"))).unwrap(),
        );
        let names: Vec<&str> = page
            .split("\n### `")
            .skip(1)
            .filter_map(|entry| entry.split([' ', '`']).next())
            .collect();
        assert_eq!(names.len(), source.matches("\nlet ").count(), "{module}");
        let is_used = |name: &&str| {
            words.iter().any(|word| word.eq_ignore_ascii_case(&format!("{module}.{name}")))
        };
        assert_eq!(
            names.into_iter().filter(|name| !is_used(name)).collect::<Vec<_>>(),
            [""; 0],
            "{module}"
        );
    }
}

#[test]
fn a_module_of_the_user_hides_a_standard_one_from_the_user_alone() {
    let main = "let node main () = (Vectors.fill, Discrete.delay 1 5.0 2.0)";
    let folder = folder(&[("vectors.zls", "let fill = 7"), ("m.zls", main)]);
    let (trace, _) = finish(&mut hemiola(&folder, "run m.zls --steps 2"), 0);
    assert_eq!(trace, "step,out1,out2\n0,7,5\n1,7,2\n");
}

#[test]
fn one_model_runs_on_many_threads() {
    let folder = folder(&[("gains.zls", "let k = 3")]);
    let source = "let node scaled n = Gains.k * n\nlet node other () = 0";
    let model = &Model::from_text("m.zls", source).main("scaled").include(folder.path());
    std::thread::scope(|scope| {
        for n in 0..4 {
            scope.spawn(move || {
                let options = RunOptions {
                    set: vec![Setting::new("n", n)],
                    steps: Some(2),
                    ..RunOptions::default()
                };
                let trace = model.run(options).unwrap();
                assert_eq!(trace.column("out").unwrap(), [f64::from(3 * n); 2]);
                assert_eq!(trace.moments, [0.0, 1.0]);
            });
        }
    });
}

#[test]
fn an_error_has_the_status_and_the_message_of_the_command() {
    let wrong = |model: Model| model.run(RunOptions::default()).unwrap_err();
    let error = wrong(Model::from_text("m.zls", "let node main () = 1 +. 2"));
    assert!(
        error.status == 1
            && error.message.contains("error[type]")
            && error.message.contains("m.zls:1:22"),
        "{error}"
    );
    assert_eq!(wrong(Model::new("nowhere.zls")).status, 2);

    let (ball, mut trace) =
        (Model::new(in_checkout("examples/bouncing_ball.zls")), Trace::default());
    let error = ball
        .observe(RunOptions { until: Some(20.0), ..RunOptions::default() }, &mut trace)
        .unwrap_err();
    assert!(error.status == 3 && error.message.contains("error[zeno]"), "{error}");
    // The bounces add up to sqrt(2 h / g) (1 + e) / (1 - e).
    assert!((trace.moments.last().unwrap() - 9.0 * (20.0_f64 / 9.81).sqrt()).abs() < 1e-3);
}

#[test]
fn options_that_the_command_line_would_refuse_are_refused() {
    let ball = Model::new(in_checkout("examples/bouncing_ball.zls"));
    for options in [
        RunOptions { until: Some(f64::NAN), ..RunOptions::default() },
        RunOptions { every: Some(0.0), ..RunOptions::default() },
        RunOptions { at: vec![-1.0], ..RunOptions::default() },
    ] {
        assert_eq!(ball.run(options).unwrap_err().status, 2);
    }
}
