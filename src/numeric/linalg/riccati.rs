//! The stabilising solution of the discrete Riccati equation, for a cost of any sign.
//!
//! Doubling finds a stabilising gain, and policy iteration from any such gain can only end at the
//! stabilising solution. Doubling alone lands on another one when an unstable mode is free of cost.

use super::checked::{check_definite, is_convex};
use super::dense::{Matrix, Vector, blocks, identity, is_finite, solve, solve_definite, symmetrised};
use super::reach::{is_stabilisable, natural_units};
use super::regulator::{Optimum, Regulator};
use super::stable::{Stable, spectral_radius};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RiccatiError {
    NotStabilisable,
    UnseenMode,
    NoMinimum,
    Precision,
}

pub fn riccati(problem: &Regulator) -> Result<Optimum, RiccatiError> {
    const NEAR_CIRCLE: f64 = 0.05;
    let margin = |gain: &Matrix| 1.0 - spectral_radius(&(&problem.A - &problem.B * gain));
    // A stabilisable problem with a convex cost lacks a stabilising solution in just one way, in which the iteration
    // creeps up to the unit circle. If it stops anywhere else, rounding is to blame.
    let optimum = problem.iterate(first_gain(problem)?).map_err(|last| {
        if check_definite(&problem.R).is_err() || !is_convex(&problem.form()) {
            RiccatiError::NoMinimum
        } else if margin(&last) < NEAR_CIRCLE {
            RiccatiError::UnseenMode
        } else {
            RiccatiError::Precision
        }
    })?;
    let found = margin(&optimum.gain);
    if found < NEAR_CIRCLE {
        // A mode that the cost sees only through rounding looks barely stable, and its margin jumps
        // when `Q` moves by a little more than rounding. A true margin stays.
        let mut nudged = problem.clone();
        nudged.Q += Matrix::from_diagonal(&problem.stakes(&optimum.gain, &optimum.at)) * 1e-14;
        match nudged.minimise(optimum.gain.clone()) {
            Ok(other) if (0.7..1.3).contains(&(margin(&other.gain) / found)) => {}
            _ => return Err(RiccatiError::UnseenMode),
        }
    }
    Ok(optimum)
}

fn first_gain(problem: &Regulator) -> Result<Matrix, RiccatiError> {
    let Regulator { A, B, cross, R, .. } = problem;
    let stabilises = |gain: &Matrix| Stable::new(A - B * gain).is_some();
    if let Some(gain) = doubling(problem).into_iter().chain([cross.transpose() * 0.0]).find(stabilises) {
        return Ok(gain);
    }
    // Any cost on every state makes doubling stabilise, so take one that suits the scaling. Actions
    // are measured by their cost, and failing that by their effect.
    let by_cost = R.diagonal().map(|cost| if cost == 0.0 { 1.0 } else { 1.0 / cost.abs().sqrt() });
    let units = natural_units(A, B, &by_cost);
    let by_effect = Vector::from_fn(B.ncols(), |j, _| match B.column(j).component_div(&units).amax() {
        0.0 => by_cost[j],
        effect => 1.0 / effect,
    });
    let weights = |units: &Vector| Matrix::from_diagonal(&units.map(|unit| unit.powi(-2)));
    let mut designs = [by_cost, by_effect].into_iter().flat_map(|actions| {
        let (Q, R) = (weights(&natural_units(A, B, &actions)), weights(&actions));
        [1.0, 1e-8, 1e8].map(|eagerness| (&Q * eagerness, R.clone()))
    });
    designs
        .find_map(|(Q, R)| {
            doubling(&Regulator { Q, R, cross: cross * 0.0, ..problem.clone() }).filter(stabilises)
        })
        .ok_or_else(|| {
            if is_stabilisable(A, B, &units) {
                RiccatiError::Precision
            } else {
                RiccatiError::NotStabilisable
            }
        })
}

/// The gain from structure-preserving doubling.
fn doubling(problem: &Regulator) -> Option<Matrix> {
    const MAX_DOUBLINGS: usize = 60;
    let Regulator { B, cross, R, .. } = problem;
    let size = B.nrows();
    let shift = solve_definite(R, &cross.transpose())?;
    let mut A = &problem.A - B * &shift;
    let mut G = B * solve_definite(R, &B.transpose())?;
    let mut X = &problem.Q - cross * shift;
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
