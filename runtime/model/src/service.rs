//! What compiled code asks of its host.

macro_rules! services {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// What a model asks of its host: all that needs a heap, a console or a generator.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Service { $($(#[$doc])* $name,)* }

        impl Service {
            pub const ALL: &[Service] = &[$(Service::$name,)*];
        }
    };
}

services! {
    Concatenate,
    /// -1, 0 or 1.
    CompareTexts,
    TextOfBool,
    TextOfChar,
    TextOfInt,
    TextOfFloat,
    /// From a width, a precision and a float, as C's `%W.Pe`.
    Scientific,
    BoolOfText,
    IntOfText,
    FloatOfText,
    /// A pair of words. A value of a recursive type is a chain of pairs, one for each of its words.
    Pair,
    First,
    Second,
    /// From two chains and the index of their shape: -1, 0 or 1.
    CompareBoxed,
    /// As `CompareBoxed`, but 2 if a NaN decides.
    OrderBoxed,
    Print,
    PrintError,
    ReadLine,
    Exit,
    RandomInt,
    /// Uniform in `[0, 1)`.
    RandomFloat,
    Seed,
    SeedFromSystem,
    /// Reports a condition: twice its number plus its truth, the margin by which it is decided, and the time.
    Decide,
    /// Reports that a guard of a noncausal model fires: its place in
    /// [`Description::switching`](crate::Description::switching), and the time.
    Fire,
    /// Reports how far a switch has moved a state: its place there, the jump, and the scale of its error.
    Jump,
    /// Reports that a comparison has met a NaN: its place among the faults. It changes nothing in the model.
    Unordered,
}

impl Service {
    /// Whether calling it matters apart from its result, so that calls keep their order.
    pub fn has_effect(self) -> bool {
        use Service::*;
        matches!(
            self,
            Print
                | PrintError
                | ReadLine
                | Exit
                | RandomInt
                | RandomFloat
                | Seed
                | SeedFromSystem
                | Decide
                | Fire
                | Jump
        )
    }

    pub fn may_fail(self) -> bool {
        use Service::*;
        self.has_effect() || matches!(self, BoolOfText | IntOfText | FloatOfText | Scientific)
    }
}

/// `Random` is this stream of the PCG32 generator.
pub const RANDOM_STREAM: u64 = 0x0a02_bdbf_7bb3_c0a7;
