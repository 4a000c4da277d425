//! A figure as a page that needs no network. uPlot 1.6.32 draws it.

use hemiola_model::Shape;
use plotters::style::RGBColor;
use serde_json::{Value, json};

use super::canvas::colour;
use super::{Figure, Mark, Panel, Series};

fn curve(name: &str, series: &Series, RGBColor(red, green, blue): RGBColor) -> Value {
    let (x, y): (Vec<f64>, Vec<f64>) = series.points.iter().copied().unzip();
    json!({ "name": name, "colour": format!("#{red:02x}{green:02x}{blue:02x}"), "x": x, "y": y })
}

fn panel((at, panel): (usize, &Panel)) -> Value {
    let (range, count) = (panel.range(), panel.curves.len());
    let curves = panel.curves.iter().enumerate();
    json!({
        "name": panel.name,
        "levels": panel.levels(),
        "range": [range.start, range.end],
        "isHeld": panel.is_held,
        "isBand": matches!(panel.shape, Shape::Variant(_)) && count == 1,
        "curves": curves.map(|(position, (name, series))| curve(name, series, colour(at, position, count))).collect::<Value>(),
    })
}

pub fn body(figure: &Figure) -> String {
    let mark = |Mark { position, text, times }: &Mark| {
        curve(&format!("{position}  {text}"), times, RGBColor(60, 60, 60))
    };
    let data = json!({
        "axis": figure.axis,
        "span": [figure.span().start, figure.span().end],
        "isPortrait": figure.is_portrait,
        "panels": figure.panels.iter().enumerate().map(panel).collect::<Value>(),
        "marks": figure.marks.iter().map(mark).collect::<Value>(),
    });
    format!(
        "<!-- uPlot:\n{}-->\n<style>{}\n{}</style>\n<body>\n<script>{}</script>\n<script>const figure = {};\n{}</script>\n",
        include_str!("uplot/LICENSE"),
        include_str!("uplot/uPlot.min.css"),
        include_str!("page.css"),
        include_str!("uplot/uPlot.iife.min.js"),
        // No text of the model can then end the script.
        data.to_string().replace('<', "\\u003c"),
        include_str!("page.js"),
    )
}
