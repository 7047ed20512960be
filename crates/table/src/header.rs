//! Finds a table's separator and its header, by the names of the columns that are wanted.

use std::cmp::Reverse;
use std::io::Read;

use csv::{Reader, ReaderBuilder, StringRecord};
use icu_normalizer::ComposingNormalizerBorrowed;

use crate::padding::Unpadded;

const SEPARATORS: &[u8] = b",;\t|:^~ ";
/// The most names that an error lists.
const LISTED: usize = 48;
/// The most lines above the header.
const MAX_TITLE_LINES: usize = 100;

pub(crate) struct Header {
    pub(crate) separator: u8,
    /// The lines above it.
    pub(crate) lines_above: usize,
    pub(crate) names: Vec<String>,
}

pub(crate) fn reader<R: Read>(text: R, separator: u8) -> Reader<Unpadded<R>> {
    let text = Unpadded::new(text, separator);
    ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(text)
}

/// A field without padding, and without the quotes that padding or Excel's `="007"` has hidden from the reader.
pub(crate) fn clean(field: &str) -> &str {
    let field = field.trim_matches(|letter: char| letter.is_whitespace() || letter == '\u{feff}');
    let quoted = field.strip_prefix('=').unwrap_or(field).strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    quoted.filter(|inside| !inside.contains('"')).map_or(field, str::trim)
}

impl Header {
    /// The first line of `start` that has the most known columns, as `known` counts them among its names.
    pub(crate) fn find(start: &str, known: impl Fn(&[String]) -> usize) -> Result<Self, String> {
        let first = clean(start.lines().next().unwrap_or_default()).to_ascii_lowercase();
        let declared = first.strip_prefix("sep=").map(|rest| rest.bytes().next().unwrap_or(b'\t')).filter(u8::is_ascii);
        let separators = declared.as_slice().iter().chain(SEPARATORS);
        let lines = start.lines().enumerate().take(MAX_TITLE_LINES).skip(declared.iter().len());
        let candidates =
            lines.filter(|(_, line)| line.contains(char::is_alphanumeric)).flat_map(|(lines_above, line)| {
                separators.clone().map(move |&separator| {
                    let mut record = StringRecord::new();
                    let is_read = reader(line.as_bytes(), separator).read_record(&mut record).is_ok();
                    let names = record.iter().filter(|_| is_read).map(|name| clean(name).to_owned()).collect();
                    Self { separator, lines_above, names }
                })
            });
        candidates
            .min_by_key(|header| {
                let found = known(&header.names);
                // Spaces split a title too.
                let width = if header.separator == b' ' { 0 } else { header.names.len().min(2) };
                (Reverse(found), Reverse(width), header.lines_above)
            })
            .ok_or_else(|| "the file is empty".to_owned())
    }

    pub(crate) fn position(&self, name: &str) -> Result<usize, String> {
        let line = self.lines_above + 1;
        match named(&self.names, name)[..] {
            [only] => Ok(only),
            [] => {
                let shown = self.names.iter().take(LISTED).map(|name| format!("`{name:.40}`"));
                let more = if self.names.len() > LISTED { " and more" } else { "" };
                let names = shown.collect::<Vec<_>>().join(", ");
                Err(format!("line {line}: there is no column `{name}`; the header has {names}{more}"))
            }
            _ => Err(format!("line {line}: more than one column is named `{name}`")),
        }
    }
}

/// Where the columns of this name are. Case and underscores matter only between names that differ in nothing else.
pub fn named(names: &[String], name: &str) -> Vec<usize> {
    let nfc = |name: &str| ComposingNormalizerBorrowed::new_nfc().normalize(name).into_owned();
    let fold = |name: &str| nfc(name).to_lowercase().replace('_', " ").split_whitespace().collect::<Vec<_>>().join(" ");
    let (folded, all) = (fold(name), 0..names.len());
    let exact: Vec<_> = all.clone().filter(|&at| names[at] == name).collect();
    if exact.is_empty() { all.filter(|&at| fold(&names[at]) == folded).collect() } else { exact }
}
