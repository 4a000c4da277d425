//! `forall`, with its inputs, outputs and accumulators.

use hemiola_source::{Class, Diagnostic, Span};
use itertools::Itertools;
use zelus_syntax::ast::{self, Index, Name};

use crate::Checker;
use crate::equations::{Group, single};
use crate::scope::Fence;
use crate::tree::*;
use crate::types::{Size, TypeId, TypePrinter};

/// What the header of a loop says, checked outside the loop.
#[derive(Default)]
struct Header {
    count: Option<Size>,
    ranges: Vec<(Name, Size)>,
    inputs: Vec<(Name, TypeId, Expr)>,
    outputs: Vec<(Name, TypeId, Var)>,
    accumulators: Vec<(Name, Var, Expr)>,
}

impl Checker<'_> {
    pub(crate) fn forall(&mut self, written: &ast::Forall, span: Span, context: Kind) -> Group {
        let header = self.header(written, span, context);
        let forall =
            self.fenced(Fence::Loop, |this| this.loop_body(header, &written.body, span, context));

        let mut defined: Defined = forall.body.defined.clone();
        defined.retain(|(_, facet), _| *facet == Facet::Sum);
        for &(element, array) in &forall.outputs {
            let inner = &self.local.variables[element];
            let (facets, flows, reads_last) = (inner.facets.clone(), inner.flows, inner.reads_last);
            if facets.is_empty() && !self.local.rejected {
                self.error(
                    Class::NAME,
                    inner.span,
                    format!("the loop does not define its element `{}`", inner.name),
                );
            }
            for (facet, span) in facets {
                defined.extend(self.defines(array, facet, span));
            }
            let outer = &mut self.local.variables[array];
            outer.flows |= flows;
            outer.reads_last = outer.reads_last.or(reads_last);
        }
        for accumulator in &forall.accumulators {
            self.local.variables[accumulator.outer].flows |= context == Kind::Continuous;
            defined.extend(self.defines(
                accumulator.outer,
                Facet::Value,
                self.local.variables[accumulator.inner].span,
            ));
        }
        single(EquationKind::Forall(forall), span, defined)
    }

    fn header(&mut self, written: &ast::Forall, span: Span, context: Kind) -> Header {
        let accumulators = written.accumulators.iter().map(|(name, _)| *name);
        let inner = written.indices.iter().map(
            |(Index::Range(name, ..)
             | Index::Input(name, _)
             | Index::Output { element: name, .. })| *name,
        );
        let arrays = written.indices.iter().filter_map(|index| {
            if let Index::Output { array, .. } = index { Some(*array) } else { None }
        });
        self.distinct(inner.chain(accumulators.clone()), "this loop");
        self.distinct(arrays.chain(accumulators.unique_by(|name| name.symbol)), "this loop");
        if !matches!(written.indices[0], Index::Range(..)) {
            self.report(
                Diagnostic::new(Class::TYPE, "a loop must start with a range")
                    .at(span)
                    .help("write `forall i in 0 .. (n - 1), …`"),
            );
        }

        let mut header = Header::default();
        for index in &written.indices {
            let element = self.program.types.unknown();
            let ty = header
                .count
                .clone()
                .map_or(TypeId::ERROR, |count| self.program.types.array(element, count));
            match index {
                Index::Range(name, first, last) => self.range(*name, first, last, &mut header),
                Index::Input(name, array) => {
                    let inner = if context == Kind::Static { context } else { Kind::Any };
                    header.inputs.push((*name, element, self.expression(array, inner, ty)));
                }
                Index::Output { element: name, array } => {
                    let variable = self.written(*array, false);
                    self.expect(array.span, ty, self.local.variables[variable].ty);
                    header.outputs.push((*name, element, variable));
                }
            }
        }
        for (name, first) in &written.accumulators {
            let outer = self.written(*name, false);
            header.accumulators.push((
                *name,
                outer,
                self.expression(first, context, self.local.variables[outer].ty),
            ));
        }
        header
    }

    fn range(&mut self, name: Name, first: &ast::Expr, last: &ast::Expr, header: &mut Header) {
        let bounds = self.size(first).zip(self.size(last));
        self.local.rejected |= bounds.is_none();
        let count = bounds.as_ref().map(|(first, last)| first.count_to(last));
        if let Some((count, earlier)) =
            count.as_ref().zip(header.count.as_ref()).filter(|(count, earlier)| count != earlier)
        {
            let printer = TypePrinter::new(&self.program.types);
            let title = format!(
                "this range has `{}` values, but the first has `{}`",
                printer.size(count),
                printer.size(earlier)
            );
            self.error(Class::TYPE, first.span.to(last.span), title);
        }
        header.count = header.count.take().or(count);
        header.ranges.push((name, bounds.unwrap_or_default().0));
    }

    fn loop_body(
        &mut self,
        header: Header,
        body: &ast::Block,
        span: Span,
        context: Kind,
    ) -> Forall {
        let inner = |this: &mut Self, name: Name, ty, origin, visible| {
            let variable = this.variable(name, ty, origin, context);
            if origin != Origin::Index {
                this.local.writable.bind(name.symbol, variable);
            }
            if visible {
                this.reveal(&[variable]);
            }
            variable
        };
        let ranges = header
            .ranges
            .into_iter()
            .map(|(name, first)| (inner(self, name, TypeId::INT, Origin::Index, true), first))
            .collect();
        let inputs = header
            .inputs
            .into_iter()
            .map(|(name, ty, array)| (inner(self, name, ty, Origin::Index, true), array))
            .collect();
        let outputs = header
            .outputs
            .into_iter()
            .map(|(name, ty, array)| (inner(self, name, ty, Origin::Element(array), true), array))
            .collect();
        let accumulator = |(name, outer, first): (Name, Var, Expr)| {
            let (ty, visible) = (
                self.local.variables[outer].ty,
                self.local.readable.get(name.symbol) == Some(outer),
            );
            Accumulator { inner: inner(self, name, ty, Origin::Accumulator, visible), outer, first }
        };
        let accumulators = header.accumulators.into_iter().map(accumulator).collect();
        let body = self.block(body, context, span);
        Forall {
            count: header.count.unwrap_or_default(),
            ranges,
            inputs,
            outputs,
            accumulators,
            body,
        }
    }
}
