//! Compiles a function of a machine, after those that it calls.

use cranelift_codegen::ir::{AbiParam, InstBuilder, MemFlagsData, Signature, types};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_module::{FuncId, Module};
use hemiola_machine::{MachineId, Program, Statement, walk};
use hemiola_model::{Code, Context, Function};
use rustc_hash::FxHashMap;

use super::layout::Layout;
use super::{Error, function};

/// The signature of [`Entry`], which all functions of all machines have.
fn entry_signature(module: &dyn Module) -> Signature {
    let mut signature = module.make_signature();
    signature.params = vec![AbiParam::new(types::I64); 4];
    signature.returns.push(AbiParam::new(types::I32));
    signature
}

pub type Functions = FxHashMap<(MachineId, Function), FuncId>;

pub struct Definitions {
    layout: Layout,
    functions: Functions,
    context: cranelift_codegen::Context,
    scratch: FunctionBuilderContext,
}

impl Definitions {
    pub fn new(module: &dyn Module, program: &Program) -> Definitions {
        Definitions {
            layout: Layout::of(program),
            functions: Functions::default(),
            context: module.make_context(),
            scratch: FunctionBuilderContext::new(),
        }
    }

    /// Without entries.
    pub fn code(&self, machine: MachineId) -> Code {
        Code {
            state_words: self.layout.state_words(machine),
            scratch_words: self.layout.scratch_words,
            entries: Default::default(),
        }
    }

    pub fn define(
        &mut self,
        module: &mut dyn Module,
        program: &Program,
        machine: MachineId,
        function: Function,
    ) -> Result<FuncId, Error> {
        if let Some(&id) = self.functions.get(&(machine, function)) {
            return Ok(id);
        }
        let (body, mut called, mut parts) =
            (&program.machines[machine].functions[&function], Vec::new(), Vec::new());
        walk(&body.statements, &mut |statement| {
            if let Statement::Call(call) = statement {
                called.push((
                    program.machines[machine].instances[call.instance].machine,
                    call.function,
                ));
            }
        });
        for (callee, function) in called {
            self.define(module, program, callee, function)?;
        }
        // The globals are computed as the model is reset.
        if (machine, function) == (program.main, Function::Reset) {
            parts.push((self.define(module, program, program.prelude, Function::Step)?, true));
        }
        let Definitions { layout, functions, context, scratch } = self;
        let mut compile = |write: &dyn Fn(
            &mut dyn Module,
            &mut FunctionBuilder,
        ) -> Result<(), Error>|
         -> Result<FuncId, Error> {
            context.func.signature = entry_signature(module);
            let id = module.declare_anonymous_function(&context.func.signature)?;
            let mut builder = FunctionBuilder::new(&mut context.func, scratch);
            let entry = builder.create_block();
            builder.append_block_params_for_function_params(entry);
            builder.switch_to_block(entry);
            builder.seal_block(entry);
            write(module, &mut builder)?;
            builder.seal_all_blocks();
            builder.finalize(module.target_config());
            module.define_function(id, context).map_err(|error| format!("{error:?}"))?;
            module.clear_context(context);
            Ok(id)
        };
        for range in &layout.frames[&(machine, function)].parts.ranges {
            let statements = &body.statements[range.clone()];
            let part = compile(&|module, builder| {
                function::translate(
                    module,
                    builder,
                    program,
                    layout,
                    functions,
                    (machine, function),
                    statements,
                )
            });
            parts.push((part?, false));
        }
        let id = if let [(only, _)] = parts[..] {
            only
        } else {
            compile(&|module, builder| sequence(module, builder, &parts))?
        };
        functions.insert((machine, function), id);
        Ok(id)
    }
}

/// Calls functions in turn. One that is marked writes the globals, at the start of the scratch memory.
fn sequence(
    module: &mut dyn Module,
    builder: &mut FunctionBuilder,
    parts: &[(FuncId, bool)],
) -> Result<(), Error> {
    let [context, state, input, output] = function::parameters(builder);
    let globals = builder.ins().load(
        types::I64,
        MemFlagsData::trusted(),
        context,
        std::mem::offset_of!(Context, scratch) as i32,
    );
    for &(part, is_prelude) in parts {
        let callee = module.declare_func_in_func(part, builder.func);
        function::call_entry(
            builder,
            callee,
            [context, state, input, if is_prelude { globals } else { output }],
        );
    }
    let success = builder.ins().iconst(types::I32, 0);
    builder.ins().return_(&[success]);
    Ok(())
}
