//! The one runner of `tests/cases`. Each `.expect` file holds commands, run in its own folder:
//!
//! ```text
//! # a comment, saying where the right values come from
//! $ run ball.zls --at 1,2     the arguments
//! ? 3                         the exit status (default 0)
//! ~ 1e-6                      |got - want| <= tolerance * max(1, |want|) (default 1e-12)
//! ! error[zeno]               text that standard error must hold
//! - warning[                  text that standard error must not hold
//! time,y                      any other line: standard output, compared as CSV
//! 1,5.095                     a cell `*` matches anything; with no such line, nothing is compared
//! | - 1                       a line of output that would start with one of these marks
//! ```
//!
//! In the docs, a block in one of the languages is a program, such as `model.zls`, and a `console` block
//! after it holds its commands. Every compilation runs with `--verify`. Some folders also run in other [`Way`]s.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use libtest_mimic::{Arguments, Failed, Trial};

const HEMIOLA: &str = env!("CARGO_BIN_EXE_hemiola");

#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    AsWritten,
    /// `run` becomes `build`, and a run of the executable.
    Built,
    /// With one more option, unless the case has it.
    With(&'static str, &'static str),
}

const INTERPRETED: Way = Way::With("--engine", "reference");
const SINGLE: Way = Way::With("--partition", "single");
const CLUSTERS: Way = Way::With("--partition", "clusters");
const RADAU: Way = Way::With("--solver", "radau");
const DOPRI5: Way = Way::With("--solver", "dopri5");
const DOP853: Way = Way::With("--solver", "dop853");
const TAYLOR: Way = Way::With("--solver", "taylor");

fn ways(folder: &str) -> &'static [Way] {
    match folder {
        "discrete" | "language" => &[Way::AsWritten, Way::Built, INTERPRETED],
        "hybrid" | "beyond" | "signals" | "parts" => &[
            Way::AsWritten,
            Way::Built,
            INTERPRETED,
            SINGLE,
            CLUSTERS,
            RADAU,
            DOPRI5,
            DOP853,
            TAYLOR,
        ],
        "lince" => &[Way::AsWritten, Way::Built, INTERPRETED],
        "library" => &[Way::AsWritten, INTERPRETED],
        "timers" | "hydra" => &[Way::AsWritten, Way::Built],
        "silent" => &[Way::AsWritten, Way::Built, CLUSTERS, RADAU, DOPRI5, DOP853],
        "cascades" | "events" => &[Way::AsWritten, INTERPRETED, CLUSTERS, RADAU],
        _ => &[Way::AsWritten],
    }
}

#[derive(Clone, Default)]
struct Case {
    arguments: Vec<String>,
    status: i32,
    tolerance: f64,
    wanted: Vec<String>,
    unwanted: Vec<String>,
    output: Vec<String>,
}

fn read(text: &str) -> Vec<Case> {
    let mut cases: Vec<Case> = Vec::new();
    for line in text.lines().filter(|line| !line.trim().is_empty() && !line.starts_with('#')) {
        let (mark, rest) = line.split_at_checked(2).unwrap_or_default();
        if mark == "$ " {
            cases.push(Case {
                arguments: shlex::split(rest).unwrap(),
                tolerance: 1e-12,
                ..Case::default()
            });
            continue;
        }
        let case = cases.last_mut().expect("a file starts with a command");
        match mark {
            "? " => case.status = rest.parse().unwrap(),
            "~ " => case.tolerance = rest.parse().unwrap(),
            "! " => case.wanted.push(rest.to_owned()),
            "- " => case.unwanted.push(rest.to_owned()),
            "| " => case.output.push(rest.to_owned()),
            _ => case.output.push(line.to_owned()),
        }
    }
    assert!(!cases.is_empty(), "a case holds no command");
    cases
}

impl Case {
    fn suits(&self, way: Way) -> bool {
        // An executable cannot be told which of its settings are static, nor be rejected.
        let needs_compiler = self.arguments.iter().any(|word| {
            ["--set", "--main", "-I", "--link", "--explain", "--engine", "--float", "--int"]
                .contains(&word.as_str())
        });
        match way {
            Way::AsWritten => true,
            Way::With(option, _) => {
                self.arguments[0] == "run"
                    && self.status != 1
                    && !self
                        .arguments
                        .iter()
                        .any(|word| [option, "--link", "--stats"].contains(&word.as_str()))
            }
            Way::Built => self.arguments[0] == "run" && self.status != 1 && !needs_compiler,
        }
    }

    fn run(&self, way: Way, folder: &Path) -> Result<Output, Failed> {
        let launch = |program: &Path, arguments: &[&str]| {
            Command::new(program).args(arguments).current_dir(folder).stdin(Stdio::null()).output()
        };
        let mut arguments: Vec<&str> = self.arguments.iter().map(String::as_str).collect();
        if way == Way::Built {
            let scratch = tempfile::tempdir()?;
            let executable = scratch.path().join("model");
            let built = launch(
                HEMIOLA.as_ref(),
                &["build", arguments[1], "--verify", "-o", executable.to_str().unwrap()],
            )?;
            let mut output = if built.status.success() {
                launch(&executable, &arguments[2..])?
            } else {
                return Ok(built);
            };
            output.stderr.extend(built.stderr);
            return Ok(output);
        }
        if let Way::With(option, value) = way {
            arguments.extend([option, value]);
        }
        arguments.extend((arguments[0] != "check").then_some("--verify"));
        Ok(launch(HEMIOLA.as_ref(), &arguments)?)
    }

