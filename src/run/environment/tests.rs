use super::{Environment, StepError};
use crate::input::scenario::Scenario;

const TWO_TYPES: &str = "
    time = { horizon = 1 }
    dynamics = { A = 0.5, B = 2, A_bar = 0.25, B_bar = -1, d = 1 }
    cost = { Q = 1, R = 2, P = -0.5, R_bar = 4, cross_u_umean = 1, linear_mean = 1, constant = 3 }
    terminal = { Q = 1, P = 1 }
    [types.major]
    count = 1
    weights = { crowd = 1 }
    population.x0 = 4
    [types.crowd]
    count = 2
    weights = { major = 0.5, crowd = 0.5 }
    population.x0 = 2";

fn environment(text: &str) -> Environment {
    Environment::new(&Scenario::parse(text, &[]).unwrap()).unwrap()
}

#[test]
fn a_step_agrees_with_arithmetic_by_hand() {
    let mut game = environment(TWO_TYPES);
    game.step(&[1.0, -1.0, 5.0]).unwrap();
    // The major player feels mean = 2 and umean = 2; the crowd feels 3 and 1.5.
    assert_eq!(game.costs(), [35.0, 12.0, 78.0]);
    assert_eq!(game.states(), [3.5, -0.75, 11.25]);
    assert_eq!(game.terminal_costs(), [49.0, -6.0, 225.0]);
    assert_eq!(game.step(&[0.0; 3]), Err(StepError::Over));
}

#[test]
fn faulty_actions_are_refused_and_change_nothing() {
    let mut game = environment(TWO_TYPES);
    assert_eq!(game.step(&[0.0; 2]), Err(StepError::WrongSize { given: 2, wanted: 3 }));
    assert_eq!(game.step(&[0.0, f64::NAN, 0.0]), Err(StepError::NotFinite { agent: 1 }));
    assert_eq!((game.steps(), game.states()), (0, &[4.0, 2.0, 2.0][..]));
    assert_eq!(game.step(&[1e200; 3]), Err(StepError::Diverged { step: 0 }));
}

#[test]
fn an_episode_depends_on_its_seed_and_number_alone() {
    let mut game = environment(
        "dynamics = { A = 0.5, B = 1, noise_cov = 1, common_noise_cov = 1 }
        cost = { Q = 1, R = 1 }
        policy = { sigma = 1 }
        population = { agents = 3, x0_cov = 1 }",
    );
    let mut play = |seed, episode| {
        game.reset(seed, episode);
        game.step(&[0.0; 3]).unwrap();
        game.states().to_vec()
    };
    let first = play(7, 0);
    assert_ne!(play(7, 1), first);
    assert_ne!(play(8, 0), first);
    assert_eq!(play(7, 0), first);
}

#[test]
fn copies_are_independent_and_the_first_is_the_lone_population() {
    let text = TWO_TYPES
        .replace(", d = 1", ", d = 1, noise_cov = 1, common_noise_cov = 1")
        .replace("horizon = 1", "horizon = 3");
    let mut alone = environment(&text);
    let mut three = Environment::with_copies(&Scenario::parse(&text, &[]).unwrap(), 3).unwrap();
    for _ in 0..3 {
        alone.step(&[1.0, -1.0, 5.0]).unwrap();
        three.step(&[1.0, -1.0, 5.0, 1.0, -1.0, 5.0, 0.0, 2.0, 3.0]).unwrap();
    }
    assert_eq!((&three.states()[..3], &three.costs()[..3]), (alone.states(), alone.costs()));
    assert_eq!(three.terminal_costs()[..3], alone.terminal_costs());
    assert_eq!(three.actions()[6..], [0.0, 2.0, 3.0]);
    assert_ne!(three.common_noise()[0], three.common_noise()[1]);
    assert!((three.mean_states()[5] - three.states()[7].midpoint(three.states()[8])).abs() < 1e-12);
}

/// Plays until a step fails, and checks each cost before that against the `true_cost` of agent 0.
fn steps_until_refused(
    game: &mut Environment,
    actions: impl Fn(&[f64]) -> [f64; 2],
    mut true_cost: impl FnMut() -> f64,
) -> u64 {
    let mut largest = 0.0_f64;
    loop {
        match game.step(&actions(game.states())) {
            Ok(()) => {
                let expected = true_cost();
                largest = largest.max(expected);
                assert!((game.costs()[0] - expected).abs() < 1e-6 * largest, "step {}", game.steps());
            }
            Err(StepError::Imprecise { step }) => return step,
            Err(other) => panic!("{other}"),
        }
    }
}

#[test]
fn a_cost_that_does_not_see_a_growing_mean_is_right_or_refused() {
    let game = "dynamics = { A = 1, B = 1, A_bar = 0.5 }
        cost = { Q = 1, P = -1, Q_bar = 1, R = 1 }
        population = { agents = 2, x0 = 1, x0_cov = 1 }";
    let mut game = environment(game);
    // Idle agents keep their distance from the mean, which grows by half at each step.
    let distance = (game.states()[0] - game.states()[1]) / 2.0;
    let steps = steps_until_refused(&mut game, |_| [0.0; 2], || distance * distance);
    assert!((20..35).contains(&steps), "{steps}");
    assert_eq!(game.step(&[0.0; 2]), Err(StepError::Over));
}

#[test]
fn two_copies_of_a_growing_state_are_right_or_refused() {
    let game = "time.horizon = 200
        dynamics = { A = 1.5, B = 1, B_bar = 1 }
        cost = { Q = 1, R = 1 }
        population.x0 = 1
        types.left = { count = 1, weights = { right = 1 } }
        types.right = { count = 1, weights = { left = 1 } }";
    let mut x = 1.0 / 0.9_f64;
    let true_cost = || {
        x *= 0.9;
        1.01 * x * x
    };
    let steps = steps_until_refused(&mut environment(game), |x| [-0.1 * x[0], -0.5 * x[0]], true_cost);
    assert!((45..60).contains(&steps), "{steps}");
}

#[test]
fn growth_that_the_cost_sees_and_a_cost_of_zero_are_not_refused() {
    for game in [
        "dynamics = { A = 1.5, B = 0, noise_cov = 1 }\ncost = { Q = 1, R = 1 }",
        "dynamics = { A = 1, B = 1, d = 0.1 }\ncost = { Q = 1, P = -1, Q_bar = 1, R = 1 }",
    ] {
        let mut game = environment(&format!("population.agents = 2\n{game}"));
        (0..500).for_each(|_| game.step(&[0.0; 2]).unwrap());
    }
}
