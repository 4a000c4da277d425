//! What a run is held to: `--always` and `--compare`.

mod cell;
mod comparison;
mod slack;

use std::collections::BTreeSet;

use hemiola_model::columns::Column;
use hemiola_model::{Description, Shape, Site, Word};

use crate::trace::columns;
use crate::{Halt, Host, Outcome, RunOptions, Stop};
pub use comparison::Comparison;

pub struct Checks {
    properties: Vec<(Column, Option<Site>)>,
    pub comparison: Option<Comparison>,
    /// The comparisons that have met a NaN.
    told: BTreeSet<usize>,
}

impl Checks {
    /// A reference gives the length of a run that has none.
    pub fn open(
        description: &Description,
        options: &mut RunOptions,
        host: &mut Host,
    ) -> Outcome<Checks> {
        let mut properties = Vec::new();
        for name in &options.always {
            for column in columns::chosen(description, "--always", std::slice::from_ref(name))? {
                if column.shape != Shape::Bool {
                    return Err(Halt::usage(format!("--always: `{}` is no Boolean", column.name)));
                }
                let declared =
                    description.declarations.iter().find(|(name, _)| column.is_within(name));
                let site = declared
                    .map(|(_, site)| site)
                    .or(description.hybrid.as_ref().map(|hybrid| &hybrid.site));
                properties.push((column, site.cloned()));
            }
        }
        let comparison =
            options.compare.clone().map(|path| Comparison::open(&path, description, options, host));
        Ok(Checks { properties, comparison: comparison.transpose()?, told: BTreeSet::new() })
    }

    /// Whether they must see every reaction.
    #[inline]
    pub fn are_on(&self) -> bool {
        self.has_properties() || self.comparison.is_some()
    }

    #[inline]
    pub fn has_properties(&self) -> bool {
        !self.properties.is_empty()
    }

    /// A property that is absent is not false.
    pub fn require(&self, record: &[Word]) -> Outcome<()> {
        let is_false = |(column, _): &&(Column, _)| {
            column.is_present(record) && record[column.cursor.word()] == 0
        };
        let Some((column, site)) = self.properties.iter().find(is_false) else { return Ok(()) };
        let stop = Stop::new("property", format!("`{}` is false", column.name));
        Err(site.iter().fold(stop, |stop, site| stop.at(site, "must always hold")).into())
    }

    /// Says of the first property that depends on a crossing or a comparison that this has met a NaN.
    pub fn resting_on(&self, description: &Description, place: &Site) -> Option<Stop> {
        let rests = |(column, _): &&(Column, _)| {
            let declared =
                description.declarations.iter().position(|(name, _)| column.is_within(name));
            let Some((at, known)) = declared.zip(description.reliance.as_ref()) else {
                return true;
            };
            let mut own = known.iter().filter(|reliance| reliance.span == place.span);
            own.any(|reliance| reliance.properties[at / 64] >> (at % 64) & 1 == 1)
        };
        let (column, site) = self.properties.iter().find(rests)?;
        let stop =
            Stop::new("property", format!("`{}` rests on a comparison with NaN", column.name));
        let stop = site.iter().fold(stop, |stop, site| stop.at(site, "must always hold"));
        Some(stop.at(place, "has an argument that is not a number"))
    }

    /// Warns of the comparisons that have newly met a NaN. Discrete code may mean that, so no property fails.
    pub fn audit(&mut self, description: &Description, host: &mut Host, moment: f64) {
        while let Some(fault) = host.unordered.pop_first() {
            let site = &description.faults[fault].site;
            if self.told.insert(fault)
                && let Some(mut doubt) = self.resting_on(description, site)
            {
                doubt.message = format!("{}, at {} {moment}", doubt.message, description.axis());
                doubt
                    .help("such a comparison is false, so its negation holds; `y <= limit` fails on a NaN, and `not (y > limit)` does not")
                    .warn_once(&site.position);
            }
        }
    }

    /// Sees the outputs after a step of a node.
    #[cold]
    pub fn step(
        &mut self,
        description: &Description,
        host: &mut Host,
        step: f64,
        record: &[Word],
    ) -> Outcome<()> {
        self.comparison.iter_mut().for_each(|comparison| comparison.sample(host, step, record));
        self.require(record).map(|()| self.audit(description, host, step))
    }

    /// Comes after a run that has not stopped early.
    pub fn verdict(self) -> Outcome<()> {
        self.comparison.map_or(Ok(()), Comparison::verdict)
    }
}
