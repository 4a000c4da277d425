//! The commands that run a model or build one, and those for editors and shells.

use std::env;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::CommandFactory;
use hemiola_codegen::native;
use hemiola_model::Description;
use hemiola_pipeline::{
    Compiled, Failure, Language, Outcome, Reporter, compile_all, compile_symbolic, print, usage,
};
use hemiola_simulator::{Halt, Observer, Partition, RunOptions, Subject, check_distinct};
use hemiola_source::Diagnostic;

use crate::arguments::{Arguments, Build, Engine, Explore, Lsp, Run, Sweep};
use crate::link;
use crate::loaded::{Loaded, internal};
use crate::runner::Runner;

pub fn run(
    Run { top, link, engine, explain, phases, options }: Run,
    reporter: &mut Reporter,
) -> Outcome<()> {
    let is_interpreted = engine == Engine::Reference;
    Runner {
        top,
        link: link.files,
        is_interpreted,
        explains: explain,
        shows_phases: phases,
        ..Runner::default()
    }
    .run(options, None, reporter)
}

struct Swept {
    runner: Runner,
    sources: Vec<PathBuf>,
    arguments: Vec<Vec<u8>>,
}

impl Subject for Swept {
    fn run(
        &self,
        options: RunOptions,
        observer: &mut dyn Observer,
    ) -> hemiola_simulator::Outcome<()> {
        let mut reporter = Reporter::silent();
        self.runner
            .run(options, Some(observer), &mut reporter)
            .map_err(|failure| reporter.halt(failure))
    }

    fn sources(&self) -> &[PathBuf] {
        &self.sources
    }

    fn arguments(&self) -> Vec<Vec<u8>> {
        self.arguments.clone()
    }
}

pub fn sweep(
    Sweep { top, link, sweep, mut options }: Sweep,
    reporter: &mut Reporter,
) -> Outcome<()> {
    let (_, diagnostics) = hemiola_pipeline::check(
        &top.file,
        &top.search,
        top.widths(),
        &mut options.set.clone(),
        reporter,
    )?;
    reporter.show(&diagnostics);
    if diagnostics.iter().any(Diagnostic::is_error) {
        return Err(Failure::Rejected);
    }
    // C code may keep a state, which all runs would share.
    options.threads = options.threads.or((!link.files.is_empty()).then_some(NonZeroUsize::MIN));
    let (mut arguments, mut words) =
        (Vec::new(), env::args_os().skip(1).map(|word| word.into_encoded_bytes()));
    while let Some(word) = words.next() {
        match word {
            _ if word == b"--threads" => _ = words.next(),
            _ if word.starts_with(b"--threads=") => {}
            _ => arguments.push(word),
        }
    }
    let sources = reporter.sources.paths(&link.files);
    Ok(hemiola_simulator::sweep(
        &Swept { runner: Runner::reused(top, link.files), sources, arguments },
        &options,
        &sweep,
    )?)
}

pub fn lsp(Lsp { search, .. }: Lsp) -> Outcome<()> {
    match hemiola_editor::serve(search) {
        Ok(true) => Ok(()),
        // The protocol asks for this status.
        Ok(false) => Err(Box::new(Halt::Exit(1)).into()),
        Err(error) => Err(usage(format!("the editor does not follow the protocol: {error}"))),
    }
}

pub fn completions(shell: clap_complete::Shell) -> Outcome<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "hemiola", &mut script);
    print(String::from_utf8_lossy(&script))
}

pub fn explore(
    Explore { top, link, mut options }: Explore,
    reporter: &mut Reporter,
) -> Outcome<()> {
    if Language::of(&top.file)? != Language::Zelus {
        return Err(usage("`explore` is for Zélus programs with timers"));
    }
    let loaded =
        Loaded::new(compile_symbolic(&top, &mut options.set, reporter)?, &link.files, &top)?;
    let written = [&options.output, &options.plot].into_iter().flatten();
    check_distinct(reporter.sources.paths(&link.files), written)?;
    Ok(hemiola_simulator::explore(loaded.models().swap_remove(0), &loaded.description, &options)?)
}

pub fn build(Build { model, output, link }: Build, reporter: &mut Reporter) -> Outcome<()> {
    let compiled = compile_all(&model, reporter)?;
    check_distinct(reporter.sources.paths(&link.files), [&output])?;
    // Ways to cut it up that give as many parts give the same ones, and share their code.
    let (mut programs, mut builds) =
        (Vec::new(), Vec::<(std::ops::Range<usize>, &Description)>::new());
    for Compiled { description, machine } in &compiled {
        let (count, end) =
            (machine.parts().count(), builds.last().map_or(0, |(parts, _)| parts.end));
        let layout = |description: &Description| {
            description.parts().map(|part| part.iterations.clone()).collect::<Vec<_>>()
        };
        match builds.last().cloned().filter(|(_, earlier)| layout(earlier) == layout(description)) {
            Some(same) => builds.push(same),
            None => {
                programs.push(machine);
                builds.push((end..end + count, description));
            }
        }
    }
    let builds: [_; Partition::ALL.len()] = std::array::from_fn(|at| &builds[at]);
    let description =
        postcard::to_allocvec(&builds).map_err(|error| Failure::Internal(error.to_string()))?;
    let object = native::object(&programs, &description, model.top.verify).map_err(internal)?;
    link::executable(&object, &link.files, programs[0], &output)
}
