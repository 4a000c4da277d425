//! How many bits the numbers of a model have. A word holds a narrow number exactly, as a wide one.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Width {
    Bits32,
    #[default]
    Bits64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Widths {
    pub float: Width,
    pub int: Width,
}

impl Width {
    pub fn pick<T>(self, narrow: T, wide: T) -> T {
        if self == Width::Bits32 { narrow } else { wide }
    }

    pub fn bits(self) -> u32 {
        self.pick(32, 64)
    }
}

impl std::str::FromStr for Width {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Width, Self::Err> {
        match text {
            "32" => Ok(Width::Bits32),
            "64" => Ok(Width::Bits64),
            _ => Err("write 32 or 64"),
        }
    }
}

impl Widths {
    /// The relative rounding of floats.
    pub fn precision(self) -> f64 {
        self.float.pick(f32::EPSILON.into(), f64::EPSILON)
    }

    pub fn round(self, x: f64) -> f64 {
        self.float.pick((x as f32).into(), x)
    }

    pub fn wrap(self, n: i64) -> i64 {
        self.int.pick((n as i32).into(), n)
    }
}
