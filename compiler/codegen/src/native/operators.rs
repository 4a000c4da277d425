//! Translates one operation.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{AbiParam, InstBuilder, MemFlagsData, Signature, Value, types};
use cranelift_entity::EntityRef;
use cranelift_frontend::FunctionBuilder;
use cranelift_module::Linkage;
use hemiola_machine::{FaultId, Math, Operand, Operator, Scalar};
use hemiola_model::{Context, Service};

use super::Error;
use super::function::{Translator, leave_if, register};

const VALUE: i32 = offset_of!(Context, value) as i32;

fn status(builder: &mut FunctionBuilder, fault: FaultId) -> Value {
    builder.ins().iconst(types::I32, fault.index() as i64 + 1)
}

impl Translator<'_, '_> {
    pub fn compute(
        &mut self,
        operator: Operator,
        operands: &[Operand],
        result: Scalar,
    ) -> Result<Value, Error> {
        use Operator::*;
        let values: Vec<Value> = operands.iter().map(|&operand| self.operand(operand)).collect();
        let on_floats =
            operands.first().is_some_and(|&operand| self.body.scalar(operand) == Scalar::Float);
        let ins = self.builder.ins();
        Ok(match (operator, &values[..]) {
            (Copy, &[a]) => a,
            (Select, &[condition, a, b]) => ins.select(condition, a, b),
            (Not, &[a]) => ins.icmp_imm_u(IntCC::Equal, a, 0),
            (And, &[a, b]) => ins.band(a, b),
            (Or, &[a, b]) => ins.bor(a, b),
            (Xor, &[a, b]) => ins.bxor(a, b),
            (Negate, &[a]) if on_floats => ins.fneg(a),
            (Add, &[a, b]) if on_floats => ins.fadd(a, b),
            (Subtract, &[a, b]) if on_floats => ins.fsub(a, b),
            (Multiply, &[a, b]) if on_floats => ins.fmul(a, b),
            (Divide, &[a, b]) if on_floats => ins.fdiv(a, b),
            (Equal, &[a, b]) if on_floats => ins.fcmp(FloatCC::Equal, a, b),
            (Less, &[a, b]) if on_floats => ins.fcmp(FloatCC::LessThan, a, b),
            (LessOrEqual, &[a, b]) if on_floats => ins.fcmp(FloatCC::LessThanOrEqual, a, b),
            (Negate, &[a]) => ins.ineg(a),
            (Add, &[a, b]) => ins.iadd(a, b),
            (Subtract, &[a, b]) => ins.isub(a, b),
            (Multiply, &[a, b]) => ins.imul(a, b),
            (Divide | Remainder, &[a, b]) => self.divide(operator, a, b, operands[1]),
            (Equal, &[a, b]) => ins.icmp(IntCC::Equal, a, b),
            (Less, &[a, b]) => ins.icmp(IntCC::SignedLessThan, a, b),
            (LessOrEqual, &[a, b]) => ins.icmp(IntCC::SignedLessThanOrEqual, a, b),
            (ShiftLeft, &[a, b]) => ins.ishl(a, b),
            (ShiftRight, &[a, b]) => ins.ushr(a, b),
            (ShiftRightSigned, &[a, b]) => ins.sshr(a, b),
            (ToFloat, &[a]) => ins.fcvt_from_sint(types::F64, a),
            (ToInt, &[a]) => ins.fcvt_to_sint_sat(types::I64, a),
            (Math(function), _) => self.math(function, &values)?,
            (Check(fault), &[passes, value]) => {
                let (failed, context) = (ins.icmp_imm_u(IntCC::Equal, passes, 0), self.context);
                leave_if(self.builder, failed, |builder| {
                    builder.ins().store(MemFlagsData::trusted(), value, context, VALUE);
                    status(builder, fault)
                });
                value
            }
            (Service(service, fault), _) => self.service(service, fault, operands, result),
            (External(id, _), _) => {
                let external = &self.program.externals[id];
                self.call_c(&external.name, &external.parameters, external.result, &values)?
            }
            _ => return Err(format!("{operator:?} cannot take {} operands", values.len()).into()),
        })
    }

