//! Symbolic values. Equal terms are one term, so a value that nothing has changed is known at once
//! to be the same.

use cranelift_entity::{PrimaryMap, entity_impl};
use hemiola_machine::{Atom, Constant, Math, Operator, Scalar, fold};
use hemiola_model::{Service, Widths};
use itertools::Itertools;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::Var;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Term(u32);
entity_impl!(Term);

/// The number of a reaction in a window: a few that follow each other, somewhere in a cascade.
pub type Step = u8;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Moment {
    Reaction(Step),
    /// The flow that would start in place of this reaction. It has the same memories.
    Flow(Step),
}

/// What a term is made by. An *iteration* is a `Tuple` with an index for each loop around a variable.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Head {
    Constant(Constant),
    Apply(Operator),
    /// A selector, and then an arm for each of its values from 0.
    Case,
    /// Whether two values differ in any bit.
    Differs,
    Tuple,
    /// Some function of the operands, which is the same throughout the window.
    Symbol(Var),
    Global(usize),
    /// The value of a variable in an iteration, of which nothing is known.
    Unknown(Var, Moment),
    /// Whether an event is present in an iteration.
    Event(Var, Step),
    /// Whether the crossings were compared with their values in this flow, as nothing had asked for
    /// another reaction.
    Flowed(Step),
    /// Any one index of the loop at this depth.
    AnyIndex(usize),
    /// Each index of the loop at this depth, within the `Fold` of an accumulator.
    EachIndex(Var, usize),
    /// The result of an accumulator, from its first value, what an iteration makes of that, and all
    /// else that it depends on.
    Fold(Var),
}

/// What an assumption could decide in a term.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Undecided {
    Nothing,
    /// Conditions in a `Fold`. No case is made of them, as they may differ between its iterations.
    Hidden,
    Conditions,
    Events,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Parts {
    pub head: Head,
    pub scalar: Scalar,
    pub operands: SmallVec<[Term; 4]>,
}

struct Entry {
    parts: Parts,
    undecided: Undecided,
    has_each_index: bool,
}

pub struct Terms {
    entries: PrimaryMap<Term, Entry>,
    numbers: FxHashMap<Parts, Term>,
    pub widths: Widths,
    /// The operands that have been handled so far, which is what the budget counts.
    pub work: u64,
}

impl std::ops::Index<Term> for Terms {
    type Output = Parts;

    fn index(&self, term: Term) -> &Parts {
        &self.entries[term].parts
    }
}

impl Terms {
    pub const FALSE: Term = Term(0);
    pub const TRUE: Term = Term(1);
    /// The iteration of what is in no loop.
    pub const NO_LOOPS: Term = Term(2);

    pub fn new(widths: Widths) -> Terms {
        let mut terms =
            Terms { entries: PrimaryMap::new(), numbers: FxHashMap::default(), widths, work: 0 };
        let made = [terms.constant(false), terms.constant(true), terms.tuple(&[])];
        debug_assert!(made == [Terms::FALSE, Terms::TRUE, Terms::NO_LOOPS]);
        terms
    }

    pub fn undecided(&self, term: Term) -> Undecided {
        self.entries[term].undecided
    }

    pub fn has_each_index(&self, term: Term) -> bool {
        self.entries[term].has_each_index
    }

    pub fn known(&self, term: Term) -> Option<Constant> {
        if let Head::Constant(constant) = self[term].head { Some(constant) } else { None }
    }

    /// The operands of a term, if it applies this operator.
    pub fn applied<const N: usize>(&self, operator: Operator, term: Term) -> Option<[Term; N]> {
        let parts = Some(&self[term]).filter(|parts| parts.head == Head::Apply(operator))?;
        parts.operands[..].try_into().ok()
    }

    /// The arm that a `Case` has for this value of its selector.
    pub fn arm(operands: &[Term], selector: Constant) -> Term {
        operands[1..][(selector.bits as usize).min(operands.len() - 2)]
    }

    pub fn constant(&mut self, constant: impl Into<Constant>) -> Term {
        let constant = constant.into();
        self.make(Head::Constant(constant), constant.scalar, &[])
    }

    pub fn tuple(&mut self, members: &[Term]) -> Term {
        self.make(Head::Tuple, Scalar::Handle, members)
    }

    pub fn test(&mut self, operator: Operator, operands: &[Term]) -> Term {
        self.make(Head::Apply(operator), Scalar::Bool, operands)
    }

    pub fn not(&mut self, a: Term) -> Term {
        self.test(Operator::Not, &[a])
    }

    pub fn all(&mut self, terms: &[Term]) -> Term {
        terms.iter().fold(Terms::TRUE, |all, &term| self.test(Operator::And, &[all, term]))
    }

    pub fn any(&mut self, terms: &[Term]) -> Term {
        terms.iter().fold(Terms::FALSE, |any, &term| self.test(Operator::Or, &[any, term]))
    }

