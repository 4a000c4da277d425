//! Reads values as the source writes them.

use hemiola_model::{Constructor, Cursor, Shape, Word};
use itertools::Itertools;

use super::notation::{DEEPEST, is_list};
use crate::Host;
use crate::host::{parse_float, parse_int};

/// Reads a value into a record whose words for it are zero. An error says what was expected.
pub fn read(
    text: &str,
    host: &mut Host,
    shape: &Shape,
    cursor: Cursor,
    record: &mut [Word],
) -> Result<(), String> {
    let mut reader = Reader { rest: text, host, depth: 0 };
    let is_whole = reader.value(shape, cursor, record).is_some() && reader.rest.trim().is_empty();
    if is_whole { Ok(()) } else { Err(expected(shape, host)) }
}

fn expected(shape: &Shape, host: &Host) -> String {
    match shape {
        Shape::Bool => "`true` or `false`".to_owned(),
        Shape::Int => host.widths.int.pick("an integer of 32 bits", "an integer").to_owned(),
        Shape::Float => "a number".to_owned(),
        Shape::Unit | Shape::Event => "`()`, or nothing".to_owned(),
        Shape::Signal(value) => expected(value, host),
        Shape::Boxed(index) => expected(&host.boxed[*index], host),
        Shape::Variant(constructors) if is_list(constructors) => "a list, `[a; b]`".to_owned(),
        Shape::Variant(constructors) => {
            let form = |each: &Constructor| {
                format!("`{}{}`", each.name, if each.arguments.is_empty() { "" } else { "(…)" })
            };
            format!("one of {}", constructors.iter().take(20).map(form).join(", "))
        }
        Shape::Tuple(members) => format!("a tuple of {}, `(a, b)`", members.len()),
        Shape::Record(fields) => format!(
            "a record, `{{ {} }}`",
            fields.iter().map(|(field, _)| format!("{field} = …")).join("; ")
        ),
        Shape::Array(length, _) => format!("an array of {length}, `[|a; b|]`"),
        Shape::Char | Shape::Text => "text in quotes".to_owned(),
    }
}

struct Reader<'a> {
    rest: &'a str,
    host: &'a mut Host,
    depth: usize,
}

impl<'a> Reader<'a> {
    fn take(&mut self, token: &str) -> Option<()> {
        self.rest = self.rest.trim_start().strip_prefix(token)?;
        Some(())
    }

