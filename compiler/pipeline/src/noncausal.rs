//! The front end for `.hydra` files.

use std::path::Path;

use hemiola_simulator::Setting;
use hemiola_source::{Class, Diagnostic, Sources};
use hydra_causal::Model;
use hydra_language::Program;

use crate::arguments::{Search, Top};
use crate::report::{Failure, Outcome, Reporter};
use crate::{choice, files};

/// A checked program, with its top definition and the arguments of that.
pub struct Noncausal {
    pub program: Program,
    pub definition: usize,
    pub arguments: Vec<f64>,
}

impl Noncausal {
    pub fn check(
        path: &Path,
        search: &Search,
        reporter: &mut Reporter,
    ) -> Outcome<Result<Program, Vec<Diagnostic>>> {
        let (file, folders) = files::open(path, search)?;
        Ok(hydra_language::check(file, &|name| folders.find(&[name]), &mut reporter.sources))
    }

    /// Takes the settings that give its parameters.
    pub fn accept(
        top: &Top,
        settings: &mut Vec<Setting>,
        reporter: &mut Reporter,
    ) -> Outcome<Noncausal> {
        top.require_wide("a noncausal model")?;
        let program = Noncausal::check(&top.file, &top.search, reporter)?.map_err(|errors| {
            reporter.show(&errors);
            Failure::Rejected
        })?;
        let definition = choice::choose(program.definitions(), top)?;
        let parameters = program
            .parameters(definition)
            .ok_or_else(|| Noncausal::no_model(&program, definition))?;
        let arguments = choice::numbers(parameters.into_iter(), None, settings)?;
        Ok(Noncausal { program, definition, arguments })
    }

    pub fn no_model(program: &Program, definition: usize) -> Diagnostic {
        Diagnostic::new(
            Class::TYPE,
            format!(
                "the top definition has the type `{}`, and is no model",
                program.type_of(definition)
            ),
        )
        .at(program.span_of(definition))
        .help("a model is a `sigrel`, perhaps after parameters that are numbers")
    }

    pub fn model<'a>(&'a self, sources: &'a Sources, all_variables: bool) -> Model<'a> {
        Model {
            program: &self.program,
            sources,
            definition: self.definition,
            arguments: &self.arguments,
            all_variables,
        }
    }
}
