//! The columns of a value: one for each member of its tuples, records and arrays.

use crate::{Cursor, Port, Shape, Word};

#[derive(Clone)]
pub struct Column {
    pub name: String,
    pub shape: Shape,
    pub cursor: Cursor,
    /// The words that say whether the signals around it are present.
    pub guards: Vec<usize>,
}

impl Column {
    pub fn is_present(&self, record: &[Word]) -> bool {
        self.guards.iter().all(|&guard| record[guard] != 0)
            && (self.shape != Shape::Event || record[self.cursor.word()] != 0)
    }

    pub fn may_be_absent(&self) -> bool {
        !self.guards.is_empty() || self.shape == Shape::Event
    }

    /// Whether `name` is this column or holds it.
    pub fn is_within(&self, name: &str) -> bool {
        self.name
            .strip_prefix(name)
            .is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
    }

    fn member(&self, name: String, shape: &Shape, cursor: Cursor) -> Column {
        Column { name, shape: shape.clone(), cursor, guards: self.guards.clone() }
    }

    pub fn split(mut self, into: &mut Vec<Column>) {
        let (name, cursor) = (&self.name, self.cursor);
        match self.shape.clone() {
            Shape::Unit if self.guards.is_empty() => {}
            Shape::Tuple(members) => {
                cursor.members(members.iter()).zip(1..).for_each(|((shape, cursor), at)| {
                    self.member(format!("{name}.{at}"), shape, cursor).split(into)
                });
            }
            Shape::Record(fields) => {
                let members =
                    cursor.members(fields.iter().map(|(_, shape)| shape)).zip(fields.iter());
                members.for_each(|((shape, cursor), (field, _))| {
                    self.member(format!("{name}.{field}"), shape, cursor).split(into)
                });
            }
            Shape::Array(length, element) => (0..length).for_each(|at| {
                self.member(format!("{name}[{at}]"), &element, cursor.element(at, length))
                    .split(into)
            }),
            Shape::Signal(value) => {
                self.guards.push(cursor.word());
                Column { shape: Shape::clone(&value), cursor: cursor.after(1), ..self }.split(into);
            }
            _ => into.push(self),
        }
    }
}

/// Each port of a record as one column.
pub fn whole(ports: &[Port]) -> impl Iterator<Item = Column> {
    let places = Cursor::at(0).members(ports.iter().map(|port| &port.shape));
    places.zip(ports).map(|((shape, cursor), port)| Column {
        name: port.name.clone(),
        shape: shape.clone(),
        cursor,
        guards: Vec::new(),
    })
}

pub fn split(columns: impl Iterator<Item = Column>) -> Vec<Column> {
    let mut all = Vec::new();
    columns.for_each(|column| column.split(&mut all));
    all
}

/// The columns of a record, as a trace has them.
pub fn columns_of(ports: &[Port]) -> Vec<Column> {
    split(whole(ports))
}
