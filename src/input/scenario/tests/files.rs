//! Matrix files, as other programs save them.

mod named;
mod printed;
mod properties;

use super::{LOOSE, PLANAR, accepted, assert_refused};
use nalgebra::{dmatrix, dvector};

/// Calls `test` with an override that sets `key` to a file of these contents.
fn with_file<T>(key: &str, contents: impl AsRef<[u8]>, test: impl FnOnce(&[&str]) -> T) -> T {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, contents).unwrap();
    test(&[&format!("{key}={{ file = '{}' }}", file.path().display())])
}

#[test]
fn text_files() {
    for text in [
        "0.7,0.2\n-0.1,6\n",
        "\u{feff}0.7, 0.2\r\n\r\n\u{2212}0.1,\t6\r\n,\r\n",
        "0.7,0.2\r-0.1,6",
        "sep=;\n0,7;0,2\n-0,1;6\n",
        "0,7\t0,2\t\n-0,1\t6\t\n",
        "0,7 0,2\n-0,1 6\n",
        "\"0,7\",\"0,2\"\n\"-0,1\",6\n",
        "# saved; by NumPy\n7.0e-01 2.0e-01 # first\n-1.0e-01 6.0e+00\n",
        "% Fortran\n   7.0D-01   2.0D-01\n  -1.0D-01   6.0D+00\n",
        "0.7 0.2;\n-0.1 6;\n",
        "Table 1: the matrix A; final, really\n\nx1 x2\n0.7 0.2\n-0.1 6\n",
        "Dynamics,,,\n,,,\n,0.7,0.2,\n,-0.1,6,\n",
        "position,velocity\n-,m/s\n0.7,0.2\n-0.1,6\n",
        ",0,1\n0,0.7,0.2\n1,-0.1,6.0\n",
        ",x,v\nx,0.7,0.2\nv,-0.1,6.0\n",
        "\"\",\"V1\",\"V2\"\n\"1\",0.7,0.2\n\"2\",-0.1,6\n",
        "[[ 0.7  0.2]\n [-0.1  6. ]]\n",
    ] {
        let scenario = with_file("dynamics.A", text, |set| accepted(LOOSE, set));
        assert_eq!(scenario.game().terms().A, dmatrix![0.7, 0.2; -0.1, 6.0], "{text}");
    }
}

#[test]
fn doubtful_text_is_refused() {
    for (text, phrases) in [
        ("O.7,0.2\n1,2.5\n3,4.5", "line 1, column 1 | `O.7`"),
        ("abc,0.2\n1,2.5\n3,4.5", "`abc`"),
        ("O.7\n0.2\n0.8", "`O.7`"),
        ("x0.7\n0.2\n0.8", "`x0.7`"),
        ("NA\n0.2\n0.8", "`NA`"),
        ("#DIV/0!\n0.2\n0.8", "`#DIV/0!`"),
        ("nan,nan\n0.2,0.8", "not finite"),
        ("0.2\n\"\"\n0.8", "line 2 | empty"),
        (",0.2\n0.1,0.6", "line 1, column 1 | empty"),
        ("a,b\n0.1,\n0.2,", "column 2 | empty"),
        ("0.1,0.2\n\n0.3", "ragged | line 3"),
        ("0.1,0.2\nTotal,0.3", "`Total`"),
        ("1 5 3", "row numbers"),
        ("1,5\n2,5", "ambiguous | decimals"),
        ("\"1,250\",3\n4,5", "thousands"),
        ("1.250,5;3\n4;5", "also has points"),
        ("1,000.5\n2,000.5", "has a comma in it"),
        ("0,1\n0.7,0.2\n0.1,0.6", "pandas"),
        ("0,0.2\n1,0.8", "pandas"),
        ("0;7\n1;3", "pandas"),
        ("a,b\n", "is empty"),
        ("PK\u{3}\u{4}\0\0", ".xlsx"),
        (&"1.5\n".repeat(257), "256"),
        (&"1.5,".repeat(100_000), "256"),
    ] {
        with_file("dynamics.B", text, |set| assert_refused(LOOSE, set, phrases));
    }
}

