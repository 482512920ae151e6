//! `throng judge`: its text and its JSON.
