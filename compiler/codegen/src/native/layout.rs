//! Where everything lies, in words. No function calls itself, so working arrays and the records of
//! calls have fixed places in one scratch memory, and never burden the stack.

use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};
use hemiola_machine::{InstanceId, MachineId, Program, Slot};
use hemiola_model::Function;
use rustc_hash::FxHashMap;

use super::parts::Parts;

#[derive(Clone, Default)]
pub struct State {
    pub fields: Vec<usize>,
    pub instances: PrimaryMap<InstanceId, usize>,
    words: usize,
}

pub struct Frame {
    /// Within their records.
    pub inputs: Vec<usize>,
    pub outputs: Vec<usize>,
    /// Within the scratch memory: the arrays, and the two records of a call from another machine.
    pub arrays: Vec<usize>,
    pub input_record: usize,
    pub output_record: usize,
    pub parts: Parts,
}

#[derive(Default)]
pub struct Layout {
    pub states: SecondaryMap<MachineId, State>,
    pub frames: FxHashMap<(MachineId, Function), Frame>,
    pub globals: Vec<usize>,
    pub scratch_words: usize,
}

/// The offsets of slots laid from `end` on, which moves past them.
fn place(slots: &[Slot], end: &mut usize) -> Vec<usize> {
    slots.iter().map(|slot| take(end, slot.words() as usize)).collect()
}

fn take(end: &mut usize, words: usize) -> usize {
    std::mem::replace(end, *end + words)
}

impl Layout {
    pub fn of(program: &Program) -> Layout {
        let mut layout = Layout::default();
        layout.globals = place(program.globals(), &mut layout.scratch_words);
        let mut entries = EntitySet::new();
        entries.extend(program.parts().chain([program.prelude]));
        for id in program.used() {
            let (machine, mut words) = (&program.machines[id], 0);
            let fields = place(&machine.fields, &mut words);
            let sizes = machine.instances.values().map(|instance| {
                layout.state_words(instance.machine) * instance.count.unwrap_or(1) as usize
            });
            let instances = sizes.map(|size| take(&mut words, size)).collect();
            layout.states[id] = State { fields, instances, words };

            for (&function, body) in &machine.functions {
                let (scratch, mut sizes) = (&mut layout.scratch_words, [0, 0]);
                let (inputs, outputs) =
                    (place(&body.inputs, &mut sizes[0]), place(&body.outputs, &mut sizes[1]));
                let is_called = !entries.contains(id);
                let [input_record, output_record] =
                    sizes.map(|size| take(scratch, if is_called { size } else { 0 }));
                layout.frames.insert(
                    (id, function),
                    Frame {
                        inputs,
                        outputs,
                        arrays: place(&body.arrays, scratch),
                        parts: Parts::of(body, scratch),
                        input_record,
                        output_record,
                    },
                );
            }
        }
        layout
    }

    pub fn state_words(&self, machine: MachineId) -> usize {
        self.states[machine].words
    }
}
