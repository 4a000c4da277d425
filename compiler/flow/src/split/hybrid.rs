//! Splits a hybrid node. It is specialised twice, for reactions and for flows, and each function
//! of the solver is a slice of the second. What cannot change in a flow is computed once, before it.

use std::collections::BTreeMap;

use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};
use hemiola_machine::{Memory, Scalar, Slot};
use hemiola_model::{Function, Hybrid, Line, Site, Sites, UNWATCHED};
use hemiola_source::{Class, Diagnostic, Span, Symbol};

use super::routine::{Home, Otherwise, Routine};
use super::state::State;
use super::timing::Timed;
use crate::*;

pub struct Phases {
    pub reacting: Node,
    pub flowing: Node,
    /// The continuous states, the crossings and the timers, in the order of the records.
    states: Vec<Var>,
    crossings: Vec<Var>,
    timers: Vec<Var>,
    timed: Timed,
    /// For each `First`, the variable that reads its memory in a flow.
    unstarted: Vec<(Var, Var)>,
}

impl Phases {
    /// Both nodes are yet to be simplified.
    pub fn of(node: &Node) -> Phases {
        let (mut reacting, mut flowing) = (node.clone(), node.clone());
        let mut unstarted = Vec::new();
        for (variable, equation) in &node.equations {
            match equation.definition {
                Definition::Reacting => {
                    reacting.equations[variable].definition = Definition::copy(Atom::of(true))
                }
                // There is one time, however many iterations read it.
                Definition::Time => {
                    reacting.equations[variable].clock = ClockId::BASE;
                    // Only reactions read it, but it may be among what one part hands to another.
                    flowing.equations[variable].definition = Definition::copy(Atom::of(f64::NAN));
                    continue;
                }
                Definition::First { .. } => {
                    let reader = Equation {
                        definition: Definition::First { resets: Vec::new() },
                        ..equation.clone()
                    };
                    unstarted.push((variable, flowing.equations.push(reader)));
                }
                Definition::Guard => {}
                _ => continue,
            }
            flowing.equations[variable].definition = Definition::copy(Atom::of(false));
        }
        Phases {
            states: node.select(Definition::is_state),
            crossings: node.select(|definition| matches!(definition, Definition::Up { .. })),
            timers: node.select(|definition| matches!(definition, Definition::Timer { .. })),
            timed: Timed::of(node),
            unstarted,
            reacting,
            flowing,
        }
    }

    pub fn describe(
        &self,
        whole: &Node,
        part: &mut Hybrid,
        notes: &[(Symbol, String)],
        site: impl Fn(Span) -> Site,
    ) {
        let node = &self.reacting;
        let sites = |variables: &[Var]| {
            let member = |&variable: &Var| {
                let Equation { span, clock, ref definition, .. } = node.equations[variable];
                let switch =
                    if let Definition::Up { switch, .. } = *definition { switch } else { None };
                (Site { switch, ..site(span) }, node.iterations(clock) as usize)
            };
            Sites(variables.iter().map(member).collect())
        };
        (part.site, part.timing) = (site(node.span), self.timed.describe(whole, &site));
        [part.states, part.crossings, part.timers] =
            [&self.states, &self.crossings, &self.timers].map(|variables| sites(variables));
        let names = self.states.iter().zip(&part.states.0).flat_map(|(&state, (_, count))| {
            std::iter::repeat_n(node.equations[state].name.map_or("", |name| name.as_str()), *count)
        });
        part.lines = Line::all(names);
        for (&state, (site, _)) in self.states.iter().zip(&mut part.states.0) {
            let note = notes.iter().find(|(name, _)| node.equations[state].name == Some(*name));
            site.note.extend(note.map(|(_, note)| note.as_str()));
        }
    }

