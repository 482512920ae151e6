//! Numbers in a table that may not be entries: numbering, a line of sizes, the places of a sparse matrix.

use super::causes::DENSE;
use super::cell::{self, counts_from};
use super::columns::{SEMICOLON, Separator};
use super::lines::Line;
use super::spelled::{Precedence, Rival};
use super::table::{Row, Table, is_index_heading};
use crate::base::{Fault, excerpt};
use crate::input::limits;
use crate::numeric::linalg::Matrix;
use std::collections::BTreeSet;

/// The other ways to read a table whose entries are `matrix`.
pub fn rivals(table: &Table, matrix: &Matrix, comments: &[Line]) -> Result<Vec<Rival>, Fault> {
    let notes = || table.titles.iter().chain(comments);
    let mention = |wanted: &[&str]| {
        let is_wanted = |word: &str| wanted.iter().any(|wanted| wanted.eq_ignore_ascii_case(word));
        notes().find(|line| line.text.split(|c: char| !c.is_alphanumeric() && c != '-').any(is_wanted))
    };
    let names_places = mention(&["i", "row", "var1"]).and(mention(&["j", "col", "column", "var2"]));
    let sparse = mention(&["sparse", "coo", "triplet", "triplets", "nnz"]).or(names_places);
    if let Some(line) = sparse.filter(|_| may_be_triplets(table)) {
        return Err(line.refuse("suggests that each line is a row, a column and a value", DENSE));
    }
    let diagonal =
        mention(&["diagonal", "diag"]).filter(|_| matrix.ncols() == 1 && matrix.len() > 1).map(|line| {
            let cause = format!("{} may call the entries a diagonal", line.name());
            let remedy = "write out the whole matrix; if it is one column, remove that line";
            Rival::new(Matrix::from_diagonal(&matrix.column(0)), Precedence::Equal, cause, remedy)
        });
    let rivals = [
        numbered_header(table, matrix),
        index(table, matrix),
        sizes(table, matrix),
        matlab_rows(table),
        diagonal,
    ];
    Ok(rivals.into_iter().flatten().collect())
}

/// Adds what may lie behind a table's fault.
pub fn explain(table: &Table, fault: Fault) -> Fault {
    let [first, rest @ ..] = &table.rows[..] else {
        return match table.titles.first() {
            Some(title) => fault.within(format!("{} is `{}`", title.name(), excerpt(title.text))),
            None => fault,
        };
    };
    let is_apart = rest.iter().all(|row| row.cells.len() != first.cells.len());
    let numbers_columns =
        first.cells.len() > 2 && is_index_heading(first.cells[0]) && first.cells.contains(&"0");
    let (line, suspicion, remedy) = if stated_sizes(table).is_some_and(|sizes| sizes.len() <= 3) && is_apart {
        (first.line, "may state the size", "give every row the same length; remove a line of sizes")
    } else if numbers_columns && first.cells.iter().all(|cell| is_index_heading(cell) || is_whole(cell)) {
        (first.line, "may be a header", "fill in every entry; in pandas, save with header=False, index=False")
    } else if let Some(row) = rest.iter().find(|row| table.width() > 1 && row.line.is_caption()) {
        (row.line, "may head more columns, or another matrix", "save one matrix, with each row on one line")
    } else {
        return fault;
    };
    Fault::new(fault.problem, format!("{}; {} {suspicion}", fault.cause, line.name()), remedy)
}

fn is_whole(cell: &str) -> bool {
    cell::index(cell.trim_start_matches('-')).is_some()
}

fn has_fractions<'a>(mut rows: impl Iterator<Item = &'a Row<'a>>) -> bool {
    rows.any(|row| !row.cells.iter().all(|cell| is_whole(cell)))
}

/// Whole numbers set apart by spaces were typed, or saved with `fmt="%d"`, and have no numbering.
fn may_be_from_pandas(table: &Table) -> bool {
    let is_spaced = table.separator == Separator::Spaces || table.rows[0].line.text.contains(", ");
    !is_spaced || has_fractions(table.rows.iter())
}

/// R puts no space after a comma. A single line is suspect only with R's own separator, since `1,5` has other readings.
fn may_be_from_r(table: &Table) -> bool {
    match &table.rows[..] {
        [_] => table.separator == Separator::Spaces,
        rows => !rows[0].line.text.contains(", "),
    }
}

fn may_be_triplets(table: &Table) -> bool {
    let place = |row: &Row| match (row.label, &row.cells[..]) {
        (_, &[i, j, _]) | (Some(i), &[j, _]) => cell::index(i).zip(cell::index(j)),
        _ => None,
    };
    let places: Option<Vec<_>> = table.rows.iter().map(place).collect();
    places.is_some_and(|places| (1..places.len()).all(|at| !places[..at].contains(&places[at])))
}

