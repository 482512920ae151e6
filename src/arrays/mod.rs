//! Named arrays in the files that other programs write.
