//! From entries to a scenario. A refused key gets a valid stand-in, so that all the others are still checked.

use super::entries::Entries;
use super::error::Diagnostic;
use super::reader::{Range, count, keyword, real};
use super::shapes::Matrices;
use super::syntax::Value;
use super::{Scenario, ScenarioError, Start, Tracked, keys, learning, limits};
use crate::base::Policy;
use crate::game::{Game, TermFault, Terms, check_covariance};
use crate::linalg::{Matrix, identity, symmetrised};
use std::path::Path;

const REQUIRED: [(&str, &str); 4] = [
    ("dynamics.A", "how a state moves by itself"),
    ("dynamics.B", "how an action moves the state"),
    ("cost.Q", "the cost x'Q x of a state"),
    ("cost.R", "the cost u'R u of an action"),
];

pub fn scenario(mut entries: Entries, folder: &Path) -> Result<Scenario, ScenarioError> {
    for (key, meaning) in REQUIRED {
        if !entries.values.contains_key(key) && entries.are_sound(&[key]) {
            let (table, name) = keys::split(key);
            let cause = format!("it is {meaning}, and has no default");
            entries.refuse(
                key,
                Diagnostic::new("is missing", cause, format!("add `{name} = ...` under [{table}]")),
            );
        }
    }
    let mut matrices = Matrices::read(&mut entries, folder);
    let game = game(&mut entries, &mut matrices);
    let x0_cov = covariance(&mut entries, matrices.matrix("population.x0_cov"));
    let title = entries.take("title", title).unwrap_or_default();
    let start = entries.take("policy.start", keyword(&Start::ALL, Start::name)).unwrap_or(Start::Given);
    let agents = entries.take("population.agents", count(1, limits::AGENTS)).unwrap_or(1000);
    let seed = entries.take("population.seed", count(0, u64::MAX)).unwrap_or(1);
    let schedule = learning::schedule(&mut entries);
    let learner = learning::settings(&mut entries);
    let tracked = entries.take("output.tracked", tracked).unwrap_or(Tracked::First(16));
    let every = entries.take("output.every", count(0, limits::TOTAL_STEPS)).unwrap_or(0);
    let Some(game) = game.filter(|_| entries.faults.is_empty()) else {
        return Err(ScenarioError::new(entries.faults));
    };
    let policy = Policy::new(matrices.matrix("policy.K"), matrices.vector("policy.b"));
    let (x0, places) = (matrices.vector("population.x0"), entries.places);
    let types = vec![super::TypeSettings {
        policy,
        start,
        x0,
        x0_cov,
        learns: schedule.method != crate::sim::Method::Off,
        learner,
    }];
    Ok(Scenario {
        title,
        model: game.into(),
        types,
        agents,
        seed,
        schedule,
        tracked,
        every,
        warnings: Default::default(),
        places,
    })
}

fn game(entries: &mut Entries, matrices: &mut Matrices) -> Option<Game> {
    let [A, B, Q, R] = REQUIRED.map(|(key, _)| matrices.matrix(key));
    let mut terms = Terms {
        A_bar: matrices.matrix("dynamics.A_bar"),
        d: matrices.vector("dynamics.d"),
        noise_cov: matrices.matrix("dynamics.noise_cov"),
        d_cov: matrices.matrix("dynamics.d_cov"),
        Q_bar: matrices.matrix("cost.Q_bar"),
        P: matrices.matrix("cost.P"),
        cross_x_u: matrices.matrix("cost.cross_x_u"),
        cross_u_mean: matrices.matrix("cost.cross_u_mean"),
        linear_x: matrices.vector("cost.linear_x"),
        linear_u: matrices.vector("cost.linear_u"),
        linear_mean: matrices.vector("cost.linear_mean"),
        constant: entries.take("cost.constant", real(Range::Any)).unwrap_or(0.0),
        sigma: entries.take("policy.sigma", real(Range::Any)).unwrap_or(0.0),
        ..Terms::new(A, B, Q, R)
    };
    if !entries.are_sound(&["cost.R"]) {
        terms.R = identity(terms.R.nrows());
    }
    // A cross term cannot be judged against a stand-in.
    if !entries.are_sound(&["cost.Q", "cost.R"]) {
        terms.cross_x_u.fill(0.0);
    }
    Game::new(terms)
        .map_err(|error| error.faults.into_iter().for_each(|fault| refuse_term(entries, fault)))
        .ok()
}

fn refuse_term(entries: &mut Entries, fault: TermFault) {
    let key = keys::exact(fault.term).unwrap_or(fault.term);
    entries.refuse(key, Diagnostic::new(fault.problem, fault.cause, fault.remedy));
}

fn covariance(entries: &mut Entries, x0_cov: Matrix) -> Matrix {
    if let Some(fault) = check_covariance("x0_cov", &x0_cov) {
        refuse_term(entries, fault);
    }
    // Left alone if exact, since halving a subnormal number would change it.
    if x0_cov == x0_cov.transpose() { x0_cov } else { symmetrised(&x0_cov) }
}

fn title(value: &Value) -> Result<String, Diagnostic> {
    let title = value.word()?;
    if title.chars().nth(limits::TITLE_CHARACTERS).is_some() {
        let cause = format!("it has more than {} characters", limits::TITLE_CHARACTERS);
        return Err(Diagnostic::new("is too long", cause, "move the rest into comments"));
    }
    Ok(title.to_owned())
}

fn tracked(value: &Value) -> Result<Tracked, Diagnostic> {
    if value.word()?.trim().eq_ignore_ascii_case("all") {
        return Ok(Tracked::All);
    }
    let or_all =
        |diagnostic: Diagnostic| Diagnostic { remedy: diagnostic.remedy + ", or \"all\"", ..diagnostic };
    count(0, limits::AGENTS)(value).map(Tracked::First).map_err(or_all)
}
