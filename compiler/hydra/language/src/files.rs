//! Parses a file and those that it imports.

use hemiola_source::{Class, Diagnostic, SourceFile, Sources, Symbol, limits, parsing};
use itertools::Itertools;

use crate::ast::{Declaration, File, Name, Syntax};
use crate::{Result, grammar, lexer};

/// Gives the file of this name on the search path, or why it cannot be read.
pub type Loader<'a> = &'a dyn Fn(&str) -> std::result::Result<Option<SourceFile>, Diagnostic>;

const STANDARD: [(&str, &str); 4] = [
    ("Electrical", include_str!("../../../../stdlib/electrical.hydra")),
    ("Translational", include_str!("../../../../stdlib/translational.hydra")),
    ("Rotational", include_str!("../../../../stdlib/rotational.hydra")),
    ("Bonds", include_str!("../../../../stdlib/bonds.hydra")),
];

struct Reader<'a> {
    syntax: Syntax,
    loader: Loader<'a>,
    sources: &'a mut Sources,
    finished: Vec<(Symbol, usize)>,
    open: Vec<Symbol>,
}

pub fn read(file: SourceFile, loader: Loader, sources: &mut Sources) -> Result<Syntax> {
    let mut reader = Reader {
        syntax: Syntax::default(),
        loader,
        sources,
        finished: Vec::new(),
        open: Vec::new(),
    };
    reader.file(file).map(|_| reader.syntax)
}

impl Reader<'_> {
    fn file(&mut self, file: SourceFile) -> Result<usize> {
        let file = self.sources.add(file);
        let declarations = grammar::FileParser::new()
            .parse(&mut self.syntax, lexer::tokens(file))
            .map_err(|error| parsing::explain(error, file, lexer::advise))?;
        let (mut imports, mut records, mut definitions) = (Vec::new(), Vec::new(), Vec::new());
        for declaration in declarations {
            match declaration {
                Declaration::Import(name) => imports.push(self.import(name)?),
                Declaration::Record(record) => records.push(record),
                Declaration::Definition(definition) => definitions.push(definition),
            }
        }
        let Syntax { files, records: all_records, definitions: all, .. } = &mut self.syntax;
        files.push(File {
            imports,
            definitions: all.len()..all.len() + definitions.len(),
            records: all_records.len()..all_records.len() + records.len(),
        });
        all.extend(definitions);
        all_records.extend(records);
        Ok(files.len() - 1)
    }

    fn import(&mut self, Name { symbol, span }: Name) -> Result<usize> {
        if let Some(&(_, known)) = self.finished.iter().find(|(name, _)| *name == symbol) {
            return Ok(known);
        } else if let Some(at) = self.open.iter().position(|name| *name == symbol) {
            let cycle = self.open[at..].iter().chain([&symbol]).join(" -> ");
            return Err(Diagnostic::new(Class::NAME, format!("imports form a cycle: {cycle}"))
                .at(span)
                .into());
        } else if self.open.len() == limits::BLOCK_NESTING {
            return Err(Diagnostic::too_deep("imports are", limits::BLOCK_NESTING, span).into());
        }
        let name = format!("{}{}.hydra", symbol[..1].to_lowercase(), &symbol[1..]);
        let load = |name: &str| (self.loader)(name).map_err(|error| error.at(span));
        let standard = STANDARD.iter().find(|(known, _)| symbol.eq_ignore_ascii_case(known));
        let standard = standard.map(|(_, text)| SourceFile {
            path: None,
            name: format!("<standard>/{name}"),
            text: (*text).to_owned(),
        });
        let Some(file) = load(&name)?.or(load(&format!("{symbol}.hydra"))?).or(standard) else {
            let built_in = STANDARD.map(|(name, _)| name).join(", ");
            let error =
                Diagnostic::new(Class::NAME, format!("no file `{name}` is found to import"));
            return Err(error
                .at(span)
                .help(format!("add its folder with -I. Built in are {built_in}"))
                .into());
        };
        self.open.push(symbol);
        let file = self.file(file)?;
        self.open.pop();
        self.finished.push((symbol, file));
        Ok(file)
    }
}
