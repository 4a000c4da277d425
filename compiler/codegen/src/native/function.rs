//! Translates the statements of one function.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{
    Block, BlockArg, FuncRef, InstBuilder, MemFlagsData, Type, Value, types,
};
use cranelift_frontend::{FunctionBuilder, Switch, Variable};
use cranelift_module::Module;
use hemiola_machine::{
    Argument, Atom, Body, Call, Local, MachineId, Memory, Operand, Place, Program, Scalar,
    Statement,
};
use hemiola_model::{Context, Function, Width};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;

use super::define::Functions;
use super::layout::{Frame, Layout};
use super::{Error, plain};

pub(super) const WORD: i64 = 8;

pub struct Translator<'a, 'b> {
    pub module: &'a mut dyn Module,
    pub builder: &'a mut FunctionBuilder<'b>,
    pub program: &'a Program,
    pub body: &'a Body,
    /// The C functions called so far.
    pub imports: FxHashMap<String, FuncRef>,
    pub context: Value,
    pub layout: &'a Layout,
    functions: &'a Functions,
    pub machine: MachineId,
    pub frame: &'a Frame,
    /// The state, the two records and the scratch memory.
    pub bases: [Value; 4],
    pub values: FxHashMap<Local, Value>,
    pub variables: FxHashMap<Local, Variable>,
    /// What follows each loop that is open.
    exits: Vec<Block>,
}

pub fn register(scalar: Scalar) -> Type {
    match scalar {
        Scalar::Bool => types::I8,
        Scalar::Int | Scalar::Tag(_) | Scalar::Handle => types::I64,
        Scalar::Float => types::F64,
    }
}

pub fn parameters(builder: &FunctionBuilder) -> [Value; 4] {
    let entry = builder.current_block().expect("a function starts in its entry block");
    std::array::from_fn(|position| builder.block_params(entry)[position])
}

/// Calls a function of a machine, and returns its fault if it has one.
pub fn call_entry(builder: &mut FunctionBuilder, callee: FuncRef, arguments: [Value; 4]) {
    let call = builder.ins().call(callee, &arguments);
    let status = builder.inst_results(call)[0];
    leave_if(builder, status, |_| status);
}

/// Returns the status that `leave` gives if `failed` is not zero, which is rare.
pub fn leave_if(
    builder: &mut FunctionBuilder,
    failed: Value,
    leave: impl FnOnce(&mut FunctionBuilder) -> Value,
) {
    let (exit, next) = (builder.create_block(), builder.create_block());
    builder.set_cold_block(exit);
    builder.ins().brif(failed, exit, &[], next, &[]);
    builder.seal_block(exit);
    builder.seal_block(next);
    builder.switch_to_block(exit);
    let status = leave(builder);
    builder.ins().return_(&[status]);
    builder.switch_to_block(next);
}

pub fn translate(
    module: &mut dyn Module,
    builder: &mut FunctionBuilder,
    program: &Program,
    layout: &Layout,
    functions: &Functions,
    (machine, function): (MachineId, Function),
    statements: &[Statement],
) -> Result<(), Error> {
    let body = &program.machines[machine].functions[&function];
    let [context, state, input, output] = parameters(builder);
    let scratch =
        builder.ins().load(types::I64, unchanging(), context, offset_of!(Context, scratch) as i32);
    let variables = joined(statements)
        .into_iter()
        .map(|local| (local, builder.declare_var(register(body.locals[local].1))))
        .collect();
    let (frame, bases) = (&layout.frames[&(machine, function)], [state, input, output, scratch]);
    let (imports, values) = Default::default();
    Translator {
        module,
        builder,
        program,
        body,
        imports,
        context,
        layout,
        functions,
        machine,
        frame,
        bases,
        values,
        variables,
        exits: Vec::new(),
    }
    .block(statements)?;
    let success = builder.ins().iconst(types::I32, 0);
    builder.ins().return_(&[success]);
    Ok(())
}

/// For a load that may be put off until its value is used.
fn unchanging() -> MemFlagsData {
    MemFlagsData::trusted().with_readonly().with_can_move()
}

