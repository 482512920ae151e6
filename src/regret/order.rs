//! Exact order statistics of values that are spread over ranks, none of which ever holds them all.

use super::groups::Groups;

/// Bits found in each exchange.
const DIGIT: u32 = 4;
const BINS: u64 = 1 << DIGIT;

/// For each list of this rank's non-negative values, and some places from 0 in rising order: the values at those
/// places among those of all ranks.
pub(super) fn order_statistics(groups: &Groups, mut wanted: Vec<(&mut [f64], [u64; 5])>) -> Vec<f64> {
    let bits = |value: &f64| value.to_bits();
    if groups.communicator.ranks() == 1 {
        let select = |(values, places): &mut (&mut [f64], [u64; 5])| {
            let mut passed = 0;
            places.map(|place| {
                let below = std::mem::replace(&mut passed, place as usize);
                *values[below..].select_nth_unstable_by_key(passed - below, bits).1
            })
        };
        return wanted.iter_mut().flat_map(select).collect();
    }
    wanted.iter_mut().for_each(|(values, _)| values.sort_unstable_by_key(bits));
    let each = wanted.iter().flat_map(|(sorted, places)| places.map(|place| (&**sorted, place)));
    by_digits(&Vec::from_iter(each), |counts| groups.sum_ranks(counts))
}

/// Non-negative numbers sort as their bits do. So each digit of the answer is the largest that leaves no more
/// than `place` values below it.
fn by_digits(wanted: &[(&[f64], u64)], sum_ranks: impl Fn(Vec<f64>) -> Vec<f64>) -> Vec<f64> {
    let mut found = vec![0u64; wanted.len()];
    for shift in (0..u64::BITS).step_by(DIGIT as usize).rev() {
        let mut below = Vec::new();
        for (&(sorted, _), bits) in wanted.iter().zip(&found) {
            let count = |digit| sorted.partition_point(|value| value.to_bits() < bits | digit << shift);
            below.extend((1..BINS).map(|digit| count(digit) as f64));
        }
        let below = sum_ranks(below);
        for ((&(_, place), bits), below) in wanted.iter().zip(&mut found).zip(below.chunks(BINS as usize - 1))
        {
            *bits |= (below.partition_point(|&count| count <= place as f64) as u64) << shift;
        }
    }
    found.into_iter().map(f64::from_bits).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn digits_find_every_place_among_three_ranks_with_the_same_values() {
        let sorted = [0.0, 1e-310, 0.1, 0.1, 0.1f64.next_up(), 7.0, f64::MAX, f64::INFINITY];
        let wanted: Vec<_> = (0..3 * sorted.len() as u64).map(|place| (&sorted[..], place)).collect();
        let found = super::by_digits(&wanted, |counts| counts.iter().map(|count| 3.0 * count).collect());
        assert_eq!(found, sorted.map(|value| [value; 3]).concat());
    }
}
