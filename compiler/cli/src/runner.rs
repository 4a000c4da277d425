//! Runs a file with the engine that its language and the options call for.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use hemiola_model::Description;
use hemiola_pipeline::{
    Constraints, Imperative, Language, Outcome, Purpose, Reporter, Simulation, Top, accept,
    compile, place_properties, request, usage,
};
use hemiola_simulator::{Method, Model, Observer, RunOptions, Setting, run_with};
use zelus_typing::interface::Wishes;

use crate::loaded::Loaded;
use crate::noncausal;

/// The rounds at one time that --explain prints before it gives up.
const EXPLAINED_ROUNDS: f64 = 1000.0;

#[derive(Default)]
pub struct Runner {
    pub top: Top,
    pub link: Vec<PathBuf>,
    pub is_interpreted: bool,
    pub explains: bool,
    pub shows_phases: bool,
    /// Whether it will run again, with other values.
    pub is_reused: bool,
    pub builds: Mutex<Vec<Build>>,
}

/// Native code, and the run that it was compiled for.
pub struct Build {
    simulation: Simulation,
    settings: Vec<Setting>,
    loaded: Arc<Loaded>,
    sources: Arc<[PathBuf]>,
}

fn is_compiled_in(loaded: &Loaded, setting: &Setting) -> bool {
    let whole = setting.name.split(['.', '[']).next();
    loaded.description.parameters.iter().any(|parameter| Some(parameter.as_str()) == whole)
}

fn simulate<M: Model>(
    parts: Vec<M>,
    description: &Description,
    sources: &[PathBuf],
    options: &RunOptions,
    observer: Option<&mut dyn Observer>,
) -> Outcome<()> {
    options.check_files(sources, observer.is_some())?;
    Ok(run_with(parts, None, observer, description, options)?)
}

impl Build {
    fn serves(&self, simulation: Simulation, settings: &[Setting]) -> bool {
        let agree = |(a, b): (&Setting, &Setting)| {
            a.name == b.name && (a.value == b.value || !is_compiled_in(&self.loaded, a))
        };
        self.simulation == simulation
            && self.settings.len() == settings.len()
            && self.settings.iter().zip(settings).all(agree)
    }
}

impl Runner {
    pub fn reused(top: Top, link: Vec<PathBuf>) -> Runner {
        Runner { top, link, is_reused: true, ..Runner::default() }
    }

    pub fn run(
        &self,
        mut options: RunOptions,
        observer: Option<&mut dyn Observer>,
        reporter: &mut Reporter,
    ) -> Outcome<()> {
        let (top, language) = (&self.top, self.language(&options)?);
        let all_variables = options.names_variables();
        let simulation = Simulation {
            all_variables,
            has_properties: !options.always.is_empty(),
            seeks_extremes: observer.as_ref().is_some_and(|own| own.wants_extremes()),
            is_searched: false,
            partition: options.partition(),
            insists_on_series: options.solver == Method::Taylor,
            shows_modes: options
                .plot
                .as_ref()
                .and_then(|plot| plot.extension())
                .is_some_and(|extension| extension.eq_ignore_ascii_case("html")),
            is_reused: self.is_reused,
        };
        match (language, self.is_interpreted || self.explains) {
            (Language::Hydra, _) => noncausal::run(top, simulation, options, observer, reporter),
            (Language::Hcc, _) => {
                let Constraints { program, main, arguments } =
                    &Constraints::accept(top, &mut options.set, reporter)?;
                // A reference may give the end, which is then not known yet.
                let end = if options.compare.is_some() {
                    options.until.unwrap_or(f64::INFINITY)
                } else {
                    options.end_time()
                };
                let request = hcc::Request {
                    program,
                    sources: &reporter.sources,
                    main: *main,
                    arguments,
                    end,
                    shows_phases: self.shows_phases,
                };
                let (model, description) = hcc::Interpreter::new(&request)?;
                simulate(vec![model], &description, &self.sources(reporter), &options, observer)
            }
            (Language::Lince, true) => {
                let Imperative { program, first_values } =
                    Imperative::accept(top, &mut options.set, reporter)?;
                let mut description = lince::describe(
                    &program,
                    top.stem(),
                    &first_values,
                    lince::Target::Simulator,
                    &reporter.sources,
                );
                let explained = options.at.first().copied().filter(|_| self.explains);
                options.max_rounds = options.max_rounds.or(explained.map(|_| EXPLAINED_ROUNDS));
                let model = lince::Interpreter::new(
                    &program,
                    &reporter.sources,
                    explained,
                    &mut description,
                );
                simulate(vec![model], &description, &self.sources(reporter), &options, observer)
            }
            (Language::Zelus, true) => {
                let (program, main) = accept(top, reporter)?;
                let wishes = Wishes { all_variables, ..Wishes::default() };
                let model = request(main, &mut options.set, wishes, |request| {
                    zelus_reference::Interpreter::new(&program, &reporter.sources, request)
                })?;
                let mut description = model.description.clone();
                place_properties(&mut description, &program, main, &reporter.sources);
                simulate(vec![model], &description, &self.sources(reporter), &options, observer)
            }
            (Language::Zelus | Language::Lince, false) => {
                let (loaded, sources) = self.load(simulation, &options.set, reporter)?;
                options.set.retain(|setting| !is_compiled_in(&loaded, setting));
                simulate(loaded.models(), &loaded.description, &sources, &options, observer)
            }
        }
    }

    /// Refuses the options that do not suit it.
    fn language(&self, options: &RunOptions) -> Outcome<Language> {
        let (language, links) = (Language::of(&self.top.file)?, !self.link.is_empty());
        Err(usage(match (language, self.is_interpreted) {
            _ if self.explains && (language != Language::Lince || options.at.len() > 1) => {
                "--explain is for a while-program, .lince, and one --at time"
            }
            _ if self.shows_phases && language != Language::Hcc => {
                "--phases is for a constraint program, .hcc"
            }
            _ if links && language != Language::Zelus => "--link is for Zélus programs",
            (Language::Zelus, true) if links => {
                "--link needs --engine native: the interpreter cannot call C"
            }
            (Language::Zelus, true) if self.top.widths() != Default::default() => {
                "--float 32 and --int 32 need --engine native"
            }
            (Language::Hydra, true) => "a noncausal model has no reference engine",
            _ => return Ok(language),
        }))
    }

    fn sources(&self, reporter: &Reporter) -> Arc<[PathBuf]> {
        reporter.sources.paths(&self.link).into()
    }

    /// With the files that it is made from.
    fn load(
        &self,
        simulation: Simulation,
        settings: &[Setting],
        reporter: &mut Reporter,
    ) -> Outcome<(Arc<Loaded>, Arc<[PathBuf]>)> {
        let mut builds = self.builds.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(build) = builds.iter().rfind(|build| build.serves(simulation, settings)) {
            return Ok((build.loaded.clone(), build.sources.clone()));
        }
        let compiled =
            compile(&self.top, &mut settings.to_vec(), Purpose::Speed(simulation), reporter)?;
        let loaded = Arc::new(Loaded::new(compiled, &self.link, &self.top)?);
        let (settings, sources) = (settings.to_vec(), self.sources(reporter));
        builds.push(Build {
            simulation,
            settings,
            loaded: loaded.clone(),
            sources: sources.clone(),
        });
        Ok((loaded, sources))
    }
}
