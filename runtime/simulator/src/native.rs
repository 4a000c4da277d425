//! The boundary to compiled code.
#![expect(unsafe_code, reason = "compiled code is called through pointers, and calls back")]

use hemiola_model::{Cause, Code, Context, Description, Fault, Function, Service, Word};

use crate::{Halt, Host, Model, Outcome, Stop};

pub struct Native {
    code: Code,
    records: [(usize, usize); Function::ALL.len()],
    faults: Vec<Fault>,
    state: Vec<Word>,
    scratch: Vec<Word>,
    /// The state before a leap.
    saved: Vec<Word>,
}

impl Native {
    /// # Safety
    ///
    /// `code` must have been compiled from the program that `description` describes.
    pub unsafe fn new(code: Code, description: &Description) -> Native {
        let (records, faults) = (
            Function::ALL.map(|function| description.records(function)),
            description.faults.clone(),
        );
        Native {
            code,
            records,
            faults,
            state: vec![0; code.state_words],
            scratch: vec![0; code.scratch_words],
            saved: Vec::new(),
        }
    }

    #[cold]
    fn fault(&self, status: u32, value: Word, host: &mut Host) -> Box<Halt> {
        let Fault { cause, site } = &self.faults[status as usize - 1];
        let mut halt = match cause {
            Cause::Service => host.failure.take().expect("a service that fails says why"),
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
            Cause::Service => "a standard function failed".to_owned(),
        };
        Stop::new("runtime", message)
    }
}

impl Model for Native {
    #[inline]
    fn call(
        &mut self,
        host: &mut Host,
        function: Function,
        input: &[Word],
        output: &mut [Word],
    ) -> Outcome<()> {
        assert!(
            self.records[function as usize] == (input.len(), output.len()),
            "a record has the wrong size"
        );
        let entry = self.code.entries[function as usize].expect("the model has this function");
        let mut context = Context {
            scratch: self.scratch.as_mut_ptr(),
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
        if self.code.entries[Function::Leap as usize].is_none() {
            return false;
        }
        self.saved.clone_from(&self.state);
        self.call(host, Function::Leap, inputs, &mut [])
            .inspect_err(|_| self.state.copy_from_slice(&self.saved))
            .is_ok()
    }

    fn memory(&self) -> [&[Word]; 2] {
        [&self.state, &self.scratch]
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
