//! The boundary to compiled code.
#![expect(unsafe_code, reason = "compiled code is called through pointers, and calls back")]

use std::sync::{Arc, OnceLock};

use hemiola_model::{
    Cause, Code, Context, Description, Entry, Fault, Flaw, Function, Service, Word,
};

use crate::{Halt, Host, Leaper, Model, Outcome, Stop};

/// Compiles a function of a part when it is first called.
pub type Compiler = Arc<dyn Fn(usize, Function) -> Result<Entry, String> + Send + Sync>;

#[derive(Clone)]
pub struct Native {
    shared: Arc<Shared>,
    state: Vec<Word>,
    /// The state before a leap.
    saved: Vec<Word>,
}

/// What the copies of a part have in common.
struct Shared {
    entries: [OnceLock<Entry>; Function::ALL.len()],
    records: [(usize, usize); Function::ALL.len()],
    scratch_words: usize,
    faults: Arc<[Fault]>,
    compiler: Option<Compiler>,
    part: usize,
}

impl Native {
    /// A model for a node, or for each part.
    ///
    /// # Safety
    ///
    /// `codes`, and what `compiler` gives, must come from the program that `description` describes.
    pub unsafe fn all(
        codes: &[Code],
        compiler: Option<Compiler>,
        description: &Description,
    ) -> Vec<Native> {
        let faults: Arc<[Fault]> = description.faults.clone().into();
        let model = |(part, (code, records)): (usize, (&Code, _))| {
            let entries =
                code.entries.map(|entry| entry.map_or_else(OnceLock::new, OnceLock::from));
            let (faults, compiler) = (faults.clone(), compiler.clone());
            let shared = Shared {
                entries,
                records,
                scratch_words: code.scratch_words,
                faults,
                compiler,
                part,
            };
            Native { shared: Arc::new(shared), state: vec![0; code.state_words], saved: Vec::new() }
        };
        codes.iter().zip(description.all_records()).enumerate().map(model).collect()
    }

    #[cold]
    fn prepare(&self, host: &mut Host, function: Function) -> Outcome<Entry> {
        let Shared { entries, scratch_words, compiler, part, .. } = &*self.shared;
        host.scratch.resize(host.scratch.len().max(*scratch_words), 0);
        let entry = match (entries[function as usize].get(), compiler) {
            (Some(&entry), _) => entry,
            (None, Some(compiler)) => {
                compiler(*part, function).map_err(|fault| Stop::new("internal", fault))?
            }
            (None, None) => {
                unreachable!("an executable has every function that its description lists")
            }
        };
        Ok(*entries[function as usize].get_or_init(|| entry))
    }

    #[cold]
    fn fault(&self, status: u32, value: Word, host: &mut Host) -> Box<Halt> {
        let Fault { cause, site } = &self.shared.faults[status as usize - 1];
        let mut halt = match cause {
            Cause::Service => host.failure.take().expect("a service that fails says why"),
            Cause::Equation { flaw, .. } => {
                let (class, help) = match flaw {
                    Flaw::Unsolved => (
                        "solver",
                        "if there is a solution, `init` the unknown itself, or more of the states",
                    ),
                    Flaw::Clash => {
                        ("init", "initial equations that are not needed must agree with the rest")
                    }
                    Flaw::Unbalanced => ("balance", "`hemiola run` names all the equations"),
                };
                Stop::new(class, &site.note).help(help).into()
            }
            cause => Stop::of(*cause, value.cast_signed()).into(),
        };
        if let Halt::Stop(stop) = &mut *halt {
            stop.sites.push((site.clone(), String::new()));
        }
        halt
    }
}

impl Stop {
    /// The stop of an operation that met this value.
    pub fn of(cause: Cause, value: i64) -> Stop {
        let message = match cause {
            Cause::Division => "an integer is divided by zero".to_owned(),
            Cause::Index { length } => format!("the index {value} is outside an array of {length}"),
            Cause::Character => format!("no character has the code {value}"),
            Cause::PointOutOfOrder => format!(
                "the axis of a table must rise throughout or fall throughout, but it turns back at index {value}"
            ),
            Cause::KeyIsNan => "NaN is looked up in a table of stairs".to_owned(),
            Cause::PointIsNan => format!("the axis of a table holds NaN at index {value}"),
            Cause::Period => "this period, or its phase, is too small to advance time".to_owned(),
            Cause::Program(misstep) => {
                return Stop::new(misstep.class(), misstep.message()).help(misstep.help());
            }
            Cause::Service | Cause::Equation { .. } => unreachable!("its fault says why"),
        };
        Stop::new("runtime", message)
    }
}

impl Model for Native {
    const LEAPER: Option<Leaper<Native>> = Some(Leaper::NEW);

    #[inline(always)]
    fn call(
        &mut self,
        host: &mut Host,
        function: Function,
        input: &[Word],
        output: &mut [Word],
    ) -> Outcome<()> {
        assert!(
            self.shared.records[function as usize] == (input.len(), output.len()),
            "a record has the wrong size"
        );
        let ready = self.shared.entries[function as usize]
            .get()
            .copied()
            .filter(|_| host.scratch.len() >= self.shared.scratch_words);
        let entry = ready.map_or_else(|| self.prepare(host, function), Ok)?;
        let mut context = Context {
            scratch: host.scratch.as_mut_ptr(),
            value: 0,
            service,
            host: std::ptr::from_mut(host).cast(),
        };
        // SAFETY: the state, the scratch memory and both records have the sizes that the code was
        // compiled for, and it checks every index that could leave them.
        match unsafe {
            entry(&raw mut context, self.state.as_mut_ptr(), input.as_ptr(), output.as_mut_ptr())
        } {
            0 => Ok(()),
            status => Err(self.fault(status, context.value, host)),
        }
    }

    fn leap(&mut self, host: &mut Host, inputs: &[Word]) -> bool {
        self.saved.clone_from(&self.state);
        self.call(host, Function::Leap, inputs, &mut [])
            .inspect_err(|_| self.state.copy_from_slice(&self.saved))
            .is_ok()
    }

    fn may_fail(&self) -> bool {
        !self.shared.faults.is_empty()
    }

    fn memory(&self) -> &[Word] {
        &self.state
    }
}

unsafe extern "C" fn service(
    context: *mut Context,
    service: u32,
    a: Word,
    b: Word,
    c: Word,
) -> bool {
    // SAFETY: compiled code passes on the context of `Native::call`, whose host nothing else is using.
    let (context, host) = unsafe { (&mut *context, &mut *(*context).host.cast::<Host>()) };
    match host.serve(Service::ALL[service as usize], [a, b, c]) {
        Ok(value) => context.value = value,
        Err(halt) => host.failure = Some(halt),
    }
    host.failure.is_some()
}
