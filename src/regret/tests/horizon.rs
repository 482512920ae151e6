//! Regrets over a horizon.

use super::brute::Crowd;
use super::crowds::{judged, playing, random_crowd, to_horizon};
use crate::exact::SolveError;
use crate::exact::tests::games::{Random, number, scalar};
use crate::exact::tests::{assert_all_near, assert_near};
use crate::game::Terms;
use crate::regret::Request;

fn episodic(index: usize, agents: usize, steps: usize, noise: f64) -> Crowd {
    let crowd = random_crowd(index, agents, 0.1, index % 5 < 3);
    to_horizon(crowd, steps, noise, &mut Random::new(index as u64))
}

#[test]
fn policies_that_differ_by_agent_and_by_step_have_the_regrets_and_the_means_of_brute_force() {
    for (index, agents) in (0..24).zip([1, 3, 5, 17, 4, 6, 2].into_iter().cycle()) {
        let agents = if index % 3 == 0 { agents } else { agents.max(3) };
        let steps = [1, 4, 9][index / 8];
        let crowd = episodic(index, agents, steps, [0.0, 0.3][index / 3 % 2]);
        let (table, whole) = (judged(&crowd, &Request::FINAL), crowd.full_state());
        assert!(table.exact && table.all.approximation < 1e-9 && table.obstacle.is_none());
        (0..agents).for_each(|agent| assert_near(table.regret[agent], whole.regret(agent), 1e-7));
        for (index, means) in table.means.unwrap().iter().enumerate() {
            let wanted = whole.expected_means(index, steps);
            assert_eq!(means.len(), wanted.len());
            means
                .iter()
                .zip(wanted)
                .for_each(|(mean, wanted)| assert_all_near(mean.as_slice(), wanted.as_slice(), 1e-12));
        }
    }
}

#[test]
fn a_compressed_population_is_as_near_as_it_says() {
    for index in 0..6 {
        let crowd = episodic(index, 70, 12, 0.1);
        let whole = crowd.full_state();
        for request in [Request::INTERIM, Request::FINAL] {
            let table = judged(&crowd, &request);
            assert!(table.all.approximation <= request.tolerance);
            [0, 30, 69]
                .into_iter()
                .for_each(|agent| assert_near(table.regret[agent], whole.regret(agent), request.tolerance));
        }
    }
}

#[test]
fn unstable_loops_are_judged_like_any_others() {
    let crowd = playing(scalar(1.2, 0.1, 1.0, 0.2), (0..20).map(|agent| number(0.02 * f64::from(agent))));
    let crowd = to_horizon(crowd, 30, 0.2, &mut Random::new(0));
    let (table, whole) = (judged(&crowd, &Request::FINAL), crowd.full_state());
    assert_eq!(table.all.unstable, 0);
    [0, 19].into_iter().for_each(|agent| assert_near(table.regret[agent], whole.regret(agent), 1e-7));
}

#[test]
fn each_cause_of_no_epsilon_is_named() {
    let found = |terms, K, steps| {
        judged(
            &to_horizon(playing(terms, vec![number(K); 4]), steps, 0.0, &mut Random::new(0)),
            &Request::FINAL,
        )
    };
    for (table, cause) in [
        (found(scalar(0.5, 0.0, 1.0, -20.0), 0.1, 5), SolveError::NoBestResponse),
        (found(scalar(0.5, 0.0, 1.0, 0.0), -1e30, 20), SolveError::Precision),
    ] {
        assert_eq!((table.obstacle, table.all.epsilon), (Some(cause), f64::INFINITY));
    }
    // The cost sees only the distance from a mean that grows by 20 digits, which rounding swamps.
    let table = found(Terms { Q_bar: number(1.0), ..scalar(0.5, 1.5, 1.0, -1.0) }, 0.0, 70);
    assert_eq!(table.all.epsilon, f64::INFINITY);
}
