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

#[test]
fn agents_who_play_the_equilibrium_regret_its_gap() {
    let place = Place::new();
    let equilibrium = place.json("solve @planar")["equilibrium"].take();
    let (K, b) = (numbers(&equilibrium["K"]).repeat(100), numbers(&equilibrium["b"]).repeat(100));
    save(&place, "own.h5", &[("K", &[100, 1, 2], K), ("b", &[100, 1], b)]);
    let gap = place.json("gap @planar --agents 100")["gaps"][0].take();
    let found = place.json("judge @planar --policies own.h5");
    assert_eq!(found["exact"], true);
    for (name, wanted) in [("regret", "full"), ("regret_own_state", "own_state")] {
        assert!(relative_error(&numbers(&found[name]["mean"]), &numbers(&gap[wanted])) < 1e-7, "{name}");
    }
}

#[test]
fn an_approximation_is_said_and_lies_near_the_exact_regrets() {
    let place = Place::new();
    save_gains(&place, &spread_gains(100));
    let found = place.json("judge @scalar --policies own.h5 -o near.h5");
    assert!(found["exact"] == false && found["remarks"].to_string().contains("approximate"));
    let found = place.json("judge @scalar --policies own.h5 -o exact.h5 --exact");
    assert!(found["exact"] == true && found["remarks"][0].is_null());
    let error = relative_error(&place.read("near.h5", "regret"), &place.read("exact.h5", "regret"));
    assert!(error > 0.0 && error < 0.01, "{error}");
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
