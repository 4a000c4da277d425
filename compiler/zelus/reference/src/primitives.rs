//! The standard values.

use std::cmp::Ordering::{Equal, Greater, Less};
use std::num::FpCategory;

use hemiola_model::{Cause, Service, Word};
use hemiola_simulator::{Outcome, Stop};
use hemiola_source::Span;
use zelus_typing::tree::{GlobalBody, GlobalId};

use crate::instant::{Instant, Phase, Place, Task};
use crate::memory::MemoryId;
use crate::tables;
use crate::value::Value::{self, Bool, Float, Int, Text};

pub fn prints(name: &str) -> bool {
    name.starts_with("print_") || name.starts_with("prerr_")
}

impl<'a> Instant<'a> {
    pub fn call_primitive(
        &mut self,
        place: &Place<'a>,
        span: Span,
        memory: MemoryId,
        id: GlobalId,
        arguments: Vec<Value>,
    ) -> Value {
        let global = &self.program.globals[id];
        let name =
            if matches!(global.body, GlobalBody::Primitive) { global.name.as_str() } else { "" };
        match (name, &arguments[..]) {
            ("&&" | "&", [left, right]) => {
                return self.pick(span, left.clone(), right.clone(), Bool(false));
            }
            ("||" | "or", [left, right]) => {
                return self.pick(span, left.clone(), Bool(true), right.clone());
            }
            _ => {}
        }
        if prints(name) {
            self.checks.extend(arguments.iter().map(|argument| (argument.clone(), Some(span))));
        }
        let value = self
            .strictly(span, arguments, move |this, arguments| this.primitive(span, id, arguments));
        if !global.has_effect {
            return value;
        }
        // A number drawn as a flow starts holds all through it.
        if self.phase == Phase::Flow {
            return self.store.get(memory).unwrap_or(Value::Nil);
        }
        let picked = place.picked.clone().filter(|_| !prints(name)).unwrap_or(Bool(true));
        let effect = self.pick(span, picked, value, Value::Nil);
        let recorded = self.later(span, move |this| {
            let done = this.force(&effect);
            this.store.set(memory, done.clone());
            done
        });
        self.agendas[place.agenda].push(Task::Effect(recorded.clone()));
        if prints(name) || matches!(name, "exit" | "initialise" | "self_init") {
            Value::unit()
        } else {
            recorded
        }
    }

    /// The arguments are computed.
    pub fn primitive(&mut self, span: Span, id: GlobalId, arguments: &[Value]) -> Value {
        let global = &self.program.globals[id];
        let name = global.name.as_str();
        let outcome = match (name, arguments) {
            _ if !matches!(global.body, GlobalBody::Primitive) => {
                Err(Stop::new("runtime", "the reference engine cannot call C functions").into())
            }
            _ if global.module == "Random" => self.random(name, arguments),
            (_, [.., operands]) if global.module == "Axis" => tables::primitive(name, operands),
            ("/" | "mod", [_, Int(0)]) => Err(Stop::of(Cause::Division, 0).into()),
            ("char_of_int", &[Int(code)]) if !(0..256).contains(&code) => {
                Err(Stop::of(Cause::Character, code).into())
            }
            _ => computed(name, arguments).map_or_else(|| self.textual(name, arguments), Ok),
        };
        outcome.unwrap_or_else(|halt| self.fail(halt, span))
    }

    fn ask(&mut self, service: Service, arguments: &[Value]) -> Outcome<Word> {
        let mut words = [0; 3];
        words.iter_mut().zip(arguments).for_each(|(word, argument)| *word = self.word(argument));
        self.host.serve(service, words)
    }

    fn random(&mut self, name: &str, arguments: &[Value]) -> Outcome<Value> {
        let service = match name {
            "int" => Service::RandomInt,
            "initialise" => Service::Seed,
            "self_init" => Service::SeedFromSystem,
            _ => Service::RandomFloat,
        };
        let word = self.ask(service, arguments)?;
        Ok(match (name, arguments) {
            ("float", [Float(bound)]) => Float(f64::from_bits(word) * bound),
            ("bool", _) => Bool(f64::from_bits(word) < 0.5),
            ("bits", _) => Int((f64::from_bits(word) * f64::from(1 << 30)) as i64),
            _ => Int(word.cast_signed()),
        })
    }

