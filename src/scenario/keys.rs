//! The keys of a scenario, and what to say about a name that is none of them.

use super::error::{Diagnostic, excerpt};

/// A dotted name from [`KEYS`].
pub type Key = &'static str;

pub const TABLES: [&str; 6] = ["dynamics", "cost", "policy", "population", "learning", "output"];

#[rustfmt::skip]
pub const KEYS: [Key; 48] = [
    "title",
    "dynamics.A", "dynamics.B", "dynamics.A_bar", "dynamics.d", "dynamics.noise_cov", "dynamics.d_cov",
    "cost.Q", "cost.R", "cost.Q_bar", "cost.P", "cost.cross_x_u", "cost.cross_u_mean",
    "cost.linear_x", "cost.linear_u", "cost.linear_mean", "cost.constant",
    "policy.sigma", "policy.K", "policy.b", "policy.start",
    "population.agents", "population.seed", "population.x0", "population.x0_cov",
    "learning.method", "learning.critic", "learning.form", "learning.rounds", "learning.steps",
    "learning.settle", "learning.gain_steps", "learning.offset_steps", "learning.damping",
    "learning.gamma", "learning.gamma_b", "learning.g0", "learning.warmup", "learning.average",
    "learning.actor_step", "learning.gain_cap", "learning.offset_cap", "learning.fence",
    "learning.radius_zeta", "learning.radius_xi", "learning.cost_bound",
    "output.tracked", "output.every",
];

/// Other people's names for our keys, folded.
const SYNONYMS: [(Key, &str); 12] = [
    ("title", "name description"),
    ("dynamics.d", "drift"),
    ("dynamics.noise_cov", "w noise psi psiomega sigmaw cov covariance"),
    ("cost.cross_x_u", "m s cross"),
    ("policy.sigma", "exploration"),
    ("policy.K", "gain k0"),
    ("policy.b", "offset b0"),
    ("population.agents", "n nagents numagents players size"),
    ("population.seed", "randomseed rng"),
    ("population.x0", "mu0 initialstate"),
    ("learning.method", "algorithm"),
    ("learning.rounds", "iterations episodes epochs"),
];

/// A feature that is not built, folded names for it, folded parts of such names, and what to do instead.
const UNSUPPORTED: [(&str, &str, &str, &str); 5] = [
    (
        "a discount",
        "beta rho delta",
        "discount",
        "remove it: agents minimise their long-run average cost, the limit as discounting vanishes",
    ),
    (
        "a horizon or a terminal cost",
        "t tf tmax tend qf qt qn qfinal qbart qbarf rf finaltime finalcost",
        "horizon terminal",
        "remove it: the game is stationary, and [learning] rounds and steps set the length of a run",
    ),
    (
        "coupling through the mean action",
        "bbar rbar ubar umean meanu bmean rmean linearubar",
        "meanaction actionmean meancontrol controlmean",
        "remove it: agents interact through the mean state alone, by A_bar, Q_bar, P and cross_u_mean",
    ),
    (
        "common noise",
        "w0 sigma0 noise0 noisecov0",
        "common sharednoise aggregatenoise aggregateshock",
        "remove it: each agent draws its own noise, with the covariance noise_cov",
    ),
    (
        "more than one type of agent",
        "type class classes group groups populations species major minor",
        "types agenttype agentclass subpopulation heterogen majoragent majorplayer",
        "remove it: agents share their matrices, and differ only in their drift, by d_cov",
    ),
];

/// The table, which is empty for `title`, and the name within it.
pub fn split(key: &str) -> (&str, &str) {
    key.split_once('.').unwrap_or(("", key))
}

pub fn table(name: &str) -> Option<&'static str> {
    TABLES.into_iter().find(|table| table.eq_ignore_ascii_case(name))
}

/// No two keys of one table differ by letter case alone.
pub fn find(table: &str, name: &str) -> Option<Key> {
    KEYS.into_iter().find(|key| split(key).0 == table && split(key).1.eq_ignore_ascii_case(name))
}

/// The key with just this spelling, in whichever table.
pub fn exact(name: &str) -> Option<Key> {
    KEYS.into_iter().find(|key| split(key).1 == name)
}

/// Lower case without separators, and short enough to compare quickly.
fn fold(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).take(40).flat_map(char::to_lowercase).collect()
}

