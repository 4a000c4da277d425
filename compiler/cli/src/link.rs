//! Everything that needs the C compiler: executables, and the user's C functions.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{fs, io};

use hemiola_embedded::File;
use hemiola_machine::{External, Program};
use hemiola_pipeline::{Failure, Outcome, usage};
use hemiola_simulator::Destination;
use hemiola_source::{Class, Diagnostic};
use itertools::Itertools;
use tempfile::TempDir;

const RUNTIME: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/runtime.a"));

fn scratch_fault(error: io::Error) -> Failure {
    usage(format!(
        "cannot work in the temporary folder `{}`: {error}",
        std::env::temp_dir().display()
    ))
}

/// Runs `cc`, or what `CC` names, on the user's files and these arguments. Gives the file it made.
fn cc(folder: &TempDir, first: &[&OsStr], files: &[PathBuf], last: &[&OsStr]) -> Outcome<PathBuf> {
    let mut paths = Vec::new();
    for file in files {
        if !file
            .extension()
            .is_some_and(|extension| ["c", "o", "a"].iter().any(|known| extension == *known))
        {
            return Err(usage(format!("--link: `{}` must end in .c, .o or .a", file.display())));
        }
        // A full path cannot be taken for an option.
        let path = fs::File::open(file).and_then(|_| std::path::absolute(file));
        paths.push(
            path.map_err(|error| usage(format!("cannot read `{}`: {error}", file.display())))?,
        );
    }
    let compiler = std::env::var_os("CC")
        .filter(|name| !name.is_empty())
        .unwrap_or_else(|| OsString::from("cc"));
    let made = folder.path().join("output");
    let mut command = Command::new(&compiler);
    command.args(["-O2", "-fPIC", "-o"]).arg(&made).args(first).args(paths).args(last).arg("-lm");
    let finished = command.stdin(Stdio::null()).output().map_err(|error| {
        let name = compiler.display();
        usage(format!("cannot run the C compiler `{name}`, which does the linking: {error}; install gcc or clang, or name one in the variable CC"))
    })?;
    if !finished.status.success() {
        return Err(usage(format!(
            "`{}` failed:\n{}",
            compiler.display(),
            String::from_utf8_lossy(&finished.stderr).trim_end()
        )));
    }
    Ok(made)
}

fn undefined(external: &External, program: &Program) -> Failure {
    let prototype = hemiola_embedded::c_prototype(external, program.widths);
    let error = Diagnostic::new(
        Class::UNSUPPORTED,
        format!("`{}` is declared by an interface, but no code is given for it", external.name),
    );
    error.at(external.span).help(format!("define `{prototype}` in C, and add --link FILE.c")).into()
}

fn require_files(files: &[PathBuf], program: &Program) -> Outcome<()> {
    let missing = program.externals.values().next().filter(|_| files.is_empty());
    missing.map_or(Ok(()), |external| Err(undefined(external, program)))
}

pub fn executable(
    object: &[u8],
    files: &[PathBuf],
    program: &Program,
    output: &Path,
) -> Outcome<()> {
    let folder = TempDir::new().map_err(scratch_fault)?;
    let [model, runtime] = ["model.o", "runtime.a"].map(|name| folder.path().join(name));
    fs::write(&model, object).and_then(|()| fs::write(&runtime, RUNTIME)).map_err(scratch_fault)?;
    require_files(files, program)?;
    let flags = ["-Wl,--gc-sections", "-s", "-pthread", "-ldl"].map(OsStr::new);
    let made =
        cc(&folder, &[model.as_os_str()], files, &[&[runtime.as_os_str()], &flags[..]].concat())?;
    Ok(Destination::replace(output, &fs::read(made).map_err(scratch_fault)?, 0o777)?)
}

/// A shared library from the first of these sources, and the user's files.
pub fn shared_library(sources: &[File], files: &[PathBuf], program: &Program) -> Outcome<Vec<u8>> {
    require_files(files, program)?;
    let folder = TempDir::new().map_err(scratch_fault)?;
    for source in sources {
        fs::write(folder.path().join(&source.name), &source.text).map_err(scratch_fault)?;
    }
    let main = folder.path().join(&sources[0].name);
    let flags = ["-shared", "-s", "-ffp-contract=off", "-fvisibility=hidden", "-Wl,--no-undefined"]
        .map(OsStr::new);
    fs::read(cc(&folder, &[&flags[..], &[main.as_os_str()]].concat(), files, &[])?)
        .map_err(scratch_fault)
}

/// The user's C functions, loaded into this process.
#[derive(Default)]
pub struct Library {
    _loaded: Option<libloading::Library>,
}

impl Library {
    /// With an address for each external of the program. They are valid while the library lives.
    #[expect(unsafe_code, reason = "the user's C code is loaded")]
    pub fn load(files: &[PathBuf], program: &Program) -> Outcome<(Library, Vec<*const u8>)> {
        if files.is_empty() {
            return require_files(files, program).map(|()| Default::default());
        }
        let folder = TempDir::new().map_err(scratch_fault)?;
        // An archive gives only the members that are asked for.
        let wanted = program
            .externals
            .values()
            .map(|external| OsString::from(format!("-Wl,-u,{}", external.name)));
        let flags = wanted.chain(["-shared".into(), "-Wl,-Bsymbolic".into()]).collect_vec();
        let made = cc(&folder, &flags.iter().map(OsString::as_os_str).collect_vec(), files, &[])?;
        // SAFETY: the user has asked for this code to run.
        let loaded = unsafe {
            libloading::os::unix::Library::open(Some(made), libloading::os::unix::RTLD_NOW)
        };
        let loaded =
            libloading::Library::from(loaded.map_err(|error| usage(format!("--link: {error}")))?);
        let address = |external: &External| {
            // SAFETY: only the address is taken here. The interface vouches for the function's type.
            unsafe { loaded.get::<*const u8>(external.name.as_bytes()) }
                .map(|symbol| *symbol)
                .map_err(|_| undefined(external, program))
        };
        let addresses = program.externals.values().map(address).collect::<Outcome<_>>()?;
        Ok((Library { _loaded: Some(loaded) }, addresses))
    }
}
