//! The library as a program uses it: in memory, step by step, and with a learner of its own.

use crate::*;
use std::sync::Arc;
use throng::{Dataset, Experience, Learner, LearnerError, Matrix, Needs, Output, PolicyProfile};
use throng::{Run, RunError, RunOptions, Scenario, Simulation, Terms, Values, Verdict};

fn planar(overrides: &str) -> Scenario {
    let overrides: Vec<_> = overrides.split_whitespace().map(String::from).collect();
    Scenario::load(&project("scenarios/planar.toml"), &overrides).unwrap()
}

fn options(output: Output) -> RunOptions {
    let mut options = RunOptions::default();
    options.output = output;
    options
}

/// By their bits, since NaN does not equal itself.
#[track_caller]
fn assert_same(found: &Dataset, wanted: &Dataset) {
    assert_eq!((&found.attributes, found.variables.len()), (&wanted.attributes, wanted.variables.len()));
    for each in &wanted.variables {
        let found = found.get(&each.variable.name).unwrap();
        assert_eq!(found.variable, each.variable);
        match (&found.values, &each.values) {
            (Values::Real(a), Values::Real(b)) => assert!(
                a.iter().map(|a| a.to_bits()).eq(b.iter().map(|b| b.to_bits())),
                "{}",
                each.variable.name
            ),
            (a, b) => assert_eq!(a, b),
        }
    }
}

#[test]
fn a_game_built_from_matrices_runs_in_memory_and_equals_its_file() {
    let A = Matrix::from_row_slice(2, 2, &[0.7, 0.2, -0.1, 0.6]);
    let mut terms =
        Terms::new(A, Matrix::from_element(2, 1, 0.5), Matrix::identity(2, 2), Matrix::identity(1, 1));
    (terms.A_bar[(0, 1)], terms.noise_cov, terms.sigma) = (0.1, Matrix::identity(2, 2) / 3.0, 0.5);
    let plain = throng::ScenarioBuilder::from(&throng::Game::new(terms).unwrap())
        .set("population.agents", 40)
        .set("learning.rounds", 2);
    let typed = Scenario::parse(
        throng::example("leader").unwrap().text,
        &["learning.rounds=2".into(), "population.agents=20".into()],
    );
    for scenario in [plain.build().unwrap(), typed.unwrap()] {
        let place = Place::new();
        std::fs::write(place.path("game.toml"), scenario.to_toml()).unwrap();
        place.run("game.toml");
        let dataset = throng::run(&scenario, &options(Output::Memory)).unwrap().dataset.unwrap();
        assert_same(&dataset, &throng::read_dataset(&place.path("run.h5")).unwrap());
    }
}

#[test]
fn a_simulation_takes_new_policies_and_its_mean_obeys_them() {
    // Without noise, one step of each agent can be checked by hand.
    let text = "dynamics = { A = 0.5, B = 1, A_bar = 0.2, d = 1 }\ncost = { Q = 1, R = 1 }\npopulation.agents = 2\nlearning = { method = 'off', steps = 1, rounds = 9 }";
    let mut simulation =
        Simulation::new(&Scenario::parse(text, &[]).unwrap(), &RunOptions::default()).unwrap();
    simulation.step(&mut ()).unwrap();
    simulation.step(&mut ()).unwrap();
    assert!(distance(&simulation.states(), &[1.7, 1.7]) < 1e-15);
    let mut profile = PolicyProfile::new(2, vec![0.1, 0.3], vec![0.0, 2.0]);
    profile.L = vec![0.2, 0.0];
    simulation.set_policies(&profile).unwrap();
    let mut x = [1.7, 1.7];
    for _ in 0..3 {
        simulation.step(&mut ()).unwrap();
        let mean = (x[0] + x[1]) / 2.0;
        x = [0.4 * x[0] + 1.0, 0.2 * x[1] + 0.2 * mean + 3.0];
        assert!(distance(&simulation.states(), &x) < 1e-14);
    }
    assert_eq!((simulation.policies().K, simulation.policies().L), (profile.K.clone(), profile.L.clone()));
    profile.b[1] = f64::NAN;
    assert!(simulation.set_policies(&profile).unwrap_err().to_string().contains("b is not finite"));
}

/// Fits nothing: it checks its paths against the game, and moves the offset by a counter of its own.
#[derive(Default)]
struct Auditor {
    calls: u8,
    fails_at: Option<u8>,
}

impl Learner for Auditor {
    fn needs(&self) -> Needs {
        Needs::Paths
    }

