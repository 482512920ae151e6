//! MATLAB's `.mat` of versions 5 to 7: a header, then a tagged field for each variable, perhaps compressed.
//!
//! The `matfile` crate would inflate every variable without a limit, and leave out the sparse ones.

use super::array::{Array, ArrayError, ArrayFile, MOST_ARRAYS, count_entries, damaged, indices, not_real};
use super::element::{Element, Endian, read_at_most};
use flate2::read::ZlibDecoder;
use std::io::{Read, Seek, SeekFrom};

const HEADER_BYTES: usize = 128;
const TAG_BYTES: usize = 8;
/// Holds a variable's flags, shape and name.
const DESCRIPTION_BYTES: usize = 4096;

// Types of field.
const UINT8: u64 = 2;
const MATRIX: u64 = 14;
const COMPRESSED: u64 = 15;

// Classes of variable, and the flags beside them.
const SPARSE: u64 = 5;
const OPAQUE: u64 = 17;
const LOGICAL: u64 = 1 << 9;
const COMPLEX: u64 = 1 << 11;

/// The version that a file's header states, and its byte order. Version 2 is MATLAB's 7.3, which is HDF5.
pub fn version(head: &[u8]) -> Option<(u8, Endian)> {
    match *head.get(HEADER_BYTES - 4..HEADER_BYTES)? {
        [0, version, b'I', b'M'] => Some((version, Endian::Little)),
        [version, 0, b'M', b'I'] => Some((version, Endian::Big)),
        _ => None,
    }
}

/// The fields of a variable that are still to be read.
struct Subelements<'a> {
    bytes: &'a [u8],
    endian: Endian,
}

impl<'a> Subelements<'a> {
    fn next(&mut self) -> Result<(u64, &'a [u8]), ArrayError> {
        let short = || damaged("a variable ends too soon");
        let tag = self.bytes.get(..TAG_BYTES).ok_or_else(short)?;
        let first = self.endian.unsigned(&tag[..4]);
        // Up to four bytes of data fit in the tag, whose first half then holds both type and length.
        let (kind, start, length) = match first >> 16 {
            0 => (first, TAG_BYTES, self.endian.unsigned(&tag[4..]) as usize),
            length => (first & 0xffff, 4, length as usize),
        };
        let data = self.bytes[start..].get(..length).ok_or_else(short)?;
        self.bytes = self.bytes.get((start + length).next_multiple_of(TAG_BYTES)..).unwrap_or_default();
        Ok((kind, data))
    }

    /// MATLAB stores numbers in the narrowest type that holds them, whatever the variable's class.
    fn numbers(&mut self) -> Result<Vec<f64>, ArrayError> {
        let (kind, data) = self.next()?;
        self.decode(kind, data)
    }

    /// The values of a sparse logical matrix. MATLAB stores a byte for each, but calls them doubles.
    fn flags(&mut self, count: usize) -> Result<Vec<f64>, ArrayError> {
        let (kind, data) = self.next()?;
        self.decode(if data.len() <= count { UINT8 } else { kind }, data)
    }

    fn decode(&self, kind: u64, data: &[u8]) -> Result<Vec<f64>, ArrayError> {
        const CODES: [&str; 14] =
            ["", "i1", "u1", "i2", "u2", "i4", "u4", "f4", "", "f8", "", "", "i8", "u8"];
        let element = CODES.get(kind as usize).and_then(|code| Element::new(code, self.endian));
        let element = element.filter(|element| data.len().is_multiple_of(element.bytes));
        Ok(element.ok_or_else(|| damaged("a field does not hold numbers"))?.decode(data).collect())
    }

    fn description(&mut self) -> Result<Description, ArrayError> {
        let flags = self.next()?.1.get(..4).ok_or_else(|| damaged("a variable has no class"))?;
        let flags = self.endian.unsigned(flags);
        let class = flags & 0xff;
        let shape = if class == OPAQUE { Vec::new() } else { indices(&self.numbers()?)? };
        let name = String::from_utf8_lossy(self.next()?.1).into_owned();
        Ok(Description { name, class, flags, shape })
    }
}

struct Description {
    name: String,
    class: u64,
    flags: u64,
    shape: Vec<usize>,
}

