//! Weights and covariances that rounding has made asymmetric or indefinite.

use super::{LOOSE, accepted, assert_refused, attempt};
use crate::input::scenario::matrix_text;
use crate::numeric::linalg::Matrix;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

/// A rounding, and the most that it and the repair together may move an entry, as a share of the largest.
type Rounding = (fn(f64) -> f64, f64);

const ROUNDINGS: [Rounding; 5] = [
    (|entry| f64::from(entry as f32), 1e-6),
    (|entry| (entry as f32).to_string().parse().unwrap(), 1e-6),
    (|entry| format!("{entry:.4e}").parse().unwrap(), 3e-4),
    (|entry| format!("{entry:.3e}").parse().unwrap(), 3e-3),
    (|entry| format!("{entry:.4}").parse().unwrap(), 1e-3),
];

/// `C'C`, of a rank below its size.
fn singular_gram(random: &mut Pcg64, size: usize, rank: usize) -> Matrix {
    let C = Matrix::from_fn(rank, size, |_, _| random.random_range(-2.0..2.0));
    C.transpose() * C
}

#[test]
fn a_rounded_gram_matrix_is_repaired_to_near_the_true_one() {
    let (mut random, mut repaired) = (Pcg64::seed_from_u64(1), 0);
    for trial in 0..200 {
        let (size, (round, tolerance)) = (3 + trial % 4, ROUNDINGS[trial % 5]);
        let truth = singular_gram(&mut random, size, 1 + trial % (size - 1));
        let scenario = accepted(LOOSE, &[&format!("cost.Q={}", matrix_text(&truth.map(round)))]);
        let Q = &scenario.game().terms().Q;
        assert!((Q - &truth).amax() <= tolerance * truth.amax(), "{truth}{Q}");
        assert_eq!(scenario.warnings().is_empty(), *Q == truth.map(round));
        repaired += scenario.warnings().len();
        let again = accepted(&scenario.to_toml(), &[]);
        assert!(again == scenario && again.warnings().is_empty());
    }
    assert!(repaired > 100, "only {repaired} needed repair");
}

#[test]
fn a_rounded_output_cost_is_repaired_with_its_cross_term() {
    let (mut random, mut repaired) = (Pcg64::seed_from_u64(2), 0);
    for _ in 0..40 {
        let mut joint = singular_gram(&mut random, 3, 1);
        // The action has a cost of its own size, so that `R` is far from singular.
        let scale = 1.5 / joint[(2, 2)].sqrt();
        joint.column_mut(2).scale_mut(scale);
        joint.row_mut(2).scale_mut(scale);
        let rounded = joint.map(ROUNDINGS[2].0);
        let part = |key, at, shape| format!("cost.{key}={}", matrix_text(&rounded.view(at, shape).into()));
        let keys = [part("Q", (0, 0), (2, 2)), part("cross_x_u", (0, 2), (2, 1)), part("R", (2, 2), (1, 1))];
        let scenario = accepted(LOOSE, &["dynamics.B=[1, 1]", &keys[0], &keys[1], &keys[2]]);
        assert!((&scenario.game().terms().Q - joint.view((0, 0), (2, 2))).amax() < 1e-3 * joint.amax());
        repaired += usize::from(scenario.warnings().iter().any(|warning| warning.contains("cross_x_u")));
    }
    assert!(repaired > 10, "only {repaired} needed repair");
}

#[test]
fn a_last_digit_may_differ_from_its_mirror_image() {
    for (key, matrix) in [
        ("cost.R", "[[1, 0.3333], [0.33333, 1]]"),
        ("cost.R", "[[-1, 0.3333], [0.33333, 0]]"),
        ("cost.Q", "[[0.5, -0.3333], [-0.33333, -2]]"),
        ("dynamics.noise_cov", "[[1.25, 0.2001], [0.2, 1]]"),
        ("population.x0_cov", "[[2, 1.2e-8], [-3e-9, 1]]"),
    ] {
        let scenario = accepted(LOOSE, &[&format!("{key}={matrix}")]);
        assert!(matches!(scenario.warnings(), [only] if only.contains("is not quite symmetric")), "{matrix}");
    }
}

#[test]
fn what_rounding_does_not_explain_is_kept_in_a_weight_and_refused_in_a_covariance() {
    for matrix in [
        "[[1, 2], [2, 1]]",
        "[[100, 101], [101, 100]]",
        "[[1, 1.01], [1.01, 1]]",
        "[[1, 1.001], [1.001, 1]]",
        "[[0.3, 0.5], [0.5, 0.8]]",
        "[[1.2345, 1.2355], [1.2355, 1.2345]]",
        "[1e8, -1]",
        "[1.234, -0.001]",
        "[[125.5, 0.1], [0.2, 300]]",
        "[[1234, 201], [202, 1000]]",
        "[[1, 0.1234], [0.1243, 1]]",
    ] {
        assert_refused(LOOSE, &[&format!("dynamics.noise_cov={matrix}")], "[dynamics] noise_cov is not");
        match attempt(LOOSE, &[&format!("cost.Q={matrix}")]) {
            Ok(scenario) => assert!(scenario.warnings().is_empty(), "{matrix}"),
            Err(message) => assert!(message.contains("is not symmetric"), "{message}"),
        }
    }
    for kept in ["cost.R=[[0.333, 0.667], [0.667, 1.33]]", "cost.cross_x_u=1.01"] {
        assert!(accepted(LOOSE, &[kept]).warnings().is_empty());
    }
}
