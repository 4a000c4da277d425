//! The functions of a user's interface, which are written in C.

use hemiola_flow::Atom;
use hemiola_machine::{External, Operator, Scalar};
use hemiola_model::Shape;
use zelus_typing::tree::Kind;
use zelus_typing::types::{Type, TypeId, TypeName, Types};

use crate::calls::arrows;
use crate::value::{Closure, Value};
use crate::{Lowerer, Result, unsupported};

impl Lowerer<'_> {
    pub fn external(&mut self, closure: &Closure, shape: &Shape) -> Result<Value> {
        let (global, span) = (&self.program.globals[closure.global], self.build.span);
        let arrows = arrows(&self.program.types, global.ty);
        let refuse = |why: &str| {
            let help = "a C function is named with letters, digits and `_`, takes `int`, `float`, `bool` and `unit` or tuples of them, gives one of these, and has no memory";
            Err(unsupported(format!("`{}` cannot be a C function: {why}", global.name), span, help))
        };
        if arrows.iter().any(|(kind, ..)| matches!(kind, Kind::Discrete | Kind::Continuous)) {
            return refuse("it is a node");
        }
        if !global.name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
            return refuse("C does not allow its name");
        }
        let types = &self.program.types;
        let result = arrows[arrows.len() - 1].2;
        if !arrows.iter().all(|(_, parameter, _)| is_plain(types, *parameter))
            || !is_plain(types, result)
            || matches!(types.get(result), Type::Tuple(_))
        {
            return refuse("C has no such type");
        }
        let operands: Vec<Atom> = closure
            .arguments
            .iter()
            .flat_map(Value::leaves)
            .map(|leaf| self.read(leaf, &[]))
            .collect();
        let result = Value::zero(shape).leaves().first().map(|leaf| leaf.scalar);
        let external = External {
            name: global.name,
            parameters: operands.iter().map(|&operand| self.scalar(operand)).collect(),
            result,
            span,
        };
        let id = *self
            .external_ids
            .entry(closure.global)
            .or_insert_with(|| self.externals.push(external));
        let has_effect = arrows.iter().any(|(kind, ..)| *kind == Kind::Stateless);
        let value = self.call_host(
            Operator::External(id, has_effect),
            &operands,
            result.unwrap_or(Scalar::Bool),
        );
        Ok(if result.is_some() { self.value(value) } else { Value::unit() })
    }
}

fn is_plain(types: &Types, ty: TypeId) -> bool {
    match types.get(ty) {
        Type::Tuple(members) => members.iter().all(|&member| is_plain(types, member)),
        _ => [TypeName::INT, TypeName::FLOAT, TypeName::BOOL, TypeName::UNIT]
            .into_iter()
            .any(|name| types.is(ty, name)),
    }
}