    /// Conversions to and from text, and the console.
    fn textual(&mut self, name: &str, arguments: &[Value]) -> Outcome<Value> {
        let mut text = |service| {
            self.ask(service, arguments).map(|handle| Text(self.host.heap.text(handle).into()))
        };
        match (name, name.split_once('_').unwrap_or_default()) {
            ("string_of_bool", _) => text(Service::TextOfBool),
            ("string_of_int", _) => text(Service::TextOfInt),
            ("string_of_float", _) => text(Service::TextOfFloat),
            ("stdform_of_float", _) => text(Service::Scientific),
            ("read_line", _) => text(Service::ReadLine),
            (_, ("read", ty)) => text(Service::ReadLine)
                .and_then(|line| self.textual(&format!("{ty}_of_string"), &[line])),
            ("bool_of_string", _) => {
                self.ask(Service::BoolOfText, arguments).map(|word| Bool(word != 0))
            }
            ("int_of_string", _) => {
                self.ask(Service::IntOfText, arguments).map(|word| Int(word.cast_signed()))
            }
            ("float_of_string", _) => {
                self.ask(Service::FloatOfText, arguments).map(|word| Float(f64::from_bits(word)))
            }
            ("exit", _) => self.ask(Service::Exit, arguments).map(|_| Value::unit()),
            (_, (verb, what)) => {
                let text = match (what, arguments) {
                    ("int" | "float", _) => {
                        self.textual(&format!("string_of_{what}"), arguments)?
                    }
                    ("char", [Int(code)]) => Text([*code as u8].into()),
                    ("endline", [Text(text)]) => Text([text, &b"\n"[..]].concat().into()),
                    ("newline", _) => Text(b"\n"[..].into()),
                    _ => arguments[0].clone(),
                };
                self.ask(
                    if verb == "print" { Service::Print } else { Service::PrintError },
                    &[text],
                )
                .map(|_| Value::unit())
            }
        }
    }
}

/// The standard values that need no host.
fn computed(name: &str, arguments: &[Value]) -> Option<Value> {
    Some(match (name, arguments) {
        ("ignore", _) => Value::unit(),
        ("fst" | "snd", [pair]) => pair.parts()[usize::from(name == "snd")].clone(),
        ("=" | "==", [a, b]) => Bool(a.order(b, false) == Some(Equal)),
        ("<>" | "!=", [a, b]) => Bool(a.order(b, false) != Some(Equal)),
        ("<", [a, b]) => Bool(a.order(b, false) == Some(Less)),
        (">", [a, b]) => Bool(a.order(b, false) == Some(Greater)),
        ("<=", [a, b]) => Bool(matches!(a.order(b, false), Some(Less | Equal))),
        (">=", [a, b]) => Bool(matches!(a.order(b, false), Some(Greater | Equal))),
        ("compare", [a, b]) => Int(a.order(b, true)? as i64),
        ("min", [a, b]) => {
            if matches!(a.order(b, false), Some(Less | Equal)) { a } else { b }.clone()
        }
        ("max", [a, b]) => {
            if matches!(a.order(b, false), Some(Greater | Equal)) { a } else { b }.clone()
        }
        ("not", [Bool(a)]) => Bool(!a),
        ("on", [Bool(a), Bool(b)]) => Bool(a & b),
        ("orz", [Bool(a), Bool(b)]) => Bool(a | b),
        ("^", [Text(a), Text(b)]) => Text([&a[..], b].concat().into()),
        ("float" | "float_of_int", &[Int(n)]) => Float(n as f64),
        ("truncate" | "int_of_float", &[Float(x)]) => Int(x as i64),
        ("modf", &[Float(x)]) => Value::members(
            [if x.is_infinite() { 0.0 } else { x.fract() }.copysign(x), x.trunc()].map(Float),
        ),
        ("frexp", &[Float(x)]) => {
            Value::members([Float(libm::frexp(x).0), Int(libm::frexp(x).1.into())])
        }
        ("ldexp", &[Float(x), Int(n)]) => Float(libm::ldexp(x, n.clamp(-9999, 9999) as i32)),
        ("=~=", [a, b]) => computed("float_eq", &[Float(1e-6), a.clone(), b.clone()])?,
        ("float_eq", &[Float(ratio), Float(a), Float(b)]) => {
            Bool((a - b).abs() < f64::MIN_POSITIVE || (a - b).abs() <= ratio * a.abs().max(b.abs()))
        }
        ("classify_float", &[Float(x)]) => {
            let classes = [
                FpCategory::Normal,
                FpCategory::Subnormal,
                FpCategory::Zero,
                FpCategory::Infinite,
                FpCategory::Nan,
            ];
            Value::tagged(classes.into_iter().position(|class| class == x.classify())?, [])
        }
        ("max_int", []) => Int(i64::MAX),
        ("min_int", []) => Int(i64::MIN),
        (_, &[Int(a)]) => Int(on_int(name, a)?),
        (_, &[Int(a), Int(b)]) => Int(on_ints(name, a, b)?),
        _ => Float(on_floats(name, &arguments.iter().flat_map(Value::floats).collect::<Vec<_>>())?),
    })
}

