//! Reads and writes the places of a function: its variables, records and arrays.

use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value, types};
use hemiola_machine::{Atom, Local, Memory, Operand, Place, Scalar};

use super::function::{Translator, WORD, register};

impl Translator<'_, '_> {
    pub fn operand(&mut self, operand: Operand) -> Value {
        match operand {
            // Cranelift would make a scalar anew at each use, through an integer register.
            Atom::Constant(constant) if constant.scalar == Scalar::Float && constant.bits != 0 => {
                let pooled = self
                    .builder
                    .func
                    .dfg
                    .constants
                    .insert(u128::from(constant.bits).to_le_bytes()[..].into());
                let vector = self.builder.ins().vconst(types::F64X2, pooled);
                self.builder.ins().extractlane(vector, 0)
            }
            Atom::Constant(constant) if constant.scalar == Scalar::Float => {
                self.builder.ins().f64const(f64::from_bits(constant.bits))
            }
            Atom::Constant(constant) => {
                self.builder.ins().iconst(register(constant.scalar), constant.bits.cast_signed())
            }
            Atom::Variable(local) if let Some(address) = self.shared(local) => {
                self.load(address, self.body.locals[local].1, MemFlagsData::trusted())
            }
            Atom::Variable(local) => self
                .variables
                .get(&local)
                .map_or_else(|| self.values[&local], |&variable| self.builder.use_var(variable)),
        }
    }

    pub fn assign(&mut self, target: Local, value: Value) {
        match (self.shared(target), self.variables.get(&target)) {
            (Some(address), _) => self.store_value(address, value),
            (None, Some(&variable)) => self.builder.def_var(variable, value),
            (None, None) => _ = self.values.insert(target, value),
        }
    }

    /// Where a local is kept, if other parts of the function use it too.
    pub(super) fn shared(&self, local: Local) -> Option<(Value, i32)> {
        self.frame.parts.shared[local].map(|offset| (self.bases[3], (offset as i64 * WORD) as i32))
    }

    /// A pointer and an offset in bytes, for `base[offset + stride * index]`.
    pub(super) fn element(
        &mut self,
        base: Value,
        offset: usize,
        stride: usize,
        index: Operand,
    ) -> (Value, i32) {
        let bytes = |words: usize| words as i64 * WORD;
        if let Some(index) = index.constant() {
            // Out of range, it is on a path that is never taken.
            return (
                base,
                bytes(offset).wrapping_add(bytes(stride).wrapping_mul(index.bits.cast_signed()))
                    as i32,
            );
        }
        let index = self.operand(index);
        let scaled = self.builder.ins().imul_imm_s(index, bytes(stride));
        (self.builder.ins().iadd(base, scaled), bytes(offset) as i32)
    }

    pub fn address(&mut self, place: Place) -> (Value, i32) {
        let [state, input, output, scratch] = self.bases;
        let (base, offset) = match place.memory {
            Memory::Field(at) => (state, self.layout.states[self.machine].fields[at]),
            Memory::Input(at) => (input, self.frame.inputs[at]),
            Memory::Output(at) => (output, self.frame.outputs[at]),
            Memory::Array(at) => (scratch, self.frame.arrays[at]),
            Memory::Global(at) => (scratch, self.layout.globals[at]),
        };
        self.element(base, offset, 1, place.index)
    }

    pub fn load(
        &mut self,
        (pointer, offset): (Value, i32),
        scalar: Scalar,
        flags: MemFlagsData,
    ) -> Value {
        if scalar != Scalar::Bool {
            return self.builder.ins().load(register(scalar), flags, pointer, offset);
        }
        let word = self.builder.ins().load(types::I64, flags, pointer, offset);
        self.builder.ins().ireduce(types::I8, word)
    }

    pub(super) fn store(&mut self, address: (Value, i32), operand: Operand) {
        let value = self.operand(operand);
        self.store_value(address, value);
    }

    fn store_value(&mut self, (pointer, offset): (Value, i32), mut value: Value) {
        if self.builder.func.dfg.value_type(value) == types::I8 {
            value = self.builder.ins().uextend(types::I64, value);
        }
        self.builder.ins().store(MemFlagsData::trusted(), value, pointer, offset);
    }

    /// The bits of any scalar.
    pub fn word(&mut self, operand: Operand) -> Value {
        let value = self.operand(operand);
        match self.body.scalar(operand) {
            Scalar::Bool => self.builder.ins().uextend(types::I64, value),
            Scalar::Float => self.builder.ins().bitcast(types::I64, MemFlagsData::new(), value),
            Scalar::Int | Scalar::Tag(_) | Scalar::Handle => value,
        }
    }
}
