//! A CSV reader for tables as registers and spreadsheets write them, which hands over one row at a time.

pub mod file;
mod header;
mod padding;
mod text;

use std::io::Read;
use std::path::Path;

use csv::StringRecord;
pub use encoding_rs::Encoding;

use crate::file::{FileError, assumed_code_page};
pub use crate::header::named;
use crate::header::{Header, clean};
use crate::text::Text;

/// The title and the header must lie within these bytes.
const START_BYTES: u64 = 64 << 10;

/// Whether a file's text starts as GeoJSON does.
pub fn is_json(path: &Path, encoding: Option<&'static Encoding>) -> bool {
    let mut start = Vec::new();
    // Any bytes can be read as this code page.
    let text = Text::open(path, encoding.or(Some(encoding_rs::WINDOWS_1252)));
    text.is_ok_and(|text| text.take(1024).read_to_end(&mut start).is_ok())
        && start.iter().find(|byte| !byte.is_ascii_whitespace()) == Some(&b'{')
}

/// A CSV file, gzipped or not, whose encoding, separator and header have been found. Errors name the file and line.
pub struct Table<'a> {
    path: &'a Path,
    header: Header,
    /// What was read beyond the header to find it.
    first_rows: Vec<u8>,
    text: Text,
}

/// One row of a [`Table`].
#[derive(Clone, Copy)]
pub struct Row<'a>(&'a StringRecord);

impl<'a> Row<'a> {
    /// The value in a column, without padding. It is empty if the row ends before.
    pub fn get(self, column: usize) -> &'a str {
        value_of(clean(self.0.get(column).unwrap_or_default()))
    }

    /// The same without the repairs of what exporters do to values: `NULL` and `123.0` stay as they are.
    pub fn verbatim(self, column: usize) -> &'a str {
        self.0.get(column).unwrap_or_default().trim()
    }
}

impl<'a> Table<'a> {
    /// Takes for the header the first line with the most known columns, as `known` counts them among a line's names.
    pub fn open(
        path: &'a Path,
        encoding: Option<&'static Encoding>,
        known: impl Fn(&[String]) -> usize,
    ) -> Result<Self, String> {
        let name = path.display();
        let unreadable = |error: FileError| format!("{name} {error}");
        let (mut text, mut start) = (Text::open(path, encoding).map_err(unreadable)?, Vec::new());
        text.by_ref().take(START_BYTES).read_to_end(&mut start).map_err(|error| unreadable(error.into()))?;
        if matches!(start.trim_ascii_start(), [b'{' | b'<', ..]) {
            return Err(format!("{name}: it is JSON or XML, and a CSV table is needed here"));
        }
        let header =
            Header::find(&String::from_utf8_lossy(&start), known).map_err(|cause| format!("{name}: {cause}"))?;
        let skipped = header.lines_above + 1;
        let first_rows = start.splitn(skipped + 1, |&byte| byte == b'\n').nth(skipped).unwrap_or_default().to_vec();
        Ok(Self { path, header, first_rows, text })
    }

    /// The names of the columns.
    pub fn names(&self) -> &[String] {
        &self.header.names
    }

    /// Where the one column of this name is.
    pub fn position(&self, name: &str) -> Result<usize, String> {
        self.header.position(name).map_err(|cause| format!("{}: {cause}", self.path.display()))
    }

    /// The number of the header's line.
    pub fn header_line(&self) -> usize {
        self.header.lines_above + 1
    }

    /// Calls `take` with the number of each row's line, and with the row. Returns the warnings. `unreadable` makes an
    /// error of the message about a faulty file.
    pub fn rows<E>(
        self,
        unreadable: impl Fn(String) -> E,
        mut take: impl FnMut(u64, Row<'_>) -> Result<(), E>,
    ) -> Result<Vec<String>, E> {
        let skipped = self.header_line();
        let Self { path, header, first_rows, text } = self;
        let name = path.display();
        let faulty = |cause: String| unreadable(format!("{name}: {cause}"));
        let mut warnings = Vec::from_iter(text.assumed_code_page.then(|| assumed_code_page(path)));
        let mut reader = header::reader(first_rows.as_slice().chain(text), header.separator);

        let (mut record, mut short, mut first) = (StringRecord::new(), None, None);
        let separator = char::from(header.separator);
        let width = header.names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        while reader.read_record(&mut record).map_err(|error| unreadable(format!("{name} cannot be read: {error}")))? {
            // The reader's own position for a record is that of the empty lines before it.
            let breaks = record.as_slice().matches('\n').count() as u64;
            let is_open = record.iter().next_back().is_some_and(|last| last.ends_with('\n'));
            let line = (reader.position().line() + skipped as u64).saturating_sub(breaks + u64::from(!is_open));
            let holds_a_row = |field: &str| field.contains('\n') && field.matches(separator).count() + 1 >= width;
            if reader.get_ref().is_unclosed || (breaks > 0 && record.iter().any(holds_a_row)) {
                return Err(faulty(format!("line {line}: a quotation mark is not closed")));
            }
            let is_header = || record.iter().map(clean).eq(header.names.iter().map(String::as_str));
            if record.iter().all(|field| clean(field).is_empty()) || is_header() {
                continue;
            }
            // Empty fields beyond the header are an exporter's habit if all rows have them, and else a row has shifted.
            let (own, first) = ((record.len(), line), *first.get_or_insert((record.len(), line)));
            let has_surplus = record.iter().skip(header.names.len()).any(|field| !clean(field).is_empty());
            let (count, at) = if has_surplus { own } else { own.max(first) };
            if has_surplus || (count > header.names.len() && own.0 != first.0) {
                return Err(faulty(format!(
                    "line {at}: it has {count} fields, and the header has {width}; put a value that holds \
                     {separator:?} in quotes"
                )));
            }
            if record.len() < width {
                short.get_or_insert((0, line)).0 += 1;
            }
            take(line, Row(&record))?;
        }
        warnings.extend(short.map(|(count, line): (usize, u64)| {
            let rows = "rows with fewer fields than the header, whose last count as empty";
            format!("{name}: {rows}: {count}; the first is line {line}")
        }));
        warnings.extend(first.filter(|&(count, _)| count > header.names.len()).map(|(count, _)| {
            let surplus = "the last are empty, and are ignored";
            format!("{name}: every row has {count} fields, and the header has {width}; {surplus}")
        }));
        Ok(warnings)
    }
}

/// Nothing for a database's null, and 6720 for `6720.0`, as exports from a table of floats spell a code.
fn value_of(field: &str) -> &str {
    if matches!(field, "NULL" | "null" | "\\N") {
        return "";
    }
    let is_whole = |digits: &&str| !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    field.strip_suffix(".0").filter(is_whole).unwrap_or(field)
}
