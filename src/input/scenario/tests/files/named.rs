//! Files of several variables. `make.py` wrote most of the binary ones, and Octave those that bear its name.

use super::with_file;
use crate::input::scenario::tests::{LOOSE, PLANAR, accepted, assert_refused};
use nalgebra::{dmatrix, dvector};
use std::path::{Path, PathBuf};

pub fn sample(file: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/matrices").join(file)
}

fn setting(key: &str, file: &str, name: &str) -> String {
    format!("{key}={{ file = '{}', name = '{name}' }}", sample(file).display())
}

const MATLAB: [&str; 5] = ["v4.mat", "v5.mat", "v7.mat", "v73.mat", "octave.txt"];
const NUMPY: [&str; 2] = ["stored.npz", "deflated.npz"];

#[test]
fn a_name_chooses_a_variable() {
    let B = |file, name| accepted(LOOSE, &[&setting("dynamics.B", file, name)]).game().terms().B.clone();
    let expected = dmatrix![0.75, 0.25, 3.0; -0.125, 6.0, 0.0];
    for file in MATLAB.into_iter().chain(NUMPY) {
        assert_eq!(B(file, "A"), expected, "{file}");
        assert_eq!(B(file, if NUMPY.contains(&file) { "single" } else { "S" }), expected, "{file}");
        let scenario = accepted(PLANAR, &[&setting("cost.Q", file, "half")]);
        assert_eq!(scenario.game().terms().Q, dmatrix![0.5, 0.0; 0.0, 0.5], "{file}");
    }
    for file in ["octave.txt", "octave.mat"] {
        assert_eq!(B(file, "whole"), dmatrix![1.0, 2.0, 3.0; 4.0, 5.0, 6.0]);
        assert_eq!(B(file, "flags"), dmatrix![1.0, 1.0; 1.0, 1.0]);
    }
    assert_eq!(B("octave.txt", "D"), dmatrix![2.0, 0.0, 0.0; 0.0, 2.0, 0.0]);
    // The columns 2, 3 and 1 of the identity.
    assert_eq!(B("octave.txt", "P"), dmatrix![0.0, 0.0, 1.0; 1.0, 0.0, 0.0; 0.0, 1.0, 0.0]);
    let range = accepted(LOOSE, &[&setting("dynamics.d", "octave.txt", "r")]);
    assert_eq!(range.game().terms().d, dvector![0.0, 0.1, 0.2, 0.3]);
}

#[test]
fn what_is_no_real_matrix_is_refused_as_what_it_is() {
    let refuses = |file, name, phrases| assert_refused(LOOSE, &[&setting("dynamics.B", file, name)], phrases);
    for file in MATLAB.into_iter().chain(NUMPY) {
        refuses(file, "z", "complex");
        refuses(file, "a", "no variable `a` | A, ");
        let unnamed = format!("dynamics.B={{ file = '{}' }}", sample(file).display());
        assert_refused(LOOSE, &[&unnamed], "variables: A, | name = \"A\"");
    }
    for file in &MATLAB[1..] {
        refuses(file, "record", "struct");
        refuses(file, "cube", "3 dimensions");
        refuses(file, "text", "real");
    }
    refuses("octave.txt", "c", "no variable `c`");
    refuses("v7.mat", "huge", "too large | 256");
    refuses("deflated.npz", "huge", "too large | 256");
    refuses("symmetric.mtx", "A", "single matrix");
    refuses("arrays.h5", "A", "HDF5 | rows or columns");
    assert_refused(LOOSE, &["dynamics.B={ name = 'A' }"], "{name} | file =");
    with_file("dynamics.B", b"\x1f\x8b\x08\0", |set| assert_refused(LOOSE, set, "gzip"));
}

#[test]
fn a_sparse_logical_matrix_may_store_false() {
    let B = |set: &[&str]| accepted(LOOSE, set).game().terms().B.clone();
    let mut bytes = std::fs::read(sample("logical_stored_false.mat")).unwrap();
    assert_eq!(with_file("dynamics.B", &bytes, B), dmatrix![1.0, 0.0; 0.0, 1.0]);
    // MATLAB calls the same bytes doubles.
    let type_of_values = bytes.len() - 8;
    bytes[type_of_values] = 9;
    assert_eq!(with_file("dynamics.B", &bytes, B), dmatrix![1.0, 0.0; 0.0, 1.0]);
}

#[test]
fn names_that_end_like_those_of_a_sparse_matrix_do_not_make_one() {
    let scenario = accepted(LOOSE, &[&setting("dynamics.B", "names.npz", "B")]);
    assert_eq!(scenario.game().terms().B, dmatrix![1.0, 0.0, 3.0; 0.0, 5.0, 6.0]);
    assert_refused(LOOSE, &[&setting("dynamics.B", "sparse.npz", "data")], "save_npz");
}

#[test]
fn big_endian_mat_files() {
    let words = |words: &[u32]| words.iter().flat_map(|word| word.to_be_bytes()).collect::<Vec<_>>();
    let entries = [1, -2, 3, 4].map(i16::to_be_bytes).concat();
    let v4 = [&words(&[1030, 2, 2, 0, 2]), &b"B\0"[..], &entries].concat();
    // Of the class double but stored as int16, with the name inside its tag.
    let variable = words(&[14, 56, 6, 8, 6, 0, 5, 8, 2, 2, 1 << 16 | 1, u32::from(b'B') << 24, 3, 8]);
    let v5 = [&[b' '; 124][..], b"\x01\0MI", &variable, &entries].concat();
    for bytes in [v4, v5] {
        let scenario = with_file("dynamics.B", &bytes, |set| accepted(LOOSE, set));
        assert_eq!(scenario.game().terms().B, dmatrix![1.0, 3.0; -2.0, 4.0]);
        with_file("dynamics.B", &bytes[..bytes.len() - 1], |set| assert_refused(LOOSE, set, "cut short"));
    }
}