    pub fn step<'a>(
        &'a self,
        nodes: &'a PrimaryMap<NodeId, Node>,
        state: &mut State,
    ) -> (Routine<'a>, Vec<(Var, Memory)>) {
        let node = &self.reacting;
        let mut step = state.reaction(nodes, node);
        let held: Vec<_> =
            node.held().iter().map(|&input| (input, state.field(node, input, "in"))).collect();
        held.iter().for_each(|&(input, field)| step.write(field, input, Atom::Variable(input)));

        let time = Home { memory: Memory::Input(step.inputs.len()), changes: false };
        step.inputs.push(Slot { name: "time".into(), scalar: Scalar::Float, length: None });
        node.select(|definition| matches!(definition, Definition::Time))
            .into_iter()
            .for_each(|variable| step.homes[variable] = Some(time));
        self.read_states(&mut step);
        self.crossings.iter().for_each(|&crossing| step.input(crossing, "fired"));

        let requests = node.select(|definition| matches!(definition, Definition::Again));
        step.flag(
            "again",
            requests.into_iter().map(|request| (node.equations[request].clock, Atom::of(true))),
        );
        self.write_states(&mut step);
        self.write_crossings(&mut step);
        let no = Otherwise::Constant(false.into());
        outputs(&mut step, &self.crossings, "restarted", no, |definition| {
            if let Definition::Up { restart, .. } = definition { Some(*restart) } else { None }
        });
        outputs(&mut step, &self.timers, "ticked", no, |definition| {
            if let Definition::Timer { due, .. } = definition { Some(*due) } else { None }
        });
        self.timed.extend_step(&mut step);
        (step, held)
    }

    /// `held` are the inputs, with the fields that hold them through a flow.
    pub fn flows<'a>(
        &'a self,
        nodes: &'a PrimaryMap<NodeId, Node>,
        state: &mut State,
        held: &[(Var, Memory)],
    ) -> Result<Vec<(Function, Routine<'a>)>, Diagnostic> {
        let node = &self.flowing;
        let start = |state: &State| {
            let mut routine = state.routine(nodes, node, false);
            for &(first, reader) in &self.unstarted {
                routine.homes[reader] = routine.homes[first].take();
            }
            held.iter().for_each(|&(input, memory)| {
                routine.homes[input] = Some(Home { memory, changes: false })
            });
            self.read_states(&mut routine);
            routine
        };
        let [mut settle, mut derivatives, mut crossings, mut results, mut arrive] =
            [(); 5].map(|()| start(state));
        outputs(
            &mut derivatives,
            &self.states,
            "slope",
            Otherwise::Constant(0.0.into()),
            |definition| {
                if let Definition::Last { slope, .. } = definition { *slope } else { None }
            },
        );
        self.write_crossings(&mut crossings);
        results.results();
        self.write_states(&mut arrive);
        for &(variable, field) in &state.memories {
            if let Definition::Last { of, .. } = node.equations[variable].definition
                && of != Atom::Variable(variable)
            {
                arrive.write(field, variable, of);
            }
        }

        // A block that is active in the flow but has not run yet needs a reaction to start in.
        let active = self
            .unstarted
            .iter()
            .map(|&(_, reader)| (reader, &node.equations[reader]))
            .filter(|(_, equation)| !matches!(equation.definition, Definition::Void));
        settle.flag(
            "again",
            active.map(|(reader, equation)| (equation.clock, Atom::Variable(reader))),
        );
        outputs(
            &mut settle,
            &self.timers,
            "date",
            Otherwise::Constant(f64::INFINITY.into()),
            |definition| {
                if let Definition::Timer { date, .. } = definition { Some(*date) } else { None }
            },
        );

        self.timed.extend_settle(&mut settle);

        let varying = self.varying(self.states.clone());
        settle.roots =
            node.equations.keys().filter(|&variable| node.has_effect(variable)).collect();
        if let Some(&effect) = settle.roots.iter().find(|&&effect| varying.contains(effect)) {
            let error = Diagnostic::new(
                Class::KIND,
                "this has an effect, but its argument changes continuously",
            )
            .at(node.equations[effect].span);
            return Err(error.help("call it in a handler"));
        }
        let varying = self.varying([&self.states, node.driven()].concat());
        let mut constants: BTreeMap<Var, Memory> = BTreeMap::new();
        let mut routines = vec![
            (Function::Derivatives, derivatives),
            (Function::Crossings, crossings),
            (Function::Outputs, results),
            (Function::Arrive, arrive),
        ];
        for (_, routine) in &mut routines {
            routine.actions(|routine, variable| {
                if (!varying.contains(variable) || node.has_effect(variable))
                    && !routine.is_given(variable)
                    && !is_cheap(&node.equations[variable].definition)
                {
                    let memory = *constants
                        .entry(variable)
                        .or_insert_with(|| state.field(node, variable, "constant"));
                    routine.homes[variable] = Some(Home { memory, changes: false });
                }
            });
        }
        constants
            .into_iter()
            .for_each(|(variable, field)| settle.write(field, variable, Atom::Variable(variable)));
        let mut hold = Routine::new(nodes, node);
        for &(input, field) in held {
            hold.input(input, "in");
            hold.write(field, input, Atom::Variable(input));
        }
        routines.extend([(Function::Settle, settle), (Function::Hold, hold)]);
        Ok(routines)
    }

    fn read_states(&self, routine: &mut Routine) {
        self.states
            .iter()
            .chain(self.reacting.driven())
            .for_each(|&state| routine.input(state, "state"));
    }

    fn write_states(&self, routine: &mut Routine) {
        for &state in &self.states {
            let value = if let Definition::Last { of, .. } = routine.definition(state) {
                Some(*of)
            } else {
                None
            };
            let before = routine.homes[state].expect("the states are inputs by now").memory;
            routine.output(state, "state", value, Otherwise::Same(before));
        }
    }

    fn write_crossings(&self, routine: &mut Routine) {
        let argument = |definition: &Definition| {
            if let Definition::Up { argument, .. } = definition { Some(*argument) } else { None }
        };
        outputs(
            routine,
            &self.crossings,
            "crossing",
            Otherwise::Constant(UNWATCHED.into()),
            argument,
        );
    }

    /// The variables that change in a flow if these do. An effect happens once, before it.
    fn varying(&self, mut waiting: Vec<Var>) -> EntitySet<Var> {
        let node = &self.flowing;
        let mut readers: SecondaryMap<Var, Vec<Var>> = SecondaryMap::new();
        for (variable, equation) in &node.equations {
            if !matches!(
                equation.definition,
                Definition::Delay { .. }
                    | Definition::Last { .. }
                    | Definition::First { .. }
                    | Definition::Void
            ) {
                node.needs(variable, |needed| readers[needed].push(variable));
            }
        }
        let mut varying = EntitySet::new();
        while let Some(variable) = waiting.pop() {
            if varying.insert(variable) && !node.has_effect(variable) {
                waiting.extend(&readers[variable]);
            }
        }
        varying
    }
}

/// Whether keeping its value would cost as much as finding it again.
fn is_cheap(definition: &Definition) -> bool {
    matches!(
        definition,
        Definition::Apply(hemiola_machine::Operator::Copy, _) | Definition::Global { .. }
    )
}

/// An output for each variable, holding one operand of its equation.
pub(super) fn outputs(
    routine: &mut Routine,
    variables: &[Var],
    name: &str,
    otherwise: Otherwise,
    operand: impl Fn(&Definition) -> Option<Atom>,
) {
    for &variable in variables {
        routine.output(variable, name, operand(routine.definition(variable)), otherwise);
    }
}
