//! What the front ends of the small languages share: tokens, trees of bounded depth, and syntax errors.

use std::ops::Range;

use itertools::Itertools;
use lalrpop_util::ParseError;

use crate::{Class, Diagnostic, File, Span, Symbol, limits};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Token {
    Number(f64),
    Name(Symbol),
    /// A keyword or a sign.
    Fixed(&'static str),
    /// A fixed start and what is written against it, as in `.field`.
    Joined(&'static str, Symbol),
}

pub type Lexed = Result<(u32, Token, u32), Diagnostic>;
pub type Refusal = ParseError<u32, Token, Diagnostic>;

impl Token {
    pub fn number(text: &str) -> Option<Token> {
        text.parse().ok().map(Token::Number)
    }

    pub fn sign(text: &str) -> Token {
        Token::Fixed(Symbol::from(text).as_str())
    }

    pub fn word(text: &str, keywords: &[&str]) -> Token {
        if keywords.contains(&text) { Token::sign(text) } else { Token::Name(text.into()) }
    }
}

/// Places what a lexer has found in its file, and refuses what no grammar should see.
pub fn tokens<'a>(
    file: &'a File,
    found: impl Iterator<Item = (Option<Token>, Range<usize>)> + 'a,
    comment: &'a str,
) -> impl Iterator<Item = Lexed> + 'a {
    let mut depth = 0_usize;
    found.map(move |(token, range)| {
        let span = Span::new(file.start + range.start as u32, file.start + range.end as u32);
        let refuse = |title: &str| Diagnostic::new(Class::SYNTAX, title).at(span);
        let Some(token) = token else {
            let title = format!("unexpected character `{}`", file.text[range].escape_debug());
            return Err(refuse(&title).help(format!("a comment starts with `{comment}`")));
        };
        match token {
            Token::Number(number) if number.is_infinite() => {
                return Err(refuse("this number is too large"));
            }
            Token::Number(_)
                if file.text[range.end..].starts_with(|c: char| c.is_ascii_alphabetic()) =>
            {
                return Err(refuse("a name follows this number").help("a product needs `*`"));
            }
            Token::Fixed("(" | "{" | "[") => depth += 1,
            Token::Fixed(")" | "}" | "]") => depth = depth.saturating_sub(1),
            _ => {}
        }
        match depth > limits::BLOCK_NESTING {
            true => Err(Diagnostic::new(
                Class::LIMIT,
                format!("brackets are nested more than {} deep", limits::BLOCK_NESTING),
            )
            .at(span)),
            false => Ok((span.start, token, span.end)),
        }
    })
}

/// A node of a syntax tree that passes may recurse on.
#[derive(Clone)]
pub struct Node<T> {
    pub form: Box<T>,
    pub span: Span,
    pub depth: u32,
}

pub trait Nested {
    const DEEPEST: u32;

    /// The greatest depth of the nodes of its own kind that it holds.
    fn inner_depth(&self) -> Option<u32>;
}

impl<T: Nested> Node<T> {
    pub fn new(form: T, start: u32, end: u32) -> Result<Node<T>, Diagnostic> {
        let (span, depth) = (Span::new(start, end), 1 + form.inner_depth().unwrap_or(0));
        match depth > T::DEEPEST {
            true => Err(Diagnostic::new(
                Class::LIMIT,
                format!("this is nested more than {} deep", T::DEEPEST),
            )
            .at(span)
            .help("name some of its parts")),
            false => Ok(Node { form: Box::new(form), span, depth }),
        }
    }
}

pub struct Expected<'a> {
    /// The tokens that the grammar would have taken, by their names there.
    tokens: Vec<String>,
    /// The text that stands in their place.
    pub found: &'a str,
}

impl Expected<'_> {
    pub fn has(&self, token: &str) -> bool {
        self.tokens.iter().any(|known| known.trim_matches('"') == token)
    }

    /// After an operand, most of what may follow only continues it, so of the rest only `closers` are named.
    pub fn after_operand(&self, closers: &[&str]) -> String {
        let named =
            closers.iter().filter(|closer| self.has(closer)).map(|closer| format!("`{closer}`"));
        named.chain(["an operator".to_owned()]).join(" or ")
    }

    pub fn all(&self) -> String {
        let name = |token: &String| {
            if token.starts_with('"') { token.replace('"', "`") } else { format!("a {token}") }
        };
        self.tokens.iter().map(name).join(" or ")
    }
}

/// `advise` says what was expected, and may add a help.
pub fn explain(
    refusal: Refusal,
    file: &File,
    advise: impl Fn(&Expected) -> (String, Option<&'static str>),
) -> Diagnostic {
    let (span, expected) = match refusal {
        ParseError::User { error } => return error,
        ParseError::UnrecognizedToken { token: (start, _, end), expected } => {
            (Span::new(start, end), expected)
        }
        ParseError::UnrecognizedEof { location, expected } => {
            (Span::new(location.max(file.start), location.max(file.start)), expected)
        }
        ParseError::InvalidToken { .. } | ParseError::ExtraToken { .. } => {
            unreachable!("the lexer is ours, and a file is a list")
        }
    };
    let found = &file.text[file.range(span)];
    let title = match found {
        "" => "the file ends too soon".to_owned(),
        text => format!("unexpected `{text}`"),
    };
    let (wanted, help) = advise(&Expected { tokens: expected, found });
    Diagnostic::new(Class::SYNTAX, title).label(span, format!("expected {wanted}")).maybe_help(help)
}
