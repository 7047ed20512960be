//! Faults whose meaning is beyond doubt are mended on arrival, so that a sloppy emergency call goes on and the next
//! hop never sees the fault (RFC 4475 §3.1.2). Messages without faults are not copied.

use super::{Message, ParseError};
use crate::{Address, Editor, Name, Uri, lex};

/// Ends each line of the head in CRLF, and adds the empty line if a datagram lacks it.
pub(super) fn line_ends(message: &Message) -> Option<Message> {
    if message.layout.proper_line_ends {
        return None;
    }
    let mut bytes = Vec::with_capacity(message.bytes.len() + 64);
    for line in message.bytes[..message.layout.headers_end].split_inclusive(|&byte| byte == b'\n') {
        let line = line.strip_suffix(b"\n").unwrap_or(line);
        bytes.extend(line.strip_suffix(b"\r").unwrap_or(line));
        bytes.extend(b"\r\n");
    }
    bytes.extend(b"\r\n");
    bytes.extend(message.body());
    Some(Message::index(bytes.into()))
}

/// Mends the request line, and the quotes and brackets of From, To and Contact.
pub(super) fn request(message: &Message, method: &[u8], target: &[u8]) -> Result<Option<Message>, ParseError> {
    let mut editor = Editor::new(message);
    let line = &message.bytes[..message.layout.headers];
    let between = line.strip_prefix(method).and_then(|rest| rest.strip_prefix(b" ")?.strip_suffix(b" SIP/2.0\r\n"));
    if between != Some(target) || proper_uri(target).map(str::as_bytes) != Some(target) {
        let bare = target.strip_prefix(b"<").and_then(|rest| rest.strip_suffix(b">")).unwrap_or(target);
        let joined: Vec<u8> = bare.iter().copied().filter(|byte| !byte.is_ascii_whitespace()).collect();
        // Some stacks put their own scheme in front of a service URN.
        let urn =
            joined.get(4..).filter(|_| joined.get(..8).is_some_and(|start| start.eq_ignore_ascii_case(b"sip:urn:")));
        let uri = proper_uri(&joined).or_else(|| proper_uri(urn?)).ok_or(ParseError::RequestUri)?;
        editor.replace(line, [method, b" ", uri.as_bytes(), b" SIP/2.0\r\n"].concat());
    }
    // A comma may start another contact, or belong to a display name that lacks its quotes.
    let is_one_contact = |value: &&[u8]| {
        let mut items = lex::items(value, b',').filter(|item| item.contains(&b':') || *item == b"*");
        items.next().is_some() && items.next().is_none()
    };
    let contacts = message.headers(Name::Contact).filter(is_one_contact);
    for value in message.headers(Name::From).chain(message.headers(Name::To)).chain(contacts) {
        if let Some(repaired) = Address::parse(value).repaired() {
            editor.replace(value, repaired);
        }
    }
    Ok(editor.has_changes().then(|| Message::index(editor.finish())))
}

fn proper_uri(bytes: &[u8]) -> Option<&str> {
    let text = str::from_utf8(bytes).ok()?;
    Some(Uri::parse(text)?.sip().map_or(text, |uri| uri.without_headers))
}
