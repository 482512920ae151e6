//! Matrices in the files of other programs.
