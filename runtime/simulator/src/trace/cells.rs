//! The text of one cell of a CSV file, in both directions.

use encoding_rs::WINDOWS_1252;
use hemiola_model::{Shape, Word};

use super::columns::Column;
use super::{notation, reading};
use crate::Host;

/// A spreadsheet would compute a cell that starts with one of these.
const FORMULA_STARTS: &[u8] = b"=+-@\t\r";

/// The text of a cell, as yet without quotes.
#[inline]
pub fn write(line: &mut Vec<u8>, host: &Host, column: &Column, record: &[Word]) {
    match column.shape {
        _ if !column.is_present(record) => {}
        Shape::Text => line.extend(host.heap.text(record[column.cursor.word()])),
        Shape::Char => line.push(record[column.cursor.word()] as u8),
        _ => notation::write(line, host, &column.shape, column.cursor, record),
    }
}

/// A comma and a cell for each column, and the end of the line.
pub fn write_row(line: &mut Vec<u8>, host: &Host, columns: &[Column], record: &[Word]) {
    for column in columns {
        line.push(b',');
        let start = line.len();
        write(line, host, column, record);
        if !matches!(column.shape, Shape::Bool | Shape::Int | Shape::Float) {
            protect(line, start);
        }
    }
    line.push(b'\n');
}

/// A comma, and one cell that holds all the items.
pub fn write_list<'a>(
    line: &mut Vec<u8>,
    items: impl Iterator<Item = &'a str>,
    separator: &'a str,
) {
    line.push(b',');
    let start = line.len();
    itertools::intersperse(items, separator).for_each(|item| line.extend(item.as_bytes()));
    protect(line, start);
}

/// As one cell. A number stays one.
pub fn quoted(text: &str) -> String {
    let mut cell = text.as_bytes().to_vec();
    if text.parse::<f64>().is_err() {
        protect(&mut cell, 0);
    }
    String::from_utf8_lossy(&cell).into_owned()
}

fn looks_like_formula(text: &[u8]) -> bool {
    text.iter().find(|&&byte| byte != b'\'').is_some_and(|first| FORMULA_STARTS.contains(first))
}

/// Keeps the text from `start` on as one cell, and as text.
fn protect(line: &mut Vec<u8>, start: usize) {
    if looks_like_formula(&line[start..]) {
        line.insert(start, b'\'');
    }
    if line[start..].iter().any(|byte| b",;\"\n\r\t".contains(byte)) {
        let text = line.split_off(start);
        line.push(b'"');
        text.into_iter()
            .for_each(|byte| line.extend(std::iter::repeat_n(byte, 1 + usize::from(byte == b'"'))));
        line.push(b'"');
    }
}

/// Reads a cell into a record whose words for it are zero. An error says what was expected.
pub fn read(
    text: &[u8],
    host: &mut Host,
    column: &Column,
    record: &mut [Word],
) -> Result<(), String> {
    let is_text = matches!(column.shape, Shape::Text | Shape::Char);
    let text = if is_text { text } else { text.trim_ascii() };
    if text.is_empty() && column.may_be_absent() {
        return Ok(());
    }
    column.guards.iter().for_each(|&guard| record[guard] = 1);
    let unprotected =
        text.strip_prefix(b"'").filter(|rest| looks_like_formula(rest)).unwrap_or(text);
    match (&column.shape, unprotected) {
        (Shape::Text, _) => {
            let text = std::str::from_utf8(unprotected).map_or_else(
                |_| WINDOWS_1252.decode_without_bom_handling(unprotected).0,
                Into::into,
            );
            record[column.cursor.word()] =
                host.heap.new_text(|_, bytes| bytes.extend(text.as_bytes()))
        }
        (Shape::Char, &[byte]) => record[column.cursor.word()] = byte.into(),
        (Shape::Char, _) => return Err("one character".to_owned()),
        _ => {
            return reading::read(
                &String::from_utf8_lossy(text).replacen(
                    '−',
                    "-",
                    usize::from(matches!(column.shape, Shape::Int | Shape::Float)),
                ),
                host,
                &column.shape,
                column.cursor,
                record,
            );
        }
    }
    Ok(())
}
