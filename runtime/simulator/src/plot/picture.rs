//! Draws a figure as a still picture.

use std::ops::Range;

use hemiola_model::Shape;
use itertools::Itertools;
use plotters::coord::Shift;
use plotters::prelude::*;

use super::Figure;
use super::canvas::{COLOURS, Drawn, FONT, Painting, colour};

const WIDTH: u32 = 900;
const AXIS_HEIGHT: u32 = 42;
const MARK_HEIGHT: u32 = 36;

impl Painting for Figure {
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
                (0, 10 * scale as i32),
                (FONT, 13 * scale),
            ))?;
            let ticks =
                mark.times.points.iter().filter(|(time, _)| self.span().start <= *time).map(
                    |&(time, _)| {
                        PathElement::new([(time, 0.0), (time, 0.3)], BLACK.stroke_width(scale))
                    },
                );
            ChartBuilder::on(&area)
                .build_cartesian_2d(self.span(), 0.0..1.0)?
                .draw_series(ticks)?;
        }
        let each =
            (canvas.dim_in_pixel().1 - AXIS_HEIGHT * scale) / self.panels.len().max(1) as u32;
        let breaks = (1..self.panels.len() as u32).map(|at| at * each).collect_vec();
        canvas
            .split_by_breakpoints([0u32; 0], breaks)
            .iter()
            .take(self.panels.len())
            .enumerate()
            .try_for_each(|(at, area)| self.paint_panel(area, at, scale))
    }
}

impl Figure {
    pub(super) fn size(&self) -> (u32, u32) {
        let panels = self.panels.len() as u32;
        let height =
            if self.is_portrait { 600 * panels } else { (130 * panels).max(360 + 40 * panels) };
        (WIDTH, height + AXIS_HEIGHT + MARK_HEIGHT * self.marks.len() as u32)
    }

    fn paint_panel<B: DrawingBackend<ErrorType: 'static>>(
        &self,
        area: &DrawingArea<B, Shift>,
        at: usize,
        scale: u32,
    ) -> Drawn {
        let (panel, is_last) = (&self.panels[at], at + 1 == self.panels.len());
        let (shape, levels, span, range) =
            (&panel.shape, panel.levels(), self.span(), panel.range());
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
            .x_desc(if is_last { &self.axis } else { "" })
            .draw()?;

        for (position, (name, series)) in panel.curves.iter().enumerate() {
            let colour = colour(at, position, panel.curves.len());
            let points = series
                .points
                .iter()
                .map(|&(x, y)| (x, y.clamp(range.start, range.end)))
                .collect_vec();
            let (dots, lines): (Vec<_>, Vec<_>) = points
                .split(|point| point.1.is_nan())
                .filter(|run| !run.is_empty())
                .partition(|run| {
                    run.iter().all(|point| {
                        point.0 == run[0].0 && (!self.is_portrait || point.1 == run[0].1)
                    })
                });
            chart.draw_series(
                dots.into_iter()
                    .flatten()
                    .map(|&point| Circle::new(point, 3 * scale, colour.filled())),
            )?;
            let paths =
                lines.into_iter().map(|run| if panel.is_held { stairs(run) } else { run.to_vec() });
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
            // Many curves have a scale of colours, of which the ends are named.
            if panel.curves.len() <= COLOURS.len()
                || [0, panel.curves.len() - 1].contains(&position)
            {
                drawn.label(name).legend(move |(x, y)| {
                    PathElement::new([(x, y), (x + 20, y)], colour.stroke_width(2 * scale))
                });
            }
        }
        if panel.curves.len() > 1 {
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
