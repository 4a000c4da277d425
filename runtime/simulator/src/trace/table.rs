//! Reads a CSV file row by row, as people and spreadsheets save it.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use csv_core::{ReadRecordResult, ReaderBuilder, Terminator};
use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::columns::listing;
use crate::{Halt, Outcome};

/// The header may stand below a title, but no lower than this.
const LOWEST_HEADER: u64 = 100;
const LONGEST_ROW: usize = 64 << 20;

pub struct Table {
    pub name: String,
    source: Box<dyn BufRead>,
    /// The line on which the current row starts, and the lines read so far.
    pub line: u64,
    lines_read: u64,
    text: Vec<u8>,
    splitter: csv_core::Reader,
    delimiter: u8,
    cells: Vec<u8>,
    ends: Vec<usize>,
    count: usize,
    /// The cells of the header.
    pub width: usize,
    has_decimal_commas: bool,
}

fn splitter(delimiter: u8) -> csv_core::Reader {
    ReaderBuilder::new().delimiter(delimiter).terminator(Terminator::Any(b'\n')).build()
}

fn decoded(source: Box<dyn Read>) -> io::Result<Box<dyn BufRead>> {
    let mut source = BufReader::new(source);
    let unmarked = match source.fill_buf()? {
        [1..=127, 0, ..] => Some(UTF_16LE),
        [0, 1..=127, ..] => Some(UTF_16BE),
        _ => None,
    };
    let mut decoder = DecodeReaderBytesBuilder::new();
    Ok(Box::new(BufReader::new(
        decoder.encoding(unmarked).utf8_passthru(true).strip_bom(true).build(source),
    )))
}

impl Table {
    /// `-` is standard input.
    pub fn open(path: &Path) -> Outcome<Table> {
        let is_standard = path == Path::new("-");
        let name =
            if is_standard { "standard input".to_owned() } else { path.display().to_string() };
        let source = if is_standard {
            decoded(Box::new(io::stdin()))
        } else {
            File::open(path).and_then(|file| decoded(Box::new(file)))
        };
        let source =
            source.map_err(|error| Halt::usage(format!("cannot read `{name}`: {error}")))?;
        let (text, cells, ends) = Default::default();
        Ok(Table {
            name,
            source,
            line: 0,
            lines_read: 0,
            text,
            splitter: splitter(b','),
            delimiter: b',',
            cells,
            ends,
            count: 0,
            width: 0,
            has_decimal_commas: false,
        })
    }

    pub fn fault(&self, message: &str) -> Box<Halt> {
        Halt::usage(format!("{}, line {}: {message}", self.name, self.line))
    }

    /// Finds the first row that names all these columns, and gives their positions. If there is none,
    /// the error is the first name that the best row lacks, and what that row has.
    pub fn header(&mut self, names: &[&str]) -> Outcome<Result<Vec<usize>, (usize, String)>> {
        let mut best = (0, (0, "none".to_owned()));
        while self.lines_read < LOWEST_HEADER && self.read(false)? {
            if self.text.trim_ascii().is_empty() || self.text.starts_with(b"sep=") {
                continue;
            }
            let mut delimiters = *b",;\t|";
            delimiters.sort_by_key(|delimiter| !self.text.contains(delimiter));
            // With one column, a comma can only be a decimal one.
            let single = !self.text.contains(&delimiters[0]);
            for delimiter in delimiters.map(|delimiter| if single { b'\t' } else { delimiter }) {
                (self.delimiter, self.splitter) = (delimiter, splitter(delimiter));
                self.split();
                let headings = self.headings();
                let found = self.positions(&headings, names)?;
                let Some(missing) = found.iter().position(Option::is_none) else {
                    self.width = self.count;
                    return Ok(Ok(found.into_iter().flatten().collect()));
                };
                let score = 1 + found.iter().flatten().count();
                if score > best.0 {
                    best = (score, (missing, listing(headings.iter().map(String::as_str))));
                }
            }
        }
        Ok(Err(best.1))
    }

    /// The cells of the current row, as names.
    pub fn headings(&self) -> Vec<String> {
        (0..self.count).map(|at| heading(self.cell(at))).collect()
    }

    /// A heading in the same letter case wins over one in another.
    pub fn positions(&self, headings: &[String], names: &[&str]) -> Outcome<Vec<Option<usize>>> {
        let by_letters = itertools::Itertools::into_group_map_by(0..headings.len(), |&at| {
            headings[at].to_lowercase()
        });
        let position = |name: &&str| {
            let alike = by_letters.get(&name.to_lowercase()).map_or(&[][..], Vec::as_slice);
            let exact: Vec<usize> =
                alike.iter().copied().filter(|&at| headings[at] == *name).collect();
            let free: Vec<usize> = alike
                .iter()
                .copied()
                .filter(|&at| exact.is_empty() && !names.contains(&headings[at].as_str()))
                .collect();
            match [exact, free].concat()[..] {
                // A trace has its own `step` or `time` before a variable of that name.
                [0, only] if matches!(*name, "step" | "time") => Ok(Some(only)),
                [first, second, ..] => Err(self.fault(&format!(
                    "columns {} and {} could both be the input `{name}`",
                    first + 1,
                    second + 1
                ))),
                [only] => Ok(Some(only)),
                [] => Ok(None),
            }
        };
        names.iter().map(position).collect()
    }

