//! Regrets against brute force on the full state.

use super::*;
use crate::base::Policy;
use crate::exact::tests::assert_near;
use crate::exact::tests::brute::{Crowd, frozen};
use crate::exact::tests::games::{Random, SHIPPED, number, random_games, scalar, shipped};
use crate::exact::{equilibrium, gap};

#[derive(Clone)]
struct Agent {
    policy: Policy,
    drift: Vector,
}

/// Gains and offsets off the mean-field ones by about a twentieth, and drifts that differ.
fn learners(game: &Game, agents: usize, random: &mut Random) -> Vec<Agent> {
    let (Policy { K, b, .. }, m, k) = (equilibrium(game).unwrap().policy, game.states(), game.actions());
    let spread = 0.05 * K.norm() / ((m * k) as f64).sqrt();
    let learner = |_| Agent {
        policy: Policy::new(&K + random.matrix(k, m) * spread, &b + random.vector(k) * 0.05),
        drift: &game.terms().d + random.vector(m) * 0.1,
    };
    (0..agents).map(learner).collect()
}

fn crowd<'a>(game: &'a Game, agents: &[Agent]) -> Crowd<'a> {
    let blind = &agents[0].policy.K * 0.0;
    let mut crowd = Crowd::alike(game.terms(), agents.len(), &blind, &blind, &agents[0].policy.b);
    for (i, Agent { policy, drift }) in agents.iter().enumerate() {
        crowd.play(i, &policy.K, &blind, &policy.b);
        crowd.players[i].d = drift.clone();
    }
    crowd
}

/// The lanes past the last agent hold NaN, which must not leak.
fn batch(agents: &[Agent], part: impl Fn(&Agent) -> Matrix) -> LaneMatrix {
    let parts: Vec<_> = agents.iter().map(part).collect();
    LaneMatrix::from_fn(parts[0].nrows(), parts[0].ncols(), |i, j| {
        F64x16::from_fn(|lane| parts.get(lane).map_or(f64::NAN, |part| part[(i, j)]))
    })
}

enum Route<'a> {
    Live,
    Linear,
    Frozen(&'a Vector),
}

#[derive(Debug, PartialEq)]
struct Verdict {
    full: f64,
    own_state: f64,
    offset: f64,
    tipped: bool,
}

fn judge(game: &Game, agents: &[Agent], route: Route) -> Result<Vec<Verdict>, SolveError> {
    let population = PopulationSums::new(game, agents.len() as u64);
    let mut sums = vec![0.0; population.width()];
    let count = |block: &[Agent]| {
        let K = batch(block, |agent| agent.policy.K.clone());
        let policies =
            Policies { L: LaneMatrix::zeros(K.rows, 0), K, b: batch(block, |agent| column(&agent.policy.b)) };
        let drifts = batch(block, |agent| column(&agent.drift));
        let real = std::array::from_fn(|lane| lane < block.len());
        (population.count(&policies, &drifts, &real, &mut sums), policies, drifts)
    };
    let blocks: Vec<_> = agents.chunks(LANES).map(count).collect();
    let judge = match route {
        Route::Live => population.live(&sums),
        Route::Linear => population.live_with(&sums, 0),
        Route::Frozen(mean) => population.frozen(mean, &equilibrium(game)?.policy.K),
    }?;
    let verdicts = blocks.iter().flat_map(|(stable, policies, drifts)| {
        let (Regrets { full, own_state, tipped }, offset) =
            (judge.regrets(policies, drifts, stable), judge.offset(policies, drifts));
        (0..LANES).map(move |i| Verdict {
            full: full[i],
            own_state: own_state[i],
            offset: offset[i],
            tipped: tipped[i],
        })
    });
    Ok(verdicts.take(agents.len()).collect())
}

#[test]
fn the_linear_route_is_close_to_brute_force_at_sixteen_agents() {
    let shipped = SHIPPED.into_iter().map(|name| (shipped(name), Random::new(0)));
    for (game, mut random) in shipped.chain(random_games(4)) {
        let agents = learners(&game, 16, &mut random);
        let (verdicts, crowd) = (judge(&game, &agents, Route::Linear).unwrap(), crowd(&game, &agents));
        // Brute force on 48 states or more is slow, so there it takes a sample.
        for (i, found) in verdicts.iter().enumerate().step_by(if game.states() > 2 { 8 } else { 1 }) {
            let offset = crowd.offset_gap(i);
            assert_near(found.offset, offset, 1e-9);
            assert_near(found.full - found.offset, crowd.full_gap(i) - offset, 0.05);
            if game.states() == 1 {
                assert_near(found.own_state, crowd.own_state_gap(i), 0.05);
            }
        }
    }
}

#[test]
fn the_full_state_route_is_exact_from_one_agent_up() {
    for (game, mut random) in random_games(12) {
        for count in [1, 2, 16 / game.states()] {
            let agents = learners(&game, count, &mut random);
            let crowd = crowd(&game, &agents);
            for (i, found) in judge(&game, &agents, Route::Live).unwrap().iter().enumerate() {
                let rounding = 1e-12 * crowd.cost(i).abs();
                assert!((found.full - crowd.full_gap(i)).abs() < rounding);
                assert!(count > 2 || (found.own_state - crowd.own_state_gap(i)).abs() < rounding);
            }
        }
    }
}

