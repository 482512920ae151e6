//! Infers m and k from the matrices that fix them, and gives every matrix its shape.

use super::entries::Entries;
use super::error::Diagnostic;
use super::keys::{self, Key};
use super::matrix::{self, Rival, Spelled};
use crate::linalg::{Matrix, Vector};
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::path::Path;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Axis {
    States,
    Actions,
    /// The width of a vector.
    One,
}
use Axis::{Actions, One, States};

/// Rows and columns.
type Axes = [Axis; 2];

/// Where keys disagree in equal numbers, the earlier one is believed.
const SHAPES: [(Key, Axes); 19] = [
    ("dynamics.A", [States, States]),
    ("dynamics.B", [States, Actions]),
    ("cost.Q", [States, States]),
    ("cost.R", [Actions, Actions]),
    ("dynamics.A_bar", [States, States]),
    ("dynamics.d", [States, One]),
    ("dynamics.noise_cov", [States, States]),
    ("dynamics.d_cov", [States, States]),
    ("cost.Q_bar", [States, States]),
    ("cost.P", [States, States]),
    ("cost.cross_x_u", [States, Actions]),
    ("cost.cross_u_mean", [Actions, States]),
    ("cost.linear_x", [States, One]),
    ("cost.linear_u", [Actions, One]),
    ("cost.linear_mean", [States, One]),
    ("policy.K", [Actions, States]),
    ("policy.b", [Actions, One]),
    ("population.x0", [States, One]),
    ("population.x0_cov", [States, States]),
];

/// What a key says, once its shape has given a meaning to flat lists.
enum Given {
    Number(f64),
    Sized { matrix: Matrix, rivals: Vec<Rival>, flat: bool },
}

fn interpret(spelled: Spelled, shape: Axes) -> Given {
    let upright = |grid: Matrix| if shape[1] == One && grid.nrows() == 1 { grid.transpose() } else { grid };
    match spelled {
        Spelled::Number(number) => Given::Number(number),
        Spelled::Line(entries) if shape == [States, Actions] && entries.len() > 1 => {
            let rival = Rival {
                matrix: Matrix::from_column_slice(entries.len(), 1, &entries),
                cause: "a single line is a row to MATLAB, but may be a column to NumPy and Julia".into(),
                remedy: "write [[a, b]] for a row, or [[a], [b]] for a column",
                credible: true,
            };
            Given::Sized { matrix: rival.matrix.transpose(), rivals: vec![rival], flat: false }
        }
        Spelled::Flat(entries) | Spelled::Line(entries) => {
            let matrix = match shape {
                [rows, columns] if rows == columns => Matrix::from_diagonal(&Vector::from_vec(entries)),
                [Actions, States] => Matrix::from_vec(1, entries.len(), entries),
                _ => Matrix::from_vec(entries.len(), 1, entries),
            };
            Given::Sized { matrix, rivals: Vec::new(), flat: true }
        }
        Spelled::Grid(grid, rivals) => {
            let rivals = rivals.into_iter().map(|rival| Rival { matrix: upright(rival.matrix), ..rival });
            Given::Sized { matrix: upright(grid), rivals: rivals.collect(), flat: false }
        }
    }
}

fn lengths(matrix: &Matrix) -> [usize; 2] {
    matrix.shape().into()
}

/// What the keys say about m and k.
struct Votes {
    cast: Vec<(Axis, usize, Key)>,
    /// `B` is a multiple of the identity, so a vote for either is a vote for both.
    tied: bool,
}

