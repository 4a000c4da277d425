//! Values in the records that the simulator reads and writes.

use hemiola_model::{Cursor, Shape, Word};

use crate::instant::Instant;
use crate::value::{ABSENT, PRESENT, Value};

/// Where the members of a compound value lie. Those of a variant are the arguments of `tag`.
fn members(shape: &Shape, cursor: Cursor, tag: usize) -> Vec<(&Shape, Cursor)> {
    match shape {
        Shape::Tuple(members) => cursor.members(members.iter()).collect(),
        Shape::Record(fields) => cursor.members(fields.iter().map(|(_, shape)| shape)).collect(),
        Shape::Array(length, element) => {
            (0..*length).map(|index| (&**element, cursor.element(index, *length))).collect()
        }
        Shape::Variant(constructors) => cursor.arguments(constructors, tag).collect(),
        Shape::Signal(value) if tag == PRESENT => vec![(value, cursor.after(1))],
        _ => Vec::new(),
    }
}

impl Instant<'_> {
    /// The word of a scalar.
    pub fn word(&mut self, value: &Value) -> Word {
        match value {
            Value::Bool(value) => (*value).into(),
            Value::Int(value) => value.cast_unsigned(),
            Value::Float(value) => value.to_bits(),
            Value::Text(bytes) => self.host.heap.new_text(|_, text| text.extend(bytes.iter())),
            Value::Tagged(tag, _) => *tag as Word,
            _ => 0,
        }
    }

    /// Writes a computed value into a record of zeros. What is not initialised stays zero.
    pub fn write_value(
        &mut self,
        value: &Value,
        shape: &Shape,
        boxed: &[Shape],
        cursor: Cursor,
        record: &mut [Word],
    ) {
        match (shape, value) {
            (_, Value::Nil | Value::Fault(_)) | (Shape::Unit, _) => {}
            (Shape::Boxed(index), _) => {
                let mut words = vec![0; boxed[*index].words()];
                self.write_value(value, &boxed[*index], boxed, Cursor::at(0), &mut words);
                record[cursor.word()] = self.host.heap.new_chain(&words);
            }
            _ => {
                let word = self.word(value);
                if !matches!(value, Value::Members(_)) {
                    record[cursor.word()] = word;
                }
                for (part, (shape, cursor)) in
                    value.parts().iter().zip(members(shape, cursor, word as usize))
                {
                    self.write_value(part, shape, boxed, cursor, record);
                }
            }
        }
    }

    /// `text` gives the string of a handle.
    pub fn read_value(
        &self,
        shape: &Shape,
        boxed: &[Shape],
        cursor: Cursor,
        record: &[Word],
        text: &dyn Fn(Word) -> Value,
    ) -> Value {
        let word = || record[cursor.word()];
        let parts = |tag| {
            members(shape, cursor, tag)
                .into_iter()
                .map(|(shape, cursor)| self.read_value(shape, boxed, cursor, record, text))
        };
        match shape {
            Shape::Bool | Shape::Event => Value::Bool(word() != 0),
            Shape::Int | Shape::Char => Value::Int(word().cast_signed()),
            Shape::Float => Value::Float(f64::from_bits(word())),
            Shape::Text => text(word()),
            Shape::Signal(_) | Shape::Variant(_) => {
                Value::tagged(word() as usize, parts(word() as usize))
            }
            Shape::Boxed(index) => self.read_value(
                &boxed[*index],
                boxed,
                Cursor::at(0),
                &self.host.heap.chain(word(), boxed[*index].words()),
                text,
            ),
            Shape::Unit | Shape::Tuple(_) | Shape::Record(_) | Shape::Array(..) => {
                Value::members(parts(ABSENT))
            }
        }
    }
}
