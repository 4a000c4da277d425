//! The services that a model cannot give itself: a heap, a console and random numbers.

mod console;
mod decisions;
mod heap;
mod jumps;
mod order;
mod text;

use std::collections::BTreeSet;
use std::hash::{BuildHasher, RandomState};
use std::io::Write;

use hemiola_model::{Description, RANDOM_STREAM, Service, Shape, Site, Widths, Word};
use rand_core::RngCore;
use rand_pcg::Pcg32;

use crate::{Halt, Outcome, Stop};
pub(crate) use console::Console;
pub(crate) use decisions::Decisions;
pub(crate) use heap::Heap;
pub use jumps::Jumps;
pub use text::format_float;
pub(crate) use text::{format_narrow, parse_float, parse_int};

pub struct Host {
    pub heap: Heap,
    pub(crate) console: Console,
    /// The globals and the working memory of compiled code.
    pub(crate) scratch: Vec<Word>,
    pub(crate) boxed: Vec<Shape>,
    /// Why the last service failed, until the model has returned.
    pub(crate) failure: Option<Box<Halt>>,
    pub(crate) widths: Widths,
    pub(crate) decisions: Decisions,
    pub(crate) jumps: Jumps,
    /// The comparisons that have met a NaN since the checks last looked.
    pub(crate) unordered: BTreeSet<usize>,
    switching: Vec<Site>,
    random: Pcg32,
}

/// Embedded code has the same generator.
fn generator(seed: u64) -> Pcg32 {
    Pcg32::new(seed, RANDOM_STREAM)
}

fn failed<T>(message: String) -> Outcome<T> {
    Err(Stop::new("runtime", message).into())
}

impl Host {
    pub fn new(description: &Description, seed: u64) -> Host {
        let (heap, boxed) = (Heap::new(&description.texts), description.boxed.clone());
        Host {
            heap,
            console: Console::new(),
            scratch: Vec::new(),
            boxed,
            failure: None,
            widths: description.widths,
            decisions: Decisions::default(),
            jumps: Jumps::default(),
            unordered: BTreeSet::new(),
            switching: description.switching.clone(),
            random: generator(seed),
        }
    }

    pub fn serve(&mut self, service: Service, [a, b, c]: [Word; 3]) -> Outcome<Word> {
        let heap = &mut self.heap;
        self.console.has_used_terminal |= service == Service::PrintError
            || (service == Service::Print && self.console.is_terminal);
        Ok(match service {
            Service::Concatenate => heap.new_text(|heap, text| {
                [a, b].into_iter().for_each(|part| text.extend(heap.text(part)))
            }),
            Service::CompareTexts => (heap.text(a).cmp(heap.text(b)) as i64).cast_unsigned(),
            Service::TextOfBool => heap.new_text(|_, text| _ = write!(text, "{}", a != 0)),
            Service::TextOfChar => heap.new_text(|_, text| text.push(a as u8)),
            Service::TextOfInt => heap.new_text(|_, text| _ = write!(text, "{}", a.cast_signed())),
            Service::TextOfFloat => {
                heap.new_text(|_, text| text::twelve_digits(text, f64::from_bits(a)))
            }
            Service::Scientific => match [a, b].map(|bits| i16::try_from(bits.cast_signed())) {
                [Ok(width), Ok(precision @ 0..)] => heap.new_text(|_, text| {
                    text::scientific(text, width, precision as usize, f64::from_bits(c))
                }),
                _ => {
                    return failed(format!(
                        "no format has the width {} and the precision {}",
                        a.cast_signed(),
                        b.cast_signed()
                    ));
                }
            },
            Service::BoolOfText => {
                self.convert(a, "a Boolean", |text| text.parse::<bool>().ok().map(Word::from))?
            }
            Service::IntOfText => {
                self.convert(a, "an integer", |text| parse_int(text).map(i64::cast_unsigned))?
            }
            Service::FloatOfText => {
                self.convert(a, "a float", |text| parse_float(text).map(f64::to_bits))?
            }
            Service::Pair => heap.new_pair(a, b),
            Service::First => heap.pair(a).0,
            Service::Second => heap.pair(a).1,
            Service::CompareBoxed | Service::OrderBoxed => {
                order::boxed(self, c as usize, [a, b], service == Service::CompareBoxed)
                    .cast_unsigned()
            }
            Service::Print => self.console.print(heap.text(a)).map(|()| 0)?,
            Service::PrintError => self.console.print_error(heap.text(a)).map(|()| 0)?,
            Service::ReadLine => match self.console.read_line()? {
                Some(line) => heap.new_text(|_, text| text.extend(line)),
                None => return failed("standard input has no more lines".to_owned()),
            },
            Service::Exit => return Err(Box::new(Halt::Exit(a as u8))),
            Service::RandomInt if (1..1 << 30).contains(&a) => {
                ((u128::from(self.random.next_u64()) * u128::from(a)) >> 64) as Word
            }
            Service::RandomInt => {
                return failed(format!(
                    "the bound of `Random.int` must be from 1 to 2^30 - 1, not {}",
                    a.cast_signed()
                ));
            }
            Service::RandomFloat => {
                let digits = self.widths.float.pick(f32::MANTISSA_DIGITS, f64::MANTISSA_DIGITS);
                fraction(&mut self.random, digits).to_bits()
            }
            Service::Decide => {
                self.decide(a as usize / 2, a % 2 == 1, f64::from_bits(b), f64::from_bits(c));
                0
            }
            Service::Fire => {
                self.jumps.fire(self.switching[a as usize].clone(), f64::from_bits(b));
                0
            }
            Service::Jump => {
                self.jumps.jump(&self.switching[a as usize], f64::from_bits(b), f64::from_bits(c));
                0
            }
            Service::Unordered => self.unordered.insert(a as usize).into(),
            Service::Seed | Service::SeedFromSystem => {
                self.random = generator(if service == Service::Seed {
                    a
                } else {
                    RandomState::new().hash_one(0)
                });
                0
            }
        })
    }

    /// Comes between calls, when all live handles are in the globals or in `records`.
    #[cold]
    pub(crate) fn collect_garbage<'r>(&'r mut self, records: impl Iterator<Item = &'r [Word]>) {
        self.heap.collect(records.chain([&self.scratch[..]]));
    }

    /// For an interpreter that reports on its work.
    pub fn print(&mut self, text: &str) -> Outcome<()> {
        self.console.print(text.as_bytes())
    }

    fn convert(&self, handle: Word, what: &str, parse: fn(&str) -> Option<Word>) -> Outcome<Word> {
        let text = String::from_utf8_lossy(self.heap.text(handle));
        parse(&text).map_or_else(
            || failed(format!("{:?} is not {what}", text.chars().take(80).collect::<String>())),
            Ok,
        )
    }
}

/// Uniform from 0 to below 1, with so many binary digits.
pub(crate) fn fraction(random: &mut impl RngCore, digits: u32) -> f64 {
    (random.next_u64() >> (64 - digits)) as f64 / (1_u64 << digits) as f64
}
