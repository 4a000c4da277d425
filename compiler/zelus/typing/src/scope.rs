//! The variables of one definition, and which of them a name means.

use cranelift_entity::PrimaryMap;
use hemiola_source::{Class, Diagnostic, Span, Symbol};
use rustc_hash::{FxHashMap, FxHashSet};
use zelus_syntax::ast::Name;

use crate::Checker;
use crate::facets::Gap;
use crate::tree::{Kind, Origin, Var, Variable};
use crate::types::{SizeOrigin, TypeId};

/// Nested bindings of names.
#[derive(Default)]
pub(crate) struct Names {
    bound: FxHashMap<Symbol, Var>,
    hidden: Vec<(Symbol, Option<Var>)>,
}

impl Names {
    pub fn get(&self, name: Symbol) -> Option<Var> {
        self.bound.get(&name).copied()
    }

    pub fn names(&self) -> impl Iterator<Item = &Symbol> {
        self.bound.keys()
    }

    pub fn bind(&mut self, name: Symbol, variable: Var) {
        self.hidden.push((name, self.bound.insert(name, variable)));
    }

    pub fn mark(&self) -> usize {
        self.hidden.len()
    }

    pub fn restore(&mut self, mark: usize) {
        for (name, outer) in self.hidden.drain(mark..).rev() {
            match outer {
                Some(outer) => self.bound.insert(name, outer),
                None => self.bound.remove(&name),
            };
        }
    }
}

/// A boundary that equations cannot define variables across. It holds the first variable inside.
#[derive(Clone, Copy)]
pub(crate) enum Fence {
    Expression(Var),
    /// Only `+=` crosses it.
    Loop(Var),
}

#[derive(Default)]
pub(crate) struct Local {
    pub name: Option<Symbol>,
    /// From that name to the end of the definition.
    pub extent: Option<Span>,
    /// The names of all the definitions of the file.
    pub later: std::rc::Rc<FxHashSet<Symbol>>,
    pub variables: PrimaryMap<Var, Variable>,
    /// What a name means in an expression.
    pub readable: Names,
    /// What it means on the left of an equation.
    pub writable: Names,
    pub fences: Vec<Fence>,
    pub gaps: Vec<Gap>,
    /// Operands that must turn out to be arrays: the place, its type and that of an element.
    pub indexed: Vec<(Span, TypeId, TypeId)>,
    /// Each use of a generic definition, with its types.
    pub instances: Vec<(Span, Vec<TypeId>)>,
    pub depth: usize,
    pub has_effect: bool,
    pub rejected: bool,
    pub too_large: bool,
    pub unbound: FxHashSet<Symbol>,
}

/// Names that other languages predefine.
const ELSEWHERE: [(&str, &str); 4] = [
    ("pi", "write `Sources.pi`"),
    ("time", "write `Sources.time ()`, or make it a state: `der time = 1.0 init 0.0`"),
    ("//", "a comment is written `(* … *)`"),
    ("!=", "inequality is written `<>`"),
];

impl Local {
    pub fn why_unbound(&self, name: Symbol) -> Option<String> {
        let unspaced = name.strip_suffix("-.").or(name.strip_suffix('-'));
        if self.writable.get(name).is_some() {
            Some(format!(
                "equations see each other only after `rec`: write `where rec` or `let rec` to use `{name}` here"
            ))
        } else if self.later.contains(&name) && self.name != Some(name) {
            Some(format!(
                "`{name}` is defined further down, and a definition sees only those above it"
            ))
        } else if self.name == Some(name) {
            Some("a definition cannot use itself".to_owned())
        } else if let Some((_, help)) = ELSEWHERE.iter().find(|(word, _)| name == *word) {
            Some((*help).to_owned())
        } else if let Some(operator) = unspaced.filter(|operator| !operator.is_empty()) {
            Some(format!(
                "`{name}` reads as one operator; write `{operator} {}`",
                &name[operator.len()..]
            ))
        } else {
            let elsewhere = self.variables.values().any(|variable| variable.name == name);
            elsewhere.then(|| {
                format!("this definition has a variable `{name}`, but it is not visible here")
            })
        }
    }
}

impl Checker<'_> {
    pub(crate) fn variable(
        &mut self,
        name: Name,
        ty: TypeId,
        origin: Origin,
        context: Kind,
    ) -> Var {
        let size = (context == Kind::Static && origin != Origin::Index)
            .then(|| self.program.types.sizes.push(SizeOrigin { name: name.symbol, global: None }));
        self.local.variables.push(Variable {
            name: name.symbol,
            span: name.span,
            ty,
            origin,
            context,
            size,
            default: None,
            combine: None,
            facets: Default::default(),
            reads_last: None,
            flows: false,
            partial: false,
            is_signal: false,
        })
    }

    /// A new variable for equations to define.
    pub(crate) fn declare(&mut self, name: Name, origin: Origin, context: Kind) -> Var {
        let ty = self.program.types.unknown();
        let variable = self.variable(name, ty, origin, context);
        self.local.writable.bind(name.symbol, variable);
        variable
    }

    pub(crate) fn reveal(&mut self, variables: &[Var]) {
        for &variable in variables {
            self.local.readable.bind(self.local.variables[variable].name, variable);
        }
    }

    /// Runs `check`, and then forgets the names that it bound.
    pub(crate) fn scoped<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> T {
        let marks = (self.local.readable.mark(), self.local.writable.mark());
        let result = check(self);
        self.local.readable.restore(marks.0);
        self.local.writable.restore(marks.1);
        result
    }

    pub(crate) fn fenced<T>(
        &mut self,
        fence: fn(Var) -> Fence,
        check: impl FnOnce(&mut Self) -> T,
    ) -> T {
        self.local.fences.push(fence(self.local.variables.next_key()));
        let result = self.scoped(check);
        self.local.fences.pop();
        result
    }

    /// The variable that an equation defines.
    pub(crate) fn written(&mut self, name: Name, is_sum: bool) -> Var {
        let variable = self.local.writable.get(name.symbol);
        let outside = |first: Var| variable.is_none_or(|variable| variable < first);
        let help = self.local.fences.iter().rev().find_map(|fence| match *fence {
            Fence::Expression(first) if outside(first) => {
                Some("the equations inside an expression define only its own `let` and `local` names")
            }
            Fence::Loop(first) if outside(first) && !is_sum => {
                Some("a loop defines only its `out` elements, its accumulators, its own `local`s and, by `+=`, outer variables")
            }
            _ => None,
        });
        if let (Some(variable), None) = (variable, help) {
            self.program.index.uses.push((name.span, self.local.variables[variable].span));
            return variable;
        }
        let title = format!("`{}` cannot be defined here", name.symbol);
        self.report(Diagnostic::new(Class::NAME, title).at(name.span).maybe_help(help));
        self.variable(name, TypeId::ERROR, Origin::Bound, Kind::Discrete)
    }

    /// Reports each name that occurs twice.
    pub(crate) fn distinct(&mut self, names: impl IntoIterator<Item = Name>, place: &str) -> bool {
        let named = names.into_iter().map(|name| (name.symbol, name.span));
        let repeats = Diagnostic::repeats(named, format!("occurs twice in {place}"));
        repeats.map(|repeat| self.report(repeat)).count() == 0
    }
}
