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
