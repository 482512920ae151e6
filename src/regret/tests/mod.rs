//! The judge against brute force on the full state.

mod accuracy;
mod brute;
mod crowds;
mod horizon;
mod large;
mod social;
mod stability;
