//! The uses of declared types: constructors and records.

use hemiola_source::Class;
use zelus_syntax::ast::Path;

use crate::Checker;
use crate::annotations::takes;
use crate::modules::{CONSTRUCTORS, FIELDS};
use crate::types::{TypeBody, TypeId, TypeName};

/// A record type with fresh arguments.
pub(crate) struct Record {
    pub ty: TypeId,
    pub fields: Vec<(hemiola_source::Symbol, TypeId)>,
    /// The position of each field that was named.
    pub named: Vec<usize>,
}

impl Checker<'_> {
    /// The type that a constructor builds, its number, and the types of its arguments.
    pub(crate) fn constructor(
        &mut self,
        path: &Path,
        given: usize,
    ) -> Option<(TypeId, usize, Vec<TypeId>)> {
        let (name, tag) = self.lookup(&CONSTRUCTORS, path)?;
        let TypeBody::Variant(constructors) = self.program.types.declarations[name].body.clone()
        else {
            return None;
        };
        let declared = &constructors[tag].1;
        if declared.len() != given {
            self.error(
                Class::TYPE,
                path.span(),
                format!("`{}` {}", path.name.symbol, takes(declared.len(), given)),
            );
            return None;
        }
        let (ty, arguments) = self.fresh_instance(name, declared.iter().copied());
        Some((ty, tag, arguments))
    }

    /// The record type that these fields belong to.
    pub(crate) fn record<'p>(
        &mut self,
        paths: impl Iterator<Item = &'p Path> + Clone,
    ) -> Option<Record> {
        let found: Vec<_> = paths.clone().map(|path| self.lookup(&FIELDS, path)).collect();
        let found: Vec<_> = found.into_iter().collect::<Option<_>>()?;
        let name = found.first()?.0;
        let declaration = &self.program.types.declarations[name];
        if let Some((path, _)) = paths.clone().zip(&found).find(|(_, (other, _))| *other != name) {
            let title = format!("`{}` is not a field of `{}`", path.name.symbol, declaration.name);
            self.error(Class::TYPE, path.span(), title);
            return None;
        }
        let TypeBody::Record(fields) = declaration.body.clone() else {
            return None;
        };
        let (ty, types) = self.fresh_instance(name, fields.iter().map(|(_, ty)| *ty));
        let fields = fields.iter().map(|(field, _)| *field).zip(types).collect();
        let named = found.into_iter().map(|(_, at)| at).collect();
        self.distinct(paths.map(|path| path.name), "this record").then_some(Record {
            ty,
            fields,
            named,
        })
    }

    /// A declared type with unknown arguments, and some types from its body in terms of those.
    fn fresh_instance(
        &mut self,
        name: TypeName,
        parts: impl Iterator<Item = TypeId>,
    ) -> (TypeId, Vec<TypeId>) {
        let types = &mut self.program.types;
        let parameters = types.declarations[name].parameters.clone();
        let arguments = types.unknowns(parameters.len());
        let parts = parts.map(|part| types.instantiate(part, &parameters, &arguments)).collect();
        (types.named(name, arguments), parts)
    }
}
