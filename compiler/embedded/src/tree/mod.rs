//! A function as people write it: nested expressions, and variables declared where they are needed.

mod coalesce;
mod declare;
mod nest;
mod translate;

use cranelift_entity::SecondaryMap;
use hemiola_machine::{Constant, Local, MachineId, Memory, Operator, Scalar};
use hemiola_model::Function;
use rustc_hash::FxHashSet;

use crate::module::{Member, Module};
use crate::names::Language;
use crate::prepare::is_generator;
use crate::signature::{Locals, Parameter, Signature};

#[derive(Default)]
pub struct Tree {
    /// The working arrays, and whether each is written.
    pub arrays: Vec<(Member, bool)>,
    pub statements: Vec<Statement>,
    pub variables: SecondaryMap<Local, Variable>,
    /// The roots that it uses, and the names under [`Root::Plain`].
    used: FxHashSet<(Root, String)>,
}

#[derive(Clone, Default)]
pub struct Variable {
    pub name: String,
    pub scalar: Option<Scalar>,
    pub is_mutable: bool,
    pub is_read: bool,
}

/// What a place is a member of.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Root {
    State,
    Input,
    Output,
    Parameters,
    /// These four are in the top node's state, and the other nodes get them as parameters.
    Constants,
    Fault,
    Generator,
    Externals,
    /// Nothing: the place is a parameter or a working array.
    Plain,
}

impl Root {
    pub const ALL: [Root; 8] = [
        Root::State,
        Root::Input,
        Root::Output,
        Root::Parameters,
        Root::Constants,
        Root::Fault,
        Root::Generator,
        Root::Externals,
    ];

    pub fn name(self, language: Language) -> &'static str {
        match (self, language) {
            (Root::State, _) => "self",
            (Root::Input, Language::C) => "in",
            (Root::Output, Language::C) => "out",
            (Root::Input, Language::Rust) => "input",
            (Root::Output, Language::Rust) => "output",
            (Root::Parameters, _) => "parameters",
            (Root::Constants, _) => "constants",
            (Root::Fault, _) => "fault",
            (Root::Generator, _) => "generator",
            (Root::Externals, _) => "externals",
            (Root::Plain, _) => "",
        }
    }

    /// What an operation uses beside its operands. Safe Rust cannot declare a C function, so it is given them.
    pub fn of(operator: Operator, language: Language) -> Option<Root> {
        match operator {
            Operator::Service(service, _) if is_generator(service) => Some(Root::Generator),
            Operator::External(..) if language == Language::Rust => Some(Root::Externals),
            _ => None,
        }
    }

    pub fn is_shared(self) -> bool {
        matches!(self, Root::Constants | Root::Fault | Root::Generator | Root::Externals)
    }
}

#[derive(Clone, PartialEq)]
pub struct Place {
    pub root: Root,
    /// Empty for the root itself.
    pub name: String,
    pub index: Option<Box<Expr>>,
}

#[derive(Clone, PartialEq)]
pub enum Expr {
    Constant(Constant),
    Variable(Local),
    /// The index of a loop, with its count.
    Index(Local, u32),
    Place(Place),
    /// With the type of its last operand.
    Apply(Operator, Scalar, Vec<Expr>),
    Compare(Comparison, Scalar, Box<[Expr; 2]>),
    Call(Call),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

#[derive(Clone, PartialEq)]
pub struct Call {
    pub node: MachineId,
    pub function: Function,
    pub state: Option<Place>,
    pub arguments: Vec<Argument>,
}

#[derive(Clone, PartialEq)]
pub enum Argument {
    Root(Root),
    Value(Expr),
    /// The elements from this place on.
    Read(Place),
    Written(Place),
}

#[derive(Clone)]
pub enum Statement {
    Comment(String),
    /// Without a value, the next statement assigns it on every path.
    Declare(Local, Option<Expr>),
    Assign(Expr, Expr),
    Do(Expr),
    /// A call with several results.
    Unpack {
        targets: Vec<Local>,
        declares: bool,
        call: Call,
    },
    If(Expr, Vec<Statement>, Vec<Statement>),
    Switch {
        on: Expr,
        cases: Vec<(Constant, Vec<Statement>)>,
        is_complete: bool,
    },
    Loop(Local, u32, Vec<Statement>),
    Break,
    Return(Vec<Expr>),
}

pub fn build(module: &Module, id: MachineId, function: Function) -> (Signature, Tree) {
    let mut locals = Locals::new(module);
    let signature = Signature::of(module, id, function, &mut locals);
    let mut body = module.model.program.machines[id].functions[&function].clone();
    let results = coalesce::return_results(&mut body, &signature);
    coalesce::coalesce(&mut body, &results);
    let nested = nest::nested(&body, &results);
    // A copy of a field is called after it.
    let fields = &module.model.program.machines[id].fields;
    hemiola_machine::walk(&body.statements, &mut |statement| {
        if let hemiola_machine::Statement::Load { target, place } = statement
            && let Memory::Field(at) = place.memory
        {
            body.locals[*target].0.get_or_insert(fields[at].name);
        }
    });
    let arrays: Vec<Member> =
        body.arrays.iter().map(|slot| Member::of(slot, locals.claim(&slot.name))).collect();
    let statements = translate::translate(
        translate::Function {
            module,
            id,
            function,
            signature: &signature,
            body: &body,
            arrays: &arrays,
        },
        &nested,
        &results,
    );
    (signature, declare::declare(statements, &body, arrays, &mut locals))
}

impl Tree {
    pub fn uses(&self, parameter: &Parameter, is_top: bool) -> bool {
        let has = |root| self.used.contains(&(root, String::new()));
        match parameter {
            Parameter::Root(Root::State) if is_top => Root::ALL
                .into_iter()
                .any(|root| (root == Root::State || root.is_shared()) && has(root)),
            Parameter::Root(root) => has(*root),
            Parameter::Read(member) | Parameter::Written(member) => {
                self.used.contains(&(Root::Plain, member.name.clone()))
            }
        }
    }
}

impl Comparison {
    pub fn symbol(self) -> &'static str {
        ["==", "!=", "<", "<=", ">", ">="][self as usize]
    }

