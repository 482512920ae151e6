//! What must hold for any input. The property tests and the fuzzer share it.

use super::{Scenario, Source, limits, matrix, parse_agents, parse_count, parse_vary, source};

const SMALLEST: &str = "dynamics = { A = 0.5, B = 1 }\ncost = { Q = 1, R = 1 }";

/// Gives `bytes` to every parser.
///
/// # Panics
/// If one of them does, or if its answer breaks a promise.
pub fn exercise_parsers(bytes: &[u8]) {
    let _ = matrix::from_bytes(bytes);
    let Ok(text) = source::decode(bytes) else { return };
    let _ = (parse_count(&text), parse_vary(&text), parse_vary(&format!("dynamics.A={text}")));
    if let Ok(sizes) = parse_agents(&text) {
        assert!(sizes.is_sorted_by(|a, b| a < b) && sizes.len() <= limits::LIST_ENTRIES);
        assert!(sizes.iter().all(|size| (1..=limits::AGENTS).contains(size)));
    }
    // Generated text must not choose files to read; an escape could spell the key too.
    if text.to_lowercase().contains("file") || text.contains('\\') && text.contains(['.', '{', '[']) {
        return;
    }
    let lines: Vec<String> = text.lines().map(String::from).collect();
    for (text, overrides) in
        [(&*text, &[][..]), (SMALLEST, &lines), (SMALLEST, &[format!("dynamics.B={text}")])]
    {
        match Source::from_text("input", text).resolve(overrides) {
            Ok(scenario) => assert_eq!(Scenario::parse(&scenario.to_toml(), &[]).ok(), Some(scenario)),
            Err(error) => assert!(error.to_string().starts_with("error: ")),
        }
    }
}
