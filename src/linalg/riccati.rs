//! The stabilising solution of the discrete Riccati equation, for a semidefinite cost and definite `R`.
//!
//! Doubling finds a stabilising gain, and policy iteration from any such gain can only end at the
//! stabilising solution. Doubling alone lands on another one when an unstable mode is free of cost.

use super::{Matrix, Optimum, Regulator, Stable, identity, is_finite, solve, solve_definite};
use super::{blocks, spectral_radius, symmetrised};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RiccatiError {
    NotStabilisable,
    UnseenMode,
}

pub fn riccati(problem: &Regulator) -> Result<Optimum, RiccatiError> {
    let optimum = solve_from_scratch(problem)?;
    let margin = |gain: &Matrix| 1.0 - spectral_radius(&(&problem.A - &problem.B * gain));
    let found = margin(&optimum.gain);
    if found < 0.05 {
        // A mode that the cost sees only through rounding looks barely stable, and its margin
        // jumps when `Q` moves by a little more than rounding. A true margin stays.
        let mut nudged = problem.clone();
        nudged.Q += Matrix::from_diagonal(&problem.Q.diagonal().abs()) * 1e-13;
        match nudged.minimise(optimum.gain.clone()) {
            Ok(other) if margin(&other.gain) < 1.3 * found => {}
            _ => return Err(RiccatiError::UnseenMode),
        }
    }
    Ok(optimum)
}

fn solve_from_scratch(problem: &Regulator) -> Result<Optimum, RiccatiError> {
    let stabilises = |gain: &Matrix| Stable::new(&problem.A - &problem.B * gain).is_some();
    let scale = Some(problem.Q.amax()).filter(|&scale| scale > 0.0).unwrap_or(problem.R.amax());
    // Any cost on every state makes doubling stabilise; several sizes are tried against bad scaling.
    let first = [0.0, 1.0, 1e-8, 1e8, 1e-16, 1e16]
        .into_iter()
        .filter_map(|extra| doubling(problem, extra * scale))
        .chain([problem.cross.transpose() * 0.0])
        .find(stabilises)
        .ok_or(RiccatiError::NotStabilisable)?;
    // A stabilisable problem lacks a stabilising solution in just this one way.
    problem.minimise(first).map_err(|_| RiccatiError::UnseenMode)
}

/// The gain from structure-preserving doubling, with `extra` added to the diagonal of `Q`.
fn doubling(problem: &Regulator, extra: f64) -> Option<Matrix> {
    const MAX_DOUBLINGS: usize = 60;
    let Regulator { B, cross, R, .. } = problem;
    let size = B.nrows();
    let shift = solve_definite(R, &cross.transpose())?;
    let mut A = &problem.A - B * &shift;
    let mut G = B * solve_definite(R, &B.transpose())?;
    let mut X = &problem.Q - cross * shift + identity(size) * extra;
    for _ in 0..MAX_DOUBLINGS {
        let solved = solve(&(identity(size) + &G * &X), &blocks(&[&[&A, &G]]))?;
        let (moved, spread) = (solved.columns(0, size), solved.columns(size, size));
        X = symmetrised(&(A.transpose() * &X * moved + X));
        G = symmetrised(&(&A * spread * A.transpose() + G));
        A *= moved;
        if !is_finite(&X) || A.amax() < 1e-30 {
            break;
        }
    }
    let pulled = B.transpose() * X;
    solve(&(R + &pulled * B), &(pulled * &problem.A + cross.transpose()))
}
