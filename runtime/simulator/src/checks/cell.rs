//! A cell of a trace, as a comparison sees it.

use hemiola_model::columns::Column;
use hemiola_model::{Shape, Width};

use crate::Row;

#[derive(Clone, PartialEq)]
pub enum Cell {
    Number(f64),
    Text(String),
}

impl Cell {
    /// A narrow float is written with the few digits that tell it from others of its width, so a
    /// number from a file is rounded to that width too.
    pub fn all(row: Row) -> impl Iterator<Item = Cell> {
        let cell = move |(at, column): (usize, &Column)| match row.host.widths.round(row.number(at))
        {
            number if column.shape == Shape::Float && number.is_finite() => Cell::Number(number),
            _ => Cell::Text(row.text(at)),
        };
        row.columns.iter().enumerate().map(cell)
    }

    pub fn is_near(&self, other: &Cell, allowed: f64) -> bool {
        if let (Cell::Number(a), Cell::Number(b)) = (self, other) {
            (a - b).abs() <= allowed
        } else {
            self == other
        }
    }

    pub fn show(&self, width: Width) -> String {
        match self {
            Cell::Number(number) => {
                let digits = width.pick(format!("{:?}", *number as f32), format!("{number:?}"));
                digits.trim_end_matches(".0").to_owned()
            }
            Cell::Text(text) if text.is_empty() => "empty".to_owned(),
            Cell::Text(text) => format!("`{}`", text.escape_debug()),
        }
    }
}
