//! Whatever a release offered is still there. `interface.json` was written from the binary of that release.

use crate::*;

fn interface() -> Value {
    serde_json::from_str(include_str!("../data/release-1/interface.json")).unwrap()
}

fn words(list: &Value) -> impl Iterator<Item = &str> {
    list.as_array().unwrap().iter().map(|word| word.as_str().unwrap())
}

#[test]
fn every_flag_key_and_example_is_still_there() {
    let (place, released) = (Place::new(), interface());
    for (command, flags) in released["flags"].as_object().unwrap() {
        let help = place.text(&format!("{command} --help"));
        let listed: Vec<_> = help.split([' ', ',', '\n']).collect();
        assert!(words(flags).all(|flag| listed.contains(&flag)), "{command} lacks one of {flags}");
    }
    let stored = place.text("example paper");
    let optional = ["learning.settle=8", "learning.gamma=1", "learning.gamma_b=1", "learning.cost_bound=1"];
    let text = throng::Scenario::parse(&stored, &optional.map(String::from)).unwrap().to_toml();
    let tables: toml::Table = text.parse().unwrap();
    for key in words(&released["keys"]) {
        let found = key.split_once('.').map_or(tables.get(key), |(table, name)| tables[table].get(name));
        assert!(found.is_some(), "{key}");
    }
    for name in words(&released["examples"]) {
        place.text(&format!("example {name}"));
    }
}

#[test]
fn every_json_field_variable_and_column_is_still_there() {
    let (place, released) = (Place::new(), interface());
    for (command, fields) in released["fields"].as_object().unwrap() {
        let json = place.json(command);
        for field in words(fields) {
            assert!(json.pointer(field).is_some(), "{command}: {field}");
        }
    }
    for (name, wanted) in released["files"].as_object().unwrap() {
        let dataset = throng::read_dataset(&place.path(name)).unwrap();
        assert!(
            words(&wanted["attributes"]).all(|attribute| dataset.attribute(attribute).is_some()),
            "{name}"
        );
        for (variable, shape) in wanted["variables"].as_object().unwrap() {
            assert_eq!(
                dataset.get(variable).map(|found| Value::from(found.variable.shape.clone())).as_ref(),
                Some(shape),
                "{name}: {variable}"
            );
        }
    }
    let columns = csv::Reader::from_path(place.path("study/sweep.csv")).unwrap().headers().unwrap().clone();
    assert!(words(&released["columns"]).all(|column| columns.iter().any(|found| found == column)));
}

/// `cargo test` compiles the examples, so it is enough that this one is unchanged.
#[test]
fn the_released_example_is_unchanged() {
    let text = std::fs::read_to_string(project("examples/gaps.rs")).unwrap().replace("\r\n", "\n");
    assert_eq!(interface()["gaps_example_crc32"], crc32fast::hash(text.as_bytes()));
}

