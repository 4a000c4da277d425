//! Types as messages and signatures write them.

use itertools::Itertools;

use super::{Size, Type, TypeId, Types};
use crate::tree::Kind;

/// Writes types as the source does. One printer gives each unknown the same name throughout.
pub struct TypePrinter<'a> {
    types: &'a Types,
    unknowns: Vec<TypeId>,
    longest: usize,
    parts_left: usize,
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Function,
    Tuple,
    Argument,
}

impl<'a> TypePrinter<'a> {
    /// For messages: it cuts a long type short.
    pub fn new(types: &'a Types) -> TypePrinter<'a> {
        TypePrinter { types, unknowns: Vec::new(), longest: 200, parts_left: 0 }
    }

    pub fn whole(types: &'a Types) -> TypePrinter<'a> {
        TypePrinter { longest: usize::MAX / 2, ..TypePrinter::new(types) }
    }

    pub fn print(&mut self, ty: TypeId) -> String {
        self.parts_left = self.longest;
        self.at(ty, Level::Function)
    }

    fn at(&mut self, ty: TypeId, context: Level) -> String {
        if self.parts_left == 0 {
            return "…".to_owned();
        }
        self.parts_left -= 1;
        let (text, level) = match self.types.get(ty) {
            Type::Unknown { weak } => {
                (self.unknown(self.types.resolve(ty), *weak), Level::Argument)
            }
            Type::Error | Type::Link(_) => ("_".to_owned(), Level::Argument),
            Type::Named(name, arguments) => {
                let name = self.types.declarations[*name].name;
                let text = match &arguments[..] {
                    [] => name.to_string(),
                    [only] => format!("{} {name}", self.at(*only, Level::Argument)),
                    all => format!("({}) {name}", self.list(all, Level::Function, ", ")),
                };
                (text, Level::Argument)
            }
            Type::Tuple(members) => (self.list(members, Level::Argument, " * "), Level::Tuple),
            Type::Array(element, size) => (
                format!("{}[{}]", self.at(*element, Level::Argument), self.size(size)),
                Level::Argument,
            ),
            Type::Function { kind, binder, parameter, result } => {
                let mut parameter = self.at(*parameter, Level::Tuple);
                if let Some(binder) = binder {
                    parameter = format!("({} : {parameter})", self.types.sizes[*binder].name);
                }
                let result = self.at(*result, Level::Function);
                (format!("{parameter} {} {result}", arrow(*kind)), Level::Function)
            }
        };
        if level < context { format!("({text})") } else { text }
    }

    fn list(&mut self, members: &[TypeId], level: Level, separator: &str) -> String {
        let shown = members.iter().take(self.parts_left + 1);
        shown.map(|&member| self.at(member, level)).join(separator)
    }

    fn unknown(&mut self, ty: TypeId, weak: bool) -> String {
        let index = self.unknowns.iter().position(|&other| other == ty).unwrap_or_else(|| {
            self.unknowns.push(ty);
            self.unknowns.len() - 1
        });
        let letter = char::from(b'a' + (index % 26) as u8);
        let round = if index < 26 { String::new() } else { (index / 26).to_string() };
        format!("'{}{letter}{round}", if weak { "_" } else { "" })
    }

    pub fn size(&self, size: &Size) -> String {
        let terms = size.terms.iter().map(|(&name, &multiple)| {
            let name = self.types.sizes[name].name;
            let magnitude = multiple.unsigned_abs();
            (
                multiple < 0,
                if magnitude == 1 { name.to_string() } else { format!("{magnitude} * {name}") },
            )
        });
        let constant = (size.constant != 0 || size.terms.is_empty())
            .then(|| (size.constant < 0, size.constant.unsigned_abs().to_string()));
        let text = terms
            .chain(constant)
            .sorted_by_key(|(negative, _)| *negative)
            .map(|(negative, term)| format!("{} {term}", if negative { '-' } else { '+' }))
            .join(" ");
        text.trim_start_matches("+ ").to_owned()
    }
}

fn arrow(kind: Kind) -> &'static str {
    match kind {
        Kind::Static => "-S->",
        Kind::AnyStatic => "-AS->",
        Kind::Any => "-A->",
        Kind::Stateless => "-AD->",
        Kind::Discrete => "-D->",
        Kind::Continuous => "-C->",
    }
}