/// The locals whose value must be joined where paths meet. Cranelift's variables do that, at a cost
/// for each block, which the other locals are spared.
fn joined(statements: &[Statement]) -> BTreeSet<Local> {
    fn find(
        block: &[Statement],
        in_scope: &mut FxHashSet<Local>,
        assigned: &mut FxHashSet<Local>,
        joined: &mut BTreeSet<Local>,
    ) {
        for statement in block {
            statement.operands(|operand| {
                joined.extend(operand.variable().filter(|local| !in_scope.contains(local)))
            });
            statement.targets(|target| {
                in_scope.insert(target);
                joined.extend(assigned.replace(target));
            });
            statement
                .blocks()
                .into_iter()
                .for_each(|inner| find(inner, in_scope, assigned, joined));
        }
        block.iter().for_each(|statement| statement.targets(|target| _ = in_scope.remove(&target)));
    }
    let mut joined = BTreeSet::new();
    find(statements, &mut FxHashSet::default(), &mut FxHashSet::default(), &mut joined);
    joined
}

impl Translator<'_, '_> {
    fn block(&mut self, statements: &[Statement]) -> Result<(), Error> {
        statements.iter().try_for_each(|statement| self.statement(statement))
    }

    pub fn statement(&mut self, statement: &Statement) -> Result<(), Error> {
        match statement {
            Statement::Compute { target, operator, operands } => {
                let value = self.compute(*operator, operands, self.body.locals[*target].1)?;
                let value = self.narrow(value, self.body.locals[*target].1);
                self.assign(*target, value);
            }
            Statement::Load { target, place } => {
                let is_fixed = matches!(
                    place,
                    Place {
                        memory: Memory::Input(_) | Memory::Global(_),
                        index: Atom::Constant(_)
                    }
                );
                let address = self.address(*place);
                let value = self.load(
                    address,
                    self.body.locals[*target].1,
                    if is_fixed { unchanging() } else { MemFlagsData::trusted() },
                );
                // The solver's states and times are wide.
                let is_input = matches!(place.memory, Memory::Input(_));
                let value =
                    if is_input { self.narrow(value, self.body.locals[*target].1) } else { value };
                self.assign(*target, value);
            }
            Statement::Store { place, value } => {
                let address = self.address(*place);
                self.store(address, *value);
            }
            Statement::Switch { on, cases } => self.switch(*on, cases)?,
            Statement::Loop { index, count, body } => self.iterate(*index, *count, body)?,
            Statement::Leave { unless } => {
                let (stays, next) = (self.operand(*unless), self.builder.create_block());
                let exit = *self.exits.last().ok_or("no loop is there to leave")?;
                self.builder.ins().brif(stays, next, &[], exit, &[]);
                self.builder.seal_block(next);
                self.builder.switch_to_block(next);
            }
            Statement::Call(call) => self.call(call)?,
        }
        Ok(())
    }

    fn switch(&mut self, on: Operand, cases: &[(u32, Vec<Statement>)]) -> Result<(), Error> {
        /// Up to here, comparisons are quicker than a jump table.
        const FEW: usize = 4;
        let (value, after) = (self.operand(on), self.builder.create_block());
        let blocks: Vec<_> = cases.iter().map(|_| self.builder.create_block()).collect();
        let targets = cases.iter().map(|(case, _)| *case).zip(blocks.iter().copied());
        if self.body.scalar(on) == Scalar::Bool {
            let [no, yes] = [0, 1].map(|wanted| {
                targets.clone().find(|(case, _)| *case == wanted).map_or(after, |(_, block)| block)
            });
            self.builder.ins().brif(value, yes, &[], no, &[]);
        } else if cases.len() <= FEW {
            for (case, block) in targets {
                let (matches, next) = (
                    self.builder.ins().icmp_imm_u(IntCC::Equal, value, i64::from(case)),
                    self.builder.create_block(),
                );
                self.builder.ins().brif(matches, block, &[], next, &[]);
                self.builder.seal_block(next);
                self.builder.switch_to_block(next);
            }
            self.builder.ins().jump(after, &[]);
        } else {
            let mut switch = Switch::new();
            targets.for_each(|(case, block)| switch.set_entry(case.into(), block));
            switch.emit(self.builder, value, after);
        }
        for (block, (_, body)) in blocks.into_iter().zip(cases) {
            self.builder.seal_block(block);
            self.builder.switch_to_block(block);
            self.block(body)?;
            self.builder.ins().jump(after, &[]);
        }
        self.builder.seal_block(after);
        self.builder.switch_to_block(after);
        Ok(())
    }