    pub fn differs(&mut self, a: Term, b: Term) -> Term {
        self.make(Head::Differs, Scalar::Bool, &[a, b])
    }

    pub fn select(&mut self, condition: Term, yes: Term, no: Term) -> Term {
        self.make(Head::Case, self[yes].scalar, &[condition, no, yes])
    }

    pub fn make(&mut self, head: Head, scalar: Scalar, operands: &[Term]) -> Term {
        self.work += 1 + operands.len() as u64;
        let simpler = match (head, operands) {
            (Head::Apply(operator), _) => self.simplify_operation(operator, operands),
            (Head::Case, _) => self.simplify_case(scalar, operands),
            (Head::Differs, &[a, b]) if a == b => Some(Terms::FALSE),
            (Head::Differs, &[a, b]) => self.known(a).and(self.known(b)).map(|_| Terms::TRUE),
            // By induction on the iterations.
            (Head::Fold(_), &[first, next, ..]) if first == next => Some(first),
            _ => None,
        };
        simpler.unwrap_or_else(|| self.intern(Parts { head, scalar, operands: operands.into() }))
    }

    fn simplify_operation(&mut self, operator: Operator, operands: &[Term]) -> Option<Term> {
        use Operator::*;
        let atom = |&term: &Term| self.known(term).map_or(Atom::Variable(term), Atom::Constant);
        let atoms: SmallVec<[_; 3]> = operands.iter().map(atom).collect();
        match (fold(self.widths, operator, &atoms), operator, operands) {
            (Some(Atom::Constant(constant)), ..) => Some(self.constant(constant)),
            (Some(Atom::Variable(term)), ..) | (_, Check(_), &[_, term]) => Some(term),
            (_, Select, &[condition, yes, no]) => Some(self.select(condition, yes, no)),
            (_, Not, &[a]) => self.applied(Not, a).map(|[inner]| inner),
            (_, _, &[a, b, ..]) if a == b => match operator {
                And | Or => Some(a),
                Less => Some(Terms::FALSE),
                Equal | LessOrEqual if self[a].scalar != Scalar::Float => Some(Terms::TRUE),
                Subtract if self[a].scalar == Scalar::Float => {
                    let [zero, nan, infinity] =
                        [0.0, f64::NAN, f64::INFINITY].map(|own| self.constant(own));
                    let size = self.make(Head::Apply(Math(self::Math::Fabs)), Scalar::Float, &[a]);
                    let is_finite = self.test(Less, &[size, infinity]);
                    Some(self.select(is_finite, zero, nan))
                }
                Subtract => Some(self.constant(0)),
                Service(self::Service::CompareTexts | self::Service::CompareBoxed, _) => {
                    Some(self.constant(0))
                }
                _ => None,
            },
            _ => None,
        }
    }

    fn simplify_case(&mut self, scalar: Scalar, operands: &[Term]) -> Option<Term> {
        let (&selector, arms) = operands.split_first()?;
        let repeats = |(&arm, bits)| self.known(arm) == Some(Constant { scalar, bits });
        match *arms {
            _ if let Some(known) = self.known(selector) => Some(Terms::arm(operands, known)),
            _ if arms.iter().all_equal() => Some(arms[0]),
            _ if scalar == self[selector].scalar && arms.iter().zip(0..).all(repeats) => {
                Some(selector)
            }
            _ if self[selector].scalar != Scalar::Bool => None,
            [Terms::FALSE, yes] => Some(self.all(&[selector, yes])),
            [no, Terms::FALSE] => {
                let otherwise = self.not(selector);
                Some(self.all(&[otherwise, no]))
            }
            _ => None,
        }
    }

    fn intern(&mut self, parts: Parts) -> Term {
        if let Some(&known) = self.numbers.get(&parts) {
            return known;
        }
        let operands = parts.operands.iter().map(|&operand| &self.entries[operand]);
        let inner = operands.clone().map(|entry| entry.undecided).max();
        let inner = match (parts.head, inner.unwrap_or(Undecided::Nothing)) {
            (Head::Fold(_), Undecided::Conditions) => Undecided::Hidden,
            (_, inner) => inner,
        };
        let own = match (parts.head, parts.scalar) {
            (Head::Constant(_), _) => Undecided::Nothing,
            (Head::Event(..), _) => Undecided::Events,
            (_, Scalar::Bool | Scalar::Tag(_)) => Undecided::Conditions,
            _ => Undecided::Nothing,
        };
        let has_each_index = matches!(parts.head, Head::EachIndex(..))
            || operands.clone().any(|entry| entry.has_each_index);
        let entry = Entry { parts: parts.clone(), undecided: own.max(inner), has_each_index };
        let term = self.entries.push(entry);
        self.numbers.insert(parts, term);
        term
    }
}
