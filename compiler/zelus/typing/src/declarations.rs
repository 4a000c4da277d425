//! The top level of a file.

use std::mem;

use hemiola_source::{Class, Diagnostic, limits};
use itertools::Itertools;
use zelus_syntax::ast::{self, Declaration, Name};

use crate::Checker;
use crate::annotations::TypeVariables;
use crate::index::Sort;
use crate::modules::{CONSTRUCTORS, FIELDS, TYPES, VALUES};
use crate::patterns::Binder;
use crate::scope::Local;
use crate::tree::{Definition, Expr, ExprKind, Global, GlobalBody, Kind, Pattern, PatternKind};
use crate::types::{Size, SizeOrigin, Type, TypeBody, TypeDeclaration, TypeId, TypeName};

impl Checker<'_> {
    pub(crate) fn declaration(&mut self, declaration: &Declaration) {
        if self.program.types.exhausted() {
            return;
        }
        self.local = Local { later: self.local.later.clone(), ..Local::default() };
        match declaration {
            Declaration::Open(name) => self.open(*name),
            Declaration::Type(declaration) => self.type_declaration(declaration),
            Declaration::Value(name, ty) => self.interface_value(*name, ty),
            Declaration::Definition(definition) => self.definition(definition),
        }
    }

    fn type_declaration(&mut self, written: &ast::TypeDeclaration) {
        self.distinct(written.parameters.iter().copied(), "these parameters");
        let mark = self.program.types.mark();
        let parameters = self.program.types.unknowns(written.parameters.len());
        let known =
            written.parameters.iter().map(|name| name.symbol).zip(parameters.clone()).collect();
        let variables = &mut TypeVariables { known, closed: true };
        let declaration = TypeDeclaration {
            name: written.name.symbol,
            parameters,
            body: TypeBody::Abstract,
            recursive: false,
        };
        let name = self.program.types.declarations.push(declaration);
        self.define(&TYPES, written.name, name);
        self.note(written.name, Sort::Type, None);

        let (mut body, parts) = self.type_body(name, &written.body, variables);
        let types = &mut self.program.types;
        let recursive = parts
            .into_iter()
            .any(|part| types.parts(part).into_iter().any(|inner| types.is(inner, name)));
        if recursive && matches!(body, TypeBody::Abbreviation(_)) {
            let title = format!("the abbreviation `{}` stands for itself", written.name.symbol);
            let help =
                "a recursive type needs a constructor, as in `type t = Leaf | Node of t * t`";
            self.report(Diagnostic::new(Class::TYPE, title).at(written.name.span).help(help));
            body = TypeBody::Abbreviation(TypeId::ERROR);
        }
        if !self.types_fit(mark, written.name) {
            body = TypeBody::Abbreviation(TypeId::ERROR);
        }
        let declaration = &mut self.program.types.declarations[name];
        // Constructors and fields are defined by now, and must keep their type.
        if !matches!(declaration.body, TypeBody::Variant(_) | TypeBody::Record(_)) {
            declaration.body = body;
        }
        declaration.recursive = recursive;
    }

    /// The body, and the types written in it.
    fn type_body(
        &mut self,
        name: TypeName,
        written: &ast::TypeBody,
        variables: &mut TypeVariables,
    ) -> (TypeBody, Vec<TypeId>) {
        let (body, parts) = match written {
            ast::TypeBody::Abstract => return (TypeBody::Abstract, Vec::new()),
            ast::TypeBody::Abbreviation(ty) => {
                let ty = self.written_type(ty, variables);
                return (TypeBody::Abbreviation(ty), vec![ty]);
            }
            ast::TypeBody::Variant(written) => {
                let mut constructors = Vec::new();
                for (constructor, arguments) in
                    written.iter().sorted_by_key(|(_, arguments)| !arguments.is_empty())
                {
                    self.define(&CONSTRUCTORS, *constructor, (name, constructors.len()));
                    self.note(*constructor, Sort::Constructor, None);
                    constructors
                        .push((constructor.symbol, self.written_types(arguments, variables)));
                }
                let parts =
                    constructors.iter().flat_map(|(_, arguments)| arguments.clone()).collect();
                (TypeBody::Variant(constructors.into()), parts)
            }
            ast::TypeBody::Record(written) => {
                let mut fields = Vec::new();
                for (field, ty) in written {
                    self.define(&FIELDS, *field, (name, fields.len()));
                    let ty = self.written_type(ty, variables);
                    self.note(*field, Sort::Field, Some(ty));
                    fields.push((field.symbol, ty));
                }
                let parts = fields.iter().map(|(_, ty)| *ty).collect();
                (TypeBody::Record(fields.into()), parts)
            }
        };
        self.program.types.declarations[name].body = body.clone();
        (body, parts)
    }

    fn interface_value(&mut self, name: Name, written: &ast::Type) {
        let mark = self.program.types.mark();
        let ty = self.annotation(written);
        let module = self.modules.current();
        let body = if module.standard { GlobalBody::Primitive } else { GlobalBody::External };
        let talks = ["print_", "prerr_", "read_", "exit"]
            .iter()
            .any(|start| name.symbol.starts_with(start));
        self.local.has_effect = !module.standard || module.name == "Random" || talks;
        let ty = if self.types_fit(mark, name) { ty } else { TypeId::ERROR };
        self.add_global(name, ty, None, body);
    }

    fn definition(&mut self, written: &ast::Definition) {
        self.local.name = Some(written.name.symbol);
        self.local.extent = Some(written.name.span.to(written.body.span));
        let mark = self.program.types.mark();
        let parameters = self.parameters(written);
        let body = self.infer(&written.body, written.kind);
        self.check_indexed();
        self.check_variables();
        self.check_generics();
        let mut ty = TypeId::ERROR;
        if self.types_fit(mark, written.name) {
            ty = self.signature(&parameters, written.kind, body.ty);
        }
        if !self.types_fit(mark, written.name) {
            ty = TypeId::ERROR;
        }
        if parameters.is_empty() && !self.is_value(&body) {
            self.program.types.weaken(ty);
        }
        let size = self.as_size(&body).filter(|_| parameters.is_empty());
        let variables = mem::take(&mut self.local.variables);
        variables.values().for_each(|variable| self.note_variable(variable));
        let definition =
            Definition { kind: written.kind, atomic: written.atomic, parameters, body, variables };
        self.add_global(written.name, ty, size, GlobalBody::Defined(definition));
    }

    fn parameters(&mut self, written: &ast::Definition) -> Vec<Pattern> {
        let mut parameters = Vec::new();
        let mut names = Vec::new();
        for (position, parameter) in written.parameters.iter().enumerate() {
            let is_last = position + 1 == written.parameters.len();
            let mut binder = Binder::binding(if is_last { written.kind } else { Kind::Static });
            let ty = self.program.types.unknown();
            parameters.push(self.total_pattern(parameter, ty, &mut binder));
            self.reveal(&binder.variables());
            names.extend(binder.names());
        }
        self.distinct(names, "these parameters");
        parameters
    }

    fn signature(&mut self, parameters: &[Pattern], mut kind: Kind, mut result: TypeId) -> TypeId {
        for parameter in parameters.iter().rev() {
            let mut binder = None;
            for variable in parameter.variables() {
                let variable = &self.local.variables[variable];
                let Some(size) =
                    variable.size.filter(|&size| self.program.types.mentions_size(result, size))
                else {
                    continue;
                };
                if matches!(*parameter.kind, PatternKind::Variable(_)) {
                    binder = Some(size);
                } else {
                    let title = format!(
                        "`{}` is a size in this definition's type, so it must be a parameter of its own",
                        variable.name
                    );
                    self.error(Class::TYPE, variable.span, title);
                }
            }
            result = self.program.types.add(Type::Function {
                kind,
                binder,
                parameter: parameter.ty,
                result,
            });
            kind = Kind::Static;
        }
        result
    }

    /// Whether a constant is built without computing, so that it may be polymorphic.
    fn is_value(&self, value: &Expr) -> bool {
        match &*value.kind {
            ExprKind::Literal(_) | ExprKind::Global(..) => true,
            ExprKind::Construct(_, arguments) => arguments.is_empty(),
            ExprKind::Tuple(members) => members.iter().all(|member| self.is_value(member)),
            ExprKind::Field(record, _) => self.is_value(record),
            _ => false,
        }
    }

    fn types_fit(&mut self, mark: TypeId, name: Name) -> bool {
        let fits = self.program.types.fit_since(mark);
        if !fits && !mem::replace(&mut self.local.too_large, true) {
            let title = format!("the types in `{}` are too large", name.symbol);
            let note = format!(
                "one type may have {} parts, and inference {} steps",
                limits::TYPE_SIZE,
                limits::TYPE_STEPS
            );
            self.report(Diagnostic::limit(title, name.span).note(note));
        }
        fits
    }

    fn add_global(&mut self, name: Name, ty: TypeId, mut size: Option<Size>, body: GlobalBody) {
        let id = self.program.globals.next_key();
        let types = &mut self.program.types;
        if size.is_none() && types.is(ty, TypeName::INT) {
            size = Some(Size::named(
                types.sizes.push(SizeOrigin { name: name.symbol, global: Some(id) }),
            ));
        }
        self.program.globals.push(Global {
            is_standard: self.modules.current().standard,
            module: self.modules.current().name,
            name: name.symbol,
            span: name.span,
            ty,
            generics: types.generics(ty),
            size,
            has_effect: self.local.has_effect,
            is_used: false,
            body: if self.local.rejected { GlobalBody::Rejected } else { body },
        });
        let (mut sort, mut result) = (Sort::Constant, ty);
        while let Type::Function { kind, result: inner, .. } = *self.program.types.get(result) {
            (sort, result) = (Sort::Function(kind), inner);
        }
        self.note(name, sort, Some(ty));
        self.define(&VALUES, name, id);
        if self.modules.in_root() {
            self.program.top.push(id);
        }
    }
}
