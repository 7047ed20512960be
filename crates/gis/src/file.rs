//! From a path to text: globs, gzip and encodings.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;
use flate2::bufread::MultiGzDecoder;
use ng112_runtime::text::{self, Decoded};

use crate::crs::CONVERT;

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
    #[error("is not valid {0}; correct the layer's `encoding`")]
    Encoding(&'static str),
    #[error("is mostly UTF-8, but has other bytes on line {0}; correct them, or set the layer's `encoding`")]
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

/// A file's bytes, decompressed if its content is gzip.
pub(crate) fn read(path: &Path, limit: u64) -> Result<Vec<u8>, FileError> {
    let mut file = BufReader::new(File::open(path)?);
    let mut bytes = Vec::new();
    if file.fill_buf()?.starts_with(b"\x1f\x8b") {
        MultiGzDecoder::new(file).take(limit + 1).read_to_end(&mut bytes).map_err(FileError::Gzip)?;
    } else {
        file.take(limit + 1).read_to_end(&mut bytes)?;
    }
    if bytes.len() as u64 > limit {
        return Err(FileError::TooLarge(limit));
    }
    let formats: [(&[u8], _); 3] =
        [(b"PK\x03\x04", "a ZIP archive"), (b"SQLite format 3", "a GeoPackage"), (b"\0\0\x27\x0a", "a Shapefile")];
    match formats.into_iter().find(|(magic, _)| bytes.starts_with(magic)) {
        Some((_, format)) => Err(FileError::Format(format)),
        None => Ok(bytes),
    }
}

/// A file's text. A byte-order mark wins over the configured encoding.
pub(crate) fn decode<'a>(bytes: &'a [u8], encoding: Option<&'static Encoding>) -> Result<Decoded<'a>, FileError> {
    let decoded = match encoding.map(|encoding| encoding.decode(bytes)) {
        None => text::decode(bytes),
        Some((text, _, false)) => Decoded { text, assumed_code_page: false },
        Some((_, used, true)) => return Err(FileError::Encoding(used.name())),
    };
    if let Some(line) = decoded.assumed_code_page.then(|| stray_byte(bytes)).flatten() {
        return Err(FileError::Mixed(line));
    }
    if decoded.text.trim_start().starts_with('<') {
        Err(FileError::Format("XML, such as KML or GML"))
    } else {
        Ok(decoded)
    }
}

/// The first line with a byte that is not UTF-8, if more characters beyond ASCII are. A code page would garble those.
fn stray_byte(bytes: &[u8]) -> Option<usize> {
    let (mut valid, mut stray) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        valid += chunk.valid().chars().filter(|character| !character.is_ascii()).count();
        stray += chunk.invalid().len();
    }
    let before = bytes.utf8_chunks().next()?.valid();
    (valid > stray).then(|| before.matches('\n').count() + 1)
}