impl Votes {
    fn count(given: &[(Key, Axes, Given)]) -> Self {
        let is_tie = |(key, _, given): &(Key, Axes, Given)| {
            *key == "dynamics.B" && matches!(given, Given::Number(number) if *number != 0.0)
        };
        let nobody = Self { cast: Vec::new(), tied: given.iter().any(is_tie) };
        let mut cast = Vec::new();
        for (key, shape, given) in given {
            let Given::Sized { matrix, rivals, .. } = given else { continue };
            // A key votes on a length only if all its possible readings agree on it.
            let readings = std::iter::once(matrix).chain(rivals.iter().map(|rival| &rival.matrix));
            let possible: Vec<_> =
                readings.filter(|reading| nobody.allow(*shape, reading)).map(lengths).collect();
            let Some(first) = possible.first().filter(|_| rivals.is_empty() || nobody.allow(*shape, matrix))
            else {
                continue;
            };
            for side in 0..if shape[0] == shape[1] { 1 } else { 2 } {
                if shape[side] != One && possible.iter().all(|other| other[side] == first[side]) {
                    cast.push((shape[side], first[side], *key));
                }
            }
        }
        Self { cast, ..nobody }
    }

    /// The length with the most votes, and the first key that gave it.
    fn winner(&self, axis: Axis) -> Option<(Axis, usize, Key)> {
        let votes = || self.cast.iter().copied().filter(|vote| axis != One && (self.tied || vote.0 == axis));
        votes().min_by_key(|vote| Reverse(votes().filter(|other| other.1 == vote.1).count()))
    }

    fn fixed(&self, axis: Axis) -> Option<usize> {
        if axis == One { Some(1) } else { self.winner(axis).map(|vote| vote.1) }
    }

    fn length(&self, axis: Axis) -> usize {
        self.fixed(axis).or(self.fixed(States).filter(|_| axis == Actions)).unwrap_or(1)
    }

    /// Whether nothing that is fixed rules the matrix out.
    fn allow(&self, shape: Axes, matrix: &Matrix) -> bool {
        let fits = |side: usize| self.fixed(shape[side]).is_none_or(|length| length == lengths(matrix)[side]);
        let square = shape[0] == shape[1] || self.tied && shape[1] != One;
        fits(0) && fits(1) && (!square || matrix.is_square())
    }

    /// Which keys fix the lengths of a shape.
    fn reasons(&self, shape: Axes) -> Vec<String> {
        let mut winners: Vec<_> = shape.into_iter().filter_map(|axis| self.winner(axis)).collect();
        winners.dedup();
        let mut reasons = Vec::new();
        for &(axis, length, key) in &winners {
            reasons.push(format!(
                "{} makes {} = {length}",
                keys::split(key).1,
                if axis == States { "m" } else { "k" }
            ));
        }
        let mixed = shape.contains(&States) && shape.contains(&Actions);
        if self.tied && (mixed || winners.iter().any(|winner| !shape.contains(&winner.0))) {
            reasons.push("a number for B makes k = m".into());
        }
        reasons
    }

    fn wrong_shape(&self, shape: Axes, matrix: &Matrix, flat: bool) -> Diagnostic {
        let ([rows, columns], [height, width]) = (lengths(matrix), shape.map(|axis| self.length(axis)));
        let (layout, if_flat) = match shape {
            [States, One] => ("one entry for each state", ""),
            [_, One] => ("one entry for each action", ""),
            [States, States] => ("a row and a column for each state", "the diagonal"),
            [States, _] => ("a row for each state and a column for each action", "one column"),
            [_, States] => ("a row for each action and a column for each state", "one row"),
            _ => ("a row and a column for each action", "the diagonal"),
        };
        let found = match shape[1] {
            One if columns == 1 => format!("it has length {rows}"),
            _ if flat => format!("it is {rows} x {columns} (a flat list is {if_flat})"),
            _ => format!("it is {rows} x {columns}"),
        };
        let wanted = match (shape[1], self.fixed(shape[0]).is_some()) {
            (One, true) => format!("have length {height}"),
            (One, false) => "be a vector".into(),
            (_, false) if self.fixed(shape[1]).is_none() => "be square".into(),
            _ => format!("be {height} x {width}"),
        };
        let reasons = self.reasons(shape).join(" and ");
        let wanted = if reasons.is_empty() { wanted } else { format!("{wanted}, since {reasons}") };
        Diagnostic::new(
            "has the wrong shape",
            format!("{found}, but must {wanted}"),
            format!("give it {layout}"),
        )
    }

