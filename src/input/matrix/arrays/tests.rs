//! Files that NumPy, SciPy and h5py wrote. `make.py` beside them says what they hold.

use super::{Array, ArrayError, open};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

const PLENTY: usize = 1 << 20;

fn sample(file: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/matrices").join(file)
}

/// Those of `names` that the file has.
fn read(path: &Path, names: &[&str], limit: usize) -> Result<BTreeMap<String, Array>, ArrayError> {
    let mut file = open(path)?;
    let held = file.names().into_iter().filter(|name| names.contains(&name.as_str()));
    held.map(|name| file.array(&name, limit).map(|array| (name, array))).collect()
}

#[test]
fn every_format_and_order_gives_row_major_values() {
    let cube = Array { shape: vec![2, 3, 4], values: (0..24).map(f64::from).collect() };
    for file in ["stored.npz", "deflated.npz", "arrays.h5", "v5.mat", "v7.mat", "v73.mat"] {
        let arrays = read(&sample(file), &["cube", "A", "absent"], PLENTY).unwrap();
        assert_eq!(arrays.keys().collect::<Vec<_>>(), ["A", "cube"], "{file}");
        assert_eq!(arrays["cube"], cube, "{file}");
        assert_eq!(arrays["A"].values, [0.75, 0.25, 3.0, -0.125, 6.0, 0.0], "{file}");
    }
}

#[test]
fn any_real_type_is_read() {
    for file in ["stored.npz", "arrays.h5"] {
        let arrays = read(&sample(file), &["A", "single", "half", "flags", "packed"], PLENTY).unwrap();
        assert_eq!(arrays["single"], arrays["A"]);
        assert_eq!(arrays["half"], Array { shape: vec![], values: vec![0.5] });
        assert_eq!(arrays["flags"].values, [1.0, 0.0]);
        assert!(file.ends_with("npz") || arrays["packed"] == arrays["A"]);
        assert!(read(&sample(file), &["z"], PLENTY).unwrap_err().to_string().contains("complex"));
    }
}

#[test]
fn the_limit_is_on_an_array_when_unpacked() {
    let is_too_large = |error| matches!(error, ArrayError::TooLarge { .. });
    for file in ["deflated.npz", "arrays.h5", "v7.mat"].map(sample) {
        assert!(read(&file, &["cube"], 8 * 24).is_ok());
        assert!(is_too_large(read(&file, &["cube"], 8 * 24 - 1).unwrap_err()));
        assert!(is_too_large(read(&file, &["huge"], PLENTY).unwrap_err()));
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 600,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// The fuzzer works in memory, and so does not reach HDF5.
    #[test]
    fn damage_is_survived_and_checksums_catch_it(
        file in select(&["stored.npz", "deflated.npz", "v7.mat", "v73.mat", "arrays.h5"][..]),
        at: Index,
        flipped in 1..=255u8,
    ) {
        let names = ["A", "S", "cube", "packed"];
        let mut bytes = std::fs::read(sample(file)).unwrap();
        *at.get_mut(&mut bytes) ^= flipped;
        let copy = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&copy, bytes).unwrap();
        let whole = read(&sample(file), &names, PLENTY).unwrap();
        for (name, array) in read(copy.path(), &names, PLENTY).unwrap_or_default() {
            prop_assert_eq!(array.values.len(), array.shape.iter().product::<usize>());
            let has_checksum = !["v73.mat", "arrays.h5"].contains(&file);
            prop_assert!(!has_checksum || whole.get(&name) == Some(&array));
        }
    }
}
