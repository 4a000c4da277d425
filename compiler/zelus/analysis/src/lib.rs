//! Causality and initialisation. Each definition is analysed once, on its source, and its callers
//! see only its signature.

mod causality;
mod graph;
mod initialisation;

use cranelift_entity::SecondaryMap;
use hemiola_source::Diagnostic;
use zelus_typing::tree::{GlobalBody, GlobalId, Program};

pub struct Analysis {
    pub diagnostics: Vec<Diagnostic>,
    levels: SecondaryMap<GlobalId, Option<initialisation::Signature>>,
}

impl Analysis {
    /// Whether some result of this definition may be undefined at the first instant.
    pub fn starts_undefined(&self, global: GlobalId) -> bool {
        self.levels[global].as_ref().is_some_and(initialisation::Signature::starts_undefined)
    }
}

pub fn analyse(program: &Program) -> Analysis {
    let mut dependencies = SecondaryMap::new();
    let mut analysis = Analysis { diagnostics: Vec::new(), levels: SecondaryMap::new() };
    for (id, global) in &program.globals {
        match &global.body {
            GlobalBody::Defined(definition) => {
                let (signature, cycles) = causality::analyse(program, definition, &dependencies);
                dependencies[id] = Some(signature);
                let (signature, faults) =
                    initialisation::analyse(program, definition, &analysis.levels);
                analysis.levels[id] = Some(signature);
                analysis.diagnostics.extend(if cycles.is_empty() { faults } else { cycles });
            }
            // Callers assume the best, so that they report no echo of its errors.
            GlobalBody::Rejected => {
                dependencies[id] = Some(graph::Summary::independent(&program.types, global.ty));
                analysis.levels[id] = dependencies[id].clone().map(initialisation::Signature::from);
            }
            GlobalBody::Primitive | GlobalBody::External => {}
        }
    }
    analysis
}
