//! Translates one operation.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{AbiParam, InstBuilder, MemFlagsData, Signature, Type, Value, types};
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
        if operands.first().is_some_and(|&operand| self.body.scalar(operand) == Scalar::Float)
            && let Some(value) = self.on_floats(operator, &values)
        {
            return Ok(value);
        }
        let (int, float) = (self.c_type(Scalar::Int), self.c_type(Scalar::Float));
        let ins = self.builder.ins();
        Ok(match (operator, &values[..]) {
            (Copy, &[a]) => a,
            (Select, &[condition, a, b]) => ins.select(condition, a, b),
            (Not, &[a]) => ins.icmp_imm_u(IntCC::Equal, a, 0),
            (And, &[a, b]) => ins.band(a, b),
            (Or, &[a, b]) => ins.bor(a, b),
            (Xor, &[a, b]) => ins.bxor(a, b),
            (Negate, &[a]) => ins.ineg(a),
            (Add, &[a, b]) => ins.iadd(a, b),
            (Subtract, &[a, b]) => ins.isub(a, b),
            (Multiply, &[a, b]) => ins.imul(a, b),
            (Divide | Remainder, &[a, b]) => self.divide(operator, a, b, operands[1]),
            (Equal, &[a, b]) => ins.icmp(IntCC::Equal, a, b),
            (Less, &[a, b]) => ins.icmp(IntCC::SignedLessThan, a, b),
            (LessOrEqual, &[a, b]) => ins.icmp(IntCC::SignedLessThanOrEqual, a, b),
            (ShiftLeft | ShiftRight | ShiftRightSigned, &[a, b]) => {
                let a = self.convert(a, int);
                match operator {
                    ShiftLeft => self.builder.ins().ishl(a, b),
                    ShiftRight => self.builder.ins().ushr(a, b),
                    _ => self.builder.ins().sshr(a, b),
                }
            }
            (ToFloat, &[a]) => ins.fcvt_from_sint(float, a),
            (ToInt, &[a]) => ins.fcvt_to_sint_sat(int, a),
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
                let parameters: Vec<Type> =
                    external.parameters.iter().map(|&scalar| self.c_type(scalar)).collect();
                self.call_c(
                    &external.name,
                    &parameters,
                    external.result.map(|scalar| self.c_type(scalar)),
                    &values,
                )?
            }
            _ => return Err(format!("{operator:?} cannot take {} operands", values.len()).into()),
        })
    }

    /// The operations that take floats and pairs of them alike.
    pub fn on_floats(&mut self, operator: Operator, values: &[Value]) -> Option<Value> {
        use Operator::*;
        let ins = self.builder.ins();
        Some(match (operator, values) {
            (Copy, &[a]) => a,
            (Negate, &[a]) => ins.fneg(a),
            (Add, &[a, b]) => ins.fadd(a, b),
            (Subtract, &[a, b]) => ins.fsub(a, b),
            (Multiply, &[a, b]) => ins.fmul(a, b),
            (Divide, &[a, b]) => ins.fdiv(a, b),
            (Equal, &[a, b]) => ins.fcmp(FloatCC::Equal, a, b),
            (Less, &[a, b]) => ins.fcmp(FloatCC::LessThan, a, b),
            (LessOrEqual, &[a, b]) => ins.fcmp(FloatCC::LessThanOrEqual, a, b),
            (Math(self::Math::Fabs), &[a]) => ins.fabs(a),
            (Math(self::Math::Sqrt), &[a]) => ins.sqrt(a),
            _ => return None,
        })
    }

    /// The type of a scalar at the model's widths.
    fn c_type(&self, scalar: Scalar) -> Type {
        match scalar {
            Scalar::Int => self.program.widths.int.pick(types::I32, types::I64),
            Scalar::Float => self.program.widths.float.pick(types::F32, types::F64),
            other => register(other),
        }
    }

    fn convert(&mut self, value: Value, wanted: Type) -> Value {
        match (self.builder.func.dfg.value_type(value), wanted) {
            (types::I64, types::I32) => self.builder.ins().ireduce(wanted, value),
            (types::I32, types::I64) => self.builder.ins().sextend(wanted, value),
            (types::F64, types::F32) => self.builder.ins().fdemote(wanted, value),
            (types::F32, types::F64) => self.builder.ins().fpromote(wanted, value),
            _ => value,
        }
    }

    /// A result of either width, as a wide register holds the narrow number.
    pub fn narrow(&mut self, value: Value, scalar: Scalar) -> Value {
        let narrow = self.convert(value, self.c_type(scalar));
        self.convert(narrow, register(scalar))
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
            Math::Floor => ins.floor(values[0]),
            Math::Ceil => ins.ceil(values[0]),
            Math::Trunc => ins.trunc(values[0]),
            Math::Copysign => ins.fcopysign(values[0], values[1]),
            _ => {
                let float = self.c_type(Scalar::Float);
                let parameters: Vec<Type> = function
                    .parameters()
                    .iter()
                    .map(|&scalar| if scalar == Scalar::Float { float } else { types::I64 })
                    .collect();
                let name = function.name() + self.program.widths.float.pick("f", "");
                self.call_c(&name, &parameters, Some(float), values)?
            }
        })
    }

    fn signature(&self, parameters: &[Type], result: Option<Type>) -> Signature {
        let parameter =
            |&ty: &Type| if ty == types::I8 { AbiParam::new(ty).uext() } else { AbiParam::new(ty) };
        Signature {
            params: parameters.iter().map(parameter).collect(),
            returns: result.iter().map(parameter).collect(),
            ..self.module.make_signature()
        }
    }

    fn call_c(
        &mut self,
        name: &str,
        parameters: &[Type],
        result: Option<Type>,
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
        let arguments: Vec<Value> =
            arguments.iter().zip(parameters).map(|(&value, &ty)| self.convert(value, ty)).collect();
        let call = self.builder.ins().call(self.imports[name], &arguments);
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
        let mut signature = self.signature(&[types::I64; 5], Some(types::I8));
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
