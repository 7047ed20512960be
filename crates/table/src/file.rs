//! From a key to bytes: globs, gzip, and what tells a file's format and encoding.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;
use flate2::bufread::MultiGzDecoder;

/// What a gzipped file starts with.
pub const GZIP: &[u8] = b"\x1f\x8b";

/// Why a file cannot be used. The message follows the file's name.
#[derive(Debug, thiserror::Error)]
pub enum FileError {
    /// The glob is faulty.
    #[error("is not a valid glob: {0}")]
    Pattern(#[from] glob::PatternError),
    /// The glob finds nothing.
    #[error("matches no file")]
    NoMatch,
    /// The system refused.
    #[error("cannot be read: {0}")]
    Read(#[from] io::Error),
    /// It has a binary format.
    #[error("is {0}; save it as CSV, or convert it to GeoJSON if it is a layer's polygons")]
    NoTable(&'static str),
    /// It is in two encodings.
    #[error("is mostly UTF-8, but has other bytes on line {0}; correct them, or set `encoding`")]
    Mixed(usize),
}

/// The encoding with this label. The error names the cause.
pub fn encoding(label: &str) -> Result<&'static Encoding, String> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or_else(|| format!("`{label}` is not a known encoding, such as `windows-1250` or `iso-8859-7`"))
}

/// The files that `pattern` names, from `folder` on.
pub fn expand(folder: &Path, pattern: &str) -> Result<Vec<PathBuf>, FileError> {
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

/// What a file is that starts with these bytes, if it is known not to be text.
pub fn binary_format(start: &[u8]) -> Option<&'static str> {
    let formats: [(&[u8], _); 4] = [
        (b"PK\x03\x04", "a ZIP archive or a workbook"),
        (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
        (b"SQLite format 3", "a GeoPackage"),
        (b"\0\0\x27\x0a", "a Shapefile"),
    ];
    formats.into_iter().find(|(magic, _)| start.starts_with(magic)).map(|(_, format)| format)
}

/// The warning about a file that is no Unicode.
pub fn assumed_code_page(path: &Path) -> String {
    format!("{} is not UTF-8, and was read as Windows-1252: set `encoding` to confirm or correct that", path.display())
}

/// How much of a file is UTF-8.
#[derive(Default)]
pub struct Utf8Count {
    /// Characters beyond ASCII, and bytes that belong to no character.
    valid: usize,
    stray: usize,
    lines_before_stray: usize,
}

impl Utf8Count {
    /// Counts more of the file. No character may be cut in two.
    pub fn add(&mut self, bytes: &[u8]) {
        for chunk in bytes.utf8_chunks() {
            self.valid += chunk.valid().bytes().filter(|&byte| byte >= 0xc0).count();
            if self.stray == 0 {
                self.lines_before_stray += chunk.valid().matches('\n').count();
            }
            self.stray += chunk.invalid().len();
        }
    }

    /// Fails if most characters beyond ASCII are UTF-8, and some are not. A code page would garble the former.
    pub fn is_utf8(&self) -> Result<bool, FileError> {
        match self.stray {
            0 => Ok(true),
            stray if self.valid > stray => Err(FileError::Mixed(self.lines_before_stray + 1)),
            _ => Ok(false),
        }
    }
}
