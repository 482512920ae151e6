//! Stretches against one agent and one step at a time.

use super::games::{assert_close, cost, dense, dense_terms, with_common_noise, with_mean_action};
use crate::base::{ByRound, Policy, PolicyProfile, Shape};
use crate::game::{AgentType, Game, Model, Terms, TypeSize};
use crate::lanes::{F32x16, Generator, Isa, Streams, TILE};
use crate::learn::{CriticKind, Form, Settings};
use crate::linalg::{Matrix, Vector, identity, stack};
use crate::reduce::Communicator;
use crate::sim::{CohortStart, CommonNoise, Learning, Method, Population, Rows, Schedule, Setup};
use std::sync::Arc;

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
                self.streams.fill(isa, Generator::Xoshiro, &mut rows, len * each);
                Matrix::from_fn(each, len, |i, t| rows[t * each + i].0[0].into())
            });
            steps.extend((0..len).map(|t| (eta.column(t).into(), noise.column(t).into())));
        }
        steps
    }
}

struct Scalar<'a> {
    model: &'a Model,
    agents: Vec<Agent>,
    /// The mean state and the cost, summed over the evaluation.
    totals: (Vector, f64),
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
        shock: &Vector,
        (rows, row): (&Rows, usize),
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
        };
        let u: Vec<_> = (0..x.len()).map(act).collect();
        let actions = frozen.map_or_else(|| self.by_type(&u), |[_, actions]| actions.clone());
        let felt: Vec<_> =
            (0..means.len()).map(|cohort| (self.felt(cohort, &means), self.felt(cohort, &actions))).collect();

        let (mean, mut paid) = (average(x.iter()), 0.0);
        let variance: Vector = x.iter().map(|x| (x - &mean).map(|error| error * error * share)).sum();
        for i in 0..x.len() {
            let (agent, t) = (&self.agents[i], terms(&self.agents[i]));
            let (mean, umean) = &felt[agent.cohort];
            let tracked = &rows.tracked[(i * rows.time.len() + row) * (m + k)..][..m + k];
            assert_close(tracked, stack(&[&x[i], &u[i]]).as_slice(), 1e-12);
            paid += cost(t, &x[i], &u[i], mean, umean) * share;
            let noise = t.noise_cov.clone().cholesky().unwrap().l() * &draws[i].1 + shock;
            self.agents[i].x =
                &t.A * &x[i] + &t.B * &u[i] + &t.A_bar * mean + &t.B_bar * umean + &agent.drift + noise;
        }
        assert_close(&rows.population.x_mean[row * m..][..m], mean.as_slice(), 1e-12);
        assert_close(&rows.population.x_variance[row * m..][..m], variance.as_slice(), 1e-11);
        assert_close(&rows.population.u_mean[row * k..][..k], average(u.iter()).as_slice(), 1e-12);
        assert_close(&[rows.population.cost[row]], &[paid], 1e-11);
        self.totals.0 += mean / STEPS as f64;
        self.totals.1 += paid / STEPS as f64;
    }
}

fn split(values: &[f64], len: usize) -> Vec<Vector> {
    values.chunks(len).map(Vector::from_column_slice).collect()
}

fn compare(isa: Isa, model: &Model, setup: Setup) {
    let (shape @ Shape { m, k }, shocks) = (setup.shape(), CommonNoise::new(model.game(), setup.seed));
    let cohorts =
        setup.cohorts.iter().enumerate().flat_map(|(index, cohort)| vec![index; cohort.agents as usize]);
    let mut population = Population::new(setup.clone(), isa, &Communicator::alone(), false);
    let x = split(&population.collect(0..usize::MAX, &|block| block.x.clone()), m);
    let drifts = split(&population.collect(0..usize::MAX, &|block| block.drifts.clone()), m);
    let agent = |(i, cohort): (usize, usize)| Agent {
        cohort,
        x: x[i].clone(),
        drift: drifts[i].clone(),
        streams: Streams::new(1, i as u64),
    };
    let mut scalar =
        Scalar { model, agents: cohorts.enumerate().map(agent).collect(), totals: (Vector::zeros(m), 0.0) };
    while !population.is_finished() {
        let profile = population.policies();
        let policies: Vec<_> = (0..profile.agents).map(|agent| profile.policy(agent)).collect();
        let frozen =
            population.progress.mean.frozen().map(|(states, actions)| [split(states, m), split(actions, k)]);
        let rows = population.advance().rows;
        let draws: Vec<_> =
            scalar.agents.iter_mut().map(|agent| agent.draws(isa, shape, rows.time.len())).collect();
        for (row, &step) in rows.time.iter().enumerate() {
            let shock = shocks.as_ref().map_or(Vector::zeros(m), |shocks| shocks.at(step));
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
            assert_close(&found.mu, mu.as_slice(), 1e-12);
            assert_close(&[found.cost], &[cost], 1e-11);
        }
    }
}

