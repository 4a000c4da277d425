//! From text to tokens.

use hemiola_source::{Class, Diagnostic, Span, Symbol};
use logos::{Lexer, Logos, Skip};

use crate::ast::Kind;
use crate::keywords;

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Fault {
    #[default]
    Character,
    OpenComment,
    OpenString,
    LargeInteger,
    LargeEscape,
}

#[derive(Clone, Debug, PartialEq, Logos)]
#[logos(error = Fault)]
#[logos(skip r"[ \t\x0C\r\n]+")]
#[logos(skip(r"\(\*", comment))]
#[logos(subpattern tail = r"[!?~=<>|&$@^+\-*/%.:]*")]
#[rustfmt::skip]
pub enum Token {
    #[regex("[a-z][A-Za-z0-9_']*", word, priority = 1)]
    Lower(Symbol),
    #[regex("[A-Z][A-Za-z0-9_']*", word)]
    Upper(Symbol),
    #[regex("[0-9]+|0[xX][0-9a-fA-F]+|0[oO][0-7]+|0[bB][01]+", integer)]
    Int(i64),
    #[regex(r"[0-9]+(\.[0-9]*([eE][+-]?[0-9]+)?|[eE][+-]?[0-9]+)", |lexer| lexer.slice().parse().ok())]
    Float(f64),
    #[token("\"", string)]
    String(Vec<u8>),
    #[regex(r"'([\x00-\x7F&&[^\\']]|\\[0-9]{3}|\\[\\'ntbr])'", character)]
    Char(u8),

    #[regex("[!?~](?&tail)", word, priority = 1)]
    Prefix(Symbol),
    #[regex(r"[=<>|&$@^+\-*/%](?&tail)", word, priority = 1)]
    #[regex("asr|land|lor|lsl|lsr|lxor|mod|or|quo", word)]
    Infix(Symbol),
    #[token("-A->", |_| Kind::Any)]
    #[token("-AD->", |_| Kind::Stateless)]
    #[token("-AS->", |_| Kind::AnyStatic)]
    #[token("-D->", |_| Kind::Discrete)]
    #[token("-C->", |_| Kind::Continuous)]
    #[token("-S->", |_| Kind::Static)]
    KindArrow(Kind),

    #[token("(")] LeftParen,    #[token(")")] RightParen,
    #[token("[")] LeftBracket,  #[token("]")] RightBracket,
    #[token("{")] LeftBrace,    #[token("}")] RightBrace,
    #[token("[|")] LeftArray,   #[token("|]")] RightArray,
    #[token(".")] Dot,          #[token("..")] Dots,        #[token(",")] Comma,
    #[token(";")] Semicolon,    #[token(";;")] Semicolons,  #[token(":")] Colon,
    #[token("::")] Cons,        #[token("=")] Equal,        #[token("==")] EqualEqual,
    #[token("+=")] PlusEqual,   #[token("|")] Bar,          #[token("&")] Ampersand,
    #[token("+")] Plus,         #[token("-")] Minus,        #[token("-.")] MinusDot,
    #[token("*")] Star,         #[token("?")] Question,     #[token("_")] Underscore,
    #[token("'")] Quote,        #[token("->")] Arrow,

    #[token("and")] And,            #[token("as")] As,              #[token("atomic")] Atomic,
    #[token("automaton")] Automaton, #[token("before")] Before,     #[token("continue")] Continue,
    #[token("default")] Default,    #[token("der")] Der,            #[token("disc")] Disc,
    #[token("discrete")] Discrete,  #[token("do")] Do,              #[token("done")] Done,
    #[token("else")] Else,          #[token("emit")] Emit,          #[token("end")] End,
    #[token("every")] Every,        #[token("false")] False,        #[token("fby")] Fby,
    #[token("forall")] Forall,      #[token("fun")] Fun,            #[token("hybrid")] Hybrid,
    #[token("if")] If,              #[token("in")] In,              #[token("init")] Init,
    #[token("initialize")] Initialize, #[token("inline")] Inline,   #[token("last")] Last,
    #[token("let")] Let,            #[token("local")] Local,        #[token("match")] Match,
    #[token("next")] Next,          #[token("node")] Node,          #[token("of")] Of,
    #[token("on")] On,              #[token("open")] Open,          #[token("out")] Out,
    #[token("period")] Period,      #[token("pre")] Pre,            #[token("present")] Present,
    #[token("rec")] Rec,            #[token("reset")] Reset,        #[token("run")] Run,
    #[token("static")] Static,      #[token("then")] Then,          #[token("true")] True,
    #[token("type")] Type,          #[token("unless")] Unless,      #[token("until")] Until,
    #[token("up")] Up,              #[token("val")] Val,            #[token("where")] Where,
    #[token("with")] With,
    #[token("exception")] #[token("external")] Reserved,

    // Names, unless what is around them makes them keywords.
    Timer, When, Always,
}

