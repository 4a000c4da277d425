//! From text to tokens, and what to say when the grammar refuses one.

use hemiola_source::File;
use hemiola_source::parsing::{self, Expected, Lexed, Token};
use logos::Logos;

#[derive(Logos)]
#[logos(skip r"[\s\u{feff}]+")]
#[logos(skip(r"//[^\n]*", allow_greedy = true))]
enum Lexeme {
    #[regex(r"([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?", |lexer| Token::number(lexer.slice()))]
    #[regex(r"[a-zA-Z_][a-zA-Z0-9_]*", |lexer| Token::word(lexer.slice(), &KEYWORDS))]
    #[regex(r"until_([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?", |lexer| Token::Joined("until_", lexer.slice()["until_".len()..].into()))]
    #[regex(r"[-+*/%^=<>!(){},;']|:=|<=|>=|==|!=|\.\*", |lexer| Token::sign(lexer.slice()))]
    #[regex(r"&&|/\\|∧", |_| Token::Fixed("&&"))]
    #[regex(r"\|\||\\/|∨", |_| Token::Fixed("||"))]
    #[regex("[’′]", |_| Token::Fixed("'"))]
    #[token("≤", |_| Token::Fixed("<="))]
    #[token("≥", |_| Token::Fixed(">="))]
    #[token("×", |_| Token::Fixed("*"))]
    Any(Token),
}

#[rustfmt::skip]
pub const KEYWORDS: [&str; 14] = [
    "bernoulli", "do", "else", "false", "for", "forever", "if", "repeat", "skip", "then", "true", "until", "wait", "while",
];

/// The paper writes `;` between statements, and Lince after them. Both become the second.
pub fn tokens(file: &File) -> impl Iterator<Item = Lexed> {
    let found = parsing::tokens(
        file,
        Lexeme::lexer(&file.text).spanned(),
        |Lexeme::Any(token)| token,
        "//",
    );
    let (semicolon, mut is_open, mut end) = (Token::Fixed(";"), false, file.start);
    found.map(Some).chain([None]).flat_map(move |lexed| {
        let token = lexed.as_ref().and_then(|lexed| lexed.as_ref().ok()).copied();
        let closes = lexed.is_none() || matches!(token, Some((_, Token::Fixed("}" | "else"), _)));
        let missing = (closes && is_open).then_some(Ok((end, semicolon, end)));
        let is_spare = !is_open && token.is_some_and(|(_, token, _)| token == semicolon);
        if let Some((_, token, last)) = token {
            (is_open, end) = (!matches!(token, Token::Fixed(";" | "{" | "}")), last);
        }
        missing.into_iter().chain(lexed.filter(|_| !is_spare))
    })
}

pub fn advise(expected: &Expected) -> (String, Option<&'static str>) {
    let wanted = match () {
        _ if expected.has("*") && !expected.has("skip") => {
            let wanted = expected
                .after_operand(&[";", ",", ")", "for", "until", "<="])
                .replace("`<=`", "a comparison");
            let help = if expected.has("==") {
                "equality is written `==`"
            } else {
                "each statement ends with `;`"
            };
            return (wanted, Some(help));
        }
        _ if expected.has(":=") => "`:=`, `'`, `++` or `--`",
        _ if expected.has("skip") => "a statement",
        _ if expected.has("true") => "a condition",
        _ if expected.has("(") => "an expression",
        _ => return (expected.all(), None),
    };
    (wanted.to_owned(), None)
}