/// Two rounds, so that in the second every learner has a policy of its own. Of several types, the last is stubborn.
fn setup(model: &Model, agents: u64, method: Method, mean_gain: f64) -> Setup {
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
        cohorts: model.cohorts(agents).unwrap(),
        starts: model.types().iter().enumerate().map(start).collect(),
        mean_is_seen: mean_gain > 0.0,
        schedule: Schedule { method, ..Schedule::live(2, ByRound(vec![STEPS])) },
        ..Setup::plain(model.game().clone(), agents, Learning::Off)
    }
}

#[test]
fn the_kernel_equals_a_scalar_simulator_in_every_shape() {
    let common = [(1, 1), (2, 1), (2, 2), (3, 1), (3, 2), (3, 3), (4, 1), (4, 2)];
    for isa in Isa::available() {
        for (index, (m, k)) in
            common.into_iter().chain([(1, 2), (5, 3), (8, 4), (15, 1), (1, 15)]).enumerate()
        {
            let model = Model::from(Game::new(dense_terms(m, k, 0.0)).unwrap());
            for method in Method::ALL {
                compare(isa, &model, setup(&model, [1, 16, 35, 3][index % 4], method, 0.0));
            }
        }
    }
}

/// A major player with weights of its own, and two crowds.
fn three_types(terms: impl Fn(f64) -> Terms) -> Model {
    let sizes = [TypeSize::Count(1), TypeSize::Share(0.7), TypeSize::Share(0.3)];
    let mut types = Vec::from_iter(
        (0..3).map(|i| AgentType::new(i.to_string(), sizes[i], Game::new(terms(i as f64 * 0.37)).unwrap())),
    );
    types[0].weights = Some(vec![0.0, 0.4, 0.6]);
    types[2].weights = Some(vec![0.5, 0.2, 0.3]);
    Model::new(types).unwrap()
}

#[test]
fn it_does_so_with_types_and_each_choice_of_the_further_terms() {
    for (choice, (m, k)) in (0..16).zip([(2, 1), (1, 2), (3, 2), (1, 1), (2, 2)].into_iter().cycle()) {
        let [has_types, has_actions, has_shocks, has_L] = [1, 2, 4, 8].map(|bit| choice & bit > 0);
        let terms = |salt: f64| {
            let terms = if has_actions {
                with_mean_action(dense_terms(m, k, salt), salt)
            } else {
                dense_terms(m, k, salt)
            };
            if has_shocks { with_common_noise(terms) } else { terms }
        };
        let model = if has_types { three_types(terms) } else { Game::new(terms(0.0)).unwrap().into() };
        for method in Method::ALL.into_iter().filter(|&method| !has_shocks || method != Method::Nested) {
            compare(Isa::available()[0], &model, setup(&model, 27, method, if has_L { 0.2 } else { 0.0 }));
        }
    }
}

#[test]
fn agents_keep_differing_policies_with_learning_off() {
    // With no `A_bar`, the mean reaches the states only through each agent's own `L`.
    let terms = |salt| Terms { A_bar: Matrix::zeros(2, 2), ..dense_terms(2, 1, salt) };
    for model in [three_types(terms), three_types(|salt| with_mean_action(terms(salt), salt))] {
        let policy = |salt: f64| {
            Policy::new(dense(1, 2, 0.2, salt), Vector::repeat(1, salt.sin())).with_mean_gain(dense(
                1,
                6,
                0.3,
                salt + 0.5,
            ))
        };
        let profile =
            PolicyProfile::from_policies(&Vec::from_iter((0..27).map(|agent| policy(agent.into()))));
        let setup = Setup { profile: Some(Arc::new(profile.clone())), ..setup(&model, 27, Method::Off, 0.2) };
        assert_eq!(
            Population::new(setup.clone(), Isa::available()[0], &Communicator::alone(), false).policies(),
            profile
        );
        compare(Isa::available()[0], &model, setup);
    }
}