    /// The processor would trap on a divisor of 0, and on the least integer over -1.
    fn divide(&mut self, operator: Operator, a: Value, b: Value, divisor: Operand) -> Value {
        let divide = |builder: &mut FunctionBuilder, b| {
            if operator == Operator::Divide {
                builder.ins().sdiv(a, b)
            } else {
                builder.ins().srem(a, b)
            }
        };
        if divisor.constant().is_some_and(|divisor| !matches!(divisor.bits.cast_signed(), 0 | -1)) {
            return divide(self.builder, b);
        }
        let (shifted, one) =
            (self.builder.ins().iadd_imm_u(b, 1), self.builder.ins().iconst(types::I64, 1));
        let is_special = self.builder.ins().icmp_imm_u(IntCC::UnsignedLessThanOrEqual, shifted, 1);
        let safe = self.builder.ins().select(is_special, one, b);
        let result = divide(self.builder, safe);
        // Over 1 the result is `a` or 0. Times 0 or -1, that is right for both special divisors.
        let factor = self.builder.ins().select(is_special, b, one);
        self.builder.ins().imul(result, factor)
    }

    fn math(&mut self, function: Math, values: &[Value]) -> Result<Value, Error> {
        let ins = self.builder.ins();
        Ok(match function {
            Math::Fabs => ins.fabs(values[0]),
            Math::Sqrt => ins.sqrt(values[0]),
            Math::Floor => ins.floor(values[0]),
            Math::Ceil => ins.ceil(values[0]),
            Math::Trunc => ins.trunc(values[0]),
            Math::Copysign => ins.fcopysign(values[0], values[1]),
            _ => {
                self.call_c(&function.name(), function.parameters(), Some(Scalar::Float), values)?
            }
        })
    }

    fn signature(&self, parameters: &[Scalar], result: Option<Scalar>) -> Signature {
        let parameter = |&scalar: &Scalar| {
            if scalar == Scalar::Bool {
                AbiParam::new(types::I8).uext()
            } else {
                AbiParam::new(register(scalar))
            }
        };
        Signature {
            params: parameters.iter().map(parameter).collect(),
            returns: result.iter().map(parameter).collect(),
            ..self.module.make_signature()
        }
    }

    fn call_c(
        &mut self,
        name: &str,
        parameters: &[Scalar],
        result: Option<Scalar>,
        arguments: &[Value],
    ) -> Result<Value, Error> {
        if !self.imports.contains_key(name) {
            let id = self.module.declare_function(
                name,
                Linkage::Import,
                &self.signature(parameters, result),
            )?;
            self.imports
                .insert(name.to_owned(), self.module.declare_func_in_func(id, self.builder.func));
        }
        let call = self.builder.ins().call(self.imports[name], arguments);
        let result = self.builder.inst_results(call).first().copied();
        Ok(result.unwrap_or_else(|| self.operand(Operand::of(false))))
    }

    fn service(
        &mut self,
        service: Service,
        fault: Option<FaultId>,
        operands: &[Operand],
        result: Scalar,
    ) -> Value {
        let mut signature = self.signature(&[Scalar::Int; 5], Some(Scalar::Bool));
        signature.params[1] = AbiParam::new(types::I32).uext();
        let signature = self.builder.import_signature(signature);
        let mut arguments =
            vec![self.context, self.builder.ins().iconst(types::I32, service as i64)];
        arguments.extend(
            (0..3).map(|at| self.word(operands.get(at).copied().unwrap_or(Operand::of(0)))),
        );
        let host = self.builder.ins().load(
            types::I64,
            MemFlagsData::trusted(),
            self.context,
            offset_of!(Context, service) as i32,
        );
        let call = self.builder.ins().call_indirect(signature, host, &arguments);
        if let Some(fault) = fault {
            let failed = self.builder.inst_results(call)[0];
            leave_if(self.builder, failed, |builder| status(builder, fault));
        }
        self.load((self.context, VALUE), result, MemFlagsData::trusted())
    }
}
