//! The regrets of policies that were found elsewhere.
