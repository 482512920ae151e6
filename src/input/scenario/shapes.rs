//! Infers m and k from the matrices that fix them, and gives every matrix its shape.

use super::address::{Address, split};
use super::entries::Entries;
use super::key::Axis::{self, Actions, Means, One, States};
use super::key::{Axes, Fallback, Key};
use super::keys::KEYS;
use crate::base::{Fault, Shape};
use crate::input::matrix::{Precedence, ROW_OR_COLUMN, Rival, Spelled};
use crate::numeric::linalg::{Matrix, Vector};
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::path::Path;

/// What a key says, once its shape has given a meaning to flat lists.
enum Given {
    Number(f64),
    Sized { matrix: Matrix, rivals: Vec<Rival>, flat: bool },
}

/// A flat list as the diagonal, the one row or the one column of a shape.
fn lay_out(entries: &[f64], shape: Axes) -> Matrix {
    match shape {
        [rows, columns] if rows == columns => Matrix::from_diagonal(&Vector::from_column_slice(entries)),
        [Actions, States | Means] => Matrix::from_row_slice(1, entries.len(), entries),
        _ => Matrix::from_column_slice(entries.len(), 1, entries),
    }
}

fn interpret(spelled: Spelled, shape: Axes) -> Given {
    let upright = |grid: Matrix| if shape[1] == One && grid.nrows() == 1 { grid.transpose() } else { grid };
    match spelled {
        Spelled::Number(number) => Given::Number(number),
        Spelled::Line(entries) if shape == [States, Actions] && entries.len() > 1 => {
            let cause = "a single line is a row to MATLAB, but may be a column to NumPy and Julia";
            let rival = Rival::flat(&entries, Precedence::Equal, cause, ROW_OR_COLUMN);
            Given::Sized { matrix: rival.matrix.transpose(), rivals: vec![rival], flat: false }
        }
        Spelled::Flat(entries) | Spelled::Line(entries) => {
            Given::Sized { matrix: lay_out(&entries, shape), rivals: Vec::new(), flat: true }
        }
        Spelled::Grid(grid, rivals) => {
            let matrix = upright(grid);
            let shaped = |rival: Rival| Rival {
                matrix: if rival.flat {
                    lay_out(rival.matrix.as_slice(), shape)
                } else {
                    upright(rival.matrix)
                },
                ..rival
            };
            let rivals = rivals.into_iter().map(shaped).filter(|rival| rival.matrix != matrix).collect();
            Given::Sized { matrix, rivals, flat: false }
        }
    }
}

fn lengths(matrix: &Matrix) -> [usize; 2] {
    matrix.shape().into()
}

/// What the keys say about m and k.
struct Votes<'a> {
    cast: Vec<(Axis, usize, &'a Address)>,
    types: usize,
    /// `B` is a multiple of the identity, so a vote for either is a vote for both.
    tied: bool,
}

