//! From a path to text: gzip and encodings.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use encoding_rs::Encoding;
use flate2::bufread::MultiGzDecoder;
use ng112_runtime::text::{self, Decoded};
use ng112_table::file::{GZIP, Utf8Count, binary_format};
pub(crate) use ng112_table::file::{assumed_code_page, expand};

use crate::crs::CONVERT;

#[derive(Debug, thiserror::Error)]
pub(crate) enum FileError {
    #[error(transparent)]
    File(#[from] ng112_table::file::FileError),
    #[error("cannot be read: {0}")]
    Read(#[from] io::Error),
    #[error("cannot be decompressed: {0}")]
    Gzip(io::Error),
    #[error("is larger than the limit of {0} bytes, after decompression; split it, and name the parts with a glob")]
    TooLarge(u64),
    #[error("is {0}, and only GeoJSON is supported: {CONVERT}")]
    Format(&'static str),
    #[error("is not valid {0}; correct `encoding`")]
    Encoding(&'static str),
}

/// A file's bytes, decompressed if its content is gzip.
pub(crate) fn read(path: &Path, limit: u64) -> Result<Vec<u8>, FileError> {
    let mut file = BufReader::new(File::open(path)?);
    let mut bytes = Vec::new();
    if file.fill_buf()?.starts_with(GZIP) {
        MultiGzDecoder::new(file).take(limit + 1).read_to_end(&mut bytes).map_err(FileError::Gzip)?;
    } else {
        file.take(limit + 1).read_to_end(&mut bytes)?;
    }
    if bytes.len() as u64 > limit {
        return Err(FileError::TooLarge(limit));
    }
    binary_format(&bytes).map_or(Ok(bytes), |format| Err(FileError::Format(format)))
}

/// A file's text. A byte-order mark wins over the configured encoding.
pub(crate) fn decode<'a>(bytes: &'a [u8], encoding: Option<&'static Encoding>) -> Result<Decoded<'a>, FileError> {
    let decoded = match encoding.map(|encoding| encoding.decode(bytes)) {
        None => text::decode(bytes),
        Some((text, _, false)) => Decoded { text, assumed_code_page: false },
        Some((_, used, true)) => return Err(FileError::Encoding(used.name())),
    };
    if decoded.assumed_code_page {
        let mut count = Utf8Count::default();
        count.add(bytes);
        count.is_utf8()?;
    }
    if decoded.text.trim_start().starts_with('<') {
        Err(FileError::Format("XML, such as KML or GML"))
    } else {
        Ok(decoded)
    }
}
