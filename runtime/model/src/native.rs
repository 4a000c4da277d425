//! The calling convention of compiled code.

use std::ffi::c_void;

use crate::{Function, Word};

/// Calls the [`Service`](crate::Service) with this number, and returns whether it failed. Its result
/// goes to [`Context::value`].
pub type ServiceCall = unsafe extern "C" fn(*mut Context, u32, Word, Word, Word) -> bool;

/// What compiled code gets from the simulator.
#[repr(C)]
pub struct Context {
    /// Global constants and the working arrays of all functions.
    pub scratch: *mut Word,
    /// The result of a service, or the value at fault.
    pub value: Word,
    pub service: ServiceCall,
    pub host: *mut c_void,
}

/// `function(context, state, input, output)`. Returns 0, or 1 more than the index of a fault.
pub type Entry = unsafe extern "C" fn(*mut Context, *mut Word, *const Word, *mut Word) -> u32;

/// A compiled node, or part of a hybrid model. An object file holds each in this layout.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Code {
    pub state_words: usize,
    /// All the parts share this memory.
    pub scratch_words: usize,
    /// In the order of [`Function::ALL`].
    pub entries: [Option<Entry>; Function::ALL.len()],
}
