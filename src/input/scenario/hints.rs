//! What to say about a name that is no key and no table.

use super::address::{PHASES, TYPES};
use super::key::{Key, Scope};
use super::keys::{self, KEYS};
use super::spelling::{fold, nearest};
use crate::base::Fault;

pub const CASES: &str = "cases";

/// Names as `fold` leaves them, between spaces. One that starts with `*` may be a part of a longer name.
type Names = &'static str;

/// Other people's names for our keys. The first that fits is taken.
const SYNONYMS: [(&str, Names); 28] = [
    ("title", "name description"),
    ("time.dt", "h deltat timestep step"),
    ("time.discount_rate", "r rho rate *discountrate"),
    ("time.discount", "gamma beta delta *discount"),
    ("terminal.Q", "qf qt qn qfinal rf finalcost *terminalcost"),
    ("terminal.Q_bar", "qbart qbarf"),
    ("time.horizon", "t tf tmax tend finaltime terminaltime *horizon"),
    ("phases.from", "start begin at since"),
    ("types.share", "fraction proportion mass"),
    ("types.count", "n agents number size"),
    ("types.weights", "network adjacency *graph"),
    ("dynamics.B_bar", "bmean *meanaction *actionmean *meancontrol *controlmean"),
    ("dynamics.d", "drift"),
    ("dynamics.common_noise_cov", "w0 sigma0 noise0 noisecov0 *common *sharednoise *aggregate"),
    ("dynamics.noise_cov", "w noise psi psiomega sigmaw cov covariance"),
    ("cost.R_bar", "rmean ubar umean meanu"),
    ("cost.linear_umean", "linearubar"),
    ("cost.cross_x_u", "m s cross"),
    ("cost.risk", "theta *risk *robust"),
    ("policy.sigma", "exploration"),
    ("policy.K", "gain k0"),
    ("policy.b", "offset b0"),
    ("population.agents", "n nagents numagents players size"),
    ("population.seed", "randomseed rng"),
    ("population.x0", "mu0 initialstate"),
    ("learning.method", "algorithm"),
    ("learning.rounds", "iterations epochs"),
    ("learning.budget", "samples totalsteps totaltimesteps"),
];

const NAMES_FOR_TYPES: Names = "type class classes group groups populations species major minor *types *agenttype *subpopulation *heterogen *majoragent *majorplayer";

const HOW_TO_GIVE_TYPES: &str =
    "give each type of agent a table [types.NAME], with its share or count and the keys in which it differs";

/// A feature that is not built, names for it, and what to do instead.
const UNSUPPORTED: [(&str, Names, &str); 3] = [
    (
        "bounds on states or actions",
        "umax umin xmax xmin bounds clip *constraint *saturation",
        "remove it, and raise Q or R to keep them small",
    ),
    (
        "partial observation",
        "*observation *measurement *kalman",
        "remove it: an agent sees its own state exactly, and with sees = \"mean\" the mean as well",
    ),
    (
        "noise that grows with the state or the action",
        "*multiplicative",
        "remove it: the noise is additive, with the covariances noise_cov and common_noise_cov",
    ),
];

fn fits(names: Names, name: &str) -> bool {
    let name = fold(name);
    names.split(' ').any(|known| known.strip_prefix('*').map_or(known == name, |part| name.contains(part)))
}

fn unsupported(name: &str) -> Option<Fault> {
    let (feature, _, remedy) = UNSUPPORTED.into_iter().find(|(_, names, _)| fits(names, name))?;
    Some(Fault::new("is unsupported", format!("throng cannot express {feature}"), remedy))
}

/// Among the keys that `allowed` leaves.
fn synonym(name: &str, allowed: impl Fn(&Key) -> bool) -> Option<&'static Key> {
    let fitting = SYNONYMS.into_iter().filter(|(_, names)| fits(names, name));
    fitting.filter_map(|(path, _)| KEYS.iter().find(|key| key.path == path)).find(|key| allowed(key))
}

fn home(key: &Key) -> String {
    match key.table() {
        "" => "at the top, before the first table".into(),
        table @ (TYPES | PHASES) => format!("in [{table}.NAME]"),
        table => format!("in [{table}]"),
    }
}

