//! Weights and covariances that are asymmetric or indefinite only because they were rounded.
//!
//! Let `T` bound the rounding error of each entry of `M`. Rounding explains an asymmetry if
//! `|M_ij - M_ji| <= T_ij + T_ji`, and a negative eigenvalue with the unit eigenvector `v` if it is above
//! `-|v|'T |v|`. The repair is the nearest symmetric semidefinite matrix. A weight that is more indefinite than
//! that is meant so, and stays.

use crate::base::Fault;
use crate::numeric::linalg::{Matrix, blocks, check_semidefinite, check_symmetric, symmetrised};

/// The relative error of a short sum of products in `f32`.
const SINGLE_PRECISION: f64 = 4.0 * f32::EPSILON as f64;
/// Numbers with fewer significant digits were typed as they were meant.
const LEAST_DIGITS: i32 = 3;
/// Likewise for a matrix of whole numbers.
const LEAST_WHOLE_DIGITS: i32 = 5;
/// A number that was not computed as `f32` is unlikely to be one and yet need this many digits.
const WIDENED_DIGITS: i32 = 10;
/// No repair moves an entry by more than this share of the largest: the rounding of three digits.
const MOST_CHANGE: f64 = 5e-3;
/// Eigenvalues above minus this share of the largest entry are the eigensolver's own error.
const NEGLIGIBLE: f64 = 1e-13;
const MOST_EIGEN_ITERATIONS: usize = 100_000;

/// The number of significant digits in the shortest form of `entry`, and the power of ten of the first.
fn digits(entry: f64) -> (i32, i32) {
    let text = format!("{:e}", entry.abs());
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    (mantissa.replace('.', "").len() as i32, exponent.parse().unwrap_or(0))
}

/// What computing in `f32` can do to each entry.
fn single_precision_error(M: &Matrix) -> Matrix {
    let is_widened = M.iter().all(|&entry| f64::from(entry as f32) == entry)
        && M.iter().any(|&entry| digits(entry).0 >= WIDENED_DIGITS);
    // A difference, such as a Schur complement, errs in proportion to the largest entry.
    let least = if is_widened { M.amax().sqrt() } else { 0.0 };
    let root = M.diagonal().map(|entry| entry.abs().sqrt().max(least));
    &root * root.transpose() * SINGLE_PRECISION
}

/// Half a unit of each entry's last digit. Trailing zeros are lost, so all entries count as printed alike:
/// with as many significant digits, or as many decimals, as the longest.
fn printing_error(M: &Matrix) -> Matrix {
    let printed = || M.iter().filter(|&&entry| entry != 0.0).map(|&entry| digits(entry));
    let most = printed().map(|(count, _)| count).max().unwrap_or(0);
    let last_place = printed().map(|(count, first)| first - count + 1).min().unwrap_or(0);
    if most < if last_place >= 0 { LEAST_WHOLE_DIGITS } else { LEAST_DIGITS } {
        return M * 0.0;
    }
    let place =
        |entry: f64| if entry == 0.0 { last_place } else { last_place.max(digits(entry).1 - most + 1) };
    M.map(|entry| 0.5 * 10f64.powi(place(entry)))
}

/// Whether rounding explains why each entry differs from its mirror image.
fn is_nearly_symmetric(M: &Matrix) -> bool {
    let (single, printing) = (single_precision_error(M), printing_error(M));
    let explained = |(i, j): (usize, usize)| {
        let (upper, lower) = (M[(i, j)], M[(j, i)]);
        // The two may have been typed with different numbers of digits.
        let error = |entry: f64| match digits(entry) {
            (count, first) if count >= LEAST_DIGITS && entry.fract() != 0.0 => {
                0.5 * 10f64.powi(first - count + 1)
            }
            _ => 0.0,
        };
        let is_long = digits(upper).0.max(digits(lower).0) >= LEAST_DIGITS;
        let alike = if is_long { printing[(i, j)] + printing[(j, i)] } else { 0.0 };
        (upper - lower).abs() <= single[(i, j)] + alike.max(error(upper) + error(lower))
    };
    (0..M.nrows()).flat_map(|i| (0..i).map(move |j| (i, j))).all(explained)
}

