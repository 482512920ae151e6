//! Earlier checkpoints. Format 1 has no list of its blocks' fields, so they are listed here.
//!
//! The state of an earlier noise generator is 128 bits an agent, as today's is, and serves as its seed.

use serde_json::{Value, json};

/// The bytes of one `f64` for each of a block's 16 agents.
const REAL: usize = 128;

type Format1Fields = Vec<(String, usize)>;

/// Brings a checkpoint's header to today's format. `None` if it is not one of this `version`.
pub fn checkpoint_header(mut header: Value, version: u32) -> Option<Value> {
    // The version lies outside the checksum.
    if header.get("cohorts").is_some() == (version == 1) {
        return None;
    }
    if version == 1 {
        from_format_1(&mut header)?;
    }
    for added in ["last_actions", "origins"] {
        header.get_mut("progress")?.as_object_mut()?.entry(added).or_insert(json!([]));
    }
    Some(header)
}

/// From the scenario as format 1 stored it, with every key and every matrix written out.
fn from_format_1(header: &mut Value) -> Option<()> {
    let scenario: toml::Table = header["scenario"].as_str()?.parse().ok()?;
    let mid_evaluation = header["progress"]["at"]["within"].as_u64()? != 0;
    let B = scenario.get("dynamics")?.get("B")?.as_array()?;
    let (m, k) = (B.len(), B.first()?.as_array()?.len());
    let choice = |key: &str| scenario.get("learning")?.get(key)?.as_str();
    let agents = scenario.get("population")?.get("agents")?.as_integer()?;

    let mut fields = reals(&[("state", m), ("streams", 2)]);
    if choice("method")? != "off" {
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
    header["cohorts"] = json!([{ "agents": agents, "fields": fields }]);
    header["attachment"] = json!({ "bytes": 0, "checksum": 0 });
    header["notes"] = Value::Null;

    // It kept both `frozen` and `shift` whatever the method, and knew no mean action.
    let progress = &mut header["progress"];
    progress["mean"] = match choice("method")? {
        "live" => json!({ "live": {} }),
        "nested" => json!({ "frozen": { "states": progress["frozen"], "actions": vec![0.0; k] } }),
        _ => json!({ "shared_gain": { "shifts": progress["shift"] } }),
    };
    progress["action_totals"] = vec![0.0; k].into();
    Some(())
}

fn reals(counts: &[(&str, usize)]) -> Format1Fields {
    counts.iter().map(|&(name, count)| (name.into(), count * REAL)).collect()
}

fn safeguards(m: usize, k: usize) -> Format1Fields {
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

fn whitening(m: usize) -> Format1Fields {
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

fn critic(name: &str, conditioned: bool, m: usize, k: usize, mid_evaluation: bool) -> Format1Fields {
    let n = m + k;
    let features = (n + 1) * (n + 2) / 2;
    let (mut lasting, during) = if name == "lstd" {
        let sums = (n + 1) * (n + 2) * (n + 3) * (n + 4) / 24 + features * (m + 1) * (m + 2) / 2;
        (Format1Fields::new(), reals(&[("lstd.sums", sums)]))
    } else if conditioned {
        // The iterate is in `f32`, and GTD has two vectors in it.
        let iterate = features * if name == "gtd" { REAL } else { REAL / 2 };
        let during = vec![("td.iterate".into(), iterate), ("td.average".into(), features * REAL)];
        (reals(&[("td.upsilon", n * n), ("td.h", n), ("td.centre", n)]), during)
    } else {
        let vectors = ["paper.zeta", "paper.xi", "paper.average", "paper.last"].map(|name| (name, features));
        (Format1Fields::new(), [reals(&vectors), reals(&[("paper.z_sum", n)])].concat())
    };
    if mid_evaluation {
        lasting.extend(during);
    }
    lasting
}