    fn judge(&self, output: &Output) -> Result<(), String> {
        let (out, errors) =
            (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
        if output.status.code() != Some(self.status) {
            return Err(format!("{}, want {}\n{errors}", output.status, self.status));
        }
        if let Some(text) = self.wanted.iter().find(|text| !errors.contains(*text)) {
            return Err(format!("standard error lacks {text:?}\n{errors}"));
        }
        if let Some(text) = self.unwanted.iter().find(|text| errors.contains(*text)) {
            return Err(format!("standard error holds {text:?}\n{errors}"));
        }
        let lines: Vec<&str> = out.lines().filter(|line| !line.trim().is_empty()).collect();
        if let Some((got, want)) =
            lines.iter().zip(&self.output).find(|(got, want)| !self.same_row(got, want))
        {
            return Err(format!("got {got:?}, want {want:?}"));
        }
        if !self.output.is_empty() && lines.len() != self.output.len() {
            return Err(format!("got {} lines, want {}\n{out}", lines.len(), self.output.len()));
        }
        Ok(())
    }

    fn same_row(&self, got: &str, want: &str) -> bool {
        let cells = |line: &str| {
            csv::ReaderBuilder::new()
                .has_headers(false)
                .from_reader(line.as_bytes())
                .records()
                .next()
                .unwrap()
                .unwrap()
        };
        let (got, want) = (cells(got), cells(want));
        got.len() == want.len()
            && got.iter().zip(&want).all(|(got, want)| self.same_cell(got.trim(), want.trim()))
    }

    fn same_cell(&self, got: &str, want: &str) -> bool {
        let is_exact =
            self.tolerance <= 1e-12 && got.parse::<i64>().is_ok() && want.parse::<i64>().is_ok();
        match (got.parse::<f64>(), want.parse::<f64>()) {
            _ if want == "*" || got == want => true,
            (Ok(got), Ok(want)) if is_exact => got == 0.0 && want == 0.0,
            (Ok(got), Ok(want)) => {
                want.is_finite() && (got - want).abs() <= self.tolerance * want.abs().max(1.0)
            }
            _ => false,
        }
    }
}

fn sorted_entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> =
        fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

fn judge_all(cases: &[Case], way: Way, folder: &Path) -> Result<(), Failed> {
    cases.iter().try_for_each(|case| {
        Ok(case
            .judge(&case.run(way, folder)?)
            .map_err(|fault| format!("{}: {fault}", case.arguments.join(" ")))?)
    })
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|extension| extension == wanted)
}

fn case_files(root: &Path, trials: &mut Vec<Trial>) {
    for folder in sorted_entries(&root.join("tests/cases")) {
        let group = folder.file_name().unwrap().to_str().unwrap();
        for path in sorted_entries(&folder).into_iter().filter(|path| has_extension(path, "expect"))
        {
            for &way in ways(group) {
                let cases: Vec<Case> = read(&fs::read_to_string(&path).unwrap())
                    .into_iter()
                    .filter(|case| case.suits(way))
                    .collect();
                let (name, folder) = (
                    format!("{group}/{} {way:?}", path.file_stem().unwrap().display()),
                    folder.clone(),
                );
                trials.extend(
                    (!cases.is_empty())
                        .then(|| Trial::test(name, move || judge_all(&cases, way, &folder))),
                );
            }
        }
    }
}

/// A program with no commands after it must pass `check`.
fn examples_in_docs(root: &Path, trials: &mut Vec<Trial>) {
    for page in sorted_entries(&root.join("docs"))
        .into_iter()
        .filter(|path| has_extension(path, "md"))
        .chain([root.join("README.md")])
    {
        let text = fs::read_to_string(&page).unwrap();
        let blocks = [
            ("zelus", "model.zls"),
            ("hydra", "model.hydra"),
            ("lince", "model.lince"),
            ("hcc", "model.hcc"),
        ]
        .map(|(language, file)| {
            text.split(&format!("```{language}\n"))
                .skip(1)
                .map(|rest| (file, rest))
                .collect::<Vec<_>>()
        });
        for (number, (file, rest)) in (1..).zip(blocks.concat()) {
            let (program, after) = rest.split_once("```\n").unwrap();
            let check = format!("$ check {file} --deny-warnings");
            let commands = after
                .strip_prefix("```console\n")
                .map_or(check.as_str(), |after| after.split_once("```").unwrap().0);
            let (program, cases) = (program.to_owned(), read(commands));
            trials.push(Trial::test(
                format!("docs/{} example {number}", page.file_stem().unwrap().display()),
                move || {
                    let folder = tempfile::tempdir()?;
                    fs::write(folder.path().join(file), program)?;
                    judge_all(&cases, Way::AsWritten, folder.path())
                },
            ));
        }
    }
}

fn main() {
    let (root, mut trials) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("../.."), Vec::new());
    case_files(&root, &mut trials);
    examples_in_docs(&root, &mut trials);
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}
