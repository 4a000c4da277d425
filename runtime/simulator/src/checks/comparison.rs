//! Holds a run against a stored trace, at the times of that.
//!
//! An event never comes at exactly the same time twice. So a cell that differs is still right if it is
//! found on either side of an event that is near.

use std::collections::VecDeque;
use std::path::Path;

use hemiola_model::columns::{Column, columns_of};
use hemiola_model::{Cursor, Description, Port, Shape, TIME_SLACK, Word};
use itertools::Itertools;

use crate::halt::complain_once;
use crate::trace::table::Table;
use crate::trace::{Inputs, columns, listing};
use crate::{Halt, Host, Outcome, Row, RunOptions, Stop};

const USUAL_TOLERANCE: f64 = 1e-4;
/// In a crowd of events, only the last are looked at.
const MOST_EVENTS: usize = 1000;

#[derive(PartialEq)]
enum Cell {
    Number(f64),
    Text(String),
}

struct Wanted {
    moment: f64,
    line: u64,
    cells: Vec<Cell>,
}

struct Difference {
    row: usize,
    column: usize,
    found: Cell,
}

pub struct Comparison {
    file: String,
    axis: &'static str,
    columns: Vec<Column>,
    /// How far each column may be off, and how far the time of an event.
    allowed: Vec<f64>,
    window: f64,
    rows: Vec<Wanted>,
    next: usize,
    events: VecDeque<(f64, Vec<Cell>)>,
    /// In order. An event may yet explain them, unless they are older than the window.
    differences: Vec<Difference>,
}

fn cells(row: Row) -> Vec<Cell> {
    let cell = |(at, column): (usize, &Column)| match row.number(at) {
        number if column.shape == Shape::Float && number.is_finite() => Cell::Number(number),
        _ => Cell::Text(row.text(at)),
    };
    row.columns.iter().enumerate().map(cell).collect()
}

impl Cell {
    fn is_near(&self, other: &Cell, allowed: f64) -> bool {
        if let (Cell::Number(a), Cell::Number(b)) = (self, other) {
            (a - b).abs() <= allowed
        } else {
            self == other
        }
    }

    fn show(&self) -> String {
        match self {
            Cell::Number(number) => format!("{number:?}").trim_end_matches(".0").to_owned(),
            Cell::Text(text) if text.is_empty() => "empty".to_owned(),
            Cell::Text(text) => format!("`{}`", text.escape_debug()),
        }
    }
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
                cells: cells(Row { moment, columns: &columns, record: reader.row(), host }),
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
        let tolerance = options.tolerance.unwrap_or(USUAL_TOLERANCE);
        let size = |column: usize| {
            let sizes = rows.iter().map(|row| {
                if let Cell::Number(number) = row.cells[column] { number.abs() } else { 0.0 }
            });
            Some(sizes.fold(0.0, f64::max)).filter(|&size| size > 0.0).unwrap_or(1.0)
        };
        let allowed = (0..columns.len()).map(|column| tolerance * size(column)).collect();
        let window = if description.hybrid.is_some() {
            tolerance.max(TIME_SLACK) * end.min(last)
        } else {
            0.0
        };
        Ok(Comparison {
            file,
            axis,
            columns,
            allowed,
            window,
            rows,
            next: 0,
            events: VecDeque::new(),
            differences: Vec::new(),
        })
    }

    /// The time of the next row to compare. It is infinite once the outcome is known.
    #[inline]
    pub fn next(&self) -> f64 {
        let limit = self
            .differences
            .first()
            .map_or(f64::INFINITY, |first| self.rows[first.row].moment + self.window);
        self.rows
            .get(self.next)
            .map(|row| row.moment)
            .filter(|&moment| moment <= limit)
            .unwrap_or(f64::INFINITY)
    }

    fn explains(
        &self,
        (time, found): &(f64, Vec<Cell>),
        &Difference { row, column, .. }: &Difference,
    ) -> bool {
        (time - self.rows[row].moment).abs() <= self.window
            && found[column].is_near(&self.rows[row].cells[column], self.allowed[column])
    }

    /// Sees the outputs at the time of the next rows, after all reactions.
    pub fn sample(&mut self, host: &Host, moment: f64, record: &[Word]) {
        while self.next() <= moment {
            for (column, found) in
                cells(Row { moment, columns: &self.columns, record, host }).into_iter().enumerate()
            {
                let is_right =
                    found.is_near(&self.rows[self.next].cells[column], self.allowed[column]);
                let difference = Difference { row: self.next, column, found };
                if !is_right && !self.events.iter().any(|event| self.explains(event, &difference)) {
                    self.differences.push(difference);
                }
            }
            self.next += 1;
        }
    }

    /// Sees the outputs just before an event, and after each of its reactions.
    pub fn event(&mut self, host: &Host, moment: f64, record: &[Word]) {
        let event = (moment, cells(Row { moment, columns: &self.columns, record, host }));
        let mut differences = std::mem::take(&mut self.differences);
        differences.retain(|difference| !self.explains(&event, difference));
        self.differences = differences;
        while self.events.len() >= MOST_EVENTS
            || self.events.front().is_some_and(|(time, _)| *time < moment - 2.0 * self.window)
        {
            self.events.pop_front();
        }
        self.events.push_back(event);
    }

    pub fn verdict(self) -> Outcome<()> {
        let Comparison { file, axis, rows, .. } = &self;
        let stop = match (self.differences.first(), rows.get(self.next)) {
            (Some(Difference { row, column, found }), _) => {
                let (Wanted { moment, line, cells }, name) =
                    (&rows[*row], &self.columns[*column].name);
                let message = format!(
                    "`{name}` is {} at {axis} {moment}, but {} in {file}, line {line}",
                    found.show(),
                    cells[*column].show()
                );
                let help = matches!(found, Cell::Number(_)).then(|| {
                    format!("--tolerance allows it to differ by {:.3e}", self.allowed[*column])
                });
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
