//! What must hold for any input. The property tests and the fuzzer share it.

use super::{Scenario, parse_count, parse_sizes, parse_vary};
use crate::input::matrix::Spelled;
use crate::input::{limits, matrix, source};

const SMALLEST: &str = "dynamics = { A = 0.5, B = 1 }\ncost = { Q = 1, R = 1 }";

/// Gives `bytes` to every parser.
///
/// # Panics
/// If one of them does, or if its answer breaks a promise.
pub fn exercise_parsers(bytes: &[u8]) {
    exercise_matrix_readers(bytes);
    let Ok((text, _)) = source::decode(bytes) else { return };
    let _ = (parse_count(&text), parse_vary(&text), parse_vary(&format!("dynamics.A={text}")));
    if let Ok(sizes) = parse_sizes(&text).map(|parsed| parsed.sizes) {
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
        match Scenario::parse(text, overrides) {
            Ok(scenario) => assert_eq!(Scenario::parse(&scenario.to_toml(), &[]).ok(), Some(scenario)),
            Err(error) => assert!(error.to_string().starts_with("error: ")),
        }
    }
}

/// Whatever is read, in any format, is within the limits.
pub fn exercise_matrix_readers(bytes: &[u8]) {
    // The names of the variables in the fuzzer's seeds.
    for name in [None, Some("A"), Some("S"), Some("P"), Some("r")] {
        let (shape, entries) = match matrix::from_bytes(bytes, name) {
            Ok(Spelled::Number(number)) => ((1, 1), vec![number]),
            Ok(Spelled::Flat(entries) | Spelled::Line(entries)) => ((entries.len(), 1), entries),
            Ok(Spelled::Grid(matrix, _)) => (matrix.shape(), matrix.as_slice().into()),
            Err(_) => continue,
        };
        assert!([shape.0, shape.1].iter().all(|length| (1..=limits::DIMENSION).contains(length)));
        assert!(entries.iter().all(|entry| entry.abs() <= limits::ENTRY));
    }
}
