//! One pass over a message's head that notes where its lines lie (RFC 3261 §7).

use std::ops::Range;

use super::ParseError;
use crate::{Name, lex};

/// No datagram can hold a longer head, and real ones stay under a tenth of it.
pub(crate) const MAX_HEAD_BYTES: usize = 65_535;

/// A header field, folded lines included. Offsets are small because only heads are indexed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Field {
    pub(crate) name: Option<Name>,
    start: u32,
    value_start: u32,
    value_end: u32,
    end: u32,
}

impl Field {
    /// The whole field, with its line end.
    pub(crate) fn line(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// The value, without the white space around it.
    pub(crate) fn value(&self) -> Range<usize> {
        self.value_start as usize..self.value_end as usize
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Layout {
    pub(crate) fields: Vec<Field>,
    /// Where the first header field starts.
    pub(crate) headers: usize,
    /// Where the empty line starts.
    pub(crate) headers_end: usize,
    pub(crate) body: usize,
    /// Whether every line ends in CRLF, and the empty line is there.
    pub(crate) proper_line_ends: bool,
    /// The first fault. The scan goes on past it, to find the fields that an error response needs.
    pub(crate) fault: Option<ParseError>,
}

impl Layout {
    pub(crate) fn scan(bytes: &[u8], max_fields: usize) -> Self {
        let headers = line_end(bytes, 0);
        let mut layout = scan_fields(bytes, headers, max_fields);
        layout.proper_line_ends &= bytes[..headers].ends_with(b"\r\n");
        if has_lone_cr(&bytes[..headers]) {
            layout.fault = Some(ParseError::NotSip);
        }
        layout
    }

    /// Content-Length, which alone tells where a message on a stream ends.
    pub(crate) fn content_length(&self, bytes: &[u8]) -> Result<Option<usize>, ParseError> {
        let mut length = None;
        for field in self.fields.iter().filter(|field| field.name == Some(Name::ContentLength)) {
            let value = lex::number(&bytes[field.value()]).ok_or(ParseError::Invalid(Name::ContentLength))?;
            if length.replace(value).is_some_and(|earlier| earlier != value) {
                return Err(ParseError::Conflicting(Name::ContentLength));
            }
        }
        Ok(length)
    }
}

/// Indexes header fields from `at` to the first empty line. The parts of a multipart body have the same form.
pub(crate) fn scan_fields(bytes: &[u8], mut at: usize, max_fields: usize) -> Layout {
    let mut layout = Layout { fields: Vec::with_capacity(20), headers: at, ..Layout::default() };
    let mut all_crlf = true;
    loop {
        let mut end = line_end(bytes, at);
        all_crlf &= bytes[at..end].ends_with(b"\r\n");
        if matches!(&bytes[at..end], b"" | b"\n" | b"\r\n") {
            return Layout { headers_end: at, body: end, proper_line_ends: all_crlf, ..layout };
        }
        while matches!(bytes.get(end), Some(b' ' | b'\t')) {
            end = line_end(bytes, end);
            all_crlf &= bytes[..end].ends_with(b"\r\n");
        }
        match field(bytes, at..end) {
            Some(field) if layout.fields.len() < max_fields => layout.fields.push(field),
            Some(_) => layout.fault = layout.fault.or(Some(ParseError::TooManyHeaders)),
            None => layout.fault = layout.fault.or(Some(ParseError::HeaderLine)),
        }
        at = end;
    }
}

fn field(bytes: &[u8], line: Range<usize>) -> Option<Field> {
    let text = &bytes[line.clone()];
    let (name, value) = lex::split_once(text, b':')?;
    let name = name.trim_ascii_end();
    // A name that is no token is none that we know, and passes like any other.
    let is_name =
        name.first().is_some_and(|&first| lex::is_token_byte(first)) && !name.iter().any(u8::is_ascii_control);
    // Another parser might take a lone CR for a line end, and see a header field that we never saw.
    if !is_name || has_lone_cr(text) {
        return None;
    }
    // An empty value has to stay before the line end, so the end is trimmed first.
    let trimmed = value.trim_ascii_end();
    let value_end = line.end - value.len() + trimmed.len();
    Some(Field {
        name: Name::recognise(name),
        start: line.start.try_into().ok()?,
        value_start: (value_end - trimmed.trim_ascii_start().len()).try_into().ok()?,
        value_end: value_end.try_into().ok()?,
        end: line.end.try_into().ok()?,
    })
}

fn has_lone_cr(text: &[u8]) -> bool {
    memchr::memchr_iter(b'\r', text).any(|at| text.get(at + 1) != Some(&b'\n'))
}

fn line_end(bytes: &[u8], from: usize) -> usize {
    memchr::memchr(b'\n', &bytes[from..]).map_or(bytes.len(), |at| from + at + 1)
}

/// Where the body starts: after the first empty line at or past `from`.
pub(crate) fn find_head_end(bytes: &[u8], from: usize) -> Option<usize> {
    memchr::memchr_iter(b'\n', &bytes[from..]).find_map(|at| match &bytes[from + at + 1..] {
        [b'\n', ..] => Some(from + at + 2),
        [b'\r', b'\n', ..] => Some(from + at + 3),
        _ => None,
    })
}
