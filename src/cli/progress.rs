//! A progress bar on standard error, drawn only on a terminal.

use crate::report::text::{rounded, scientific};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use std::io::Write;
use std::time::{Duration, Instant};

pub struct ProgressDisplay {
    bar: ProgressBar,
    quiet: bool,
    /// When the bar began and where, and when its message last changed.
    start: (Instant, u64),
    updated: Option<Instant>,
}

impl ProgressDisplay {
    pub fn new(length: u64, quiet: bool) -> Self {
        let bar = if quiet { ProgressBar::hidden() } else { ProgressBar::new(length) };
        let style = ProgressStyle::with_template("{bar:24} {percent:>3}%  {eta} left  {msg}")
            .expect("the template is valid");
        Self {
            bar: bar.with_style(style).with_finish(ProgressFinish::AndClear),
            quiet,
            start: (Instant::now(), 0),
            updated: None,
        }
    }

    pub fn warn(&self, warning: &str) {
        if !self.quiet {
            self.bar.suspend(|| drop(writeln!(std::io::stderr(), "warning: {warning}")));
        }
    }

    pub fn begin(&mut self, position: u64, length: u64) {
        self.bar.set_length(length);
        self.start = (Instant::now(), position);
        self.bar.set_position(position);
        self.bar.reset_eta();
    }

    /// A run has reached `step`. It is called for every stretch, so it mostly does nothing.
    pub fn step(&mut self, step: u64, agents: u64, epsilon: f64) {
        if self.updated.is_none_or(|updated| updated.elapsed() > Duration::from_millis(100)) {
            let rate = (step - self.start.1) as f64 * agents as f64 / self.start.0.elapsed().as_secs_f64();
            let epsilon =
                if epsilon.is_nan() { String::new() } else { format!("  ε = {}", scientific(epsilon)) };
            self.bar.set_message(format!("{} million agent-steps/s{epsilon}", rounded(rate / 1e6, 3)));
            self.bar.set_position(step);
            self.updated = Some(Instant::now());
        }
    }

    pub fn advance(&self, amount: u64) {
        self.bar.inc(amount);
    }
}
