//! `throng judge`.

use crate::*;

type Arrays<'a> = [(&'a str, &'a [u64], Vec<f64>)];

fn save(place: &Place, name: &str, arrays: &Arrays) {
    let file = H5File::create(place.path(name)).unwrap();
    for (name, shape, values) in arrays {
        file.new_dataset::<f64>().shape(*shape).create(name).unwrap().write_raw(values).unwrap();
    }
    file.close().unwrap();
}

/// Policies for a scalar game, with these gains and no offset.
fn save_gains(place: &Place, gains: &[f64]) {
    let agents = gains.len() as u64;
    save(
        place,
        "own.h5",
        &[("K", &[agents, 1, 1], gains.into()), ("b", &[agents, 1], vec![0.0; gains.len()])],
    );
}

fn spread_gains(agents: u32) -> Vec<f64> {
    (0..agents).map(|agent| 0.7 + 0.3 * f64::from(agent).sin()).collect()
}

const SHORT: &str = "learning.rounds=3 learning.steps=1000";

#[test]
fn a_run_s_own_result_gives_its_regrets() {
    let place = Place::new();
    let general =
        "dynamics.B_bar=[0.05,0.1] dynamics.common_noise_cov=0.05 time.discount=0.9 policy.L=[0.02,0.1]";
    let types = "types.major.count=1 types.minor.share=1 types.major.cost.R=2";
    for (keys, agents) in [("", 20), ("dynamics.d_cov=0.1", 100), (general, 5), (general, 70), (types, 50)] {
        let run = place.run(&format!("@planar {keys} population.agents={agents} {SHORT}"));
        let found = place.json(&format!("judge @planar {keys} --policies run.h5 -o judged.h5 --force"));
        assert_eq!((&found["agents"], &found["exact"]), (&agents.into(), &(agents <= 32).into()));
        assert_eq!(number(&found["epsilon"]), number(&run["final"]["epsilon"]));
        for name in ["regret", "regret_own_state"] {
            assert_eq!(place.read("judged.h5", name), place.read("run.h5", name), "{keys}");
            assert_eq!(number(&found[name]["median"]), number(&run["final"][name]["median"]));
        }
        if keys == types {
            assert_eq!(number(&found["types"]["major"]["epsilon"]), place.read("run.h5", "regret")[0]);
            assert_eq!(found["types"]["minor"]["agents"], 49);
        }
    }
}

#[test]
fn without_drifts_the_agents_have_those_that_a_run_draws() {
    let place = Place::new();
    place.run(&format!("@planar dynamics.d_cov=0.1 population.agents=40 {SHORT}"));
    let read = |name| place.read("run.h5", name);
    save(&place, "own.h5", &[("K", &[40, 1, 2], read("K")), ("b", &[40, 1], read("b"))]);
    place.text("judge @planar dynamics.d_cov=0.1 --policies own.h5 -o judged.h5");
    assert_eq!(place.read("judged.h5", "regret"), read("regret"));
}

#[test]
fn a_released_result_is_judged_as_the_release_did() {
    let place = Place::new();
    for name in ["game.toml", "live-lstd-conditioned/finished.h5"] {
        let from = project("tests/data/format-1/learners").join(name);
        std::fs::copy(&from, place.0.path().join(from.file_name().unwrap())).unwrap();
    }
    place.text("judge game.toml --policies finished.h5 -o judged.h5");
    // The release approximated these, to about a percent.
    assert!(relative_error(&place.read("judged.h5", "regret"), &place.read("finished.h5", "regret")) < 0.01);
}

fn with_fault(name: &str) -> Place {
    let place = Place::new();
    std::fs::copy(project(&format!("tests/data/faults/{name}.toml")), place.path("game.toml")).unwrap();
    place
}

#[test]
fn agents_who_all_play_alike_regret_their_gap_under_every_kind_of_time() {
    let place = Place::new();
    let game = "@planar dynamics.common_noise_cov=0.05 population.x0=[4,-3] population.x0_cov=0.5 learning.method=off policy.K=[0.2,0.5] policy.b=0.1";
    for time in [
        "",
        "time.discount=0.9",
        "time.horizon=12",
        "time.horizon=12 time.discount=0.9",
        "time.dt=0.5 dynamics.A=-0.5 time.discount_rate=0.2",
    ] {
        for agents in [3, 1000] {
            let (K, b) = ([0.2, 0.5].repeat(agents as usize), vec![0.1; agents as usize]);
            save(&place, "own.h5", &[("K", &[agents, 1, 2], K), ("b", &[agents, 1], b)]);
            let gap =
                place.json(&format!("gap {game} {time} policy.start=given --policy given --agents {agents}"))
                    ["gaps"][0]
                    .take();
            let found = place.json(&format!("judge {game} {time} --policies own.h5"));
            assert!(found["exact"] == true && number(&found["approximation"]) < 1e-9, "{time}");
            assert!(relative_error(&numbers(&found["epsilon"]), &numbers(&gap["full"])) < 1e-9, "{time}");
            let is_two = time.contains("discount") && !time.contains("horizon");
            assert_eq!(found.get("epsilon_stationary").is_some(), is_two, "{time}");
            if time.is_empty() {
                assert!(
                    relative_error(&numbers(&found["regret_own_state"]["mean"]), &numbers(&gap["own_state"]))
                        < 1e-8
                );
            }
        }
    }
}

