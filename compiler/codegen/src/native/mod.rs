//! Native code through Cranelift: in memory, or as an object file.

mod access;
mod define;
mod function;
mod layout;
mod operators;
mod pairs;
mod parts;
mod plain;

use cranelift_codegen::ir::types;
use cranelift_codegen::isa::{self, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{DataDescription, Linkage, Module, default_libcall_names};
use cranelift_object::{ObjectBuilder, ObjectModule};
use hemiola_machine::Program;
use hemiola_model::{Code, Entry, Function};

use define::Definitions;

pub type Error = Box<dyn std::error::Error>;

/// The symbols through which the runtime finds the model in an executable.
const CODE_SYMBOL: &str = "hemiola_code";
const DESCRIPTION_SYMBOL: &str = "hemiola_description";

/// Code for this processor. A function is compiled when it is first asked for, and stays in memory until
/// the process ends.
pub struct Jit {
    module: JITModule,
    program: Program,
    definitions: Definitions,
}

impl Jit {
    /// `externals` are the addresses of the program's C functions, in order.
    pub fn new(program: Program, externals: &[*const u8], verify: bool) -> Result<Jit, Error> {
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
        let module = JITModule::new(builder);
        Ok(Jit { definitions: Definitions::new(&module, &program), module, program })
    }

    /// For each part, as yet without entries.
    pub fn codes(&self) -> Vec<Code> {
        self.program.parts().map(|part| self.definitions.code(part)).collect()
    }

    pub fn entry(&mut self, part: usize, function: Function) -> Result<Entry, Error> {
        let machine = self.program.upstream.get(part).copied().unwrap_or(self.program.main);
        let id = self.definitions.define(&mut self.module, &self.program, machine, function)?;
        self.module.finalize_definitions()?;
        #[expect(unsafe_code, reason = "native code is called through a pointer")]
        // SAFETY: every function is defined with the signature of `Entry`, and the module never frees it.
        Ok(unsafe {
            std::mem::transmute::<*const u8, Entry>(self.module.get_finalized_function(id))
        })
    }
}

/// An object file for any processor of this machine's architecture. It has a table with the code of
/// every part of these programs in turn, and the bytes that describe them.
pub fn object(programs: &[&Program], description: &[u8], verify: bool) -> Result<Vec<u8>, Error> {
    let isa = target(cranelift_native::builder_with_options(false)?, true, verify)?;
    let mut module = ObjectModule::new(ObjectBuilder::new(isa, "model", default_libcall_names())?);
    let (mut table, mut entries) = (Vec::new(), Vec::new());
    for program in programs {
        let mut definitions = Definitions::new(&module, program);
        for part in program.parts() {
            let (start, Code { state_words, scratch_words, .. }) =
                (table.len(), definitions.code(part));
            table.extend([state_words, scratch_words].map(usize::to_ne_bytes).concat());
            table.resize(start + size_of::<Code>(), 0);
            for &function in program.machines[part].functions.keys() {
                let offset = start
                    + std::mem::offset_of!(Code, entries)
                    + function as usize * size_of::<Entry>();
                entries.push((offset, definitions.define(&mut module, program, part, function)?));
            }
        }
    }
    let mut code = data(table);
    for (offset, entry) in entries {
        let function = module.declare_func_in_data(entry, &mut code);
        code.write_function_addr(offset as u32, function);
    }
    let description = data([&description.len().to_ne_bytes()[..], description].concat());
    for (name, contents) in [(CODE_SYMBOL, code), (DESCRIPTION_SYMBOL, description)] {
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
