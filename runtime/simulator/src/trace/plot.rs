//! Draws a trace: one panel for each variable, over a common axis.

use std::ops::Range;
use std::path::Path;

use hemiola_model::{Description, Shape, Word};
use itertools::Itertools;
use plotters::coord::Shift;
use plotters::prelude::*;

use super::canvas::{COLOURS, Canvas, Drawn, FONT, Painting};
use super::columns::Column;
use super::series::Series;
use crate::{Halt, Host, Outcome, complain};

const MOST_PANELS: usize = 12;
const MOST_CURVES: usize = 32;
const WIDTH: u32 = 900;
const AXIS_HEIGHT: u32 = 42;
const MARK_HEIGHT: u32 = 32;

pub struct Plot {
    canvas: Canvas,
    axis: &'static str,
    panels: Vec<Panel>,
    span: Option<Range<f64>>,
    marks: Option<Vec<Mark>>,
}

/// The times of one event or condition.
struct Mark {
    position: String,
    text: String,
    times: Series,
}

/// A variable, or the elements of an array.
struct Panel {
    name: String,
    curves: Vec<(Column, Series)>,
}

fn height(column: &Column, record: &[Word]) -> f64 {
    match column.shape {
        _ if !column.is_present(record) => f64::NAN,
        Shape::Unit | Shape::Event => 0.0,
        Shape::Float => f64::from_bits(record[column.cursor.word()]),
        _ => record[column.cursor.word()].cast_signed() as f64,
    }
}

/// The name of each value of a type that has few.
fn levels(shape: &Shape) -> Option<Vec<&str>> {
    match shape {
        Shape::Bool => Some(vec!["false", "true"]),
        Shape::Unit | Shape::Event => Some(vec!["present"]),
        Shape::Variant(constructors) => {
            Some(constructors.iter().map(|constructor| constructor.name.as_str()).collect())
        }
        _ => None,
    }
}

/// The name of a column without its indices.
fn family(name: &str) -> String {
    name.split(['[', ']']).step_by(2).collect()
}

impl Plot {
    pub fn new(
        path: &Path,
        description: &Description,
        columns: &[Column],
        axis: &'static str,
        has_marks: bool,
    ) -> Outcome<Plot> {
        let canvas = Canvas::open(path, &description.name)?;
        let drawable =
            columns.iter().filter(|column| !matches!(column.shape, Shape::Text | Shape::Boxed(_)));
        let families = drawable.clone().into_group_map_by(|column| family(&column.name));
        let panel = |name: String| {
            let members = &families[&name];
            let shown = members.iter().step_by(members.len().div_ceil(MOST_CURVES));
            let name = if members.len() == 1 { members[0].name.clone() } else { name };
            Panel {
                name,
                curves: shown.map(|&column| (column.clone(), Series::default())).collect(),
            }
        };
        let panels = drawable
            .map(|column| family(&column.name))
            .unique()
            .take(MOST_PANELS)
            .map(panel)
            .collect_vec();
        if panels.is_empty() {
            return Err(Halt::usage(format!(
                "--plot: `{}` returns nothing to draw; name variables with --vars",
                description.name
            )));
        }
        if families.len() > MOST_PANELS
            || families.values().any(|members| members.len() > MOST_CURVES)
        {
            complain(&format!(
                "note: a plot shows {MOST_PANELS} variables, and {MOST_CURVES} evenly spread elements of each; choose them with --vars\n"
            ));
        }
        Ok(Plot { canvas, axis, panels, span: None, marks: has_marks.then(Vec::new) })
    }

    pub fn wants_marks(&self) -> bool {
        self.marks.is_some()
    }

    pub fn mark(&mut self, time: f64, position: &str, text: &str) {
        let Some(marks) = &mut self.marks else { return };
        if marks.len() < MOST_PANELS && marks.iter().all(|mark| mark.position != position) {
            marks.push(Mark {
                position: position.to_owned(),
                text: text.to_owned(),
                times: Series::default(),
            });
        }
        marks
            .iter_mut()
            .filter(|mark| mark.position == position)
            .for_each(|mark| mark.times.add(time, 0.0));
    }

    pub fn add(&mut self, moment: f64, record: &[Word]) {
        self.span.get_or_insert(moment..moment).end = moment;
        for (column, series) in self.panels.iter_mut().flat_map(|panel| &mut panel.curves) {
            series.add(moment, height(column, record));
        }
    }

