//! The rows of a hybrid run: on the grid or at given times, and around each event.

use hemiola_model::{TIME_SLACK, Word};

use super::Run;
use super::extremes::{CROWD, Extremes, Results};
use super::part::Part;
use super::sampling::Sampling;
use super::world::Common;
use crate::bounds::Window;
use crate::checks::Comparison;
use crate::{Model, Outcome, Session, Stop};

/// The points that a plot gets at least, in a step and in a run.
const PROBES: [f64; 2] = [4.0, 500.0];
/// The first in a step is this part of it on, and shows what holds right after an instant.
const FIRST_PROBE: f64 = 1e-6;

#[derive(Clone, Copy)]
pub enum Row {
    LeftLimits,
    /// With its microstep.
    Reaction(u64),
}

pub struct Output {
    sampling: Sampling,
    next: f64,
    /// With `--final`, reading every part at each event would cost more than the event. Only those
    /// from this time on are shown.
    first_shown: f64,
    /// Whether something looks at every reaction: the log of events, a plot, a check or `extremes`.
    logs: bool,
    /// Whether something looks into every step.
    probes: bool,
    extremes: Option<Box<Extremes>>,
    /// Whether a row that is left out may yet be the last, before a fault.
    keeps_outputs: bool,
    /// The time of the last row, and whether any has been left out since.
    last: f64,
    has_skipped: bool,
    row: Vec<Word>,
}

impl Output {
    pub fn new(
        Session { options, recorder, checks, description, .. }: &Session,
        may_fail: bool,
    ) -> Output {
        let (length, precision) =
            (options.end_time() - options.from.unwrap_or(0.0), description.widths.precision());
        let extremes =
            recorder.searched().map(|columns| Box::new(Extremes::new(columns, length, precision)));
        let (sampling, logs) = (
            Sampling::new(options, recorder.wants_last_only()),
            recorder.wants_events() || checks.are_on() || recorder.has_plot() || extremes.is_some(),
        );
        let first_shown = match recorder.wants_last_only() {
            _ if !sampling.is_grid() => f64::INFINITY,
            true => options.end_time() / (1.0 + TIME_SLACK),
            false => options.from.unwrap_or(0.0) / (1.0 + TIME_SLACK),
        };
        let row = vec![0; hemiola_model::Port::words(&description.outputs)];
        // A Boolean changes only at an instant, but in a constraint program it may do so right after one.
        let probes =
            recorder.has_plot() || checks.has_properties() && description.program.is_some();
        let keeps_outputs = sampling.is_grid() && may_fail;
        Output {
            next: sampling.next(),
            sampling,
            first_shown,
            logs,
            probes,
            extremes,
            keeps_outputs,
            last: f64::NEG_INFINITY,
            has_skipped: false,
            row,
        }
    }

    /// Whether the reactions at this time are written anywhere.
    #[inline]
    pub fn shows(&self, time: f64) -> bool {
        self.logs || time >= self.first_shown
    }

    /// The first time from this one on at which the parts must stand together, whatever their events.
    pub fn next_look(&self, time: f64) -> f64 {
        match self.logs || self.probes {
            true => time,
            false if time < self.first_shown => self.next.min(self.first_shown),
            false => self.next,
        }
    }
}

impl<M: Model> Run<'_, '_, M> {
    /// Takes the outputs of the main part.
    #[inline]
    fn observe(&mut self, time: f64) -> Outcome<()> {
        let mut row = std::mem::take(&mut self.output.row);
        let observed = self.with(self.parts.len() - 1, |main, world| {
            main.outputs(world, time).map(|outputs| crate::copy(&mut row, outputs))
        });
        self.output.row = row;
        observed
    }

    #[inline(never)]
    fn write(&mut self, time: f64) -> Outcome<()> {
        self.observe(time)?;
        (self.output.last, self.output.has_skipped) = (time, false);
        self.recorder.row(self.common.host, time, &mut self.output.row)
    }

