//! Finds modules, and the global names in them.

use std::mem;
use std::path::Path as FilePath;
use std::rc::Rc;

use hemiola_source::{Class, Diagnostic, SourceFile, Span, Symbol, limits};
use itertools::Itertools;
use rustc_hash::FxHashMap;
use zelus_syntax::ast::{Declaration, Name, Path};

use crate::tree::GlobalId;
use crate::types::TypeName;
use crate::{Checker, standard};

pub trait Loader {
    /// The first of `stem.zls` and `stem.zli` on the search path, or why it cannot be read.
    fn load(&mut self, stem: &str) -> Result<Option<SourceFile>, Diagnostic>;
}

/// One of the four kinds of global name.
pub(crate) struct Namespace<T> {
    noun: &'static str,
    table: fn(&Module) -> &Table<T>,
    table_mut: fn(&mut Module) -> &mut Table<T>,
}

type Table<T> = FxHashMap<Symbol, (T, Span)>;

/// A constructor or a field: its type, and its position there.
pub(crate) type Member = (TypeName, usize);

pub(crate) const VALUES: Namespace<GlobalId> = Namespace {
    noun: "name",
    table: |module| &module.values,
    table_mut: |module| &mut module.values,
};
pub(crate) const TYPES: Namespace<TypeName> = Namespace {
    noun: "type",
    table: |module| &module.types,
    table_mut: |module| &mut module.types,
};
pub(crate) const CONSTRUCTORS: Namespace<Member> = Namespace {
    noun: "constructor",
    table: |module| &module.constructors,
    table_mut: |module| &mut module.constructors,
};
pub(crate) const FIELDS: Namespace<Member> = Namespace {
    noun: "field",
    table: |module| &module.fields,
    table_mut: |module| &mut module.fields,
};

#[derive(Default)]
pub(crate) struct Module {
    pub name: Symbol,
    pub standard: bool,
    /// It is a standard module, or a copy of one.
    sees_private: bool,
    /// It could not be read or parsed. That is reported, so its missing names are not.
    broken: bool,
    opened: Vec<usize>,
    values: Table<GlobalId>,
    types: Table<TypeName>,
    constructors: Table<Member>,
    fields: Table<Member>,
}

#[derive(Default)]
pub(crate) struct Modules {
    /// The first holds the predefined types.
    all: Vec<Module>,
    by_name: FxHashMap<Symbol, usize>,
    /// The modules being checked, each with the place where the one before names it.
    loading: Vec<(usize, Option<Span>)>,
}

/// The standard modules use each other, whatever files of the same names the user has.
fn key(name: Symbol, is_standard: bool) -> Symbol {
    if is_standard { format!("standard {name}").into() } else { name }
}

impl Modules {
    fn current_index(&self) -> usize {
        self.loading[self.loading.len() - 1].0
    }

    pub fn current(&self) -> &Module {
        &self.all[self.current_index()]
    }

    pub fn in_root(&self) -> bool {
        self.loading.len() == 1
    }

    fn add(&mut self, module: Module) -> usize {
        self.by_name.insert(key(module.name, module.standard), self.all.len());
        self.all.push(module);
        self.all.len() - 1
    }
}