fn numbered_header(table: &Table, matrix: &Matrix) -> Option<Rival> {
    let first = &table.rows[0];
    let counts = table.rows.len() > 1 && counts_from(0, first.cells.iter().copied());
    (counts && table.titles.is_empty() && may_be_from_pandas(table)).then(|| {
        let cause = format!("{} may be the column numbers that pandas writes", first.line.name());
        let remedy = "save it with header=False, index=False; if that line is data, write its 0 as 0.0";
        Rival::new(matrix.clone().remove_row(0), Precedence::Doubt, cause, remedy)
    })
}

fn index(table: &Table, matrix: &Matrix) -> Option<Rival> {
    let (labels, headings) = (|| table.column(0), &table.headings);
    let (headed, several) = (!table.titles.is_empty(), table.rows.len() > 1);
    let counts = counts_from(0, labels()) || counts_from(1, labels());
    let has_fractions = has_fractions(table.rows.iter());
    let rises = several && matrix.column(0).iter().is_sorted_by(|a, b| a < b);
    let are_indices = labels().all(|cell| cell::index(cell).is_some());
    // Rows that R has picked or sorted keep their numbers.
    let numbers: BTreeSet<_> = labels().filter_map(cell::index).filter(|&number| number > 0).collect();
    let are_r_names = several && numbers.len() == table.rows.len();
    let has_corner =
        headings.len() == table.width() && is_index_heading(headings[0]) && !headings[1..].contains(&"");
    let standing = if matrix.ncols() == 1 {
        return None;
    } else if has_corner && (headings.len() > 2 || rises) {
        Precedence::Equal
    } else if table.is_indexed() {
        // R names the column `X` when it reads its own row numbers back.
        (counts && headings.first() == Some(&"X")).then_some(Precedence::Doubt)?
    } else if table.lacks_corner()
        && (counts || (are_r_names || are_indices && rises && has_fractions) && headings.len() > 1)
    {
        Precedence::Equal
    } else {
        let from_pandas = counts_from(0, labels()) && may_be_from_pandas(table);
        let is_numbered =
            counts_from(1, labels()) && may_be_from_r(table) || several && counts && has_fractions;
        let is_quoted = are_indices && table.rows.iter().all(Row::has_quoted_label);
        let is_subset = several && (is_quoted || are_r_names && table.lacks_corner());
        (from_pandas || is_numbered || is_subset || counts && headed).then_some(Precedence::Doubt)?
    };
    let cause = "the first column may be the row numbers that pandas and R write";
    let remedy = "save it with index=False or row.names=FALSE; if that column is data, give it decimal points \
                  and a heading if the others have one";
    Some(Rival::new(matrix.clone().remove_column(0), standing, cause, remedy))
}

/// The first of several rows, if it has only lengths.
fn stated_sizes(table: &Table) -> Option<Vec<usize>> {
    let [first, _, ..] = &table.rows[..] else { return None };
    first.cells.iter().map(|cell| cell::index(cell).filter(|&length| length > 0)).collect()
}

fn sizes(table: &Table, matrix: &Matrix) -> Option<Rival> {
    let below = matrix.nrows() - 1;
    let has_fractions = has_fractions(table.rows[1..].iter());
    let holds = |column: usize, length: usize| {
        let is_within = |cell| cell::index(cell).is_some_and(|at| at <= length);
        length <= limits::DIMENSION && table.column(column).skip(1).all(is_within)
    };
    let rival = match stated_sizes(table)?[..] {
        [length] if length == below && length > 1 && has_fractions => matrix.clone().remove_row(0),
        [rows, 2] if rows == below && (rows > 1 || has_fractions) => matrix.clone().remove_row(0),
        // MatrixMarket without its banner. Only the shape of a doubt matters.
        [rows, columns, count] if count == below && holds(0, rows) && holds(1, columns) => {
            Matrix::zeros(rows, columns)
        }
        _ => return None,
    };
    let cause = format!("{} may state the size", table.rows[0].line.name());
    let remedy = "remove that line; if it is a row, give its entries decimal points";
    Some(Rival::new(rival, Precedence::Doubt, cause, remedy))
}

/// `1,2;3,4` is two decimals to a spreadsheet, and two rows to MATLAB.
fn matlab_rows(table: &Table) -> Option<Rival> {
    let [only] = &table.rows[..] else { return None };
    let is_pair = |cell: &&str| cell.split_once(',').is_some_and(|(_, tail)| !cell::has_leading_zero(tail));
    let is_bare = table.separator == SEMICOLON && table.titles.is_empty() && only.cells.len() > 1;
    (is_bare && only.cells.iter().all(is_pair)).then(|| {
        let cause = "each comma could separate two columns or mark decimals";
        let remedy = "write decimals with a point, and MATLAB's rows in brackets";
        Rival::new(Matrix::zeros(only.cells.len(), 2), Precedence::Doubt, cause, remedy)
    })
}