    /// The one reading that fits. A rival that also fits makes the key ambiguous.
    fn choose(
        &self,
        shape: Axes,
        matrix: Matrix,
        rivals: Vec<Rival>,
        flat: bool,
    ) -> Result<Matrix, Diagnostic> {
        let mut fitting = rivals.into_iter().filter(|rival| self.allow(shape, &rival.matrix));
        match (self.allow(shape, &matrix), fitting.next()) {
            (true, None) => Ok(matrix),
            (true, Some(rival)) => Err(Diagnostic::new("is ambiguous", rival.cause, rival.remedy)),
            (false, None) => Err(self.wrong_shape(shape, &matrix, flat)),
            (false, Some(rival)) if rival.credible => match fitting.next() {
                None => Ok(rival.matrix),
                Some(other) => Err(Diagnostic::new(
                    "is ambiguous",
                    format!("{}; {}", rival.cause, other.cause),
                    rival.remedy,
                )),
            },
            (false, Some(rival)) => {
                let wrong = self.wrong_shape(shape, &matrix, flat);
                Err(Diagnostic::new(wrong.problem, format!("{}; {}", wrong.cause, rival.cause), rival.remedy))
            }
        }
    }

    fn expand(&self, shape: Axes, number: f64) -> Result<Matrix, Diagnostic> {
        let [rows, columns] = shape.map(|axis| self.length(axis));
        if shape[1] == One {
            Ok(Matrix::from_element(rows, 1, number))
        } else if rows == columns || number == 0.0 {
            Ok(Matrix::from_diagonal_element(rows, columns, number))
        } else {
            let cause =
                format!("it is {rows} x {columns}, so {number} could mean its diagonal or every entry");
            Err(Diagnostic::new("cannot be a single number", cause, "write it out as a list of rows"))
        }
    }
}

/// Every matrix and vector of a scenario, in shapes that agree. One that is absent or refused is zero.
pub struct Matrices(BTreeMap<Key, Matrix>);

impl Matrices {
    pub fn read(entries: &mut Entries, folder: &Path) -> Self {
        let read = |(key, shape)| {
            let spelled =
                entries.take(key, |value| matrix::read(value, folder)).unwrap_or(Spelled::Number(0.0));
            (key, shape, interpret(spelled, shape))
        };
        let given = SHAPES.map(read);
        let mut votes = Votes::count(&given);
        let mut chosen = BTreeMap::new();
        let mut numbers = Vec::new();
        for (key, shape, given) in given {
            match given {
                Given::Number(number) => numbers.push((key, shape, number)),
                Given::Sized { matrix, rivals, flat } => match votes.choose(shape, matrix, rivals, flat) {
                    Ok(matrix) => {
                        // A reading that has just been chosen may be the first to fix a length.
                        for (axis, length) in shape.into_iter().zip(lengths(&matrix)) {
                            if votes.fixed(axis).is_none() {
                                votes.cast.push((axis, length, key));
                            }
                        }
                        chosen.insert(key, matrix);
                    }
                    Err(diagnostic) => {
                        entries.refuse(key, diagnostic);
                        numbers.push((key, shape, 0.0));
                    }
                },
            }
        }
        for (key, shape, number) in numbers {
            let matrix = votes.expand(shape, number).unwrap_or_else(|diagnostic| {
                entries.refuse(key, diagnostic);
                Matrix::zeros(votes.length(shape[0]), votes.length(shape[1]))
            });
            chosen.insert(key, matrix);
        }
        Self(chosen)
    }

    pub fn matrix(&mut self, key: Key) -> Matrix {
        self.0.remove(key).expect("each key of SHAPES is taken once")
    }

    pub fn vector(&mut self, key: Key) -> Vector {
        self.matrix(key).column(0).into()
    }
}
