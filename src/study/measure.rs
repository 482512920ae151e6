//! How the population's policies stand: their regrets, and their distance from the fixed point.

use crate::exact::{Equilibrium, PopulationSums, SolveError};
use crate::game::Game;
use crate::lanes::{F64x16, LANES, LaneMatrix, Mask};
use crate::learn::Policies;
use crate::linalg::{Matrix, Vector, column};
use crate::sim::{Block, Population, Stage};

/// Regrets over the agents whose own policy is stable. They are infinite if none is, if the mean is
/// unstable, or if an agent's cost has no minimum.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct RegretSummary {
    /// The average.
    pub mean: f64,
    /// The median.
    pub median: f64,
    /// The largest: with no unstable agent, the population is an ε-Nash equilibrium for this ε.
    pub worst: f64,
}

#[derive(Clone)]
pub(super) struct Standing {
    pub K: Matrix,
    pub b: Vector,
    pub K_error: f64,
    pub b_error: f64,
    /// Each tracked agent's `K` and `b`.
    pub tracked: Vec<f64>,
    pub unstable: u64,
    /// Agents who are counted as stable, but are not so among the others.
    tipped: u64,
    pub regret: RegretSummary,
    /// Why no regret is finite.
    pub obstacle: Option<SolveError>,
    /// In the game with the mean frozen.
    pub suboptimality: f64,
}

/// Judges every agent, and leaves each one's regrets in its block.
pub(super) fn measure(
    population: &mut Population,
    game: &Game,
    equilibrium: &Equilibrium,
    frozen: Option<&[f64]>,
) -> Standing {
    const MOST_PASSES: usize = 4;
    let mut pass = measure_among(population, game, equilibrium, frozen, Block::real);
    // Agents whom the mean tips over have spoilt the sums, so the others are judged again without them.
    for _ in 1..MOST_PASSES {
        if pass.tipped > 0 && pass.tipped + pass.unstable < population.setup().agents {
            pass = measure_among(population, game, equilibrium, frozen, |block| {
                std::array::from_fn(|lane| block.stable[lane] && !block.tipped[lane])
            });
        }
    }
    pass
}

fn measure_among(
    population: &mut Population,
    game: &Game,
    equilibrium: &Equilibrium,
    frozen: Option<&[f64]>,
    eligible: fn(&Block) -> Mask,
) -> Standing {
    let (agents, tracked, m, k) =
        (population.setup().agents, population.setup().tracked, game.states(), game.actions());
    let totals = PopulationSums::new(game, agents);
    let (best, per_drift) =
        (Policies::splat(&equilibrium.policy, 0), LaneMatrix::splat(&equilibrium.offset_per_drift));
    let (common_drift, cost) =
        (LaneMatrix::splat(&column(&game.terms().d)), 2_000.0 + 200.0 * m.pow(3) as f64);
    let own_width = 2 + k * m + k;
    let counted =
        population.sum_blocks(Stage::Regret, cost, own_width + totals.width(), &|block, partial| {
            let (own, sums) = partial.sums.split_at_mut(own_width);
            block.stable = totals.count(&block.policies, &block.drifts, &eligible(block), sums);
            let Policies { K, b, .. } = &block.policies;
            let best_offset = &per_drift * &(block.drifts.clone() - &common_drift) + &best.b;
            let errors = [K.clone() - &best.K, best_offset - b].map(|error| error.dot(&error));
            let terms = errors.iter().chain(&K.entries).chain(&b.entries);
            own.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term.sum(&block.real()));
            block.keep(tracked, &[&K.entries, &b.entries], &mut partial.kept);
        });
    let (own, sums) = counted.sums.split_at(own_width);
    let live = totals.live(sums);
    let frozen =
        frozen.and_then(|mean| totals.frozen(&Vector::from_column_slice(mean), &equilibrium.policy.K).ok());
    let judged = population.sum_blocks(Stage::Regret, 8.0 * cost, 3, &|block, partial| {
        let found =
            live.as_ref().ok().map(|judge| judge.regrets(&block.policies, &block.drifts, &block.stable));
        let infinite = F64x16::splat(f64::INFINITY);
        (block.regret, block.regret_own_state, block.tipped) = found
            .map_or((infinite, infinite, [false; LANES]), |found| {
                (found.full, found.own_state, found.tipped)
            });
        partial.sums[2] += F64x16::ONE.sum(&block.tipped);
        partial.sums[0] += F64x16::ONE.sum(&block.stable);
        if let Some(judge) = &frozen {
            partial.sums[1] +=
                judge.regrets(&block.policies, &block.drifts, &block.stable).full.sum(&block.stable);
        }
    });
    let (stable, share) = (judged.sums[0], 1.0 / agents as f64);
    let regret = summarise(population, stable as u64, |block| &block.regret);
    let (tipped, settles) = (judged.sums[2] as u64, live.as_ref().is_ok_and(|judge| judge.settles));
    let cause =
        if tipped > 0 || !settles { SolveError::UnstableTogether } else { SolveError::NoBestResponse };
    Standing {
        tipped,
        K_error: (own[0] * share).sqrt(),
        b_error: (own[1] * share).sqrt(),
        K: Matrix::from_row_slice(k, m, &own[2..2 + k * m]) * share,
        b: Vector::from_column_slice(&own[2 + k * m..]) * share,
        tracked: counted.kept,
        unstable: agents - stable as u64,
        obstacle: live.err().or((!regret.worst.is_finite()).then_some(cause)),
        regret,
        suboptimality: if stable > 0.0 { judged.sums[1] / stable } else { f64::INFINITY },
    }
}

/// The mean, median and largest of a value that each of the `stable` agents has.
///
/// Non-negative numbers sort as their bits do, so the order statistics come exactly, a digit at a time,
/// from histograms. Those are sums like any other: no thread or rank ever holds all the values.
pub(super) fn summarise(
    population: &mut Population,
    stable: u64,
    value: fn(&Block) -> &F64x16,
) -> RegretSummary {
    const DIGIT: u32 = 7;
    const BINS: usize = 1 << DIGIT;
    if stable == 0 {
        return RegretSummary { mean: f64::INFINITY, median: f64::INFINITY, worst: f64::INFINITY };
    }
    let (mut ranks, mut prefixes, mut total) = ([(stable - 1) / 2, stable / 2, stable - 1], [0u64; 3], 0.0);
    for shift in (0..63 / DIGIT).rev().map(|place| place * DIGIT) {
        let counts = population.sum_blocks(Stage::Regret, 100.0, 3 * BINS + 1, &|block, partial| {
            for lane in (0..LANES).filter(|&lane| block.stable[lane]) {
                let digits = value(block)[lane].abs().to_bits() >> shift;
                for which in (0..3).filter(|&which| digits >> DIGIT == prefixes[which]) {
                    partial.sums[which * BINS + digits as usize % BINS] += 1.0;
                }
                partial.sums[3 * BINS] += value(block)[lane];
            }
        });
        total = counts.sums[3 * BINS];
        for ((rank, prefix), counts) in ranks.iter_mut().zip(&mut prefixes).zip(counts.sums.chunks(BINS)) {
            let mut digit = 0;
            while digit + 1 < BINS && *rank >= counts[digit] as u64 {
                *rank -= counts[digit] as u64;
                digit += 1;
            }
            *prefix = *prefix << DIGIT | digit as u64;
        }
    }
    let [lower, upper, worst] = prefixes.map(f64::from_bits);
    RegretSummary { mean: total / stable as f64, median: 0.5 * lower + 0.5 * upper, worst }
}
