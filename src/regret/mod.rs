//! Every agent's regret against the others as they are.