fn on_int(name: &str, a: i64) -> Option<i64> {
    Some(match name {
        "~-" => a.wrapping_neg(),
        "succ" => a.wrapping_add(1),
        "pred" => a.wrapping_sub(1),
        "abs" => a.wrapping_abs(),
        "lnot" => !a,
        "int_of_char" | "char_of_int" => a,
        _ => return None,
    })
}

fn on_ints(name: &str, a: i64, b: i64) -> Option<i64> {
    Some(match name {
        "+" => a.wrapping_add(b),
        "-" => a.wrapping_sub(b),
        "*" => a.wrapping_mul(b),
        "/" => a.wrapping_div(b),
        "mod" => a.wrapping_rem(b),
        "land" => a & b,
        "lor" => a | b,
        "lxor" => a ^ b,
        "lsl" => a << (b & 63),
        "lsr" => (a.cast_unsigned() >> (b & 63)).cast_signed(),
        "asr" => a >> (b & 63),
        _ => return None,
    })
}

fn on_floats(name: &str, arguments: &[f64]) -> Option<f64> {
    Some(match (name, arguments) {
        ("infinity", _) => f64::INFINITY,
        ("neg_infinity", _) => f64::NEG_INFINITY,
        ("nan", _) => f64::NAN,
        ("max_float", _) => f64::MAX,
        ("min_float", _) => f64::MIN_POSITIVE,
        ("epsilon_float", _) => f64::EPSILON,
        ("+.", [a, b]) => a + b,
        ("-.", [a, b]) => a - b,
        ("*.", [a, b]) => a * b,
        ("/.", [a, b]) => a / b,
        ("**", &[a, b]) => a.powf(b),
        ("atan2", &[a, b]) => a.atan2(b),
        ("mod_float", [a, b]) => a % b,
        ("~-.", [x]) => -x,
        ("abs_float" | "float_abs", [x]) => x.abs(),
        ("bad_sgn", &[x]) => f64::from(i8::from(x > 0.0) - i8::from(x < 0.0)),
        ("sqrt", [x]) => x.sqrt(),
        ("exp", [x]) => x.exp(),
        ("log", [x]) => x.ln(),
        ("log10", [x]) => x.log10(),
        ("sin", [x]) => x.sin(),
        ("cos", [x]) => x.cos(),
        ("tan", [x]) => x.tan(),
        ("asin", [x]) => x.asin(),
        ("acos", [x]) => x.acos(),
        ("atan", [x]) => x.atan(),
        ("sinh", [x]) => x.sinh(),
        ("cosh", [x]) => x.cosh(),
        ("tanh", [x]) => x.tanh(),
        ("floor", [x]) => x.floor(),
        ("ceil", [x]) => x.ceil(),
        _ => return None,
    })
}
