//! Counts and lists on the command line.

use crate::input::scenario::{parse_count, parse_sizes, parse_vary};

fn parse_agents(list: &str) -> Result<Vec<u64>, String> {
    Ok(parse_sizes(list)?.sizes)
}

#[test]
fn counts_are_exact() {
    for (text, expected) in [
        ("0", 0),
        (" 1e6 ", 1_000_000),
        ("1_000", 1000),
        ("2.5E+3", 2500),
        ("1200e-2", 12),
        ("9007199254740993.0", (1 << 53) + 1),
        ("18446744073709551615", u64::MAX),
    ] {
        assert_eq!(parse_count(text), Ok(expected));
    }
    for text in ["", ".", "e3", "1.5", "-1", "1e-1", "2e19", "1e999999999", "nan", "1k"] {
        assert!(parse_count(text).is_err(), "{text}");
    }
}

#[test]
fn populations() {
    assert_eq!(parse_agents("1e6, 8,2,4..16"), Ok(vec![2, 4, 8, 16, 1_000_000]));
    assert_eq!(parse_agents("3..20"), Ok(vec![3, 6, 12]));
    let many = (1..=1001).map(|size| size.to_string()).collect::<Vec<_>>().join(",");
    for (list, phrase) in [
        ("2,,4", "empty"),
        ("0..8", "1 to 1e12"),
        ("2e12", "1 to 1e12"),
        ("8..4", "backwards"),
        ("4..", "both ends"),
        ("1...5e3", "two dots"),
        ("10,000", "not 1,000"),
        (&many, "more than 1000"),
    ] {
        assert!(parse_agents(list).unwrap_err().contains(phrase), "{list}");
    }
}

#[test]
fn varied_values_split_at_outer_commas() {
    for (name, key, values) in [
        ("Policy.SIGMA", "policy.sigma", &["0.1", "0.5"][..]),
        ("cost.q", "cost.Q", &["[[1, 0], [0, 1]]", "[1 0; 0 2]'", "array([1, 2])", "{ file = 'a,].csv' }"]),
        ("title", "title", &["it's #1", "\"a,\\\",b\"", "c"]),
    ] {
        let (found, texts) = parse_vary(&format!("{name}={}", values.join(", "))).unwrap();
        assert_eq!(found, key);
        assert_eq!(texts, values);
    }
    for (text, phrase) in [
        ("policy.sigma", "no values"),
        ("policy.sigm=1,2", "did you mean sigma?"),
        ("policy.sigma=1,", "empty"),
        ("policy.sigma=0.5,.50", "repeats"),
        ("learning.steps=[1e3],[ 1000 ]", "repeats"),
        ("learning.critic=td0,'TD0'", "repeats"),
        ("cost.Q=[1,2", "brackets"),
    ] {
        assert!(parse_vary(text).unwrap_err().contains(phrase), "{text}");
    }
}
