//! What the checks know of one document, in the same terms for every language.

use std::collections::HashMap;
use std::ops::Range;
use std::path::Path;

use hemiola_pipeline::{Checked, Language, Reporter, Search, check};
use hemiola_source::{Class, Diagnostic, Sources, Span, Symbol};
use zelus_typing::index::{Declared, Sort};
use zelus_typing::tree::{Kind, Program};
use zelus_typing::types::TypePrinter;

#[derive(Default)]
pub struct Analysis {
    /// The document is the first file.
    pub sources: Sources,
    pub diagnostics: Vec<Diagnostic>,
    pub is_parsed: bool,
    pub names: Vec<Entry>,
    pub keywords: &'static [&'static str],
    /// Where each name is used and declared. Without it, a name goes by its spelling.
    uses: Option<Vec<(Span, Span)>>,
    comment: [&'static str; 2],
}

pub struct Entry {
    pub name: Symbol,
    pub span: Span,
    /// The definition that it is or is in.
    pub extent: Span,
    pub module: Symbol,
    pub sort: Sort,
    pub noun: &'static str,
    pub signature: String,
    /// The name of a function with those of its parameters.
    pub head: Option<String>,
}

pub fn is_in_name(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

/// The letters of a name on both sides of an offset.
pub fn word_at(text: &str, offset: usize) -> Option<Range<usize>> {
    let (before, after) = text.split_at_checked(offset)?;
    Some(
        before.trim_end_matches(is_in_name).len()
            ..text.len() - after.trim_start_matches(is_in_name).len(),
    )
}

fn holds(span: Span, offset: u32) -> bool {
    (span.start..=span.end).contains(&offset)
}

fn entries(program: &Program, sources: &Sources) -> Vec<Entry> {
    let globals = program.globals.values().map(|global| (global.span, global.head(sources)));
    let heads: HashMap<Span, String> = globals.filter(|(_, head)| head.contains(' ')).collect();
    let entry = |&Declared { name, span, module, sort, ty, extent }: &Declared| {
        let ty = ty.map(|ty| format!(" : {}", TypePrinter::new(&program.types).print(ty)));
        Entry {
            name,
            span,
            extent,
            module,
            sort,
            noun: sort.noun(),
            signature: format!("{name}{}", ty.unwrap_or_default()),
            head: heads.get(&span).cloned(),
        }
    };
    program.index.names.iter().map(entry).collect()
}

impl Analysis {
    pub fn of(path: &Path, search: &Search) -> Analysis {
        let mut reporter = Reporter::silent();
        let (checked, diagnostics) =
            check(path, search, Default::default(), &mut Vec::new(), &mut reporter).unwrap_or_else(
                |failure| {
                    let message = reporter.halt(failure).to_string();
                    (
                        Checked::Unreadable,
                        vec![Diagnostic::new(
                            Class::NAME,
                            message.trim_start_matches("error: ").trim_end(),
                        )],
                    )
                },
            );
        let plain = |name: Symbol, span, sort, noun, rest: String| Entry {
            name,
            span,
            extent: span,
            module: Symbol::default(),
            sort,
            noun,
            signature: format!("{name}{rest}"),
            head: None,
        };
        let function = Sort::Function(Kind::Any);
        let names = match &checked {
            Checked::Zelus(program, _) => entries(program, &reporter.sources),
            Checked::Hydra(program) => program
                .all_definitions()
                .map(|(at, name)| {
                    plain(
                        name,
                        program.span_of(at),
                        function,
                        "definition",
                        format!(" : {}", program.type_of(at)),
                    )
                })
                .collect(),
            Checked::Lince(program) => program
                .variables
                .iter()
                .map(|&(name, span)| plain(name, span, Sort::Constant, "variable", String::new()))
                .collect(),
            Checked::Hcc(program) => {
                let parameters = |names: &[Symbol]| {
                    if names.is_empty() {
                        String::new()
                    } else {
                        format!("({})", itertools::join(names, ", "))
                    }
                };
                program
                    .definitions
                    .iter()
                    .map(|own| {
                        plain(own.name, own.span, function, "agent", parameters(&own.parameters))
                    })
                    .collect()
            }
            Checked::Unreadable => Vec::new(),
        };
        let language = Language::of(path).unwrap_or(Language::Zelus);
        let keywords: &[&str] = match language {
            Language::Zelus => &zelus_syntax::KEYWORDS,
            Language::Hydra => &hydra_language::KEYWORDS,
            Language::Lince => &lince::KEYWORDS,
            Language::Hcc => &hcc::KEYWORDS,
        };
        let is_parsed = !names.is_empty();
        let uses =
            if let Checked::Zelus(program, _) = checked { Some(program.index.uses) } else { None };
        Analysis {
            sources: reporter.sources,
            diagnostics,
            is_parsed,
            names,
            keywords,
            uses,
            comment: language.comment(),
        }
    }

    pub fn is_own(&self, span: Span) -> bool {
        self.sources.file(span).start == 0
    }

    /// The name at an offset in the document, and what it means.
    pub fn meaning(&self, offset: u32) -> Option<(Span, &Entry)> {
        let Some(uses) = &self.uses else {
            let word = word_at(&self.sources.files().first()?.text, offset as usize)?;
            let word = Span::new(word.start as u32, word.end as u32);
            return self
                .names
                .iter()
                .rfind(|entry| entry.name == self.sources.text(word))
                .map(|entry| (word, entry));
        };
        let declarations = self.names.iter().map(|entry| (entry.span, entry.span));
        // Where two names touch, it is the one that starts there.
        let (used, declared) = uses
            .iter()
            .copied()
            .chain(declarations)
            .filter(|(used, _)| holds(*used, offset))
            .max_by_key(|(used, _)| used.start)?;
        self.names.iter().find(|entry| entry.span == declared).map(|entry| (used, entry))
    }

    pub fn comment(&self, entry: &Entry) -> Option<String> {
        self.sources.comment_above(entry.span, self.comment).filter(|_| !entry.sort.is_local())
    }
}
