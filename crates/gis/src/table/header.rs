//! Finds a table's separator and its header, by the names of the columns that are wanted.

use std::cmp::Reverse;
use std::io::Read;

use csv::{Reader, ReaderBuilder, StringRecord};

use super::padding::Unpadded;
use crate::attributes::{LISTED, nfc};

const SEPARATORS: &[u8] = b",;\t|:^~ ";
/// The most lines above the header.
const MAX_TITLE_LINES: usize = 100;

pub(super) struct Header {
    pub(super) separator: u8,
    /// The lines above it.
    pub(super) lines_above: usize,
    pub(super) names: Vec<String>,
    /// Where each wanted column is.
    pub(super) positions: Vec<usize>,
}

pub(super) fn reader<R: Read>(text: R, separator: u8) -> Reader<Unpadded<R>> {
    let text = Unpadded::new(text, separator);
    ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(text)
}

/// A field without padding, and without the quotes that padding or Excel's `="007"` has hidden from the reader.
pub(super) fn clean(field: &str) -> &str {
    let field = field.trim_matches(|letter: char| letter.is_whitespace() || letter == '\u{feff}');
    let quoted = field.strip_prefix('=').unwrap_or(field).strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    quoted.filter(|inside| !inside.contains('"')).map_or(field, str::trim)
}

impl Header {
    /// The first line of `start` that has the most of the columns.
    pub(super) fn find(start: &str, wanted: &[String]) -> Result<Self, String> {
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
                    Self { separator, lines_above, names, positions: Vec::new() }
                })
            });
        let mut header = candidates
            .min_by_key(|header| {
                let found = wanted.iter().filter(|name| !header.named(name).is_empty()).count();
                // Spaces split a title too.
                let width = if header.separator == b' ' { 0 } else { header.names.len().min(2) };
                (Reverse(found), Reverse(width), header.lines_above)
            })
            .ok_or("the file is empty")?;
        header.positions = wanted.iter().map(|name| header.position(name)).collect::<Result<_, _>>()?;
        Ok(header)
    }

    /// Case and underscores matter only between names that differ in nothing else.
    fn named(&self, name: &str) -> Vec<usize> {
        let fold =
            |name: &str| nfc(name).to_lowercase().replace('_', " ").split_whitespace().collect::<Vec<_>>().join(" ");
        let (folded, all) = (fold(name), 0..self.names.len());
        let exact: Vec<_> = all.clone().filter(|&at| self.names[at] == name).collect();
        if exact.is_empty() { all.filter(|&at| fold(&self.names[at]) == folded).collect() } else { exact }
    }

    fn position(&self, name: &str) -> Result<usize, String> {
        let line = self.lines_above + 1;
        match self.named(name)[..] {
            [only] => Ok(only),
            [] => {
                let shown = self.names.iter().take(4 * LISTED).map(|name| format!("`{name:.40}`"));
                let more = if self.names.len() > 4 * LISTED { " and more" } else { "" };
                let names = shown.collect::<Vec<_>>().join(", ");
                Err(format!("line {line}: there is no column `{name}`; the header has {names}{more}"))
            }
            _ => Err(format!("line {line}: more than one column is named `{name}`")),
        }
    }
}
