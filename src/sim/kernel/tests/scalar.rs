//! A simulator of one agent and one step at a time, in `f64`, and the kernel's comparison with it.

use super::games::{cost, dense};
use crate::base::{ByRound, Policy, Shape};
use crate::game::{AgentType, Model};
use crate::learn::{CriticKind, Form, Settings};
use crate::numeric::lanes::{F32x16, Isa, Streams, TILE};
use crate::numeric::linalg::{Matrix, Vector, identity, stack};
use crate::numeric::reduce::Communicator;
use crate::sim::kernel::{CohortStart, CommonDraws, Learning, Population, RecordedSteps, Setup};
use crate::sim::{Arithmetic, Method, Schedule};

/// An odd length ends in a ragged tile.
const STEPS: u64 = 555;

struct Agent {
    cohort: usize,
    x: Vector,
    drift: Vector,
    /// Its stream is that of the first lane.
    streams: Streams,
}

impl Agent {
    /// `(eta, standard noise)` at each of the next `len` steps.
    fn draws(&mut self, isa: Isa, Shape { m, k }: Shape, len: usize) -> Vec<(Vector, Vector)> {
        let mut steps = Vec::new();
        for start in (0..len).step_by(TILE) {
            let len = TILE.min(len - start);
            let [eta, noise] = [k, m].map(|each| {
                let mut rows = vec![F32x16::ZERO; TILE * each];
                self.streams.fill(isa, &mut rows, len * each);
                Matrix::from_fn(each, len, |i, t| rows[t * each + i].0[0].into())
            });
            steps.extend((0..len).map(|t| (eta.column(t).into(), noise.column(t).into())));
        }
        steps
    }
}

/// The errors that are allowed beyond those of `f64`.
pub struct Allowance {
    /// In each entry of `(x, u)`.
    pub entries: Vector,
    pub variances: Vector,
    pub cost: f64,
}

/// The largest share of its allowance that any error has taken.
#[derive(Default)]
struct Used(f64);

impl Used {
    #[track_caller]
    fn check(&mut self, found: &[f64], expected: &[f64], tolerance: f64, allowed: &[f64]) {
        assert_eq!((found.len(), allowed.len()), (expected.len(), expected.len()));
        for ((found, expected), allowed) in found.iter().zip(expected).zip(allowed) {
            let excess = (found - expected).abs() - tolerance * (1.0 + expected.abs());
            assert!(excess <= *allowed, "{found} is not within {allowed} of {expected}");
            self.0 = self.0.max(excess / allowed);
        }
    }
}

struct Scalar<'a> {
    model: &'a Model,
    agents: Vec<Agent>,
    /// The mean state and the cost, summed over the evaluation.
    totals: (Vector, f64),
    allowance: &'a Allowance,
    used: Used,
}

fn average<'a>(vectors: impl Iterator<Item = &'a Vector> + Clone) -> Vector {
    vectors.clone().sum::<Vector>() / vectors.count() as f64
}

impl Scalar<'_> {
    fn by_type(&self, values: &[Vector]) -> Vec<Vector> {
        let of_type = |cohort| {
            average(
                values
                    .iter()
                    .zip(&self.agents)
                    .filter(move |(_, agent)| agent.cohort == cohort)
                    .map(|pair| pair.0),
            )
        };
        (0..self.model.types().len()).map(of_type).collect()
    }

    fn felt(&self, cohort: usize, by_type: &[Vector]) -> Vector {
        match &self.model.types()[cohort].weights {
            Some(weights) => by_type.iter().zip(weights).map(|(mean, &weight)| mean * weight).sum(),
            None => average(self.agents.iter().map(|agent| &by_type[agent.cohort])),
        }
    }

    /// Plays one step, and compares it with that row.
    fn step(
        &mut self,
        policies: &[Policy],
        frozen: Option<&[Vec<Vector>; 2]>,
        draws: &[&(Vector, Vector)],
        [shock, together]: &[Vector; 2],
        (rows, row): (&RecordedSteps, usize),
    ) {
        let (Shape { m, k }, share) = (self.model.game().shape(), 1.0 / self.agents.len() as f64);
        let terms = |agent: &Agent| self.model.types()[agent.cohort].game.terms();
        let x: Vec<_> = self.agents.iter().map(|agent| agent.x.clone()).collect();
        let means = frozen.map_or_else(|| self.by_type(&x), |[states, _]| states.clone());
        let seen = stack(&means.iter().collect::<Vec<_>>());
        let act = |i: usize| {
            let Policy { K, L, b } = &policies[i];
            b - K * &x[i] - L.clone().resize_horizontally(seen.len(), 0.0) * &seen
                + &draws[i].0 * terms(&self.agents[i]).sigma
                + together
        };
        let u: Vec<_> = (0..x.len()).map(act).collect();
        let actions = frozen.map_or_else(|| self.by_type(&u), |[_, actions]| actions.clone());
        let felt: Vec<_> =
            (0..means.len()).map(|cohort| (self.felt(cohort, &means), self.felt(cohort, &actions))).collect();

        let (Allowance { variances, cost: in_cost, .. }, entries) =
            (self.allowance, self.allowance.entries.as_slice());
        let (mean, mut paid) = (average(x.iter()), 0.0);
        let variance: Vector = x.iter().map(|x| (x - &mean).map(|error| error * error * share)).sum();
        for i in 0..x.len() {
            let (agent, t) = (&self.agents[i], terms(&self.agents[i]));
            let (mean, umean) = &felt[agent.cohort];
            let tracked = &rows.tracked[(i * rows.time.len() + row) * (m + k)..][..m + k];
            self.used.check(tracked, stack(&[&x[i], &u[i]]).as_slice(), 1e-12, entries);
            paid += cost(t, &x[i], &u[i], mean, umean) * share;
            let noise = t.noise_cov.clone().cholesky().unwrap().l() * &draws[i].1 + shock;
            self.agents[i].x =
                &t.A * &x[i] + &t.B * &u[i] + &t.A_bar * mean + &t.B_bar * umean + &agent.drift + noise;
        }
        self.used.check(&rows.population.x_mean[row * m..][..m], mean.as_slice(), 1e-12, &entries[..m]);
        self.used.check(
            &rows.population.x_variance[row * m..][..m],
            variance.as_slice(),
            1e-11,
            variances.as_slice(),
        );
        self.used.check(
            &rows.population.u_mean[row * k..][..k],
            average(u.iter()).as_slice(),
            1e-12,
            &entries[m..],
        );
        self.used.check(&[rows.population.cost[row]], &[paid], 1e-11, &[*in_cost]);
        self.totals.0 += mean / STEPS as f64;
        self.totals.1 += paid / STEPS as f64;
    }
}

