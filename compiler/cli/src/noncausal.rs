//! `hemiola run` for a noncausal model, which is compiled one configuration at a time.

use hemiola_model::{Description, Hybrid, Link, Source, Word};
use hemiola_pipeline::{
    Compiled, Failure, Noncausal, Outcome, Reporter, Simulation, Top, compile_flow, usage,
};
use hemiola_simulator::{Chatter, Director, Halt, Native, RunOptions, Stop};
use hemiola_source::{Class, Sources};
use hydra_causal::Changing;

use crate::commands::load;

struct Stages<'a> {
    changing: Changing<'a>,
    top: &'a Top,
    simulation: Simulation,
    sources: &'a Sources,
    /// For each plan. Like the code, its description lasts as long as the process.
    compiled: Vec<(Native, &'static Description)>,
    switches: u64,
}

pub fn run(
    top: &Top,
    simulation: Simulation,
    mut options: RunOptions,
    reporter: &mut Reporter,
) -> Outcome<()> {
    if options.chatter == Chatter::Slide {
        return Err(usage("a noncausal model cannot slide: write the sliding mode as a branch"));
    }
    let program = Noncausal::accept(top, &mut options.set, reporter)?;
    let changing = Changing::new(program.model(&reporter.sources, simulation.all_variables))?;
    let mut stages = Stages {
        changing,
        top,
        simulation,
        sources: &reporter.sources,
        compiled: Vec::new(),
        switches: 0,
    };
    let (model, description) = stages.present()?;
    let mut description = Description { inputs: Vec::new(), ..description.clone() };
    description.outputs.retain(|port| !port.name.is_empty());
    Ok(hemiola_simulator::run_directed(vec![model], Some(&mut stages), &description, &options)?)
}

impl Stages<'_> {
    fn present(&mut self) -> Outcome<(Native, &'static Description)> {
        if self.changing.plan == self.compiled.len() {
            let Compiled { mut description, machine } =
                compile_flow(self.changing.flow(), self.top, self.simulation, self.sources)?;
            let words = self.changing.entry.len();
            description.hybrid.iter_mut().for_each(|part| {
                part.held = vec![Link { source: Source::Director, offset: 0, words }]
            });
            let (mut models, _) = load(machine, &description, &[], self.top)?;
            self.compiled.push((models.swap_remove(0), Box::leak(Box::new(description))));
        }
        Ok(self.compiled[self.changing.plan].clone())
    }

    /// What would have rejected the model before the run now stops it.
    fn halt(&self, failure: Failure) -> Box<Halt> {
        match failure {
            Failure::Halt(halt) => halt,
            Failure::Program(error) => {
                let (Class::Error(class) | Class::Warning(class)) = error.class;
                let notes: Vec<&str> =
                    error.notes.iter().map(|note| note.trim_start_matches("help: ")).collect();
                let sites = error
                    .labels
                    .iter()
                    .map(|label| (self.sources.site(label.span), label.message.clone()))
                    .collect();
                Stop {
                    class,
                    message: error.title.clone(),
                    sites,
                    help: (!notes.is_empty()).then(|| notes.join("; ")),
                }
                .into()
            }
            Failure::Internal(fault) => Stop::new("internal", fault).into(),
            Failure::Rejected => unreachable!("the program has been accepted"),
        }
    }
}

impl Director<Native> for Stages<'_> {
    fn entry(&self) -> Vec<Word> {
        self.changing.entry.iter().map(|value| value.to_bits()).collect()
    }

    fn follow(
        &mut self,
        outputs: &[f64],
    ) -> hemiola_simulator::Outcome<Option<(Native, &'static Hybrid)>> {
        if !self.changing.follow(outputs).map_err(|error| self.halt(error.into()))? {
            return Ok(None);
        }
        self.switches += 1;
        let (model, description) = self.present().map_err(|failure| self.halt(failure))?;
        Ok(description.hybrid.as_ref().map(|hybrid| (model, hybrid)))
    }

    fn counts(&self) -> [(&'static str, u64); 2] {
        [("switches", self.switches), ("compilations", self.compiled.len() as u64)]
    }
}
