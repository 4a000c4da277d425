//! Indented lines, and templates.

use std::fmt::Display;

#[derive(Default)]
pub struct Text {
    pub text: String,
    pub depth: usize,
}

impl Text {
    pub fn line(&mut self, line: impl Display) {
        self.text.extend(std::iter::repeat_n("    ", self.depth));
        self.text += &format!("{line}\n");
    }

    /// Each line of a text, at this depth.
    pub fn lines(&mut self, text: &str) {
        text.lines()
            .for_each(|line| if line.is_empty() { self.text.push('\n') } else { self.line(line) });
    }

    /// An empty line, unless this is the start of a block or follows one.
    pub fn gap(&mut self) {
        if !self.text.is_empty() && !self.text.ends_with("{\n") && !self.text.ends_with("\n\n") {
            self.text.push('\n');
        }
    }

    pub fn open(&mut self, head: impl Display) {
        self.line(format_args!("{head} {{"));
        self.depth += 1;
    }

    pub fn close(&mut self, line: impl Display) {
        self.depth -= 1;
        self.line(line);
    }

    /// Ends one block and starts the next, as `} else {` does.
    pub fn turn(&mut self, head: impl Display) {
        self.depth -= 1;
        self.open(format_args!("}} {head}"));
    }
}

pub type Values = Vec<(&'static str, String)>;

/// Puts the value of `key` for each `${key}`. A line that starts with `?key ` is kept only if that
/// value is not empty. Values are never read as templates themselves.
pub fn fill(template: &str, values: &Values) -> String {
    let value = |key: &str| {
        &values
            .iter()
            .find(|(known, _)| *known == key)
            .unwrap_or_else(|| panic!("no value for `{key}`"))
            .1
    };
    let mut text = String::new();
    for mut line in template.split_inclusive('\n') {
        if let Some((key, rest)) = line.strip_prefix('?').and_then(|line| line.split_once(' ')) {
            line = if value(key).is_empty() { "" } else { rest };
        }
        while let Some((before, rest)) = line.split_once("${") {
            let (key, after) = rest.split_once('}').expect("a key ends in a brace");
            text.extend([before, value(key)]);
            line = after;
        }
        text += line;
    }
    text
}

/// A value that is there only if something holds.
pub fn when(holds: bool, text: impl Display) -> String {
    if holds { text.to_string() } else { String::new() }
}

/// Users' text, such that it can neither end nor extend a comment in C or Rust.
pub fn comment(text: &str) -> String {
    const LONGEST: usize = 90;
    let words = text.split_whitespace().collect::<Vec<_>>().join(" ");
    let plain = |c: char| if c.is_ascii() && !c.is_control() && c != '\\' { c } else { '.' };
    let mut safe = String::new();
    for c in words.chars().take(LONGEST).map(plain) {
        if matches!(
            (safe.chars().next_back(), c),
            (Some('*'), '/') | (Some('/'), '*') | (Some('?'), '?')
        ) {
            safe.push(' ');
        }
        safe.push(c);
    }
    safe.trim_end().to_owned() + &when(words.chars().count() > LONGEST, " ...")
}
