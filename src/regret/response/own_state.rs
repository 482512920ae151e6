//! The best gain on an agent's own state alone. No equation gives it, so it is found by descent.
//!
//! Among many agents `xi` is small and hardly moves with `x`. The best response's regression on `x` is then nearly the answer.

use super::{Advantage, Candidate, LEAST_RATE, Law, Loss, MOST_SWEEPS, share};
use crate::exact::Restricted;
use crate::numeric::lanes::{F64x16, Factor, LaneMatrix, Mask, times};
use crate::numeric::linalg::{Matrix, congruence};
use crate::regret::refine::NEGLIGIBLE;
use crate::regret::triangular::Closed;

/// Of a step on the own state that leaves the loop unstable.
const MOST_HALVINGS: usize = 8;
/// The descent starts from a regression whose relative doubt is below this.
const NEAR: f64 = 0.01;

impl Advantage<'_> {
    /// The best response's regression on `x`, what that would save if the law stayed as it is, and how far that may be
    /// from the best saving.
    fn regression(
        &self,
        law: &Law,
        loss: &Loss,
        best: &Candidate,
        per_variance: &LaneMatrix,
    ) -> (LaneMatrix, [F64x16; 2]) {
        let (m, on_xi) = (self.states(), best.gain.block(.., self.states()..));
        let explained = times(&best.gain, law.covariance.block(.., ..m));
        let gain = times(&explained, per_variance);
        let saving = times(&best.curvature, &gain).dot(&explained);
        // What `xi` adds to the best action, and the part of that which `x` tells. Another gain changes that part.
        let unseen = times(&times(on_xi, law.covariance.block(m.., m..)), on_xi.t()).dot(&best.curvature);
        let told = (unseen - (loss.by_gain - saving)).map(f64::abs);
        (gain, [saving, told * LEAST_RATE + unseen * self.tolerance.max(LEAST_RATE / self.agents)])
    }

    /// What a gain adds to the stationary `covariance`, in the discounted average that starts from it. The echo's
    /// part comes from the `last` such difference.
    fn difference(
        &self,
        closed: &Closed,
        gain: &LaneMatrix,
        covariance: &LaneMatrix,
        last: &LaneMatrix,
    ) -> LaneMatrix {
        let first = times(gain, covariance);
        let squared = times(&first, gain.t()).scaled(F64x16::splat(0.5));
        let first = times(&squared, self.B.t()).minus(&first, self.A.t());
        closed.covariance(&times(&self.B, &first).plus(&self.echo, &self.echoed(gain, last)).symmetrised(2.0))
    }

    /// The echo times this, and its transpose, is what the echo adds to the step after a `covariance`.
    fn echoed(&self, gain: &LaneMatrix, covariance: &LaneMatrix) -> LaneMatrix {
        let acted = times(gain, covariance);
        times(&times(&acted, gain.t()), self.half_echo.t()).minus(&acted, self.A.t())
    }

    /// What these `lanes` save in a step of the stationary `law` by the best gain on their own state alone.
    pub fn own_state_savings(
        &mut self,
        lanes: &Mask,
        law: &Law,
        (loss, best): (&Loss, &Candidate),
    ) -> F64x16 {
        let (m, size, k) = (self.states(), self.A.rows, self.B.columns);
        let first_metric = per_variance(&law.covariance, m);
        let (regressed, [estimate, doubt]) = self.regression(law, loss, best, &first_metric);
        let is_within = |error: f64| -> Mask {
            std::array::from_fn(|lane| {
                !lanes[lane] || doubt[lane] <= error * (estimate[lane] + loss.by_offset[lane])
            })
        };
        if !is_within(self.tolerance).contains(&false) {
            return estimate;
        }
        let slope = times(&self.gradient, law.covariance.block(.., ..m));
        let (mut step, _) = self.curvature.solve_definite(times(&slope, &first_metric));
        step.replace(&is_within(NEAR), &regressed);
        let (mut gain, mut slope, mut length) = (LaneMatrix::zeros(k, size), slope, F64x16::ONE);
        let (mut difference, mut value) = (LaneMatrix::zeros(size, size), LaneMatrix::zeros(size, size));
        let (mut saving, mut progress) = (step.dot(&slope), self.progress(lanes));
        for _ in 0..MOST_SWEEPS {
            if !progress.open.contains(&true) {
                break;
            }
            gain.add_block((0, 0), &step.clone().scaled(length));
            let mut closed = self.under(&gain);
            for _ in 0..MOST_HALVINGS {
                let is_too_long = |lane: usize| progress.open[lane] && !closed.stable()[lane];
                let excess =
                    F64x16::from_fn(|lane| if is_too_long(lane) { -length[lane] / 2.0 } else { 0.0 });
                if excess == F64x16::ZERO {
                    break;
                }
                gain.add_block((0, 0), &step.clone().scaled(excess));
                (closed, length) = (self.under(&gain), length + excess);
            }
            let last = difference;
            difference = self.difference(&closed, &gain, &law.covariance, &last);
            value = self.evaluate(&closed, &gain, &value);
            let covariance = difference.clone() + &law.covariance;
            let advantage = self.gradient.clone().scaled(F64x16::splat(2.0)).minus(&self.curvature, &gain);
            // The steps may settle long before the echo does, so what it still owes is priced by the value.
            let owed = times(self.echo.t(), &value).dot(&self.echoed(&gain, &(last - &difference))) * 2.0;
            let saved = advantage.dot(&times(&gain, &covariance)) + owed;
            let [curvature, gradient] = self.before(&value);
            let next_slope = times(&gradient.minus(&curvature, &gain), covariance.block(.., ..m));
            // Natural steps alone crawl or overshoot where the mean moves much, so a secant sets their length.
            let secant = length * step.dot(&slope) / step.dot(&(slope - &next_slope));
            length = secant.map(|length| if length > 0.0 { length.clamp(0.1, 10.0) } else { 1.0 });
            let (next_step, is_convex) =
                curvature.solve_definite(times(&next_slope, &per_variance(&covariance, m)));
            (step, slope) = (next_step, next_slope);
            let (promised, whole) =
                (step.dot(&slope) * length, saved + loss.by_offset + loss.stakes * NEGLIGIBLE);
            let change = share(saved - saving, whole) + share(promised, whole) + share(owed, whole);
            saving = saved + promised;
            self.record(&mut progress, lanes, change, |lane| {
                is_convex[lane] && closed.stable()[lane] && whole[lane] >= 0.0
            });
        }
        if self.stops_lagging(&progress) {
            return self.own_state_savings(lanes, law, (loss, best));
        }
        for lane in progress.unsettled() {
            let (regulator, covariance, unchanged) =
                (&self.regulator(lane), law.covariance.lane(lane), Matrix::zeros(k, size));
            let noise = &(&covariance - congruence(&covariance, &regulator.A.transpose()));
            let descend = |now| {
                Restricted { regulator, noise, seen: m }.descend_within(
                    self.tolerance / 1000.0,
                    &unchanged,
                    &now,
                )
            };
            saving[lane] = regulator.evaluate(&unchanged).map_or(f64::NAN, |now| descend(now).saved);
        }
        saving
    }
}

/// The inverse covariance of the `m` entries of `x`. A state that is still gets 0, and so no step.
fn per_variance(covariance: &LaneMatrix, m: usize) -> LaneMatrix {
    let own = covariance.block(..m, ..m).to_lanes();
    let whitening = own.cholesky(|j| own[(j, j)] * 1e-12).0.lower_inverse();
    times(whitening.t(), &whitening)
}
