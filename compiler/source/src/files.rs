//! The files of a compilation, and places in them.

use std::fmt;
use std::ops::Range;
use std::path::PathBuf;

use hemiola_model::Site;
use itertools::Itertools;

/// A stretch of source text. The offsets run through all files, so a span also names its file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(start: u32, end: u32) -> Span {
        Span { start, end }
    }

    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span::new(self.start, last.end)
    }
}

/// A file as it has been read.
pub struct SourceFile {
    pub name: String,
    /// None for one that is built in.
    pub path: Option<PathBuf>,
    pub text: String,
}

pub struct File {
    pub name: String,
    path: Option<PathBuf>,
    pub text: String,
    /// The offset of the first byte.
    pub start: u32,
    line_starts: Vec<usize>,
}

impl File {
    pub fn range(&self, span: Span) -> Range<usize> {
        (span.start - self.start) as usize..(span.end - self.start) as usize
    }

    pub fn line_index(&self, byte: usize) -> usize {
        self.line_starts.partition_point(|&start| start <= byte) - 1
    }

    pub fn line_range(&self, line: usize) -> Range<usize> {
        let start = |line: usize| self.line_starts.get(line).copied().unwrap_or(self.text.len());
        start(line)..start(line + 1)
    }
}

/// A place as editors count it, from 1.
pub struct Position<'a> {
    pub file: &'a str,
    pub line: usize,
    pub column: usize,
}

impl fmt::Display for Position<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.file, self.line, self.column)
    }
}

/// Every file of one compilation.
#[derive(Default)]
pub struct Sources {
    pub(crate) files: Vec<File>,
}

impl Sources {
    pub fn add(&mut self, SourceFile { name, path, text }: SourceFile) -> &File {
        // The gap keeps the end of one file apart from the start of the next.
        let start = self.files.last().map_or(0, |file| file.start + file.text.len() as u32 + 1);
        let line_starts = [0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at + 1));
        self.files.push(File { name, path, line_starts: line_starts.collect(), text, start });
        &self.files[self.files.len() - 1]
    }

    pub(crate) fn file_index(&self, span: Span) -> usize {
        self.files.partition_point(|file| file.start <= span.start) - 1
    }

    pub fn text(&self, span: Span) -> &str {
        let file = self.file(span);
        &file.text[file.range(span)]
    }

    /// The whole line on which a span starts.
    pub fn line(&self, span: Span) -> &str {
        let file = self.file(span);
        &file.text[file.line_range(file.line_index(file.range(span).start))]
    }

    pub fn files(&self) -> &[File] {
        &self.files
    }

    pub fn file(&self, span: Span) -> &File {
        &self.files[self.file_index(span)]
    }

    /// The words of the comment that ends on the line above a span. A comment that goes to the end of its line has
    /// no `close`.
    pub fn comment_above(&self, span: Span, [open, close]: [&str; 2]) -> Option<String> {
        let file = self.file(span);
        let above = file.text[..file.line_range(file.line_index(file.range(span).start)).start]
            .strip_suffix('\n')?;
        let text = match close {
            "" => {
                let lines: Vec<&str> =
                    above.rsplit('\n').map_while(|line| line.strip_prefix(open)).collect();
                lines.into_iter().rev().join(" ")
            }
            _ => {
                let (before, text) =
                    above.trim_end_matches(' ').strip_suffix(close)?.rsplit_once(open)?;
                (before.is_empty() || before.ends_with('\n')).then_some(text)?.to_owned()
            }
        };
        Some(text.split_whitespace().join(" ")).filter(|text| !text.is_empty())
    }

    /// The files that are not built in, and then these others.
    pub fn paths(&self, others: &[PathBuf]) -> Vec<PathBuf> {
        self.files.iter().flat_map(|file| &file.path).chain(others).cloned().collect()
    }

    /// A place as a running model knows it.
    pub fn site(&self, span: Span) -> Site {
        const LONGEST_EXCERPT: usize = 60;
        let words: Vec<&str> = self.text(span).split_whitespace().take(LONGEST_EXCERPT).collect();
        let whole = words.join(" ");
        let mut shown = whole.chars().filter(|c| !c.is_control());
        let mut excerpt: String = shown.by_ref().take(LONGEST_EXCERPT).collect();
        excerpt.extend(shown.next().map(|_| "..."));
        Site {
            position: self.position(span).to_string(),
            excerpt,
            span: (span.start, span.end),
            ..Site::default()
        }
    }

    pub fn position(&self, span: Span) -> Position<'_> {
        let file = self.file(span);
        let byte = file.range(span).start;
        let line = file.line_index(byte);
        let column = file.text[file.line_range(line).start..byte].chars().count();
        Position { file: &file.name, line: line + 1, column: column + 1 }
    }
}
