//! What lasts from one instant to the next: a tree with a memory for each use of each form.

use hemiola_source::{Span, Symbol};
use rustc_hash::FxHashMap;
use zelus_typing::tree::GlobalId;

use crate::value::Value;

pub type MemoryId = usize;

#[derive(Clone, Default)]
struct Memory {
    /// None at its first instant.
    value: Option<Value>,
    children: FxHashMap<(usize, usize), MemoryId>,
    /// Its place among the states, the crossings or the timers.
    slot: Option<usize>,
}

/// The records that the solver sees.
#[derive(Clone, Copy)]
pub enum Record {
    States,
    Crossings,
    Timers,
}

#[derive(Clone)]
pub struct Store {
    memories: Vec<Memory>,
    pub constants: FxHashMap<GlobalId, Value>,
    /// For each record, the places of its members and how many each has, and their sum.
    pub records: [(Vec<(Span, usize)>, usize); 3],
    /// The variable of each state.
    pub names: Vec<Symbol>,
}

impl Default for Store {
    fn default() -> Store {
        Store {
            memories: vec![Memory::default()],
            constants: FxHashMap::default(),
            records: Default::default(),
            names: Vec::new(),
        }
    }
}

impl Store {
    pub const ROOT: MemoryId = 0;

    /// The memory of a piece of the tree, which may have several, by number.
    pub fn child<T>(&mut self, parent: MemoryId, owner: &T, number: usize) -> MemoryId {
        let next = self.memories.len();
        let child = *self.memories[parent]
            .children
            .entry((std::ptr::from_ref(owner).addr(), number))
            .or_insert(next);
        if child == next {
            self.memories.push(Memory::default());
        }
        child
    }

    pub fn get(&self, memory: MemoryId) -> Option<Value> {
        self.memories[memory].value.clone()
    }

    pub fn set(&mut self, memory: MemoryId, value: Value) {
        self.memories[memory].value = Some(value);
    }

    /// Puts a memory and all those inside it before their first instant.
    pub fn restart(&mut self, memory: MemoryId) {
        let mut waiting = vec![memory];
        while let Some(memory) = waiting.pop() {
            self.memories[memory].value = None;
            waiting.extend(self.memories[memory].children.values());
        }
    }

    /// Where a memory's `count` members start in a record. The survey gives them all their places.
    pub fn slot(&mut self, memory: MemoryId, record: Record, span: Span, count: usize) -> usize {
        let (sites, total) = &mut self.records[record as usize];
        *self.memories[memory].slot.get_or_insert_with(|| {
            sites.push((span, count));
            std::mem::replace(total, *total + count)
        })
    }
}
