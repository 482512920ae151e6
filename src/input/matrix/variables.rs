//! Which of a file's variables `name` chooses.

use super::spelled::unreadable;
use crate::base::{Fault, excerpt};

/// The name may be left out where there is only one.
pub fn choose<'a>(held: &'a [impl AsRef<str>], name: Option<&str>) -> Result<&'a str, Fault> {
    let held: Vec<&str> = held.iter().map(AsRef::as_ref).collect();
    let list = || excerpt(&held.join(", "));
    let cause = match (&held[..], name) {
        ([], _) => return Err(unreadable("it holds no variables", "check that it is the right file")),
        ([only], None) => return Ok(only),
        (_, None) => format!("it holds {} variables: {}", held.len(), list()),
        (_, Some(name)) => match held.iter().find(|held| **held == name) {
            Some(found) => return Ok(found),
            None => format!("it has no variable `{}`, only {}", excerpt(name), list()),
        },
    };
    let remedy = format!("choose one with name = \"{}\" after the file, inside the braces", excerpt(held[0]));
    Err(unreadable(cause, remedy))
}

/// For a format that has no names, in which one would silently choose nothing.
pub fn refuse_name(name: Option<&str>) -> Result<(), Fault> {
    let Some(name) = name else { return Ok(()) };
    let cause = format!("it has no variable `{}`, since its format holds a single matrix", excerpt(name));
    Err(unreadable(cause, "remove the name, which is for .mat, .npz and the text that Octave saves"))
}
