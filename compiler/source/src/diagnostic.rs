//! What a pass says of a fault, before it is laid out.

use std::collections::HashMap;
use std::fmt::Display;

use crate::{Span, Symbol};

/// The word in brackets after `error` or `warning`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Error(&'static str),
    Warning(&'static str),
}

impl Class {
    pub const SYNTAX: Class = Class::Error("syntax");
    pub const NAME: Class = Class::Error("name");
    pub const TYPE: Class = Class::Error("type");
    pub const KIND: Class = Class::Error("kind");
    pub const CAUSALITY: Class = Class::Error("causality");
    pub const INIT: Class = Class::Error("init");
    pub const BALANCE: Class = Class::Error("balance");
    pub const LIMIT: Class = Class::Error("limit");
    /// The program is right, but cannot be run.
    pub const UNSUPPORTED: Class = Class::Error("unsupported");
    pub const PATTERN: Class = Class::Warning("pattern");
    pub const STATE: Class = Class::Warning("state");
}

#[derive(Clone, Debug)]
pub struct Label {
    pub span: Span,
    pub message: String,
}

/// A fault in a program, as data: title, place, evidence and next step.
#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub class: Class,
    pub title: String,
    /// The first label is the place of the fault, the others are evidence.
    pub labels: Vec<Label>,
    pub notes: Vec<String>,
}

impl Diagnostic {
    pub fn new(class: Class, title: impl Into<String>) -> Diagnostic {
        Diagnostic { class, title: title.into(), labels: Vec::new(), notes: Vec::new() }
    }

    pub fn limit(title: impl Into<String>, span: Span) -> Diagnostic {
        Diagnostic::new(Class::LIMIT, title).at(span)
    }

    /// `subject` comes with its verb, as in "brackets are".
    pub fn too_deep(subject: &str, deepest: impl Display, span: Span) -> Diagnostic {
        Diagnostic::limit(format!("{subject} nested more than {deepest} deep"), span)
    }

    pub fn twice(title: impl Into<String>, span: Span, first: Span) -> Diagnostic {
        Diagnostic::new(Class::NAME, title).at(span).label(first, "first here")
    }

    /// One for each name that has come before. `complaint` follows the name in the title.
    pub fn repeats(
        names: impl IntoIterator<Item = (Symbol, Span)>,
        complaint: impl Display,
    ) -> impl Iterator<Item = Diagnostic> {
        let mut seen = HashMap::new();
        names.into_iter().filter_map(move |(name, span)| {
            let first = seen.insert(name, span)?;
            Some(Diagnostic::twice(format!("`{name}` {complaint}"), span, first))
        })
    }

    pub fn at(self, span: Span) -> Diagnostic {
        self.label(span, "")
    }

    pub fn label(mut self, span: Span, message: impl Into<String>) -> Diagnostic {
        self.labels.push(Label { span, message: message.into() });
        self
    }

    pub fn note(mut self, note: impl Into<String>) -> Diagnostic {
        self.notes.push(note.into());
        self
    }

    pub fn help(self, help: impl AsRef<str>) -> Diagnostic {
        self.note(format!("help: {}", help.as_ref()))
    }

    pub fn maybe_help(self, help: Option<impl AsRef<str>>) -> Diagnostic {
        help.into_iter().fold(self, Diagnostic::help)
    }

    /// Adds the candidate that `name` is most likely a slip for, if there is one.
    pub fn suggest<'a>(self, name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Self {
        self.maybe_help(closest(name, candidates).map(|name| format!("did you mean `{name}`?")))
    }

    pub fn is_error(&self) -> bool {
        matches!(self.class, Class::Error(_))
    }
}

/// The candidate nearest to `name`, if a slip of the keyboard explains the difference.
pub fn closest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    const LONGEST_COMPARED: usize = 100;
    let allowed = (name.len() + 1) / 4;
    let lowered = name.to_lowercase();
    candidates
        .into_iter()
        .filter(|other| *other != name && other.len() <= LONGEST_COMPARED)
        .filter(|other| other.len().abs_diff(name.len()) <= allowed)
        .map(|other| (strsim::osa_distance(&lowered, &other.to_lowercase()), other))
        .filter(|(distance, _)| *distance <= allowed)
        .min()
        .map(|(_, other)| other)
}