#[test]
fn two_camps_have_the_epsilon_of_brute_force_on_either_side_of_the_full_state() {
    let place = with_fault("two-camps");
    for (agents, wanted) in [(64, 5.645), (66, 5.639), (300, 5.474)] {
        save_gains(&place, &[0.1, 1.5].repeat(agents / 2));
        let found = place.json("judge game.toml --policies own.h5");
        assert!(
            (number(&found["epsilon"]) - wanted).abs() < 5e-4 && found["remarks"][0].is_null(),
            "{found}"
        );
    }
}

#[test]
fn the_estimate_of_the_error_is_given_and_holds() {
    let place = Place::new();
    save_gains(&place, &spread_gains(100));
    let near = place.json("judge @scalar --policies own.h5 -o near.h5");
    let exact = place.json("judge @scalar --policies own.h5 -o exact.h5 --exact");
    assert!(near["exact"] == false && exact["exact"] == true && exact["approximation"] == 0.0);
    let error = relative_error(&place.read("near.h5", "regret"), &place.read("exact.h5", "regret"));
    let estimate = place.read("near.h5", "approximation")[0];
    assert!(error < 2.0 * estimate && estimate < 1e-6, "{error} {estimate}");
}

#[test]
fn a_discounted_run_gives_the_regret_from_its_first_states_and_the_stationary_one() {
    let place = with_fault("discounted-start");
    let line = "game.toml learning.rounds=10";
    let found = place.run(line)["final"].take();
    let [first, stationary] = ["epsilon", "epsilon_stationary"].map(|name| number(&found[name]));
    // Firms start far below the steady state, where policies on the own state ignore the mean's rise.
    let gap = number(&place.json("gap game.toml --policy equilibrium --agents 40")["gaps"][0]["full"]);
    assert!(first > 0.5 * gap && first > 5.0 * stationary, "{first} {stationary} {gap}");
    let [own, bound] = ["regret_own_state", "regret_stationary"].map(|name| place.read("run.h5", name));
    assert!(own.iter().zip(&bound).all(|(own, bound)| own <= bound));
    assert_eq!(bound.into_iter().fold(0.0, f64::max), stationary);
    for command in [format!("run {line}"), format!("judge {line} --policies run.h5")] {
        assert!(place.text(&command).contains("from its first states; from the stationary law"));
    }
    let cell = place.json(&format!("sweep {line} --agents 40 --replicates 1"))["cells"][0].take();
    assert!(
        number(&cell["epsilon"]) > 5.0 * number(&cell["epsilon_stationary"]) && cell["approximation"] == 0.0
    );
}

#[test]
fn duopolists_who_never_act_have_a_regret_and_no_stationary_one() {
    let place = Place::new();
    save_gains(&place, &[0.0; 2]);
    let found = place.json("judge @duopoly --policies own.h5");
    let gap =
        place.json("gap @duopoly policy.K=0 policy.start=given --policy given --agents 2")["gaps"][0].take();
    assert!(relative_error(&numbers(&found["epsilon"]), &numbers(&gap["full"])) < 1e-9);
    assert!(found["epsilon_stationary"].is_null() && found["regret_stationary"]["mean"].is_null());
    assert!(found["remarks"].to_string().contains("Only the discount"));
}

#[test]
fn gap_says_that_it_has_set_the_drifts_aside() {
    assert!(with_fault("horizon-drifts").text("gap game.toml --agents 20").contains("d_cov"));
}

#[test]
fn any_number_of_threads_gives_the_same_bits() {
    let place = Place::new();
    for agents in [40, 5_000] {
        save_gains(&place, &spread_gains(agents));
        let judged = |threads| place.json(&format!("judge @scalar --policies own.h5 --threads {threads}"));
        assert_eq!(judged(1), judged(3));
    }
}

#[test]
fn what_is_unstable_is_said_beside_an_infinite_epsilon() {
    let place = Place::new();
    let judged = |gains: &[f64]| {
        save_gains(&place, gains);
        let line = "judge @scalar --policies own.h5";
        let found = place.json(line);
        assert!(found["epsilon"].is_null() && place.text(line).contains("ε is infinite"));
        (found["unstable"].clone(), found["regret"]["worst"].is_null(), found["regret"]["note"].to_string())
    };
    let (unstable, no_regret, note) = judged(&[0.7, 9.0, 0.6]);
    assert!(unstable == 1 && !no_regret && note.contains("1 of 3 agents"), "{note}");
    // The loops 0.99 and 0.45, with A_bar = 0.15.
    let (unstable, no_regret, note) = judged(&[-0.38, 0.7].repeat(50));
    assert!(unstable == 0 && no_regret && note.contains("together"), "{note}");
}

