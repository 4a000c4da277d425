//! From text to tokens, and what to say when the grammar refuses one.

use hemiola_source::File;
use hemiola_source::parsing::{self, Expected, Lexed, Token};
use logos::Logos;

#[derive(Logos)]
#[logos(skip r"[\s\u{feff}]+")]
#[logos(skip(r"--[^\n]*", allow_greedy = true))]
enum Lexeme {
    #[regex(r"[0-9]+(\.[0-9]*)?([eE][+-]?[0-9]+)?", |lexer| Token::number(lexer.slice()))]
    #[regex(r"[a-zA-Z_][a-zA-Z0-9_']*", |lexer| Token::word(lexer.slice(), &KEYWORDS))]
    #[regex(r"[-+*/^=<>(){},;.\\]|<=|>=|==|/=|<>|=>|->|&&|\|\|", |lexer| Token::sign(lexer.slice()))]
    #[token("⋄", |_| Token::Fixed("<>"))]
    #[token("⇒", |_| Token::Fixed("=>"))]
    #[token("!=", |_| Token::Fixed("/="))]
    Any(Token),
}

#[rustfmt::skip]
pub const KEYWORDS: [&str; 24] = [
    "connect", "der", "down", "else", "false", "if", "import", "in", "init", "initially", "let", "once",
    "pre", "reinit", "sigrel", "switch", "then", "time", "true", "type", "up", "when", "where", "flow",
];

pub fn tokens(file: &File) -> impl Iterator<Item = Lexed> {
    parsing::tokens(file, Lexeme::lexer(&file.text).spanned(), |Lexeme::Any(token)| token, "--")
}

pub fn advise(expected: &Expected) -> (String, Option<&'static str>) {
    let continues = [".", "^", "*"].into_iter().any(|token| expected.has(token));
    let wanted = match expected.has("number") {
        _ if continues => {
            expected.after_operand(&[";", "=", "<>", "=>", ")", "}", "then", "else", "in"])
        }
        true if expected.has("switch") => "an equation".to_owned(),
        true => "an expression".to_owned(),
        false => expected.all(),
    };
    (
        wanted,
        (continues || expected.has(";"))
            .then_some("each equation, and each definition, ends with `;`"),
    )
}
