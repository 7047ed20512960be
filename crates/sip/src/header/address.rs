//! `name-addr` and `addr-spec` with their parameters (RFC 3261 §20.10), as in From, Contact, Route and Call-Info.

use super::{Params, split_params};
use crate::{Uri, lex};

/// An address, read as generously as possible: the common faults can be mended, and none is worth a call.
#[derive(Clone, Copy, Debug)]
pub struct Address<'a> {
    display_name: &'a [u8],
    uri: &'a [u8],
    /// The header field's parameters, as opposed to the URI's.
    pub params: Params<'a>,
    sloppy_uri: bool,
}

impl<'a> Address<'a> {
    /// Reads one value of a header field.
    pub fn parse(value: &'a [u8]) -> Self {
        let Some(open) = lex::Scanner::default().find(value, b'<') else {
            let (uri, params) = split_params(value);
            return Self { display_name: b"", uri, params, sloppy_uri: uri.contains(&b'?') };
        };
        let (display_name, rest) = (value[..open].trim_ascii(), &value[open + 1..]);
        match lex::split_once(rest, b'>') {
            Some((inner, params)) => {
                let uri = inner.trim_ascii();
                Self { display_name, uri, params: Params(params), sloppy_uri: uri.len() != inner.len() }
            }
            None => {
                let (uri, params) = split_params(rest);
                Self { display_name, uri, params, sloppy_uri: true }
            }
        }
    }

    /// The URI as written, or nothing if it is not text.
    pub fn uri_text(&self) -> &'a str {
        str::from_utf8(self.uri).unwrap_or_default()
    }

    /// The URI, if it is one.
    pub fn uri(&self) -> Option<Uri<'a>> {
        Uri::parse(self.uri_text())
    }

    /// The value with its quotes and brackets put right, or `None` if they are right (RFC 4475 §3.1.2).
    pub(crate) fn repaired(&self) -> Option<Vec<u8>> {
        let name = self.display_name;
        let good_name = lex::quoted_length(name) == Some(name.len())
            || name.iter().all(|&byte| lex::is_token_byte(byte) || byte.is_ascii_whitespace());
        if good_name && !self.sloppy_uri {
            return None;
        }
        let mut value = Vec::new();
        if good_name {
            value.extend(name);
        } else {
            value.push(b'"');
            value.extend(name.iter().filter(|byte| !matches!(byte, b'"' | b'\\') && !byte.is_ascii_control()));
            value.push(b'"');
        }
        if !name.is_empty() {
            value.push(b' ');
        }
        value.extend([b"<", self.uri, b">", self.params.0].concat());
        Some(value)
    }
}