    fn update(&mut self, data: &mut Experience, policies: &mut PolicyProfile) -> Result<(), LearnerError> {
        let (game, agents, steps) = (planar("").game().clone(), data.agents, data.steps as usize);
        assert_eq!(
            [data.x.len(), data.u.len(), data.mean.len()],
            [(steps + 1) * agents * 2, steps * agents, (steps + 1) * 2]
        );
        let vector = throng::Vector::from_column_slice;
        for (t, x) in data.x.chunks(2 * agents).enumerate() {
            let mean = x.chunks(2).map(vector).sum::<throng::Vector>() / agents as f64;
            assert!(distance(mean.as_slice(), &data.mean[2 * t..][..2]) < 1e-12);
            for (agent, x) in x.chunks(2).enumerate().filter(|_| t < steps) {
                let (x, u, c) = (vector(x), vector(&data.u[t * agents + agent..][..1]), game.terms());
                let own = x.dot(&(&c.Q * &x)) + u.dot(&(&c.R * &u)) + 2.0 * x.dot(&(&c.cross_x_u * &u));
                let coupled = mean.dot(&(&c.Q_bar * &mean)) + 2.0 * x.dot(&(&c.P * &mean));
                let cost = own + coupled;
                assert!((cost - data.cost[t * agents + agent]).abs() < 1e-11);
            }
        }
        self.calls += 1;
        if Some(self.calls) == self.fails_at {
            return Err(std::io::Error::other("out of ideas").into());
        }
        policies.b.iter_mut().for_each(|b| *b += 0.01 * f64::from(self.calls));
        Ok(())
    }

    fn save(&self) -> Option<Vec<u8>> {
        Some(vec![self.calls])
    }

    fn load(&mut self, state: &[u8]) -> Result<(), LearnerError> {
        self.calls = state[0];
        Ok(())
    }
}

#[test]
fn an_own_learner_sees_true_paths_and_resumes_with_its_state() {
    let (place, small) = (Place::new(), "population.agents=19 learning.steps=300 output.every=7");
    let mut to_file = options(Output::File(place.path("run.h5")));
    to_file.resume = true;
    for rounds in [2, 4] {
        Run::new(&planar(&format!("{small} learning.rounds={rounds}")), &to_file)
            .learner(Auditor::default())
            .execute()
            .unwrap();
    }
    let scenario = planar(&format!("{small} learning.rounds=4"));
    let whole = Run::new(&scenario, &options(Output::Memory)).learner(Auditor::default()).execute().unwrap();
    assert!((whole.b[0] - 0.1).abs() < 1e-15);
    assert_same(&whole.dataset.unwrap(), &throng::read_dataset(&place.path("run.h5")).unwrap());
    assert!(throng::run(&scenario, &to_file).unwrap_err().to_string().contains("began with the learner"));
}

struct Careless(fn(&mut PolicyProfile));

impl Learner for Careless {
    fn needs(&self) -> Needs {
        Needs::Critic
    }

    fn update(&mut self, _: &mut Experience, policies: &mut PolicyProfile) -> Result<(), LearnerError> {
        self.0(policies);
        Ok(())
    }
}

#[test]
fn a_learners_error_reaches_the_caller_and_its_bad_policies_are_named() {
    let (scenario, options) = (planar("population.agents=5 learning.steps=100"), RunOptions::default());
    let failed = Run::new(&scenario, &options).learner(Auditor { calls: 0, fails_at: Some(2) }).execute();
    assert!(
        matches!(failed, Err(RunError::Caller(error)) if error.downcast_ref::<std::io::Error>().is_some())
    );
    let faults: [(fn(&mut PolicyProfile), _); 3] = [
        (|policies| policies.K[7] = f64::INFINITY, "K is not finite\n  cause: it holds inf for agent 3"),
        (|policies| policies.b.push(0.0), "b has the wrong shape"),
        (|policies| policies.K.fill(50.0), "unstable policy"),
    ];
    for (fault, words) in faults {
        let message =
            Run::new(&scenario, &options).learner(Careless(fault)).execute().unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[allow(dead_code)]
#[path = "../../examples/own_actor.rs"]
mod own_actor;

#[test]
fn the_example_of_an_own_actor_converges() {
    let run = Run::new(&planar("population.agents=50"), &RunOptions::default())
        .learner(own_actor::AveragedGreedy)
        .execute()
        .unwrap();
    assert!(run.verdict == Verdict::Converged && run.regret.mean < 0.01 * run.regret_start.mean, "{run:?}");
}

#[test]
fn an_interrupted_run_without_a_file_does_not_claim_to_have_saved() {
    let mut stopped = RunOptions::default();
    stopped.stop = Arc::new(true.into());
    assert_eq!(throng::run(&planar(""), &stopped).unwrap_err().to_string(), "interrupted");
}
