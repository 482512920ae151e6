//! The gap by experiment: twin populations on the same random numbers, in one of which one agent deviates.
//!
//! It shares no code with the exact solvers. Each entry of a vector holds one number for each replicate.

use crate::base::{Policy, Shape};
use crate::exact::{FirstStates, Strategy};
use crate::game::{Cohort, Game};
use crate::lanes::{Purpose, stream};
use crate::linalg::{Matrix, Vector, lower_factor};
use rand::Rng;
use rand_distr::{Distribution, StandardNormal};
use rayon::prelude::*;
use std::sync::atomic::{AtomicBool, Ordering};

const REPLICATES_TOGETHER: usize = 32;
const BATCHES: u64 = 2;
/// Beyond this many agents, each type's others are simulated as one agent with less noise, which has the same law.
const MOST_SEPARATE: u64 = 64;

type Entry = [f64; REPLICATES_TOGETHER];
const ZERO: Entry = [0.0; REPLICATES_TOGETHER];

fn add_scaled(sum: &mut [Entry], factor: f64, terms: &[Entry]) {
    for (sum, term) in sum.as_flattened_mut().iter_mut().zip(terms.as_flattened()) {
        *sum += factor * term;
    }
}

/// `sum += factor matrix vector`.
fn add_product(sum: &mut [Entry], factor: f64, matrix: &Matrix, vector: &[Entry]) {
    for (column, entry) in matrix.as_slice().chunks_exact(sum.len()).zip(vector) {
        for (sum, &weight) in sum.iter_mut().zip(column).filter(|(_, weight)| **weight != 0.0) {
            sum.iter_mut().zip(entry).for_each(|(sum, entry)| *sum += factor * weight * entry);
        }
    }
}

fn fill(entries: &mut [Entry], vector: &Vector) {
    entries.iter_mut().zip(vector).for_each(|(entry, &value)| entry.fill(value));
}

/// Independent normal numbers of this standard deviation.
fn draw(entries: &mut [Entry], deviation: f64, source: &mut impl Rng) {
    for value in entries.as_flattened_mut() {
        let normal: f64 = if deviation == 0.0 { 0.0 } else { StandardNormal.sample(source) };
        *value = deviation * normal;
    }
}

/// A replicate's gain is the sum of `weight discount^t saving(t)` over the counted steps of all its episodes.
pub struct Timetable {
    pub episodes: u64,
    /// The steps at the start of an episode that do not count.
    pub burn_in: u64,
    pub steps: u64,
    pub weight: f64,
    pub discount: f64,
}

pub struct Experiment<'a> {
    pub cohorts: &'a [Cohort],
    pub strategy: &'a Strategy,
    /// The deviator's cohort.
    pub deviator: usize,
    /// Its policy by step; the last one goes on.
    pub deviation: &'a [Policy],
    pub first: &'a [FirstStates],
    pub timetable: Timetable,
    /// Once it is set, the gains mean nothing.
    pub stop: &'a AtomicBool,
}

/// One agent, or the mean of several, with the random numbers that its twins share.
struct Member {
    cohort: usize,
    /// Of its cohort.
    share: f64,
    /// The standard deviation of the mean of its agents' standard normal numbers.
    spread: f64,
    noise_factor: Matrix,
    exploration: Vec<Entry>,
    /// The drift and both noises.
    push: Vec<Entry>,
}

/// The deviator is the first member.
struct Population {
    shape: Shape,
    /// By member.
    x: Vec<Entry>,
    u: Vec<Entry>,
    /// By cohort: the mean state and action.
    means: Vec<Entry>,
    mean_actions: Vec<Entry>,
    /// One member's `(x, u, mean, umean)`, and room for as many entries.
    point: Vec<Entry>,
    scratch: Vec<Entry>,
}

fn average(by_cohort: &mut [Entry], members: &[Member], by_member: &[Entry]) {
    let len = by_member.len() / members.len();
    by_cohort.fill(ZERO);
    for (member, entries) in members.iter().zip(by_member.chunks_exact(len)) {
        add_scaled(&mut by_cohort[member.cohort * len..], member.share, entries);
    }
}

