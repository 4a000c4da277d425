//! Zones against brute force. With two timers and whole bounds, every region holds a point of a grid of
//! thirds, and every delay that matters is a multiple of a sixth.

use rand_core::{RngCore, SeedableRng};
use rand_pcg::Pcg64;

use super::ceilings::{Ceilings, lies_in};
use super::sweep::{Sweep, distances};
use super::zone::{Difference, Limit, Zone};

/// In sixths, with 0 for the timer that stays at zero.
type Point = [i64; 3];

const SIXTHS: i64 = 6;
const SEEDS: u64 = 300;

fn is_under(value: i64, limit: Limit) -> bool {
    limit == Limit::NONE || value < SIXTHS * limit.value() + i64::from(!limit.is_strict())
}

fn satisfies(point: Point, differences: &[Difference]) -> bool {
    differences.iter().all(|difference| {
        is_under(point[difference.plus] - point[difference.minus], difference.limit)
    })
}

fn contains(zone: &Zone, point: Point) -> bool {
    itertools::iproduct!(0..3, 0..3)
        .all(|(plus, minus)| is_under(point[plus] - point[minus], zone.limit(plus, minus)))
}

fn grid(end: i64) -> impl Iterator<Item = Point> + Clone {
    itertools::iproduct!((-SIXTHS..=end * SIXTHS).step_by(2), (-SIXTHS..=end * SIXTHS).step_by(2))
        .map(|(x, y)| [0, x, y])
}

fn later([_, x, y]: Point, delay: i64) -> Point {
    [0, x + delay, y + delay]
}

fn difference(random: &mut Pcg64) -> Difference {
    let mut below = |bound: u32| (random.next_u32() % bound) as usize;
    let plus = below(3);
    let minus = (plus + 1 + below(2)) % 3;
    let value = below(6) as i64
        - if plus == 0 {
            5
        } else if minus == 0 {
            0
        } else {
            2
        };
    Difference { plus, minus, limit: Limit::new(value, below(2) == 0) }
}

/// Inside the square from 0 to 4.
fn bounds(random: &mut Pcg64) -> Vec<Difference> {
    let square = [(0, 1, 0), (0, 2, 0), (1, 0, 4), (2, 0, 4)]
        .map(|(plus, minus, value)| Difference { plus, minus, limit: Limit::new(value, false) });
    square.into_iter().chain((0..random.next_u32() % 5).map(|_| difference(random))).collect()
}

fn zones() -> impl Iterator<Item = (Pcg64, Vec<Difference>, Zone)> {
    (0..SEEDS).map(Pcg64::seed_from_u64).filter_map(|mut random| {
        let bounds = bounds(&mut random);
        Zone::all(3).within(bounds.clone()).map(|zone| (random, bounds, zone))
    })
}

/// Checks its points, and that no limit could be tighter.
#[track_caller]
fn assert_is(zone: &Zone, is_member: impl Fn(Point) -> bool) {
    grid(10).for_each(|point| {
        assert_eq!(contains(zone, point), is_member(point), "{point:?} in {zone:?}")
    });
    for (from, by, to) in itertools::iproduct!(0..3, 0..3, 0..3) {
        assert!(
            zone.limit(from, to) <= zone.limit(from, by) + zone.limit(by, to),
            "{zone:?} is not canonical"
        );
    }
}

#[test]
fn intersections_hold_the_points_that_satisfy_every_bound() {
    let mut empty = 0;
    for bounds in (0..SEEDS).map(|seed| bounds(&mut Pcg64::seed_from_u64(seed))) {
        match Zone::all(3).within(bounds.clone()) {
            Some(zone) => assert_is(&zone, |point| satisfies(point, &bounds)),
            None => {
                assert!(grid(4).all(|point| !satisfies(point, &bounds)));
                empty += 1;
            }
        }
    }
    assert!((SEEDS / 10..SEEDS / 2).contains(&empty));
}

#[test]
fn setting_freeing_and_waiting_move_each_point() {
    for (_, bounds, zone) in zones() {
        let has_y = |y| (0..=4 * SIXTHS).any(|x| satisfies([0, x, y], &bounds));
        let (mut set, freed) =
            (zone.clone(), zone.projected(3, |timer| (timer != 1).then_some(timer)));
        set.set(1, -1);

        assert_is(&set, |[_, x, y]| x == -SIXTHS && has_y(y));
        assert_is(&freed, |[_, _, y]| has_y(y));
        assert_is(&zone.future(), |point| {
            (0..=10 * SIXTHS).any(|delay| satisfies(later(point, -delay), &bounds))
        });
    }
}

#[test]
fn slices_end_where_the_guard_is_first_and_last_enabled() {
    for (mut random, bounds, zone) in zones() {
        let guard = vec![difference(&mut random), difference(&mut random)];
        let inside: Vec<Point> = itertools::iproduct!(0..=4 * SIXTHS, 0..=4 * SIXTHS)
            .map(|(x, y)| [0, x, y])
            .filter(|&point| satisfies(point, &bounds))
            .collect();
        // Distances are whole, so halves tell them apart.
        let is_enabled =
            |delay: i64| inside.iter().any(|&point| satisfies(later(point, delay), &guard));
        let mut timed = zone.resized(4);
        timed.set(3, 0);
        let ends = distances(&timed.future(), guard.clone());
        for delay in (0..=8 * SIXTHS).step_by(3) {
            assert_eq!(
                ends.is_some_and(
                    |[before, during]| !is_under(delay, before) && is_under(delay, during)
                ),
                is_enabled(delay)
            );
        }

        let mut sweep = Sweep::new(&zone, Vec::new(), [guard.clone()].into_iter());
        let mut ends: Vec<Limit> = ends
            .into_iter()
            .flatten()
            .chain([Limit::NONE])
            .filter(|&end| end >= Limit::ZERO)
            .collect();
        ends.dedup();
        for (start, end) in [Limit::new(0, true)].iter().chain(&ends).zip(&ends) {
            let delays = (0..=10 * SIXTHS)
                .filter(|&delay| !is_under(delay, *start) && is_under(delay, *end));
            assert_is(&sweep.slice(), |point| {
                delays.clone().any(|delay| satisfies(later(point, -delay), &bounds))
            });
            if *end != Limit::NONE {
                sweep.wait();
            }
        }
    }
}

#[test]
fn an_outline_holds_its_piece_and_stays_on_its_side_of_a_diagonal() {
    let diagonal = Difference { plus: 1, minus: 2, limit: Limit::new(1, true) };
    let invariants = vec![super::bounds::Bound { difference: diagonal, at: 0 }];
    let mut ceilings = Ceilings::new(3);
    ceilings.learn_bounds(&super::bounds::Bounds {
        is_active: Vec::new(),
        timers: vec![0, 1, 2],
        invariants,
        guards: Vec::new(),
    });
    let ceilings = ceilings.of(&[0, 1, 2]);
    for piece in zones().flat_map(|(_, _, zone)| ceilings.split(&zone)) {
        let outline = ceilings.outline(&piece, false);
        let is_inside =
            |point: &Point| (0..9).all(|at| is_under(point[at / 3] - point[at % 3], outline[at]));
        assert!(lies_in(piece.limits(), &outline));
        assert!(
            grid(10)
                .filter(is_inside)
                .all(|point| satisfies(point, &[diagonal]) == piece.meets(diagonal))
        );
    }
}
