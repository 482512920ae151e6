//! NumPy's `.npy`: a version, the length of a header, a Python dictionary, and the raw entries.

use super::array::{Array, ArrayError, count_entries, damaged, not_real};
use super::element::{Element, Endian, read_at_most};
use std::io::Read;

pub const MAGIC: &[u8] = b"\x93NUMPY";

/// All that version 1 can hold. Only records, which are refused anyway, need more.
const HEADER_BYTES: usize = 1 << 16;
/// NumPy's own limit.
const MOST_AXES: usize = 64;

struct NpyHeader<'a> {
    dtype: &'a str,
    column_major: bool,
    shape: Vec<usize>,
}

impl<'a> NpyHeader<'a> {
    fn parse(bytes: &'a [u8]) -> Option<Self> {
        let text = str::from_utf8(bytes).ok()?;
        let field = |name: &str| Some(text.split_once(name)?.1.split_once(':')?.1.trim_start());
        let quoted = field("descr")?.strip_prefix(['\'', '"']);
        let dtype = quoted.and_then(|rest| rest.split(['\'', '"']).next()).unwrap_or("record");
        let column_major = match field("fortran_order")? {
            order if order.starts_with("True") => true,
            order if order.starts_with("False") => false,
            _ => return None,
        };
        let lengths = field("shape")?.strip_prefix('(')?.split_once(')')?.0.trim().split_terminator(',');
        // Python 2 wrote its lengths as `2L`.
        let shape: Vec<usize> =
            lengths.map(|length| length.trim().trim_end_matches('L').parse().ok()).collect::<Option<_>>()?;
        (shape.len() <= MOST_AXES).then_some(Self { dtype, column_major, shape })
    }

    fn element(&self) -> Result<Element, ArrayError> {
        let element = match self.dtype.split_at_checked(1) {
            Some(("<" | "|", code)) => Element::new(code, Endian::Little),
            Some((">", code)) => Element::new(code, Endian::Big),
            _ => None,
        };
        element.ok_or_else(|| {
            let contents = match self.dtype.chars().nth(1) {
                Some('c') => "complex numbers",
                Some('O') => "Python objects",
                Some('U' | 'S') => "text",
                _ => "entries",
            };
            let dtype: String = self.dtype.escape_debug().take(20).collect();
            not_real(format!("{contents} of the type `{dtype}`"))
        })
    }
}

/// Reads to the end, so that an archive's checksum is tested.
pub fn read(mut reader: impl Read, limit: usize) -> Result<Array, ArrayError> {
    let bad_header = || damaged("its .npy header is not of a known form");
    let width = match read_at_most(&mut reader, MAGIC.len() + 2)?.strip_prefix(MAGIC) {
        Some([1, _]) => 2,
        Some([2 | 3, _]) => 4,
        _ => return Err(bad_header()),
    };
    let length = Endian::Little.unsigned(&read_at_most(&mut reader, width)?) as usize;
    let bytes = read_at_most(&mut reader, length.min(HEADER_BYTES))?;
    let header = NpyHeader::parse(&bytes).filter(|_| bytes.len() == length).ok_or_else(bad_header)?;
    let values = header.element()?.read(&mut reader, count_entries(&header.shape, limit)?)?;
    if !values.is_empty() && !read_at_most(reader, 1)?.is_empty() {
        return Err(damaged("more follows the data that its header calls for, perhaps a second array"));
    }
    if header.column_major {
        Ok(Array::from_column_major(header.shape, values))
    } else {
        Ok(Array { shape: header.shape, values })
    }
}
