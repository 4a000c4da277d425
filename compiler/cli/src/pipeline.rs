//! The passes, in order.

use std::path::Path;

use hemiola_flow::analysis::Cascades;
use hemiola_simulator::{Halt, Setting, parameter_value};
use hemiola_source::{Class, Diagnostic, closest};
use itertools::Itertools;
use zelus_analysis::Analysis;
use zelus_typing::interface::{Refusal, Request};
use zelus_typing::tree::{GlobalId, Program};

use crate::arguments::{Search, Top};
use crate::files;
use crate::report::{Failure, Outcome, Reporter, usage};

/// Every static check. The diagnostics are in the order of the text.
pub fn analyse(
    path: &Path,
    search: &Search,
    reporter: &mut Reporter,
) -> Outcome<(Program, Analysis)> {
    let (file, mut folders) = files::open(path, search)?;
    let (program, diagnostics) = zelus_typing::check(file, &mut folders, &mut reporter.sources);
    let mut analysis = zelus_analysis::analyse(&program);
    analysis.diagnostics.extend(diagnostics);
    analysis
        .diagnostics
        .sort_by_key(|diagnostic| diagnostic.labels.first().map(|label| label.span.start));
    Ok((program, analysis))
}

pub struct Compiled {
    pub flow: hemiola_flow::Program,
    pub machine: hemiola_machine::Program,
}

/// Takes the settings that give static parameters. With `all_variables`, a trace may show any variable.
pub fn compile(
    top: &Top,
    settings: &mut Vec<Setting>,
    all_variables: bool,
    reporter: &mut Reporter,
) -> Outcome<Compiled> {
    let (program, main) = accept(top, reporter)?;
    let mut flow =
        request(main, settings, all_variables, |request| zelus_lowering::lower(&program, request))?;

    let mut faults = Vec::new();
    let mut verified = |pass: &str, verify: &dyn Fn() -> Result<(), String>| {
        faults.extend(
            top.verify
                .then(verify)
                .and_then(Result::err)
                .map(|fault| format!("after the pass `{pass}`, {fault}")),
        );
    };
    let mut inspect =
        |pass, program: &_, node: &_| verified(pass, &|| hemiola_flow::verify(program, node));
    hemiola_flow::normalise(&mut flow, &mut inspect)?;
    reporter.show(&Cascades::of(&flow).warnings());
    let mut machine = hemiola_flow::split(&mut flow, &reporter.sources, &mut inspect)?;
    verified("split", &|| hemiola_machine::verify(&machine));
    hemiola_machine::optimise(&mut machine, &mut |pass, program| {
        verified(pass, &|| hemiola_machine::verify(program))
    });
    faults
        .into_iter()
        .next()
        .map_or(Ok(Compiled { flow, machine }), |fault| Err(Failure::Internal(fault)))
}

/// A program that passes its checks, and its top definition.
pub fn accept(top: &Top, reporter: &mut Reporter) -> Outcome<(Program, GlobalId)> {
    let (program, analysis) = analyse(&top.file, &top.search, reporter)?;
    reporter.show(&analysis.diagnostics);
    if analysis.diagnostics.iter().any(Diagnostic::is_error) {
        return Err(Failure::Rejected);
    }
    let main = choose(&program, top)?;
    if analysis.starts_undefined(main) {
        let global = &program.globals[main];
        let warning = Diagnostic::new(
            Class::Warning("init"),
            format!(
                "a result of `{}` may have no value at first, and the trace then shows an arbitrary one",
                global.name
            ),
        );
        reporter.show(&[warning.at(global.span).help("give it a first value with `->` or `init`")]);
    }
    Ok((program, main))
}

fn choose(program: &Program, top: &Top) -> Outcome<GlobalId> {
    let candidates =
        program.top.iter().copied().filter(|&id| program.globals[id].definition().is_some());
    let name = |id: GlobalId| program.globals[id].name.as_str();
    let named = |wanted: &str| candidates.clone().find(|&id| name(id) == wanted);
    let file = top.file.display();
    let Some(wanted) = &top.main else {
        return named("main")
            .or(candidates.clone().next_back())
            .ok_or_else(|| usage(format!("`{file}` defines nothing to run")));
    };
    named(wanted).ok_or_else(|| {
        let guess = closest(wanted, candidates.clone().map(name))
            .map(|guess| format!(" Did you mean `{guess}`?"))
            .unwrap_or_default();
        let all = Some(candidates.clone().map(name).join(", "))
            .filter(|all| !all.is_empty())
            .unwrap_or_else(|| "nothing".to_owned());
        usage(format!("--main: `{file}` has no definition `{wanted}`.{guess} It defines: {all}"))
    })
}

/// Asks an engine for a model, giving it the static parameters from the settings.
pub fn request<T>(
    main: GlobalId,
    settings: &mut Vec<Setting>,
    all_variables: bool,
    engine: impl FnOnce(Request) -> Result<T, Refusal>,
) -> Outcome<T> {
    let mut static_values = |port: &_| {
        parameter_value(port, settings).map_err(|halt| match *halt {
            Halt::Usage(message) => message,
            other => other.to_string(),
        })
    };
    engine(Request { main, static_values: &mut static_values, all_variables }).map_err(|refusal| {
        match refusal {
            Refusal::Program(diagnostic) => Failure::Program(diagnostic),
            Refusal::Parameter(message) => usage(message),
        }
    })
}
