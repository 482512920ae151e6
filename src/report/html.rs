//! Pages of figures that need no network.

mod page;
mod plot;
mod run_page;
mod scale;
mod sweep_page;

pub use page::Page;
pub use run_page::run_page;
pub use sweep_page::sweep_page;
