//! A matrix file. Its name is no guide to its format: people save anything as `.txt` or `.csv`.

use super::spelled::{Spelled, bounded, check_length, flat, too_large, unreadable};
use super::{text, variables};
use crate::base::{Fault, excerpt};
use crate::input::matrix::arrays::{self, Array, ArrayError, ArrayFile, Format};
use crate::input::source::{self, Pipes};
use crate::input::{limits, number};
use crate::numeric::linalg::Matrix;
use std::io::Cursor;
use std::path::Path;

/// The largest matrix, as `f64`.
const UNPACKED_BYTES: usize = limits::DIMENSION * limits::DIMENSION * size_of::<f64>();

const SAVE_AS: &str = "save as UTF-8 text, such as CSV, or with numpy.save, or with save in MATLAB";

/// How other files that may hold a matrix begin.
const FOREIGN: [(&[u8], &str); 10] = [
    (b"\x1f\x8b", "compressed with gzip, as .gz, .rds and .RData files are"),
    (b"\xfd7zXZ", "compressed with xz"),
    (b"\x80\x02", "a Python pickle"),
    (b"\x80\x03", "a Python pickle"),
    (b"\x80\x04", "a Python pickle"),
    (b"\x80\x05", "a Python pickle"),
    (b"Octave-1-", "in Octave's own binary format"),
    (b"\xd0\xcf\x11\xe0", "an .xls workbook"),
    (b"PAR1\x15", "a Parquet table"),
    (b"%PDF-", "a PDF document"),
];

pub fn read(path: &Path, name: Option<&str>) -> Result<Spelled, Fault> {
    let spelled = match Format::of_file(path) {
        Ok(Some(Format::Hdf5)) => Err(unreadable(
            "it is an HDF5 file, which does not say whether rows or columns come first",
            SAVE_AS,
        )),
        // These are not read whole, so a small matrix may come from a large workspace.
        Ok(Some(format)) if format != Format::Npy => from_variables(format, format.open(path), name),
        // Every cell of a sweep reads the file again, which a pipe would not survive.
        _ => source::read_file(path, limits::MATRIX_BYTES, Pipes::Refused)
            .and_then(|bytes| from_bytes(&bytes, name)),
    };
    let shown: String = path.to_string_lossy().chars().filter(|c| !c.is_control()).take(1000).collect();
    let mut spelled = spelled.map_err(|fault| fault.within(&shown))?;
    if let Spelled::Grid(_, rivals) = &mut spelled {
        rivals.iter_mut().for_each(|rival| rival.cause = format!("in {shown}, {}", rival.cause));
    }
    Ok(spelled)
}

/// The contents of a matrix file.
pub fn from_bytes(bytes: &[u8], name: Option<&str>) -> Result<Spelled, Fault> {
    match Format::of(Cursor::new(bytes)).unwrap_or_default() {
        Some(Format::Npy) => {
            variables::refuse_name(name)?;
            spell(Format::Npy, arrays::read_npy(bytes, UNPACKED_BYTES))
        }
        Some(format) => from_variables(format, format.open_reader(Cursor::new(bytes)), name),
        None => {
            if let Some((_, kind)) = FOREIGN.iter().find(|(start, _)| bytes.starts_with(start)) {
                return Err(unreadable(format!("it is {kind}"), SAVE_AS));
            }
            let (text, _) = source::decode(bytes).map_err(|fault| unreadable(fault.cause, SAVE_AS))?;
            text::parse(&text, name)
        }
    }
}

fn from_variables(
    format: Format,
    opened: Result<Box<dyn ArrayFile + '_>, ArrayError>,
    name: Option<&str>,
) -> Result<Spelled, Fault> {
    let mut file = opened.map_err(|error| refusal(format, error))?;
    let held = file.names();
    let name = variables::choose(&held, name)?;
    spell(format, file.array(name, UNPACKED_BYTES)).map_err(|fault| fault.within(excerpt(name)))
}

fn is_numpy(format: Format) -> bool {
    matches!(format, Format::Npy | Format::Npz)
}

fn refusal(format: Format, error: ArrayError) -> Fault {
    let remedy = match error {
        ArrayError::TooLarge { .. } => return too_large(),
        ArrayError::Io(_) => "check the path and its permissions",
        ArrayError::Damaged(_) => "save it again, or copy it again in binary mode",
        ArrayError::NotReal(_) if is_numpy(format) => "save an array of floats or integers",
        ArrayError::NotReal(_) => "save a real matrix as a variable of its own, as after A = sys.A",
        _ => "save the matrix, dense and not in an archive, as CSV or with numpy.save",
    };
    unreadable(error.to_string(), remedy)
}

fn spell(format: Format, array: Result<Array, ArrayError>) -> Result<Spelled, Fault> {
    let Array { shape, values } = array.map_err(|error| refusal(format, error))?;
    shape.iter().copied().try_for_each(check_length)?;
    match shape[..] {
        [] => number::bounded(values[0]).map(Spelled::Number),
        [_] => flat(&values, |&entry| number::bounded(entry)).map(Spelled::Flat),
        [rows, columns] => {
            let matrix = bounded(&Matrix::from_row_slice(rows, columns, &values))?;
            Ok(if is_numpy(format) { Spelled::Grid(matrix, Vec::new()) } else { Spelled::table(matrix) })
        }
        _ => Err(unreadable(format!("it has {} dimensions", shape.len()), "save one matrix of the array")),
    }
}
