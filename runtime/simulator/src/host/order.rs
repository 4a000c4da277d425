//! Compares values of recursive types, without recursion: they may be long.

use std::cmp::Ordering;

use hemiola_model::{Shape, Word};

use super::Host;

/// What a NaN makes of an order that is not total.
const UNORDERED: i64 = 2;

pub fn boxed(host: &Host, shape: usize, handles: [Word; 2], total: bool) -> i64 {
    let mut waiting = vec![(Shape::Boxed(shape), handles[0], handles[1])];
    while let Some((shape, a, b)) = waiting.pop() {
        let order = match shape {
            Shape::Boxed(_) if a == b && (total || a == 0) => Ordering::Equal,
            Shape::Boxed(index) => {
                let scalars = host.boxed[index].scalars();
                let [a, b] = [a, b].map(|handle| host.heap.chain(handle, scalars.len()));
                waiting.extend(itertools::izip!(scalars, a, b).rev());
                Ordering::Equal
            }
            Shape::Text => host.heap.text(a).cmp(host.heap.text(b)),
            Shape::Float => match [a, b].map(f64::from_bits) {
                [a, b] if let Some(order) = a.partial_cmp(&b) => order,
                [a, b] if total => b.is_nan().cmp(&a.is_nan()),
                _ => return UNORDERED,
            },
            _ => a.cast_signed().cmp(&b.cast_signed()),
        };
        if order != Ordering::Equal {
            return order as i64;
        }
    }
    0
}
