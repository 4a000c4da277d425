//! `timer`, `when` and `always` are ordinary names, except where they start a form of their own.

use crate::lexer::Token;

/// The keyword that a name is, between these tokens.
pub fn contextual<'t>(
    before: Option<&Token>,
    name: &str,
    after: impl Iterator<Item = &'t Token>,
) -> Option<Token> {
    use Token::*;
    let mut after = after.peekable();
    let may_start = matches!(before, Some(Do | Let | Reset));
    let starts = matches!(before, Some(Where | Rec | And | Before));
    match name {
        "timer" if starts || may_start => {
            matches!((after.next(), after.next()), (Some(Lower(_)), Some(Init))).then_some(Timer)
        }
        "always" | "when" if after.next_if_eq(&&LeftBrace).is_some() => match name {
            "when" => compares(after).then_some(When),
            _ => (starts || (may_start && compares(after))).then_some(Always),
        },
        _ => None,
    }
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
