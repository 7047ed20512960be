//! A CSV reader for tables as registers and spreadsheets write them, which hands over one row at a time.

mod header;
mod padding;
mod text;

use std::io::Read;
use std::path::Path;

use csv::StringRecord;
use encoding_rs::Encoding;

use self::header::{Header, clean};
use self::text::Text;
use crate::attributes::{Attributes, Value};
use crate::file::{FileError, assumed_code_page};
use crate::geojson::Stop;

/// The title and the header must lie within these bytes.
const START_BYTES: u64 = 64 << 10;

/// Whether a file's text starts as GeoJSON does.
pub(crate) fn is_json(path: &Path, encoding: Option<&'static Encoding>) -> bool {
    let mut start = Vec::new();
    // Any bytes can be read as this code page.
    let text = Text::open(path, encoding.or(Some(encoding_rs::WINDOWS_1252)));
    text.is_ok_and(|text| text.take(1024).read_to_end(&mut start).is_ok())
        && start.iter().find(|byte| !byte.is_ascii_whitespace()) == Some(&b'{')
}

/// Calls `take` with the number of each row's line, and with its `columns`. Returns the warnings.
pub(crate) fn read<E>(
    path: &Path,
    encoding: Option<&'static Encoding>,
    mut columns: Vec<String>,
    mut take: impl FnMut(u64, &Attributes) -> Result<(), E>,
) -> Result<Vec<String>, Stop<E>> {
    let name = path.display();
    let unreadable = |error: FileError| Stop::Unreadable(format!("{name} {error}"));
    let faulty = |cause: String| Stop::Unreadable(format!("{name}: {cause}"));
    columns.sort_unstable();
    columns.dedup();

    let (mut text, mut start) = (Text::open(path, encoding).map_err(unreadable)?, Vec::new());
    let mut warnings = Vec::from_iter(text.assumed_code_page.then(|| assumed_code_page(path)));
    text.by_ref().take(START_BYTES).read_to_end(&mut start).map_err(|error| unreadable(error.into()))?;
    if matches!(start.trim_ascii_start(), [b'{' | b'<', ..]) {
        return Err(faulty("it is JSON or XML, and a CSV table is needed here".to_owned()));
    }
    let header = Header::find(&String::from_utf8_lossy(&start), &columns).map_err(faulty)?;
    let skipped = header.lines_above + 1;
    let rest = start.splitn(skipped + 1, |&byte| byte == b'\n').nth(skipped).unwrap_or_default();
    let mut reader = header::reader(rest.chain(text), header.separator);

    let mut attributes = Attributes(columns.into_iter().map(|name| (name, Value::Text(String::new()))).collect());
    let (mut record, mut short, mut first) = (StringRecord::new(), None, None);
    let separator = char::from(header.separator);
    let width = header.names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
    while reader
        .read_record(&mut record)
        .map_err(|error| Stop::Unreadable(format!("{name} cannot be read: {error}")))?
    {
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
                "line {at}: it has {count} fields, and the header has {width}; put a value that holds {separator:?} in \
                 quotes"
            )));
        }
        if record.len() < width {
            short.get_or_insert((0, line)).0 += 1;
        }
        for ((_, value), &at) in attributes.0.iter_mut().zip(&header.positions) {
            if let Value::Text(text) = value {
                value_of(clean(record.get(at).unwrap_or_default())).clone_into(text);
            }
        }
        take(line, &attributes).map_err(Stop::Refused)?;
    }
    warnings.extend(short.map(|(count, line): (usize, u64)| {
        format!("{name}: rows with fewer fields than the header, whose last count as empty: {count}; the first is line {line}")
    }));
    warnings.extend(first.filter(|&(count, _)| count > header.names.len()).map(|(count, _)| {
        format!("{name}: every row has {count} fields, and the header has {width}; the last are empty, and are ignored")
    }));
    Ok(warnings)
}

/// Nothing for a database's null, and 6720 for `6720.0`, as exports from a table of floats spell a code.
fn value_of(field: &str) -> &str {
    if matches!(field, "NULL" | "null" | "\\N") {
        return "";
    }
    let is_whole = |digits: &&str| !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    field.strip_suffix(".0").filter(is_whole).unwrap_or(field)
}
