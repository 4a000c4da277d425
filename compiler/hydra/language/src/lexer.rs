//! From text to tokens, and what to say when the grammar refuses one.

use hemiola_source::{Class, Diagnostic, File, Span, Symbol, limits};
use itertools::Itertools;
use lalrpop_util::ParseError;
use logos::Logos;

type Spelling = &'static str;

#[derive(Logos, Clone, Copy, Debug, PartialEq)]
#[logos(skip r"[\s\u{feff}]+")]
#[logos(skip(r"--[^\n]*", allow_greedy = true))]
pub enum Token {
    #[regex(r"[0-9]+(\.[0-9]*)?([eE][+-]?[0-9]+)?", |lexer| lexer.slice().parse().ok())]
    Number(f64),
    #[regex(r"[a-zA-Z_][a-zA-Z0-9_']*", |lexer| Symbol::from(lexer.slice()))]
    Name(Symbol),
    /// A keyword or a sign.
    #[regex(r"[-+*/^=<>(){},;.\\]|<=|>=|==|/=|<>|=>|->|&&|\|\|", |lexer| Symbol::from(lexer.slice()).as_str())]
    #[token("⋄", |_| "<>")]
    #[token("⇒", |_| "=>")]
    #[token("!=", |_| "/=")]
    Fixed(Spelling),
}

#[rustfmt::skip]
pub const KEYWORDS: [&str; 24] = [
    "connect", "der", "down", "else", "false", "if", "import", "in", "init", "initially", "let", "once",
    "pre", "reinit", "sigrel", "switch", "then", "time", "true", "type", "up", "when", "where", "flow",
];

pub fn tokens(file: &File) -> impl Iterator<Item = Result<(u32, Token, u32), Diagnostic>> {
    let (mut lexer, mut depth) = (Token::lexer(&file.text), 0_usize);
    std::iter::from_fn(move || {
        let token = lexer.next()?;
        let span =
            Span::new(file.start + lexer.span().start as u32, file.start + lexer.span().end as u32);
        let token = match token {
            Ok(Token::Name(name)) if KEYWORDS.contains(&name.as_str()) => {
                Token::Fixed(name.as_str())
            }
            Ok(Token::Number(number)) if number.is_infinite() => {
                return Some(Err(
                    Diagnostic::new(Class::SYNTAX, "this number is too large").at(span)
                ));
            }
            Ok(Token::Number(_))
                if lexer.remainder().starts_with(|c: char| c.is_ascii_alphabetic()) =>
            {
                return Some(Err(Diagnostic::new(Class::SYNTAX, "a name follows this number")
                    .at(span)
                    .help("a product needs `*`")));
            }
            Ok(token) => token,
            Err(()) => {
                let title = format!("unexpected character `{}`", lexer.slice().escape_debug());
                return Some(Err(Diagnostic::new(Class::SYNTAX, title)
                    .at(span)
                    .help("a comment starts with `--`")));
            }
        };
        match token {
            Token::Fixed("(" | "{") => depth += 1,
            Token::Fixed(")" | "}") => depth = depth.saturating_sub(1),
            _ => {}
        }
        Some(match depth > limits::BLOCK_NESTING {
            true => Err(Diagnostic::new(
                Class::LIMIT,
                format!("brackets are nested more than {} deep", limits::BLOCK_NESTING),
            )
            .at(span)),
            false => Ok((span.start, token, span.end)),
        })
    })
}

pub fn explain(error: ParseError<u32, Token, Diagnostic>, file: &File) -> Diagnostic {
    let (title, span, expected) = match error {
        ParseError::User { error } => return error,
        ParseError::UnrecognizedToken { token: (start, _, end), expected } => {
            let text = &file.text[(start - file.start) as usize..(end - file.start) as usize];
            (format!("unexpected `{text}`"), Span::new(start, end), expected)
        }
        ParseError::UnrecognizedEof { location, expected } => {
            let end = location.max(file.start);
            ("the file ends too soon".to_owned(), Span::new(end, end), expected)
        }
        ParseError::InvalidToken { .. } | ParseError::ExtraToken { .. } => {
            unreachable!("the lexer is ours, and a file is a list")
        }
    };
    let expected = expected.iter().map(|token| token.replace('"', "`")).collect_vec();
    let has = |token: &str| expected.iter().any(|known| known == token);
    // After an operand, most of what may follow only continues it.
    let continues = has("`.`") || has("`^`") || has("`*`");
    let closers = ["`;`", "`=`", "`<>`", "`=>`", "`)`", "`}`", "`then`", "`else`", "`in`"];
    let wanted = match has("number") && !continues {
        true if has("`switch`") => "an equation".to_owned(),
        true => "an expression".to_owned(),
        false if continues => {
            closers.into_iter().filter(|closer| has(closer)).chain(["an operator"]).join(" or ")
        }
        false => expected.iter().map(|token| token.replace("name", "a name")).join(" or "),
    };
    let help =
        (continues || has("`;`")).then_some("each equation, and each definition, ends with `;`");
    Diagnostic::new(Class::SYNTAX, title).label(span, format!("expected {wanted}")).maybe_help(help)
}
