//! The rates at which the nested method should converge.

use crate::base::{Field, Record, field};
use crate::exact::helpful_damping;
use crate::run::plan::Plan;
use crate::sim::{Damping, Method};

/// Each is NaN where it does not apply.
pub(super) struct NestedRates {
    undamped: f64,
    damped: f64,
}

#[rustfmt::skip]
impl Record for NestedRates {
    const FIELDS: &[Field<Self>] = &[
        field("rho_iteration", &[], "factor by which a round of best responses multiplies an error in the mean", |r: &Self| vec![r.undamped]).only_if("nested"),
        field("rho_damped", &[], "that factor under a constant damping below 1", |r: &Self| vec![r.damped]).only_if("nested"),
    ];
}

impl NestedRates {
    pub fn new(plan: &Plan) -> Self {
        let schedule = &plan.scenario.schedule;
        let equilibrium = plan.steady().first().filter(|_| schedule.method == Method::Nested);
        let rate = |damping: f64| equilibrium.map_or(f64::NAN, |each| helpful_damping(each, damping).0);
        let share = schedule.last_damping();
        let is_damped = share < 1.0 && schedule.damping == Damping::constant(share);
        Self { undamped: rate(1.0), damped: if is_damped { rate(share) } else { f64::NAN } }
    }
}
