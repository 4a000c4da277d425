//! Runs independent parts far ahead, each by itself and on any thread, while nothing looks at them.
//!
//! A leap works on copies. If one of them stops, or has an event that the trace must show, all are
//! dropped, and the parts take their turns as before. When and how far to leap follows from counts of
//! work alone, so the number of threads changes nothing.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use hemiola_model::{Function, STACK_BYTES, TIME_SLACK};

use super::Run;
use super::part::{Leash, Part, Tally};
use super::world::{Common, World};
use crate::pace::Pace;
use crate::{Host, Model};

/// In [`Part::weight`]. A leap must pay for its threads and its copies.
const LEAST_WORK: u64 = 1 << 14;
const LEAST_STEPS: u64 = 8;
/// Copying so many words of memory is one unit of work. A part's many small buffers cost more than their words.
const WORDS_COPIED: usize = 8;
const WORK_OF_A_COPY: usize = 512;
/// A longer one would hold up the progress bar, and lose much to Ctrl-C.
const MOST_WORK: u64 = 1 << 24;
const MOST_STEPS: u64 = 256;
/// A part that is alone gains only a tighter loop, which a large one would not notice.
const HEAVIEST_ALONE: u64 = 64;
/// A leap is so many times as long as the calm before it: if the trace would show an event, and if not.
const REACH: [f64; 2] = [0.25, 64.0];
/// A part gives up at so many times the work that was expected of all.
const OVERRUN: u64 = 16;

/// The proof that other threads can run a model.
pub struct Leaper<M>(Spread<M>);

type Spread<M> = for<'a> fn(&[Part<'a, M>], &Common<'_, 'a>, Plan) -> Option<Vec<Share<'a, M>>>;

impl<M: Model + Send + Sync> Leaper<M> {
    pub const NEW: Leaper<M> = Leaper(spread);
}

/// Measures how much work time takes.
pub struct Tempo {
    work: u64,
    /// The work at which a leap is next considered.
    due: u64,
    /// Since when no event has been shown and no leap has failed, and the work until then.
    calm: (f64, u64),
    /// That of one step of each part.
    round: u64,
}

#[derive(Clone, Copy)]
struct Plan {
    limit: f64,
    work: u64,
    allows_events: bool,
}

/// What one thread has done.
struct Share<'a, M> {
    parts: Vec<(usize, Part<'a, M>, Tally)>,
    calls: [u64; Function::ALL.len()],
}

impl Tempo {
    pub fn new<M: Model>(solvers: &[Part<M>], common: &Common) -> Tempo {
        let is_free = |part: &Part<M>| part.sources.is_empty() && part.reactor.plant.hybrid.is_pure;
        let round = solvers.iter().map(Part::weight).sum();
        let may_leap = solvers.iter().all(is_free)
            && (solvers.len() > 1 || round <= HEAVIEST_ALONE)
            && common.description.program.is_none()
            && common.options.realtime.is_none();
        Tempo { work: 0, due: if may_leap { 2 * round } else { u64::MAX }, calm: (0.0, 0), round }
    }

    #[inline]
    pub fn count<M: Model>(&mut self, stepped: &Part<M>) {
        self.work += stepped.weight();
    }

    #[inline]
    pub fn is_due(&self) -> bool {
        self.work >= self.due
    }

    pub fn disturb(&mut self, now: f64) {
        self.calm = (now, self.work);
    }

    /// A leap that ends by `barrier`, if one is worth it.
    fn plan(&self, now: f64, barrier: f64, allows_events: bool) -> Option<Plan> {
        let (elapsed, done) = (now - self.calm.0, (self.work - self.calm.1) as f64);
        let most = MOST_WORK.max(MOST_STEPS * self.round) as f64;
        let reach =
            REACH[usize::from(allows_events)].min(most / done).min((barrier - now) / elapsed);
        // What happens at the barrier, but for rounding, is left for the parts to do together.
        let limit = (now + reach * elapsed) * (1.0 - 4.0 * TIME_SLACK);
        let work = (reach * done) as u64;
        (limit > now && work >= LEAST_WORK.max(LEAST_STEPS * self.round)).then_some(Plan {
            limit,
            work,
            allows_events,
        })
    }
}

impl<M: Model> Run<'_, '_, M> {
    /// Comes when every part has taken its step.
    #[inline(never)]
    pub(super) fn leap(&mut self) {
        let solvers = self.solvers();
        let Run { now, tempo, output, common, parts, .. } = self;
        tempo.due = tempo.work + tempo.round.max(LEAST_WORK / 16);
        let barrier = output.next_look(*now).min(common.timeline.horizon()).min(self.end);
        let records = parts.iter().flat_map(Part::memory).chain([&common.host.scratch[..]]);
        let copying = || {
            (records.map(<[_]>::len).sum::<usize>() / WORDS_COPIED + solvers * WORK_OF_A_COPY)
                as u64
        };
        let plan = tempo
            .plan(*now, barrier, !output.shows(*now))
            .filter(|plan| self.director.is_none() && (solvers > 1 || plan.allows_events))
            .filter(|plan| plan.work >= copying());
        let Some((Leaper(spread), plan)) = M::LEAPER.zip(plan) else { return };
        let Some(shares) = spread(&parts[..solvers], common, plan) else {
            tempo.disturb(*now);
            tempo.due = tempo.work + plan.work;
            return;
        };
        for share in shares {
            common.calls.iter_mut().zip(share.calls).for_each(|(calls, more)| *calls += more);
            for (at, part, tally) in share.parts {
                tempo.work += tally.steps * part.weight();
                self.events += tally.events;
                self.reactions += tally.reactions;
                (*now, parts[at]) = (now.max(tally.latest), part);
            }
        }
        self.queue.clear();
        (0..solvers).for_each(|at| self.enqueue(at));
        self.leaps += 1;
    }
}

/// Each thread takes the next part that is left, until one fails.
fn spread<'a, M: Model + Send + Sync>(
    parts: &[Part<'a, M>],
    common: &Common<'_, 'a>,
    Plan { limit, work, allows_events }: Plan,
) -> Option<Vec<Share<'a, M>>> {
    let (next, interruption) = (AtomicUsize::new(0), common.pace.interruption());
    let Common { description, options, ref timeline, ref doubts, .. } = *common;
    let globals = &common.host.scratch;
    let share = || {
        let mut host = Host::new(description, 0);
        host.scratch.clone_from(globals);
        let mut pace = Pace::unseen(interruption.clone(), None);
        let mut common = Common {
            is_instant: false,
            is_tentative: true,
            doubts: doubts.fork(),
            ..Common::new(&mut host, &mut pace, description, options, timeline.clone())
        };
        let mut done = Vec::new();
        while let at = next.fetch_add(1, Ordering::Relaxed)
            && let Some(mut part) = parts.get(at).cloned()
        {
            let leash = Leash { limit, most_steps: OVERRUN * work / part.weight(), allows_events };
            let Some(tally) =
                part.solo(&mut World { common: &mut common, upstream: &mut [] }, leash)
            else {
                next.store(parts.len(), Ordering::Relaxed);
                return None;
            };
            done.push((at, part, tally));
        }
        Some(Share { parts: done, calls: common.calls })
    };
    thread::scope(|scope| {
        // A thread that the system refuses leaves more for the others.
        let start =
            |_| thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, share).ok();
        let others: Vec<_> = (1..options.threads().min(parts.len())).map_while(start).collect();
        let joined = others.into_iter().map(|other| other.join().expect("a part does not panic"));
        [share()].into_iter().chain(joined).collect()
    })
}
