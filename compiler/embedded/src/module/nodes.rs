//! The state of each node, its size, and the names of its functions.

use cranelift_entity::EntitySet;

use super::*;
use crate::text::when;

impl Module<'_> {
    /// What a machine is called in the source.
    pub(super) fn source_name(&self, id: MachineId) -> String {
        let name = self.model.program.machines[id].name;
        match name.rsplit_once('\'') {
            _ if id == self.model.program.prelude => "constants".to_owned(),
            _ if id == self.main() => self.model.description.name.clone(),
            Some((name, number)) if number.parse::<u32>().is_ok() => name.to_owned(),
            _ => name.to_string(),
        }
    }

    pub(super) fn node(
        &mut self,
        id: MachineId,
        name: String,
        stateful: &EntitySet<MachineId>,
    ) -> Node {
        let program = &self.model.program;
        let (machine, mut names) = (&program.machines[id], Names::new(self.language));
        let mut shared = BTreeSet::new();
        for body in machine.functions.values() {
            walk(&body.statements, &mut |statement| {
                statement.places(|place, _| {
                    shared.extend(
                        matches!(place.memory, Memory::Global(_)).then_some(Root::Constants),
                    )
                });
                match statement {
                    Statement::Compute { operator: Operator::Check(_), .. } => {
                        _ = shared.insert(Root::Fault)
                    }
                    Statement::Compute { operator, .. } => {
                        shared.extend(Root::of(*operator, self.language))
                    }
                    Statement::Call(call) if call.function == Function::Step => {
                        shared.extend(&self.nodes[&machine.instances[call.instance].machine].shared)
                    }
                    _ => {}
                }
            });
        }
        let mut own = Vec::new();
        if id == program.main {
            let prelude = self.nodes.get(&program.prelude);
            shared.extend(prelude.iter().flat_map(|prelude| &prelude.shared));
            let all = [
                (true, "fault", Type::Scalar(FAULT)),
                (
                    prelude.is_some_and(|prelude| !prelude.members.is_empty()),
                    "constants",
                    Type::State(program.prelude),
                ),
                (shared.contains(&Root::Generator), "generator", Type::Generator),
                (shared.contains(&Root::Externals), "externals", Type::Externals),
            ];
            own.extend(all.into_iter().filter(|(has, ..)| *has).map(|(_, name, ty)| Member {
                name: names.claim(name),
                ty,
                length: None,
            }));
        }
        // The prelude's state is the globals.
        let fields = if id == program.prelude { program.globals() } else { &machine.fields };
        let mut members =
            fields.iter().map(|slot| Member::of(slot, names.claim(&slot.name))).collect_vec();
        let mut instances = SecondaryMap::new();
        for (at, instance) in
            machine.instances.iter().filter(|(_, instance)| stateful.contains(instance.machine))
        {
            instances[at] = Some(members.len());
            members.push(Member {
                name: names.claim(&self.source_name(instance.machine)),
                ty: Type::State(instance.machine),
                length: instance.count,
            });
        }
        members.extend(own);
        let alignment = members.iter().map(|member| self.layout(member.ty).1).max().unwrap_or(1);
        let bytes: u64 = members
            .iter()
            .map(|member| self.layout(member.ty).0 * u64::from(member.room().unwrap_or(1)))
            .sum();
        let wanted = self.type_name(&name) + &when(self.language == Language::C, "_state");
        let state_type = match self.language {
            Language::Rust if id == self.main() => self.prefix.clone(),
            _ => self.claim_for(id, &wanted),
        };
        Node {
            name,
            state_type,
            members,
            instances,
            shared,
            routines: BTreeMap::new(),
            bytes: bytes.next_multiple_of(alignment),
            alignment,
        }
    }

    /// A global name. Those of the top node's interface are reserved from the start.
    fn claim_for(&mut self, id: MachineId, wanted: &str) -> String {
        if id == self.main() { wanted.to_owned() } else { self.globals.claim(wanted) }
    }

    pub(super) fn declare_routines(&mut self, id: MachineId, is_top: bool) {
        let (has_state, base) = (!self.nodes[&id].members.is_empty(), self.nodes[&id].name.clone());
        for function in self.model.program.machines[id].functions.keys().copied().collect_vec() {
            let is_prelude = id == self.model.program.prelude;
            if (function == Function::Reset && (is_prelude || !has_state))
                || (function == Function::Hold && self.inputs.is_empty())
            {
                continue;
            }
            let own = if is_prelude { "compute".to_owned() } else { function_name(function) };
            let name = match self.language {
                Language::C if has_state || is_top => {
                    self.claim_for(id, &format!("{}_{own}", self.type_name(&base)))
                }
                Language::C => self.claim_for(id, &self.type_name(&base)),
                Language::Rust if has_state => own,
                Language::Rust => self.globals.claim(&base),
            };
            let routine = Routine { name, signature: Signature::default(), tree: Tree::default() };
            self.nodes.get_mut(&id).expect("it was just added").routines.insert(function, routine);
        }
    }

    /// The size and the alignment, in bytes.
    pub fn layout(&self, ty: Type) -> (u64, u64) {
        let bytes = match ty {
            Type::State(id) => return (self.nodes[&id].bytes, self.nodes[&id].alignment),
            Type::Generator => 8,
            Type::Externals => return (8 * self.model.program.externals.len() as u64, 8),
            Type::Scalar(Scalar::Bool) => 1,
            Type::Scalar(Scalar::Int) => self.widths().int.pick(4, 8),
            Type::Scalar(Scalar::Float) => self.widths().float.pick(4, 8),
            Type::Scalar(Scalar::Handle) => 4,
            Type::Scalar(Scalar::Tag(at)) => match self.enumerations[&at].members.len() {
                ..0x100 => 1,
                0x100..0x10000 => 2,
                _ => 4,
            },
        };
        (bytes, bytes)
    }

    /// The members of a state, in an order that needs no padding between them.
    pub fn packed<'m>(&self, node: &'m Node) -> impl Iterator<Item = &'m Member> + use<'m> {
        node.members.iter().sorted_by_key(|member| std::cmp::Reverse(self.layout(member.ty).1))
    }

    pub fn report(&self) -> String {
        let array_bytes = |(array, _): &(Member, bool)| {
            self.layout(array.ty).0 * u64::from(array.room().unwrap_or(1))
        };
        let mut report = "state bytes  stack arrays  node\n".to_owned();
        for (&id, node) in self.nodes.iter().rev() {
            let arrays = node
                .routines
                .values()
                .map(|routine| routine.tree.arrays.iter().map(array_bytes).sum::<u64>())
                .max()
                .unwrap_or(0);
            if node.bytes + arrays > 0 {
                let ty = when(node.bytes > 0, format_args!(" ({})", node.state_type));
                report +=
                    &format!("{:>11}  {arrays:>12}  {}{ty}\n", node.bytes, self.source_name(id));
            }
        }
        report
    }
}
