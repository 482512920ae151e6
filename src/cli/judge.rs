//! `throng judge`.