    fn iterate(&mut self, index: Local, count: u32, body: &[Statement]) -> Result<(), Error> {
        let once = |this: &mut Self, counter| {
            this.assign(index, counter);
            this.block(body)
        };
        let is_own = |local| self.shared(local).is_none() && !self.variables.contains_key(&local);
        let ways = plain::ways(self.body, (index, count, body), is_own);
        let Some(ways) = ways.filter(|_| self.program.widths.float == Width::Bits64) else {
            return self.repeat(count, 1, once);
        };
        self.repeat(count & !1, 2, |this, first| this.paired((index, first), body, &ways))?;
        if count % 2 == 1 {
            let last = self.builder.ins().iconst(types::I64, i64::from(count - 1));
            once(self, last)?;
        }
        Ok(())
    }

    fn repeat(
        &mut self,
        count: u32,
        stride: i64,
        body: impl FnOnce(&mut Self, Value) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (head, after) = (self.builder.create_block(), self.builder.create_block());
        let (counter, zero) = (
            self.builder.append_block_param(head, types::I64),
            self.builder.ins().iconst(types::I64, 0),
        );
        if count == 0 {
            self.builder.ins().jump(after, &[]);
        } else {
            self.builder.ins().jump(head, &[BlockArg::Value(zero)]);
        }
        self.builder.switch_to_block(head);
        self.exits.push(after);
        body(self, counter)?;
        self.exits.pop();
        let next = self.builder.ins().iadd_imm_u(counter, stride);
        let more = self.builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, next, i64::from(count));
        self.builder.ins().brif(more, head, &[BlockArg::Value(next)], after, &[]);
        self.builder.seal_block(head);
        self.builder.seal_block(after);
        self.builder.switch_to_block(after);
        Ok(())
    }

    fn copy(&mut self, from: (Value, i32), to: (Value, i32), words: u32) -> Result<(), Error> {
        self.repeat(words, 1, |this, index| {
            let bytes = this.builder.ins().imul_imm_s(index, WORD);
            let [source, target] = [from.0, to.0].map(|base| this.builder.ins().iadd(base, bytes));
            let word = this.builder.ins().load(types::I64, MemFlagsData::trusted(), source, from.1);
            this.builder.ins().store(MemFlagsData::trusted(), word, target, to.1);
            Ok(())
        })
    }

    fn call(&mut self, call: &Call) -> Result<(), Error> {
        let [state, _, _, scratch] = self.bases;
        let machine = self.program.machines[self.machine].instances[call.instance].machine;
        let (callee, frame) = (
            &self.program.machines[machine].functions[&call.function],
            &self.layout.frames[&(machine, call.function)],
        );
        let at = |words: usize| (scratch, (words as i64 * WORD) as i32);
        for ((input, slot), offset) in call.inputs.iter().zip(&callee.inputs).zip(&frame.inputs) {
            match *input {
                Argument::Scalar(value) => self.store(at(frame.input_record + offset), value),
                Argument::Array(place) => {
                    let array = self.address(place);
                    self.copy(array, at(frame.input_record + offset), slot.words())?;
                }
            }
        }
        let instance = self.element(
            state,
            self.layout.states[self.machine].instances[call.instance],
            self.layout.state_words(machine),
            call.index,
        );
        let [instance, input, output] = [instance, at(frame.input_record), at(frame.output_record)]
            .map(|(base, bytes)| self.builder.ins().iadd_imm_s(base, i64::from(bytes)));
        let function = self
            .module
            .declare_func_in_func(self.functions[&(machine, call.function)], self.builder.func);
        call_entry(self.builder, function, [self.context, instance, input, output]);
        for ((output, slot), offset) in call.outputs.iter().zip(&callee.outputs).zip(&frame.outputs)
        {
            match *output {
                Argument::Scalar(target) => {
                    let value = self.load(
                        at(frame.output_record + offset),
                        slot.scalar,
                        MemFlagsData::trusted(),
                    );
                    self.assign(target, value);
                }
                Argument::Array(place) => {
                    let array = self.address(place);
                    self.copy(at(frame.output_record + offset), array, slot.words())?;
                }
            }
        }
        Ok(())
    }
}
