//! NumPy's `.npz`: a zip archive with one `NAME.npy` for each array.

use super::array::{Array, ArrayError, ArrayFile, MOST_ARRAYS, damaged};
use super::npy;
use flate2::read::DeflateDecoder;
use rawzip::{CompressionMethod, ReaderAt, ZipArchive, ZipArchiveEntryWayfinder};
use std::io::{Read, Seek};

/// All that `scipy.sparse.save_npz` writes, for any layout.
const SPARSE_PARTS: [&str; 10] =
    ["format", "shape", "data", "indices", "indptr", "row", "col", "coords", "offsets", "_is_array"];

struct ZipMember {
    name: String,
    place: ZipArchiveEntryWayfinder,
    compression: CompressionMethod,
}

struct Npz<R> {
    archive: ZipArchive<R>,
    members: Vec<ZipMember>,
}

pub fn open<'a>(reader: impl Read + Seek + 'a) -> Result<Box<dyn ArrayFile + 'a>, ArrayError> {
    let mut buffer = vec![0; rawzip::RECOMMENDED_BUFFER_SIZE];
    let not_whole = |_| damaged("it begins as a zip archive, as .npz and .xlsx files do, but is not whole");
    let archive = ZipArchive::from_seekable(reader, &mut buffer).map_err(not_whole)?;
    let (mut members, mut paths) = (Vec::new(), Vec::new());
    let mut entries = archive.entries(&mut buffer);
    while let Some(entry) = entries.next_entry().map_err(damaged)? {
        let path = String::from_utf8_lossy(entry.file_path().as_ref()).into_owned();
        if let Some(name) = path.strip_suffix(".npy") {
            let (place, compression) = (entry.wayfinder(), entry.compression_method());
            members.push(ZipMember { name: name.into(), place, compression });
        }
        paths.push(path);
        if paths.len() > MOST_ARRAYS {
            return Err(ArrayError::TooMany);
        }
    }
    let is_sparse = ["format", "shape", "data"].iter().all(|part| members.iter().any(|m| m.name == *part))
        && members.iter().all(|member| SPARSE_PARTS.contains(&member.name.as_str()));
    if members.is_empty() && paths.iter().any(|path| path.ends_with("data.pkl")) {
        Err(ArrayError::Foreign("a pickle from torch.save"))
    } else if members.is_empty() && !paths.is_empty() {
        Err(ArrayError::Foreign("a zip archive with no NumPy arrays, as .xlsx and .ods files are"))
    } else if is_sparse {
        Err(ArrayError::Foreign("the parts of a sparse matrix, from scipy.sparse.save_npz"))
    } else {
        Ok(Box::new(Npz { archive, members }))
    }
}

impl<R: ReaderAt> ArrayFile for Npz<R> {
    fn names(&self) -> Vec<String> {
        self.members.iter().map(|member| member.name.clone()).collect()
    }

    fn array(&mut self, name: &str, limit: usize) -> Result<Array, ArrayError> {
        // Of two with one name, NumPy loads the last.
        let member = self.members.iter().rfind(|member| member.name == name).expect("a listed name");
        let entry = self.archive.get_entry(member.place).map_err(damaged)?;
        match member.compression {
            CompressionMethod::STORE => npy::read(entry.verifying_reader(entry.reader()), limit),
            CompressionMethod::DEFLATE => {
                npy::read(entry.verifying_reader(DeflateDecoder::new(entry.reader())), limit)
            }
            _ => Err(ArrayError::Foreign("compressed in a way that NumPy does not use")),
        }
    }
}
