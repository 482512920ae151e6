//! What people and scripts read: terminal text, progress, JSON, CSV and HTML.

pub mod bench;
pub mod gap;
mod json;
mod page;
mod plot;
mod progress;
pub mod run;
mod run_page;
mod scale;
pub mod solve;
pub mod sweep;
mod sweep_page;
mod text;

pub use page::Page;
pub use progress::ProgressDisplay;
pub use run_page::run_page;
pub use sweep_page::sweep_page;
pub use text::{count, shell_word};

/// A command's result, in both of its forms.
pub struct Report {
    pub text: String,
    pub json: serde_json::Value,
}
