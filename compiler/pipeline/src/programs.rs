//! The front ends for `.lince` and `.hcc` files.

use std::path::Path;

use hemiola_simulator::Setting;
use hemiola_source::File;

use crate::arguments::{Search, Top};
use crate::report::{Outcome, Reporter, usage};
use crate::{choice, files};

fn open<'r>(path: &Path, search: &Search, reporter: &'r mut Reporter) -> Outcome<&'r File> {
    Ok(reporter.sources.add(files::open(path, search)?.0))
}

/// A while-program, with the first value of each variable.
pub struct Imperative {
    pub program: lince::Program,
    pub first_values: Vec<f64>,
}

impl Imperative {
    pub fn check(path: &Path, search: &Search, reporter: &mut Reporter) -> Outcome<lince::Program> {
        Ok(lince::parse(open(path, search, reporter)?)?)
    }

    /// Takes the settings that give first values.
    pub fn accept(
        top: &Top,
        settings: &mut Vec<Setting>,
        reporter: &mut Reporter,
    ) -> Outcome<Imperative> {
        top.require_wide("a while-program")?;
        if top.main.is_some() {
            return Err(usage("--main: a while-program has no definitions to choose from"));
        }
        let program = Imperative::check(&top.file, &top.search, reporter)?;
        let names = program.variables.iter().map(|(name, _)| *name);
        let first_values = choice::numbers(names, Some(0.0), settings)?;
        Ok(Imperative { program, first_values })
    }
}

/// A constraint program, with its top definition and the arguments of that.
pub struct Constraints {
    pub program: hcc::Program,
    pub main: usize,
    pub arguments: Vec<f64>,
}

impl Constraints {
    pub fn check(path: &Path, search: &Search, reporter: &mut Reporter) -> Outcome<hcc::Program> {
        Ok(hcc::check(open(path, search, reporter)?)?)
    }

    /// Takes the settings that give its parameters.
    pub fn accept(
        top: &Top,
        settings: &mut Vec<Setting>,
        reporter: &mut Reporter,
    ) -> Outcome<Constraints> {
        top.require_wide("a constraint program")?;
        let program = Constraints::check(&top.file, &top.search, reporter)?;
        let main = choice::choose(
            program.definitions.iter().map(|definition| definition.name).enumerate(),
            top,
        )?;
        let arguments =
            choice::numbers(program.definitions[main].parameters.iter().copied(), None, settings)?;
        Ok(Constraints { program, main, arguments })
    }
}
