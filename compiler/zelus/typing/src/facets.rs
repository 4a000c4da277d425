//! The rules on how often, and in which ways, a variable may be defined.

use hemiola_source::{Class, Diagnostic, Span};

use crate::Checker;
use crate::tree::{Block, Defined, Facet, Origin, Var, Variable, union};
use crate::types::{TypeId, TypeName};

/// A branch that lacks a definition which another branch gives. Whether that is allowed shows
/// only when the whole scope of the variable has been seen.
pub(crate) struct Gap {
    pub variable: Var,
    pub facet: Facet,
    pub defined_at: Span,
    /// The branch, and what to say of it.
    pub missing: (Span, String),
    /// The initial state of a weak automaton has given it a value by then.
    pub excused: bool,
}

fn form(facet: Facet, variable: &Variable) -> String {
    let name = variable.name;
    match facet {
        Facet::Value | Facet::Start => format!("`{name} = …`"),
        Facet::Init => format!("`init {name}`"),
        Facet::Slope | Facet::Jump => format!("`der {name}`"),
        Facet::Next => format!("`next {name}`"),
        Facet::Sum => format!("`{name} += …`"),
    }
}

impl Checker<'_> {
    /// Notes an equation, and gives what it defines.
    pub(crate) fn defines(&mut self, variable: Var, facet: Facet, span: Span) -> Defined {
        self.local.variables[variable].facets.entry(facet).or_insert(span);
        Defined::from([((variable, facet), span)])
    }

    /// Adds the definitions of an equation to those of its neighbours.
    pub(crate) fn parallel(&mut self, all: &mut Defined, more: Defined) {
        let mut reported = None;
        for (&(variable, facet), &span) in &more {
            let rivals: &[Facet] = match facet {
                Facet::Value | Facet::Next => &[facet, Facet::Slope],
                Facet::Slope => &[Facet::Slope, Facet::Value, Facet::Next],
                Facet::Init => &[Facet::Init],
                Facet::Start | Facet::Jump | Facet::Sum => &[],
            };
            let clash =
                rivals.iter().find_map(|&rival| Some((rival, *all.get(&(variable, rival))?)));
            if let Some((rival, first)) =
                clash.filter(|_| reported.replace(variable) != Some(variable))
            {
                let declared = &self.local.variables[variable];
                let twice = if facet == Facet::Init {
                    "has two initial values"
                } else {
                    "is defined twice"
                };
                let help = (rival != facet).then(|| {
                    format!("to make a state jump, write `der {} = … reset z -> …`", declared.name)
                });
                let error =
                    Diagnostic::twice(format!("{} {twice}", declared.quoted()), span, first);
                self.report(error.maybe_help(help));
            }
        }
        for (key, span) in more {
            all.entry(key).or_insert(span);
        }
    }

    /// What a choice among `branches` defines. Each comes with a place and a name for messages.
    pub(crate) fn alternatives(&mut self, branches: &[(&Block, Span, String)]) -> Defined {
        let all = union(branches.iter().map(|(branch, ..)| *branch));
        for (&(variable, facet), &defined_at) in &all {
            let lacking = branches
                .iter()
                .find(|(branch, ..)| !branch.defined.contains_key(&(variable, facet)));
            if let Some((_, span, which)) =
                lacking.filter(|_| matches!(facet, Facet::Value | Facet::Init | Facet::Next))
            {
                self.local.gaps.push(Gap {
                    variable,
                    facet,
                    defined_at,
                    missing: (*span, which.clone()),
                    excused: false,
                });
            }
        }
        all
    }

    /// The checks that need the whole definition.
    pub(crate) fn check_variables(&mut self) {
        let mut reported = rustc_hash::FxHashSet::default();
        for gap in std::mem::take(&mut self.local.gaps) {
            if !self.is_filled(&gap) && reported.insert(gap.variable) {
                self.report_gap(gap);
            }
        }
        for id in self.local.variables.keys().collect::<Vec<_>>() {
            let variable = &mut self.local.variables[id];
            let is = |name| self.program.types.is(variable.ty, name);
            variable.is_signal =
                (is(TypeName::SIGNAL) || is(TypeName::TIMER)) && !variable.has(Facet::Next);
            if let Some(error) = misuse(variable) {
                self.report(error);
            }
        }
    }

    fn is_filled(&mut self, gap: &Gap) -> bool {
        let mut owner = gap.variable;
        self.local.variables[owner].partial |= gap.facet == Facet::Value;
        while let Origin::Element(array) = self.local.variables[owner].origin {
            owner = array;
            self.local.variables[owner].partial |= gap.facet == Facet::Value;
        }
        let (owner, ty) = (&self.local.variables[owner], self.local.variables[gap.variable].ty);
        match gap.facet {
            Facet::Init => false,
            Facet::Next => owner.has(Facet::Init),
            _ if gap.excused
                || self.program.types.is(ty, TypeName::TIMER)
                || owner.has(Facet::Init)
                || owner.default.is_some()
                || owner.origin == Origin::Accumulator =>
            {
                true
            }
            _ => {
                let value = self.program.types.unknown();
                let signal = self.program.types.named(TypeName::SIGNAL, [value]);
                self.program.types.unify(ty, signal).is_ok()
            }
        }
    }

    fn report_gap(&mut self, gap: Gap) {
        let variable = &self.local.variables[gap.variable];
        let (name, quoted) = (variable.name, variable.quoted());
        let (title, help) = match gap.facet {
            Facet::Init => (
                format!("{quoted} has an initial value in some branches only"),
                format!("give one in every branch, or write `init {name} = …` once, outside them"),
            ),
            _ if variable.is_hidden() => (
                "this has no value in some cases".to_owned(),
                "add the missing case, or `| _ -> …`".to_owned(),
            ),
            _ => (
                format!("{quoted} is not defined in every branch"),
                format!(
                    "define it there too, or add `init {name} = …` so that it keeps its last value"
                ),
            ),
        };
        let error = Diagnostic::new(Class::NAME, title).label(gap.defined_at, "defined here");
        self.report(error.label(gap.missing.0, format!("but not {}", gap.missing.1)).help(help));
        self.local.variables[gap.variable].ty = TypeId::ERROR;
    }
}

