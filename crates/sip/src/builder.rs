//! Messages of our own.

use bytes::Bytes;

use crate::{Message, Name};

/// Writes a request or a response, line by line.
#[must_use]
pub struct Builder(Vec<u8>);

impl Builder {
    /// Starts a request.
    pub fn request(method: &str, uri: &str) -> Self {
        Self::start(&format!("{method} {uri} SIP/2.0"))
    }

    /// Starts a response with the header fields of RFC 3261 §8.2.6. To gets `tag` unless it has one or `tag` is empty.
    pub fn response(request: &Message, status: u16, reason: &str, tag: &str) -> Self {
        let mut builder = Self::start(&format!("SIP/2.0 {status} {reason}")).copy(request, Name::Via);
        for name in [Name::From, Name::To, Name::CallId, Name::CSeq] {
            builder = match request.header(name) {
                Some(to) if name == Name::To && !tag.is_empty() && request.tag(Name::To).is_empty() => {
                    builder.header(name, [to, b";tag=", tag.as_bytes()].concat())
                }
                Some(value) => builder.header(name, value),
                None => builder,
            };
        }
        if status == 100 { builder.copy(request, Name::Timestamp) } else { builder }
    }

    fn start(line: &str) -> Self {
        let mut bytes = Vec::with_capacity(512);
        write_value(&mut bytes, line.as_bytes());
        bytes.extend(b"\r\n");
        Self(bytes)
    }

    /// Adds a header field. Line ends in the value become spaces.
    pub fn header(mut self, name: Name, value: impl AsRef<[u8]>) -> Self {
        write_header(&mut self.0, name, value.as_ref());
        self
    }

    /// Adds one header field for each value.
    pub fn headers(self, name: Name, values: impl IntoIterator<Item: AsRef<[u8]>>) -> Self {
        values.into_iter().fold(self, |builder, value| builder.header(name, value))
    }

    /// Adds the header fields of this name from another message.
    pub fn copy(self, from: &Message, name: Name) -> Self {
        self.headers(name, from.headers(name))
    }

    /// Ends the message, without a body.
    pub fn finish(self) -> Bytes {
        self.end(b"")
    }

    /// Ends the message with a body.
    pub fn body(self, content_type: &str, body: &[u8]) -> Bytes {
        self.header(Name::ContentType, content_type).end(body)
    }

    fn end(self, body: &[u8]) -> Bytes {
        let mut bytes = self.header(Name::ContentLength, body.len().to_string()).0;
        bytes.extend(b"\r\n");
        bytes.extend(body);
        bytes.into()
    }
}

pub(crate) fn write_header(out: &mut Vec<u8>, name: Name, value: &[u8]) {
    out.extend(name.as_str().as_bytes());
    out.extend(b": ");
    write_value(out, value);
    out.extend(b"\r\n");
}

/// Unfolds, which also keeps any value from starting a line of its own.
pub(crate) fn write_value(out: &mut Vec<u8>, value: &[u8]) {
    out.extend(value.iter().map(|&byte| if matches!(byte, b'\r' | b'\n') { b' ' } else { byte }));
}

/// Text as a `quoted-string` (RFC 3261 §25.1).
pub fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

/// The usual words for a status (RFC 3261 §21).
pub fn reason_phrase(status: u16) -> &'static str {
    match status {
        100 => "Trying",
        180 => "Ringing",
        200 => "OK",
        400 => "Bad Request",
        401 => "Unauthorized",
        403 => "Forbidden",
        404 => "Not Found",
        405 => "Method Not Allowed",
        408 => "Request Timeout",
        416 => "Unsupported URI Scheme",
        420 => "Bad Extension",
        423 => "Interval Too Brief",
        430 => "Flow Failed",
        439 => "First Hop Lacks Outbound Support",
        480 => "Temporarily Unavailable",
        481 => "Call/Transaction Does Not Exist",
        482 => "Loop Detected",
        483 => "Too Many Hops",
        486 => "Busy Here",
        487 => "Request Terminated",
        500 => "Server Internal Error",
        503 => "Service Unavailable",
        504 => "Server Time-out",
        ..200 => "Session Progress",
        201..300 => "Accepted",
        _ => "Not Accepted",
    }
}
