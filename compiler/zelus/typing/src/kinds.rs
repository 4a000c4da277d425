//! Which code may stand in which context.

use hemiola_source::{Class, Diagnostic, Span};

use crate::Checker;
use crate::tree::Kind::{self, *};

pub(crate) const DISCRETE: &[Kind] = &[Discrete];
pub(crate) const CONTINUOUS: &[Kind] = &[Continuous];
pub(crate) const STATEFUL: &[Kind] = &[Discrete, Continuous];

/// The contexts that may call through an arrow of this kind.
pub(crate) fn callers(arrow: Kind) -> &'static [Kind] {
    match arrow {
        Static | AnyStatic => &[Static, Any, Stateless, Discrete, Continuous],
        Any => &[Any, Stateless, Discrete, Continuous],
        Stateless => &[Stateless, Discrete],
        Discrete => DISCRETE,
        Continuous => CONTINUOUS,
    }
}

/// The context of a handler, an action or an initial value.
pub(crate) fn at_event(context: Kind) -> Kind {
    if context == Continuous { Discrete } else { context }
}

impl Checker<'_> {
    /// Demands that `what`, at `span`, stand in one of the allowed contexts.
    pub(crate) fn allow(&mut self, what: &str, span: Span, allowed: &[Kind], context: Kind) {
        if allowed.contains(&context) {
            return;
        }
        let place = match context {
            Static => "in a static expression",
            Any | AnyStatic => "in a combinatorial function",
            Stateless => "in code that has no memory",
            Discrete => "in discrete time",
            Continuous => "in continuous time",
        };
        let help = match context {
            Static => {
                "a static value is fixed before the run: use literals, globals and static parameters, or give the value a global name with `let`"
            }
            Continuous if allowed == DISCRETE => {
                "discrete code steps at events: put it in a handler, as in `present z -> … init 0.0`; \
                 `last x` is the value of `x` just before an event"
            }
            Continuous if allowed.contains(&Any) => {
                "put it in a handler, as in `present z -> do emit s done`"
            }
            Continuous if what.starts_with("`pr") => {
                "print in a handler, as in `present z -> do () = print_float x done`"
            }
            Any if what[1..].starts_with(['<', '>', '=']) => {
                "a comparison needs `let discrete` or `let node`; in continuous time, use `min` and `max`, or an event"
            }
            Continuous if what[1..].starts_with(['<', '>']) => {
                "its result could jump between events: write `Nonlinear.positive (a -. b)`, detect the change \
                 with `up (a -. b)`, or put it in a handler or after `on`"
            }
            Continuous => {
                "its result could jump between events: detect the change with `up (a -. b)`, \
                 or put it in a handler or after `on`"
            }
            Discrete => {
                "it belongs in a `hybrid` definition, outside handlers, actions and initial values"
            }
            _ if allowed.contains(&Stateless) => {
                "declare the definition with `let discrete` or `let node`"
            }
            _ if allowed.contains(&Discrete) => "declare the definition with `let node`",
            _ => "declare the definition with `let hybrid`",
        };
        self.report(
            Diagnostic::new(Class::KIND, format!("{what} cannot be used {place}"))
                .at(span)
                .help(help),
        );
    }
}