    pub fn draw(mut self, host: &mut Host) -> Outcome<()> {
        self.panels
            .iter_mut()
            .flat_map(|panel| &mut panel.curves)
            .for_each(|(_, series)| series.thin());
        let panels = self.panels.len() as u32;
        let mut marks = self.marks.unwrap_or_default();
        marks.iter_mut().for_each(|mark| mark.times.thin());
        let size = (
            WIDTH,
            (130 * panels).max(360 + 40 * panels) + AXIS_HEIGHT + MARK_HEIGHT * marks.len() as u32,
        );
        self.canvas.finish(
            host,
            size,
            &Panels { axis: self.axis, panels: self.panels, span: self.span, marks },
        )
    }
}

/// All that a plot has gathered.
struct Panels {
    axis: &'static str,
    panels: Vec<Panel>,
    span: Option<Range<f64>>,
    marks: Vec<Mark>,
}

impl Painting for Panels {
    fn paint<B: DrawingBackend<ErrorType: 'static>>(
        &self,
        canvas: &DrawingArea<B, Shift>,
        scale: u32,
    ) -> Drawn {
        let (above, canvas) =
            canvas.split_vertically(MARK_HEIGHT * scale * self.marks.len() as u32);
        for (mark, area) in self.marks.iter().zip(above.split_evenly((self.marks.len().max(1), 1)))
        {
            let area = area.margin(0, 0, 110 * scale, 28 * scale);
            area.draw(&Text::new(
                format!("{}  {}", mark.position, mark.text),
                (0, 4 * scale as i32),
                (FONT, 13 * scale),
            ))?;
            let ticks = mark.times.0.iter().filter(|(time, _)| self.span().start <= *time).map(
                |&(time, _)| {
                    PathElement::new([(time, 0.0), (time, 0.35)], BLACK.stroke_width(scale))
                },
            );
            ChartBuilder::on(&area)
                .build_cartesian_2d(self.span(), 0.0..1.0)?
                .draw_series(ticks)?;
        }
        let each = (canvas.dim_in_pixel().1 - AXIS_HEIGHT * scale) / self.panels.len() as u32;
        let breaks = (1..self.panels.len() as u32).map(|at| at * each).collect_vec();
        canvas
            .split_by_breakpoints([0u32; 0], breaks)
            .iter()
            .enumerate()
            .try_for_each(|(at, area)| self.paint_panel(area, at, scale))
    }
}

impl Panels {
    fn span(&self) -> Range<f64> {
        self.span.clone().map_or(0.0..1.0, |span| {
            if span.is_empty() { padded(span.start, span.end) } else { span }
        })
    }

