//! Says what the parser wanted, and recognises the usual slips.

use hemiola_source::{Class, Diagnostic, File, Span, parsing};
use lalrpop_util::ParseError;

use crate::lexer::{self, Token};

pub fn explain(error: ParseError<u32, Token, Diagnostic>, file: &File) -> Diagnostic {
    let (span, token, expected) = match parsing::stop(error, file) {
        Ok(stop) => stop,
        Err(error) => return error,
    };
    let expected: Vec<&str> = expected.iter().map(|token| token.trim_matches('"')).collect();
    let earlier: Vec<(u32, Token, u32)> = lexer::tokens(&file.text, file.start)
        .map_while(Result::ok)
        .take_while(|(start, ..)| *start < span.start)
        .collect();
    let text = &file.text[file.range(span)];
    let title = match token {
        None => "the file ends too early".to_owned(),
        Some(Token::String(_)) => "unexpected string".to_owned(),
        Some(_) => format!("unexpected `{text}`"),
    };
    let mut error = Diagnostic::new(Class::SYNTAX, title).label(span, wanted(&expected));
    if let Some(open) = open_bracket(&earlier).filter(|_| expected.contains(&")")) {
        error = error.label(open, "this bracket is still open");
    }
    let is_zone = matches!(earlier.iter().rfind(|token| !matches!(token.1, Token::LeftBrace)), Some((_, Token::Lower(word), _)) if *word == "when")
        || (text == "when" && expected.contains(&"when"));
    let zone = is_zone.then(|| {
        "a guard compares timers in braces, as in `emit c when { t >= 2 && t <= 3 }`".to_owned()
    });
    error.maybe_help(zone.or_else(|| slip(token.as_ref(), text, &earlier, &expected)))
}

fn wanted(expected: &[&str]) -> String {
    let has = |token| expected.contains(&token);
    if has("der") {
        return "expected an equation".to_owned();
    }
    if has("fby") {
        // An expression may always go on; what would end it is more telling.
        const ENDINGS: [&str; 10] =
            [")", "]", "}", "|]", "then", "else", "with", "in", "done", "every"];
        let endings = ENDINGS.into_iter().filter(|&ending| has(ending));
        return list(["an operator".to_owned()].into_iter().chain(endings.map(describe)).collect());
    }
    if has("pre") {
        return "expected an expression".to_owned();
    }
    if has("_") {
        let separators = ["=", "->", "then", "continue"].into_iter().filter(|&token| has(token));
        return list(separators.map(describe).chain(["a pattern".to_owned()]).collect());
    }
    if has("last") && has("up") {
        return "expected a guard".to_owned();
    }
    if has("hybrid") && has("type") {
        return "expected a declaration".to_owned();
    }
    list(expected.iter().copied().map(describe).collect())
}

fn describe(token: &str) -> String {
    match token {
        "name" => "a name".to_owned(),
        "Name" => "a capitalised name".to_owned(),
        "int" => "an integer".to_owned(),
        "float" | "string" | "char" => format!("a {token}"),
        "infix" | "prefix" => "an operator".to_owned(),
        "arrow" => "an arrow".to_owned(),
        _ => format!("`{token}`"),
    }
}

fn list(choices: Vec<String>) -> String {
    const LONGEST: usize = 8;
    match choices.as_slice() {
        [only] => format!("expected {only}"),
        [first @ .., last] if first.len() < LONGEST => {
            format!("expected {} or {last}", first.join(", "))
        }
        _ => String::new(),
    }
}

fn open_bracket(tokens: &[(u32, Token, u32)]) -> Option<Span> {
    let mut open = Vec::new();
    for (start, token, end) in tokens {
        match token {
            Token::LeftParen => open.push(Span::new(*start, *end)),
            Token::RightParen => drop(open.pop()),
            _ => {}
        }
    }
    open.pop()
}

