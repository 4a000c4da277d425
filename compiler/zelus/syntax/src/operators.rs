//! Precedence. The grammar reads a row of operands and operators; this groups it.

use hemiola_source::Span;

use crate::ast::{Expr, ExprKind, Literal, Name};

pub type Form = fn(Expr) -> ExprKind;

pub enum Prefix {
    /// `pre`, `up`, `disc`, `atomic` or `?`.
    Form(Form, Span),
    Function(Name),
    /// `-` or `-.`
    Minus(Name),
    /// `head ::`
    Cons(Expr),
}

pub enum Item {
    Prefix(Prefix),
    /// An operand, and the infix operator after it.
    Infix(Expr, Name),
}

/// The level of an infix operator, 1 being the tightest, and whether it groups to the right.
fn infix_level(operator: &str) -> (u8, bool) {
    match operator {
        "fby" => (3, true),
        "lsl" | "lsr" | "asr" => (5, false),
        "mod" | "land" | "quo" => (6, false),
        "lor" | "lxor" => (7, false),
        "&" | "&&" => (11, false),
        "or" | "||" => (12, false),
        "->" => (13, true),
        _ => match operator.as_bytes() {
            [b'*', b'*', ..] => (5, false),
            [b'*' | b'/' | b'%', ..] => (6, false),
            [b'+' | b'-', ..] => (7, false),
            [b'@' | b'^', ..] => (9, true),
            _ => (10, false),
        },
    }
}

impl Item {
    fn level(&self) -> u8 {
        match self {
            Item::Prefix(Prefix::Form(..) | Prefix::Function(_)) => 2,
            Item::Prefix(Prefix::Minus(_)) => 4,
            Item::Prefix(Prefix::Cons(_)) => 8,
            Item::Infix(_, operator) => infix_level(&operator.symbol).0,
        }
    }

    fn apply(self, right: Expr) -> Expr {
        let end = right.span;
        let (start, kind) = match self {
            Item::Prefix(Prefix::Form(form, span)) => (span, form(right)),
            Item::Prefix(Prefix::Function(name)) => (name.span, call(name, vec![right])),
            Item::Prefix(Prefix::Minus(sign)) => (sign.span, negate(sign, right)),
            Item::Prefix(Prefix::Cons(head)) => (head.span, ExprKind::Cons(head, right)),
            Item::Infix(left, operator) => match operator.symbol.as_str() {
                "fby" => (left.span, ExprKind::Fby(left, right)),
                "->" => (left.span, ExprKind::Arrow(left, right)),
                _ => (left.span, call(operator, vec![left, right])),
            },
        };
        Expr::new(kind, start.to(end))
    }
}

pub fn group(items: Vec<Item>, last: Expr) -> Expr {
    let mut waiting: Vec<Item> = Vec::new();
    for item in items {
        let Item::Infix(mut operand, operator) = item else {
            waiting.push(item);
            continue;
        };
        let (level, rightwards) = infix_level(&operator.symbol);
        let complete = |item: &mut Item| item.level() + u8::from(rightwards) <= level;
        while let Some(item) = waiting.pop_if(complete) {
            operand = item.apply(operand);
        }
        waiting.push(Item::Infix(operand, operator));
    }
    waiting.into_iter().rev().fold(last, |operand, item| item.apply(operand))
}

fn call(operator: Name, arguments: Vec<Expr>) -> ExprKind {
    let function = Expr::new(ExprKind::Path(operator.into()), operator.span);
    ExprKind::Apply { function, arguments, run: false }
}

fn negate(sign: Name, operand: Expr) -> ExprKind {
    match *operand.kind {
        ExprKind::Literal(Literal::Float(x)) => ExprKind::Literal(Literal::Float(-x)),
        ExprKind::Literal(Literal::Int(n)) if sign.symbol == "-" => {
            ExprKind::Literal(Literal::Int(n.wrapping_neg()))
        }
        _ => call(Name { symbol: format!("~{}", sign.symbol).into(), ..sign }, vec![operand]),
    }
}