impl Population {
    fn new(shape: Shape, members: usize, cohorts: usize) -> Self {
        let zeros = |len| vec![ZERO; len];
        Self {
            shape,
            x: zeros(members * shape.m),
            u: zeros(members * shape.k),
            means: zeros(cohorts * shape.m),
            mean_actions: zeros(cohorts * shape.k),
            point: zeros(2 * shape.n()),
            scratch: zeros(2 * shape.n()),
        }
    }

    fn act(&mut self, members: &[Member], policies: &[Policy], deviation: Option<&Policy>) {
        let Shape { m, k } = self.shape;
        average(&mut self.means, members, &self.x);
        for (index, (member, u)) in members.iter().zip(self.u.chunks_exact_mut(k)).enumerate() {
            let policy = deviation.filter(|_| index == 0).unwrap_or(&policies[member.cohort]);
            fill(u, &policy.b);
            add_scaled(u, 1.0, &member.exploration);
            add_product(u, -1.0, &policy.K, &self.x[index * m..]);
            add_product(u, -1.0, &policy.L, &self.means);
        }
        average(&mut self.mean_actions, members, &self.u);
    }

    /// Sets `point` to a member's.
    fn observe(&mut self, index: usize, cohort: &Cohort) {
        let Shape { m, k } = self.shape;
        self.point[..m].copy_from_slice(&self.x[index * m..][..m]);
        self.point[m..m + k].copy_from_slice(&self.u[index * k..][..k]);
        self.point[m + k..].fill(ZERO);
        for (other, &weight) in cohort.weights.iter().enumerate() {
            add_scaled(&mut self.point[m + k..], weight, &self.means[other * m..][..m]);
            add_scaled(&mut self.point[2 * m + k..], weight, &self.mean_actions[other * k..][..k]);
        }
    }

    /// Adds `weight` times the deviator's cost of this step, less the constant.
    fn charge(&mut self, total: &mut Entry, weight: f64, cohort: &Cohort) {
        self.observe(0, cohort);
        fill(&mut self.scratch, &cohort.game.cost_slope);
        add_product(&mut self.scratch, 0.5, &cohort.game.cost_form, &self.point);
        for (slope, entry) in self.scratch.iter().zip(&self.point) {
            (0..REPLICATES_TOGETHER).for_each(|lane| total[lane] += 2.0 * weight * slope[lane] * entry[lane]);
        }
    }

    fn charge_terminal(&mut self, total: &mut Entry, weight: f64, members: &[Member], cohort: &Cohort) {
        let Shape { m, k } = self.shape;
        average(&mut self.means, members, &self.x);
        self.observe(0, cohort);
        for (lane, total) in total.iter_mut().enumerate() {
            let part = |start: usize| Vector::from_fn(m, |i, _| self.point[start + i][lane]);
            *total += weight * cohort.game.terminal_cost(&part(0), &part(m + k));
        }
    }

    fn advance(&mut self, members: &[Member], cohorts: &[Cohort], dynamics: &[Matrix]) {
        let m = self.shape.m;
        for (index, member) in members.iter().enumerate() {
            self.observe(index, &cohorts[member.cohort]);
            let next = &mut self.x[index * m..][..m];
            next.copy_from_slice(&member.push);
            add_product(next, 1.0, &dynamics[member.cohort], &self.point);
        }
    }
}

