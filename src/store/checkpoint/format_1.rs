//! The blocks of format 1, which has no list of its fields. This describes files that exist, so it never
//! changes, and takes nothing from the code of the simulator or the learners.

use super::layout::{CohortLayout, Fields};
use crate::sim::Method;

/// The bytes of one `f64` for each of a block's 16 agents.
const REAL: usize = 128;

pub struct Description {
    pub method: Method,
    pub actions: usize,
    pub cohort: CohortLayout,
}

/// From the scenario as format 1 stored it, with every key and every matrix written out.
pub fn describe(scenario: &str, mid_evaluation: bool) -> Option<Description> {
    let scenario: toml::Table = scenario.parse().ok()?;
    let B = scenario.get("dynamics")?.get("B")?.as_array()?;
    let (m, k) = (B.len(), B.first()?.as_array()?.len());
    let choice = |key: &str| scenario.get("learning")?.get(key)?.as_str();
    let agents = scenario.get("population")?.get("agents")?.as_integer()?.try_into().ok()?;
    let method = match choice("method")? {
        "live" => Method::Live,
        "nested" => Method::Nested,
        _ => Method::Off,
    };

    let mut fields = reals(&[("state", m), ("streams", 2)]);
    if method != Method::Off {
        let conditioned = choice("form")? == "conditioned";
        fields.extend(reals(&[("policy.K", k * m), ("policy.b", k), ("cost_bound", 1)]));
        if conditioned {
            fields.extend(safeguards(m, k));
        }
        if mid_evaluation {
            fields.extend(whitening(m));
        }
        fields.extend(critic(choice("critic")?, conditioned, m, k, mid_evaluation));
    }
    Some(Description { method, actions: k, cohort: CohortLayout { agents, fields } })
}

fn reals(counts: &[(&str, usize)]) -> Fields {
    counts.iter().map(|&(name, count)| (name.into(), count * REAL)).collect()
}

fn safeguards(m: usize, k: usize) -> Fields {
    let mut fields = reals(&[
        ("actor.last_gain_step", k * m),
        ("actor.last_offset_step", k),
        ("actor.gain_reversals", 1),
        ("actor.offset_reversals", 1),
        ("actor.radius", 1),
        ("actor.last_cost", 1),
        ("actor.first_memory", 1),
        ("fence.good.K", k * m),
        ("fence.good.b", k),
        ("fence.centre", m),
        ("fence.whiten", m * m),
        ("fence.first_whiten", m * m),
        ("fence.radius", 1),
    ]);
    // Three bytes an agent.
    fields.push(("fence.marks".into(), 48));
    fields
}

fn whitening(m: usize) -> Fields {
    reals(&[
        ("burn_in.sums", 3 * m + m * (m + 1) / 2 + 4),
        ("whitening.centre", m),
        ("whitening.whiten", m * m),
        ("whitening.factor", m * m),
        ("whitening.memory", 1),
        ("whitening.cost_centre", 1),
        ("whitening.cost_scale", 1),
    ])
}

fn critic(name: &str, conditioned: bool, m: usize, k: usize, mid_evaluation: bool) -> Fields {
    let n = m + k;
    let features = (n + 1) * (n + 2) / 2;
    let (mut lasting, during) = if name == "lstd" {
        let sums = (n + 1) * (n + 2) * (n + 3) * (n + 4) / 24 + features * (m + 1) * (m + 2) / 2;
        (Fields::new(), reals(&[("lstd.sums", sums)]))
    } else if conditioned {
        // The iterate is in `f32`, and GTD has two vectors in it.
        let iterate = features * if name == "gtd" { REAL } else { REAL / 2 };
        let during = vec![("td.iterate".into(), iterate), ("td.average".into(), features * REAL)];
        (reals(&[("td.upsilon", n * n), ("td.h", n), ("td.centre", n)]), during)
    } else {
        let vectors = ["paper.zeta", "paper.xi", "paper.average", "paper.last"].map(|name| (name, features));
        (Fields::new(), [reals(&vectors), reals(&[("paper.z_sum", n)])].concat())
    };
    if mid_evaluation {
        lasting.extend(during);
    }
    lasting
}
