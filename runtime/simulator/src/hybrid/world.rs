//! What a part reads beside its own states: the inputs, and the parts before it.

use hemiola_model::{Description, Function, Hybrid, Link, Source, Word};

use super::doubts::Doubts;
use super::part::Part;
use crate::bounds::Scratch;
use crate::pace::Pace;
use crate::trace::Timeline;
use crate::{Host, Model, Outcome, RunOptions};

/// What all parts share.
pub struct Common<'s, 'a> {
    pub host: &'s mut Host,
    pub pace: &'s mut Pace,
    pub description: &'a Description,
    pub options: &'a RunOptions,
    pub timeline: Timeline,
    /// What the director has given.
    pub entry: Vec<Word>,
    /// Where the copies of each part start among all, and then their end.
    pub firsts: Vec<usize>,
    pub calls: [u64; Function::ALL.len()],
    /// Whether the left limits that `last` reads are wanted of the parts that do not react.
    pub is_instant: bool,
    /// Whether this is a leap, which may yet be undone.
    pub is_tentative: bool,
    pub doubts: Doubts,
    pub scratch: Scratch,
}

pub struct World<'w, 's, 'a, M> {
    pub common: &'w mut Common<'s, 'a>,
    pub upstream: &'w mut [Part<'a, M>],
}

impl<'s, 'a> Common<'s, 'a> {
    /// Before the first reaction.
    pub fn new(
        host: &'s mut Host,
        pace: &'s mut Pace,
        description: &'a Description,
        options: &'a RunOptions,
        timeline: Timeline,
    ) -> Self {
        let ends = description.parts().scan(0, |end, part| {
            *end += part.copies();
            Some(*end)
        });
        Common {
            host,
            pace,
            description,
            options,
            timeline,
            entry: Vec::new(),
            firsts: [0].into_iter().chain(ends).collect(),
            calls: Default::default(),
            is_instant: true,
            is_tentative: false,
            doubts: Doubts::default(),
            scratch: Scratch::default(),
        }
    }

    /// The copies that a link of this copy of some part reads.
    pub fn sources(&self, link: &Link, copy: usize) -> std::ops::Range<usize> {
        match link.source {
            Source::Inputs
            | Source::Director
            | Source::Options
            | Source::Time
            | Source::Iteration => 0..0,
            Source::Part(part) => self.firsts[part]..self.firsts[part + 1],
            Source::Twin(part) => self.firsts[part] + copy..self.firsts[part] + copy + 1,
        }
    }
}

impl<'s, 'a, M: Model> World<'_, 's, 'a, M> {
    /// One part, and what it sees.
    #[inline]
    pub fn enter(&mut self, at: usize) -> (&mut Part<'a, M>, World<'_, 's, 'a, M>) {
        let (upstream, rest) = self.upstream.split_at_mut(at);
        (&mut rest[0], World { common: self.common, upstream })
    }

    /// Writes what the links of one copy of a part give at a time.
    #[inline(never)]
    pub fn feed(
        &mut self,
        links: &[Link],
        (hybrid, copy): (&Hybrid, usize),
        time: f64,
        mut record: &mut [Word],
    ) -> Outcome<()> {
        for link in links {
            let words = record.split_off_mut(..link.words).expect("the links fill the record");
            match link.source {
                Source::Inputs => (link.offset..)
                    .zip(words)
                    .for_each(|(at, word)| *word = self.common.timeline.word(at, time)),
                Source::Director => words.copy_from_slice(&self.common.entry),
                Source::Options => {
                    let Common { options, host, .. } = &self.common;
                    words.copy_from_slice(&[options.most_rounds(), host.decisions.is_on.into()]);
                }
                Source::Time => words[0] = time.to_bits(),
                Source::Iteration => {
                    let counts =
                        hybrid.iterations[link.offset..].iter().map(|&count| count as usize);
                    words[0] = (copy % counts.clone().product::<usize>()
                        / counts.skip(1).product::<usize>()) as Word;
                }
                Source::Part(_) | Source::Twin(_) => {
                    let sources = self.common.sources(link, copy);
                    let share = (link.words / sources.len()).max(1);
                    for (source, words) in sources.zip(words.chunks_exact_mut(share)) {
                        let (part, mut world) = self.enter(source);
                        crate::copy(words, &part.outputs(&mut world, time)?[link.offset..]);
                    }
                }
            }
        }
        Ok(())
    }
}
