//! Which known name a mistyped one resembles.

/// Lower case without separators, and short enough to compare quickly.
pub fn fold(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).take(40).flat_map(char::to_lowercase).collect()
}

/// The first of the candidates that are closest in spelling, if it is close at all.
pub fn nearest<'a, T>(name: &str, candidates: impl IntoIterator<Item = (T, &'a str)>) -> Option<T> {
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

/// The remedy for a name that is none of those just listed.
pub fn suggestion(name: &str, choices: &[&str]) -> String {
    let meant = nearest(name, choices.iter().map(|&choice| (choice, choice)));
    meant.map_or("use one of those".into(), |meant| format!("did you mean {meant:?}?"))
}

/// `"a", "b", "c"`.
pub fn listed(names: &[&str]) -> String {
    names.iter().map(|name| format!("{name:?}")).collect::<Vec<_>>().join(", ")
}
