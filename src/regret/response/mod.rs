//! A block's best responses `v = -G s - e` in a compressed population that plays for ever.
//!
//! The value of playing on unchanged gives each `v` its advantage, `v'H v + 2 v'gradient s`. Summed over time, that is
//! the change of the agent's cost, so it serves as the cost here, and no costs are subtracted.
//!
//! A gain `G` closes a triangular loop, but for the agent's echo `bv G` in `xi`. That is of order 1/N, so each sweep
//! takes it from the sweep before. Where those do not settle, the block is swept again on its whole loop, and at
//! last an agent is solved by itself.

mod own_state;

use super::problem::AgentProblem;
use super::refine::NEGLIGIBLE;
use super::triangular::{Closed, SharedLoop, TriangularLoop};
use crate::numeric::lanes::{F64x16, Factor, LANES, LaneMatrix, Mask, Powers, times};
use crate::numeric::linalg::{Matrix, Regulator};

const MOST_SWEEPS: usize = 24;
/// In a cohort of no more agents, the echo is too strong to be taken late.
const FEW: f64 = 8.0;
/// A sweep is not trusted to shrink the error below this, over the cohort's size: a measured rate can be small by luck.
const LEAST_RATE: f64 = 30.0;

/// A block's sweep on a whole loop costs as much as one agent's by itself, for every so many states.
const STATES_PER_AGENT: usize = 3;

/// The states that an agent meets, counted from their mean.
pub(super) struct Law {
    pub covariance: LaneMatrix,
    /// At the mean, the action, and half the slope of the cost in a constant `v`.
    pub action: LaneMatrix,
    pub slope: LaneMatrix,
    /// What is added to `s_next`, unless the mean is a steady state.
    pub forcing: Option<LaneMatrix>,
}

/// An agent's regret for one step.
#[derive(Clone, Copy)]
pub(super) struct Loss {
    pub by_gain: F64x16,
    pub by_offset: F64x16,
    /// The same weighted square of the whole action.
    pub stakes: F64x16,
}

/// Which lanes of an iteration are still to settle.
struct Progress {
    open: Mask,
    failed: Mask,
    last_change: Option<F64x16>,
    /// Of the last change to the one before it.
    last_ratio: F64x16,
}

pub(super) struct Advantage<'a> {
    /// The discounted loop on `s`.
    A: LaneMatrix,
    B: LaneMatrix,
    /// `B` with none of its rows of `x`, and with half of those of `xi`.
    echo: LaneMatrix,
    half_echo: LaneMatrix,
    shared: &'a SharedLoop,
    /// From `s` to the action.
    acted: LaneMatrix,
    value: LaneMatrix,
    curvature: LaneMatrix,
    gradient: LaneMatrix,
    /// The discounted sum of the states that follow a unit of `v`.
    ahead: LaneMatrix,
    /// The size of the cohort.
    agents: f64,
    tolerance: f64,
    /// Whether the echo is taken late.
    lags: bool,
    /// How often a whole loop was iterated on, for a block or for one agent.
    pub detours: usize,
}

/// A gain, with what it adds to the value and the curvature of an action under it.
pub(super) struct Candidate {
    gain: LaneMatrix,
    value: LaneMatrix,
    curvature: LaneMatrix,
}

impl<'a> Advantage<'a> {
    /// `played` is the problem's loop times `root`, the root of the discount.
    pub fn new(
        problem: &AgentProblem,
        (played, root): (&TriangularLoop<'a>, f64),
        cost_form: &Matrix,
        ahead: LaneMatrix,
        (agents, tolerance): (f64, f64),
    ) -> Self {
        let (m, size, k) = (problem.own.rows, problem.size(), problem.bv.columns);
        let (mut A, mut echo) = (LaneMatrix::zeros(size, size), LaneMatrix::zeros(size, k));
        A.add_block((0, 0), &played.rows);
        A.add_block((m, m), played.shared.T());
        echo.add_block((m, 0), &problem.bv);
        let inputs = |share: f64| {
            let mut inputs = echo.clone().scaled(F64x16::splat(share));
            inputs.add_block((0, 0), problem.own.block(.., size..));
            inputs.scaled(F64x16::splat(root))
        };
        let (B, half_echo) = (inputs(1.0), inputs(0.5));
        let (paid, by_action) = (times(cost_form, &problem.observed), problem.observed.block(.., size..));
        let value = played.value(&times(problem.observed.block(.., ..size).t(), paid.block(.., ..size)));
        let pulled = times(B.t(), &value);
        Self {
            curvature: times(&pulled, &B).plus(by_action.t(), paid.block(.., size..)),
            gradient: times(&pulled, &A).plus(by_action.t(), paid.block(.., ..size)),
            acted: problem.observed.block(m..m + k, ..size).to_lanes(),
            echo: echo.scaled(F64x16::splat(root)),
            shared: played.shared,
            A,
            B,
            half_echo,
            value,
            ahead,
            agents,
            tolerance,
            lags: true,
            detours: 0,
        }
    }

    fn states(&self) -> usize {
        self.A.rows - self.shared.T().nrows()
    }

    fn under(&self, gain: &LaneMatrix) -> Closed<'a> {
        let moved = ..if self.lags { self.states() } else { self.A.rows };
        let rows = self.A.block(moved, ..).to_lanes().minus(self.B.block(moved, ..), gain);
        if self.lags {
            Closed::Triangular(TriangularLoop::new(rows, self.shared))
        } else {
            Closed::Whole(Powers::new(&rows))
        }
    }

