//! Automata: their states, transitions and actions.

use hemiola_source::{Class, Diagnostic, Span, Symbol};
use itertools::Itertools;
use rustc_hash::FxHashMap;
use zelus_syntax::ast;

use crate::Checker;
use crate::annotations::takes;
use crate::equations::{Group, single};
use crate::facets::Gap;
use crate::kinds::{STATEFUL, at_event};
use crate::tree::*;
use crate::types::TypeId;

/// The number of each state, and the types of its parameters.
type Directory = FxHashMap<Symbol, (usize, Vec<TypeId>)>;

impl Checker<'_> {
    pub(crate) fn automaton(
        &mut self,
        written: &[ast::State],
        start: Option<&ast::Target>,
        span: Span,
        context: Kind,
    ) -> Group {
        self.allow("an automaton", span, STATEFUL, context);
        let errors = self.diagnostics.len();
        self.distinct(written.iter().map(|state| state.name), "this automaton");
        let strong = self.is_strong(written);
        let types = written
            .iter()
            .map(|state| self.program.types.unknowns(state.parameters.len()))
            .collect_vec();
        let directory = written
            .iter()
            .map(|state| state.name.symbol)
            .zip(types.iter().cloned().enumerate())
            .collect();
        let start = self.start(written, start, &directory, context);

        let first_gap = self.local.gaps.len();
        let (mut states, mut initial_gaps) = (Vec::new(), 0..0);
        for (state, types) in written.iter().zip(&types) {
            let before = self.local.gaps.len();
            states.push(self.scoped(|this| this.state(state, types, &directory, context)));
            if states.len() == start.state + 1 {
                initial_gaps = before..self.local.gaps.len();
            }
        }
        let automaton =
            Automaton { states, start, strong, continuous: context == Kind::Continuous };
        self.note_automaton(&automaton, written, span);
        let bodies =
            automaton.states.iter().zip(written).map(|(state, written)| {
                (&state.body, written.name.span, "in this state".to_owned())
            });
        let mut defined = self.alternatives(&bodies.collect_vec());
        self.check_actions(&automaton, &mut defined);
        if !strong {
            let initial = &automaton.states[automaton.start.state].body.defined;
            for (at, gap) in self.local.gaps.iter_mut().enumerate().skip(first_gap) {
                gap.excused |= !initial_gaps.contains(&at)
                    && initial.contains_key(&(gap.variable, Facet::Value));
            }
        }
        if self.diagnostics.len() == errors {
            self.warn_of_states(&automaton, written);
        }
        single(EquationKind::Automaton(automaton), span, defined)
    }

    fn is_strong(&mut self, states: &[ast::State]) -> bool {
        let place = |escape: &ast::Escape| {
            escape.guard.as_ref().map_or(escape.target.state.span, |guard| guard.span)
        };
        let weak = states.iter().find_map(|state| state.until.first()).map(place);
        let strong = states.iter().find_map(|state| state.unless.first()).map(place);
        if let Some((weak, strong)) = weak.zip(strong) {
            let error =
                Diagnostic::new(Class::NAME, "an automaton cannot mix weak and strong transitions");
            self.report(
                error
                    .label(strong, "this one is strong")
                    .label(weak, "and this one weak")
                    .help("use `until` throughout, or `unless`"),
            );
        }
        strong.is_some()
    }

    fn start(
        &mut self,
        states: &[ast::State],
        start: Option<&ast::Target>,
        directory: &Directory,
        context: Kind,
    ) -> Target {
        if let Some(start) = start {
            return self.target(start, directory, context);
        }
        let first = states[0].name;
        if !states[0].parameters.is_empty() {
            let error = Diagnostic::new(
                Class::NAME,
                format!("the first state, `{}`, needs arguments to start with", first.symbol),
            );
            self.report(
                error
                    .at(first.span)
                    .help(format!("end the automaton with `init {}(…)`", first.symbol)),
            );
        }
        Target { state: 0, arguments: Vec::new(), span: first.span }
    }

    fn state(
        &mut self,
        written: &ast::State,
        types: &[TypeId],
        directory: &Directory,
        context: Kind,
    ) -> State {
        self.distinct(written.parameters.iter().copied(), "these parameters");
        let parameters = written
            .parameters
            .iter()
            .zip(types)
            .map(|(name, ty)| self.variable(*name, *ty, Origin::Bound, context))
            .collect_vec();
        self.reveal(&parameters);
        let escapes = |this: &mut Self, all: &[ast::Escape]| {
            all.iter()
                .filter_map(|escape| this.scoped(|this| this.escape(escape, directory, context)))
                .collect_vec()
        };
        let strong = escapes(self, &written.unless);
        let (body, weak) = self
            .block_then(&written.body, context, written.name.span, |this| {
                escapes(this, &written.until)
            })
            .unwrap_or_default();
        State {
            name: written.name.symbol,
            parameters,
            body,
            escapes: strong.into_iter().chain(weak).collect(),
        }
    }

    fn escape(
        &mut self,
        written: &ast::Escape,
        directory: &Directory,
        context: Kind,
    ) -> Option<Escape> {
        let span = written.target.state.span;
        let guard = match &written.guard {
            Some(guard) => self.guard(guard, context),
            None => {
                if context == Kind::Continuous {
                    let error = Diagnostic::new(
                        Class::TYPE,
                        "in continuous time, a transition needs an event",
                    )
                    .at(span);
                    self.report(
                        error.help("to leave a state at once, write `until (init) then …`"),
                    );
                }
                Guard::Condition(Expr {
                    kind: Box::new(ExprKind::Literal(Literal::Bool(true))),
                    ty: TypeId::BOOL,
                    span,
                })
            }
        };
        let target = |this: &mut Self| this.target(&written.target, directory, context);
        let (action, target) = self.block_then(&written.action, at_event(context), span, target)?;
        Some(Escape { guard, restart: written.restart, action, target })
    }

    fn target(&mut self, written: &ast::Target, directory: &Directory, context: Kind) -> Target {
        let (name, span) = (written.state.symbol, written.state.span);
        let (state, types) =
            directory.get(&name).map_or((0, &[][..]), |(state, types)| (*state, types));
        if !directory.contains_key(&name) {
            let error =
                Diagnostic::new(Class::NAME, format!("this automaton has no state `{name}`"))
                    .at(span);
            self.report(error.suggest(&name, directory.keys().map(Symbol::as_str)));
        } else if types.len() != written.arguments.len() {
            self.error(
                Class::TYPE,
                span,
                format!("the state `{name}` {}", takes(types.len(), written.arguments.len())),
            );
        }
        let context =
            if matches!(context, Kind::Continuous | Kind::Discrete) { Kind::Any } else { context };
        Target { state, arguments: self.members(written.arguments.iter(), types, context), span }
    }

    /// Adds what the actions define. Each runs beside one body, and at some instants only.
    fn check_actions(&mut self, automaton: &Automaton, defined: &mut Defined) {
        for (state, escape) in automaton
            .states
            .iter()
            .flat_map(|state| state.escapes.iter().map(move |escape| (state, escape)))
        {
            let beside =
                if automaton.strong { &automaton.states[escape.target.state] } else { state };
            for (&(variable, facet), &span) in &escape.action.defined {
                let quoted = self.local.variables[variable].quoted();
                let rival =
                    beside.body.defined.get(&(variable, facet)).filter(|_| facet != Facet::Sum);
                if facet == Facet::Init {
                    self.error(
                        Class::NAME,
                        span,
                        format!("an action cannot give {quoted} its initial value"),
                    );
                } else if let Some(&rival) = rival {
                    let error = Diagnostic::new(
                        Class::NAME,
                        format!("{quoted} is defined twice at the instant of this transition"),
                    );
                    self.report(
                        error
                            .label(span, "by the action")
                            .label(rival, format!("and by the body of `{}`", beside.name)),
                    );
                } else if facet != Facet::Sum {
                    let missing =
                        (escape.target.span, "when this transition is not taken".to_owned());
                    self.local.gaps.push(Gap {
                        variable,
                        facet,
                        defined_at: span,
                        missing,
                        excused: false,
                    });
                }
                defined.entry((variable, facet)).or_insert(span);
            }
        }
    }

    fn warn_of_states(&mut self, automaton: &Automaton, written: &[ast::State]) {
        // For each state, a transition that resumes it and one that restarts it.
        let mut entries = vec![[None; 2]; written.len()];
        for escape in automaton.states.iter().flat_map(|state| &state.escapes) {
            entries[escape.target.state][usize::from(escape.restart)]
                .get_or_insert(escape.target.span);
        }
        for (at, (entries, state)) in entries.into_iter().zip(written).enumerate() {
            let name = state.name.symbol;
            match entries {
                [None, None] if at != 0 && at != automaton.start.state => {
                    self.report(
                        Diagnostic::new(Class::STATE, format!("no transition leads to `{name}`"))
                            .at(state.name.span),
                    );
                }
                [Some(resumed), Some(restarted)] => {
                    let warning = Diagnostic::new(
                        Class::STATE,
                        format!("`{name}` is entered both by `then` and by `continue`"),
                    );
                    self.report(
                        warning.label(restarted, "restarted here").label(resumed, "resumed here"),
                    );
                }
                _ => {}
            }
        }
    }
}
