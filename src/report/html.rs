//! Pages of figures that need no network.

mod curves;
mod episodes_page;
mod layer;
mod learning_figures;
mod markup;
mod page;
mod plot;
mod run_file;
mod run_page;
mod scale;
mod state_figures;
mod sweep_figures;
mod sweep_page;
mod write;

pub use write::{ReportOptions, WrittenReport, write_report};