impl<'a> Votes<'a> {
    /// A gain on several types' means has no vote: it must fit what the others decide.
    fn count(given: &[(&'a Address, Axes, Given)], types: usize) -> Self {
        let is_tie = |(key, _, given): &(&Address, Axes, Given)| {
            key.path == "dynamics.B" && matches!(given, Given::Number(number) if *number != 0.0)
        };
        let nobody = Self { cast: Vec::new(), types, tied: given.iter().any(is_tie) };
        let mut cast = Vec::new();
        for (key, shape, given) in given.iter().filter(|(_, shape, _)| shape[1] != Means) {
            let Given::Sized { matrix, rivals, .. } = given else { continue };
            // A key votes on a length only if all its possible readings agree on it.
            let readings = std::iter::once(matrix).chain(rivals.iter().map(|rival| &rival.matrix));
            let possible: Vec<_> =
                readings.filter(|reading| nobody.allow(*shape, reading)).map(lengths).collect();
            let is_uncontested = rivals.iter().all(|rival| rival.standing == Precedence::Fallback);
            let Some(first) = possible.first().filter(|_| is_uncontested || nobody.allow(*shape, matrix))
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
    fn winner(&self, axis: Axis) -> Option<(Axis, usize, &'a Address)> {
        let is_voted_on = matches!(axis, States | Actions);
        let votes = || self.cast.iter().copied().filter(|vote| is_voted_on && (self.tied || vote.0 == axis));
        votes().min_by_key(|vote| Reverse(votes().filter(|other| other.1 == vote.1).count()))
    }

    fn fixed(&self, axis: Axis) -> Option<usize> {
        match axis {
            One => Some(1),
            Means => Some(self.length(States) * self.types),
            States | Actions => self.winner(axis).map(|vote| vote.1),
        }
    }

    fn length(&self, axis: Axis) -> usize {
        self.fixed(axis).or(self.fixed(States).filter(|_| axis == Actions)).unwrap_or(1)
    }

    /// Whether nothing that is fixed rules the matrix out.
    fn allow(&self, shape: Axes, matrix: &Matrix) -> bool {
        if shape[1] == Means {
            return shape.map(|axis| self.length(axis)) == lengths(matrix);
        }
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
            let name = match split(&key.path) {
                (table, name) if key.owner.is_none() && table != "terminal" => name.to_owned(),
                _ => key.to_string(),
            };
            reasons.push(format!("{name} makes {} = {length}", if axis == States { "m" } else { "k" }));
        }
        if shape[1] == Means {
            reasons.push(format!("there are {} types with m = {}", self.types, self.length(States)));
        }
        let mixed = shape.contains(&States) && shape.contains(&Actions);
        if self.tied && (mixed || winners.iter().any(|winner| !shape.contains(&winner.0))) {
            reasons.push("a number for B makes k = m".into());
        }
        reasons
    }

    fn wrong_shape(&self, shape: Axes, matrix: &Matrix, flat: bool) -> Fault {
        let ([rows, columns], [height, width]) = (lengths(matrix), shape.map(|axis| self.length(axis)));
        let (layout, if_flat) = match shape {
            [States, One] => ("one entry for each state", ""),
            [_, One] => ("one entry for each action", ""),
            [States, States] => ("a row and a column for each state", "the diagonal"),
            [States, _] => ("a row for each state and a column for each action", "one column"),
            [_, Means] => ("a row for each action, and m columns for each type in turn", "one row"),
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
        Fault::new("has the wrong shape", format!("{found}, but must {wanted}"), format!("give it {layout}"))
    }

    /// The one reading that fits. A rival that also fits makes the key ambiguous, unless it is a fallback.
    fn choose(&self, shape: Axes, matrix: Matrix, rivals: Vec<Rival>, flat: bool) -> Result<Matrix, Fault> {
        let fitting = rivals.into_iter().filter(|rival| self.allow(shape, &rival.matrix));
        let (fallbacks, contenders): (Vec<_>, Vec<_>) =
            fitting.partition(|rival| rival.standing == Precedence::Fallback);
        let preferred = Some(&matrix).filter(|matrix| self.allow(shape, matrix));
        let preferred = preferred.or(fallbacks.first().map(|rival| &rival.matrix));
        match (preferred, &contenders[..]) {
            (Some(preferred), []) => Ok(preferred.clone()),
            (Some(_), [rival, ..]) => Err(Fault::new("is ambiguous", &rival.cause, rival.remedy)),
            (None, []) => Err(self.wrong_shape(shape, &matrix, flat)),
            (None, [rival, ..]) if rival.standing == Precedence::Doubt => {
                let wrong = self.wrong_shape(shape, &matrix, flat);
                Err(Fault::new(wrong.problem, format!("{}; {}", wrong.cause, rival.cause), rival.remedy))
            }
            (None, [only]) => Ok(only.matrix.clone()),
            (None, [rival, other, ..]) => {
                Err(Fault::new("is ambiguous", format!("{}; {}", rival.cause, other.cause), rival.remedy))
            }
        }
    }

    /// A reading that has just been chosen may be the first to fix a length.
    fn settle(&mut self, shape: Axes, matrix: &Matrix, key: &'a Address) {
        for (axis, length) in shape.into_iter().zip(lengths(matrix)) {
            if self.fixed(axis).is_none() {
                self.cast.push((axis, length, key));
            }
        }
    }

    fn expand(&self, shape: Axes, number: f64) -> Result<Matrix, Fault> {
        let [rows, columns] = shape.map(|axis| self.length(axis));
        if shape[1] == One {
            Ok(Matrix::from_element(rows, 1, number))
        } else if rows == columns && shape[1] != Means || number == 0.0 {
            Ok(Matrix::from_diagonal_element(rows, columns, number))
        } else {
            let cause =
                format!("it is {rows} x {columns}, so {number} could mean its diagonal or every entry");
            Err(Fault::new("cannot be a single number", cause, "write it out as a list of rows"))
        }
    }
}

/// Every matrix and vector that was given and not refused, in shapes that agree.
pub struct Matrices {
    pub shape: Shape,
    pub given: BTreeMap<Address, Matrix>,
}

/// The matrices that were given, with those that are to be believed most in front.
fn addresses(entries: &Entries) -> Vec<(Address, Axes)> {
    let mut keys: Vec<&Key> = KEYS.iter().collect();
    keys.sort_by_key(|key| {
        (!matches!(key.fallback, Fallback::Required(_)), key.axes() == Some([Actions, Means]))
    });
    let owners = || std::iter::once(None).chain(entries.types.iter().map(|name| Some(name.as_str())));
    let of_one_type = |axis| if axis == Means && entries.types.len() <= 1 { States } else { axis };
    let mut addresses = Vec::new();
    for key in keys {
        let Some(axes) = key.axes() else { continue };
        let given =
            owners().map(|owner| Address::new(owner, key.path)).filter(|at| entries.given.contains_key(at));
        addresses.extend(given.map(|address| (address, axes.map(of_one_type))));
    }
    addresses
}

impl Matrices {
    /// A phase's must fit the game's `known` shape.
    pub fn read(entries: &mut Entries, folder: &Path, known: Option<Shape>) -> Self {
        let B = Address::shared("dynamics.B");
        let (addresses, mut given) = (addresses(entries), Vec::new());
        for (address, shape) in &addresses {
            match entries.given[address].matrix(folder) {
                Ok(spelled) => given.push((address, *shape, interpret(spelled, *shape))),
                Err(fault) => entries.refuse(address.owner.as_deref(), &address.path, fault),
            }
        }
        let mut votes = match known {
            Some(Shape { m, k }) => {
                Votes { cast: vec![(States, m, &B), (Actions, k, &B)], types: 1, tied: false }
            }
            None => Votes::count(&given, entries.types.len()),
        };
        // Numbers come last, since they take the lengths that the others fix.
        given.sort_by_key(|(_, _, given)| matches!(given, Given::Number(_)));
        let mut chosen = BTreeMap::new();
        for (address, shape, given) in given {
            let matrix = match given {
                Given::Number(number) => votes.expand(shape, number),
                Given::Sized { matrix, rivals, flat } => votes
                    .choose(shape, matrix, rivals, flat)
                    .inspect(|matrix| votes.settle(shape, matrix, address)),
            };
            match matrix {
                Ok(matrix) => drop(chosen.insert(address.clone(), matrix)),
                Err(fault) => entries.refuse(address.owner.as_deref(), &address.path, fault),
            }
        }
        Self { shape: Shape { m: votes.length(States), k: votes.length(Actions) }, given: chosen }
    }
}