    fn mirrored(self) -> Comparison {
        use Comparison::*;
        [Equal, Unequal, Greater, AtLeast, Less, AtMost][self as usize]
    }

    fn opposite(self) -> Comparison {
        use Comparison::*;
        [Unequal, Equal, AtLeast, Greater, AtMost, Less][self as usize]
    }
}

impl Expr {
    pub fn negated(self) -> Expr {
        match self {
            Expr::Constant(constant) => Expr::Constant((constant.bits == 0).into()),
            Expr::Apply(Operator::Not, _, mut operands) => operands.remove(0),
            // A NaN fails an order and its opposite alike.
            Expr::Compare(comparison, scalar, operands)
                if scalar != Scalar::Float
                    || matches!(comparison, Comparison::Equal | Comparison::Unequal) =>
            {
                Expr::Compare(comparison.opposite(), scalar, operands)
            }
            Expr::Apply(operator @ (Operator::And | Operator::Or), scalar, operands)
                if operands.iter().all(|operand| {
                    matches!(
                        operand,
                        Expr::Compare(_, Scalar::Int, _) | Expr::Apply(Operator::Not, ..)
                    )
                }) =>
            {
                let dual = if operator == Operator::And { Operator::Or } else { Operator::And };
                Expr::Apply(dual, scalar, operands.into_iter().map(Expr::negated).collect())
            }
            other => Expr::Apply(Operator::Not, Scalar::Bool, vec![other]),
        }
    }

    /// Its least and greatest value, if it is an integer of loop indices and constants that cannot overflow.
    pub fn range(&self) -> Option<(i64, i64)> {
        let range = match self {
            Expr::Constant(Constant { scalar: Scalar::Int, bits }) => {
                (bits.cast_signed(), bits.cast_signed())
            }
            Expr::Index(_, count) => (0, i64::from(*count) - 1),
            Expr::Apply(
                operator @ (Operator::Add | Operator::Subtract | Operator::Multiply),
                Scalar::Int,
                operands,
            ) => {
                let (a, b) = (operands[0].range()?, operands[1].range()?);
                let apply = |(x, y): (i64, i64)| match operator {
                    Operator::Add => x + y,
                    Operator::Subtract => x - y,
                    _ => x * y,
                };
                let corners = [(a.0, b.0), (a.0, b.1), (a.1, b.0), (a.1, b.1)].map(apply);
                (corners.into_iter().min()?, corners.into_iter().max()?)
            }
            _ => return None,
        };
        (i32::try_from(range.0).is_ok() && i32::try_from(range.1).is_ok()).then_some(range)
    }

    /// Whether dividing by it needs no care.
    pub fn is_safe_divisor(&self) -> bool {
        self.range().is_some_and(|(least, greatest)| least > 0 || greatest < -1)
    }
}

impl Place {
    pub fn is_start(&self) -> bool {
        self.index.as_deref() == Some(&Expr::Constant(0.into()))
    }
}
