//! The zones of two timers along a path, a panel for each step.

use std::path::Path;

use hemiola_model::Description;
use plotters::coord::Shift;
use plotters::prelude::*;

use super::modes::Modes;
use super::walk::Walk;
use super::zone::{Limit, Zone};
use crate::plot::{COLOURS, Canvas, Drawn, FONT, Painting};
use crate::trace::listing;
use crate::{Halt, Outcome, complain};

const MOST_PANELS: usize = 40;
const COLUMNS: usize = 4;
const PANEL: (u32, u32) = (240, 270);

type Point = (f64, f64);

pub struct Picture {
    canvas: Canvas,
    timers: [String; 2],
}

struct Panels<'a> {
    timers: &'a [String; 2],
    /// Both axes have this range, so that time passes along the diagonal.
    range: std::ops::Range<f64>,
    panels: Vec<Panel>,
}

struct Panel {
    title: String,
    enabled: String,
    /// The limits on `a * x + b * y`. A timer that is not active has none.
    sides: Vec<(Point, Limit)>,
}

fn sides(zone: &Zone, [x, y]: [Option<usize>; 2]) -> Vec<(Point, Limit)> {
    let timers = [(Some(0), (0.0, 0.0)), (x, (1.0, 0.0)), (y, (0.0, 1.0))];
    let pairs = itertools::iproduct!(timers, timers).filter(|(plus, minus)| plus.1 != minus.1);
    let side = |((plus, p), (minus, m)): ((Option<usize>, Point), (Option<usize>, Point))| {
        Some(((p.0 - m.0, p.1 - m.1), zone.limit(plus?, minus?)))
    };
    pairs.filter_map(side).filter(|(_, limit)| *limit != Limit::NONE).collect()
}

fn excess(((a, b), limit): (Point, Limit), (x, y): Point) -> f64 {
    a * x + b * y - limit.value() as f64
}

/// The part of a convex polygon that a side allows, with its edge.
fn clip(corners: Vec<Point>, side: &(Point, Limit)) -> Vec<Point> {
    let mut kept = Vec::new();
    for (&from, &to) in corners.iter().zip(corners.iter().cycle().skip(1)) {
        let (here, there) = (excess(*side, from), excess(*side, to));
        kept.extend((here <= 0.0).then_some(from));
        if here * there < 0.0 {
            let between = |from: f64, to: f64| (from + (to - from) * here / (here - there)).round();
            kept.push((between(from.0, to.0), between(from.1, to.1)));
        }
    }
    kept
}

impl Picture {
    pub fn new(
        path: &Path,
        chosen: &[String],
        description: &Description,
        modes: &Modes,
    ) -> Outcome<Picture> {
        let names = Walk::default().timer_names(modes);
        let wanted = if chosen.is_empty() { &names[..names.len().min(2)] } else { chosen };
        match wanted {
            [x, y]
                if wanted.iter().all(|name| {
                    names.iter().any(|known| name.split('#').next() == Some(known))
                }) =>
            {
                Ok(Picture {
                    canvas: Canvas::open(path, &description.name)?,
                    timers: [x.clone(), y.clone()],
                })
            }
            _ => Err(Halt::usage(format!(
                "--plot draws two timers, which --timers names. The model has: {}",
                listing(names.iter().map(String::as_str))
            ))),
        }
    }