fn split(values: &[f64], len: usize) -> Vec<Vector> {
    values.chunks(len).map(Vector::from_column_slice).collect()
}

/// With no error but that of `f64`.
pub fn compare(isa: Isa, model: &Model, setup: Setup) {
    let (entries, variances) = (Vector::zeros(setup.shape().n()), Vector::zeros(setup.shape().m));
    compare_within(isa, model, setup, &Allowance { entries, variances, cost: 0.0 });
}

/// Returns the share of the allowance that was needed.
pub fn compare_within(isa: Isa, model: &Model, setup: Setup, allowance: &Allowance) -> f64 {
    let (shape @ Shape { m, k }, shocks) = (setup.shape(), CommonDraws::new(model.game(), setup.seed));
    let cohorts =
        setup.cohorts.iter().enumerate().flat_map(|(index, cohort)| vec![index; cohort.agents as usize]);
    let mut population = Population::new(setup.clone(), isa, &Communicator::alone(), false);
    let x = split(&population.collect(0..u64::MAX, &|block| block.x.clone()), m);
    let drifts = split(&population.collect(0..u64::MAX, &|block| block.drifts.clone()), m);
    let agent = |(i, cohort): (usize, usize)| Agent {
        cohort,
        x: x[i].clone(),
        drift: drifts[i].clone(),
        streams: Streams::new(1, i as u64),
    };
    let mut scalar = Scalar {
        model,
        agents: cohorts.enumerate().map(agent).collect(),
        totals: (Vector::zeros(m), 0.0),
        allowance,
        used: Used::default(),
    };
    while !population.is_finished() {
        let profile = population.policies();
        let policies: Vec<_> = (0..profile.agents).map(|agent| profile.policy(agent)).collect();
        let frozen =
            population.progress.mean.frozen().map(|(states, actions)| [split(states, m), split(actions, k)]);
        let rows = population.advance().0;
        let draws: Vec<_> =
            scalar.agents.iter_mut().map(|agent| agent.draws(isa, shape, rows.time.len())).collect();
        for (row, &step) in rows.time.iter().enumerate() {
            let drawn = |draw: fn(&CommonDraws, u64) -> Vector, len| {
                shocks
                    .as_ref()
                    .map_or(Vector::zeros(0), |shocks| draw(shocks, step))
                    .resize_vertically(len, 0.0)
            };
            let shock = [drawn(CommonDraws::noise, m), drawn(CommonDraws::exploration, k)];
            scalar.step(
                &policies,
                frozen.as_ref(),
                &Vec::from_iter(draws.iter().map(|draws| &draws[row])),
                &shock,
                (&rows, row),
            );
        }
        if population.evaluation_is_over() {
            let (found, (mu, cost)) = (
                population.conclude(None).unwrap(),
                std::mem::replace(&mut scalar.totals, (Vector::zeros(m), 0.0)),
            );
            let average = population.setup().average(&found.averages);
            scalar.used.check(&average[..m], mu.as_slice(), 1e-12, &allowance.entries.as_slice()[..m]);
            scalar.used.check(&average[m..], &[cost], 1e-11, &[allowance.cost]);
        }
    }
    scalar.used.0
}

/// Two rounds, so that in the second every learner has a policy of its own. Of several types, the last is stubborn.
pub fn setup(model: &Model, agents: u64, method: Method, mean_gain: f64) -> Setup {
    let (shape @ Shape { m, k }, types) = (model.game().shape(), model.types().len());
    let start = |(index, each): (usize, &AgentType)| {
        let learns = method != Method::Off && (index == 0 || index + 1 < types);
        let learning = if learns {
            Learning::BuiltIn(Settings::new(CriticKind::Td0, Form::Conditioned))
        } else {
            Learning::Off
        };
        let L = dense(k, m * types, mean_gain, index as f64);
        CohortStart {
            policy: Policy::new(each.game.terms().B.transpose() * 0.1, Vector::repeat(k, 0.1))
                .with_mean_gain(L),
            x0: Vector::repeat(m, 2.0 - index as f64),
            x0_factor: identity(m),
            ..CohortStart::at_rest(shape, learning)
        }
    };
    Setup {
        arithmetic: Arithmetic::Double,
        cohorts: model.cohorts(agents).unwrap(),
        starts: model.types().iter().enumerate().map(start).collect(),
        mean_is_seen: mean_gain > 0.0,
        schedule: Schedule { method, ..Schedule::live(2, ByRound(vec![STEPS])) },
        ..Setup::plain(model.game().clone(), agents, Learning::Off)
    }
}
