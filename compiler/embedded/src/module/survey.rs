//! What the code of a module uses.

use cranelift_entity::EntityRef;
use hemiola_model::Cause;

use super::*;
use crate::prepare::is_generator;

/// What stops the fixed-step driver. In a hybrid model, they are the faults after `none`.
const SIMULATION_FAULTS: [&str; 2] = ["endless_cascade", "too_many_events"];

impl Module<'_> {
    /// Finds the enumerations, the faults and the services that the code uses.
    pub(super) fn survey(&mut self) {
        let Model { program, description, sources, .. } = &self.model;
        let (mut scalars, mut faults) = (rustc_hash::FxHashSet::default(), BTreeSet::new());
        for machine in program.used().into_iter().map(|id| &program.machines[id]) {
            for body in machine.functions.values() {
                let slots = machine
                    .fields
                    .iter()
                    .chain(&body.inputs)
                    .chain(&body.outputs)
                    .chain(&body.arrays);
                scalars.extend(slots.map(|slot| slot.scalar));
                walk(&body.statements, &mut |statement| {
                    statement.operands(|operand| _ = scalars.insert(body.scalar(operand)));
                    statement.targets(|target| _ = scalars.insert(body.locals[target].1));
                    match statement {
                        Statement::Compute { operator: Operator::Check(fault), .. } => {
                            _ = faults.insert(fault.index())
                        }
                        Statement::Compute {
                            operator: Operator::Service(service, _),
                            operands,
                            target,
                        } => {
                            let arguments =
                                operands.iter().map(|&operand| body.scalar(operand)).collect();
                            self.services.insert(
                                *service as usize,
                                (*service, arguments, body.locals[*target].1),
                            );
                        }
                        _ => {}
                    }
                });
            }
        }
        self.uses_host = scalars.contains(&Scalar::Handle)
            || self.services.values().any(|(service, ..)| !is_generator(*service));

        let mut members = vec!["none".to_owned()];
        self.fault_messages.push("nothing has gone wrong".to_owned());
        if description.hybrid.is_some() {
            members.extend(SIMULATION_FAULTS.map(str::to_owned));
            self.fault_messages.extend(
                [
                    "reactions follow each other without end",
                    "events crowd too closely for the step; a shorter one may do",
                ]
                .map(str::to_owned),
            );
        }
        for at in faults {
            let fault = &description.faults[at];
            let span = Span::new(fault.site.span.0, fault.site.span.1);
            let (kind, what) = match fault.cause {
                Cause::Division => ("division", "an integer is divided by zero"),
                Cause::Index { .. } => ("index", "an index is outside its array"),
                Cause::Character => ("character", "no character has this code"),
                Cause::PointOutOfOrder => {
                    ("axis_order", "the axis of a table must rise throughout or fall throughout")
                }
                Cause::KeyIsNan => ("lookup_nan", "NaN is looked up in a table of stairs"),
                Cause::PointIsNan => ("axis_nan", "the axis of a table holds NaN"),
                // It would tick without end, which is the first of the faults of a simulation.
                Cause::Period => {
                    self.fault_numbers[FaultId::new(at)] = 1;
                    continue;
                }
                Cause::Equation { .. } => ("equation", fault.site.note.as_str()),
                Cause::Program(misstep) => (misstep.class(), misstep.message()),
                Cause::Service => ("bound", "the bound of Random.int is out of range"),
            };
            let message = format!("{}: {what}", self.place(span));
            let known = self.fault_messages.iter().position(|known| *known == message);
            self.fault_numbers[FaultId::new(at)] = known.unwrap_or(members.len()) as u64;
            if known.is_none() {
                members.push(format!("{kind}_line_{}", sources.position(span).line));
                self.fault_messages.push(message);
            }
        }
        if self.language == Language::Rust {
            members.iter_mut().for_each(|member| *member = camel_case(member));
        }
        let used = (0..)
            .zip(&description.enumerations)
            .filter(|(at, _)| scalars.contains(&Scalar::Tag(*at)));
        let all = [(u32::MAX, Enumeration { name: "fault".to_owned(), members })]
            .into_iter()
            .chain(used.map(|(at, enumeration)| (at, enumeration.clone())));
        for (at, Enumeration { name, members }) in all.collect_vec() {
            let (name, mut own) =
                (self.globals.claim(&self.type_name(&name)), Names::new(self.language));
            let claim = |member: &String| match self.language {
                Language::C => self.globals.claim(&format!("{name}_{member}")),
                Language::Rust => own.claim(member),
            };
            let members = members.iter().map(claim).collect();
            self.enumerations.insert(at, Enumeration { name, members });
        }
    }
}