    #[inline(always)]
    pub(super) fn show(&mut self, row: Row) -> Outcome<()> {
        let now = self.now;
        if now >= self.output.first_shown {
            self.write(now)?;
        } else {
            self.output.has_skipped = self.output.sampling.is_grid();
            if self.output.keeps_outputs {
                self.keep_outputs()?;
            }
        }
        if self.output.logs { self.inspect(row) } else { Ok(()) }
    }

    #[cold]
    fn inspect(&mut self, row: Row) -> Outcome<()> {
        self.observe(self.now)?;
        if let (Row::Reaction(microstep), true) = (row, self.recorder.wants_events()) {
            self.log(microstep)?;
        }
        let first = self.common.options.from.unwrap_or(0.0);
        let Run { checks, recorder, common: Common { host, description, .. }, .. } = self;
        if !self.output.sampling.is_grid() {
            recorder.plot(self.now, &self.output.row);
        }
        if let Some(extremes) = &mut self.output.extremes
            && self.now * (1.0 + TIME_SLACK) >= first
        {
            extremes.see(&self.output.row);
            recorder.extreme(host, self.now, &self.output.row);
        }
        checks
            .comparison
            .iter_mut()
            .for_each(|comparison| comparison.event(host, self.now, &self.output.row));
        checks.require(&self.output.row).map(|()| checks.audit(description, host, self.now))
    }

    /// A reaction that fails leaves its part unfit to be read.
    #[inline(never)]
    fn keep_outputs(&mut self) -> Outcome<()> {
        let now = self.now;
        self.each(|part, world| part.keep_outputs(world, now).map(|()| false)).map(drop)
    }

    fn log(&mut self, microstep: u64) -> Outcome<()> {
        let position = |site: &hemiola_model::Site, iteration: Option<usize>| {
            iteration.map_or(site.position.clone(), |k| format!("{}[{k}]", site.position))
        };
        let conditions =
            self.common.description.program.as_ref().map_or(&[][..], |program| &program.conditions);
        let decided = std::mem::take(&mut self.common.host.decisions.recent);
        let causes: Vec<(String, &str)> = self
            .causes()
            .map(|(_, member)| member)
            // The timer of a program is no part of its text.
            .filter(|(site, _)| !site.position.is_empty())
            .chain(decided.into_iter().map(|at| (&conditions[at], None)))
            .map(|(site, iteration)| (position(site, iteration), site.excerpt.as_str()))
            .collect();
        let causes = causes.iter().map(|(position, text)| (position.as_str(), *text));
        self.recorder.event(self.common.host, self.now, microstep, causes, &self.output.row)
    }

    /// Writes the rows of the flow from now until before `limit`.
    #[inline]
    pub(super) fn sample_before(&mut self, limit: f64) -> Outcome<()> {
        if self.output.logs || self.output.probes {
            self.probe(limit)?;
        }
        self.rows_before(limit)
    }

    /// A plot also gets points in each step, since a grid may be too coarse for what it shows.
    #[inline(never)]
    fn probe(&mut self, limit: f64) -> Outcome<()> {
        self.compare_before(limit)?;
        let (start, length) = (self.now, limit.min(self.end) - self.now);
        let first = self.common.options.from.unwrap_or(0.0);
        let count = match self.output.probes && length > 0.0 {
            true => PROBES[0].max(PROBES[1] * length / self.end).ceil(),
            false => 0.0,
        };
        for at in 0..count as u32 {
            let time = start + FIRST_PROBE.max(f64::from(at) / count) * length;
            self.rows_before(time)?;
            self.observe(time)?;
            if time >= first {
                self.recorder.plot(time, &self.output.row);
            }
            self.checks.require(&self.output.row)?;
        }
        if self.is_search_due(limit.min(self.end)) {
            // If the search fails, the rows before that are written.
            self.rows_before(limit)?;
            self.search_extremes(start.max(first), limit.min(self.end))?;
        }
        Ok(())
    }

