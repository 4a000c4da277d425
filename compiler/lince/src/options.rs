//! The options below the dashes.

use hemiola_model::Defaults;
use hemiola_source::parsing::Token;
use hemiola_source::{Class, Diagnostic, Span, Symbol};

const TAKEN: [&str; 5] = ["until", "from", "samples", "seed", "vars"];
/// These concern the web page of Lince alone. The first is what is left of `rk-samples`.
const IGNORED: [&str; 6] = ["rk", "iterations", "height", "runs", "portrait", "verbose"];

struct Reader<'a> {
    rest: &'a [(Token, Span)],
    /// Of the last token that was taken.
    span: Span,
}

impl Reader<'_> {
    fn take<T>(&mut self, accept: impl Fn(Token) -> Option<T>) -> Option<T> {
        let (&(token, span), rest) = self.rest.split_first()?;
        accept(token).inspect(|_| (self.rest, self.span) = (rest, span))
    }

    fn skip(&mut self, sign: &'static str) -> bool {
        self.take(|token| (token == Token::Fixed(sign)).then_some(())).is_some()
    }

    fn missing(&self, wanted: &str) -> Diagnostic {
        let span = self.rest.first().map(|(_, span)| *span).filter(|span| span.start < span.end);
        Diagnostic::new(Class::SYNTAX, format!("expected {wanted}")).at(span.unwrap_or(self.span))
    }

    fn word(&mut self, wanted: &str) -> Result<&'static str, Diagnostic> {
        let word = self.take(|token| match token {
            Token::Name(name) => Some(name.as_str()),
            Token::Fixed(word @ ("until" | "true" | "false")) => Some(word),
            _ => None,
        });
        word.ok_or_else(|| self.missing(wanted))
    }

    fn number(&mut self, wanted: &str, suits: fn(f64) -> bool) -> Result<f64, Diagnostic> {
        let number = self.take(|token| {
            if let Token::Number(number) = token { suits(number).then_some(number) } else { None }
        });
        number.ok_or_else(|| self.missing(wanted))
    }

    /// `x.*` stands for all that start with `x`.
    fn variables(&mut self, all: &[(Symbol, Span)]) -> Result<Vec<String>, Diagnostic> {
        let (names, mut chosen) = (all.iter().map(|(name, _)| name.as_str()), Vec::new());
        loop {
            let start = if matches!(self.rest, [(Token::Fixed(".*"), _), ..]) {
                ""
            } else {
                self.word("a variable")?
            };
            let (span, is_start, before) = (self.span, self.skip(".*"), chosen.len());
            chosen.extend(
                names
                    .clone()
                    .filter(|name| *name == start || is_start && name.starts_with(start))
                    .map(str::to_owned),
            );
            if chosen.len() == before {
                let error =
                    Diagnostic::new(Class::NAME, format!("the program has no variable `{start}`"));
                return Err(error.at(span).suggest(start, names));
            } else if !self.skip(",") {
                return Ok(chosen);
            }
        }
    }
}

pub fn read(
    tokens: &[(Token, Span)],
    variables: &[(Symbol, Span)],
) -> Result<Defaults, Diagnostic> {
    let (mut reader, mut defaults) =
        (Reader { rest: tokens, span: Span::default() }, Defaults::default());
    let is_whole = |number: f64| number.fract() == 0.0;
    loop {
        while reader.skip("-") || reader.skip(";") || reader.skip(",") {}
        if reader.rest.is_empty() {
            return Ok(defaults);
        }
        match reader.word("an option")? {
            "until" => defaults.until = Some(reader.number("a time", f64::is_finite)?),
            "from" => defaults.from = Some(reader.number("a time", f64::is_finite)?),
            "samples" => defaults.samples = Some(reader.number("a count", |count| count >= 1.0)?),
            "seed" => defaults.seed = Some(reader.number("a whole number", is_whole)? as u64),
            "vars" => defaults.vars = reader.variables(variables)?,
            "verbose" => _ = reader.skip("true") || reader.skip("false"),
            "portrait" => loop {
                reader.word("a variable")?;
                let is_pair =
                    matches!(reader.rest, [(Token::Fixed(";"), _), _, (Token::Fixed(","), _), ..]);
                if !(reader.skip(",") || is_pair && reader.skip(";")) {
                    break;
                }
            },
            ignored if IGNORED.contains(&ignored) => {
                if ignored == "rk" && reader.skip("-") {
                    reader.word("`samples`")?;
                }
                reader.number("a whole number", is_whole)?;
            }
            unknown => {
                let error =
                    Diagnostic::new(Class::SYNTAX, format!("there is no option `{unknown}`"));
                return Err(error
                    .at(reader.span)
                    .suggest(unknown, TAKEN.into_iter().chain(IGNORED)));
            }
        }
    }
}