    pub(super) fn word(&mut self) -> &'a str {
        let text = self.rest.trim_start();
        let end = text
            .find(|c: char| c.is_whitespace() || "()[]{}|,;=".contains(c))
            .unwrap_or(text.len());
        self.rest = &text[end..];
        &text[..end]
    }

    pub(super) fn several<T>(
        &mut self,
        [open, separator, close]: [&str; 3],
        items: impl Iterator<Item = T>,
        mut read: impl FnMut(&mut Self, T) -> Option<()>,
    ) -> Option<()> {
        self.take(open)?;
        for (position, item) in items.enumerate() {
            self.take(if position > 0 { separator } else { "" })?;
            read(self, item)?;
        }
        self.take(close)
    }

    pub(super) fn tuple<'s>(
        &mut self,
        members: impl Iterator<Item = (&'s Shape, Cursor)>,
        record: &mut [Word],
    ) -> Option<()> {
        self.several(["(", ",", ")"], members, |this, (shape, cursor)| {
            this.value(shape, cursor, record)
        })
    }

    pub(super) fn quoted(&mut self, quote: &str) -> Option<Vec<u8>> {
        self.take(quote)?;
        let (text, mut bytes, mut at) = (self.rest.as_bytes(), Vec::new(), 0);
        while !text[at..].starts_with(quote.as_bytes()) {
            let (byte, length) = match &text[at..] {
                [b'\\', b'0'..=b'9', ..] => (self.rest.get(at + 1..at + 4)?.parse().ok()?, 4),
                [b'\\', byte, ..] => (*byte, 2),
                other => (*other.first()?, 1),
            };
            bytes.push(byte);
            at += length;
        }
        self.rest = &self.rest[at + 1..];
        Some(bytes)
    }

    pub(super) fn value(
        &mut self,
        shape: &Shape,
        cursor: Cursor,
        record: &mut [Word],
    ) -> Option<()> {
        record[cursor.word()] = match shape {
            Shape::Float => parse_float(self.word())?.to_bits(),
            Shape::Int => {
                integer(self.word()).filter(|&n| self.host.widths.wrap(n) == n)?.cast_unsigned()
            }
            Shape::Bool => boolean(self.word())?.into(),
            Shape::Event | Shape::Signal(_) if self.take("_").is_some() => 0,
            Shape::Unit => return self.take("()"),
            Shape::Event => self.take("()").map(|()| 1)?,
            Shape::Signal(value) => self.value(value, cursor.after(1), record).map(|()| 1)?,
            Shape::Char => self.quoted("'")?.into_iter().exactly_one().ok()?.into(),
            Shape::Text => self
                .quoted("\"")
                .map(|bytes| self.host.heap.new_text(|_, text| text.extend(bytes)))?,
            Shape::Tuple(members) => return self.tuple(cursor.members(members.iter()), record),
            Shape::Record(fields) => {
                let mut left = fields
                    .iter()
                    .zip(cursor.members(fields.iter().map(|(_, shape)| shape)))
                    .collect_vec();
                return self.several(["{", ";", "}"], fields.iter(), |this, _| {
                    let name = this.word();
                    let (_, (shape, cursor)) =
                        left.swap_remove(left.iter().position(|((field, _), _)| field == name)?);
                    this.take("=").and_then(|()| this.value(shape, cursor, record))
                });
            }
            Shape::Array(length, element) => {
                return self.several(["[|", ";", "|]"], 0..*length, |this, at| {
                    this.value(element, cursor.element(at, *length), record)
                });
            }
            Shape::Variant(constructors) => {
                let name = self.word();
                let tag = constructors.iter().position(|constructor| constructor.name == name)?;
                if !constructors[tag].arguments.is_empty() {
                    self.tuple(cursor.arguments(constructors, tag), record)?;
                }
                tag as Word
            }
            Shape::Boxed(index) => self.boxed(&self.host.boxed.get(*index)?.clone())?,
        };
        Some(())
    }

    pub(super) fn boxed(&mut self, contents: &Shape) -> Option<Word> {
        self.depth = Some(self.depth + 1).filter(|&depth| depth <= DEEPEST)?;
        let blank = vec![0; contents.words()];
        let mut cells = vec![blank.clone()];
        match contents {
            Shape::Variant(constructors) if is_list(constructors) => {
                self.take("[")?;
                while self.take("]").is_none() {
                    self.take(if cells.len() > 1 { ";" } else { "" })?;
                    let cell = cells.last_mut()?;
                    cell[0] = 1;
                    self.value(&constructors[1].arguments[0], Cursor::at(1), cell)?;
                    cells.push(blank.clone());
                }
            }
            _ => self.value(contents, Cursor::at(0), &mut cells[0])?,
        }
        self.depth -= 1;
        let last = self.host.heap.new_chain(&cells.pop()?);
        Some(cells.into_iter().rev().fold(last, |tail, mut cell| {
            cell[blank.len() - 1] = tail;
            self.host.heap.new_chain(&cell)
        }))
    }
}

/// Spreadsheets write whole numbers as `3.0` or `1E+03`.
fn integer(text: &str) -> Option<i64> {
    let exact = |x: &f64| x.fract() == 0.0 && x.abs() <= (1u64 << 53) as f64;
    parse_int(text).or_else(|| text.parse().ok().filter(exact).map(|x| x as i64))
}

fn boolean(text: &str) -> Option<bool> {
    let is = |names: [&str; 2]| names.iter().any(|name| name.eq_ignore_ascii_case(text));
    (is(["true", "1"]) || is(["false", "0"])).then(|| is(["true", "1"]))
}
