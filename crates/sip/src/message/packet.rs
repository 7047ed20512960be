//! Requests and responses that are well-formed enough for a transaction (RFC 3261 §16.3, step 1).

use std::net::SocketAddr;
use std::ops::Deref;

use bytes::Bytes;

use super::{Layout, MAX_HEAD_BYTES, Malformed, Message, Method, ParseError, repair};
use crate::{Editor, Name, Uri, Via, lex};

/// A request that has crossed seventy proxies, each adding a Via and two more fields, stays below this.
pub(crate) const MAX_HEADER_FIELDS: usize = 256;

/// A message that can be handled.
#[derive(Clone, Debug)]
pub enum Packet {
    /// A request.
    Request(Request),
    /// A response.
    Response(Response),
}

impl Packet {
    /// Reads a datagram. Bytes after the body are dropped (RFC 3261 §18.3).
    pub fn parse(datagram: Bytes) -> Result<Self, Malformed> {
        let bytes = datagram.slice(datagram.len() - datagram.trim_ascii_start().len()..);
        let layout = Layout::scan(&bytes, MAX_HEADER_FIELDS);
        Self::from_layout(bytes, layout)
    }

    pub(crate) fn scan(head: &[u8]) -> Layout {
        Layout::scan(head, MAX_HEADER_FIELDS)
    }

    pub(crate) fn from_layout(bytes: Bytes, layout: Layout) -> Result<Self, Malformed> {
        let mut message = Message { bytes, layout };
        match check(&mut message) {
            Ok((None, cseq, repaired)) => Ok(Self::Request(Request { message, cseq, repaired })),
            Ok((Some(status), cseq, _)) => Ok(Self::Response(Response { message, cseq, status })),
            Err(error) => Err(Malformed::new(error, message)),
        }
    }

    pub(crate) fn refuse(error: ParseError, head: Bytes) -> Malformed {
        let message = Message { layout: Self::scan(&head), bytes: head };
        let is_sip = StartLine::parse(message.start_line()).err() != Some(ParseError::NotSip);
        Malformed::new(if is_sip { error } else { ParseError::NotSip }, message)
    }
}

impl Deref for Packet {
    type Target = Message;

    fn deref(&self) -> &Message {
        match self {
            Self::Request(request) => request,
            Self::Response(response) => response,
        }
    }
}

/// A request with a Request-URI, Via, From, To, Call-ID and a CSeq that fits it.
#[derive(Clone, Debug)]
pub struct Request {
    message: Message,
    cseq: CSeq,
    repaired: bool,
}

impl Request {
    /// The method.
    pub fn method(&self) -> Method {
        self.cseq.method
    }

    /// The method as written.
    pub fn method_name(&self) -> &str {
        word(&self.message, 0)
    }

    /// The Request-URI as written.
    pub fn uri_text(&self) -> &str {
        word(&self.message, 1)
    }

    /// The Request-URI.
    pub fn uri(&self) -> Uri<'_> {
        Uri::parse(self.uri_text()).unwrap_or(Uri::Other)
    }

    /// The sequence number.
    pub fn cseq(&self) -> u32 {
        self.cseq.number
    }

    /// Max-Forwards, capped at the 255 that RFC 3261 §20.22 allows. One that cannot be read counts as absent.
    pub fn max_forwards(&self) -> Option<u8> {
        lex::number::<u64>(self.header(Name::MaxForwards)?).map(|hops| u8::try_from(hops).unwrap_or(u8::MAX))
    }

    /// Whether a fault was mended on arrival.
    pub fn was_repaired(&self) -> bool {
        self.repaired
    }

    /// Notes in the topmost Via where the request really came from (RFC 3261 §18.2.1, RFC 3581 §4).
    pub fn stamp(&mut self, source: SocketAddr) {
        let Some(value) = self.values(Name::Via).next() else { return };
        if let Some(stamped) = Via::parse(value).and_then(|via| via.stamped(source)) {
            let mut editor = Editor::new(self);
            editor.replace(value, stamped);
            self.message = Message::index(editor.finish());
        }
    }
}

impl Deref for Request {
    type Target = Message;

    fn deref(&self) -> &Message {
        &self.message
    }
}

/// A response with Via, From, To, Call-ID and CSeq.
#[derive(Clone, Debug)]
pub struct Response {
    message: Message,
    cseq: CSeq,
    status: u16,
}

impl Response {
    /// The status code, from 100 to 699.
    pub fn status(&self) -> u16 {
        self.status
    }

    /// The sequence number.
    pub fn cseq(&self) -> u32 {
        self.cseq.number
    }

