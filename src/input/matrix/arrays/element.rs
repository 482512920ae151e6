//! Stored numbers of any width and byte order, as `f64`.

use super::array::{ArrayError, damaged};
use std::io::{self, Read};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Endian {
    Little,
    Big,
}

impl Endian {
    /// Of at most 8 bytes.
    pub fn unsigned(self, bytes: &[u8]) -> u64 {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        match self {
            Self::Big => bytes.iter().fold(0, append),
            Self::Little => bytes.iter().rfold(0, append),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Element {
    endian: Endian,
    pub bytes: usize,
    from_bits: fn(u64) -> f64,
}

impl Element {
    /// `code` is NumPy's: a letter for the kind, and the width in bytes.
    pub fn new(code: &str, endian: Endian) -> Option<Self> {
        let from_bits: fn(u64) -> f64 = match code {
            "f8" => f64::from_bits,
            "f4" => |bits| f32::from_bits(bits as u32).into(),
            "f2" => half,
            "i8" => |bits| bits as i64 as f64,
            "i4" => |bits| (bits as i32).into(),
            "i2" => |bits| (bits as i16).into(),
            "i1" => |bits| (bits as i8).into(),
            "u8" | "u4" | "u2" | "u1" | "b1" => |bits| bits as f64,
            _ => return None,
        };
        Some(Self { endian, bytes: code[1..].parse().ok()?, from_bits })
    }

    pub fn decode(self, bytes: &[u8]) -> impl Iterator<Item = f64> {
        bytes.chunks_exact(self.bytes).map(move |entry| (self.from_bits)(self.endian.unsigned(entry)))
    }

    /// Reads piece by piece, so that memory grows with what is there and not with what a header claims.
    pub fn read(self, reader: &mut impl Read, count: usize) -> Result<Vec<f64>, ArrayError> {
        const PIECE_BYTES: usize = 1 << 16;
        let (mut values, mut piece) = (Vec::new(), Vec::new());
        let (wanted, mut found) = (count * self.bytes, 0);
        while found < wanted {
            let length = PIECE_BYTES.min(wanted - found);
            piece.clear();
            found += reader.take(length as u64).read_to_end(&mut piece)?;
            if piece.len() < length {
                let cause = format!("it holds {found} bytes of data, but its header calls for {wanted}");
                return Err(damaged(cause));
            }
            values
                .try_reserve(length / self.bytes)
                .map_err(|error| ArrayError::Io(io::Error::from(error)))?;
            values.extend(self.decode(&piece));
        }
        Ok(values)
    }
}

/// The next `most` bytes, or all that are left.
pub fn read_at_most(reader: impl Read, most: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(most as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// IEEE binary16.
fn half(bits: u64) -> f64 {
    let (exponent, fraction) = ((bits >> 10 & 31) as i32, (bits & 1023) as f64);
    let size = match exponent {
        0 => fraction * 2f64.powi(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits >> 15 == 1 { -size } else { size }
}