/// It names each released item with its released type, so a break fails to compile.
#[test]
fn a_program_written_against_the_released_library_still_works() -> Result<(), Box<dyn std::error::Error>> {
    use throng::exact::{
        self, BestResponse, Diagnostics, Equilibrium, Gap, Information, Nash, Planner, SolveError,
    };
    use throng::{Game, GameError, Matrix, Output, Policy, RegretSummary, RunError, RunOptions, RunSummary};
    use throng::{Scenario, ScenarioError, Simd, StoreError, Term, TermFault, Terms, Vector};

    let load: fn(&Path, &[String]) -> Result<Scenario, ScenarioError> = Scenario::load;
    let scenario =
        load(&project("scenarios/scalar.toml"), &["population.agents=4".into(), "learning.rounds=1".into()])?;
    let _: (&str, u64, u64, &Policy) =
        (scenario.title(), scenario.agents(), scenario.seed(), scenario.policy());
    let terms: Terms = scenario.game().terms().clone();
    let Terms { A, B, A_bar, noise_cov, d_cov, Q, R, Q_bar, P, cross_x_u, cross_u_mean, .. } = terms.clone();
    let Terms { d, linear_x, linear_u, linear_mean, constant, sigma, .. } = terms.clone();
    let _: ([Matrix; 7], [Vector; 4], [f64; 2]) = (
        [A_bar, noise_cov, d_cov, Q_bar, P, cross_x_u, cross_u_mean],
        [d, linear_x, linear_u, linear_mean],
        [constant, sigma],
    );
    let GameError { faults, .. } = Game::new(Terms::new(A, B, Q, -R)).unwrap_err();
    let TermFault { term, problem, cause, remedy, .. } = faults[0].clone();
    let _: (Term, [String; 3]) = (term, [problem, cause, remedy]);
    let (game, one) = (Game::new(terms)?, Vector::repeat(1, 1.0));
    assert_eq!((game.states(), game.actions(), game.cost(&one, &one, &one)), (1, 1, 2.0));

    let limit: Equilibrium = exact::equilibrium(&game)?;
    let _: (&Vector, f64, &Matrix, f64) = (&limit.mu, limit.cost, &limit.covariance, limit.exploration_cost);
    let Diagnostics { rho_agent, rho_population, rho_iteration, L0, .. } = exact::diagnostics(&game, &limit);
    let Planner { mu, cost, price_of_anarchy, .. } = exact::planner(&game, &limit)?;
    let _: ([f64; 4], [Option<f64>; 2], Vector) =
        ([rho_agent, rho_population, rho_iteration, cost], [L0, price_of_anarchy], mu);
    let gap: Gap = exact::gap(&game, &Policy::new(limit.policy.K.clone(), limit.policy.b.clone()), 2)?;
    let _: (u64, f64, f64, Result<f64, SolveError>) = (gap.agents, gap.cost, gap.mean_rms, gap.offset);
    let BestResponse { gain, K, L, b, .. } = gap.best(Information::OwnState)?.clone();
    let _: (f64, Matrix, Matrix, Vector, &'static str) = (gain, K, L, b, SolveError::Precision.remedy());
    let Nash { agents, K, L, b, mu, cost, .. } = exact::nash(&game, &limit, 2, Information::Full)?;
    let _: (u64, Matrix, Matrix, Vector, Vector, f64) = (agents, K, L, b, mu, cost);
    let _: Option<u64> = exact::agents_for_tolerance(&game, &limit.policy, 1e-3, Information::Full)?;

    let mut options = RunOptions::default();
    (options.output, options.threads, options.simd, options.force) =
        (Output::None, Some(1), Simd::Auto, false);
    (options.resume, options.checkpoint_every, options.stop) =
        (false, std::time::Duration::MAX, Default::default());
    let run: RunSummary = throng::run(&scenario, &options)?;
    let _: ([u64; 4], [usize; 2]) =
        ([run.agents, run.steps, run.unstable, run.fallbacks], [run.threads, run.ranks]);
    let _: [f64; 5] = [run.seconds, run.agent_steps_per_second, run.cost, run.K_error, run.b_error];
    let _: [RegretSummary; 3] = [run.regret, run.regret_own_state, run.regret_start];
    let _: (Option<PathBuf>, Equilibrium, Option<SolveError>) =
        (run.output, run.equilibrium, run.regret_obstacle);
    let _: (Vector, Matrix, Vector, [Vec<String>; 2], &str) =
        (run.mean, run.K, run.b, [run.warnings, run.remarks], run.simd.name());
    assert!(run.regret.median <= run.regret.worst && run.regret.mean <= run.regret.worst);

    options.output = Output::File(project("scenarios"));
    let Err(RunError::Store(StoreError { path, refused, .. })) = throng::run(&scenario, &options) else {
        panic!("a folder was written")
    };
    assert!(refused && path == project("scenarios"));
    Ok(())
}
