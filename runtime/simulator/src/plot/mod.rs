//! Gathers the rows of a run into a figure: one panel for each variable, over a common axis.

mod canvas;
mod page;
mod picture;
mod series;

use std::ops::Range;

use hemiola_model::columns::{Column, columns_of};
use hemiola_model::{Description, Shape, Word};
use itertools::Itertools;

use crate::{Halt, Host, Outcome, complain};
pub use canvas::{COLOURS, Canvas, Drawn, FONT, Painting};
use series::Series;

/// On a page, and in a picture.
const MOST_PANELS: [usize; 2] = [48, 12];
const MOST_CURVES: usize = 32;

#[derive(Default)]
pub struct Figure {
    axis: String,
    span: Option<Range<f64>>,
    /// Whether the axis is a variable, so that a curve may turn back.
    is_portrait: bool,
    panels: Vec<Panel>,
    marks: Vec<Mark>,
    /// What is left out.
    note: Option<String>,
}

/// A variable, or the elements of an array.
struct Panel {
    name: String,
    shape: Shape,
    /// Whether each value holds until the next.
    is_held: bool,
    curves: Vec<(String, Series)>,
}

/// The times of one event or condition.
struct Mark {
    position: String,
    text: String,
    times: Series,
}

pub struct Plot {
    pub figure: Figure,
    /// That of each curve, and that of a portrait's axis.
    columns: Vec<Column>,
    across: Option<Column>,
    most_marks: usize,
}

/// What a plot shows, beside its columns.
#[derive(Clone, Copy)]
pub struct Style {
    pub is_page: bool,
    /// The first column is then the axis.
    pub is_portrait: bool,
    pub has_marks: bool,
}

/// A cell as a number, which is NaN if it is empty or a text.
pub fn height(column: &Column, record: &[Word]) -> f64 {
    match column.shape {
        _ if !column.is_present(record) => f64::NAN,
        Shape::Text | Shape::Boxed(_) => f64::NAN,
        Shape::Unit | Shape::Event => 0.0,
        Shape::Float => f64::from_bits(record[column.cursor.word()]),
        _ => record[column.cursor.word()].cast_signed() as f64,
    }
}

/// The name of a column without its indices.
fn family(name: &str) -> String {
    name.split(['[', ']']).step_by(2).collect()
}

/// The states of the automata are the variants that have no name.
fn modes(description: &Description) -> impl Iterator<Item = Column> {
    let named = |column: Column| match &column.shape {
        Shape::Variant(variant) if column.name.is_empty() => Some(Column {
            name: description.enumerations[variant.enumeration as usize].name.clone(),
            ..column
        }),
        _ => None,
    };
    columns_of(&description.outputs).into_iter().filter_map(named)
}

impl Plot {
    pub fn new(description: &Description, columns: &[Column], style: Style) -> Outcome<Plot> {
        let (across, columns) = columns.split_at(usize::from(style.is_portrait).min(columns.len()));
        let drawable =
            columns.iter().filter(|column| !matches!(column.shape, Shape::Text | Shape::Boxed(_)));
        let families = drawable.clone().into_group_map_by(|column| family(&column.name));
        let most = MOST_PANELS[usize::from(!style.is_page)];
        let spread = |name: String| {
            let members = &families[&name];
            let shown = members.iter().step_by(members.len().div_ceil(MOST_CURVES));
            (
                if members.len() == 1 { members[0].name.clone() } else { name },
                shown.map(|&column| column.clone()).collect_vec(),
            )
        };
        let mut groups = drawable
            .map(|column| family(&column.name))
            .unique()
            .take(most)
            .map(spread)
            .collect_vec();
        if groups.is_empty() {
            return Err(Halt::usage(format!(
                "--plot: `{}` returns nothing to draw; name variables with --vars",
                description.name
            )));
        }
        let has_marks = style.has_marks && !style.is_portrait;
        if has_marks && style.is_page {
            groups
                .extend(modes(description).take(most).map(|mode| (mode.name.clone(), vec![mode])));
        }
        let panel = |(name, members): &(String, Vec<Column>)| Panel {
            name: name.clone(),
            shape: members[0].shape.clone(),
            is_held: !style.is_portrait
                && (description.hybrid.is_none() || members[0].shape != Shape::Float),
            curves: members
                .iter()
                .map(|column| (column.name.clone(), Series::new(style.is_portrait)))
                .collect(),
        };
        let is_partial =
            families.len() > most || families.values().any(|members| members.len() > MOST_CURVES);
        let figure = Figure {
            axis: across.first().map_or(description.axis(), |column| &column.name).to_owned(),
            is_portrait: style.is_portrait,
            panels: groups.iter().map(panel).collect(),
            note: is_partial.then(|| format!("note: the plot shows {most} variables, and {MOST_CURVES} evenly spread elements of each; choose them with --vars\n")),
            ..Figure::default()
        };
        let columns = groups.into_iter().flat_map(|(_, members)| members).collect();
        Ok(Plot {
            figure,
            columns,
            across: across.first().cloned(),
            most_marks: if has_marks { most } else { 0 },
        })
    }

