//! `hemiola run` for a noncausal model, which is compiled one configuration at a time.

use hemiola_model::{Description, Hybrid, Link, Source, Word};
use hemiola_pipeline::{Noncausal, Outcome, Reporter, Simulation, Top, compile_flow, usage};
use hemiola_simulator::{Chatter, Director, Jumps, Native, Observer, RunOptions};
use hydra_causal::Changing;

use crate::loaded::Loaded;

struct Stages<'a> {
    changing: Changing<'a>,
    top: &'a Top,
    simulation: Simulation,
    reporter: &'a Reporter,
    /// For each plan. Like the code, its description lasts as long as the process.
    compiled: Vec<(Native, &'static Description)>,
    switches: u64,
    jumps: Jumps,
}

pub fn run(
    top: &Top,
    simulation: Simulation,
    mut options: RunOptions,
    observer: Option<&mut dyn Observer>,
    reporter: &mut Reporter,
) -> Outcome<()> {
    if options.chatter == Chatter::Slide {
        return Err(usage("a noncausal model cannot slide: write the sliding mode as a branch"));
    }
    let program = Noncausal::accept(top, &mut options.set, reporter)?;
    options.check_files(&reporter.sources.paths(&[]), observer.is_some())?;
    let changing = Changing::new(program.model(&reporter.sources, simulation.all_variables))?;
    let jumps = Jumps::new(&options);
    let mut stages =
        Stages { changing, top, simulation, reporter, compiled: Vec::new(), switches: 0, jumps };
    let (model, description) = stages.present()?;
    let mut description = Description { inputs: Vec::new(), ..description.clone() };
    description.outputs.retain(|port| !port.name.is_empty());
    Ok(hemiola_simulator::run_with(
        vec![model],
        Some(&mut stages),
        observer,
        &description,
        &options,
    )?)
}

impl Stages<'_> {
    fn present(&mut self) -> Outcome<(Native, &'static Description)> {
        if self.changing.plan == self.compiled.len() {
            let mut compiled = compile_flow(
                self.changing.flow(),
                self.top,
                self.simulation,
                &self.reporter.sources,
            )?;
            let words = self.changing.entry.len();
            compiled.description.hybrid.iter_mut().for_each(|part| {
                part.held = vec![Link { source: Source::Director, offset: 0, words }]
            });
            let loaded = Loaded::new(compiled, &[], self.top)?;
            self.compiled
                .push((loaded.models().swap_remove(0), Box::leak(Box::new(loaded.description))));
        }
        Ok(self.compiled[self.changing.plan].clone())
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
        self.changing
            .jumps(outputs)
            .for_each(|(state, size, scale)| self.jumps.jump(&state, size, scale));
        self.changing.fired(outputs).for_each(|(guard, time)| self.jumps.fire(guard, time));
        if !self.changing.follow(outputs).map_err(|error| self.reporter.halt(error.into()))? {
            return Ok(None);
        }
        self.switches += 1;
        let (model, description) = self.present().map_err(|failure| self.reporter.halt(failure))?;
        Ok(description.hybrid.as_ref().map(|hybrid| (model, hybrid)))
    }

    fn counts(&self) -> [(&'static str, u64); 2] {
        [("switches", self.switches), ("compilations", self.compiled.len() as u64)]
    }
}
