//! Why a text that no reader took was refused, where that is plainer than the first cell that failed.

use super::cell;
use super::lines::{Line, assigned};
use crate::base::Fault;

type Sign = fn(&str) -> bool;

/// What a line shows, what that means, and the remedy.
const SIGNS: [(Sign, &str, &str); 6] = [
    (
        is_sparse_summary,
        "describes a sparse matrix, whose entries are listed by their places or left out",
        DENSE,
    ),
    (is_sparse_entry, "is an entry of a sparse matrix, listed by its place", DENSE),
    (is_page, "opens a page of an array with more than two dimensions", "give one matrix of the array"),
    (has_complex, "has a complex number", "give the real part, if the imaginary part is only rounding"),
    (has_ellipsis, "leaves out entries", "save the matrix to a file, which keeps every entry and digit"),
    (is_latex, "is LaTeX", "write the rows as \"[0.7 0.2; -0.1 0.6]\""),
];
pub const DENSE: &str = "give every entry, as full(A) or A.toarray() does, or save it as MatrixMarket";

pub fn explain(lines: &[Line]) -> Option<Fault> {
    let shown = SIGNS.iter().find_map(|(shows, meaning, remedy)| {
        lines.iter().find(|line| shows(line.text.trim())).map(|line| line.refuse(meaning, remedy))
    });
    shown.or_else(|| {
        // The `dtype=float32)` of a print-out may be alone on its line.
        let mut assignments =
            lines.iter().filter(|line| assigned(line.text).is_some() && !line.text.ends_with(')'));
        let remedy = "give one matrix, or save them all as .mat or .npz and choose one with name = \"A\"";
        assignments.nth(1).map(|line| line.refuse("begins a second variable", remedy))
    })
}

fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split([' ', '\t', ',', ';', '[', ']', '(', ')', '{', '}', '"']).filter(|word| !word.is_empty())
}

/// `(1,2)  0.5` from MATLAB and SciPy, or `(1, 2) -> 0.5` from Octave.
fn is_sparse_entry(line: &str) -> bool {
    let place = line.strip_prefix('(').and_then(|rest| rest.split_once(')'));
    let is_place = |place: &str| words(place).map(|word| cell::index(word).is_some()).eq([true, true]);
    let is_value = |rest: &str| cell::float(rest.trim().trim_start_matches("->").trim()).is_some();
    place.is_some_and(|(place, rest)| is_place(place) && is_value(rest))
}

/// From SciPy, R and PyTorch.
fn is_sparse_summary(line: &str) -> bool {
    let is_from_r = line.contains("sparse Matrix of class") && line.ends_with("entries");
    is_from_r || line.contains("stored elements") || line.contains("layout=torch.sparse")
}

fn is_page(line: &str) -> bool {
    line.contains("(:,:,")
        || line.starts_with("[:, :, ")
        || line.starts_with(", , ") && words(line).count() == 1
        || line.contains("[[[")
}

fn has_complex(line: &str) -> bool {
    let is_imaginary = |word: &str| {
        let size = ["im", "i", "j"].iter().find_map(|unit| word.strip_suffix(unit));
        let last_term = size.and_then(|size| size.rsplit(['+', '-']).next());
        last_term
            .is_some_and(|term| term.starts_with(|c: char| c.is_ascii_digit()) && cell::float(term).is_some())
    };
    words(line).any(is_imaginary)
}

fn has_ellipsis(line: &str) -> bool {
    // At the end of a row, MATLAB's three points only continue it.
    let before_end = line.strip_suffix(" ...").unwrap_or(line);
    words(before_end).any(|word| ["...", "…", "⋮", "⋱", "⋯"].contains(&word)) || line.contains("max.print")
}

fn is_latex(line: &str) -> bool {
    line.contains("\\begin{") || line.contains(" & ") && line.ends_with("\\\\")
}
