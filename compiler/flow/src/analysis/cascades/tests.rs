use hemiola_machine::{Constant, Math, Operator, Operator::*, Scalar};
use hemiola_model::{Width, Widths};
use rand_core::{RngCore, SeedableRng};
use rand_pcg::Pcg64;

use super::rounding::Rounding;
use super::terms::{Head, Term, Terms};
use crate::Var;

const NUMBERS: [f64; 8] = [0.0, 1.0, -1.0, 0.5, 0.1, 3.0, 0.06, 1e-17];
const SCALES: [f64; 9] =
    [1.0, 1.0, 5e-324, 1e-45, 16777216.0, 4.5e14, 9007199254740992.0, 3e38, 1.7e308];
const COUNTER: f64 = 1e16;

fn pick<T: Clone>(random: &mut Pcg64, from: &[T]) -> T {
    from[random.next_u32() as usize % from.len()].clone()
}

/// Values that lie a few roundings apart, at a scale where the arithmetic is far from exact.
fn floats(random: &mut Pcg64, widths: Widths) -> [f64; 4] {
    let scale = pick(random, &SCALES) * pick(random, &[1.0, -1.0, 0.7]);
    [(); 4].map(|()| {
        let near = scale * (1.0 + widths.precision() * pick(random, &[0.0, 0.5, 1.0, 2.0, -0.5]));
        let number = pick(random, &NUMBERS);
        let odd = pick(random, &[f64::INFINITY, -f64::INFINITY, f64::NAN, number, number, number]);
        widths.round(pick(random, &[near, near, near, near + number, odd]))
    })
}

/// Each as a symbol, and as the constant that the machine computes.
fn apply(
    terms: &mut Terms,
    operator: Operator,
    scalar: Scalar,
    operands: &[[Term; 2]],
) -> [Term; 2] {
    [0, 1].map(|side| {
        let operands: Vec<Term> = operands.iter().map(|pair| pair[side]).collect();
        terms.make(Head::Apply(operator), scalar, &operands)
    })
}

#[test]
fn comparisons_that_hold_on_the_machine_are_never_refuted() {
    let mut refuted_when_turned = 0;
    for seed in 0..30_000 {
        let random = &mut Pcg64::seed_from_u64(seed);
        let width = pick(random, &[Width::Bits64, Width::Bits32]);
        let widths = Widths { float: width, int: width };
        let terms = &mut Terms::new(widths);
        let [free, other, counter, parameter] = floats(random, widths);
        let largest = width.pick(i32::MAX.into(), i64::MAX);
        let count = pick(random, &[0, 1 << 24, largest.min(1 << 53), largest, -largest - 1]);
        let leaves: [(Head, Constant); 5] = [
            (Head::Symbol(Var::from_u32(0)), free.into()),
            (Head::Symbol(Var::from_u32(1)), other.into()),
            (Head::Symbol(Var::from_u32(2)), counter.into()),
            (Head::Global(0), if parameter.abs() < 1e30 { parameter } else { 1.0 }.into()),
            (Head::Symbol(Var::from_u32(3)), count.into()),
        ];
        let mut pool = leaves
            .map(|(head, value)| [terms.make(head, value.scalar, &[]), terms.constant(value)])
            .to_vec();
        let mut ints = vec![pool.pop().unwrap(), [terms.constant(1); 2]];
        let sizes = [(2, counter.abs()), (3, (count as f64).abs())].into_iter();
        let counters =
            sizes.filter(|own| own.1 < COUNTER).map(|(at, size)| (Var::from_u32(at), size));
        let mut rounding = Rounding::new(counters.collect());
        for _ in 0..6 {
            let number = [terms.constant(widths.round(pick(random, &NUMBERS))); 2];
            let [a, b] = [(); 2].map(|()| pick(random, &pool));
            let (operator, operands) = match random.next_u32() % 8 {
                0..3 => (pick(random, &[Add, Subtract]), vec![a, b]),
                3..6 => (pick(random, &[Add, Subtract, Multiply, Divide]), vec![a, number]),
                6 => (
                    pick(random, &[Negate, Math(Math::Floor), Math(Math::Ceil), Math(Math::Fabs)]),
                    vec![a],
                ),
                _ => {
                    let operands = [pick(random, &ints), pick(random, &ints)];
                    ints.push(apply(terms, pick(random, &[Add, Subtract]), Scalar::Int, &operands));
                    (ToFloat, vec![pick(random, &ints)])
                }
            };
            pool.extend([apply(terms, operator, Scalar::Float, &operands), number]);
        }
        let mut literals = Vec::new();
        for _ in 0..8 {
            let from = if random.next_u32() % 8 == 0 { &ints } else { &pool };
            let sides = [pick(random, from), pick(random, from)];
            let [test, truth] =
                apply(terms, pick(random, &[Less, LessOrEqual, Equal]), Scalar::Bool, &sides);
            assert!(truth == Terms::TRUE || truth == Terms::FALSE);
            literals.push((test, truth == Terms::TRUE));
        }
        assert!(!rounding.refutes(terms, &literals), "seed {seed}");
        literals[0].1 ^= true;
        refuted_when_turned += u32::from(rounding.refutes(terms, &literals));
    }
    assert!(refuted_when_turned > 1000, "{refuted_when_turned}");
}