fn slip(
    token: Option<&Token>,
    text: &str,
    earlier: &[(u32, Token, u32)],
    expected: &[&str],
) -> Option<String> {
    let previous = earlier.last().map(|(_, token, _)| token);
    let has = |token| expected.contains(&token);
    let equation = earlier
        .rsplit(|(_, token, _)| matches!(token, Token::And | Token::Where | Token::Rec))
        .next()
        .unwrap_or_default();
    let in_equation = |wanted: &Token| equation.iter().any(|(_, token, _)| token == wanted);
    let is_word = text.starts_with(|c: char| c.is_ascii_lowercase());
    let help = match token? {
        Token::Infix(_) if text.starts_with('=') && has("=") => {
            return Some(format!("`{text}` reads as one operator; write `= {}`", &text[1..]));
        }
        _ if text.starts_with("//") => "a comment is written `(* … *)`",
        Token::Upper(_) if matches!(previous, Some(Token::Let | Token::Node | Token::Hybrid)) => {
            "the name of a value starts in lower case; a capital starts a constructor, a state or a module"
        }
        Token::Init if has("and") && in_equation(&Token::Reset) && in_equation(&Token::Der) => {
            "`init` comes before `reset`: `der x = … init … reset …`"
        }
        Token::Init
            if has("and")
                && !in_equation(&Token::Der)
                && matches!(equation, [(_, Token::Lower(name), _), (_, Token::Equal, _), ..] if name.ends_with('\'')) =>
        {
            "a state is written `der x = … init …`"
        }
        Token::Bar | Token::LeftParen | Token::Lower(_)
            if expected == ["Name"] && previous == Some(&Token::Bar) =>
        {
            "`|` starts the next state; more transitions follow `else`, as in `until a then A else b then B`"
        }
        _ if previous == Some(&Token::On) && expected == [")"] => {
            "`on` is a reserved word, so it cannot be a name"
        }
        Token::Last
            if matches!(earlier, [.., (_, Token::Reset, _), (_, Token::Lower(_), _), _]) =>
        {
            "a crossing is `up (e)`; for a falling one, write `up (-. e)`"
        }
        Token::And if has("then") || has(")") => {
            "`and` joins equations; Booleans are joined by `&&`"
        }
        Token::EqualEqual => "equality is written `=`",
        _ if text == "!=" => "inequality is written `<>`",
        Token::Minus | Token::Plus | Token::Star
            if in_equation(&Token::Forall) && has("do") || has("..") =>
        {
            "a bound needs parentheses, as in `0 .. (n - 1)`"
        }
        Token::Dot if previous == Some(&Token::RightParen) => {
            "an element needs parentheses to be taken apart, as in `(m.(i)).(j)`"
        }
        _ if text == ";" && has("|") && has("with") => {
            "an array is made by `forall`, and changed by `[| a with i = e |]`; only --set takes `[|1; 2|]`"
        }
        _ if has("|]") && !has("fby") => {
            "each of the two parts of `[| a | b |]` is a name, or is in parentheses"
        }
        _ if text == "inline" && previous == Some(&Token::Let) => {
            "`inline` is written at the call: `inline f x`"
        }
        Token::Minus | Token::MinusDot | Token::Infix(_)
            if has("on") && matches!(earlier, [.., (_, Token::Up, _), _]) =>
        {
            "the argument of `up` needs parentheses, as in `up (x -. 1.0)`"
        }
        Token::Infix(_)
        | Token::Equal
        | Token::Minus
        | Token::MinusDot
        | Token::Plus
        | Token::Star
            if has("on") && has("&") =>
        {
            "a condition in a guard needs parentheses, as in `until (x > 1) then S`"
        }
        Token::Period | Token::Init | Token::Disc | Token::Question if has("up") && !has("pre") => {
            "this needs parentheses in a guard, as in `(period (1.0))` or `(?s)`"
        }
        Token::Rec if previous == Some(&Token::Let) => {
            "definitions cannot be recursive; recursive equations follow `where rec`"
        }
        Token::Where => "`where` follows only the body of a function or node; use `let … in` here",
        Token::Int(_) if previous == Some(&Token::Dot) => {
            "write a range with blanks, as in `0 .. 3`"
        }
        Token::Dot if has("pre") => "a float needs a digit before its point, as in `0.5`",
        Token::Der
        | Token::Emit
        | Token::Next
        | Token::Init
        | Token::Automaton
        | Token::Present
            if has("and") =>
        {
            "equations are joined by `and`"
        }
        _ if has("do") && has("forall") && !has("der") => "a branch is a block: write `do … done`",
        Token::Lower(_) => return None,
        _ if is_word && has("name") && !has("pre") && !has("=") => {
            return Some(format!("`{text}` is a reserved word, so it cannot be a name"));
        }
        _ => return None,
    };
    Some(help.to_owned())
}