    fn paint_panel<B: DrawingBackend<ErrorType: 'static>>(
        &self,
        area: &DrawingArea<B, Shift>,
        at: usize,
        scale: u32,
    ) -> Drawn {
        let (panel, is_last) = (&self.panels[at], at + 1 == self.panels.len());
        let shape = &panel.curves[0].0.shape;
        let levels = levels(shape);
        let span = self.span();
        let range =
            levels.as_ref().map_or_else(|| panel.range(), |levels| -0.5..levels.len() as f64 - 0.5);
        let mut chart = ChartBuilder::on(area)
            .margin(10 * scale)
            .margin_right(28 * scale)
            .y_label_area_size(100 * scale)
            .x_label_area_size(if is_last { AXIS_HEIGHT * scale } else { 0 })
            .build_cartesian_2d(span.clone(), range.clone())?;

        let y_label = |y: &f64| match &levels {
            _ if *shape != Shape::Float && y.fract() != 0.0 => String::new(),
            Some(levels) => levels
                .get(*y as usize)
                .map_or_else(String::new, |name| name.chars().take(11).collect()),
            None => tick(*y, &range),
        };
        let x_label = |x: &f64| {
            if self.axis == "step" && x.fract() != 0.0 { String::new() } else { tick(*x, &span) }
        };
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(RGBColor(228, 228, 228).stroke_width(scale))
            .axis_style(RGBColor(120, 120, 120).stroke_width(scale))
            .y_labels(levels.as_ref().map_or(6, |levels| levels.len().min(12) + 1))
            .y_label_formatter(&y_label)
            .x_label_formatter(&x_label)
            .label_style((FONT, 14 * scale))
            .axis_desc_style((FONT, 17 * scale))
            .y_desc(&panel.name)
            .x_desc(if is_last { self.axis } else { "" })
            .draw()?;

        for (position, (column, series)) in panel.curves.iter().enumerate() {
            let colour =
                COLOURS[(if panel.curves.len() == 1 { at } else { position }) % COLOURS.len()];
            let is_held = self.axis == "step" || column.shape != Shape::Float;
            let points =
                series.0.iter().map(|&(x, y)| (x, y.clamp(range.start, range.end))).collect_vec();
            let (dots, lines): (Vec<_>, Vec<_>) = points
                .split(|point| point.1.is_nan())
                .filter(|run| !run.is_empty())
                .partition(|run| run[0].0 == run[run.len() - 1].0);
            chart.draw_series(
                dots.into_iter()
                    .flatten()
                    .map(|&point| Circle::new(point, 3 * scale, colour.filled())),
            )?;
            let paths =
                lines.into_iter().map(|run| if is_held { stairs(run) } else { run.to_vec() });
            let mut drawn_paths = paths.collect_vec();
            if scale > 1 {
                // The bitmap back end pinches a thick line at its corners, so it gets several thin ones.
                let (left, top) = area.get_base_pixel();
                for (path, (dx, dy)) in drawn_paths.drain(..).cartesian_product([
                    (0, 0),
                    (1, 0),
                    (0, 1),
                    (1, 1),
                    (-1, 0),
                    (0, -1),
                ]) {
                    let pixels = path
                        .iter()
                        .map(|point| chart.backend_coord(point))
                        .map(|(x, y)| (x - left + dx, y - top + dy));
                    area.draw(&PathElement::new(pixels.collect_vec(), colour))?;
                }
            }
            let drawn = chart.draw_series(
                drawn_paths.into_iter().map(|path| PathElement::new(path, colour.stroke_width(2))),
            )?;
            drawn.label(&column.name).legend(move |(x, y)| {
                PathElement::new([(x, y), (x + 20, y)], colour.stroke_width(2 * scale))
            });
        }
        if (2..=COLOURS.len()).contains(&panel.curves.len()) {
            chart
                .configure_series_labels()
                .position(SeriesLabelPosition::UpperRight)
                .background_style(WHITE.mix(0.8))
                .label_font((FONT, 13 * scale))
                .draw()?;
        }
        Ok(())
    }
}

impl Panel {
    fn range(&self) -> Range<f64> {
        /// The drawing library computes with the width of the range.
        const FARTHEST: f64 = 1e300;
        let values = self
            .curves
            .iter()
            .flat_map(|(_, series)| &series.0)
            .map(|point| point.1)
            .filter(|y| !y.is_nan());
        let (low, high) =
            values.map(|y| y.clamp(-FARTHEST, FARTHEST)).minmax().into_option().unwrap_or_default();
        padded(low, high)
    }
}

/// A range with room around these values, wide enough to have ticks.
fn padded(low: f64, high: f64) -> Range<f64> {
    let size = low.abs().max(high.abs());
    let margin = match high - low {
        _ if size < 1e-290 => 1.0,
        width if width <= 1e-10 * size => 0.1 * size,
        width => 0.06 * width,
    };
    low - margin..high + margin
}

/// With as many digits as tell it from its neighbours.
fn tick(value: f64, range: &Range<f64>) -> String {
    let decimals = 2 - (range.end - range.start).log10().floor() as i32;
    let magnitude = range.start.abs().max(range.end.abs()).log10().floor() as i32;
    let trimmed = |digits: &str| {
        if digits.contains('.') {
            digits.trim_end_matches('0').trim_end_matches('.').to_owned()
        } else {
            digits.to_owned()
        }
    };
    if value.abs() < 1e-6 * (range.end - range.start) {
        return "0".to_owned();
    }
    if (-4..7).contains(&magnitude) {
        return trimmed(&format!("{value:.*}", decimals.max(0) as usize));
    }
    let text = format!("{value:.*e}", (decimals + magnitude).max(0) as usize);
    text.split_once('e')
        .map(|(digits, exponent)| format!("{}e{exponent}", trimmed(digits)))
        .unwrap_or_default()
}

/// Each value holds until the next.
fn stairs(points: &[(f64, f64)]) -> Vec<(f64, f64)> {
    let corners =
        points.iter().tuple_windows().flat_map(|(before, after)| [(after.0, before.1), *after]);
    [points[0]].into_iter().chain(corners).dedup().collect()
}
