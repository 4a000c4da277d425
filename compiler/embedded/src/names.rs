//! Identifiers that keep the source's names where the language allows, and never clash.

use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Language {
    C,
    Rust,
}

/// The keywords of C and C++, and the lower-case macros of compilers and of standard headers.
const C_WORDS: &str = "alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t \
    char16_t char32_t class co_await co_return co_yield compl complex concept const const_cast consteval \
    constexpr constinit continue decltype default delete do double dynamic_cast else enum errno explicit \
    export extern false float for friend goto i386 if imaginary inline int linux long math_errhandling \
    mutable namespace new noexcept noreturn not not_eq nullptr operator or or_eq private protected public \
    register reinterpret_cast requires restrict return short signed sizeof static static_assert \
    static_cast stderr stdin stdout struct switch template this thread_local throw true try typedef typeid \
    typename typeof typeof_unqual union unix unsigned using virtual void volatile wchar_t while xor xor_eq \
    int32_t int64_t uint8_t uint16_t uint32_t uint64_t";

const RUST_WORDS: &str = "Self abstract as async await become box break const continue crate do dyn else \
    enum extern false final fn for gen if impl in let loop macro match mod move mut override priv pub ref \
    return self static struct super trait true try type typeof unsafe unsized use virtual where while yield";

/// The names of one scope.
#[derive(Clone)]
pub struct Names {
    language: Language,
    taken: FxHashSet<String>,
    /// The last number given to each name.
    numbers: FxHashMap<String, usize>,
}

impl Language {
    pub fn is_reserved(self, name: &str) -> bool {
        let words = if self == Language::C { C_WORDS } else { RUST_WORDS };
        words.split(' ').any(|word| word == name)
    }
}

impl Names {
    pub fn new(language: Language) -> Names {
        Names { language, taken: FxHashSet::default(), numbers: FxHashMap::default() }
    }

    pub fn reserve(&mut self, names: impl IntoIterator<Item = impl Into<String>>) {
        self.taken.extend(names.into_iter().map(Into::into));
    }

    pub fn claim(&mut self, wanted: &str) -> String {
        self.claim_outside(wanted, |_| false)
    }

    /// Also avoids the names of a scope around this one.
    pub fn claim_outside(&mut self, wanted: &str, is_outer: impl Fn(&str) -> bool) -> String {
        let base = identifier(wanted);
        let number = self.numbers.entry(base.clone()).or_default();
        loop {
            *number += 1;
            let name = match *number {
                1 if self.language.is_reserved(&base) || is_outer(&base) => format!("{base}_"),
                1 => base.clone(),
                later => format!("{}_{later}", base.trim_end_matches('_')),
            };
            if !is_outer(&name) && self.taken.insert(name.clone()) {
                return name;
            }
        }
    }

    pub fn has(&self, name: &str) -> bool {
        self.taken.contains(name)
    }
}

/// Letters, digits and single underscores, with a letter first.
pub fn identifier(name: &str) -> String {
    let spelt = name.replace('\'', "_prime_");
    let words = spelt.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let mut joined = words.collect::<Vec<_>>().join("_");
    if name.ends_with('_') && !joined.is_empty() {
        joined.push('_');
    }
    match joined.chars().next() {
        None => "unnamed".to_owned(),
        Some('0'..='9') => format!("n{joined}"),
        Some(_) => joined,
    }
}

pub fn camel_case(name: &str) -> String {
    let capital = |word: &str| word[..1].to_uppercase() + &word[1..];
    identifier(name).split('_').filter(|word| !word.is_empty()).map(capital).collect()
}

pub fn snake_case(name: &str) -> String {
    let words = name
        .chars()
        .flat_map(|c| [c.is_ascii_uppercase().then_some('_'), Some(c.to_ascii_lowercase())]);
    identifier(&words.flatten().collect::<String>())
}
