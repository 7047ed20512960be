//! Adds a part to any body, and leaves every other part as it is (RFC 5621 §3).

use memchr::memmem;

use super::{Part, boundary, delimiters, part};
use crate::builder::write_header;
use crate::message::Field;
use crate::{Editor, Message, Name};

/// A part that a header field names by a `cid:` URL.
#[derive(Clone, Copy, Debug)]
pub struct NewPart<'a> {
    /// Its Content-Type.
    pub media_type: &'a str,
    /// Its Content-ID, without the angle brackets.
    pub id: &'a str,
    /// Its content.
    pub content: &'a [u8],
}

impl NewPart<'_> {
    /// From its delimiter to the line end that belongs to the next one.
    fn encapsulated(&self, boundary: &[u8]) -> Vec<u8> {
        let mut bytes = [b"--", boundary, b"\r\n"].concat();
        write_header(&mut bytes, Name::ContentType, self.media_type.as_bytes());
        write_header(&mut bytes, Name::ContentId, format!("<{}>", self.id).as_bytes());
        // Without `optional`, a phone that does not know the type has to refuse the call (§8.1).
        write_header(&mut bytes, Name::ContentDisposition, b"by-reference;handling=optional");
        [&bytes[..], b"\r\n", self.content, b"\r\n"].concat()
    }
}

impl Editor<'_> {
    /// Makes this the last part of a `multipart/mixed` body. A body of another type becomes the first part of one. An
    /// editor can add one part.
    pub fn add_part(&mut self, new: NewPart<'_>) {
        let message = self.message;
        let whole = part(message.header(Name::ContentType), None, message.body());
        let usable = |boundary: &&[u8]| {
            whole.media_type.is("multipart/mixed") && is_quotable(boundary) && !holds(new.content, boundary)
        };
        let body = match boundary(whole).filter(usable) {
            Some(boundary) => {
                if whole.media_type.params.get("boundary") != Some(boundary) {
                    self.set(Name::ContentType, [b"multipart/mixed;boundary=\"", boundary, b"\""].concat());
                }
                extended(whole.content, boundary, new)
            }
            None => self.wrap(whole, new),
        };
        self.set(Name::ContentLength, body.len().to_string());
        self.splice(message.layout.body..message.bytes().len(), |text| text.extend(body));
    }

    /// The header fields that describe the old body move into its part.
    fn wrap(&mut self, whole: Part<'_>, new: NewPart<'_>) -> Vec<u8> {
        let message = self.message;
        let boundary = fresh_boundary(message.bytes(), new.content);
        let mut head = Vec::new();
        for field in message.layout.fields.iter().filter(|field| describes_body(message, field)) {
            match field.name {
                // MIME knows no compact names.
                Some(name) => write_header(&mut head, name, &message.bytes()[field.value()]),
                None => head.extend(&message.bytes()[field.line()]),
            }
            self.splice(field.line(), |_| {});
        }
        self.append(Name::ContentType, [b"multipart/mixed;boundary=", &boundary[..]].concat());
        let is_empty =
            if whole.media_type.is_multipart() { whole.content.trim_ascii() } else { whole.content }.is_empty();
        let old = match is_empty {
            true => Vec::new(),
            false => [b"--", &boundary[..], b"\r\n", &head, b"\r\n", whole.content, b"\r\n"].concat(),
        };
        [old, new.encapsulated(&boundary), close(&boundary)].concat()
    }
}

fn extended(body: &[u8], boundary: &[u8], new: NewPart<'_>) -> Vec<u8> {
    let added = new.encapsulated(boundary);
    let last = delimiters(body, boundary).find(|found| found.closes || found.line.end == body.len());
    match last {
        Some(last) if last.closes => [&body[..last.line.start], &added, &body[last.line.start..]].concat(),
        // The closing delimiter lacks its dashes.
        Some(last) => [&body[..last.line.start], &added, &close(boundary)].concat(),
        None => [body, b"\r\n", &added, &close(boundary)].concat(),
    }
}

fn close(boundary: &[u8]) -> Vec<u8> {
    [b"--", boundary, b"--\r\n"].concat()
}

fn describes_body(message: &Message, field: &Field) -> bool {
    let name = field.name.map_or(&message.bytes()[field.line()], |name| name.as_str().as_bytes());
    field.name != Some(Name::ContentLength)
        && name.get(..8).is_some_and(|start| start.eq_ignore_ascii_case(b"Content-"))
}

fn is_quotable(boundary: &[u8]) -> bool {
    boundary.iter().all(|byte| matches!(byte, b' '..=b'~') && !matches!(byte, b'"' | b'\\'))
}

fn holds(content: &[u8], boundary: &[u8]) -> bool {
    memmem::find(content, &[b"--", boundary].concat()).is_some()
}

