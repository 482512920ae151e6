//! MatrixMarket: a banner, a line of sizes, and then the entries by column or with their places.
//!
//! The crates for it leave out the array form or skew symmetry, and allocate whatever the sizes claim.

use super::lines::Line;
use super::listing::{self, SAVE_AGAIN};
use super::spelled::{Spelled, bounded, unreadable};
use crate::base::Fault;
use crate::numeric::linalg::Matrix;
use std::collections::BTreeSet;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Symmetry {
    General,
    /// One triangle is given, with the diagonal.
    Symmetric,
    /// One triangle is given, without the diagonal.
    Skew,
}

impl Symmetry {
    fn zeros(self, shape: [usize; 2]) -> Result<Matrix, Fault> {
        let [rows, columns] = listing::check_shape(shape)?;
        if self != Self::General && rows != columns {
            return Err(unreadable(format!("it is {rows} x {columns}, so it has no symmetry"), SAVE_AGAIN));
        }
        Ok(Matrix::zeros(rows, columns))
    }

    fn first_row(self, column: usize) -> usize {
        match self {
            Self::General => 0,
            Self::Symmetric => column,
            Self::Skew => column + 1,
        }
    }

    /// Values in one place add up, as they do in the sparse matrices that such files come from.
    fn add(self, matrix: &mut Matrix, (i, j): (usize, usize), value: f64) {
        matrix[(i, j)] += value;
        match self {
            Self::Symmetric if i != j => matrix[(j, i)] += value,
            Self::Skew => matrix[(j, i)] -= value,
            _ => {}
        }
    }
}

pub fn parse(banner: Line, content: &[Line]) -> Result<Spelled, Fault> {
    let unknown = || {
        let remedy = "write it as in `%%MatrixMarket matrix array real general`";
        banner.refuse("is not the banner of a real MatrixMarket matrix", remedy)
    };
    let text = banner.text.to_lowercase();
    let words: Vec<&str> = text.split_whitespace().take(6).collect();
    let [_, "matrix", layout, field, symmetry] = words[..] else { return Err(unknown()) };
    let symmetry = match symmetry {
        "general" => Symmetry::General,
        "symmetric" | "hermitian" => Symmetry::Symmetric,
        "skew-symmetric" => Symmetry::Skew,
        _ => return Err(unknown()),
    };
    let (sizes, entries) = content.split_first().ok_or_else(|| unreadable("it has no sizes", SAVE_AGAIN))?;
    let matrix = match (layout, field) {
        (_, "complex") => return Err(banner.refuse("announces complex numbers", "save the real part")),
        ("array", "real" | "double" | "integer" | "unsigned-integer") => array(sizes, entries, symmetry)?,
        ("coordinate", "real" | "double" | "integer" | "unsigned-integer") => {
            coordinate::<1>(sizes, entries, symmetry)?
        }
        ("coordinate", "pattern") => coordinate::<0>(sizes, entries, symmetry)?,
        _ => return Err(unknown()),
    };
    Ok(Spelled::Grid(bounded(&matrix)?, Vec::new()))
}

fn array(sizes: &Line, entries: &[Line], symmetry: Symmetry) -> Result<Matrix, Fault> {
    let [rows, columns] = listing::lengths(sizes)?;
    let mut matrix = symmetry.zeros([rows, columns])?;
    if let Some(line) = entries.iter().find(|line| line.words().len() > 1) {
        return Err(line.refuse("may be a row, but MatrixMarket goes by column", "give each entry a line"));
    }
    let places = (0..columns).flat_map(|j| (symmetry.first_row(j)..rows).map(move |i| (i, j)));
    for (value, place) in listing::numbers(entries, places.clone().count())?.into_iter().zip(places) {
        symmetry.add(&mut matrix, place, value);
    }
    Ok(matrix)
}

/// Each place has `VALUES` numbers after it. A pattern has none, and its entries are 1.
fn coordinate<const VALUES: usize>(
    sizes: &Line,
    entries: &[Line],
    symmetry: Symmetry,
) -> Result<Matrix, Fault> {
    let [rows, columns, count] = listing::lengths(sizes)?;
    let mut matrix = symmetry.zeros([rows, columns])?;
    listing::check_count(entries.len(), count)?;
    let mut given = BTreeSet::new();
    for line in entries {
        let ((i, j), values) = listing::placed::<VALUES>(line, [rows, columns])?;
        let value = values.first().copied().unwrap_or(1.0);
        let is_mirrored = symmetry != Symmetry::General && i != j && given.contains(&(j, i));
        if is_mirrored || symmetry == Symmetry::Skew && i == j && value != 0.0 {
            let remedy = "give one triangle, or end the banner with `general`";
            return Err(line.refuse("is an entry that the symmetry has already fixed", remedy));
        }
        given.insert((i, j));
        symmetry.add(&mut matrix, (i, j), value);
    }
    Ok(matrix)
}
