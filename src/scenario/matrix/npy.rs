//! NumPy's `.npy` files: a version, the length of a header, a Python dictionary, and the raw entries.

use super::{Spelled, check_length, flat, grid, numbered_row};
use crate::scenario::error::{Diagnostic, excerpt};
use crate::scenario::number;

pub const MAGIC: &[u8] = b"\x93NUMPY";

fn unreadable(cause: impl Into<String>) -> Diagnostic {
    let remedy = "save it with numpy.save, as an array of floats or integers with at most two dimensions";
    Diagnostic::new("cannot be read", cause, remedy)
}

struct Header<'a> {
    dtype: &'a str,
    by_column: bool,
    shape: Vec<usize>,
}

/// The header, and the data after it.
fn split(bytes: &[u8]) -> Option<(Header<'_>, &[u8])> {
    let (length, rest) = match *bytes {
        [1, _, a, b, ref rest @ ..] => (u32::from_le_bytes([a, b, 0, 0]), rest),
        [2 | 3, _, a, b, c, d, ref rest @ ..] => (u32::from_le_bytes([a, b, c, d]), rest),
        _ => return None,
    };
    let (text, data) = rest.split_at_checked(length as usize)?;
    let text = str::from_utf8(text).ok()?;
    let field = |name: &str| Some(text.split_once(name)?.1.split_once(':')?.1.trim_start());
    let descr = field("descr")?;
    let dtype =
        descr.strip_prefix(['\'', '"']).and_then(|rest| rest.split(['\'', '"']).next()).unwrap_or("record");
    let by_column = match field("fortran_order")? {
        order if order.starts_with("True") => true,
        order if order.starts_with("False") => false,
        _ => return None,
    };
    let lengths = field("shape")?.strip_prefix('(')?.split_once(')')?.0.split_terminator(',');
    // Python 2 wrote its lengths as `2L`.
    let shape = lengths
        .take(64)
        .map(|length| length.trim().trim_end_matches('L').parse().ok())
        .collect::<Option<_>>()?;
    Some((Header { dtype, by_column, shape }, data))
}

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

/// How the entries are stored.
struct Layout {
    big_endian: bool,
    bytes: usize,
    from_bits: fn(u64) -> f64,
}

impl Layout {
    fn of(dtype: &str) -> Option<Self> {
        let (order, kind) = dtype.split_at_checked(1).filter(|(order, _)| "<>|".contains(order))?;
        let from_bits: fn(u64) -> f64 = match kind {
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
        Some(Self { big_endian: order == ">", bytes: kind[1..].parse().ok()?, from_bits })
    }

    fn read(&self, entry: &[u8]) -> f64 {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        (self.from_bits)(if self.big_endian {
            entry.iter().fold(0, append)
        } else {
            entry.iter().rfold(0, append)
        })
    }
}

/// Reads what follows [`MAGIC`].
pub fn parse(bytes: &[u8]) -> Result<Spelled, Diagnostic> {
    let (Header { dtype, by_column, shape }, data) =
        split(bytes).ok_or_else(|| unreadable("its .npy header is damaged, or of an unknown version"))?;
    let layout = Layout::of(dtype)
        .ok_or_else(|| unreadable(format!("its entries have the type `{}`", excerpt(dtype))))?;
    if shape.len() > 2 {
        return Err(unreadable(format!("it has {} dimensions", shape.len())));
    }
    shape.iter().copied().try_for_each(check_length)?;
    let wanted = shape.iter().product::<usize>() * layout.bytes;
    if data.len() != wanted {
        return Err(unreadable(format!(
            "it holds {} bytes of data, but its header calls for {wanted}",
            data.len()
        )));
    }
    let entries: Vec<f64> = data.chunks(layout.bytes).map(|entry| layout.read(entry)).collect();
    let check = |entry: &f64| number::bounded(*entry);
    match shape[..] {
        [rows, columns] => {
            let at = |i, j| entries[if by_column { j * rows + i } else { i * columns + j }];
            let rows: Vec<Vec<f64>> = (0..rows).map(|i| (0..columns).map(|j| at(i, j)).collect()).collect();
            Ok(Spelled::Grid(grid(&rows, numbered_row, check)?, Vec::new()))
        }
        [_] => flat(&entries, check).map(Spelled::Flat),
        _ => check(&entries[0]).map(Spelled::Number),
    }
}
