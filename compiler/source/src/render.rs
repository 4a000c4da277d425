//! The one place where diagnostics become text.

use std::ops::Range;

use codespan_reporting::diagnostic as report;
use codespan_reporting::files::{Error, Files};
use codespan_reporting::term::{self, termcolor::Buffer};

use crate::{Class, Diagnostic, Label, Sources};

/// Lines longer than this are generated text, which an excerpt would only bury the message in.
const LONGEST_EXCERPT: usize = 500;

impl Sources {
    pub fn render(&self, diagnostic: &Diagnostic, colour: bool) -> String {
        let mut report = match diagnostic.class {
            Class::Error(class) => report::Diagnostic::error().with_code(class),
            Class::Warning(class) => report::Diagnostic::warning().with_code(class),
        };
        report.message = diagnostic.title.clone();
        for (index, label) in diagnostic.labels.iter().enumerate() {
            match self.excerpt(label, index == 0) {
                Some(excerpt) => report.labels.push(excerpt),
                None => {
                    let note = format!("at {} {}", self.position(label.span), label.message);
                    report.notes.push(note.trim_end().to_owned());
                }
            }
        }
        report.notes.extend(diagnostic.notes.iter().cloned());

        let mut buffer = if colour { Buffer::ansi() } else { Buffer::no_color() };
        term::emit_to_write_style(&mut buffer, &term::Config::default(), self, &report)
            .expect("every span lies in a file");
        // A control character in the source must not reach the terminal.
        let shown = |c: char| !c.is_control() || c == '\n' || (colour && c == '\x1b');
        String::from_utf8_lossy(buffer.as_slice()).replace(|c| !shown(c), "\u{FFFD}")
    }

    /// Marks the first line of a label: a bracket around a whole automaton says less.
    fn excerpt(&self, label: &Label, primary: bool) -> Option<report::Label<usize>> {
        let index = self.file_index(label.span);
        let file = &self.files[index];
        let range = file.range(label.span);
        let line = file.line_range(file.line_index(range.start));
        let line_end = line.start + file.text[line.clone()].trim_end().len();
        let range = range.start..range.end.min(line_end).max(range.start);
        let style =
            if primary { report::LabelStyle::Primary } else { report::LabelStyle::Secondary };
        (line.len() <= LONGEST_EXCERPT)
            .then(|| report::Label::new(style, index, range).with_message(&label.message))
    }
}

impl<'a> Files<'a> for Sources {
    type FileId = usize;
    type Name = &'a str;
    type Source = &'a str;

    fn name(&'a self, file: usize) -> Result<&'a str, Error> {
        Ok(&self.files[file].name)
    }

    fn source(&'a self, file: usize) -> Result<&'a str, Error> {
        Ok(&self.files[file].text)
    }

    fn line_index(&'a self, file: usize, byte: usize) -> Result<usize, Error> {
        Ok(self.files[file].line_index(byte))
    }

    fn line_range(&'a self, file: usize, line: usize) -> Result<Range<usize>, Error> {
        Ok(self.files[file].line_range(line))
    }
}