    /// Whether it has turned to the whole loop, as several lanes did not settle.
    fn stops_lagging(&mut self, progress: &Progress) -> bool {
        let turns = self.lags && progress.unsettled().count() > (self.A.rows / STATES_PER_AGENT).max(1);
        if turns {
            (self.lags, self.echo) = (false, LaneMatrix::zeros(self.A.rows, self.B.columns));
        }
        self.detours += if turns { 1 } else { progress.unsettled().count() };
        turns
    }

    /// The sum of the advantages under `gain`. The echo's part comes from the `last` such sum.
    fn evaluate(&self, closed: &Closed, gain: &LaneMatrix, last: &LaneMatrix) -> LaneMatrix {
        let echoed = times(self.echo.t(), last);
        let weight = self.curvature.clone().scaled(F64x16::splat(0.5)).plus(&echoed, &self.half_echo);
        let half = times(&weight, gain).minus(&echoed, &self.A) - &self.gradient;
        closed.value(&times(gain.t(), &half).symmetrised(2.0))
    }

    /// The curvature and the gradient of an action that is followed by this `value`.
    fn before(&self, value: &LaneMatrix) -> [LaneMatrix; 2] {
        let pulled = times(self.B.t(), value);
        [self.curvature.clone().plus(&pulled, &self.B), self.gradient.clone().plus(&pulled, &self.A)]
    }

    /// The `e` that goes with a gain.
    fn offset(&self, Candidate { gain, value, curvature }: &Candidate, law: &Law) -> LaneMatrix {
        let slope = match &law.forcing {
            Some(forcing) => {
                law.slope.clone().plus(self.ahead.t(), &times(&self.value, forcing).plus(value, forcing))
            }
            None => law.slope.clone(),
        };
        let feedback = LaneMatrix::identity(gain.rows).plus(self.ahead.t(), gain.t());
        curvature.solve_definite(feedback.solve(slope)).0
    }

    fn offsets(&self, candidate: &Candidate, laws: &[&Law]) -> Vec<LaneMatrix> {
        laws.iter().map(|law| self.offset(candidate, law)).collect()
    }

    fn stakes(&self, law: &Law) -> F64x16 {
        second_moment(&self.acted, &law.action, law).dot(&self.curvature).map(f64::abs)
    }

    fn progress(&self, lanes: &Mask) -> Progress {
        let (open, failed) =
            if self.agents > FEW || !self.lags { (*lanes, [false; LANES]) } else { ([false; LANES], *lanes) };
        Progress { open, failed, last_change: None, last_ratio: F64x16::ZERO }
    }

    /// Takes a sweep's relative `change`. A lane that has settled is looked at again, since it goes on with the others.
    fn record(
        &self,
        progress: &mut Progress,
        lanes: &Mask,
        change: F64x16,
        is_sound: impl Fn(usize) -> bool,
    ) {
        let ratio = progress.last_change.map_or(change, |last| change / last);
        for lane in (0..LANES).filter(|&lane| lanes[lane]) {
            // An echo that rings shrinks the change by fits and starts.
            let rate = ratio[lane].max((ratio[lane] * progress.last_ratio[lane]).sqrt());
            let rate = rate.max(LEAST_RATE / self.agents).min(0.9);
            progress.failed[lane] |= !(is_sound(lane) && change[lane].is_finite());
            progress.open[lane] =
                !progress.failed[lane] && change[lane] * rate > self.tolerance * (1.0 - rate);
        }
        if progress.last_change.replace(change).is_some() {
            progress.last_ratio = ratio;
        }
    }

