//! The text of `hemiola emit flow`.

use std::fmt::{self, Display, Formatter};

use cranelift_entity::EntityRef;
use itertools::Itertools;

use crate::*;

impl Display for Program {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let shown = self
            .used()
            .filter(|node| !node.equations.is_empty() || node.name == self.nodes[self.main].name);
        write!(f, "{}", shown.map(|node| Printer { program: self, node }).join("\n"))
    }
}

struct Printer<'a> {
    program: &'a Program,
    node: &'a Node,
}

impl Display for Printer<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let node = self.node;
        let kind = match node.kind {
            NodeKind::Function => "function",
            NodeKind::Discrete => "node",
            NodeKind::Hybrid => "hybrid",
        };
        let ports = |ports: &[Var]| ports.iter().map(|&port| self.variable(port)).join(", ");
        writeln!(f, "{kind} {}({}) -> ({})", node.name, ports(&node.inputs), ports(&node.outputs))?;
        let on =
            |clock| if clock == ClockId::BASE { String::new() } else { format!(" on {clock}") };
        for (id, clock) in &node.clocks {
            match *clock {
                Clock::Base => {}
                Clock::When { parent, on: selector, value } => {
                    let value = hemiola_machine::Constant {
                        scalar: node.scalar(selector),
                        bits: value.into(),
                    };
                    writeln!(f, "  {id}{} = when {} is {value}", on(parent), self.atom(&selector))?;
                }
                Clock::Loop { parent, count } => {
                    writeln!(f, "  {id}{} = loop {count}", on(parent))?
                }
            }
        }
        for (variable, equation) in &node.equations {
            let resets = equation.definition.resets();
            let resets = if resets.is_empty() {
                String::new()
            } else {
                format!(" reset on {}", resets.iter().join(", "))
            };
            let definition = self.definition(&equation.definition);
            let has_value = !matches!(
                equation.definition,
                Definition::Call { .. }
                    | Definition::Timer { .. }
                    | Definition::Again
                    | Definition::Bound { .. }
            );
            let scalar = if has_value { format!(": {}", equation.scalar) } else { String::new() };
            writeln!(
                f,
                "  {}{scalar}{} = {definition}{resets}",
                self.variable(variable),
                on(equation.clock)
            )?;
        }
        Ok(())
    }
}

impl Printer<'_> {
    fn variable(&self, variable: Var) -> String {
        self.node.equations[variable]
            .name
            .map_or_else(|| variable.to_string(), |name| format!("{name}_{}", variable.index()))
    }

    fn atom(&self, atom: &Atom) -> String {
        match atom {
            Atom::Constant(constant) => constant.to_string(),
            Atom::Variable(variable) => self.variable(*variable),
        }
    }

    fn definition(&self, definition: &Definition) -> String {
        use Definition::*;
        let atom = |atom| self.atom(atom);
        match definition {
            Void => "void".to_owned(),
            Input => "input".to_owned(),
            Index => "index".to_owned(),
            Apply(operator, operands) => operator.show(&operands.iter().map(atom).collect_vec()),
            Element { array, indices } => {
                format!("{}[{}]", self.variable(*array), indices.iter().map(atom).join(", "))
            }
            Global { slot, index } => format!("global{slot}[{}]", atom(index)),
            Merge(arms) => format!(
                "merge {}",
                arms.iter().map(|(clock, value)| format!("{clock} -> {}", atom(value))).join(" | ")
            ),
            Delay { initial, next, .. } => format!("{initial} fby {}", atom(next)),
            First { .. } => "first".to_owned(),
            Accumulator { first, next, over } => {
                format!("accumulate {} over {over} from {}", self.variable(*next), atom(first))
            }
            Carried(accumulator) => format!("carried {}", self.variable(*accumulator)),
            Call { node, arguments, .. } => format!(
                "{}({})",
                self.program.nodes[*node].name,
                arguments.iter().map(atom).join(", ")
            ),
            Result { call, position } => format!("{}.{position}", self.variable(*call)),
            Reacting => "reacting".to_owned(),
            Time => "time".to_owned(),
            Last { of, slope: None, .. } => format!("last {}", atom(of)),
            Last { of, slope: Some(slope), .. } => format!("last {} der {}", atom(of), atom(slope)),
            Up { argument, restart, .. } => {
                format!("up {} afresh if {}", atom(argument), atom(restart))
            }
            Timer { date, due, restart, phase } => {
                let [date, due, restart, phase] = [date, due, restart, phase].map(atom);
                format!("timer at {date} due if {due}, after {phase} afresh if {restart}")
            }
            Again => "again".to_owned(),
            Watch { is_set, to } => format!("watch set to {} if {}", atom(to), atom(is_set)),
            Guard => "guard".to_owned(),
            Bound { plus, minus, limit, is_strict, guard } => {
                let owner = guard
                    .map_or("always".to_owned(), |guard| format!("for {}", self.variable(guard)));
                format!(
                    "{owner} watch {} - watch {} {} {}",
                    atom(plus),
                    atom(minus),
                    if *is_strict { "<" } else { "<=" },
                    atom(limit)
                )
            }
        }
    }
}
