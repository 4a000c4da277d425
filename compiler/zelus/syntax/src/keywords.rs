//! `timer`, `when` and `always` are ordinary names, except where they start a form of their own.

use crate::lexer::Token;

/// All the words of the language, for editors.
#[rustfmt::skip]
pub const KEYWORDS: [&str; 55] = [
    "always", "and", "as", "atomic", "automaton", "before", "continue", "default", "der", "disc", "discrete", "do", "done",
    "else", "emit", "end", "every", "false", "fby", "forall", "fun", "hybrid", "if", "in", "init", "initialize", "inline",
    "last", "let", "local", "match", "next", "node", "of", "on", "open", "out", "period", "pre", "present", "rec", "reset", "run",
    "static", "then", "timer", "true", "type", "unless", "until", "up", "val", "when", "where", "with",
];

/// The keyword that a name is, between these tokens. Those before it come nearest first.
pub fn contextual<'t>(
    before: impl Iterator<Item = &'t Token>,
    name: &str,
    after: impl Iterator<Item = &'t Token>,
) -> Option<Token> {
    use Token::*;
    let (mut before, mut after) = (before.peekable(), after.peekable());
    let may_start = matches!(before.peek(), Some(Let | Reset));
    let starts = matches!(before.peek(), Some(Where | Rec | And | Before | Do));
    match name {
        "timer" if starts || may_start => {
            matches!((after.next(), after.next()), (Some(Lower(_)), Some(Init))).then_some(Timer)
        }
        "always" | "when" if after.next_if_eq(&&LeftBrace).is_some() => match name {
            "when" => (is_in_emit(before) || compares(after)).then_some(When),
            _ => (starts || (may_start && compares(after))).then_some(Always),
        },
        _ => None,
    }
}

fn is_in_emit<'t>(before: impl Iterator<Item = &'t Token>) -> bool {
    use Token::*;
    let mut depth = 0;
    for token in before {
        match token {
            RightParen => depth += 1,
            LeftParen if depth > 0 => depth -= 1,
            Emit if depth == 0 => return true,
            LeftParen | And | Rec | Where | Do | Let | In | When if depth == 0 => break,
            _ => {}
        }
    }
    false
}

/// Whether the braces that have just opened hold a comparison, as no record or slice can start with.
fn compares<'t>(tokens: impl Iterator<Item = &'t Token>) -> bool {
    let mut depth = 0;
    for token in tokens {
        match token {
            Token::LeftParen => depth += 1,
            Token::RightParen => depth -= 1,
            Token::Infix(operator)
                if depth == 0 && ["<", "<=", ">", ">="].contains(&operator.as_str()) =>
            {
                return true;
            }
            Token::Equal | Token::With | Token::Dots | Token::LeftBrace | Token::RightBrace => {
                break;
            }
            _ => {}
        }
    }
    false
}
