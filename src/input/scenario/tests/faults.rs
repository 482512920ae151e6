//! Each kind of mistake gets one message that names it.

use super::{LOOSE, PLANAR, accepted, assert_refused, attempt};

#[test]
fn bad_values() {
    for (given, phrases) in [
        ("cost.Q=[1, 2, 3]", "[cost] Q has the wrong shape | 3 x 3 | must be 2 x 2 | A makes m = 2"),
        ("dynamics.A=[[1, 2, 3], [4, 5, 6]]", "2 x 3 | must be 2 x 2"),
        ("policy.K=[[1], [2]]", "2 x 1 | must be 1 x 2"),
        ("dynamics.d=[1, 2, 3]", "length 3 | length 2"),
        ("policy.K=0.3", "cannot be a single number | 1 x 2"),
        ("dynamics.A=[[1, 2], [3]]", "ragged | row 2 has length 1"),
        ("dynamics.A=[[1, 2], 3]", "wrong type"),
        ("dynamics.A=[[[1]]]", "wrong type"),
        ("dynamics.A=[]", "is empty"),
        ("dynamics.A=[[1, nan], [3, 4]]", "not finite | row 1, column 2 | nan"),
        ("dynamics.d=-inf", "not finite"),
        ("dynamics.d=1e101", "too large | 1e100"),
        ("dynamics.d=true", "`true` is neither"),
        ("dynamics.d=1,5", "ambiguous"),
        ("dynamics.d=[1 - 2]", "`-` is not a number"),
        ("dynamics.d=[1/2 1]", "`1/2` | arithmetic"),
        ("dynamics.A=[0,7 0,2; 0,1 0,6]", "decimal commas"),
        ("dynamics.A=[[1, 2] [3, 4]]", "columns in Julia"),
        ("dynamics.A=[1; 2;; 3; 4]", "joins columns"),
        ("dynamics.A=[1 2; 3 4", "closing bracket"),
        ("dynamics.A=[1,,2]", "no entry"),
        ("dynamics.A={path='A.csv'}", "{path} | file ="),
        ("cost.Q=[[1, 2], [0, 1]]", "not symmetric | row 1, column 2"),
        ("population.x0_cov=-1", "[population] x0_cov is not positive semidefinite"),
        ("policy.sigma=-1", "[policy] sigma is negative"),
        ("policy.sigma=[1]", "a list"),
        ("population.agents=0", "out of range | 1 to 1e12"),
        ("population.agents=2.5", "not a whole number"),
        ("population.seed=-1", "out of range"),
        ("population.seed=18446744073709551616", "out of range"),
        ("learning.rounds=1000001", "1 to 1e6"),
        ("learning.steps=[100, 31]", "31 in round 2 | at least 32"),
        ("learning.steps=[]", "0 rounds"),
        ("learning.settle=3993", "4 to 3992"),
        ("learning.settle=3", "4 to 3992"),
        ("learning.gain_steps=1001", "0 to 1000"),
        ("learning.gamma=[1, -1]", "round 2 | 0 or more"),
        ("learning.damping=1.5", "0 to 1"),
        ("learning.average=0", "above 0"),
        ("learning.fence=0", "above 0"),
        ("learning.method=nestd", "did you mean \"nested\"?"),
        ("output.tracked=some", "or \"all\""),
    ] {
        assert_refused(PLANAR, &[given], &format!("error: override {given}: | {phrases}"));
    }
}

#[test]
fn keys_that_disagree() {
    let nested = ["learning.method=nested", "learning.gain_steps=[1, 0]", "learning.offset_steps=0"];
    assert_refused(LOOSE, &nested, "both 0 in round 2");
    assert_refused(LOOSE, &["learning.steps=1e12", "learning.rounds=1001"], "1e15");
    assert_refused(LOOSE, &["dynamics.A=[1, 2, 3]", "cost.R=[1, 2]"], "R has | a number for B makes k = m");
    assert_refused(LOOSE, &["policy.K=[1, 2]"], "must be square, since a number for B makes k = m");
    assert_refused(LOOSE, &["dynamics.B=[1 2]"], "B is ambiguous");
    assert_refused(PLANAR, &["dynamics.A=[1, 2, 3]", "dynamics.d=[1, 2]"], "A has the wrong shape");
    // A stand-in for Q must not make the cross term look wrong.
    assert_refused(PLANAR, &["cost.Q=oops", "cost.cross_x_u=[0.1, 0.1]"], "[cost] Q");
}

