//! A picture on its way to a file, in the format that the file's name asks for.

use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;

use crate::{Destination, Halt, Host, Outcome};

pub const FONT: &str = "sans-serif";
/// Okabe and Ito's colours, which stay distinct to most eyes.
pub const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];

/// That of a panel's only curve goes by the panel. Those of many curves run from blue over green to red.
pub fn colour(panel: usize, curve: usize, curves: usize) -> RGBColor {
    if curves <= COLOURS.len() {
        return COLOURS[(if curves == 1 { panel } else { curve }) % COLOURS.len()];
    }
    let (red, green, blue) =
        HSLColor(0.62 * (1.0 - curve as f64 / (curves - 1) as f64), 0.8, 0.42).rgb();
    RGBColor(red, green, blue)
}

pub type Drawn = Result<(), Box<dyn std::error::Error>>;

#[derive(Clone, Copy)]
enum Format {
    Svg,
    Png,
    Html,
}

pub trait Painting {
    /// Every length is to be multiplied by `scale`.
    fn paint<B: DrawingBackend<ErrorType: 'static>>(
        &self,
        canvas: &DrawingArea<B, Shift>,
        scale: u32,
    ) -> Drawn;
}

pub struct Canvas {
    destination: Destination,
    format: Format,
    title: String,
}

impl Canvas {
    pub fn open(path: &Path, title: &str) -> Outcome<Canvas> {
        let format = match path
            .extension()
            .map(|extension| extension.to_ascii_lowercase())
            .as_ref()
            .and_then(|extension| extension.to_str())
        {
            Some("svg") => Format::Svg,
            Some("png") => Format::Png,
            Some("html") => Format::Html,
            _ => {
                return Err(Halt::usage(format!(
                    "--plot: `{}` must end in .svg, .png or .html",
                    path.display()
                )));
            }
        };
        Ok(Canvas { destination: Destination::open(path, false)?, format, title: title.to_owned() })
    }

    pub fn finish(
        mut self,
        host: &mut Host,
        size: (u32, u32),
        painting: &impl Painting,
    ) -> Outcome<()> {
        let mut picture = Vec::new();
        self.render(&mut picture, size, painting)
            .map_err(|error| Halt::usage(format!("cannot draw the plot: {error}")))?;
        self.destination.write(host, &picture)?;
        self.destination.close()
    }

    fn render(&self, picture: &mut Vec<u8>, size: (u32, u32), painting: &impl Painting) -> Drawn {
        plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
            .map_err(|_| "the font is damaged")?;
        if let Format::Png = self.format {
            // Twice the size, for smooth lines on today's screens.
            let mut pixels = vec![0; (12 * size.0 * size.1) as usize];
            paint(
                painting,
                &BitMapBackend::with_buffer(&mut pixels, (2 * size.0, 2 * size.1))
                    .into_drawing_area(),
                2,
            )?;
            let mut encoder = png::Encoder::new(picture, 2 * size.0, 2 * size.1);
            encoder.set_color(png::ColorType::Rgb);
            return Ok(encoder.write_header()?.write_image_data(&pixels)?);
        }
        let mut svg = String::new();
        paint(painting, &SVGBackend::with_string(&mut svg, size).into_drawing_area(), 1)?;
        picture.extend(if self.is_page() { self.page(&svg) } else { svg }.into_bytes());
        Ok(())
    }

    pub fn is_page(&self) -> bool {
        matches!(self.format, Format::Html)
    }

    pub fn finish_page(mut self, host: &mut Host, body: &str) -> Outcome<()> {
        let page = self.page(body);
        self.destination.write(host, page.as_bytes())?;
        self.destination.close()
    }

    fn page(&self, body: &str) -> String {
        let title = self.title.replace('&', "&amp;").replace('<', "&lt;");
        format!("<!doctype html>\n<meta charset=\"utf-8\">\n<title>{title}</title>\n{body}")
    }
}

fn paint<B: DrawingBackend<ErrorType: 'static>>(
    painting: &impl Painting,
    canvas: &DrawingArea<B, Shift>,
    scale: u32,
) -> Drawn {
    canvas.fill(&WHITE)?;
    painting.paint(canvas, scale)?;
    Ok(canvas.present()?)
}