    fn regulator(&self, lane: usize) -> Regulator {
        let (A, B, R) = (self.A.lane(lane), self.B.lane(lane), self.curvature.lane(lane));
        Regulator {
            Q: Matrix::zeros(A.nrows(), A.nrows()),
            cross: self.gradient.lane(lane).transpose(),
            A,
            B,
            R,
        }
    }

    /// What these `lanes` lose under each of the `laws`: infinity without a best response, and NaN past precision.
    /// Also their best gain.
    pub fn losses(&mut self, lanes: &Mask, laws: &[&Law]) -> (Vec<Loss>, Candidate) {
        let (gain, size) = (self.curvature.solve_definite(self.gradient.clone()).0, self.A.rows);
        let mut best =
            Candidate { gain, value: LaneMatrix::zeros(size, size), curvature: self.curvature.clone() };
        let stakes: Vec<_> = laws.iter().map(|law| self.stakes(law)).collect();
        let (mut offsets, mut progress) = (self.offsets(&best, laws), self.progress(lanes));
        for _ in 0..MOST_SWEEPS {
            if !progress.open.contains(&true) {
                break;
            }
            let closed = self.under(&best.gain);
            let value = self.evaluate(&closed, &best.gain, &best.value);
            let [curvature, gradient] = self.before(&value);
            let (gain, is_convex) = curvature.solve_definite(gradient);
            let last = std::mem::replace(&mut best, Candidate { gain, value, curvature });
            let last_offsets = std::mem::replace(&mut offsets, self.offsets(&best, laws));
            let (step, mut change) = (last.gain - &best.gain, F64x16::ZERO);
            for (index, (law, last_offset)) in laws.iter().zip(last_offsets).enumerate() {
                let moment = second_moment(&best.gain, &offsets[index], law);
                let (loss, moved) = (
                    moment.dot(&best.curvature),
                    second_moment(&step, &(last_offset - &offsets[index]), law),
                );
                let size = loss + stakes[index] * NEGLIGIBLE;
                change += share(moved.dot(&best.curvature), size).map(|square| 2.0 * square.sqrt())
                    + share(loss - moment.dot(&last.curvature), size);
            }
            self.record(&mut progress, lanes, change, |lane| is_convex[lane] && closed.stable()[lane]);
        }

        if self.stops_lagging(&progress) {
            return self.losses(lanes, laws);
        }
        let (mut unbounded, is_finite) = (F64x16::ZERO, self.gradient.is_finite());
        for lane in progress.unsettled().filter(|&lane| is_finite[lane]) {
            let Ok(found) = self.regulator(lane).minimise(Matrix::zeros(self.B.columns, size)) else {
                unbounded[lane] = f64::INFINITY;
                continue;
            };
            best.gain.set_lane(lane, &found.gain);
            best.value.set_lane(lane, &found.at.value);
            best.curvature.set_lane(lane, &found.at.curvature);
        }
        if progress.unsettled().next().is_some() {
            offsets = self.offsets(&best, laws);
        }
        let loss = |((law, offset), stakes): ((&&Law, LaneMatrix), F64x16)| {
            let by_gain = times(&times(&best.gain, &law.covariance), best.gain.t()).dot(&best.curvature);
            let [by_gain, by_offset] =
                [by_gain, times(&offset, offset.t()).dot(&best.curvature)].map(|loss| {
                    F64x16::from_fn(|lane| match loss[lane] {
                        _ if unbounded[lane] > 0.0 => f64::INFINITY,
                        loss if loss.is_finite() => loss.abs(),
                        _ => f64::NAN,
                    })
                });
            Loss { by_gain, by_offset, stakes }
        };
        (laws.iter().zip(offsets).zip(stakes).map(loss).collect(), best)
    }
}

impl Progress {
    fn unsettled(&self) -> impl Iterator<Item = usize> {
        (0..LANES).filter(|&lane| self.open[lane] || self.failed[lane])
    }
}

/// Of `gain s + offset`.
fn second_moment(gain: &LaneMatrix, offset: &LaneMatrix, law: &Law) -> LaneMatrix {
    times(&times(gain, &law.covariance), gain.t()).plus(offset, offset.t())
}

/// `|part / whole|`, where nothing of nothing is 0.
fn share(part: F64x16, whole: F64x16) -> F64x16 {
    F64x16::from_fn(|lane| if part[lane] == 0.0 { 0.0 } else { (part[lane] / whole[lane]).abs() })
}