impl Checker<'_> {
    pub(crate) fn root(&mut self, file: SourceFile) {
        let types =
            self.program.types.predefined().map(|(symbol, name)| (symbol, (name, Span::default())));
        self.modules.add(Module { types: types.collect(), ..Module::default() });
        self.check_module(module_name(&file.name).into(), file, false, None);
    }

    fn check_module(
        &mut self,
        name: Symbol,
        file: SourceFile,
        standard: bool,
        named_at: Option<Span>,
    ) -> usize {
        let sees_private = standard::is_text(&file.text);
        let module = Module { name, standard, sees_private, opened: vec![0], ..Module::default() };
        let index = self.modules.add(module);
        self.modules.loading.push((index, named_at));
        let outer = mem::take(&mut self.local);
        let file = self.sources.add(file);
        let start = Span::new(file.start, file.start);
        match zelus_syntax::parse(file) {
            Ok(declarations) => {
                // A replacement for `Stdlib` may use modules, which then do without it.
                let stdlib = self.modules.by_name.get(&key("Stdlib".into(), standard));
                if !self.modules.loading.iter().any(|(index, _)| Some(index) == stdlib) {
                    self.open(Name { symbol: "Stdlib".into(), span: start });
                }
                let name = |declaration: &Declaration| {
                    if let Declaration::Definition(definition) = declaration {
                        Some(definition.name.symbol)
                    } else {
                        None
                    }
                };
                self.local.later = Rc::new(declarations.iter().filter_map(name).collect());
                declarations.iter().for_each(|declaration| self.declaration(declaration));
            }
            Err(error) => {
                self.report(error);
                self.modules.all[index].broken = true;
            }
        }
        self.local = outer;
        self.modules.loading.pop();
        index
    }

    pub(crate) fn open(&mut self, name: Name) {
        let (opened, current) = (self.module(name), self.modules.current_index());
        self.modules.all[current].opened.push(opened);
    }

    fn module(&mut self, name: Name) -> usize {
        let found =
            match self.modules.by_name.get(&key(name.symbol, self.modules.current().standard)) {
                Some(&index) => self.not_circular(name, index),
                None => self.load(name),
            };
        found.unwrap_or_else(|error| {
            self.report(error);
            let broken = Module { name: name.symbol, broken: true, ..Module::default() };
            let known = self.modules.by_name.get(&name.symbol).copied();
            let index = self.modules.add(broken);
            self.modules.by_name.extend(known.map(|known| (name.symbol, known)));
            index
        })
    }

    fn not_circular(&self, name: Name, index: usize) -> Result<usize, Diagnostic> {
        let loading = &self.modules.loading;
        let Some(first) =
            loading[..loading.len() - 1].iter().position(|(other, _)| *other == index)
        else {
            return Ok(index);
        };
        let names = loading[first..].iter().map(|(index, _)| self.modules.all[*index].name);
        let names = names.chain([name.symbol]).collect_vec();
        let places = loading[first + 1..].iter().filter_map(|(_, span)| *span).chain([name.span]);
        let mut links = names.iter().tuple_windows().zip(places).collect_vec();
        links.rotate_right(1);
        let error = Diagnostic::new(
            Class::NAME,
            format!("modules use each other in a circle: {}", names.iter().join(" → ")),
        );
        let error = links.into_iter().fold(error, |error, ((user, used), span)| {
            error.label(span, format!("`{user}` uses `{used}`"))
        });
        Err(error.help("move what they share into a module of its own"))
    }

    fn load(&mut self, name: Name) -> Result<usize, Diagnostic> {
        if self.modules.loading.len() >= limits::BLOCK_NESTING {
            let title = format!("modules use each other more than {} deep", limits::BLOCK_NESTING);
            return Err(Diagnostic::limit(title, name.span));
        }
        let stem = with_initial(&name.symbol, char::to_ascii_lowercase);
        let built_in = standard::file(&name.symbol, self.modules.current().sees_private);
        // A plain copy of a standard interface, such as an editor is sent to, still means the primitives.
        let is_copy = |file: &SourceFile| {
            file.name.ends_with(".zli")
                && built_in.as_ref().is_some_and(|own| own.text == file.text)
        };
        if !self.modules.current().standard
            && let Some(file) = self.loader.load(&stem).map_err(|error| error.at(name.span))?
            && !is_copy(&file)
        {
            return Ok(self.check_module(name.symbol, file, false, Some(name.span)));
        }
        let Some(file) = built_in else {
            return Err(Diagnostic::new(Class::NAME, format!("unknown module `{}`", name.symbol))
                .at(name.span).suggest(&name.symbol, standard::names().iter().map(String::as_str))
                .help(format!("put `{stem}.zls` or `{stem}.zli` beside the program, or name its folder with `-I DIR`")));
        };
        let known = self.modules.by_name.get(&key(name.symbol, true)).copied();
        let index =
            known.unwrap_or_else(|| self.check_module(name.symbol, file, true, Some(name.span)));
        self.modules.by_name.insert(key(name.symbol, self.modules.current().standard), index);
        Ok(index)
    }

    pub(crate) fn define<T>(&mut self, namespace: &Namespace<T>, name: Name, item: T) {
        let current = self.modules.current_index();
        let table = (namespace.table_mut)(&mut self.modules.all[current]);
        if let Some((_, first)) = table.insert(name.symbol, (item, name.span)) {
            let title =
                format!("the {} `{}` is defined twice in this file", namespace.noun, name.symbol);
            self.report(Diagnostic::twice(title, name.span, first));
        }
    }

    /// Reports the name if it is unknown.
    pub(crate) fn lookup<T: Copy>(&mut self, namespace: &Namespace<T>, path: &Path) -> Option<T> {
        let searched = match path.module {
            Some(module) => vec![self.module(module)],
            None => [self.modules.current_index()]
                .into_iter()
                .chain(self.modules.current().opened.iter().rev().copied())
                .collect(),
        };
        let modules = || searched.iter().map(|&index| &self.modules.all[index]);
        let name = path.name.symbol;
        if let Some((item, declared)) =
            modules().find_map(|module| (namespace.table)(module).get(&name))
        {
            self.program.index.uses.push((path.name.span, *declared));
            return Some(*item);
        }
        self.local.rejected = true;
        if modules().any(|module| module.broken) || !self.local.unbound.insert(name) {
            return None;
        }
        let place =
            path.module.map(|module| format!(" in `{}`", module.symbol)).unwrap_or_default();
        let error =
            Diagnostic::new(Class::NAME, format!("unknown {} `{name}`{place}", namespace.noun))
                .at(path.span());
        let is_variable = path.module.is_none() && namespace.noun == VALUES.noun;
        let error = match self.local.why_unbound(name).filter(|_| is_variable) {
            Some(help) => error.help(help),
            None if self.diagnostics.len() > MOST_SUGGESTIONS => error,
            None => {
                let globals = modules().flat_map(|module| (namespace.table)(module).keys());
                let locals = self.local.readable.names().filter(|_| is_variable);
                error
                    .suggest(&name, globals.chain(locals).map(Symbol::as_str))
                    .maybe_help(block_help(path).filter(|_| namespace.noun == VALUES.noun))
            }
        };
        self.report(error);
        None
    }
}

/// For an unknown name that a standard block has.
fn block_help(Path { module, name }: &Path) -> Option<String> {
    let homes = standard::homes(&name.symbol).collect_vec();
    if let Some(module) = module.filter(|module| homes.contains(&module.symbol.to_string())) {
        let stem = with_initial(&module.symbol, char::to_ascii_lowercase);
        return Some(format!("your own file `{stem}` hides the standard module; rename it"));
    }
    let blocks = homes.iter().map(|home| format!("`{home}.{}`", name.symbol)).join(" and ");
    (!homes.is_empty()).then(|| format!("the standard library has {blocks}"))
}

/// A suggestion searches every name, so a file full of errors gets only the first few.
const MOST_SUGGESTIONS: usize = 50;

pub(crate) fn module_name(file: &str) -> String {
    let stem = FilePath::new(file).file_stem().unwrap_or_default().to_string_lossy();
    with_initial(&stem, char::to_ascii_uppercase)
}

fn with_initial(word: &str, change: fn(&char) -> char) -> String {
    word.chars().take(1).map(|initial| change(&initial)).chain(word.chars().skip(1)).collect()
}