#[test]
fn bad_names() {
    for (name, phrases) in [
        ("dynamics.Abar", "unknown key | did you mean A_bar?"),
        ("dynamics.noise-cov", "did you mean noise_cov?"),
        ("learning.round", "did you mean rounds?"),
        ("population.N", "did you mean agents?"),
        ("cost.sigmma", "did you mean sigma, in [policy]?"),
        ("cost.zzz", "[cost] takes Q, R"),
        ("cost.k", "misplaced | K belongs in [policy]"),
        ("cost.b", "b belongs in [policy]"),
        ("cost.B", "B belongs in [dynamics]"),
        ("agents", "population.agents"),
        ("output.title", "before the first table"),
        ("dynamics.b", "ambiguous"),
        ("dynamic.A", "unknown table | did you mean [dynamics]?"),
        ("cost.gamma", "unknown key | time.discount"),
        ("gamma", "unknown key | time.discount"),
        ("time.gamma", "did you mean discount?"),
        ("time.r", "did you mean discount_rate?"),
        ("cost.Discount_Factor", "did you mean discount, in [time]?"),
        ("learning.discount", "misplaced | time.discount"),
        ("T", "did you mean horizon, in [time]?"),
        ("cost.Q_f", "did you mean Q, in [terminal]?"),
        ("cost.B_bar", "B_bar belongs in [dynamics]"),
        ("dynamics.common_noise", "did you mean common_noise_cov?"),
        ("population.types", "[types.NAME]"),
        ("population.share", "types.NAME.share"),
        ("learning.episodes", "misplaced | rounds"),
        ("dynamics.u_max", "unsupported | bounds"),
        ("dynamics.A.x", "wrong type"),
        ("cost", "not a table"),
    ] {
        assert_refused(PLANAR, &[&format!("{name}=1")], phrases);
    }
    assert_refused(PLANAR, &["policy.sigma"], "has no value");
}

#[test]
fn bad_files() {
    for (from, to, phrases) in [
        ("R = 1\n", "", "scenario:4: [cost] R is missing"),
        ("Q = 1", "Q = 1\nq = 2", "scenario:6: | given twice"),
        ("Q = 1", "Q = 1\nQ = 2", "scenario:6: | duplicate"),
        ("B = 1", "b = 2\nB = 1", "scenario:3: | b belongs in [policy]"),
        ("B = 1", "[policy]\nB = 1", "B belongs in [dynamics]"),
        ("[cost]", "[costs]", "did you mean [cost]?"),
        ("[cost]", "[[cost]]", "not a table"),
        ("[cost]", "[[types]]\n[cost]", "not a table | [types.NAME]"),
        ("[cost]", "[cost", "scenario:4: | not valid TOML"),
        ("0.5", "[0.7 0.2; -0.1 0.6]", "scenario:2: | in quotes"),
        ("[dynamics]", "```toml\n[dynamics]", "scenario:1: | Markdown"),
        ("0.5", "[[1, 0], [0, 1]", "scenario:2: | not valid TOML | still open at line 3"),
        ("B = 1", "B = [[1, 0],\n[0, 1],\n# the rest", "scenario:3: | still open at line 6"),
        ("0.5", "{ file = 'A.csv'", "scenario:2: | still open at line 3"),
        ("0.5", "[[1, 0]\n[0, 1]]", "scenario:3: | missing comma"),
        ("0.5", "[1, {]}", "scenario:2: | not valid TOML"),
        ("0.5", "[1, 2\"]", "scenario:2: | not valid TOML"),
        ("0.5", ".5", "both sides"),
        ("0.5", "0,5", "decimal point"),
        ("0.5", "", "give a value"),
        ("0.5", "“[1 2]”", "straight quotes"),
        ("0.5", &"[".repeat(100_000), "nested too deeply"),
        ("0.5", &format!("[{}]", "1,".repeat(257)), "256"),
        ("0.5", &format!("'{}'", "1;".repeat(257)), "256"),
        ("0.5", &format!("[{}]", "1,".repeat(1_000_001)), "too large"),
        ("[cost]", &"a.b.c.d = 1\n".repeat(10_000), "20000 keys"),
        (LOOSE, "# nothing", "is empty"),
    ] {
        assert_refused(&LOOSE.replace(from, to), &[], phrases);
    }
}

#[test]
fn all_faults_come_at_once_in_the_order_of_the_file() {
    let text = "[dynamics]\nA = [[1, 2], [3]]\nB = [1, 2]\nAbar = 1\nd = .5\n\
        [cost]\nR = 'much'\nQ = [[1, 2], [0, 1]]\nP = [1, 2, 3]\n[learning]\nmethod = live\nrounds = 0";
    let error = attempt(text, &["population.agents=0"]).unwrap_err();
    let places: Vec<_> =
        error.lines().filter_map(|line| line.strip_prefix("error: ")?.split(": ").next()).collect();
    let lines = [2, 4, 5, 7, 8, 9, 11, 12].map(|line| format!("scenario:{line}"));
    assert_eq!(places, [&lines[..], &["override population.agents=0".into()]].concat(), "{error}");
}

#[test]
fn a_flood_of_faults_is_cut_short() {
    let text: String = (0..5000).map(|index| format!("key{index} = 1\n")).collect();
    assert_eq!(attempt(&text, &[]).unwrap_err().matches("error: ").count(), 101);
}

#[test]
fn a_later_refusal_points_at_the_key_or_its_table_or_the_file() {
    let scenario = accepted(LOOSE, &["policy.sigma=2"]);
    for (key, head) in [
        ("cost.R", "scenario:6: [cost] R is odd\n    6 | R = 1"),
        ("cost.P", "scenario:4: [cost] P is odd\n    4 | [cost]"),
        ("policy.sigma", "override policy.sigma=2: [policy] sigma is odd"),
        ("policy.K", "scenario: [policy] K is odd"),
    ] {
        let error = scenario.refuse(key, "is odd", "why", "how").to_string();
        assert_eq!(error, format!("error: {head}\n  cause: why\n  remedy: how"));
    }
}
