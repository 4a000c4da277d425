//! Which properties of a hybrid model rest on which crossings. One cannot be said to hold once the
//! argument of such a crossing is NaN.

use cranelift_entity::SecondaryMap;
use hemiola_model::Reliance;
use itertools::Itertools;
use petgraph::Direction;

use crate::needs::Needs;
use crate::*;

/// Takes a normalised program whose description has its declarations.
pub fn trace_reliance(program: &mut Program) {
    let (node, description) = (&program.nodes[program.main], &mut program.description);
    let crossings = node.select(|definition| matches!(definition, Definition::Up { .. }));
    let words = description.declarations.len().div_ceil(64);
    if crossings.is_empty() || words == 0 {
        return;
    }
    let mut properties: SecondaryMap<Var, Vec<u64>> = SecondaryMap::with_default(vec![0; words]);
    let (mut outputs, mut declared) =
        (node.outputs.iter(), description.declarations.iter().enumerate().peekable());
    for port in &description.outputs {
        let own = declared.next_if(|(_, (name, _))| *name == port.name);
        for &output in outputs.by_ref().take(port.shape.leaves(&port.name).len()) {
            own.iter().for_each(|(at, _)| properties[output][at / 64] |= 1 << (at % 64));
        }
    }
    let needs = Needs::of(node);
    for group in needs.groups().collect_vec().into_iter().rev() {
        let readers =
            group.iter().flat_map(|&member| needs.neighbours(member, Direction::Incoming));
        let all = readers.chain(group.iter().copied()).fold(vec![0; words], |mut all, reader| {
            all.iter_mut().zip(&properties[reader]).for_each(|(all, own)| *all |= own);
            all
        });
        group.into_iter().for_each(|member| properties[member].clone_from(&all));
    }
    let reliance = |crossing: Var| {
        let span = node.equations[crossing].span;
        Reliance { span: (span.start, span.end), properties: properties[crossing].clone() }
    };
    description.reliance = Some(crossings.into_iter().map(reliance).collect());
}
