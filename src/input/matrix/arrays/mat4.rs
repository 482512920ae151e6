//! MATLAB's `.mat` of version 4: for each variable, five integers, a name, and the entries by column.

use super::array::{Array, ArrayError, ArrayFile, MOST_ARRAYS, count_entries, damaged, indices, not_real};
use super::element::{Element, Endian, read_at_most};
use std::io::{Read, Seek, SeekFrom};

const HEADER_BYTES: usize = 20;
/// MATLAB's names are shorter. With no signature to go by, this helps to tell the format from others.
const NAME_BYTES: usize = 4096;

#[derive(Clone, Copy)]
enum Class {
    Full,
    Text,
    /// A row for each entry, with its place and its value, and a last row with the shape.
    Sparse,
}

#[derive(Clone, Copy)]
struct Mat4Header {
    element: Element,
    class: Class,
    shape: [usize; 2],
    complex: bool,
    name_bytes: usize,
}

impl Mat4Header {
    fn parse(bytes: &[u8]) -> Option<Self> {
        let bytes = bytes.get(..HEADER_BYTES)?;
        // The first integer's decimal digits are the byte order, 0, the type of the entries, and the class.
        [(Endian::Little, 0), (Endian::Big, 10)].into_iter().find_map(|(endian, hundreds)| {
            let [digits, rows, columns, complex, name_bytes] =
                [0, 4, 8, 12, 16].map(|at| endian.unsigned(&bytes[at..at + 4]) as usize);
            if digits / 100 != hundreds || complex > 1 || !(1..=NAME_BYTES).contains(&name_bytes) {
                return None;
            }
            let element = Element::new(["f8", "f4", "i4", "i2", "u2", "u1"].get(digits / 10 % 10)?, endian)?;
            let class = *[Class::Full, Class::Text, Class::Sparse].get(digits % 10)?;
            Some(Self { element, class, shape: [rows, columns], complex: complex == 1, name_bytes })
        })
    }

    fn data_bytes(&self) -> u64 {
        let entry_bytes = self.element.bytes as u64 * if self.complex { 2 } else { 1 };
        (self.shape[0] as u64 * self.shape[1] as u64).saturating_mul(entry_bytes)
    }
}

pub fn begins(head: &[u8]) -> bool {
    Mat4Header::parse(head).is_some()
}

struct Mat4Variable {
    name: String,
    header: Mat4Header,
    data_start: u64,
}

struct Mat4<R> {
    reader: R,
    variables: Vec<Mat4Variable>,
}

pub fn open<'a>(mut reader: impl Read + Seek + 'a) -> Result<Box<dyn ArrayFile + 'a>, ArrayError> {
    let length = reader.seek(SeekFrom::End(0))?;
    let (mut variables, mut start) = (Vec::new(), 0);
    while start < length {
        reader.seek(SeekFrom::Start(start))?;
        let header = Mat4Header::parse(&read_at_most(&mut reader, HEADER_BYTES)?)
            .ok_or_else(|| damaged(format!("no variable of a .mat file begins at byte {start}")))?;
        let name = read_at_most(&mut reader, header.name_bytes)?;
        let name = String::from_utf8_lossy(&name).trim_end_matches('\0').to_owned();
        let data_start = start + (HEADER_BYTES + header.name_bytes) as u64;
        variables.push(Mat4Variable { name, header, data_start });
        start = data_start.saturating_add(header.data_bytes());
        if variables.len() > MOST_ARRAYS {
            return Err(ArrayError::TooMany);
        }
    }
    if start > length {
        return Err(damaged("its last variable runs past the end"));
    }
    Ok(Box::new(Mat4 { reader, variables }))
}

fn from_sparse(table: &Array, limit: usize) -> Result<Array, ArrayError> {
    let (rows, _) = table.values.as_chunks::<3>();
    let Some((last, entries)) = rows.split_last().filter(|_| table.shape[1] == 3) else {
        return Err(damaged("a sparse matrix does not have three columns"));
    };
    let shape = indices(&last[..2])?;
    let triplet = |&[row, column, value]: &[f64; 3]| {
        indices(&[row - 1.0, column - 1.0]).map(|place| (place[0], place[1], value))
    };
    let triplets: Vec<_> = entries.iter().map(triplet).collect::<Result<_, _>>()?;
    Array::from_triplets([shape[0], shape[1]], triplets, limit)
}

impl<R: Read + Seek> ArrayFile for Mat4<R> {
    fn names(&self) -> Vec<String> {
        self.variables.iter().map(|variable| variable.name.clone()).collect()
    }

    fn array(&mut self, name: &str, limit: usize) -> Result<Array, ArrayError> {
        let variable = self.variables.iter().rfind(|variable| variable.name == name).expect("a listed name");
        let Mat4Header { element, class, shape, complex, .. } = variable.header;
        self.reader.seek(SeekFrom::Start(variable.data_start))?;
        let mut table = |limit| -> Result<Array, ArrayError> {
            let values = element.read(&mut self.reader, count_entries(&shape, limit)?)?;
            Ok(Array::from_column_major(shape.into(), values))
        };
        match class {
            Class::Text => Err(not_real("text")),
            Class::Full if !complex => table(limit),
            // A fourth column has the imaginary parts. Each entry takes three numbers, and so does the shape.
            Class::Sparse if shape[1] != 4 => from_sparse(&table(limit.saturating_mul(4))?, limit),
            _ => Err(not_real("complex numbers")),
        }
    }
}
