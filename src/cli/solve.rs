//! `throng solve`.

use super::common::{Common, Input};
use crate::report::{self, Report};
use crate::run::RunError;
use crate::study::{self};

pub fn solve(input: &Input, common: &Common) -> Result<Report, RunError> {
    let scenario = common.load(input)?;
    Ok(report::solve::report(&scenario, &study::solve::solve(&scenario)?))
}
