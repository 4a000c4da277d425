//! The forms that make arrays and take them apart.

use hemiola_source::{Class, Diagnostic, Span};
use zelus_syntax::ast::{self, ExprKind as Written};

use crate::Checker;
use crate::expressions::Typed;
use crate::tree::{Expr, ExprKind, Kind};
use crate::types::{Size, Type, TypeId};

impl Checker<'_> {
    pub(crate) fn array_form(&mut self, written: &Written, context: Kind) -> Typed {
        match written {
            Written::Array(members) => {
                let element = self.program.types.unknown();
                let ty = self.program.types.array(element, Size::constant(members.len() as i64));
                Some((
                    ExprKind::Array(self.members(
                        members.iter(),
                        &vec![element; members.len()],
                        context,
                    )),
                    ty,
                ))
            }
            Written::Element(array, index) => {
                let (array, element) = self.indexed(array, context);
                Some((
                    ExprKind::Element(array, self.expression(index, context, TypeId::INT)),
                    element,
                ))
            }
            Written::Update { array, index, element } => {
                let (array, element_type) = self.indexed(array, context);
                let (ty, index) = (array.ty, self.expression(index, context, TypeId::INT));
                Some((
                    ExprKind::Update {
                        array,
                        index,
                        element: self.expression(element, context, element_type),
                    },
                    ty,
                ))
            }
            Written::Slice(array, first, last) => {
                let (array, element) = self.indexed(array, context);
                let (first, last) = self.written_size(first).zip(self.written_size(last))?;
                let ty = self.program.types.array(element, first.count_to(&last));
                Some((ExprKind::Slice(array, first), ty))
            }
            Written::Concatenate(left, right) => {
                let (left, right) = (self.infer(left, context), self.infer(right, context));
                let ((element, length), (other, more)) = self
                    .known_array(left.span, left.ty)
                    .zip(self.known_array(right.span, right.ty))?;
                self.expect(right.span, other, element);
                Some((
                    ExprKind::Concatenate(left, right),
                    self.program.types.array(element, length.plus(1, &more)),
                ))
            }
            _ => None,
        }
    }

    /// An array and the type of its elements. A later equation may be what shows that it is one.
    fn indexed(&mut self, written: &ast::Expr, context: Kind) -> (Expr, TypeId) {
        let array = self.infer(written, context);
        if self.program.types.is_unknown(array.ty) {
            let element = self.program.types.unknown();
            self.local.indexed.push((array.span, array.ty, element));
            return (array, element);
        }
        let element =
            self.known_array(array.span, array.ty).map_or(TypeId::ERROR, |(element, _)| element);
        (array, element)
    }

    pub(crate) fn check_indexed(&mut self) {
        for (span, array, expected) in std::mem::take(&mut self.local.indexed) {
            match self.known_array(span, array) {
                Some((element, _)) => self.expect(span, element, expected),
                None => {
                    self.expect(span, TypeId::ERROR, array)
                        && self.expect(span, TypeId::ERROR, expected)
                }
            };
        }
    }

    fn known_array(&mut self, span: Span, ty: TypeId) -> Option<(TypeId, Size)> {
        let error = match self.program.types.get(ty) {
            Type::Array(element, size) => return Some((*element, Size::clone(size))),
            Type::Error => return None,
            Type::Unknown { .. } => {
                Diagnostic::new(Class::TYPE, "the size of this array is not known here")
                    .help("give its type, as in `(a : float[n])`")
            }
            _ => Diagnostic::new(
                Class::TYPE,
                format!("expected an array, found `{}`", self.show(ty)),
            ),
        };
        self.report(error.at(span));
        None
    }
}
