//! A program as it is written. Agents, asks and terms look alike until their place is known, so they are one type.

use hemiola_source::parsing::{Nested, Node};
use hemiola_source::{Span, Symbol, limits};

use crate::value::{Operation, Relation};

pub type Name = (Symbol, Span);
pub type Phrase = Node<Form>;

pub struct Clause {
    pub name: Name,
    pub parameters: Vec<Name>,
    pub body: Phrase,
}

pub enum Form {
    Number(f64),
    /// With its arguments, if it has any.
    Name(Symbol, Vec<Phrase>),
    Field(Phrase, Symbol),
    Record(Vec<(Name, Phrase)>),
    Apply(Operation, Vec<Phrase>),
    Compare(Relation, [Phrase; 2]),
    Or([Phrase; 2]),
    /// Agents side by side, asks that must all hold, or a vector.
    Group(Vec<Phrase>),
    Hence(Phrase),
    Always(Phrase),
    New(Vec<Name>, Phrase),
    Wait([Phrase; 2]),
    /// The ask, and then the agent.
    Guarded(Keyword, [Phrase; 2]),
    Forall(Name, [Phrase; 2]),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Keyword {
    Then,
    Else,
    Whenever,
    Watching,
    Time,
}

impl Nested for Form {
    const DEEPEST: u32 = limits::NESTING;

    fn inner_depth(&self) -> Option<u32> {
        let inner: &[Phrase] = match self {
            Form::Number(_) => &[],
            Form::Record(fields) => return fields.iter().map(|(_, value)| value.depth).max(),
            Form::Name(_, all) | Form::Apply(_, all) | Form::Group(all) => all,
            Form::Field(one, _) | Form::Hence(one) | Form::Always(one) | Form::New(_, one) => {
                std::slice::from_ref(one)
            }
            Form::Compare(_, two)
            | Form::Or(two)
            | Form::Wait(two)
            | Form::Guarded(_, two)
            | Form::Forall(_, two) => two,
        };
        inner.iter().map(|phrase| phrase.depth).max()
    }
}