impl Description {
    fn check_real(&self) -> Result<(), ArrayError> {
        Err(not_real(match self.class {
            SPARSE..=15 if self.flags & COMPLEX == 0 => return Ok(()),
            SPARSE..=15 => "complex numbers",
            1 => "a cell array",
            2 => "a struct",
            4 => "text",
            16 => "a function",
            _ => "an object, such as an ss model or a table",
        }))
    }
}

/// Where a variable lies in the file.
#[derive(Clone, Copy)]
struct Extent {
    start: u64,
    length: u64,
    compressed: bool,
}

impl Extent {
    /// The variable's fields, or their first `most` bytes.
    fn unpack(self, reader: &mut (impl Read + Seek), most: usize) -> Result<Vec<u8>, ArrayError> {
        reader.seek(SeekFrom::Start(self.start))?;
        let stored = reader.take(self.length);
        if !self.compressed {
            return Ok(read_at_most(stored, most)?);
        }
        let mut inflated = ZlibDecoder::new(stored);
        inflated.read_exact(&mut [0; TAG_BYTES])?;
        Ok(read_at_most(inflated, most)?)
    }
}

struct Mat5<R> {
    reader: R,
    endian: Endian,
    variables: Vec<(Description, Extent)>,
}

pub fn open<'a>(
    mut reader: impl Read + Seek + 'a,
    endian: Endian,
) -> Result<Box<dyn ArrayFile + 'a>, ArrayError> {
    let file_length = reader.seek(SeekFrom::End(0))?;
    let (mut variables, mut next) = (Vec::new(), HEADER_BYTES as u64);
    while next < file_length {
        let mut tag = [0; TAG_BYTES];
        reader.seek(SeekFrom::Start(next))?;
        reader.read_exact(&mut tag)?;
        let (kind, length) = (endian.unsigned(&tag[..4]), endian.unsigned(&tag[4..]));
        let extent = Extent { start: next + TAG_BYTES as u64, length, compressed: kind == COMPRESSED };
        if ![MATRIX, COMPRESSED].contains(&kind) || extent.start + length > file_length {
            return Err(damaged(format!("no whole variable begins at byte {next}")));
        }
        let bytes = extent.unpack(&mut reader, DESCRIPTION_BYTES)?;
        variables.push((Subelements { bytes: &bytes, endian }.description()?, extent));
        next = extent.start + length;
        if variables.len() > MOST_ARRAYS {
            return Err(ArrayError::TooMany);
        }
    }
    // The contents of objects are kept in a variable with no name.
    variables.retain(|(description, _)| !description.name.is_empty());
    Ok(Box::new(Mat5 { reader, endian, variables }))
}

impl<R: Read + Seek> ArrayFile for Mat5<R> {
    fn names(&self) -> Vec<String> {
        self.variables.iter().map(|(description, _)| description.name.clone()).collect()
    }

    fn array(&mut self, name: &str, limit: usize) -> Result<Array, ArrayError> {
        let (description, extent) =
            self.variables.iter().rfind(|(description, _)| description.name == name).expect("a listed name");
        description.check_real()?;
        let count = count_entries(&description.shape, limit)?;
        // A sparse entry takes a value, a row and at worst the start of a column.
        let most = limit.saturating_mul(3).saturating_add(DESCRIPTION_BYTES);
        let bytes = extent.unpack(&mut self.reader, most)?;
        if bytes.len() == most {
            return Err(damaged("a variable unpacks to more than its shape calls for"));
        }
        let mut fields = Subelements { bytes: &bytes, endian: self.endian };
        fields.description()?;
        let values = fields.numbers()?;
        let logical = description.flags & LOGICAL != 0;
        // Octave gives a sparse logical matrix the class of a full one, so only its further fields tell.
        let sparse = description.class == SPARSE || logical && !fields.bytes.is_empty();
        if let (true, &[rows, columns]) = (sparse, &description.shape[..]) {
            let (entry_rows, starts) = (values, fields.numbers()?);
            let values = if logical { fields.flags(entry_rows.len())? } else { fields.numbers()? };
            return Array::from_compressed_columns([rows, columns], &starts, &entry_rows, &values, limit);
        }
        if values.len() != count || sparse {
            return Err(damaged(format!(
                "it holds {} numbers, but its shape calls for {count}",
                values.len()
            )));
        }
        Ok(Array::from_column_major(description.shape.clone(), values))
    }
}