    /// Whether the flow up to this time is to be searched for extremes.
    fn is_search_due(&mut self, end: f64) -> bool {
        let solvers = self.solvers();
        let Some(extremes) = &mut self.output.extremes else { return false };
        if solvers <= CROWD {
            return true;
        }
        let step = |at: usize| self.parts[at].solver.segment.length();
        extremes.shortest_step =
            self.due.iter().map(|&at| step(at)).fold(extremes.shortest_step, f64::min);
        let is_due = extremes.is_due(end);
        if is_due {
            extremes.shortest_step = (0..solvers).map(step).fold(f64::INFINITY, f64::min);
        }
        is_due
    }

    fn search_extremes(&mut self, start: f64, end: f64) -> Outcome<()> {
        let Some(mut extremes) = self.output.extremes.take() else { return Ok(()) };
        let searched = extremes.search(start, end, self);
        if let Some((name, time)) = extremes.unresolved.take() {
            let message =
                format!("{name} changes too quickly near time {time} for its extremes to be sure");
            let help = "a shorter --max-step cuts the search into smaller pieces";
            Stop::new("extremes", message).help(help).warn_once(&name);
        }
        self.output.extremes = Some(extremes);
        searched
    }

    fn compare_before(&mut self, limit: f64) -> Outcome<()> {
        while let Some(time) =
            self.checks.comparison.as_ref().map(Comparison::next).filter(|&time| time < limit)
        {
            self.observe(time)?;
            let Run { checks, common: Common { host, .. }, .. } = self;
            checks
                .comparison
                .iter_mut()
                .for_each(|comparison| comparison.sample(host, time, &self.output.row));
        }
        Ok(())
    }

    #[inline]
    fn rows_before(&mut self, limit: f64) -> Outcome<()> {
        if self.output.next < limit { self.write_rows(limit) } else { Ok(()) }
    }

    #[inline(never)]
    fn write_rows(&mut self, limit: f64) -> Outcome<()> {
        while self.output.next < limit {
            let time = self.output.next;
            // On a grid, the rows of the reactions stand for a row at the same time.
            if !self.output.sampling.is_grid() || time > self.output.last * (1.0 + TIME_SLACK) {
                self.common.pace.wait_for(time, self.common.host)?;
                self.write(time)?;
                self.housekeep()?;
            }
            self.output.next = self.output.sampling.advance();
        }
        Ok(())
    }

    /// The trace of a run that stops ends where the run does.
    pub(super) fn close(&mut self) -> Outcome<()> {
        if !self.common.is_instant {
            self.compare_before((self.now * (1.0 + TIME_SLACK)).next_up())?;
        }
        let Output { last, has_skipped, keeps_outputs, .. } = self.output;
        if keeps_outputs {
            self.parts.iter_mut().for_each(Part::forget_reaction);
        }
        match (self.output.sampling.is_grid(), self.common.is_instant) {
            (false, false) => self.rows_before((self.now * (1.0 + TIME_SLACK)).next_up()),
            (true, is_instant) if has_skipped || (!is_instant && self.now > last) => {
                self.write(self.now)
            }
            _ => Ok(()),
        }
    }
}

impl<M: Model> Results for Run<'_, '_, M> {
    fn sample(&mut self, extremes: &mut Extremes, time: f64) -> Outcome<()> {
        self.observe(time)?;
        if extremes.see(&self.output.row) {
            self.recorder.extreme(self.common.host, time, &self.output.row);
        }
        self.housekeep()
    }

    fn smooth_until(&mut self, [start, end]: Window) -> Outcome<f64> {
        // In a crowd only the part that gives the results is asked.
        let first = if self.solvers() <= CROWD { 0 } else { self.parts.len() - 1 };
        (first..self.parts.len()).try_fold(end, |end, at| match start < end {
            true => self.with(at, |part, world| part.smooth_until(world, [start, end])),
            false => Ok(end),
        })
    }
}