    pub fn draw(self, walk: &Walk, modes: &mut Modes) -> Outcome<()> {
        let skipped = walk.steps.len().saturating_sub(MOST_PANELS);
        if skipped > 0 {
            complain(&format!("note: a plot shows the last {MOST_PANELS} steps\n"));
        }
        let mut panels = Vec::new();
        for (at, step) in walk.steps.iter().enumerate().skip(skipped) {
            let active = step.timers(modes);
            let timers = self
                .timers
                .each_ref()
                .map(|name| active.iter().find(|(own, _)| own == name).map(|(_, timer)| *timer));
            let title = format!("{at}: {}", if at == 0 { "start" } else { &step.choice });
            panels.push(Panel {
                title,
                enabled: step.enabled(modes),
                sides: sides(&step.state.zone, timers),
            });
        }
        let edges = panels
            .iter()
            .flat_map(|panel| &panel.sides)
            .filter(|((a, b), _)| a * b == 0.0)
            .map(|((a, b), limit)| (a + b) * limit.value() as f64);
        let (low, high) =
            edges.fold((0.0, 0.0), |(low, high), edge| (edge.min(low), edge.max(high)));
        let size = (
            PANEL.0 * panels.len().min(COLUMNS) as u32,
            PANEL.1 * panels.len().div_ceil(COLUMNS) as u32,
        );
        let range = low..high + (0.15 * (high - low)).ceil().max(1.0);
        self.canvas.finish(&mut modes.host, size, &Panels { timers: &self.timers, range, panels })
    }
}

impl Painting for Panels<'_> {
    fn paint<B: DrawingBackend<ErrorType: 'static>>(
        &self,
        canvas: &DrawingArea<B, Shift>,
        scale: u32,
    ) -> Drawn {
        let areas = canvas
            .split_evenly((self.panels.len().div_ceil(COLUMNS), self.panels.len().min(COLUMNS)));
        let (low, high) = (self.range.start, self.range.end);
        let whole =
            |value: &f64| if value.fract() == 0.0 { format!("{value}") } else { String::new() };
        for (panel, area) in self.panels.iter().zip(&areas) {
            let note = format!(
                "enabled: {}",
                if panel.enabled.is_empty() { "nothing" } else { &panel.enabled }
            );
            let area = area
                .margin(6 * scale, 0, 0, 0)
                .titled(&panel.title, (FONT, 17 * scale))?
                .titled(&note, (FONT, 13 * scale))?;
            let mut chart = ChartBuilder::on(&area)
                .margin(10 * scale)
                .x_label_area_size(36 * scale)
                .y_label_area_size(40 * scale)
                .build_cartesian_2d(self.range.clone(), self.range.clone())?;
            chart
                .configure_mesh()
                .max_light_lines(0)
                .bold_line_style(RGBColor(228, 228, 228).stroke_width(scale))
                .axis_style(RGBColor(120, 120, 120).stroke_width(scale))
                .x_labels(8)
                .y_labels(8)
                .x_label_formatter(&whole)
                .y_label_formatter(&whole)
                .label_style((FONT, 13 * scale))
                .axis_desc_style((FONT, 15 * scale))
                .x_desc(&self.timers[0])
                .y_desc(&self.timers[1])
                .draw()?;
            let corners = panel
                .sides
                .iter()
                .fold(vec![(low, low), (high, low), (high, high), (low, high)], clip);
            chart.draw_series([Polygon::new(corners.clone(), COLOURS[0].mix(0.25))])?;
            // An edge or a corner that the zone leaves out is dashed or hollow. The frame is no edge.
            let side_through = |points: &[Point], is_strict: bool| {
                panel.sides.iter().any(|&side| {
                    side.1.is_strict() == is_strict
                        && points.iter().all(|&point| excess(side, point) == 0.0)
                })
            };
            let line = COLOURS[0].stroke_width(2 * scale);
            for edge in
                corners.iter().zip(corners.iter().cycle().skip(1)).map(|(&from, &to)| [from, to])
            {
                if side_through(&edge, true) {
                    chart.draw_series(DashedLineSeries::new(edge, 5 * scale, 5 * scale, line))?;
                } else if side_through(&edge, false) {
                    chart.draw_series(LineSeries::new(edge, line))?;
                }
            }
            for &corner in corners
                .iter()
                .filter(|corner| corner.0.max(corner.1) < high && panel.sides.len() > 2)
            {
                let fill = if side_through(&[corner], true) { WHITE } else { COLOURS[0] };
                chart.draw_series(
                    [COLOURS[0].filled(), fill.filled()]
                        .into_iter()
                        .zip([4, 2])
                        .map(|(style, size)| Circle::new(corner, size * scale, style)),
                )?;
            }
        }
        Ok(())
    }
}
