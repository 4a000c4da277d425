//! The values of the standard interfaces, in terms of Flow's operators and the host's services.

use hemiola_flow::Atom;
use hemiola_machine::Operator::{self, *};
use hemiola_machine::{Math as C, Scalar};
use hemiola_model::{Cause, Service as Host, Shape, Width, Widths};
use zelus_typing::tree::Global;

use crate::value::{Closure, Value};
use crate::{Lowerer, Result};

pub fn constant(name: &str, Widths { float, int }: Widths) -> Value {
    match name {
        "max_int" => Value::constant(int.pick(i32::MAX.into(), i64::MAX)),
        "min_int" => Value::constant(int.pick(i32::MIN.into(), i64::MIN)),
        "infinity" => Value::constant(f64::INFINITY),
        "neg_infinity" => Value::constant(f64::NEG_INFINITY),
        "nan" => Value::constant(f64::NAN),
        "max_float" => Value::constant(largest(float)),
        "min_float" => Value::constant(least_normal(float)),
        "epsilon_float" => Value::constant(float.pick(f32::EPSILON.into(), f64::EPSILON)),
        _ => unreachable!("`{name}` is no standard constant"),
    }
}

fn largest(width: Width) -> f64 {
    width.pick(f32::MAX.into(), f64::MAX)
}

fn least_normal(width: Width) -> f64 {
    width.pick(f32::MIN_POSITIVE.into(), f64::MIN_POSITIVE)
}

fn operator(name: &str) -> Option<Operator> {
    Some(match name {
        "+" | "+." => Add,
        "-" | "-." => Subtract,
        "*" | "*." => Multiply,
        "/." => Divide,
        "~-" | "~-." => Negate,
        "land" | "&&" | "&" | "on" => And,
        "lor" | "||" | "or" | "orz" => Or,
        "lxor" => Xor,
        "not" => Not,
        "lsl" => ShiftLeft,
        "lsr" => ShiftRight,
        "asr" => ShiftRightSigned,
        "float" | "float_of_int" => ToFloat,
        "truncate" | "int_of_float" => ToInt,
        "int_of_char" => Copy,
        "**" => Math(C::Pow),
        "abs_float" | "float_abs" => Math(C::Fabs),
        "mod_float" => Math(C::Fmod),
        "ldexp" => Math(C::Scalbln),
        _ => {
            use C::*;
            let same_name = [
                Sqrt, Floor, Ceil, Exp, Log, Log10, Sin, Cos, Tan, Asin, Acos, Atan, Atan2, Sinh,
                Cosh, Tanh,
            ];
            Math(same_name.into_iter().find(|function| function.name() == name)?)
        }
    })
}

fn text_of(ty: &str) -> Option<Host> {
    Some(match ty {
        "bool" => Host::TextOfBool,
        "char" => Host::TextOfChar,
        "int" => Host::TextOfInt,
        "float" => Host::TextOfFloat,
        _ => return None,
    })
}

fn parser_of(ty: &str) -> Option<(Host, Scalar)> {
    Some(match ty {
        "bool" => (Host::BoolOfText, Scalar::Bool),
        "int" => (Host::IntOfText, Scalar::Int),
        "float" => (Host::FloatOfText, Scalar::Float),
        _ => return None,
    })
}