/// The first of the candidates that are closest in spelling, if it is close at all.
pub fn nearest<T>(name: &str, candidates: impl IntoIterator<Item = (T, &'static str)>) -> Option<T> {
    let name = fold(name);
    let scored = candidates.into_iter().filter_map(|(candidate, spelling)| {
        let spelling = fold(spelling);
        let distance = strsim::damerau_levenshtein(&name, &spelling);
        let shorter = name.len().min(spelling.len());
        let extends = shorter >= 4 && (name.contains(&spelling) || spelling.starts_with(&name));
        (extends || 3 * distance <= name.len().max(spelling.len())).then_some((distance, candidate))
    });
    scored.min_by_key(|(distance, _)| *distance).map(|(_, candidate)| candidate)
}

fn unsupported(name: &str) -> Option<Diagnostic> {
    let name = fold(name);
    let (feature, _, _, remedy) = UNSUPPORTED.into_iter().find(|(_, names, parts, _)| {
        names.split(' ').any(|known| known == name) || parts.split(' ').any(|part| name.contains(part))
    })?;
    Some(Diagnostic::new("is unsupported", format!("throng cannot express {feature}"), remedy))
}

fn home(key: Key) -> String {
    match split(key).0 {
        "" => "at the top, before the first table".into(),
        table => format!("in [{table}]"),
    }
}

pub fn misplaced(key: Key) -> Diagnostic {
    let aside = match key {
        "learning.gamma" => ", where it is the actor's step; a discount is unsupported",
        "policy.sigma" => ", where it is the exploration; the noise of the dynamics is noise_cov",
        "policy.b" => ", where it is the policy's offset; [dynamics] has the matrix B and the drift d",
        _ => "",
    };
    let cause = format!("{} belongs {}{aside}", split(key).1, home(key));
    Diagnostic::new("is misplaced", cause, format!("move it there; on the command line it is {key}"))
}

/// Why `name` is no key of `table`, and the key that was probably meant.
pub fn stray_key(table: &str, name: &str) -> (Diagnostic, Option<Key>) {
    let any_case = || KEYS.into_iter().find(|key| split(key).1.eq_ignore_ascii_case(name));
    if let Some(key) = exact(name).or_else(any_case) {
        return (misplaced(key), Some(key));
    }
    if let Some(diagnostic) = unsupported(name) {
        return (diagnostic, None);
    }
    let (own, others): (Vec<Key>, Vec<Key>) = KEYS.into_iter().partition(|key| split(key).0 == table);
    let folded = fold(name);
    let synonym = SYNONYMS.into_iter().find(|(_, names)| names.split(' ').any(|known| known == folded));
    let candidates = own.iter().chain(&others).map(|&key| (key, split(key).1));
    let meant = synonym.map(|(key, _)| key).or_else(|| nearest(name, candidates));
    let cause = match table {
        "" => format!("outside the tables {} there is only title", TABLES.join(", ")),
        _ => format!("[{table}] takes {}", own.iter().map(|key| split(key).1).collect::<Vec<_>>().join(", ")),
    };
    let remedy = match meant {
        Some(key) if own.contains(&key) => format!("did you mean {}?", split(key).1),
        Some(key) => format!("did you mean {}, {}?", split(key).1, home(key)),
        None => "use one of those, or remove it".into(),
    };
    (Diagnostic::new("is an unknown key", cause, remedy), meant)
}

/// Why `name` is no table, and the table that was probably meant.
pub fn stray_table(name: &str) -> (Diagnostic, Option<&'static str>) {
    if let Some(diagnostic) = unsupported(name) {
        return (diagnostic, None);
    }
    let meant = nearest(name, TABLES.map(|table| (table, table)));
    let remedy = meant.map_or("use one of those".into(), |table| format!("did you mean [{table}]?"));
    (Diagnostic::new("is an unknown table", format!("the tables are {}", TABLES.join(", ")), remedy), meant)
}

/// Reads `table.key` as it is typed on the command line. A refusal comes with its subject.
pub fn dotted(text: &str) -> Result<Key, (String, Diagnostic)> {
    let (given, name) = split(text.trim());
    let (given, name) = (given.trim(), name.trim());
    let table = match table(given) {
        Some(table) => table,
        None if given.is_empty() => "",
        None => return Err((format!("[{}]", excerpt(given)), stray_table(given).0)),
    };
    let diagnostic = match (find(table, name), exact(name)) {
        // `dynamics.b` may be a slip in either half, and a guess would replace a value unseen.
        (Some(key), Some(other)) if key != other => Diagnostic::new(
            "is ambiguous",
            format!("{key} and {other} are different keys"),
            "write one of them in just that letter case",
        ),
        (Some(key), _) => return Ok(key),
        (None, _) => stray_key(table, name).0,
    };
    Err((subject(table, name), diagnostic))
}

/// A key as the user spelled it, for a message.
pub fn subject(table: &str, name: &str) -> String {
    let name = if name.trim().is_empty() { "\"\"".into() } else { excerpt(name) };
    if table.is_empty() { name } else { format!("[{table}] {name}") }
}
