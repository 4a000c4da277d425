//! Writes values as the source does.

use std::io::Write;

use hemiola_model::{Constructor, Cursor, Shape, Width, Word};

use crate::host::format_narrow;
use crate::{Host, format_float};

/// A recursive value is followed this deep, and a list to its end.
pub(super) const DEEPEST: usize = 1000;

pub(super) fn is_list(constructors: &[Constructor]) -> bool {
    constructors[0].name == "[]"
}

pub fn write(text: &mut Vec<u8>, host: &Host, shape: &Shape, cursor: Cursor, record: &[Word]) {
    Writer { text, host, depth: 0 }.value(shape, cursor, record);
}

struct Writer<'a> {
    text: &'a mut Vec<u8>,
    host: &'a Host,
    depth: usize,
}

impl Writer<'_> {
    fn put(&mut self, text: &str) {
        self.text.extend_from_slice(text.as_bytes());
    }

    pub(super) fn several<T>(
        &mut self,
        [open, separator, close]: [&str; 3],
        items: impl Iterator<Item = T>,
        mut write: impl FnMut(&mut Self, T),
    ) {
        self.put(open);
        for (position, item) in items.enumerate() {
            self.put(if position > 0 { separator } else { "" });
            write(self, item);
        }
        self.put(close);
    }

    pub(super) fn tuple<'s>(
        &mut self,
        members: impl Iterator<Item = (&'s Shape, Cursor)>,
        record: &[Word],
    ) {
        self.several(["(", ", ", ")"], members, |this, (shape, cursor)| {
            this.value(shape, cursor, record)
        });
    }

    pub(super) fn quoted(&mut self, quote: u8, bytes: &[u8]) {
        self.text.push(quote);
        for &byte in bytes {
            match byte {
                _ if byte == quote || byte == b'\\' => self.text.extend([b'\\', byte]),
                ..b' ' => _ = write!(self.text, "\\{byte:03}"),
                _ => self.text.push(byte),
            }
        }
        self.text.push(quote);
    }

    pub(super) fn value(&mut self, shape: &Shape, cursor: Cursor, record: &[Word]) {
        let word = || record[cursor.word()];
        match shape {
            Shape::Float if self.host.widths.float == Width::Bits32 => {
                format_narrow(self.text, f64::from_bits(word()))
            }
            Shape::Float => format_float(self.text, f64::from_bits(word())),
            Shape::Int => _ = write!(self.text, "{}", word().cast_signed()),
            Shape::Bool => self.put(if word() != 0 { "true" } else { "false" }),
            Shape::Event | Shape::Signal(_) if word() == 0 => self.put("_"),
            Shape::Unit | Shape::Event => self.put("()"),
            Shape::Signal(value) => self.value(value, cursor.after(1), record),
            Shape::Char => self.quoted(b'\'', &[word() as u8]),
            Shape::Text => self.quoted(b'"', self.host.heap.text(word())),
            Shape::Tuple(members) => self.tuple(cursor.members(members.iter()), record),
            Shape::Record(fields) => {
                let members =
                    fields.iter().zip(cursor.members(fields.iter().map(|(_, shape)| shape)));
                self.several(["{ ", "; ", " }"], members, |this, ((field, _), (shape, cursor))| {
                    _ = write!(this.text, "{field} = ");
                    this.value(shape, cursor, record);
                });
            }
            Shape::Array(length, element) => {
                self.several(["[|", "; ", "|]"], 0..*length, |this, at| {
                    this.value(element, cursor.element(at, *length), record)
                })
            }
            Shape::Variant(constructors) => {
                let constructor = &constructors[word() as usize];
                self.put(&constructor.name);
                if !constructor.arguments.is_empty() {
                    self.tuple(cursor.arguments(constructors, word() as usize), record);
                }
            }
            Shape::Boxed(index) => self.boxed(&self.host.boxed[*index], word()),
        }
    }

    pub(super) fn boxed(&mut self, contents: &Shape, handle: Word) {
        let (heap, count) = (&self.host.heap, contents.words());
        self.depth += 1;
        match contents {
            _ if self.depth > DEEPEST => self.put("…"),
            Shape::Variant(constructors) if is_list(constructors) => {
                let cells = std::iter::successors(Some(heap.chain(handle, count)), |cell| {
                    Some(heap.chain(cell[count - 1], count))
                });
                self.several(
                    ["[", "; ", "]"],
                    cells.take_while(|cell| cell[0] == 1),
                    |this, cell| this.value(&constructors[1].arguments[0], Cursor::at(1), &cell),
                );
            }
            _ => self.value(contents, Cursor::at(0), &heap.chain(handle, count)),
        }
        self.depth -= 1;
    }
}
