//! Which properties rest on which crossings and comparisons. One cannot be said to hold once the
//! argument of such a crossing is NaN. A comparison with NaN is false, which may or may not be meant.

use cranelift_entity::{EntityRef, SecondaryMap};
use hemiola_machine::{Operator, Scalar};
use hemiola_model::{Cause, Description, Reliance, Service};
use itertools::Itertools;
use petgraph::Direction;

use crate::needs::Needs;
use crate::*;

/// A bit for each declaration.
type Properties = Vec<u64>;

/// Takes a normalised program whose description has its declarations. Each comparison on which one rests
/// then reports a NaN to the host.
pub fn trace_reliance(program: &mut Program) {
    let none = vec![0; program.description.declarations.len().div_ceil(64)];
    let (mut called, mut reliance) = (SecondaryMap::with_default(none.clone()), Vec::new());
    for id in program.nodes.keys().rev() {
        let (node, mut resting) = (&program.nodes[id], SecondaryMap::with_default(none.clone()));
        if id == program.main {
            declare(node, &program.description, &mut resting);
        } else if called[id] != none {
            node.outputs.iter().for_each(|&output| resting[output].clone_from(&called[id]));
        } else {
            continue;
        }
        let needs = Needs::of(node);
        spread(&needs, &mut resting);
        node.calls().for_each(|(call, callee)| join(&mut called[callee], &resting[call]));
        for variable in node.equations.keys().filter(|&variable| resting[variable] != none) {
            let equation = &program.nodes[id].equations[variable];
            let span = (equation.span.start, equation.span.end);
            if matches!(equation.definition, Definition::Up { .. })
                || watch(program, id, &needs, variable)
            {
                reliance.push(Reliance { span, properties: resting[variable].clone() });
            }
        }
    }
    program.description.reliance = Some(reliance);
}

fn join(all: &mut Properties, own: &Properties) {
    all.iter_mut().zip(own).for_each(|(all, own)| *all |= own);
}

fn declare(main: &Node, description: &Description, resting: &mut SecondaryMap<Var, Properties>) {
    let (mut outputs, mut declared) =
        (main.outputs.iter(), description.declarations.iter().enumerate().peekable());
    for port in &description.outputs {
        let own = declared.next_if(|(_, (name, _))| *name == port.name);
        for &output in outputs.by_ref().take(port.shape.leaves(&port.name).len()) {
            own.iter().for_each(|(at, _)| resting[output][at / 64] |= 1 << (at % 64));
        }
    }
}

/// From each variable to all that it needs.
fn spread(needs: &Needs, resting: &mut SecondaryMap<Var, Properties>) {
    for group in needs.groups().collect_vec().into_iter().rev() {
        let readers =
            group.iter().flat_map(|&member| needs.neighbours(member, Direction::Incoming));
        let mut all = resting[group[0]].clone();
        readers.chain(group.iter().copied()).for_each(|reader| join(&mut all, &resting[reader]));
        group.into_iter().for_each(|member| resting[member].clone_from(&all));
    }
}

/// What must hold for a value to count, if it only goes to a side of an `if`, or follows `&&` or `||`.
fn when_picked(node: &Node, needs: &Needs, mut value: Var) -> Vec<(Atom, u32)> {
    let (mut conditions, clock) = (Vec::new(), node.equations[value].clock);
    while let Ok(reader) = needs.neighbours(value, Direction::Incoming).exactly_one()
        && let Definition::Apply(operator, operands) = &node.equations[reader].definition
        && node.equations[reader].clock == clock
        && !node.outputs.contains(&value)
    {
        match (operator, operands.iter().position(|&own| own == Atom::Variable(value))) {
            (Operator::Select | Operator::And, Some(1)) => conditions.push((operands[0], 1)),
            (Operator::Select, Some(2)) | (Operator::Or, Some(1)) => {
                conditions.push((operands[0], 0))
            }
            _ => {}
        }
        value = reader;
    }
    conditions
}

/// Adds the report to an equation if it compares floats, and says whether it does. `x = x` asks for a NaN.
fn watch(program: &mut Program, id: NodeId, needs: &Needs, variable: Var) -> bool {
    use Operator::{And, Equal, Less, LessOrEqual};
    let node = &mut program.nodes[id];
    let Equation { mut clock, span, ref definition, .. } = node.equations[variable];
    let sides = match definition {
        Definition::Apply(Equal | Less | LessOrEqual, sides)
            if sides[0] != sides[1] && node.scalar(sides[0]) == Scalar::Float =>
        {
            [sides[0], sides[1]]
        }
        _ => return false,
    };
    for (on, value) in when_picked(node, needs, variable) {
        clock = node.clocks.push(Clock::When { parent: clock, on, value });
    }
    let mut add = |scalar, clock, definition| {
        Atom::Variable(node.equations.push(Equation {
            name: None,
            scalar,
            clock,
            span,
            definition,
        }))
    };
    // The solver's trials may meet a NaN that the run does not.
    if node.kind == NodeKind::Hybrid {
        let on = add(Scalar::Bool, clock, Definition::Reacting);
        clock = node.clocks.push(Clock::When { parent: clock, on, value: 1 });
    }
    let mut test = |operator, operands: [Atom; 2]| {
        add(Scalar::Bool, clock, Definition::Apply(operator, operands[..].into()))
    };
    let are_numbers = sides.map(|side| test(Equal, [side; 2]));
    let unordered = Clock::When { parent: clock, on: test(And, are_numbers), value: 0 };
    let fault = program.faults.push((Cause::Service, span));
    let report = Operator::Service(Service::Unordered, Some(fault));
    let place = [Atom::of(fault.index() as i64)];
    add(Scalar::Int, node.clocks.push(unordered), Definition::Apply(report, place[..].into()));
    true
}
