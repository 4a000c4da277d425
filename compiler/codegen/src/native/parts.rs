//! Cuts a long function into parts that are compiled apart, since allocating registers takes more
//! than linear time and memory.

use std::ops::Range;

use cranelift_entity::SecondaryMap;
use hemiola_machine::{Body, Local, walk};

/// In statements, nested ones too.
const LONGEST_PART: usize = 2000;

pub struct Parts {
    /// Of the function's outermost statements.
    pub ranges: Vec<Range<usize>>,
    /// The offset in the scratch memory of each local that several parts use.
    pub shared: SecondaryMap<Local, Option<usize>>,
}

impl Parts {
    /// Takes the room that it needs from `scratch_words` on.
    pub fn of(body: &Body, scratch_words: &mut usize) -> Parts {
        let (mut ranges, mut shared, mut owners) =
            (Vec::new(), SecondaryMap::<Local, Option<usize>>::new(), SecondaryMap::new());
        let (mut start, mut size) = (0, 0);
        for (at, statement) in body.statements.iter().enumerate() {
            if size >= LONGEST_PART {
                ranges.push(start..at);
                (start, size) = (at, 0);
            }
            let mut used = |local: Local| {
                if *Option::get_or_insert(&mut owners[local], start) != start
                    && shared[local].is_none()
                {
                    shared[local] = Some(std::mem::replace(scratch_words, *scratch_words + 1));
                }
            };
            walk(std::slice::from_ref(statement), &mut |statement| {
                size += 1;
                statement.targets(&mut used);
                statement.operands(|operand| operand.variable().into_iter().for_each(&mut used));
            });
        }
        ranges.push(start..body.statements.len());
        Parts { ranges, shared }
    }
}
