//! `throng solve`.

use super::common::Input;
use crate::report::{self, Report};
use crate::study::{self, RunError};

pub fn solve(input: &Input) -> Result<Report, RunError> {
    let scenario = input.load()?;
    Ok(report::solve::report(&scenario, &study::equilibrium_of(&scenario)?))
}
