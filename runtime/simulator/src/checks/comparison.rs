//! Holds a run against a stored trace, at the times of that.

use std::path::Path;

use hemiola_model::columns::{Column, columns_of};
use hemiola_model::{Cursor, Description, Port, Shape, TIME_SLACK, Width, Word};
use itertools::{Itertools, izip};

use super::cell::Cell;
use super::slack::{Difference, Slack, Tolerance};
use crate::halt::complain_once;
use crate::trace::table::Table;
use crate::trace::{Inputs, columns, listing};
use crate::{Halt, Host, Outcome, Row, RunOptions, Stop};

const USUAL_TOLERANCE: f64 = 1e-4;

struct Wanted {
    moment: f64,
    line: u64,
    cells: Vec<Cell>,
}

pub struct Comparison {
    file: String,
    axis: &'static str,
    width: Width,
    columns: Vec<Column>,
    slacks: Vec<Slack>,
    rows: Vec<Wanted>,
    next: usize,
}

/// The position of the axis in the file, and of each output that it has.
fn bind(
    table: &mut Table,
    description: &Description,
    names: &[String],
) -> Outcome<(usize, Vec<(usize, Column)>)> {
    let (axis, file) = (description.axis(), table.name.clone());
    let first = table.header(&[axis])?.map_err(|(_, found)| {
        Halt::usage(format!("--compare: {file} has no `{axis}` column. Its columns are: {found}"))
    })?;
    let outputs = if names.is_empty() {
        columns_of(&description.outputs)
    } else {
        columns::chosen(description, "--vars", names)?
    };
    let outputs = outputs
        .into_iter()
        .filter(|column| !column.name.is_empty() && column.name != axis)
        .unique_by(|column| column.name.clone())
        .collect_vec();
    let (headings, wanted) =
        (table.headings(), outputs.iter().map(|column| column.name.as_str()).collect_vec());
    let positions = table.positions(&headings, &wanted)?;
    if positions.iter().all(Option::is_none) {
        return Err(Halt::usage(format!(
            "--compare: {file} has none of the columns {}",
            listing(wanted.into_iter())
        )));
    }
    let mut others = headings
        .iter()
        .enumerate()
        .filter(|(at, name)| *at != first[0] && !name.is_empty() && !positions.contains(&Some(*at)))
        .peekable();
    if names.is_empty() && others.peek().is_some() {
        complain_once(&format!(
            "note: the model has nothing to compare with {} of {file}\n",
            listing(others.map(|(_, name)| name.as_str()))
        ));
    }
    Ok((
        first[0],
        positions.into_iter().zip(outputs).filter_map(|(at, column)| Some((at?, column))).collect(),
    ))
}

impl Comparison {
    pub fn open(
        path: &Path,
        description: &Description,
        options: &mut RunOptions,
        host: &mut Host,
    ) -> Outcome<Comparison> {
        let (mut table, axis, words) =
            (Table::open(path)?, description.axis(), Port::words(&description.outputs));
        let (first, mut bound) = bind(&mut table, description, &options.vars)?;
        let (file, columns) =
            (table.name.clone(), bound.iter().map(|(_, column)| column.clone()).collect_vec());
        bound.push((
            first,
            Column {
                name: axis.to_owned(),
                shape: Shape::Float,
                cursor: Cursor::at(words),
                guards: Vec::new(),
            },
        ));
        let (mut reader, mut rows) =
            (Inputs::of_table(table, bound, words + 1), Vec::<Wanted>::new());
        while reader.advance(host)? {
            let moment = f64::from_bits(reader.row()[words]);
            if !(rows.last().map_or(0.0, |last| last.moment)..f64::INFINITY).contains(&moment) {
                return Err(reader.fault(&format!(
                    "the `{axis}` column must start at 0 or later, and never go back"
                )));
            }
            rows.push(Wanted {
                moment,
                line: reader.line(),
                cells: Cell::all(Row { moment, columns: &columns, record: reader.row(), host })
                    .collect(),
            });
        }

        let last = rows.last().map_or(0.0, |last| last.moment);
        let end = match description.hybrid {
            Some(_) => {
                *options.until.get_or_insert(options.at.iter().copied().fold(last, f64::max))
                    * (1.0 + TIME_SLACK)
            }
            None if options.input.is_some() && options.steps.is_none() => last,
            None => *options.steps.get_or_insert(last as u64 + 1) as f64 - 1.0,
        };
        rows.retain(|row| row.moment <= end);
        if rows.is_empty() {
            return Err(Halt::usage(format!("--compare: {file} has no row within the run")));
        }
        let part = options.tolerance.unwrap_or(USUAL_TOLERANCE);
        let size = |column: usize| {
            let sizes = rows.iter().map(|row| {
                if let Cell::Number(number) = row.cells[column] { number.abs() } else { 0.0 }
            });
            Some(sizes.fold(0.0, f64::max)).filter(|&size| size > 0.0).unwrap_or(1.0)
        };
        let length = end.min(last);
        let slack = |column| Slack::new(Tolerance { part, length, value: part * size(column) });
        let (width, slacks) = (description.widths.float, (0..columns.len()).map(slack).collect());
        Ok(Comparison { file, axis, width, columns, slacks, rows, next: 0 })
    }

    /// The time of the next row to compare. It is infinite after the last.
    #[inline]
    pub fn next(&self) -> f64 {
        self.rows.get(self.next).map_or(f64::INFINITY, |row| row.moment)
    }

    /// Sees the outputs at the time of the next rows, after all reactions.
    pub fn sample(&mut self, host: &Host, moment: f64, record: &[Word]) {
        while self.next() <= moment {
            let (row, Wanted { moment: time, cells, .. }) = (self.next, &mut self.rows[self.next]);
            let found = Cell::all(Row { moment, columns: &self.columns, record, host });
            for (found, wanted, slack) in izip!(found, std::mem::take(cells), &mut self.slacks) {
                if !found.is_near(&wanted, slack.tolerance.value) {
                    slack.differ(Difference { time: *time, row, wanted, found });
                }
            }
            self.next += 1;
        }
    }

    /// Sees the outputs just before an event, and after each of its reactions.
    pub fn event(&mut self, host: &Host, moment: f64, record: &[Word]) {
        let cells = Cell::all(Row { moment, columns: &self.columns, record, host });
        self.slacks.iter_mut().zip(cells).for_each(|(slack, cell)| slack.see(moment, cell));
    }

    pub fn verdict(self) -> Outcome<()> {
        let Comparison { file, axis, width, columns, slacks, rows, next } = self;
        let differences = columns.iter().zip(slacks).filter_map(|(column, slack)| {
            Some((&column.name, slack.tolerance.value, slack.finish()?))
        });
        let stop = match (differences.min_by_key(|(.., first)| first.row), rows.get(next)) {
            (Some((name, allowed, Difference { time, row, wanted, found })), _) => {
                let message = format!(
                    "`{name}` is {} at {axis} {time}, but {} in {file}, line {}",
                    found.show(width),
                    wanted.show(width),
                    rows[row].line
                );
                let help = matches!(found, Cell::Number(_))
                    .then(|| format!("--tolerance allows it to differ by {allowed:.3e}"));
                Stop { help, ..Stop::new("property", message) }
            }
            (None, Some(Wanted { moment, line, .. })) => Stop::new(
                "property",
                format!("the run has no {axis} {moment}, but {file} has, on line {line}"),
            ),
            (None, None) => return Ok(()),
        };
        Err(stop.into())
    }
}
