//! Periodic signals from 0 to 1, with one crest in each period, and the closed forms of their means.

use std::f64::consts::{PI, TAU};

use rand_pcg::Pcg64;

use crate::decades;

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    Pulses,
    SmoothSquare,
    ClippedSine,
    Table,
    Square,
    Sine,
}

#[derive(Clone, Copy)]
pub struct Wave {
    pub shape: Shape,
    pub period: f64,
    /// Of its narrowest feature, in radians.
    width: f64,
}

impl Wave {
    /// Its features are up to so many decades narrower than a radian.
    pub fn random(random: &mut Pcg64, seed: usize, narrowest: f64) -> Wave {
        use Shape::*;
        let shape = [Pulses, SmoothSquare, ClippedSine, Table, Square, Sine][seed % 6];
        // Near its crest, a sine tells apart only the root of what a float does.
        let narrowest = if shape == ClippedSine { narrowest.min(5.0) } else { narrowest };
        Wave { shape, period: decades(random, -6.0, 4.0), width: decades(random, -narrowest, -0.7) }
    }

    /// With its edges halfway between two of so many samples of a period, which then add up to its area.
    pub fn between(self, samples: u32) -> Wave {
        let gap = TAU / f64::from(samples);
        Wave { width: (self.width / gap).round() * gap, ..self }
    }

    /// It reads `t`. It is 0 at time 0, or nearly, and has its crest in the middle of the period.
    pub fn text(&self) -> String {
        let (Wave { period, width, .. }, angle) =
            (*self, format!("({:e} *. t)", TAU / self.period));
        let half = format!("cos ({angle} /. 2.0)");
        match self.shape {
            Shape::Pulses => format!("exp (-. ((2.0 *. {half} /. {width:e}) ** 2.0))"),
            Shape::SmoothSquare => format!("(0.5 -. 0.5 *. tanh (cos {angle} /. {width:e}))"),
            Shape::ClippedSine => {
                format!(
                    "(max 0.0 (-. cos {angle} -. {:e}) /. {:e})",
                    width.cos(),
                    1.0 - width.cos()
                )
            }
            Shape::Table => format!(
                "Tables.linear 3 [| -{width:e}; 0.0; {width:e} |] [| 0.0; 1.0; 0.0 |] (2.0 *. asin ({half}))"
            ),
            Shape::Square => format!(
                "(present (period ({:e} | {period:e})) -> 1.0 | (period ({:e} | {period:e})) -> 0.0 init 0.0)",
                period * (0.5 - width / TAU),
                period * (0.5 + width / TAU)
            ),
            Shape::Sine => format!("(0.5 -. 0.5 *. cos {angle})"),
        }
    }

    /// After so many periods.
    pub fn at(&self, periods: f64) -> f64 {
        let (width, off) = (self.width, (TAU * periods.fract() - PI).abs());
        match self.shape {
            Shape::Pulses => (-(2.0 * (off / 2.0).sin() / width).powi(2)).exp(),
            Shape::SmoothSquare => 0.5 + 0.5 * (off.cos() / width).tanh(),
            Shape::ClippedSine => (off.cos() - width.cos()).max(0.0) / (1.0 - width.cos()),
            Shape::Table => (1.0 - off / width).max(0.0),
            Shape::Square => f64::from(u8::from(off < width)),
            Shape::Sine => 0.5 + 0.5 * off.cos(),
        }
    }

    pub fn mean(&self) -> f64 {
        let (width, square) = (self.width, self.width * self.width);
        match self.shape {
            // `exp (-z) I0 (z)` for a large `z = 2 / square` (Abramowitz and Stegun, 9.7.1).
            Shape::Pulses => {
                width / (2.0 * PI.sqrt()) * (1.0 + square / 16.0 + 9.0 * square * square / 512.0)
            }
            Shape::SmoothSquare | Shape::Sine => 0.5,
            // `(sin w - w cos w) / (1 - cos w) / pi`, by its series.
            Shape::ClippedSine => 2.0 * width / (3.0 * PI) * (1.0 - square / 60.0),
            Shape::Table => width / TAU,
            Shape::Square => width / PI,
        }
    }
}
