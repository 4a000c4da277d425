//! Sends the rows of a run to its trace, its log of events and its plot.

use std::path::Path;

use hemiola_model::{Description, Word};

use super::columns::Column;
use super::{Destination, cells, columns};
use crate::plot::{Canvas, Plot, Style};
use crate::{Halt, Host, Observer, Outcome, Row, RunOptions};

/// Takes the rows of a run to wherever the options want them.
pub struct Recorder<'a> {
    columns: Vec<Column>,
    observer: Option<&'a mut dyn Observer>,
    trace: Option<Destination>,
    events: Option<Destination>,
    plot: Option<(Plot, Canvas)>,
    /// With `--final`, the latest row and its time or step.
    last_only: bool,
    held: (Option<f64>, Vec<Word>),
    line: Vec<u8>,
}

impl<'a> Recorder<'a> {
    pub fn open(
        description: &Description,
        options: &RunOptions,
        mut observer: Option<&'a mut dyn Observer>,
        host: &mut Host,
    ) -> Outcome<Recorder<'a>> {
        let (columns, axis) =
            (columns::chosen(description, "--vars", &options.vars)?, description.axis());
        if columns.is_empty() && options.output.is_some() {
            return Err(Halt::usage(format!(
                "`{}` returns `()`, so there is no trace to write; name variables with --vars",
                description.name
            )));
        }
        observer.iter_mut().try_for_each(|observer| observer.start(description, &columns))?;
        let plot = |path: &Path| -> Outcome<_> {
            let canvas = Canvas::open(path, &description.name)?;
            let is_page = canvas.is_page();
            let style = Style {
                is_page,
                is_portrait: !options.xy.is_empty(),
                has_marks: options.marks || is_page,
            };
            Ok((Plot::new(description, &columns::plotted(description, options)?, style)?, canvas))
        };
        let plot = options.plot.as_deref().map(plot).transpose()?;
        let open = |path: &Path| Destination::open(path, options.realtime.is_some());
        host.console.is_watched |= options.realtime.is_some();
        let usual = (observer.is_none() && !columns.is_empty()).then_some(Path::new("-"));
        let trace = options.output.as_deref().or(usual).map(open).transpose()?;
        let events = options.events.as_deref().map(open).transpose()?;
        let held = (None, vec![0; hemiola_model::Port::words(&description.outputs)]);
        let mut recorder = Recorder {
            columns,
            observer,
            trace,
            events,
            plot,
            last_only: options.last_only,
            held,
            line: Vec::new(),
        };

        let names: String = recorder
            .columns
            .iter()
            .map(|column| format!(",{}", cells::quoted(&column.name)))
            .collect();
        for (destination, first) in
            [(&mut recorder.trace, axis), (&mut recorder.events, "time,microstep,fired,source")]
        {
            destination.iter_mut().try_for_each(|destination| {
                destination.write(host, format!("{first}{names}\n").as_bytes())
            })?;
        }
        Ok(recorder)
    }

    /// `outputs` may come back with other contents.
    #[inline]
    pub fn row(&mut self, host: &mut Host, moment: f64, outputs: &mut Vec<Word>) -> Outcome<()> {
        self.plot(moment, outputs);
        if !self.last_only {
            return self.write_row(host, moment, outputs);
        }
        self.held.0 = Some(moment);
        std::mem::swap(&mut self.held.1, outputs);
        Ok(())
    }

    #[inline]
    pub fn plot(&mut self, moment: f64, outputs: &[Word]) {
        self.plot.iter_mut().for_each(|(plot, _)| plot.add(moment, outputs));
    }

    pub fn has_plot(&self) -> bool {
        self.plot.is_some()
    }

    /// The columns, if their extremes are wanted.
    pub fn searched(&self) -> Option<&[Column]> {
        self.observer
            .as_ref()
            .filter(|observer| observer.wants_extremes())
            .map(|_| &self.columns[..])
    }

    pub fn extreme(&mut self, host: &Host, moment: f64, outputs: &[Word]) {
        let row = Row { moment, columns: &self.columns, record: outputs, host };
        self.observer.iter_mut().for_each(|observer| observer.extreme(row));
    }

    pub fn held(&self) -> &[Word] {
        &self.held.1
    }

    fn write_row(&mut self, host: &mut Host, moment: f64, outputs: &[Word]) -> Outcome<()> {
        if let Some(observer) = &mut self.observer {
            observer.row(Row { moment, columns: &self.columns, record: outputs, host });
        }
        let Some(trace) = &mut self.trace else { return Ok(()) };
        self.line.clear();
        crate::format_float(&mut self.line, moment);
        cells::write_row(&mut self.line, host, &self.columns, outputs);
        trace.write(host, &self.line)
    }

    pub fn wants_last_only(&self) -> bool {
        self.last_only && self.plot.is_none()
    }

    pub fn wants_events(&self) -> bool {
        self.events.is_some() || self.plot.as_ref().is_some_and(|(plot, _)| plot.wants_marks())
    }

    /// `causes` are the position and the text of each crossing and timer that is present.
    pub fn event<'c>(
        &mut self,
        host: &mut Host,
        time: f64,
        microstep: u64,
        causes: impl Iterator<Item = (&'c str, &'c str)> + Clone,
        outputs: &[Word],
    ) -> Outcome<()> {
        if let Some((plot, _)) = &mut self.plot {
            causes.clone().for_each(|(position, text)| plot.mark(time, position, text));
        }
        let Some(events) = &mut self.events else { return Ok(()) };
        self.line.clear();
        crate::format_float(&mut self.line, time);
        _ = std::io::Write::write_fmt(&mut self.line, format_args!(",{microstep}"));
        cells::write_list(&mut self.line, causes.clone().map(|cause| cause.0), " ");
        cells::write_list(&mut self.line, causes.map(|cause| cause.1), "; ");
        cells::write_row(&mut self.line, host, &self.columns, outputs);
        events.write(host, &self.line)
    }

    /// Completes every output, even if one of them fails.
    pub fn finish(mut self, host: &mut Host, keeps_files: bool) -> Outcome<()> {
        let (moment, outputs) = std::mem::take(&mut self.held);
        let last_row = moment
            .filter(|_| keeps_files)
            .map_or(Ok(()), |moment| self.write_row(host, moment, &outputs));
        let mut outcome = last_row.and(host.console.flush());
        if keeps_files {
            let files = [self.trace, self.events].into_iter().flatten().map(Destination::close);
            outcome = files
                .chain(self.plot.map(|(plot, canvas)| plot.figure.draw(canvas, host)))
                .fold(outcome, Result::and);
        }
        outcome
    }
}
