//! All that is known of earlier formats. It describes files that exist, so it takes nothing from the simulator or
//! the learners.

mod checkpoint;
mod discount;
mod run;
mod sweep;

pub use checkpoint::checkpoint_header;
pub use discount::{IN_STATIONARY_LAW, is_discounted, stationary_column, stationary_name, sweep_dataset};
pub use run::{axes_of, implied, stand_ins};
pub use sweep::{cell_values, manifest, revision};
