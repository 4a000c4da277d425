//! The promise of the cascade check: no run of a program that it passes has more reactions at one
//! time than its bound.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use hemiola::{Method, Model, RunOptions, Setting, Trace};
use hemiola_model::{Function, Word};
use hemiola_pipeline::{Checked, Reporter, Search, check, on_deep_stack, request};
use hemiola_simulator::{Halt, Host, Outcome, run_with};
use hemiola_source::Class;
use zelus_reference::Interpreter;

use crate::{cascading_programs, search, seeds};

/// A program that is warned of counts as endless after so many reactions.
const LONG_CASCADE: u64 = 50;
const MOST_CALLS: u32 = 400;
/// Native code takes much longer to make, so only one program in so many also runs as that.
const NATIVE_SHARE: usize = 32;

#[derive(Default)]
struct Counts {
    passed: AtomicU64,
    warned: AtomicU64,
    cascaded: AtomicU64,
}

/// Interrupts a run whose events crowd, after so many more calls.
#[derive(Clone)]
struct Bounded<'a>(Interpreter<'a>, u32);

impl hemiola_simulator::Model for Bounded<'_> {
    fn call(
        &mut self,
        host: &mut Host,
        function: Function,
        input: &[Word],
        output: &mut [Word],
    ) -> Outcome<()> {
        self.1 = self.1.checked_sub(1).ok_or(Halt::Interrupted)?;
        self.0.call(host, function, input, output)
    }

    fn memory(&self) -> &[Word] {
        self.0.memory()
    }
}

/// Those on the first line: all of them, or those that the check is given.
fn settings(program: &str, are_checked: bool) -> Vec<Setting> {
    let words = program.lines().next().unwrap().split(' ');
    let wanted = words.filter(|word| !are_checked || word.starts_with('!'));
    wanted.filter_map(|word| word.trim_start_matches('!').parse().ok()).collect()
}

/// Whether the program is accepted.
fn keeps_its_bound(text: &str, counts: &Counts) -> Result<bool, String> {
    let (mut reporter, mut search) = (Reporter::silent(), Search::default());
    Arc::make_mut(&mut search.unsaved).insert("model.zls".into(), text.to_owned());
    let checked = check(
        "model.zls".as_ref(),
        &search,
        Default::default(),
        &mut settings(text, true),
        &mut reporter,
    );
    let Ok((checked, diagnostics)) = checked else { return Err("the check fails".to_owned()) };
    if let Some(error) = diagnostics.iter().find(|own| own.is_error()) {
        let is_chance = [Class::CAUSALITY, Class::INIT].contains(&error.class);
        let error = reporter.sources.render(error, false);
        return if is_chance { Ok(false) } else { Err(format!("it is ill formed\n{error}")) };
    }
    let Checked::Zelus(program, models) = checked else { unreachable!() };
    let (main, model) = models.last().unwrap();
    let is_warned = diagnostics.iter().any(|own| own.class == Class::Warning("cascade"));
    let max_cascade = match is_warned {
        true => LONG_CASCADE,
        false => model.as_ref().ok().and_then(|own| own.cascades().bound()).ok_or("no bound")?,
    };
    let options = RunOptions {
        until: Some(1.25),
        last_only: true,
        set: settings(text, false),
        max_cascade,
        // Every slope is constant, so this is exact.
        solver: Method::Euler,
        max_step: Some(0.5),
        ..RunOptions::default()
    };

    let mut left = options.clone();
    let engine = request(*main, &mut left.set, Default::default(), |request| {
        Interpreter::new(&program, &reporter.sources, request)
    });
    let engine = engine.map_err(|_| "the interpreter refuses it")?;
    let description = engine.description.clone();
    let outcome = run_with(
        vec![Bounded(engine, MOST_CALLS)],
        None,
        Some(&mut Trace::default()),
        &description,
        &left,
    );
    let is_brief = outcome.is_ok();
    let mut cascades = match outcome.map_err(|halt| *halt) {
        Ok(()) | Err(Halt::Interrupted) => false,
        Err(Halt::Stop(stop)) => stop.class == "cascade",
        Err(other) => return Err(format!("the run fails\n{other}")),
    };
    if !is_warned && is_brief && text.len().is_multiple_of(NATIVE_SHARE) {
        let outcome = Model::from_text("model.zls", text).run(options);
        cascades |= outcome.is_err_and(|error| error.message.contains("error[cascade]"));
    }
    if cascades && !is_warned {
        return Err(format!("it passes the check, and cascades\nthe bound is {max_cascade}"));
    }
    if is_warned { &counts.warned } else { &counts.passed }.fetch_add(1, Relaxed);
    counts.cascaded.fetch_add(cascades.into(), Relaxed);
    Ok(true)
}

#[test]
fn no_program_that_passes_the_check_cascades() {
    let counts = Counts::default();
    let judge = |program: &str| on_deep_stack(|| keeps_its_bound(program, &counts)).ok().unwrap();
    assert!(search(seeds(0..250), cascading_programs::program, judge) > 0.9);
    let [passed, warned, cascaded] =
        [counts.passed, counts.warned, counts.cascaded].map(AtomicU64::into_inner);
    println!("{passed} pass the check, {warned} are warned of, and {cascaded} of those cascade");
    assert!(passed > (passed + warned) / 4 && cascaded > warned / 10);
}
