//! What holds for every matrix in every format, and for every damaged file.

use super::named::sample;
use super::printed::both_ways;
use crate::input::scenario::exercise::exercise_matrix_readers;
use crate::input::scenario::tests::{LOOSE, accepted};
use crate::numeric::linalg::Matrix;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

const SAMPLES: &[&str] = &[
    "v4.mat",
    "v5.mat",
    "v7.mat",
    "octave.mat",
    "stored.npz",
    "deflated.npz",
    "octave.txt",
    "symmetric.mtx",
];

#[rustfmt::skip]
const PIECES: &[&str] = &[
    "\n", "\n", "\n", " ", " ", " ", "\t", ",", ";", "\"", "0", "1", "2", "0.5", "1e99", "-", ".", "x", "é", "⋅", "*", "=",
    "[", "]", "{", "}", "(", ")", "'", "...", "#", "%", "array(", "c(", "dtype=", "dtype: ", "[1]", "[1,]", "[,1]", "V1",
    "Column 1", "Columns 2 and 3", "2×2 Matrix{T}:", "Matrix of class", "%%MatrixMarket matrix array real symmetric\n",
    "%%MatrixMarket matrix coordinate real skew-symmetric\n", "# name: A\n# type: ", "matrix\n", "sparse ", "range\n",
    "# rows: 2\n# columns: 1\n", "# nnz: 1\n", "# ndims: 2\n",
];

/// With zeros for the sparse forms, and two rows or more so that a row is not also a list.
fn matrices() -> impl Strategy<Value = Matrix> {
    let entry = prop_oneof![Just(0.0), -9.0..9.0, -1e-9..1e-9];
    (2..6usize, 1..6usize).prop_flat_map(move |(rows, columns)| {
        vec(entry.clone(), rows * columns).prop_map(move |entries| Matrix::from_vec(rows, columns, entries))
    })
}

fn each(count: usize, text: impl Fn(usize) -> String) -> String {
    (1..=count).map(text).collect()
}

fn spellings(B: &Matrix) -> Vec<String> {
    let (m, k) = B.shape();
    let entry = |i: usize, j: usize| format!(" {:?}", B[(i - 1, j - 1)]);
    let rows = |label: &dyn Fn(usize) -> String| each(m, |i| label(i) + &each(k, |j| entry(i, j)) + "\n");
    let column = |j| each(m, |i| entry(i, j) + "\n");
    let triplet =
        |i, j| if B[(i - 1, j - 1)] == 0.0 { String::new() } else { format!("{i} {j}{}\n", entry(i, j)) };
    let triplets = each(k, |j| each(m, |i| triplet(i, j)));
    let (plain, stored) = (rows(&|_| String::new()), triplets.lines().count());
    vec![
        format!("%%MatrixMarket matrix array real general\n{m} {k}\n{}", each(k, column)),
        format!("%%MatrixMarket matrix coordinate real general\n{m} {k} {stored}\n{triplets}"),
        format!("# name: B\n# type: matrix\n# rows: {m}\n# columns: {k}\n{plain}"),
        format!("# name: B\n# type: sparse matrix\n# nnz: {stored}\n# rows: {m}\n# columns: {k}\n{triplets}"),
        format!("B =\n{}", each(k, |j| format!("Column {j}\n{}", column(j)))),
        format!("{m}×{k} Matrix{{Float64}}:\n{plain}"),
        format!("{}\n{}", each(k, |j| format!(" [,{j}]")), rows(&|i| format!("[{i},]"))),
        format!("{}\n{}", each(k, |j| format!("\"V{j}\" ")), rows(&|i| format!("\"{i}\""))),
        format!("{}\n{}", each(k, |j| format!(" {}", j - 1)), rows(&|i| (i - 1).to_string())),
    ]
}

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn any_matrix_comes_back_from_any_text(B in matrices()) {
        for text in spellings(&B) {
            both_ways("dynamics.B", &text, |set| {
                assert_eq!(accepted(LOOSE, set).game().terms().B, B, "{text}");
            });
        }
    }
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn no_damage_breaks_a_reader(
        file in select(SAMPLES),
        edits in vec(any::<(Index, u8)>(), 1..4),
        cut: Option<Index>,
    ) {
        let mut bytes = std::fs::read(sample(file)).unwrap();
        for (at, byte) in edits {
            *at.get_mut(&mut bytes) = byte;
        }
        exercise_matrix_readers(&bytes[..cut.map_or(bytes.len(), |cut| cut.index(bytes.len()))]);
    }

    #[test]
    fn no_print_out_breaks_a_reader(pieces in vec(select(PIECES), 0..14)) {
        exercise_matrix_readers(pieces.concat().as_bytes());
    }
}
