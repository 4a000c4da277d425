//! Bounds on the size of programs. They keep time, memory and the stack finite on any input.

/// Bytes in one source file.
pub const FILE_BYTES: usize = 16 << 20;
/// Depth of an expression, pattern or type. Each operator in a row counts as one level.
pub const NESTING: u32 = 20_000;
/// Depth of blocks, control structures and module imports.
pub const BLOCK_NESTING: usize = 500;
/// Parts of one type, written out in full.
pub const TYPE_SIZE: u64 = 10_000;
/// Steps of type inference, in all the files of a program.
pub const TYPE_STEPS: u64 = 50_000_000;
/// Steps in deciding whether the patterns of one `match` cover every value.
pub const PATTERN_STEPS: u64 = 5_000_000;
/// Elements in one array, all dimensions together.
pub const ARRAY_LENGTH: u64 = 10_000_000;
/// Expressions visited while evaluating static values and specialising definitions.
pub const STATIC_STEPS: u64 = 5_000_000;
/// Depth of calls from one definition to another.
pub const CALL_DEPTH: u32 = 5_000;
/// Calls of nodes and functions, counted through every caller and loop.
pub const INSTANCES: u64 = 100_000_000;
/// Elementary equations in one definition, after the calls that must be expanded.
pub const EQUATIONS: u64 = 2_000_000;
/// Operations in one function of a while-program, which cannot be compiled in parts.
pub const OPERATIONS: usize = 200_000;
/// Steps in one phase of a constraint program, its search for defaults included.
pub const PHASE_STEPS: u64 = 20_000_000;
/// Columns in the trace of a constraint program.
pub const COLUMNS: usize = 100_000;
/// Bytes of state and working memory of a running model.
pub const MEMORY_BYTES: u64 = 512 << 20;
/// Values that the reference interpreter holds in one instant.
pub const SUSPENSIONS: usize = 600_000;

/// The passes with small frames fit on it, within the limits above.
pub use hemiola_model::STACK_BYTES;

/// Runs one level of a recursion with large frames, on a new piece of stack if this one is nearly full.
pub fn deeper<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(8 << 20, 32 << 20, level)
}
