//! Has the compiler make several versions of a loop, of which a run picks one. All give the same bits.

/// The smallest sizes get code of their own, with the loops unrolled.
macro_rules! sized {
    ($size:expr, $kernel:ident($($argument:expr),*)) => {
        match $size {
            1 => $kernel(1, $($argument),*),
            2 => $kernel(2, $($argument),*),
            3 => $kernel(3, $($argument),*),
            size => $kernel(size, $($argument),*),
        }
    };
}

pub(super) use sized;