    /// The reason phrase.
    pub fn reason(&self) -> &[u8] {
        let after_version = self.start_line().get(b"SIP/2.0".len()..).unwrap_or_default();
        after_version.trim_ascii_start().get(3..).unwrap_or_default().trim_ascii_start()
    }

    /// The method of the request that is answered.
    pub fn method(&self) -> Method {
        self.cseq.method
    }
}

impl Deref for Response {
    type Target = Message;

    fn deref(&self) -> &Message {
        &self.message
    }
}

#[derive(Clone, Copy, Debug)]
struct CSeq {
    number: u32,
    method: Method,
}

enum StartLine<'a> {
    Request { method: &'a [u8], target: &'a [u8] },
    Status(u16),
}

impl<'a> StartLine<'a> {
    fn parse(line: &'a [u8]) -> Result<Self, ParseError> {
        let (first, rest) = line.split_at(line.iter().position(u8::is_ascii_whitespace).ok_or(ParseError::NotSip)?);
        let rest = rest.trim_ascii_start();
        let (version, start_line) = if is_status_line(line) {
            let code = rest.split(u8::is_ascii_whitespace).next().filter(|code| code.len() == 3);
            let status = code.and_then(lex::number).filter(|status| (100..700).contains(status));
            (first, Self::Status(status.ok_or(ParseError::Status)?))
        } else {
            let (target, version) =
                rest.split_at(rest.iter().rposition(u8::is_ascii_whitespace).map_or(0, |at| at + 1));
            if !lex::is_token(first) || !is_status_line(version) {
                return Err(ParseError::NotSip);
            }
            (version, Self::Request { method: first, target: target.trim_ascii_end() })
        };
        if version.eq_ignore_ascii_case(b"SIP/2.0") { Ok(start_line) } else { Err(ParseError::Version) }
    }
}

pub(super) fn is_status_line(line: &[u8]) -> bool {
    line.get(..4).is_some_and(|start| start.eq_ignore_ascii_case(b"SIP/"))
}

/// A word of a request line that [`check`] has passed, and so has single spaces and is text.
fn word(message: &Message, index: usize) -> &str {
    message.start_line().split(|&byte| byte == b' ').nth(index).and_then(|word| str::from_utf8(word).ok()).unwrap_or("")
}

/// Checks and mends the message. Returns the status of a response, the CSeq, and whether anything was mended.
fn check(message: &mut Message) -> Result<(Option<u16>, CSeq, bool), ParseError> {
    StartLine::parse(message.start_line())?;
    if message.layout.body > MAX_HEAD_BYTES {
        return Err(ParseError::TooLarge);
    }
    message.layout.fault.map_or(Ok(()), Err)?;
    if let Some(length) = message.layout.content_length(&message.bytes)? {
        if length > message.body().len() {
            return Err(ParseError::Truncated);
        }
        message.bytes.truncate(message.layout.body + length);
    }
    let mut repaired = repair::line_ends(message).map(|mended| *message = mended).is_some();

    let (number, method_name) = check_headers(message)?;
    let cseq = CSeq { number, method: Method::recognise(method_name) };
    match StartLine::parse(message.start_line())? {
        StartLine::Status(status) => Ok((Some(status), cseq, repaired)),
        StartLine::Request { method, .. } if method != method_name => Err(ParseError::MethodMismatch),
        StartLine::Request { method, target } => {
            repaired |= repair::request(message, method, target)?.map(|mended| *message = mended).is_some();
            Ok((None, cseq, repaired))
        }
    }
}

/// Checks the header fields that every message needs, and returns the two halves of CSeq.
fn check_headers(message: &Message) -> Result<(u32, &[u8]), ParseError> {
    let mut vias = message.values(Name::Via);
    let top = vias.next().ok_or(ParseError::Missing(Name::Via))?;
    // Only the topmost is ours to use. Of the others it is enough that they are Vias at all (§16.3, step 1).
    if Via::parse(top).is_none() || !vias.all(|value| value.contains(&b'/')) {
        return Err(ParseError::Invalid(Name::Via));
    }
    let single = |name| {
        let mut values = message.headers(name);
        let first = values.next().filter(|value| !value.is_empty()).ok_or(ParseError::Missing(name))?;
        if values.all(|other| other == first) { Ok(first) } else { Err(ParseError::Conflicting(name)) }
    };
    for name in [Name::CallId, Name::From, Name::To] {
        single(name)?;
    }
    let cseq = single(Name::CSeq)?;
    let (number, method) = cseq.split_at(cseq.iter().position(u8::is_ascii_whitespace).unwrap_or(0));
    Ok((lex::number(number).ok_or(ParseError::Invalid(Name::CSeq))?, method.trim_ascii_start()))
}
