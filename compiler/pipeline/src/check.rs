//! Every static check of a file, in any language.

use std::path::Path;

use hemiola_flow::analysis::Cascades;
use hemiola_model::{Port, Shape};
use hemiola_source::{Class, Diagnostic};
use hydra_causal::Changing;
use itertools::Itertools;
use zelus_analysis::Analysis;
use zelus_typing::interface::{Refusal, Request, Wishes};
use zelus_typing::tree::{GlobalId, Kind, Program};

use crate::arguments::Search;
use crate::report::{Failure, Outcome, Reporter};
use crate::{Constraints, Imperative, Language, Noncausal, files};

/// A hybrid definition that nothing else uses, as one node, or why it cannot be made one.
pub type WholeModel = (GlobalId, Result<hemiola_flow::Program, Box<Diagnostic>>);

/// What the checks have made of a file.
pub enum Checked {
    /// It has models only if it has no errors.
    Zelus(Box<Program>, Vec<WholeModel>),
    Hydra(Box<hydra_language::Program>),
    Lince(lince::Program),
    Hcc(hcc::Program),
    Unreadable,
}

pub fn check(
    path: &Path,
    search: &Search,
    reporter: &mut Reporter,
) -> Outcome<(Checked, Vec<Diagnostic>)> {
    let checked = match Language::of(path)? {
        Language::Zelus => check_zelus(path, search, reporter),
        Language::Hydra => check_noncausal(path, search, reporter),
        Language::Lince => Imperative::check(path, search, reporter)
            .map(|program| (Checked::Lince(program), Vec::new())),
        Language::Hcc => Constraints::check(path, search, reporter)
            .map(|program| (Checked::Hcc(program), Vec::new())),
    };
    if let Err(Failure::Program(error)) = checked {
        Ok((Checked::Unreadable, vec![*error]))
    } else {
        checked
    }
}

/// The checks of Zélus that look at one definition at a time. The diagnostics are in the order of the text.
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

fn check_zelus(
    path: &Path,
    search: &Search,
    reporter: &mut Reporter,
) -> Outcome<(Checked, Vec<Diagnostic>)> {
    let (program, Analysis { mut diagnostics, .. }) = analyse(path, search, reporter)?;
    let (is_whole, mut models) = (!diagnostics.iter().any(Diagnostic::is_error), Vec::new());
    for id in program.top.iter().copied().filter(|&id| is_whole && is_whole_model(&program, id)) {
        match flatten(&program, id) {
            Err(error) if error.class == Class::LIMIT => return Err(error.into()),
            flow => {
                diagnostics.extend(flow.iter().flat_map(|flow| Cascades::of(flow).warnings()));
                models.push((id, flow));
            }
        }
    }
    let places = |diagnostic: &Diagnostic| {
        (diagnostic.title.clone(), diagnostic.labels.iter().map(|label| label.span).collect_vec())
    };
    Ok((
        Checked::Zelus(program.into(), models),
        diagnostics.into_iter().unique_by(places).collect(),
    ))
}

/// Only `main` must be balanced, and only its first configuration is known.
fn check_noncausal(
    path: &Path,
    search: &Search,
    reporter: &mut Reporter,
) -> Outcome<(Checked, Vec<Diagnostic>)> {
    let program = match Noncausal::check(path, search, reporter)? {
        Ok(program) => program,
        Err(errors) => return Ok((Checked::Unreadable, errors)),
    };
    let main = program.definitions().find(|(_, name)| *name == "main");
    let error =
        main.and_then(|(main, _)| first_configuration(&program, main, &reporter.sources).err());
    Ok((Checked::Hydra(program.into()), error.into_iter().map(|error| *error).collect()))
}

/// None if the definition has parameters.
pub fn first_configuration<'a>(
    program: &'a hydra_language::Program,
    definition: usize,
    sources: &'a hemiola_source::Sources,
) -> Result<Option<Changing<'a>>, Box<Diagnostic>> {
    let parameters =
        program.parameters(definition).ok_or_else(|| Noncausal::no_model(program, definition))?;
    let model =
        hydra_causal::Model { program, sources, definition, arguments: &[], all_variables: false };
    parameters.is_empty().then(|| Changing::new(model)).transpose()
}

/// Cascades depend on how instances are joined, so they are looked for in what nothing else uses.
fn is_whole_model(program: &Program, id: GlobalId) -> bool {
    let global = &program.globals[id];
    global.definition().is_some_and(|definition| definition.kind == Kind::Continuous)
        && (!global.is_used || global.name == "main")
}

/// Static parameters get stand-ins: 2 for a size, and for a float one that decides nothing.
fn flatten(program: &Program, main: GlobalId) -> Result<hemiola_flow::Program, Box<Diagnostic>> {
    let stand_in = |scalar: Shape| match scalar {
        Shape::Float => f64::NAN.to_bits(),
        other => 2 * u64::from(other == Shape::Int),
    };
    let mut static_values =
        |port: &Port| Ok((port.shape.scalars().into_iter().map(stand_in).collect(), Vec::new()));
    let mut flow = zelus_lowering::lower(
        program,
        Request {
            main,
            static_values: &mut static_values,
            wishes: Wishes { all_variables: true, ..Wishes::default() },
        },
    )
    .map_err(|refusal| match refusal {
        Refusal::Program(error) => error,
        Refusal::Parameter(_) => unreachable!("every parameter has a stand-in"),
    })?;
    hemiola_flow::normalise(&mut flow, &mut |_, _, _| ())?;
    Ok(flow)
}
