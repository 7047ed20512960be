//! From a path to text: globs, gzip and encodings.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;
use flate2::bufread::MultiGzDecoder;
use ng112_runtime::text::{self, Decoded};

use crate::crs::CONVERT;

const GZIP: &[u8] = b"\x1f\x8b";

#[derive(Debug, thiserror::Error)]
pub(crate) enum FileError {
    #[error("is not a valid glob: {0}")]
    Pattern(#[from] glob::PatternError),
    #[error("matches no file")]
    NoMatch,
    #[error("cannot be read: {0}")]
    Read(#[from] io::Error),
    #[error("cannot be decompressed: {0}")]
    Gzip(io::Error),
    #[error("is larger than the limit of {0} bytes, after decompression; split it, and name the parts with a glob")]
    TooLarge(u64),
    #[error("is {0}, and only GeoJSON is supported: {CONVERT}")]
    Format(&'static str),
    #[error("is {0}; save it as CSV, or convert it to GeoJSON if it is a layer's polygons")]
    NoTable(&'static str),
    #[error("is not valid {0}; correct `encoding`")]
    Encoding(&'static str),
    #[error("is mostly UTF-8, but has other bytes on line {0}; correct them, or set `encoding`")]
    Mixed(usize),
}

/// The files that `pattern` names, from `folder` on.
pub(crate) fn expand(folder: &Path, pattern: &str) -> Result<Vec<PathBuf>, FileError> {
    let literal = folder.join(pattern);
    if literal.exists() || !pattern.contains(['*', '?', '[']) {
        return Ok(vec![literal]);
    }
    let pattern = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(pattern);
    // Hidden files are editors' and macOS's by-products, and the older copies in a Kubernetes volume.
    let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let paths: Result<Vec<_>, _> = glob::glob_with(&pattern.to_string_lossy(), options)?.collect();
    let files: Vec<_> = paths.map_err(io::Error::other)?.into_iter().filter(|path| !path.is_dir()).collect();
    if files.is_empty() { Err(FileError::NoMatch) } else { Ok(files) }
}

/// A file's bytes as a stream, decompressed if its content is gzip.
pub(crate) fn open(path: &Path) -> Result<Box<dyn BufRead>, FileError> {
    let mut file = BufReader::with_capacity(64 << 10, File::open(path)?);
    if file.fill_buf()?.starts_with(GZIP) {
        return Ok(Box::new(BufReader::with_capacity(64 << 10, MultiGzDecoder::new(file))));
    }
    Ok(Box::new(file))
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

/// What a file is that starts with these bytes, if it is known not to be text.
pub(crate) fn binary_format(start: &[u8]) -> Option<&'static str> {
    let formats: [(&[u8], _); 4] = [
        (b"PK\x03\x04", "a ZIP archive or a workbook"),
        (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
        (b"SQLite format 3", "a GeoPackage"),
        (b"\0\0\x27\x0a", "a Shapefile"),
    ];
    formats.into_iter().find(|(magic, _)| start.starts_with(magic)).map(|(_, format)| format)
}

pub(crate) fn assumed_code_page(path: &Path) -> String {
    format!("{} is not UTF-8, and was read as Windows-1252: set `encoding` to confirm or correct that", path.display())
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

/// How much of a file is UTF-8.
#[derive(Default)]
pub(crate) struct Utf8Count {
    /// Characters beyond ASCII, and bytes that belong to no character.
    valid: usize,
    stray: usize,
    lines_before_stray: usize,
}

impl Utf8Count {
    pub(crate) fn add(&mut self, bytes: &[u8]) {
        for chunk in bytes.utf8_chunks() {
            self.valid += chunk.valid().bytes().filter(|&byte| byte >= 0xc0).count();
            if self.stray == 0 {
                self.lines_before_stray += chunk.valid().matches('\n').count();
            }
            self.stray += chunk.invalid().len();
        }
    }

    /// Fails if most characters beyond ASCII are UTF-8, and some are not. A code page would garble the former.
    pub(crate) fn is_utf8(&self) -> Result<bool, FileError> {
        match self.stray {
            0 => Ok(true),
            stray if self.valid > stray => Err(FileError::Mixed(self.lines_before_stray + 1)),
            _ => Ok(false),
        }
    }
}
