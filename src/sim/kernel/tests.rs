//! The kernel against plain scalar code, written against the user's terms, on the same random numbers.

mod critics;
mod games;
mod precision;
mod rollout;
mod scalar;
