//! Written types and sizes.

use hemiola_source::{Class, Diagnostic, Symbol};
use zelus_syntax::ast::{self, Path, SizeTerm, TypeKind};

use crate::Checker;
use crate::modules::TYPES;
use crate::tree::{Expr, ExprKind, Kind, Literal, Origin};
use crate::types::{Size, Type, TypeBody, TypeId};

/// The type variables of one annotation or declaration.
#[derive(Default)]
pub(crate) struct TypeVariables {
    pub known: Vec<(Symbol, TypeId)>,
    /// A declaration has only its parameters.
    pub closed: bool,
}

impl Checker<'_> {
    pub(crate) fn annotation(&mut self, written: &ast::Type) -> TypeId {
        self.written_type(written, &mut TypeVariables::default())
    }

    pub(crate) fn written_types(
        &mut self,
        written: &[ast::Type],
        variables: &mut TypeVariables,
    ) -> Vec<TypeId> {
        written.iter().map(|each| self.written_type(each, variables)).collect()
    }

    pub(crate) fn written_type(
        &mut self,
        written: &ast::Type,
        variables: &mut TypeVariables,
    ) -> TypeId {
        match &*written.kind {
            TypeKind::Variable(name) => {
                match variables.known.iter().find(|(other, _)| *other == name.symbol) {
                    Some((_, ty)) => *ty,
                    None if variables.closed => {
                        self.error(
                            Class::TYPE,
                            written.span,
                            format!("`'{}` is not a parameter of this type", name.symbol),
                        );
                        TypeId::ERROR
                    }
                    None => {
                        let ty = self.program.types.unknown();
                        variables.known.push((name.symbol, ty));
                        ty
                    }
                }
            }
            TypeKind::Named(path, arguments) => {
                let arguments = self.written_types(arguments, variables);
                self.applied(path, arguments)
            }
            TypeKind::Tuple(members) => {
                let members = self.written_types(members, variables);
                self.program.types.add(Type::Tuple(members.into()))
            }
            TypeKind::Array(element, size) => {
                let element = self.written_type(element, variables);
                self.written_size(size)
                    .map_or(TypeId::ERROR, |size| self.program.types.array(element, size))
            }
            TypeKind::Function { kind, binder, parameter, result } => self.scoped(|this| {
                let parameter = this.written_type(parameter, variables);
                let variable =
                    binder.map(|name| this.variable(name, parameter, Origin::Bound, Kind::Static));
                this.reveal(variable.as_slice());
                let result = this.written_type(result, variables);
                let binder = variable.and_then(|variable| this.local.variables[variable].size);
                let binder = binder.filter(|&name| this.program.types.mentions_size(result, name));
                this.program.types.add(Type::Function { kind: *kind, binder, parameter, result })
            }),
        }
    }

    fn applied(&mut self, path: &Path, arguments: Vec<TypeId>) -> TypeId {
        let Some(name) = self.lookup(&TYPES, path) else {
            return TypeId::ERROR;
        };
        let declaration = &self.program.types.declarations[name];
        let parameters = declaration.parameters.clone();
        if parameters.len() != arguments.len() {
            let title = format!(
                "the type `{}` {}",
                declaration.name,
                takes(parameters.len(), arguments.len())
            );
            self.error(Class::TYPE, path.span(), title);
            return TypeId::ERROR;
        }
        match declaration.body {
            TypeBody::Abbreviation(ty) => {
                self.program.types.instantiate(ty, &parameters, &arguments)
            }
            _ => self.program.types.named(name, arguments),
        }
    }

    pub(crate) fn written_size(&mut self, size: &ast::Size) -> Option<Size> {
        size.iter().try_fold(Size::default(), |sum, (sign, term)| {
            let term = match term {
                SizeTerm::Int(value) => Size::constant(*value),
                SizeTerm::Path(path) => {
                    self.size(&ast::Expr::new(ast::ExprKind::Path(*path), path.span()))?
                }
            };
            Some(sum.plus(*sign, &term))
        })
    }

    pub(crate) fn size(&mut self, written: &ast::Expr) -> Option<Size> {
        let errors = self.diagnostics.len();
        let checked = self.expression(written, Kind::Static, TypeId::INT);
        self.demand_size(&checked, errors)
    }

    /// `errors` is the number of diagnostics before `value` was checked.
    pub(crate) fn demand_size(&mut self, value: &Expr, errors: usize) -> Option<Size> {
        let size = self.as_size(value);
        if size.is_none()
            && self.diagnostics.len() == errors
            && !matches!(*value.kind, ExprKind::Rejected)
        {
            self.report(Diagnostic::new(Class::TYPE, "this must be a size").at(value.span).help(
                "a size is an integer, a global constant, a static parameter, or a sum, difference or multiple of sizes",
            ));
        }
        size
    }

    pub(crate) fn as_size(&self, value: &Expr) -> Option<Size> {
        match &*value.kind {
            ExprKind::Literal(Literal::Int(value)) => Some(Size::constant(*value)),
            ExprKind::Variable(variable) => self.local.variables[*variable].size.map(Size::named),
            ExprKind::Global(global, _) => self.program.globals[*global].size.clone(),
            ExprKind::Apply(function, arguments) => {
                let ([(_, left), (_, right)], operator) =
                    (&arguments[..], self.primitive_name(function)?)
                else {
                    return None;
                };
                let (left, right) = (self.as_size(left)?, self.as_size(right)?);
                match operator {
                    "+" => Some(left.plus(1, &right)),
                    "-" => Some(left.plus(-1, &right)),
                    "*" if left.terms.is_empty() => {
                        Some(Size::default().plus(left.constant, &right))
                    }
                    "*" if right.terms.is_empty() => {
                        Some(Size::default().plus(right.constant, &left))
                    }
                    _ => None,
                }
            }
            _ => None,
        }
    }
}

pub(crate) fn takes(wanted: usize, given: usize) -> String {
    let plural = if wanted == 1 { "" } else { "s" };
    format!("takes {wanted} argument{plural}, but has {given} here")
}
