//! What the front ends share: tokens, trees of bounded depth, and syntax errors.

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
pub fn tokens<'a, Lexeme>(
    file: &'a File,
    found: impl Iterator<Item = (Result<Lexeme, ()>, Range<usize>)> + 'a,
    open: impl Fn(Lexeme) -> Token + 'a,
    comment: &'a str,
) -> impl Iterator<Item = Lexed> + 'a {
    let mut depth = 0_usize;
    found.map(move |(lexeme, range)| {
        let span = Span::new(file.start + range.start as u32, file.start + range.end as u32);
        let refuse = |title: &str| Diagnostic::new(Class::SYNTAX, title).at(span);
        let Ok(token) = lexeme.map(&open) else {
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
            true => Err(Diagnostic::too_deep("brackets are", limits::BLOCK_NESTING, span)),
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
            true => {
                Err(Diagnostic::too_deep("this is", T::DEEPEST, span)
                    .help("name some of its parts"))
            }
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

/// Where a grammar has stopped, at which token unless the file has ended, and what it would have taken.
/// A fault that the lexer or an action has found is already explained.
pub fn stop<T>(
    refusal: ParseError<u32, T, Diagnostic>,
    file: &File,
) -> Result<(Span, Option<T>, Vec<String>), Diagnostic> {
    match refusal {
        ParseError::User { error } => Err(error),
        ParseError::UnrecognizedToken { token: (start, token, end), expected } => {
            Ok((Span::new(start, end), Some(token), expected))
        }
        ParseError::ExtraToken { token: (start, token, end) } => {
            Ok((Span::new(start, end), Some(token), Vec::new()))
        }
        ParseError::UnrecognizedEof { location, expected } => {
            let end = location.max(file.start);
            Ok((Span::new(end, end), None, expected))
        }
        ParseError::InvalidToken { .. } => unreachable!("the lexers are ours"),
    }
}

/// `advise` says what was expected, and may add a help.
pub fn explain(
    refusal: Refusal,
    file: &File,
    advise: impl Fn(&Expected) -> (String, Option<&'static str>),
) -> Diagnostic {
    let (span, _, expected) = match stop(refusal, file) {
        Ok(stop) => stop,
        Err(error) => return error,
    };
    let found = &file.text[file.range(span)];
    let title = match found {
        "" => "the file ends too soon".to_owned(),
        text => format!("unexpected `{text}`"),
    };
    let (wanted, help) = advise(&Expected { tokens: expected, found });
    Diagnostic::new(Class::SYNTAX, title).label(span, format!("expected {wanted}")).maybe_help(help)
}