/// Forms that exclude each other, wherever they stand.
fn misuse(variable: &Variable) -> Option<Diagnostic> {
    let at = |facet| variable.facets.get(&facet).map(|span| (*span, form(facet, variable)));
    let last = variable.reads_last.map(|span| (span, format!("`last {}`", variable.name)));
    let default = variable.default.as_ref().map(|default| (default.span, "`default`".to_owned()));
    let accumulator = (variable.origin == Origin::Accumulator)
        .then(|| (variable.span, "an accumulator".to_owned()));
    let memory = || at(Facet::Init).or_else(|| at(Facet::Slope)).or_else(|| at(Facet::Next));
    let clash = (at(Facet::Next).and_then(|next| Some((at(Facet::Value).or(last.clone())?, next))))
        .or_else(|| {
            at(Facet::Sum).and_then(|sum| {
                Some((at(Facet::Value).or(at(Facet::Slope)).or(at(Facet::Next))?, sum))
            })
        })
        .or_else(|| default.and_then(|default| Some((memory().or(last)?, default))))
        .or_else(|| accumulator.and_then(|accumulator| Some((memory()?, accumulator))));
    if let Some(((span, one), (other_span, other))) = clash {
        return Some(
            Diagnostic::new(Class::NAME, format!("{one} cannot go with {other}"))
                .at(span)
                .label(other_span, ""),
        );
    }
    let (sum, _) = at(Facet::Sum)?;
    let complete =
        variable.combine.is_some() && (variable.default.is_some() || variable.has(Facet::Init));
    let title =
        format!("{} needs an operator and a value to start from", form(Facet::Sum, variable));
    (!complete).then(|| {
        Diagnostic::new(Class::NAME, title)
            .at(sum)
            .help(format!("declare it as `local {} default 0 with (+)`", variable.name))
    })
}
