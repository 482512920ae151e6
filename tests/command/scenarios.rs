//! Scenario files as users write them.