/// What must be added to a symmetric matrix to lift its negative eigenvalues to 0, if `error` explains each.
fn lift(M: &Matrix, error: Option<&Matrix>) -> Option<Matrix> {
    let scale = M.amax();
    let eigen = (M / scale).try_symmetric_eigen(f64::EPSILON, MOST_EIGEN_ITERATIONS)?;
    let mut lift = M * 0.0;
    for (&value, v) in eigen.eigenvalues.iter().zip(eigen.eigenvectors.column_iter()) {
        if value < -NEGLIGIBLE {
            // An eigenvalue at the very bound needs every entry to have been rounded from a tie.
            if error.is_some_and(|T| -value * scale >= 0.999 * v.abs().dot(&(T * v.abs()))) {
                return None;
            }
            lift -= v * v.transpose() * (value * scale);
        }
    }
    Some(symmetrised(&lift))
}

fn rounding_error(M: &Matrix) -> Matrix {
    single_precision_error(M) + printing_error(M)
}

/// Puts `repaired` in the place of `M` and says so, unless the two are too far apart.
fn adopt(M: &mut Matrix, repaired: Matrix, problem: &str) -> Option<Fault> {
    let change = (&repaired - &*M).amax();
    if change > MOST_CHANGE * M.amax() {
        return None;
    }
    *M = repaired;
    let cause = format!("rounding explains that, so it was repaired, by at most {change:.1e} in an entry");
    Some(Fault::new(problem, cause, "give it in full double precision to avoid this"))
}

/// Mends an asymmetry that rounding explains. `None` if the matrix is left as it is, being sound or plainly wrong.
pub fn symmetric(M: &mut Matrix) -> Option<Fault> {
    if check_symmetric(M).is_ok() || !is_nearly_symmetric(M) {
        return None;
    }
    adopt(M, symmetrised(M), "is not quite symmetric")
}

/// Also lifts the negative eigenvalues, if rounding explains them all.
pub fn semidefinite(M: &mut Matrix) -> Option<Fault> {
    let even = symmetrised(M);
    let lifted = |M: &mut Matrix| {
        let repaired = lift(&even, Some(&rounding_error(M)))? + &even;
        check_semidefinite(&repaired).ok()?;
        adopt(M, repaired, "is not quite semidefinite")
    };
    let may_be_lifted = check_semidefinite(&even).is_err() && is_nearly_symmetric(M);
    may_be_lifted.then(|| lifted(M)).flatten().or_else(|| symmetric(M))
}

/// Raises `Q` until `[Q N; N' R]` is semidefinite, if rounding explains why the given one is not.
pub fn joint(given: [&Matrix; 3], Q: &mut Matrix) -> Option<Fault> {
    let [given_Q, N, R] = given;
    let whole = |Q: &Matrix| blocks(&[&[Q, N], &[&N.transpose(), &symmetrised(R)]]);
    if N.amax() == 0.0 || check_semidefinite(Q).is_err() || check_semidefinite(&whole(Q)).is_ok() {
        return None;
    }
    let [of_Q, of_N, of_R] = given.map(printing_error);
    let printing = blocks(&[&[&of_Q, &of_N], &[&of_N.transpose(), &of_R]]);
    lift(&symmetrised(&whole(given_Q)), Some(&(printing + single_precision_error(&whole(given_Q)))))?;
    let schur_complement = symmetrised(&(&*Q - N * symmetrised(R).cholesky()?.solve(&N.transpose())));
    let repaired = lift(&schur_complement, None)? + symmetrised(Q);
    check_semidefinite(&whole(&repaired)).ok()?;
    adopt(Q, repaired, "does not quite outweigh cross_x_u")
}