/// The tokens of a file that starts at offset `start`, as the parser takes them.
pub fn tokens(
    text: &str,
    start: u32,
) -> impl Iterator<Item = Result<(u32, Token, u32), Diagnostic>> {
    let lexed = Token::lexer(text).spanned().map(|(token, range)| {
        let span = Span::new(start + range.start as u32, start + range.end as u32);
        match token {
            Ok(Token::Upper(word)) if word.ends_with('_') || word.contains("__") => {
                Ok((span.start, Token::Lower(word), span.end))
            }
            Ok(token) => Ok((span.start, token, span.end)),
            Err(fault) => Err(explain(fault, &text[range], span)),
        }
    });
    let mut fault = None;
    let mut tokens: Vec<_> =
        lexed.map_while(|token| token.map_err(|error| fault = Some(error)).ok()).collect();
    for at in 0..tokens.len() {
        let (before, after) = (
            tokens[..at].iter().rev().map(|token| &token.1),
            tokens[at + 1..].iter().map(|token| &token.1),
        );
        if let Token::Lower(name) = tokens[at].1
            && let Some(keyword) = keywords::contextual(before, &name, after)
        {
            tokens[at].1 = keyword;
        }
    }
    tokens.into_iter().map(Ok).chain(fault.map(Err))
}

fn explain(fault: Fault, text: &str, span: Span) -> Diagnostic {
    let error = |title: &str| Diagnostic::new(Class::SYNTAX, title).at(span);
    match fault {
        Fault::Character => {
            let character = text.chars().next().unwrap_or_default();
            let help = match character {
                '#' => Some("a comment is written `(* … *)`"),
                _ if !character.is_ascii() => Some("only strings and comments may go beyond ASCII"),
                _ => None,
            };
            error(&format!("the character {character:?} has no meaning here")).maybe_help(help)
        }
        Fault::OpenComment => error("this comment is never closed").help(
            "comments nest and skip strings, so each `(*` needs its `*)` and each `\"` its twin; \
             the operators are written `( * )` and `( *. )`",
        ),
        Fault::OpenString => error("this string is never closed"),
        Fault::LargeInteger => error("this integer does not fit in 64 bits"),
        Fault::LargeEscape => error("a character code must be at most 255"),
    }
}

fn word(lexer: &mut Lexer<Token>) -> Symbol {
    lexer.slice().into()
}

fn integer(lexer: &mut Lexer<Token>) -> Result<i64, Fault> {
    let text = lexer.slice();
    let radix = match text.as_bytes().get(1) {
        Some(b'x' | b'X') => 16,
        Some(b'o' | b'O') => 8,
        Some(b'b' | b'B') => 2,
        _ => return text.parse().map_err(|_| Fault::LargeInteger),
    };
    // These spell bit patterns, so the top bit may be set.
    u64::from_str_radix(&text[2..], radix).map(u64::cast_signed).map_err(|_| Fault::LargeInteger)
}

fn character(lexer: &mut Lexer<Token>) -> Result<u8, Fault> {
    match &lexer.slice().as_bytes()[1..] {
        [b'\\', b'\'', _] => Ok(b'\''),
        [b'\\', rest @ ..] => Ok(escape(rest)?.map_or(b'\\', |(byte, _)| byte)),
        bytes => Ok(bytes[0]),
    }
}

/// The byte that the text after a backslash stands for, and the length of that text.
fn escape(text: &[u8]) -> Result<Option<(u8, usize)>, Fault> {
    Ok(match text {
        [byte @ (b'\\' | b'"'), ..] => Some((*byte, 1)),
        [b'n', ..] => Some((b'\n', 1)),
        [b't', ..] => Some((b'\t', 1)),
        [b'b', ..] => Some((8, 1)),
        [b'r', ..] => Some((b'\r', 1)),
        [b'0'..=b'9', b'0'..=b'9', b'0'..=b'9', ..] => {
            let code = text[..3].iter().fold(0, |code, digit| 10 * code + u32::from(digit - b'0'));
            Some((u8::try_from(code).map_err(|_| Fault::LargeEscape)?, 3))
        }
        _ => None,
    })
}

fn string(lexer: &mut Lexer<Token>) -> Result<Vec<u8>, Fault> {
    let (bytes, length) = string_body(lexer.remainder().as_bytes())?;
    lexer.bump(length);
    Ok(bytes)
}

/// The bytes of a string whose opening quote has been read, and the length of its text.
fn string_body(text: &[u8]) -> Result<(Vec<u8>, usize), Fault> {
    let (mut bytes, mut at) = (Vec::new(), 0);
    loop {
        match &text[at..] {
            [] => return Err(Fault::OpenString),
            [b'"', ..] => return Ok((bytes, at + 1)),
            [b'\\', b'\n', rest @ ..] => {
                at += 2 + rest.iter().take_while(|byte| matches!(byte, b' ' | b'\t')).count();
            }
            [b'\\', rest @ ..] => {
                let (byte, length) = escape(rest)?.unwrap_or((b'\\', 0));
                bytes.push(byte);
                at += 1 + length;
            }
            [byte, ..] => {
                bytes.push(*byte);
                at += 1;
            }
        }
    }
}

fn comment(lexer: &mut Lexer<Token>) -> Result<Skip, Fault> {
    let text = lexer.remainder().as_bytes();
    let (mut depth, mut at) = (1, 0);
    while depth > 0 {
        at += match &text[at..] {
            [] => return Err(Fault::OpenComment),
            [b'(', b'*', ..] => {
                depth += 1;
                2
            }
            [b'*', b')', ..] => {
                depth -= 1;
                2
            }
            [b'"', rest @ ..] => 1 + string_body(rest).map_err(|_| Fault::OpenComment)?.1,
            [b'\'', b'\\', _, b'\'', ..] => 4,
            [b'\'', _, b'\'', ..] => 3,
            _ => 1,
        };
    }
    lexer.bump(at);
    Ok(Skip)
}
