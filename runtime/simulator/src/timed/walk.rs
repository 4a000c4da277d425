//! One path through the zones of a model, and its table.

use hemiola_model::Word;
use itertools::Itertools;

use super::bounds::Bounds;
use super::modes::{Jump, Modes};
use super::step::{State, numbered};
use super::zone::Zone;
use crate::Outcome;
use crate::trace::cells;

pub struct Step {
    /// Empty for the first.
    pub choice: String,
    pub state: State,
    pub outputs: Vec<Word>,
}

#[derive(Default)]
pub struct Walk {
    pub steps: Vec<Step>,
}

impl Step {
    /// The name and the place of each timer that is active. Timers of several states may share a name.
    pub fn timers(&self, modes: &Modes) -> Vec<(String, usize)> {
        let Bounds { timers, is_active, .. } = &modes.all[self.state.mode].bounds;
        let active = timers.iter().enumerate().skip(1).filter(|(_, timer)| is_active[**timer]);
        let named = active
            .map(|(place, timer)| (&modes.hybrid.timing.watches[timer - 1].name, place))
            .collect_vec();
        let twins = |at: usize| named[..at].iter().filter(|(name, _)| *name == named[at].0).count();
        named
            .iter()
            .enumerate()
            .map(|(at, &(name, place))| (numbered(name, twins(at)), place))
            .collect()
    }

    pub fn enabled(&self, modes: &Modes) -> String {
        self.state.offers(modes).into_iter().map(|(name, _)| name).join(" ")
    }
}

impl Walk {
    pub fn start(&mut self, modes: &Modes, jump: &Jump) -> Outcome<()> {
        let state = State::entered(modes, jump, &Zone::all(1))?;
        self.steps.push(Step { choice: String::new(), state, outputs: jump.outputs.clone() });
        Ok(())
    }

    pub fn last(&self) -> &Step {
        self.steps.last().expect("a walk that goes on has started")
    }

    pub fn take(&mut self, modes: &mut Modes, choice: &[usize]) -> Outcome<()> {
        let name = self.last().state.name_of(modes, choice);
        let (state, jump) = self.last().state.after(modes, choice)?;
        let outputs =
            jump.map_or_else(|| modes.all[state.mode].outputs.clone(), |jump| jump.outputs.clone());
        self.steps.push(Step { choice: name, state, outputs });
        Ok(())
    }

    pub fn take_named(&mut self, modes: &mut Modes, text: &str) -> Outcome<()> {
        let choice = self.last().state.choice_of(modes, text)?;
        self.take(modes, &choice)
    }

    /// As `--path` takes it.
    pub fn choices(&self) -> Vec<String> {
        self.steps.iter().skip(1).map(|step| step.choice.clone()).collect()
    }

    /// Every timer, in the order of the source.
    pub fn timer_names(&self, modes: &Modes) -> Vec<String> {
        let written = modes.hybrid.timing.watches.iter().map(|watch| watch.name.clone());
        written
            .chain(self.steps.iter().flat_map(|step| step.timers(modes)).map(|(name, _)| name))
            .unique()
            .collect()
    }

    pub fn table(&self, modes: &Modes) -> Vec<u8> {
        let names = self.timer_names(modes);
        let singles = names.iter().map(|name| (name, None));
        let differences = singles
            .chain(names.iter().tuple_combinations().map(|(plus, minus)| (plus, Some(minus))))
            .collect_vec();
        let headings =
            differences.iter().map(|(plus, minus)| [*plus].into_iter().chain(*minus).join("-"));
        let headings = headings
            .chain(modes.columns.iter().map(|column| column.name.clone()))
            .map(|name| format!(",{}", cells::quoted(&name)));
        let mut table =
            format!("step,choice,enabled{}\n", headings.collect::<String>()).into_bytes();
        for (at, step) in self.steps.iter().enumerate() {
            let timers: std::collections::HashMap<String, usize> =
                step.timers(modes).into_iter().collect();
            table.extend(format!("{at},{},{}", step.choice, step.enabled(modes)).bytes());
            for (plus, minus) in &differences {
                let pair = timers.get(*plus).zip(minus.map_or(Some(&0), |minus| timers.get(minus)));
                table.extend(
                    format!(
                        ",{}",
                        pair.map(|(&plus, &minus)| step
                            .state
                            .zone
                            .interval(plus, minus)
                            .to_string())
                            .unwrap_or_default()
                    )
                    .bytes(),
                );
            }
            cells::write_row(&mut table, &modes.host, &modes.columns, &step.outputs);
        }
        table
    }
}