/// For a key that was found in `table`.
pub fn misplaced(key: &Key, table: &str) -> Fault {
    let aside = match key.path {
        "policy.sigma" => ", where it is the exploration; the noise of the dynamics is noise_cov",
        "policy.b" => ", where it is the policy's offset; [dynamics] has the matrix B and the drift d",
        "population.episodes" => ", where it counts the plays of a game with a horizon; learners have rounds",
        _ => "",
    };
    let cause = format!("{} belongs {}{aside}", key.name(), home(key));
    let full_name = key.path.replace("types.", "types.NAME.").replace("phases.", "phases.NAME.");
    // Moving it out of a type or a case would change whom it applies to.
    let remedy = match table {
        TYPES if key.scope == Scope::Any => format!("within the type, write it as {full_name}"),
        PHASES if key.may_change() => format!("within the phase, write it as {full_name}"),
        "" => format!("write it as {full_name}"),
        _ => format!("move it there; its full name is {full_name}"),
    };
    Fault::new("is misplaced", cause, remedy)
}

/// Why `name` is no key of `table`, and the key that was probably meant.
pub fn stray_key(table: &str, name: &str) -> (Fault, Option<&'static Key>) {
    let (own, others): (Vec<&Key>, Vec<&Key>) = KEYS.iter().partition(|key| key.table() == table);
    let names = own.iter().map(|key| key.name()).collect::<Vec<_>>().join(", ");
    let cause = match table {
        "" => format!("outside the tables {} there is only title", keys::tables().join(", ")),
        TYPES => format!("a type takes {names}, and its own keys of other tables, such as cost.R"),
        PHASES => format!("a phase takes {names}, and its own keys of dynamics and cost, such as cost.R"),
        _ => format!("[{table}] takes {names}"),
    };
    let unknown = |remedy: &str| Fault::new("is an unknown key", &cause, remedy);
    // Nearly everyone means a discount by it, which `learning.gamma` is not.
    let is_discount = fold(name) == "gamma";
    let own_synonym = synonym(name, |key| key.table() == table);
    let any_case = || KEYS.iter().find(|key| key.name().eq_ignore_ascii_case(name));
    if let (Some(key), None, false) = (keys::spelled(name).or_else(any_case), own_synonym, is_discount) {
        return (misplaced(key, table), Some(key));
    }
    if let Some(fault) = unsupported(name) {
        return (fault, None);
    }
    if fits(NAMES_FOR_TYPES, name) {
        return (unknown(HOW_TO_GIVE_TYPES), None);
    }
    let candidates = own.iter().chain(&others).map(|&key| (key, key.name()));
    let meant = own_synonym
        .or_else(|| synonym(name, |key| ![Scope::Type, Scope::Phase].contains(&key.scope)))
        .or_else(|| synonym(name, |_| true))
        .or_else(|| nearest(name, candidates));
    let remedy = match meant {
        Some(key) if key.table() == table => format!("did you mean {}?", key.name()),
        Some(_) if is_discount => "for a discount, set time.discount, which is discount in [time]".into(),
        Some(key) => format!("did you mean {}, {}?", key.name(), home(key)),
        None => "use one of those, or remove it".into(),
    };
    (unknown(&remedy), meant)
}

/// Why `name` is no table, and the table of plain keys that was probably meant.
pub fn stray_table(name: &str) -> (Fault, Option<&'static str>) {
    if let Some(fault) = unsupported(name) {
        return (fault, None);
    }
    let tables = [keys::tables(), vec![CASES]].concat();
    let meant = nearest(name, tables.iter().map(|&table| (table, table)))
        .or_else(|| fits(NAMES_FOR_TYPES, name).then_some(TYPES))
        .or_else(|| synonym(name, |key| !key.table().is_empty()).map(Key::table));
    let remedy = match meant {
        Some(TYPES) => HOW_TO_GIVE_TYPES.into(),
        Some(table @ (CASES | PHASES)) => format!("did you mean [{table}.NAME]?"),
        Some(table) => format!("did you mean [{table}]?"),
        None => "use one of those".into(),
    };
    let fault = Fault::new("is an unknown table", format!("the tables are {}", tables.join(", ")), remedy);
    (fault, meant.filter(|table| ![TYPES, CASES, PHASES].contains(table)))
}