#[test]
fn shapes_settle_what_the_text_leaves_open() {
    let terms = |key, text| with_file(key, text, |set| accepted(PLANAR, set)).game().terms().clone();
    assert_eq!(terms("dynamics.A", "1,5\n2,5").A, dmatrix![1.0, 5.0; 2.0, 5.0]);
    assert_eq!(terms("dynamics.d", "1,5\n3,5").d, dvector![1.5, 3.5]);
    assert_eq!(terms("dynamics.d", "1,5").d, dvector![1.0, 5.0]);
    assert_eq!(terms("cost.R", "1,5").R, dmatrix![1.5]);
    assert_eq!(terms("dynamics.B", "1,05\n2").B, dmatrix![1.05; 2.0]);
    assert_eq!(terms("dynamics.A", "0,1\n0,0").A, dmatrix![0.0, 1.0; 0.0, 0.0]);
    assert_eq!(terms("dynamics.B", "0\n0.8").B, dmatrix![0.0; 0.8]);
    with_file("dynamics.d", "0,5\n1,3", |set| assert_refused(PLANAR, set, "decimals | pandas"));
    with_file("dynamics.d", "0\n0.1\n0.2", |set| assert_refused(PLANAR, set, "length 3 | pandas"));
}

fn npy(dtype: &str, fortran: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': '{dtype}', 'fortran_order': {fortran}, 'shape': {shape}, }}  \n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

#[test]
fn npy_files() {
    let by_row = [1, -2, 3, 4, 5, 6];
    for (dtype, fortran, data) in [
        ("<f8", "False", by_row.map(|v| f64::from(v).to_le_bytes()).concat()),
        (">f4", "False", by_row.map(|v| f32::from(v).to_be_bytes()).concat()),
        ("<f2", "False", [0x3c00, 0xc000, 0x4200, 0x4400, 0x4500, 0x4600].map(u16::to_le_bytes).concat()),
        ("<i8", "True", [1, 4, -2, 5, 3, 6].map(i64::to_le_bytes).concat()),
        (">i2", "False", by_row.map(|v| i16::from(v).to_be_bytes()).concat()),
        ("|i1", "False", by_row.map(i8::to_le_bytes).concat()),
    ] {
        let scenario =
            with_file("dynamics.B", npy(dtype, fortran, "(2, 3)", &data), |set| accepted(LOOSE, set));
        assert_eq!(scenario.game().terms().B, dmatrix![1.0, -2.0, 3.0; 4.0, 5.0, 6.0], "{dtype}");
    }
    for (shape, data, last) in
        [("()", &[200][..], 200.0), ("(2,)", &[200, 7], 7.0), ("( 2, )", &[200, 7], 7.0)]
    {
        let scenario = with_file("cost.Q", npy("|u1", "False", shape, data), |set| accepted(PLANAR, set));
        assert_eq!(scenario.game().terms().Q, dmatrix![200.0, 0.0; 0.0, last]);
    }
    for (dtype, shape, phrases) in [
        ("<c16", "()", "`<c16`"),
        ("|O", "(1,)", "`|O`"),
        ("<f8", "(1, 1, 1)", "3 dimensions"),
        ("<f8", "(2, 2)", "8 bytes | 32"),
        ("<f8", "(4000000000, 4000000000)", "256"),
        ("<f8", "(0, 2)", "is empty"),
        ("<f8", "(1,)", "not finite"),
        ("<f8", "1", "damaged"),
    ] {
        let bytes = npy(dtype, "False", shape, &f64::NAN.to_le_bytes());
        with_file("cost.Q", bytes, |set| assert_refused(LOOSE, set, phrases));
    }
}