    pub fn add(&mut self, moment: f64, record: &[Word]) {
        let x = self.across.as_ref().map_or(moment, |column| height(column, record));
        self.figure.cover(x);
        let curves = self.figure.panels.iter_mut().flat_map(|panel| &mut panel.curves);
        curves
            .zip(&self.columns)
            .for_each(|((_, series), column)| series.add(x, height(column, record)));
    }

    pub fn wants_marks(&self) -> bool {
        self.most_marks > 0
    }

    pub fn mark(&mut self, time: f64, position: &str, text: &str) {
        // The iterations of a loop share a line, and the folders say little.
        let position = position
            .rsplit_once('[')
            .filter(|_| position.ends_with(']'))
            .map_or(position, |(place, _)| place);
        let (position, marks) =
            (position.rsplit('/').next().unwrap_or(position), &mut self.figure.marks);
        if marks.len() < self.most_marks && marks.iter().all(|mark| mark.position != position) {
            marks.push(Mark {
                position: position.to_owned(),
                text: text.to_owned(),
                times: Series::new(false),
            });
        }
        marks
            .iter_mut()
            .filter(|mark| mark.position == position)
            .for_each(|mark| mark.times.add(time, 0.0));
    }
}

impl Figure {
    fn cover(&mut self, x: f64) {
        if x.is_finite() {
            let span = self.span.get_or_insert(x..x);
            *span = span.start.min(x)..span.end.max(x);
        }
    }

    /// Lays several runs over each other, with a panel for each column.
    pub fn overlay(runs: impl Iterator<Item = (String, Figure)>) -> Figure {
        let mut all = Figure::default();
        for (label, run) in runs {
            run.span.into_iter().flat_map(|span| [span.start, span.end]).for_each(|x| all.cover(x));
            (all.axis, all.is_portrait, all.note) = (run.axis, run.is_portrait, run.note);
            for Panel { shape, is_held, curves, .. } in run.panels {
                for (name, mut series) in curves {
                    if all.panels.len() < MOST_PANELS[1]
                        && all.panels.iter().all(|panel| panel.name != name)
                    {
                        all.panels.push(Panel {
                            name: name.clone(),
                            shape: shape.clone(),
                            is_held,
                            curves: Vec::new(),
                        });
                    }
                    series.thin();
                    if let Some(panel) = all.panels.iter_mut().find(|panel| panel.name == name) {
                        panel.curves.push((label.clone(), series));
                    }
                }
            }
        }
        all
    }

    pub fn draw(mut self, canvas: Canvas, host: &mut Host) -> Outcome<()> {
        self.note.iter().for_each(|note| complain(note));
        if canvas.is_page() {
            return canvas.finish_page(host, &page::body(&self));
        }
        let curves =
            self.panels.iter_mut().flat_map(|panel| &mut panel.curves).map(|(_, series)| series);
        curves.chain(self.marks.iter_mut().map(|mark| &mut mark.times)).for_each(Series::thin);
        canvas.finish(host, self.size(), &self)
    }

    /// Wide enough to have ticks.
    fn span(&self) -> Range<f64> {
        let Range { start, end } = self.span.clone().unwrap_or(0.0..1.0);
        if self.is_portrait || start == end { padded(start, end) } else { start..end }
    }
}

impl Panel {
    /// The name of each value of a type that has few.
    fn levels(&self) -> Option<Vec<&str>> {
        match &self.shape {
            Shape::Bool => Some(vec!["false", "true"]),
            Shape::Unit | Shape::Event => Some(vec!["present"]),
            Shape::Variant(constructors) => {
                Some(constructors.iter().map(|constructor| constructor.name.as_str()).collect())
            }
            _ => None,
        }
    }

    fn range(&self) -> Range<f64> {
        if let Some(levels) = self.levels() {
            return -0.5..levels.len() as f64 - 0.5;
        }
        let values = self.curves.iter().flat_map(|(_, series)| &series.points).map(|point| point.1);
        let (low, high) = values.filter(|y| !y.is_nan()).minmax().into_option().unwrap_or_default();
        padded(low, high)
    }
}

/// A range with room around these values, wide enough to have ticks.
fn padded(low: f64, high: f64) -> Range<f64> {
    /// The drawing libraries compute with the width of the range.
    const FARTHEST: f64 = 1e300;
    let [low, high] = [low, high].map(|end| end.clamp(-FARTHEST, FARTHEST));
    let size = low.abs().max(high.abs());
    let margin = match high - low {
        _ if size < 1e-290 => 1.0,
        width if width <= 1e-10 * size => 0.1 * size,
        width => 0.06 * width,
    };
    low - margin..high + margin
}