impl Lowerer<'_> {
    pub fn primitive(
        &mut self,
        global: &Global,
        closure: &Closure,
        result: &Shape,
    ) -> Result<Value> {
        let name = global.name.as_str();
        if let Some(shape) = closure.types.first() {
            return self.polymorphic(name, shape, &closure.arguments);
        }
        let atoms: Vec<Atom> = closure
            .arguments
            .iter()
            .flat_map(Value::leaves)
            .map(|leaf| self.read(leaf, &[]))
            .collect();
        let value = |this: &mut Self, atom| {
            if *result == Shape::Unit { Value::unit() } else { this.value(atom) }
        };
        if global.module == "Random"
            || matches!(name, "exit" | "stdform_of_float")
            || name.ends_with("_of_string")
        {
            return self.if_picked(result, |this| {
                let atom = this.fallible(name, &atoms);
                Ok(value(this, atom))
            });
        }
        let atom = match (name, &atoms[..]) {
            _ if let Some(operator) = operator(name) => self.apply(operator, &atoms),
            _ if global.has_effect => self.console(name, &atoms),
            (_, &[value])
                if let Some(service) = name.strip_prefix("string_of_").and_then(text_of) =>
            {
                self.service(service, &[value], Scalar::Handle)
            }
            ("^", _) => self.service(Host::Concatenate, &atoms, Scalar::Handle),
            ("modf" | "frexp", &[x]) => {
                let parts = if name == "modf" { self.modf(x) } else { self.frexp(x) };
                return Ok(Value::tuple(parts.map(|part| self.value(part))));
            }
            ("classify_float", &[x]) => {
                let mut members = Value::zero(result).members().to_vec();
                let class = self.classify(x, &members[0]);
                members[0] = self.value(class);
                return Ok(Value::tuple(members));
            }
            _ => self.arithmetic(name, &atoms),
        };
        Ok(value(self, atom))
    }

    fn polymorphic(&mut self, name: &str, shape: &Shape, arguments: &[Value]) -> Result<Value> {
        let atom = match (name, arguments) {
            ("fst", [pair]) => return Ok(pair.member(0)),
            ("snd", [pair]) => return Ok(pair.member(1)),
            ("min" | "max", [a, b]) => {
                let (low, high) = if name == "min" { (a, b) } else { (b, a) };
                let keeps_first = self.compare(LessOrEqual, shape, low, high)?;
                return Ok(self.select(keeps_first, a, b));
            }
            ("=" | "==", [a, b]) => self.compare(Equal, shape, a, b)?,
            ("<>" | "!=", [a, b]) => {
                self.compare(Equal, shape, a, b).map(|equal| self.not(equal))?
            }
            ("<", [a, b]) | (">", [b, a]) => self.compare(Less, shape, a, b)?,
            ("<=", [a, b]) | (">=", [b, a]) => self.compare(LessOrEqual, shape, a, b)?,
            ("compare", [a, b]) => self.order(shape, a, b, true)?,
            ("ignore", _) => return Ok(Value::unit()),
            _ => unreachable!("`{name}` is no standard polymorphic function"),
        };
        Ok(self.value(atom))
    }

    fn arithmetic(&mut self, name: &str, atoms: &[Atom]) -> Atom {
        match (name, atoms) {
            ("/" | "mod", &[a, b]) => {
                let is_zero = self.apply(Equal, &[b, Atom::of(0)]);
                let valid = self.not(is_zero);
                let divisor = self.checked(valid, b, Cause::Division);
                self.apply(if name == "/" { Divide } else { Remainder }, &[a, divisor])
            }
            ("succ", &[n]) => self.apply(Add, &[n, Atom::of(1)]),
            ("pred", &[n]) => self.apply(Subtract, &[n, Atom::of(1)]),
            ("lnot", &[n]) => self.apply(Xor, &[n, Atom::of(-1)]),
            ("abs", &[n]) => {
                let (is_negative, negated) =
                    (self.apply(Less, &[n, Atom::of(0)]), self.apply(Negate, &[n]));
                self.pick(is_negative, negated, n)
            }
            ("char_of_int", &[code]) => self.below(code, 256, Cause::Character),
            ("bad_sgn", &[x]) => {
                let (positive, negative) =
                    (self.apply(Less, &[Atom::of(0.0), x]), self.apply(Less, &[x, Atom::of(0.0)]));
                let not_positive = self.pick(negative, Atom::of(-1.0), Atom::of(0.0));
                self.pick(positive, Atom::of(1.0), not_positive)
            }
            ("=~=", &[a, b]) => self.nearly_equal(Atom::of(1e-6), a, b),
            ("float_eq", &[tolerance, a, b]) => self.nearly_equal(tolerance, a, b),
            _ => unreachable!("`{name}` is no standard function"),
        }
    }

    fn nearly_equal(&mut self, tolerance: Atom, a: Atom, b: Atom) -> Atom {
        let difference = self.apply(Subtract, &[a, b]);
        let [gap, a, b] = [difference, a, b].map(|x| self.apply(Math(C::Fabs), &[x]));
        let a_is_larger = self.apply(LessOrEqual, &[b, a]);
        let larger = self.pick(a_is_larger, a, b);
        let allowed = self.apply(Multiply, &[tolerance, larger]);
        let (tiny, close) = (
            self.apply(Less, &[gap, Atom::of(least_normal(self.description.widths.float))]),
            self.apply(LessOrEqual, &[gap, allowed]),
        );
        self.or(tiny, close)
    }

    fn modf(&mut self, x: Atom) -> [Atom; 2] {
        let whole = self.apply(Math(C::Trunc), &[x]);
        // The difference of two infinities would be NaN.
        let (is_whole, difference) =
            (self.apply(Equal, &[x, whole]), self.apply(Subtract, &[x, whole]));
        let fraction = self.pick(is_whole, Atom::of(0.0), difference);
        [self.apply(Math(C::Copysign), &[fraction, x]), whole]
    }

    fn frexp(&mut self, x: Atom) -> [Atom; 2] {
        let logarithm = self.apply(Math(C::Logb), &[x]);
        let size = self.apply(Math(C::Fabs), &[logarithm]);
        let (is_ordinary, below) =
            (self.apply(Less, &[size, Atom::of(f64::INFINITY)]), self.apply(ToInt, &[logarithm]));
        let above = self.apply(Add, &[below, Atom::of(1)]);
        let exponent = self.pick(is_ordinary, above, Atom::of(0));
        let shift = self.apply(Negate, &[exponent]);
        [self.apply(Math(C::Scalbln), &[x, shift]), exponent]
    }

    /// The tag of an `fpclass`, like that of `model`.
    fn classify(&mut self, x: Atom, model: &Value) -> Atom {
        let width = self.description.widths.float;
        let size = self.apply(Math(C::Fabs), &[x]);
        let (normal, subnormal, zero, infinite, nan) = (0, 1, 2, 3, 4);
        let classes = [
            (f64::INFINITY, infinite),
            (largest(width), normal),
            (
                width.pick(f32::MIN_POSITIVE.next_down().into(), f64::MIN_POSITIVE.next_down()),
                subnormal,
            ),
            (0.0, zero),
        ];
        classes.into_iter().fold(Atom::of(model.tag(nan)), |larger, (largest, class)| {
            let fits = self.apply(LessOrEqual, &[size, Atom::of(largest)]);
            self.pick(fits, Atom::of(model.tag(class)), larger)
        })
    }

    fn console(&mut self, name: &str, atoms: &[Atom]) -> Atom {
        let (verb, what) = name.split_once('_').expect("the console's functions are named alike");
        if verb == "read" {
            let line = self.service(Host::ReadLine, &[], Scalar::Handle);
            return parser_of(what)
                .map_or(line, |(service, scalar)| self.service(service, &[line], scalar));
        }
        let print = if verb == "print" { Host::Print } else { Host::PrintError };
        let mut texts = text_of(what).map_or_else(
            || atoms.to_vec(),
            |service| vec![self.service(service, atoms, Scalar::Handle)],
        );
        if what.ends_with("line") {
            texts.push(self.text(b"\n"));
        }
        texts.into_iter().fold(Atom::of(true), |_, text| self.service(print, &[text], Scalar::Bool))
    }

    /// What may stop the run, and so runs only if its value is picked.
    fn fallible(&mut self, name: &str, atoms: &[Atom]) -> Atom {
        match name {
            _ if let Some((service, scalar)) =
                name.strip_suffix("_of_string").and_then(parser_of) =>
            {
                self.service(service, atoms, scalar)
            }
            "stdform_of_float" => self.service(Host::Scientific, atoms, Scalar::Handle),
            "exit" => self.service(Host::Exit, atoms, Scalar::Bool),
            "initialise" => self.service(Host::Seed, atoms, Scalar::Bool),
            "self_init" => self.service(Host::SeedFromSystem, &[], Scalar::Bool),
            "int" => self.service(Host::RandomInt, atoms, Scalar::Int),
            "bits" | "bool" | "float" => {
                let unit = self.service(Host::RandomFloat, &[], Scalar::Float);
                match name {
                    "float" => self.apply(Multiply, &[unit, atoms[0]]),
                    "bool" => self.apply(Less, &[unit, Atom::of(0.5)]),
                    _ => {
                        let scaled = self.apply(Multiply, &[unit, Atom::of(f64::from(1 << 30))]);
                        self.apply(ToInt, &[scaled])
                    }
                }
            }
            _ => unreachable!("`{name}` is no standard function"),
        }
    }
}
