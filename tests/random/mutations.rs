//! Damages programs, mostly word by word, so that many still get past the parser.

use crate::choices::Choices;

const ODDITIES: [&str; 14] = [
    "(*",
    "*)",
    "\"",
    "'",
    "\\",
    "é",
    "\0",
    "99999999999999999999",
    "1e999",
    "max_int",
    "-1",
    "[]",
    "'a",
    "\r",
];

fn words(text: &str) -> Vec<&str> {
    let class = |c: char| c.is_alphanumeric() || "_.'".contains(c);
    let mut ends: Vec<usize> = text
        .char_indices()
        .zip(text.chars().skip(1))
        .filter(|((_, a), b)| {
            (class(*a) != class(*b) && *b != ' ') || "()\n ".contains(*a) || "()".contains(*b)
        })
        .map(|((at, c), _)| at + c.len_utf8())
        .collect();
    ends.push(text.len());
    ends.iter().scan(0, |start, &end| Some(&text[std::mem::replace(start, end)..end])).collect()
}

pub fn mutant(mut choices: Choices, programs: &[String]) -> String {
    let [mut own, other] = [(); 2].map(|()| words(&programs[choices.below(programs.len())]));
    let kind = |word: &str| {
        word.chars().next().map(|c| {
            (
                c.is_lowercase(),
                c.is_uppercase(),
                c.is_numeric(),
                c.is_ascii_punctuation(),
                word.trim().len() < 3,
            )
        })
    };
    for _ in 0..=choices.below(3) {
        let (at, from) = (choices.below(own.len()), choices.below(other.len()));
        let (own_end, other_end) = (
            (at + choices.below(12)).min(own.len() - 1),
            (from + choices.below(12)).min(other.len() - 1),
        );
        match choices.below(10) {
            0..=4 => {
                own[at] = choices.pick(
                    &own.iter()
                        .copied()
                        .filter(|word| kind(word) == kind(own[at]))
                        .collect::<Vec<_>>(),
                )
            }
            5 => own[at] = other[from],
            6 => own.swap(at, own_end),
            7 => drop(own.drain(at..own_end)),
            8 => drop(own.splice(at..at, other[from..=other_end].iter().copied())),
            _ => own.insert(at, choices.pick(&ODDITIES)),
        }
    }
    own.concat()
}
