//! Learners of the caller's own, beside the built-in one.

use super::*;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use throng::sweep::{Grid, NamedLearner, Shard, Storage, Sweep, SweepOptions, SweepResult};
use throng::{Experience, Learner, LearnerError, Needs, PolicyProfile, Run, RunError, RunOptions, Scenario};

/// Moves each gain by a step of its own, and fails if that is NaN.
struct Drifting(f64);

impl Learner for Drifting {
    fn needs(&self) -> Needs {
        Needs::Means
    }

    fn update(&mut self, _: &mut Experience, policies: &mut PolicyProfile) -> Result<(), LearnerError> {
        policies.K.iter_mut().for_each(|gain| *gain += self.0);
        if self.0.is_nan() { Err(std::fmt::Error.into()) } else { Ok(()) }
    }
}

fn step_for(seed: u64) -> f64 {
    (seed % 1000) as f64 / 1e4
}

fn drifting(name: &str) -> NamedLearner {
    NamedLearner::new(name, |scenario, seed| {
        assert_eq!(scenario.seed(), seed);
        Ok(Drifting(step_for(seed)))
    })
}

fn game() -> Scenario {
    Scenario::load(
        &project("scenarios/scalar.toml"),
        &["learning.rounds=2", "learning.steps=300"].map(String::from),
    )
    .unwrap()
}

fn study(learners: Vec<NamedLearner>) -> Result<Sweep, RunError> {
    let mut grid = Grid::default();
    (grid.agents, grid.replicates, grid.learners) = (vec![2, 5], Some(2), learners);
    Sweep::new(&game(), &grid, &false.into())
}

fn in_folder(place: &Place) -> SweepOptions {
    let mut options = SweepOptions::default();
    options.storage = Storage::Folder(place.path("study"));
    options
}

#[test]
fn each_cell_is_the_run_of_its_learner_and_bears_its_name() {
    let place = Place::new();
    let sweep = study(vec![drifting("<b>mine"), NamedLearner::built_in("lstd")]).unwrap();
    let result = sweep.run(&in_folder(&place), &|_| {}).unwrap();
    for row in csv_rows(&place, "study") {
        let keys =
            [format!("population.agents={}", row["agents"]), format!("population.seed={}", row["seed"])];
        let (scenario, options) = (game().with(&keys).unwrap(), RunOptions::default());
        let (run, description) = match row["learner"].as_str() {
            "lstd" => (Run::new(&scenario, &options), "live lstd, conditioned form"),
            _ => (Run::new(&scenario, &options).learner(Drifting(step_for(scenario.seed()))), "Drifting"),
        };
        assert_eq!(row["epsilon"].parse::<f64>().unwrap(), run.execute().unwrap().epsilon);
        assert_eq!(row["learner_description"], description);
    }
    let (json, dataset) = (result.to_json(), result.dataset());
    assert_eq!([&json["rows"][1]["learner"], &json["variations"][1]["learner"]], ["<b>mine", "lstd"]);
    assert!(!json["variations"][0]["note"].to_string().contains("critic"), "{}", json["variations"]);
    assert_eq!(
        dataset.get("epsilon_curve").unwrap().variable.dimensions,
        ["agents", "replicate", "learner", "evaluation"]
    );
    let stored = SweepResult::open(&place.path("study/sweep.h5")).unwrap();
    assert_eq!(format!("{dataset:?}"), format!("{:?}", stored.dataset()));
    place.text("report study --svg figures");
    for figure in ["gaps", "learning-epsilon"] {
        assert!(file_text(&place, &format!("figures/{figure}.svg")).contains("&lt;b&gt;mine"));
    }
}

#[test]
fn a_study_grows_by_learners_and_no_cell_serves_another_name() {
    let (place, made) = (Place::new(), Arc::new(AtomicUsize::new(0)));
    let counted = |name: &str| {
        let made = made.clone();
        NamedLearner::new(name, move |_, _| Ok(Drifting(0.0)).inspect(|_| _ = made.fetch_add(1, Relaxed)))
    };
    let run = |learners, options: &SweepOptions| {
        let result = study(learners)?.run(options, &|_| {})?;
        Ok::<_, RunError>([result.cells_kept(), made.swap(0, Relaxed)])
    };
    let (whole, mut shard, mut forced) = (in_folder(&place), in_folder(&place), in_folder(&place));
    (shard.shard, forced.run.force) = (Shard::new(1, 4), true);
    let both = || vec![NamedLearner::built_in("usual"), counted("mine")];
    assert_eq!(run(vec![], &whole).unwrap(), [0, 0]);
    assert_eq!(run(both(), &shard).unwrap(), [0, 2]);
    let planned = study(both()).unwrap().estimate(&whole).unwrap();
    assert!(planned.cells_kept == 6 && planned.seconds > 0.0 && made.swap(0, Relaxed) > 0);
    assert_eq!(run(both(), &whole).unwrap(), [6, 2]);
    assert_eq!(run(both(), &whole).unwrap(), [8, 0]);

    let renamed = || vec![counted("usual"), counted("other")];
    assert!(run(renamed(), &whole).unwrap_err().to_string().contains("holds a different study"));
    assert_eq!(run(renamed(), &forced).unwrap(), [0, 8]);
    assert_eq!(run(vec![NamedLearner::built_in("other")], &forced).unwrap(), [4, 0]);
    assert_eq!(csv_rows(&place, "study")[0]["learner_description"], "live lstd, conditioned form");
}

#[test]
fn a_learner_s_error_ends_the_sweep_and_a_blow_up_only_its_cell() {
    let outcome = |learner| study(vec![learner]).unwrap().run(&SweepOptions::default(), &|_| {});
    let in_update = NamedLearner::new("mine", |_, _| Ok(Drifting(f64::NAN)));
    let in_factory = NamedLearner::new("mine", |_, _| Err::<Drifting, _>(std::fmt::Error.into()));
    for learner in [in_update, in_factory] {
        assert!(matches!(outcome(learner), Err(RunError::Caller(error)) if error.is::<std::fmt::Error>()));
    }
    let wild =
        NamedLearner::new("mine", |scenario, _| Ok(Drifting(if scenario.agents() == 5 { 1e3 } else { 0.0 })));
    assert_eq!(outcome(wild).unwrap().cells_failed(), 2);
    let cheating = NamedLearner::with_overrides("mine", |_, _| Ok((Drifting(0.0), vec!["cost.R=9".into()])));
    assert!(outcome(cheating).unwrap_err().to_string().contains("change the game"));
}

#[test]
fn names_that_would_mislead_are_refused() {
    let cases = [
        (vec![drifting("a"), NamedLearner::built_in("a")], "used twice"),
        (vec![drifting(" ")], "is no name"),
        (vec![drifting("a\nb")], "is no name"),
        (vec![NamedLearner::built_in("model")], "vary learning.critic"),
    ];
    for (learners, words) in cases {
        assert!(study(learners).unwrap_err().to_string().contains(words), "{words}");
    }
}
