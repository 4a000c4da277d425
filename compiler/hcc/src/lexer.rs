//! From text to tokens, and what to say when the grammar refuses one.

use hemiola_source::File;
use hemiola_source::parsing::{self, Expected, Lexed, Token};
use logos::Logos;

#[derive(Logos)]
#[logos(skip r"[\s\u{feff}]+")]
#[logos(skip(r"%[^\n]*", allow_greedy = true))]
enum Lexeme {
    #[regex(r"([0-9]+(\.[0-9]+)?|\.[0-9]+)([eE][+-]?[0-9]+)?", |lexer| Token::number(lexer.slice()))]
    #[regex(r"[a-zA-Z_][a-zA-Z0-9_]*", |lexer| Token::word(lexer.slice(), &KEYWORDS))]
    #[regex(r"\.[a-zA-Z_][a-zA-Z0-9_]*", |lexer| Token::Joined(".", lexer.slice()[1..].into()))]
    #[regex(r"[-+*/^=<>()\[\],.:]|::|<=|>=", |lexer| Token::sign(lexer.slice()))]
    // These are signs of other languages, which get a syntax error that says what to write.
    #[regex("==|!=|'", |lexer| Token::sign(lexer.slice()))]
    #[regex("≤|=<", |_| Token::Fixed("<="))]
    #[token("≥", |_| Token::Fixed(">="))]
    #[token("∨", |_| Token::Fixed("or"))]
    #[token("×", |_| Token::Fixed("*"))]
    Any(Token),
}

#[rustfmt::skip]
pub const KEYWORDS: [&str; 15] = [
    "always", "do", "else", "forall", "hence", "if", "in", "new", "on", "or", "then", "time", "wait", "watching", "whenever",
];

pub fn tokens(file: &File) -> impl Iterator<Item = Lexed> {
    parsing::tokens(file, Lexeme::lexer(&file.text).spanned(), |Lexeme::Any(token)| token, "%")
}

pub fn advise(expected: &Expected) -> (String, Option<&'static str>) {
    match () {
        _ if expected.found == "else" => (
            "`,` or `.`".to_owned(),
            Some("`if a then A` has no `else`: write `if a then A, if a else B`"),
        ),
        _ if expected.has("*") || ["==", "!="].contains(&expected.found) => {
            let help = match expected.has("watching") || expected.has("on") {
                _ if ["==", "!=", "'"].contains(&expected.found) => {
                    "equality is `=`, its opposite `a < b or a > b`, and a derivative `dot(x)`"
                }
                true => "several agents go in brackets, as in `do (A, B) watching a`",
                false => "`,` joins agents, and `.` ends a definition",
            };
            (
                expected
                    .after_operand(&[",", ".", ")", "]", "then", "else", "do", "watching", "on"]),
                Some(help),
            )
        }
        _ if expected.has("hence") => ("an agent".to_owned(), None),
        _ if expected.has("number") => ("a term".to_owned(), None),
        _ => (expected.all(), None),
    }
}
