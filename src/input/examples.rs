//! The scenarios that are built into the library.

/// A commented scenario file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Example {
    /// The file's name, without `.toml`.
    pub name: &'static str,
    /// The file, for [`Scenario::parse`](crate::Scenario::parse).
    pub text: &'static str,
}

macro_rules! built_in {
    ($($name:literal),* $(,)?) => {
        &[$(Example { name: $name, text: include_str!(concat!("../../scenarios/", $name, ".toml")) }),*]
    };
}

/// Every built-in scenario.
pub const EXAMPLES: &[Example] = built_in![
    "scalar",
    "planar",
    "far",
    "herding",
    "chain",
    "unstable",
    "paper",
    "contraction",
    "angiuli",
    "interbank",
    "flocking",
    "market",
    "thermostats",
    "scaling",
    "learners",
    "angiuli-discounted",
    "altruists",
    "team",
    "duopoly",
    "expectations",
    "judd",
    "shocks",
    "leader",
    "minority",
    "systemic",
    "trader",
    "monopolist",
    "zero-sum",
    "shared-plant",
    "wary",
    "rush",
];

/// The built-in scenario of this name, in either case and with or without `.toml`.
///
/// ```
/// let planar = throng::Scenario::parse(throng::example("planar").unwrap().text, &[])?;
/// assert_eq!(planar.game().states(), 2);
/// # Ok::<(), throng::ScenarioError>(())
/// ```
pub fn example(name: &str) -> Option<Example> {
    let wanted = name.trim_end_matches(".toml");
    EXAMPLES.iter().find(|example| example.name.eq_ignore_ascii_case(wanted)).copied()
}