    /// Moves to the next row, if there is one.
    pub fn advance(&mut self) -> Outcome<bool> {
        let found = self.read(true)?;
        self.split();
        Ok(found)
    }

    /// Reads a line, or, inside quotes, several.
    fn read(&mut self, follows_quotes: bool) -> Outcome<bool> {
        self.text.clear();
        self.line = self.lines_read + 1;
        let (mut is_quoted, mut may_open) = (false, true);
        loop {
            let start = self.text.len();
            if !self.read_line().map_err(|error| self.fault(&error.to_string()))? {
                return if is_quoted {
                    Err(self.fault("a quote is never closed"))
                } else {
                    Ok(false)
                };
            }
            self.lines_read += 1;
            for &byte in &self.text[start..] {
                let toggles = byte == b'"' && (is_quoted || may_open);
                is_quoted ^= toggles;
                may_open = toggles || byte == self.delimiter;
            }
            if !is_quoted || !follows_quotes {
                self.text.truncate(
                    self.text.len()
                        - self.text[start..]
                            .iter()
                            .rev()
                            .take_while(|byte| matches!(byte, b'\r' | b'\n'))
                            .count(),
                );
                return Ok(true);
            }
        }
    }

    /// Appends a line that ends in LF, CR or both.
    fn read_line(&mut self) -> io::Result<bool> {
        let start = self.text.len();
        while self.text.len() < LONGEST_ROW {
            let available = self.source.fill_buf()?;
            let after_return = self.text[start..].ends_with(b"\r");
            let length = match available.iter().position(|byte| matches!(byte, b'\r' | b'\n')) {
                _ if after_return => usize::from(available.starts_with(b"\n")),
                end => end.map_or(available.len(), |end| end + 1),
            };
            self.text.extend_from_slice(&available[..length]);
            self.source.consume(length);
            if length == 0 || self.text.ends_with(b"\n") {
                return Ok(self.text.len() > start);
            }
        }
        Err(io::Error::other(format!("the row is longer than {} MiB", LONGEST_ROW >> 20)))
    }

    fn split(&mut self) {
        self.cells.resize(self.text.len() + 1, 0);
        self.ends.resize(self.text.len() + 2, 0);
        self.splitter.reset();
        let (result, _, written, mut count) =
            self.splitter.read_record(&self.text, &mut self.cells, &mut self.ends);
        if result == ReadRecordResult::InputEmpty {
            count += self
                .splitter
                .read_record(&[], &mut self.cells[written..], &mut self.ends[count..])
                .3;
        }
        self.count = count;
    }

    /// How many cells the row has. A blank line has none.
    pub fn count(&self) -> usize {
        if self.text.trim_ascii().is_empty() { 0 } else { self.count }
    }

    /// A cell past the end of the row is empty.
    pub fn cell(&self, at: usize) -> &[u8] {
        if at >= self.count {
            &[]
        } else {
            &self.cells[at.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[at]]
        }
    }

    /// A cell that holds a number, with a point for a decimal comma. An error says why it is unclear.
    pub fn number(&mut self, at: usize) -> Result<Cow<'_, [u8]>, &'static str> {
        let cell = self.cell(at).trim_ascii();
        let (has_comma, has_point) = (cell.contains(&b','), cell.contains(&b'.'));
        let digits = cell.strip_prefix(b"-").unwrap_or(cell);
        let may_be_thousands = (5..=7).contains(&digits.len())
            && digits[0] != b'0'
            && digits
                .iter()
                .rev()
                .enumerate()
                .all(|(place, byte)| byte.is_ascii_digit() != (place == 3));
        let is_unclear = match (has_comma, has_point) {
            (true, true) => return Err("write numbers without separators of thousands"),
            (true, false) => self.delimiter != b';' && !self.has_decimal_commas,
            (false, _) => has_point && self.has_decimal_commas,
        };
        if is_unclear && may_be_thousands {
            return Err(
                "its mark may separate thousands or decimals; write decimals with a point, and no separators of thousands",
            );
        }
        self.has_decimal_commas |= has_comma;
        let cell = self.cell(at).trim_ascii();
        Ok(if has_comma {
            cell.iter().map(|&byte| if byte == b',' { b'.' } else { byte }).collect()
        } else {
            Cow::Borrowed(cell)
        })
    }
}

fn heading(cell: &[u8]) -> String {
    String::from_utf8_lossy(cell)
        .trim_matches(|c: char| {
            c.is_whitespace() || matches!(c, '"' | '#' | '\u{FEFF}' | '\u{200B}')
        })
        .to_owned()
}
