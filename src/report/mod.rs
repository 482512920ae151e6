//! What people and scripts read: terminal text, JSON, CSV and HTML.

pub mod bench;
pub mod gap;
pub mod html;
pub mod judge;
pub mod run;
pub mod solve;
pub mod sweep;
pub mod text;

/// A command's result, in both of its forms.
pub struct Report {
    pub text: String,
    pub json: serde_json::Value,
}
