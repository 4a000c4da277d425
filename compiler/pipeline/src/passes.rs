//! The passes, in order.

use std::path::Path;

use hemiola_flow::analysis::Cascades;
use hemiola_machine::Slot;
use hemiola_model::{Description, Shape};
use hemiola_simulator::{Halt, Setting, parameter_value};
use hemiola_source::{Class, Diagnostic, Sources, closest};
use itertools::Itertools;
use zelus_analysis::Analysis;
use zelus_typing::interface::{Refusal, Request, Wishes};
use zelus_typing::tree::{GlobalId, Program};

use crate::arguments::{Fixed, Search, Top};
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

impl Compiled {
    pub fn model(self, name: String, sources: &Sources) -> hemiola_embedded::Model<'_> {
        hemiola_embedded::Model {
            name,
            program: self.machine,
            description: self.flow.description,
            sources,
        }
    }
}

/// What a model is compiled for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// Native code. With `all_variables`, a trace may show any variable.
    Speed { all_variables: bool },
    /// Code for people to read, in which each node stays a function.
    Reading,
    /// As `Reading`, and static parameters stay open where the model allows.
    Exchange,
}

/// The scalars of open parameters. A size cannot be open, and only floats are never sizes.
const OPEN_SCALARS: [&[Shape]; 2] = [&[Shape::Float, Shape::Int, Shape::Bool], &[Shape::Float]];

/// Takes the settings that give static parameters.
pub fn compile(
    top: &Top,
    settings: &mut Vec<Setting>,
    purpose: Purpose,
    reporter: &mut Reporter,
) -> Outcome<Compiled> {
    let (program, main) = accept(top, reporter)?;
    let wishes = Wishes {
        all_variables: purpose == Purpose::Speed { all_variables: true },
        widths: top.widths(),
        open_scalars: &[],
    };
    let lower = |open_scalars| {
        let (mut left, wishes) = (settings.clone(), Wishes { open_scalars, ..wishes });
        request(main, &mut left, wishes, |request| zelus_lowering::lower(&program, request))
            .map(|flow| (flow, left))
    };
    let open = OPEN_SCALARS
        .into_iter()
        .filter(|_| purpose == Purpose::Exchange)
        .find_map(|scalars| lower(scalars).ok());
    let (mut flow, left) = open.map_or_else(|| lower(&[]), Ok)?;
    *settings = left;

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
    let mut inspect = |pass, program: &_| verified(pass, &|| hemiola_machine::verify(program));
    inspect("split", &machine);
    hemiola_machine::tidy(&mut machine, &mut inspect);
    if matches!(purpose, Purpose::Speed { .. }) {
        hemiola_machine::optimise(&mut machine, &mut inspect);
    }
    faults.extend(records_differ(&machine, &flow.description));
    faults
        .into_iter()
        .next()
        .map_or(Ok(Compiled { flow, machine }), |fault| Err(Failure::Internal(fault)))
}

/// Native code would write past a record that is shorter than it thinks, so this is always checked.
fn records_differ(program: &hemiola_machine::Program, description: &Description) -> Option<String> {
    let words = |slots: &[Slot]| slots.iter().map(|slot| slot.words() as usize).sum();
    let mut functions = program.machines[program.main].functions.iter();
    let (function, _) = functions.find(|(function, body)| {
        description.records(**function) != (words(&body.inputs), words(&body.outputs))
    })?;
    Some(format!("the records of {function:?} differ from their description"))
}

/// Compiles a model whose inputs are given later, so that every setting must be a static parameter.
pub fn compile_fixed(
    Fixed { top, set }: &Fixed,
    purpose: Purpose,
    reporter: &mut Reporter,
) -> Outcome<Compiled> {
    let mut left = set.clone();
    let compiled = compile(top, &mut left, purpose, reporter)?;
    match left.first() {
        Some(setting) => {
            let top = &compiled.flow.description.name;
            Err(usage(format!(
                "--set {}: `{top}` has no such static parameter; inputs are given when the model is run",
                setting.name
            )))
        }
        None => Ok(compiled),
    }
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
    wishes: Wishes,
    engine: impl FnOnce(Request) -> Result<T, Refusal>,
) -> Outcome<T> {
    let mut static_values = |port: &_| {
        parameter_value(port, settings).map_err(|halt| match *halt {
            Halt::Usage(message) => message,
            other => other.to_string(),
        })
    };
    engine(Request { main, static_values: &mut static_values, wishes }).map_err(|refusal| {
        match refusal {
            Refusal::Program(diagnostic) => Failure::Program(diagnostic),
            Refusal::Parameter(message) => usage(message),
        }
    })
}