#[test]
fn agents_who_are_alike_regret_the_gap() {
    for (game, mut random) in random_games(12) {
        let agent = Agent { drift: game.terms().d.clone(), ..learners(&game, 1, &mut random).remove(0) };
        let wanted = gap(&game, &agent.policy, 37).unwrap();
        for found in judge(&game, &vec![agent; 37], Route::Live).unwrap() {
            assert_near(found.full, wanted.full.as_ref().unwrap().gain, 1e-9);
            assert_near(found.own_state, wanted.own_state.as_ref().unwrap().gain, 1e-9);
        }
    }
}

#[test]
fn unstable_agents_have_infinite_regret_and_are_left_out() {
    let game = shipped("planar");
    for (count, stable) in [(5, 3), (5, 1), (1_000, 10), (1_000, 1)] {
        let mut agents = learners(&game, count, &mut Random::new(0));
        // In the large population each stable agent sits in a block of its own.
        let kept: Vec<_> = (0..stable).map(|i| 1 + i * (count / stable)).collect();
        for i in (0..count).filter(|i| !kept.contains(i)) {
            agents[i].policy.K.fill([9.0, f64::NAN][i % 2]);
        }
        let rest: Vec<_> = kept.iter().map(|&i| agents[i].clone()).collect();
        let wanted = judge(&game, &rest, if count > LANES { Route::Linear } else { Route::Live }).unwrap();
        for (i, found) in judge(&game, &agents, Route::Live).unwrap().iter().enumerate() {
            match kept.iter().position(|&kept| kept == i) {
                Some(place) => {
                    assert_near(found.full, wanted[place].full, 1e-9);
                    assert_near(found.full, crowd(&game, &rest).full_gap(place), 0.05);
                }
                None => assert_eq!([found.full, found.own_state], [f64::INFINITY; 2]),
            }
        }
    }
}

fn playing(K: f64, agents: usize) -> Vec<Agent> {
    vec![Agent { policy: Policy::new(number(K), Vector::zeros(1)), drift: Vector::repeat(1, 0.3) }; agents]
}

#[test]
fn an_unstable_population_has_no_finite_regret() {
    let game = Game::new(scalar(0.5, 0.8, 1.0, 0.0)).unwrap();
    let found = judge(&game, &playing(0.1, 40), Route::Live);
    assert!(matches!(found, Err(SolveError::UnstablePopulation { .. })), "{found:?}");
    let found = judge(&game, &playing(3.0, 40), Route::Live);
    assert!(matches!(found, Err(SolveError::UnstableAgent { .. })), "{found:?}");
    assert!(
        judge(&game, &playing(0.1, 4), Route::Live).unwrap().iter().all(|found| found.full == f64::INFINITY)
    );
}

#[test]
fn gains_that_are_stable_only_alone_or_on_average_have_no_finite_regret() {
    // With loops F_i, the population is unstable once A_bar times the average of 1 / (1 - F_i) passes 1.
    let game = Game::new(scalar(1.0, 0.1, 1.0, 0.0)).unwrap();
    for (weak, K, tipped) in [(1, 0.001, 1), (20, 0.05, 0)] {
        let agents = [playing(K, weak), playing(0.5, 40 - weak)].concat();
        let found = judge(&game, &agents, Route::Live).unwrap();
        assert!(found.iter().all(|found| found.full == f64::INFINITY));
        assert_eq!(found.iter().filter(|found| found.tipped).count(), tipped);
    }
    let agents = [playing(0.06, 20), playing(0.5, 20)].concat();
    assert!(judge(&game, &agents, Route::Live).unwrap().iter().all(|found| found.full.is_finite()));
}

#[test]
fn a_lone_agent_may_lean_on_its_own_mean() {
    let (game, agents) = (Game::new(scalar(1.5, -1.0, 1.0, 0.0)).unwrap(), playing(0.2, 1));
    assert_near(judge(&game, &agents, Route::Live).unwrap()[0].full, crowd(&game, &agents).full_gap(0), 1e-9);
    assert_eq!(judge(&game, &agents, Route::Frozen(&Vector::zeros(1))).unwrap()[0].full, f64::INFINITY);
}

#[test]
fn against_a_frozen_mean_regret_is_suboptimality() {
    for (game, mut random) in random_games(12) {
        let (agents, mean) = (learners(&game, 20, &mut random), random.vector(game.states()));
        for (Agent { policy, drift }, found) in
            agents.iter().zip(judge(&game, &agents, Route::Frozen(&mean)).unwrap())
        {
            let terms = frozen(game.terms(), &mean, drift);
            let wanted = Crowd::alike(&terms, 1, &policy.K, &(&policy.K * 0.0), &policy.b).full_gap(0);
            assert_near(found.full, wanted, 1e-9);
            assert_near(found.own_state, wanted, 1e-9);
        }
    }
}
