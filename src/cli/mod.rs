//! The `throng` command: one file for each of its subcommands.

mod bench;
mod command;
mod common;
mod examples;
mod failure;
mod gap;
mod judge;
mod process;
mod progress;
mod report;
mod run;
mod signals;
mod solve;
mod sweep;

pub use process::{main, main_as};
