//! Scenarios from values.

use super::{LOOSE, PLANAR, TYPED, accepted};
use crate::input::scenario::{Scenario, ScenarioBuilder, ScenarioValue};
use nalgebra::{dmatrix, dvector};

#[test]
fn values_mean_what_they_do_in_a_file() {
    let cost = ScenarioValue::table([("Q", 1.0), ("R", 0.4)]);
    let built = Scenario::builder()
        .set("dynamics", ScenarioValue::table([("A", dmatrix![0.7, 0.2; -0.1, 0.6])]))
        .set("dynamics.B", dvector![0.2, 0.8])
        .set("cost", cost)
        .set("learning.pooled", true)
        .set("learning.steps", [100, 200])
        .set("population.agents", 1e6)
        .set("population.seed", u64::MAX);
    let overrides = [
        "learning.pooled=true",
        "learning.steps=[100, 200]",
        "population={ agents = 1e6, seed = '18446744073709551615' }",
    ];
    assert_eq!(built.build().unwrap(), accepted(PLANAR, &overrides));
}

#[test]
fn numbers_keep_their_bits() {
    let A = dmatrix![0.1 + 0.2, 5e-324; -1.0 / 3.0, 1e100];
    let scenario = accepted(LOOSE, &[]).to_builder().set("dynamics.A", &A).build().unwrap();
    assert_eq!(scenario.game().terms().A.map(f64::to_bits), A.map(f64::to_bits));
}

#[test]
fn a_game_or_a_model_is_a_start() {
    let changes = ["time={ dt = 0.1, discount_rate = 1, horizon = 2 }", "terminal.P=3", "policy.sigma=0.3"];
    let (plain, typed) = (accepted(PLANAR, &changes), accepted(TYPED, &changes));
    assert_eq!(ScenarioBuilder::from(plain.game()).build().unwrap(), plain);
    assert_eq!(ScenarioBuilder::from(typed.model()).build().unwrap(), typed);
    let discounted = ScenarioBuilder::from(plain.game()).set("time.discount", 0.5).build().unwrap();
    assert_eq!(discounted.game().discount(), 0.5f64.powf(0.1));
}

#[test]
fn a_fault_is_data_and_names_no_flag() {
    let builder = accepted(TYPED, &[]).to_builder();
    let error = builder.set("types.slow.cost.R", f64::NAN).set("policy.sigmma", 1).build().unwrap_err();
    let found: Vec<_> = error.faults().iter().map(|fault| (fault.key().unwrap(), fault.problem())).collect();
    assert_eq!(found, [("policy.sigmma", "is an unknown key"), ("types.slow.cost.R", "is not finite")]);
    assert_eq!(error.faults()[0].remedy(), "did you mean sigma?");
    assert!(
        error.to_string().contains("error: types.slow.cost.R is not finite\n")
            && !error.to_string().contains("--")
    );
    let missing = Scenario::builder().set("dynamics.A", 1).build().unwrap_err();
    assert_eq!(
        missing.faults().iter().filter_map(|fault| fault.key()).collect::<Vec<_>>(),
        ["dynamics.B", "cost.Q", "cost.R"]
    );
}

#[test]
fn an_added_case_replaces_every_earlier_change() {
    let scenario = accepted(&format!("{LOOSE}[cases.old]\ncost.R = 5"), &["cost.Q=2"]);
    let add = |builder: ScenarioBuilder| builder.case("new 1.5", [("cost.Q", 3)]).build().unwrap();
    let both = add(scenario.to_builder());
    assert_eq!(both.case_names(), ["old", "new 1.5"]);
    assert_eq!(both.case("new 1.5").unwrap(), accepted(LOOSE, &["cost.Q=3"]));
    assert_eq!(add(scenario.to_builder().without_cases()).case_names(), ["new 1.5"]);
    let within_old = add(scenario.case("old").unwrap().to_builder());
    assert_eq!(within_old.case("new 1.5").unwrap(), accepted(LOOSE, &["cost.Q=3", "cost.R=5"]));
    assert!(scenario.to_builder().case("bad", [("dynamics.noise_cov", -1)]).build().is_err());
}
