//! `hemiola emit`.

use std::fs;

use hemiola_embedded::{Code, File, Model, Unit};
use hemiola_pipeline::{
    Fixed, Language, Noncausal, Outcome, Purpose, Reporter, Simulation, compile_fixed, final_flow,
    print, usage,
};
use hemiola_simulator::{Destination, check_distinct};
use hemiola_source::Diagnostic;

use crate::arguments::{Embedded, Emit, Fmu};
use crate::{documents, link};

pub fn emit(form: Emit, reporter: &mut Reporter) -> Outcome<()> {
    let as_run = Purpose::Speed(Simulation::USUAL);
    match form {
        Emit::C(arguments) => code(arguments, hemiola_embedded::c, "main.c", reporter),
        Emit::Rust(arguments) => code(arguments, hemiola_embedded::rust, "src/main.rs", reporter),
        Emit::Fmu(arguments) => fmu(arguments, reporter),
        Emit::Flat(Fixed { top, mut set }) if Language::of(&top.file)? == Language::Hydra => {
            let Noncausal { program, definition, arguments } =
                Noncausal::accept(&top, &mut set, reporter)?;
            print(hydra_language::flat(&program, definition, &arguments)?)
        }
        Emit::Flat(_) => {
            Err(usage("only a noncausal model, .hydra, has a flat form; try `emit flow`"))
        }
        Emit::Dot(document) => documents::write(document, documents::dot, reporter),
        Emit::Doc(document) => documents::write(document, documents::reference, reporter),
        Emit::Flow(model) => print(final_flow(&model, as_run, reporter)?),
        Emit::Machine(model) => print(compile_fixed(&model, as_run, reporter)?.machine),
    }
}

fn code(
    Embedded { model, output, module, driver, report }: Embedded,
    target: fn(Model, bool) -> Result<Code, Diagnostic>,
    driver_file: &str,
    reporter: &mut Reporter,
) -> Outcome<()> {
    let compiled = compile_fixed(&model, Purpose::Reading, reporter)?;
    // The driver of an earlier model would not fit this one.
    let has_driver =
        |name: &str| fs::read(output.join(name)).is_ok_and(|text| File::is_generated(&text));
    let driver = driver || has_driver(driver_file);
    let code = target(
        compiled.model(module.unwrap_or_else(|| model.top.stem()), &reporter.sources),
        driver,
    )?;
    let paths = code.files.iter().map(|file| output.join(&file.name));
    check_distinct(reporter.sources.paths(&[]), paths.clone())?;
    // A folder of the user's may have a `main.c` or a `Cargo.toml` of its own.
    for path in paths {
        if path.is_dir() || fs::read(&path).is_ok_and(|text| !File::is_generated(&text)) {
            return Err(usage(format!(
                "`{}` exists, and Hemiola did not write it; move it, or name another folder with -o",
                path.display()
            )));
        }
    }
    for file in &code.files {
        let path = output.join(&file.name);
        let folder = path.parent().unwrap_or(&output);
        fs::create_dir_all(folder).map_err(|error| {
            usage(format!("cannot make the folder `{}`: {error}", folder.display()))
        })?;
        Destination::replace(&path, file.text.as_bytes(), 0o666)?;
    }
    print(if report { &code.report } else { "" })
}

fn fmu(Fmu { model, output, fmi, link }: Fmu, reporter: &mut Reporter) -> Outcome<()> {
    model.top.require_wide("an FMU")?;
    let compiled = compile_fixed(&model, Purpose::Exchange, reporter)?;
    check_distinct(reporter.sources.paths(&link.files), [&output])?;
    let program = compiled.machine.clone();
    let mut unit = Unit::new(compiled.model(model.top.stem(), &reporter.sources), fmi)?;
    let binary = link::shared_library(&unit.sources, &link.files, &program)?;
    for path in
        link.files.iter().filter(|path| path.extension().is_some_and(|extension| extension == "c"))
    {
        let text = fs::read(path)
            .map_err(|error| usage(format!("cannot read `{}`: {error}", path.display())))?;
        unit.add_source(
            &path.file_stem().unwrap_or_default().to_string_lossy(),
            &hemiola_source::decode(&text),
        );
    }
    let archive =
        unit.archive(&binary).map_err(|error| usage(format!("cannot pack the FMU: {error}")))?;
    Ok(Destination::replace(&output, &archive, 0o666)?)
}