/// It is made from a hash of what it has to avoid, so no sender can prepare a long run of clashes.
fn fresh_boundary(old: &[u8], new: &[u8]) -> Vec<u8> {
    use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
    let mut boundary = Vec::new();
    while boundary.is_empty() || holds(old, &boundary) || holds(new, &boundary) {
        let hash = BuildHasherDefault::<DefaultHasher>::new().hash_one((old, new, &boundary));
        boundary = format!("ng112-{hash:016x}").into_bytes();
    }
    boundary
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const NEW: NewPart<'_> =
        NewPart { media_type: "application/pidf+xml", id: "new@a", content: b"<new>\n--clash\n</new>" };

    fn message(head: &str, body: &[u8]) -> Message {
        let head = format!("MESSAGE sip:a SIP/2.0\r\n{head}X: 1\r\nl: {}\r\n\r\n", body.len());
        Message::index([head.as_bytes(), body].concat().into())
    }

    /// Type, Content-ID and content.
    type Leaf<'a> = (Vec<u8>, Option<&'a [u8]>, &'a [u8]);

    fn leaves(message: &Message) -> Vec<Leaf<'_>> {
        message.parts().iter().map(|part| (part.media_type.normalised().collect(), part.id, part.content)).collect()
    }

    /// Checks what holds for every body: the old parts, then the new one, in a closed body with a true head.
    fn add(head: &str, body: &[u8]) -> Message {
        let before = message(head, body);
        let mut editor = Editor::new(&before);
        editor.add_part(NEW);
        let after = Message::index(editor.finish());
        let mut expected = leaves(&before);
        expected.push((NEW.media_type.into(), Some(b"<new@a>"), NEW.content));
        assert_eq!(leaves(&after), expected, "{after:?}");
        assert_eq!(after.layout.content_length(after.bytes()), Ok(Some(after.body().len())));
        assert_eq!(after.headers(Name::ContentType).count(), 1);
        let media_type = part(after.header(Name::ContentType), None, b"").media_type;
        assert!(media_type.is("multipart/mixed"));
        assert!(delimiters(after.body(), media_type.params.get("boundary").unwrap()).any(|found| found.closes));
        after
    }

    #[test]
    fn a_mixed_body_gains_a_part_and_keeps_all_else() {
        let (start, end) = (&b"preamble\r\n--a b\r\nc: x\r\n\r\n\x01\x00\xff\r\n\r\n"[..], b"--a b-- \r\nepilogue");
        let after = add("c: Multipart/Mixed; BOUNDARY=\"a b\"\r\n", &[start, end].concat());
        assert_eq!(after.body(), [start, &NEW.encapsulated(b"a b"), end].concat());
        assert_eq!(after.header(Name::ContentType).unwrap(), b"Multipart/Mixed; BOUNDARY=\"a b\"");
    }

    #[test]
    fn a_faulty_mixed_body_comes_out_whole() {
        for (boundary, body) in [
            (";boundary=b", "--b\r\n\r\nunclosed"),
            (";boundary=b", "--b\r\n\r\nunclosed\r\n"),
            (";boundary=b", "--b\n\nno dashes\n--b\n"),
            (";boundary=b", "--b--\r\n"),
            (";boundary=b", "\r\n"),
            (";boundary=b", ""),
            (";boundary=b", "no delimiter at all"),
            (";boundary=stale", "--fresh\r\n\r\none\r\n--fresh--"),
            ("", "--a\"b\r\n\r\none\r\n--a\"b--"),
            (";boundary=clash", "--clash\r\n\r\none\r\n--clash--"),
        ] {
            let after = add(&format!("Content-Type: multipart/mixed{boundary}\r\n"), body.as_bytes());
            assert_eq!(after.parts().last().unwrap().content, NEW.content);
        }
    }

    #[test]
    fn another_body_is_wrapped_with_the_fields_that_describe_it() {
        let head = "c: application/sdp\r\ne: gzip\r\nContent-ID: <old@a>\r\ncontent-description: an\r\n offer\r\n";
        let after = add(head, b"\x1f\x8b\x00\r\n");
        let moved = b"\r\nContent-Type: application/sdp\r\nContent-Encoding: gzip\r\nContent-ID: <old@a>\r\n\
            content-description: an\r\n offer\r\n\r\n\x1f\x8b\x00\r\n\r\n--ng112-";
        assert!(memmem::find(after.body(), moved).is_some(), "{after:?}");
        assert_eq!(after.layout.fields.len(), 3, "{after:?}");

        for subtype in ["alternative", "related", "signed"] {
            let body = b"--b\r\n\r\none\r\n--b\r\n\r\ntwo\r\n--b--";
            let after = add(&format!("Content-Type: multipart/{subtype};boundary=b\r\n"), body);
            assert!(memmem::find(after.body(), body).is_some());
        }
        assert_eq!(add("", b"").parts().len(), 1);
        assert_eq!(add("", b"no type").parts().len(), 2);
    }

    proptest! {
        #[test]
        fn any_body_keeps_its_parts(
            media_type in prop::sample::select(&["multipart/mixed;boundary=b", "multipart/mixed", "multipart/related", "a/b"]),
            pieces in prop::collection::vec(prop::sample::select(&["--b", "--", "\r\n", "\n", "\r\n\r\n", "x", "\0"]), 0..16),
        ) {
            add(&format!("c: {media_type}\r\n"), pieces.concat().as_bytes());
        }
    }
}