#[test]
fn policies_that_do_not_fit_are_refused_by_name() {
    let place = Place::new();
    let (K, b) = (("K", &[3, 1, 2][..], vec![0.3; 6]), ("b", &[3, 1][..], vec![0.0; 3]));
    let refused = |arrays: &Arrays, words: &[&str]| {
        save(&place, "own.h5", arrays);
        place.refuses("judge @planar --policies own.h5", &[&["own.h5"], words].concat());
    };
    refused(&[K.clone(), ("B", &[3, 1], vec![0.0; 3])], &["no array b", "it holds", "B"]);
    refused(
        &[("K", &[3, 2, 1], vec![0.3; 6]), b.clone()],
        &["K has the wrong shape", "(3, 2, 1)", "(3, 1, 2)"],
    );
    refused(&[K.clone(), ("b", &[3], vec![0.0; 3])], &["b has the wrong shape", "(3,)", "(3, 1)"]);
    refused(&[K.clone(), b.clone(), ("L", &[3, 1, 4], vec![0.1; 12])], &["L has the wrong shape"]);
    refused(&[K.clone(), b.clone(), ("d", &[2, 2], vec![0.0; 4])], &["d has the wrong shape"]);
    refused(&[K.clone(), ("b", &[3, 1], vec![0.0, f64::NAN, 0.0])], &["b is not finite", "agent 1"]);
    refused(&[K, b, ("L", &[3, 1, 2], vec![f64::INFINITY; 6])], &["L is not finite"]);
    place.refuses("judge @planar --policies absent.npz", &["absent.npz"]);
    place.refuses("judge @planar --policies @planar", &["planar.toml", "not HDF5"]);
}

#[test]
fn what_cannot_be_judged_is_refused_and_nothing_is_overwritten() {
    let place = Place::new();
    save_gains(&place, &[0.7; 513]);
    let line = "judge @scalar --policies own.h5";
    place.refuses(&format!("{line} --exact"), &["513", "512"]);
    place.refuses(&format!("{line} types.all.count=600 population.agents=600"), &["600", "513"]);
    place.refuses(&format!("{line} -o own.h5 --force"), &["destroy"]);
    place.text(&format!("{line} -o judged.h5"));
    place.refuses(&format!("{line} -o judged.h5"), &["already exists"]);
    assert_eq!(place.read("own.h5", "K"), [0.7; 513]);
}

#[test]
fn over_a_horizon_policies_may_have_an_axis_of_steps() {
    let (place, line) = (Place::new(), "judge @scalar time.horizon=3 learning.method=off --policies own.h5");
    let (gains, b) = (spread_gains(5), ("b", &[5, 1][..], vec![0.0; 5]));
    save_gains(&place, &gains);
    let constant = place.json(line);
    save(&place, "own.h5", &[("K", &[3, 5, 1, 1], gains.repeat(3)), b.clone()]);
    assert_eq!(place.json(line), constant);
    // As MATLAB saves it, and with no action at the last step, which is the best there.
    save(&place, "own.h5", &[("K", &[3, 5], [gains.repeat(2), vec![0.0; 5]].concat()), b.clone()]);
    assert!(number(&place.json(line)["epsilon"]) < 0.9 * number(&constant["epsilon"]));
    save(&place, "own.h5", &[("K", &[4, 5, 1, 1], gains.repeat(4)), b]);
    place.refuses(line, &["K has the wrong shape", "(4, 5, 1, 1)", "(3, 5, 1, 1)"]);
    place.refuses("judge @scalar --policies own.h5", &["(4, 5, 1, 1)", "needs a horizon"]);
}

#[test]
fn over_a_horizon_a_run_s_regrets_count_the_drifts_that_it_draws() {
    let (place, game) =
        (Place::new(), "@scalar time.horizon=1 learning.method=off terminal.Q=2 population.agents=1");
    let epsilon =
        |keys: &str| number(&place.run(&format!("{game} dynamics.A_bar=0 {keys}"))["final"]["epsilon"]);
    assert!(epsilon("") < 1e-25);
    // The best action moves in proportion to the drift's distance from `d`, which a seed fixes up to its scale.
    let (near, far) = (epsilon("dynamics.d_cov=1"), epsilon("dynamics.d_cov=9"));
    assert!(near > 1e-6 && (far / near - 9.0).abs() < 1e-9, "{near} {far}");
}
