//! Everything exact about the infinite population of a scenario.
