//! `judge`, and the truth of regrets.
