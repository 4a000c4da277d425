//! Native code through Cranelift: in memory, or as an object file.

mod function;
mod layout;
mod operators;
mod parts;

use cranelift_codegen::ir::{AbiParam, InstBuilder, MemFlagsData, Signature, types};
use cranelift_codegen::isa::{self, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{DataDescription, FuncId, Linkage, Module, default_libcall_names};
use cranelift_object::{ObjectBuilder, ObjectModule};
use hemiola_machine::{MachineId, Program};
use hemiola_model::{Code, Context, Description, Entry, Function};
use rustc_hash::FxHashMap;

use layout::Layout;

pub type Error = Box<dyn std::error::Error>;

/// The symbols through which the runtime finds the model in an executable.
const CODE_SYMBOL: &str = "hemiola_code";
const DESCRIPTION_SYMBOL: &str = "hemiola_description";

/// Compiles for this processor. `externals` are the addresses of the program's C functions, in
/// order. The code stays in memory until the process ends.
pub fn jit(program: &Program, externals: &[*const u8], verify: bool) -> Result<Code, Error> {
    let mut builder = JITBuilder::with_isa(
        target(cranelift_native::builder()?, false, verify)?,
        default_libcall_names(),
    );
    builder.symbols(
        program
            .externals
            .values()
            .map(|external| external.name.as_str())
            .zip(externals.iter().copied()),
    );
    let mut module = JITModule::new(builder);
    let layout = Layout::of(program);
    let entries = define(&mut module, program, &layout)?;
    module.finalize_definitions()?;
    #[expect(unsafe_code, reason = "native code is called through a pointer")]
    // SAFETY: every entry was defined with the signature of `Entry`, and the module never frees it.
    let entry =
        |id| unsafe { std::mem::transmute::<*const u8, Entry>(module.get_finalized_function(id)) };
    Ok(Code {
        state_words: layout.state_words(program.main),
        scratch_words: layout.scratch_words,
        entries: entries.map(|id| id.map(entry)),
    })
}

/// An object file for any processor of this machine's architecture, with the model's description.
pub fn object(
    program: &Program,
    description: &Description,
    verify: bool,
) -> Result<Vec<u8>, Error> {
    let isa = target(cranelift_native::builder_with_options(false)?, true, verify)?;
    let mut module = ObjectModule::new(ObjectBuilder::new(isa, "model", default_libcall_names())?);
    let layout = Layout::of(program);
    let entries = define(&mut module, program, &layout)?;

    let sizes =
        [layout.state_words(program.main), layout.scratch_words].map(usize::to_ne_bytes).concat();
    let mut code = data([sizes, vec![0; size_of_val(&entries.map(|_| 0usize))]].concat());
    for (position, entry) in entries.into_iter().enumerate() {
        if let Some(entry) = entry {
            let function = module.declare_func_in_data(entry, &mut code);
            code.write_function_addr(
                (std::mem::offset_of!(Code, entries) + position * size_of::<Entry>()) as u32,
                function,
            );
        }
    }
    let bytes = postcard::to_allocvec(description).map_err(|error| error.to_string())?;
    for (name, contents) in [
        (CODE_SYMBOL, code),
        (DESCRIPTION_SYMBOL, data([&bytes.len().to_ne_bytes()[..], &bytes].concat())),
    ] {
        let id = module.declare_data(name, Linkage::Export, false, false)?;
        module.define_data(id, &contents)?;
    }
    Ok(module.finish().emit()?)
}

fn data(bytes: Vec<u8>) -> DataDescription {
    let mut data = DataDescription::new();
    data.define(bytes.into());
    data.set_align(8);
    data
}

fn target(builder: isa::Builder, relocatable: bool, verify: bool) -> Result<OwnedTargetIsa, Error> {
    let mut flags = settings::builder();
    flags.set("opt_level", "speed")?;
    flags.set("is_pic", &relocatable.to_string())?;
    flags.set("enable_verifier", &verify.to_string())?;
    flags.set("enable_probestack", "true")?;
    flags.set("probestack_strategy", "inline")?;
    flags.set("unwind_info", "false")?;
    let isa = builder.finish(settings::Flags::new(flags))?;
    if isa.pointer_type() != types::I64 {
        return Err("native code needs a 64-bit processor".into());
    }
    Ok(isa)
}

/// The signature of [`Entry`], which all functions of all machines have.
fn entry_signature(module: &dyn Module) -> Signature {
    let mut signature = module.make_signature();
    signature.params = vec![AbiParam::new(types::I64); 4];
    signature.returns.push(AbiParam::new(types::I32));
    signature
}

type Functions = FxHashMap<(MachineId, Function), FuncId>;

/// Compiles every function, and gives the entries of the model.
fn define(
    module: &mut dyn Module,
    program: &Program,
    layout: &Layout,
) -> Result<[Option<FuncId>; Function::ALL.len()], Error> {
    let (mut context, mut scratch) = (module.make_context(), FunctionBuilderContext::new());
    let mut compile =
        |module: &mut dyn Module,
         write: &mut dyn FnMut(&mut dyn Module, &mut FunctionBuilder) -> Result<(), Error>|
         -> Result<FuncId, Error> {
            context.func.signature = entry_signature(module);
            let id = module.declare_anonymous_function(&context.func.signature)?;
            let mut builder = FunctionBuilder::new(&mut context.func, &mut scratch);
            let entry = builder.create_block();
            builder.append_block_params_for_function_params(entry);
            builder.switch_to_block(entry);
            builder.seal_block(entry);
            write(module, &mut builder)?;
            builder.seal_all_blocks();
            builder.finalize(module.target_config());
            module.define_function(id, &mut context).map_err(|error| format!("{error:?}"))?;
            module.clear_context(&mut context);
            Ok(id)
        };

    let mut functions = Functions::default();
    for machine in program.used() {
        for (&function, body) in &program.machines[machine].functions {
            let mut parts = Vec::new();
            for range in &layout.frames[&(machine, function)].parts.ranges {
                let statements = &body.statements[range.clone()];
                parts.push((
                    compile(module, &mut |module, builder| {
                        function::translate(
                            module,
                            builder,
                            program,
                            layout,
                            &functions,
                            (machine, function),
                            statements,
                        )
                    })?,
                    false,
                ));
            }
            // The globals are computed as the model is reset.
            if (machine, function) == (program.main, Function::Reset) {
                parts.insert(0, (functions[&(program.prelude, Function::Step)], true));
            }
            let id = if let [(only, _)] = parts[..] {
                only
            } else {
                compile(module, &mut |module, builder| sequence(module, builder, &parts))?
            };
            functions.insert((machine, function), id);
        }
    }
    Ok(Function::ALL.map(|function| functions.get(&(program.main, function)).copied()))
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
