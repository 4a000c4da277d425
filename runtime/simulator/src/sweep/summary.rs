//! What a sweep keeps of one run: a row, and perhaps its curves.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use hemiola_model::columns::Column;
use hemiola_model::{Description, Shape};
use itertools::Itertools;

use super::plan::{Trial, written};
use crate::plot::{Plot, Style};
use crate::trace::{cells, columns};
use crate::{Halt, Observer, Outcome, Row, RunOptions};

/// The status of a run that gets to its end.
const DONE: &str = "ok";

pub struct Summary<'a> {
    options: &'a RunOptions,
    has_extremes: bool,
    style: Option<Style>,
    interruption: Arc<AtomicBool>,
    /// The name of the model. It is known once the run has started.
    pub title: Option<String>,
    /// The axis and the columns, each with its last text.
    last: Vec<(String, String)>,
    extremes: Vec<(usize, [f64; 2])>,
    pub plot: Option<Plot>,
}

impl<'a> Summary<'a> {
    pub fn new(
        options: &'a RunOptions,
        has_extremes: bool,
        style: Option<Style>,
        interruption: Arc<AtomicBool>,
    ) -> Self {
        Summary {
            options,
            has_extremes,
            style,
            interruption,
            title: None,
            last: Vec::new(),
            extremes: Vec::new(),
            plot: None,
        }
    }

    /// The results, with their names.
    pub fn results(&self) -> Vec<(String, String)> {
        let extremes = self.extremes.iter().flat_map(|(column, ends)| {
            let name = &self.last[column + 1].0;
            ["min", "max"].iter().zip(ends).map(move |(end, value)| {
                (
                    format!("{name}.{end}"),
                    if value.is_nan() { String::new() } else { written(*value) },
                )
            })
        });
        self.last.iter().cloned().chain(extremes).collect()
    }
}

impl Observer for Summary<'_> {
    fn start(&mut self, description: &Description, columns: &[Column]) -> Outcome<()> {
        let names = [description.axis()]
            .into_iter()
            .chain(columns.iter().map(|column| column.name.as_str()));
        self.last = names.map(|name| (name.to_owned(), String::new())).collect();
        let numbers = columns.iter().positions(|column| {
            self.has_extremes && matches!(column.shape, Shape::Float | Shape::Int)
        });
        self.extremes = numbers.map(|column| (column, [f64::NAN; 2])).collect();
        let plot = |style| {
            Plot::new(
                description,
                &columns::plotted(description, &self.options.completed(description))?,
                style,
            )
        };
        self.plot = self.style.map(plot).transpose()?;
        self.title = Some(description.name.clone());
        Ok(())
    }

    fn row(&mut self, row: Row) {
        let texts = [written(row.moment)]
            .into_iter()
            .chain((0..row.columns.len()).map(|column| row.text(column)));
        self.last.iter_mut().zip(texts).for_each(|((_, last), text)| *last = text);
        self.extreme(row);
        self.plot.iter_mut().for_each(|plot| plot.add(row.moment, row.record));
    }

    fn wants_extremes(&self) -> bool {
        self.has_extremes
    }

    fn extreme(&mut self, row: Row) {
        for (column, [least, greatest]) in &mut self.extremes {
            (*least, *greatest) =
                (least.min(row.number(*column)), greatest.max(row.number(*column)));
        }
    }

    fn interruption(&self) -> Arc<AtomicBool> {
        self.interruption.clone()
    }
}

/// The columns of the summary. Its results are those of the first run.
pub struct Layout {
    settings: Vec<String>,
    results: Vec<String>,
}

fn line(cells: impl Iterator<Item = String>) -> String {
    cells.map(|cell| cells::quoted(&cell)).join(",") + "\n"
}

impl Layout {
    pub fn new(first: &Trial, summary: &Summary) -> Layout {
        let settings = first.settings.iter().map(|setting| setting.name.clone()).collect();
        Layout { settings, results: summary.results().into_iter().map(|(name, _)| name).collect() }
    }

    pub fn header(&self) -> String {
        let own = ["run", "status", "seed"]
            .map(str::to_owned)
            .into_iter()
            .chain(self.settings.iter().cloned())
            .collect_vec();
        let results = self.results.iter().map(|name| {
            if own.contains(name) || name == "message" {
                format!("{name}.final")
            } else {
                name.clone()
            }
        });
        line(own.iter().cloned().chain(results).chain(["message".to_owned()]))
    }

    pub fn row(&self, trial: &Trial, summary: &Summary, halt: Option<&Halt>) -> String {
        let (status, message) = match halt {
            None | Some(Halt::Exit(0)) => (DONE, String::new()),
            Some(Halt::Stop(stop)) => {
                let place = stop.sites.first().map(|(site, _)| format!("{}: ", site.position));
                (stop.class, place.unwrap_or_default() + &stop.message)
            }
            Some(Halt::Usage(message)) => {
                ("usage", message.trim_start_matches("--set ").to_owned())
            }
            Some(other) => ("exit", format!("the model ends with status {}", other.status())),
        };
        let own = [trial.number.to_string(), status.to_owned(), trial.seed.to_string()];
        let found: std::collections::HashMap<_, _> = summary.results().into_iter().collect();
        let results = self.results.iter().map(|name| found.get(name).cloned().unwrap_or_default());
        line(
            own.into_iter()
                .chain(trial.settings.iter().map(|setting| setting.value.clone()))
                .chain(results)
                .chain([message]),
        )
    }
}

pub fn has_failed(row: &str) -> bool {
    row.split(',').nth(1) != Some(DONE)
}
