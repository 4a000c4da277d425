//! Every static check of a file, in any language.

use std::path::Path;

use hemiola_model::Widths;
use hemiola_simulator::Setting;
use hemiola_source::Diagnostic;
use hydra_causal::Changing;
use itertools::Itertools;
use zelus_analysis::Analysis;
use zelus_typing::tree::Program;

use crate::arguments::Search;
use crate::cascades::{WholeModel, whole_models};
use crate::report::{Failure, Outcome, Reporter};
use crate::{Constraints, Imperative, Language, Noncausal, files};

/// What the checks have made of a file.
pub enum Checked {
    /// It has models only if it has no errors.
    Zelus(Box<Program>, Vec<WholeModel>),
    Hydra(Box<hydra_language::Program>),
    Lince(lince::Program),
    Hcc(hcc::Program),
    Unreadable,
}

/// The settings that the cascade check takes are removed.
pub fn check(
    path: &Path,
    search: &Search,
    widths: Widths,
    settings: &mut Vec<Setting>,
    reporter: &mut Reporter,
) -> Outcome<(Checked, Vec<Diagnostic>)> {
    let checked = match Language::of(path)? {
        Language::Zelus => check_zelus(path, search, widths, settings, reporter),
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
    widths: Widths,
    settings: &mut Vec<Setting>,
    reporter: &mut Reporter,
) -> Outcome<(Checked, Vec<Diagnostic>)> {
    let (program, Analysis { mut diagnostics, .. }) = analyse(path, search, reporter)?;
    let (models, warnings) = match diagnostics.iter().any(Diagnostic::is_error) {
        true => Default::default(),
        false => whole_models(&program, widths, settings, &reporter.sources)?,
    };
    diagnostics.extend(warnings);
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