impl Experiment<'_> {
    /// What deviating saved in each of several independent replicates.
    pub fn gains(&self, seed: u64) -> Vec<f64> {
        let batch = |batch| self.batch(&mut stream(seed, self.agents() * BATCHES + batch, Purpose::Twin));
        (0..BATCHES).into_par_iter().flat_map_iter(batch).collect()
    }

    fn agents(&self) -> u64 {
        self.cohorts.iter().map(|cohort| cohort.agents).sum()
    }

    fn game(&self, member: &Member) -> &Game {
        &self.cohorts[member.cohort].game
    }

    fn members(&self) -> Vec<Member> {
        let member = |cohort: usize, agents: u64| {
            let (game, size) = (&self.cohorts[cohort].game, self.cohorts[cohort].size());
            Member {
                cohort,
                share: agents as f64 / size,
                spread: (agents as f64).sqrt().recip(),
                noise_factor: lower_factor(&game.terms().noise_cov),
                exploration: vec![ZERO; game.actions()],
                push: vec![ZERO; game.states()],
            }
        };
        let mut members = vec![member(self.deviator, 1)];
        for (index, cohort) in self.cohorts.iter().enumerate() {
            let others = cohort.agents - u64::from(index == self.deviator);
            let (count, each) =
                if self.agents() <= MOST_SEPARATE { (others, 1) } else { (others.min(1), others) };
            members.extend((0..count).map(|_| member(index, each)));
        }
        members
    }

    fn first_states(&self, members: &[Member], source: &mut impl Rng) -> Vec<Entry> {
        let m = self.cohorts[0].game.states();
        let (mut states, mut normals) = (vec![ZERO; m * members.len()], vec![ZERO; m]);
        for (member, x) in members.iter().zip(states.chunks_exact_mut(m)) {
            let law = &self.first[member.cohort];
            fill(x, &law.mean);
            draw(&mut normals, member.spread, source);
            add_product(x, 1.0, &lower_factor(&law.covariance), &normals);
        }
        states
    }

    /// Draws one step's random numbers. `normals` has room for two states.
    fn shake(
        &self,
        members: &mut [Member],
        common_factor: &Matrix,
        normals: &mut [Entry],
        source: &mut impl Rng,
    ) {
        let (common, own) = normals.split_at_mut(normals.len() / 2);
        draw(common, f64::from(self.cohorts[0].game.has_common_noise()), source);
        for member in members {
            let terms = self.game(member).terms();
            draw(own, member.spread, source);
            draw(&mut member.exploration, member.spread * terms.sigma, source);
            fill(&mut member.push, &terms.d);
            add_product(&mut member.push, 1.0, &member.noise_factor, own);
            add_product(&mut member.push, 1.0, common_factor, common);
        }
    }

    fn batch(&self, source: &mut impl Rng) -> Entry {
        let Timetable { episodes, burn_in, steps, discount, .. } = self.timetable;
        let (own, mut members) = (&self.cohorts[self.deviator], self.members());
        let dynamics: Vec<_> = self.cohorts.iter().map(|cohort| cohort.game.dynamics()).collect();
        let common_factor = lower_factor(&own.game.terms().common_noise_cov);
        let mut twins =
            [(); 2].map(|()| Population::new(own.game.shape(), members.len(), self.cohorts.len()));
        let (mut saved, mut normals) = (ZERO, vec![ZERO; 2 * own.game.states()]);
        for _ in 0..episodes {
            let start = self.first_states(&members, source);
            twins.iter_mut().for_each(|twin| twin.x.clone_from(&start));
            let mut weight = self.timetable.weight;
            for step in 0..(burn_in + steps) as usize {
                if self.stop.load(Ordering::Relaxed) {
                    return saved;
                }
                self.shake(&mut members, &common_factor, &mut normals, source);
                let deviation = &self.deviation[step.min(self.deviation.len() - 1)];
                for (twin, (deviation, sign)) in twins.iter_mut().zip([(None, 1.0), (Some(deviation), -1.0)])
                {
                    twin.act(&members, self.strategy.at(step), deviation);
                    if step as u64 >= burn_in {
                        twin.charge(&mut saved, sign * weight, own);
                    }
                    twin.advance(&members, self.cohorts, &dynamics);
                }
                weight *= discount;
            }
            if own.game.horizon().is_some() {
                for (twin, sign) in twins.iter_mut().zip([1.0, -1.0]) {
                    twin.charge_terminal(&mut saved, sign * weight, &members, own);
                }
            }
        }
        saved
    }
}
