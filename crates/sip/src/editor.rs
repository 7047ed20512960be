//! Changes to a message, spliced into a copy of its bytes.

use std::ops::Range;

use bytes::Bytes;

use crate::builder::{write_header, write_value};
use crate::{Message, Name, Packet, Params, Request, lex};

/// A list of changes to one message. What they do not touch stays as it is, the body above all.
pub struct Editor<'a> {
    pub(crate) message: &'a Message,
    /// What to cut from the message, and what to take from `text` in its place.
    splices: Vec<(Range<usize>, Range<usize>)>,
    text: Vec<u8>,
}

impl<'a> Editor<'a> {
    /// No changes yet.
    pub fn new(message: &'a Message) -> Self {
        Self { message, splices: Vec::new(), text: Vec::new() }
    }

    /// Adds a header field whose value comes before all others of that name.
    pub fn prepend(&mut self, name: Name, value: impl AsRef<[u8]>) {
        let first = self.message.fields(name).next();
        let at = first.map_or(self.message.layout.headers_end, |field| field.line().start);
        self.splice(at..at, |text| write_header(text, name, value.as_ref()));
    }

    /// Adds a header field whose value comes after all others of that name.
    pub fn append(&mut self, name: Name, value: impl AsRef<[u8]>) {
        let at = self.message.layout.headers_end;
        self.splice(at..at, |text| write_header(text, name, value.as_ref()));
    }

    /// Makes this the only header field of its name, in the place of the first.
    pub fn set(&mut self, name: Name, value: impl AsRef<[u8]>) {
        self.prepend(name, value);
        self.remove(name);
    }

    /// Removes every header field of this name.
    pub fn remove(&mut self, name: Name) {
        for field in self.message.fields(name) {
            self.splice(field.line(), |_| {});
        }
    }

    /// Removes the first item of a list, and its header field if it was alone there.
    pub fn remove_first(&mut self, name: Name) {
        let message = self.message;
        for field in message.fields(name) {
            let mut items = lex::items(&message.bytes()[field.value()], b',');
            let (first, second) = (items.next(), items.next().and_then(|item| message.locate(item)));
            self.splice(second.map_or(field.line(), |second| field.value().start..second.start), |_| {});
            if first.is_some() {
                return;
            }
        }
    }

    /// Replaces `part`, which has to be borrowed from the head of the message, with other text.
    pub fn rewrite(&mut self, part: &[u8], value: impl AsRef<[u8]>) {
        if let Some(range) = self.message.locate(part) {
            self.splice(range, |text| write_value(text, value.as_ref()));
        }
    }

    /// Removes the parameters of this name from `params`, which have to be borrowed from the message.
    pub fn remove_param(&mut self, params: Params<'_>, name: &str) {
        let Some(whole) = self.message.locate(params.0) else { return };
        let mut previous_end = whole.start;
        for item in lex::items(params.0, b';') {
            let Some(range) = self.message.locate(item) else { return };
            if Params(item).has(name) {
                self.splice(previous_end..range.end, |_| {});
            }
            previous_end = range.end;
        }
    }

    /// As [`Self::rewrite`], for text that may hold line ends.
    pub(crate) fn replace(&mut self, part: &[u8], value: Vec<u8>) {
        if let Some(range) = self.message.locate(part) {
            self.splice(range, |text| text.extend(value));
        }
    }

    /// Adds Content-Length if a datagram came without: a stream needs it (RFC 3261 §16.6, step 9).
    pub fn ensure_content_length(&mut self) {
        if self.message.header(Name::ContentLength).is_none() {
            self.append(Name::ContentLength, self.message.body().len().to_string());
        }
    }

    pub(crate) fn has_changes(&self) -> bool {
        !self.splices.is_empty()
    }

    /// The changed message. Of two changes to the same bytes, the one that starts first holds.
    pub fn finish(mut self) -> Bytes {
        let original = self.message.bytes();
        // The sort is stable, so additions at one place keep their order.
        self.splices.sort_by_key(|(cut, _)| (cut.start, !cut.is_empty()));
        let mut bytes = Vec::with_capacity(original.len() + self.text.len());
        let mut copied = 0;
        for (cut, text) in self.splices {
            if let Some(untouched) = original.get(copied..cut.start) {
                bytes.extend_from_slice(untouched);
                bytes.extend_from_slice(&self.text[text]);
                copied = cut.end;
            }
        }
        bytes.extend_from_slice(&original[copied..]);
        bytes.into()
    }

    /// The changed request. `None` if nothing has changed, or if it has outgrown a limit on messages.
    pub fn finish_request(self) -> Option<Request> {
        match Packet::parse(self.has_changes().then(|| self.finish())?) {
            Ok(Packet::Request(request)) => Some(request),
            _ => None,
        }
    }

    pub(crate) fn splice(&mut self, cut: Range<usize>, write: impl FnOnce(&mut Vec<u8>)) {
        let start = self.text.len();
        write(&mut self.text);
        self.splices.push((cut, start..self.text.len()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn edited(head: &str, edit: impl FnOnce(&mut Editor<'_>)) -> String {
        let message = Message::index(format!("BYE sip:a SIP/2.0\r\n{head}\r\nbody").into());
        let mut editor = Editor::new(&message);
        edit(&mut editor);
        let text = String::from_utf8(editor.finish().to_vec()).unwrap();
        text.strip_prefix("BYE sip:a SIP/2.0\r\n").unwrap().strip_suffix("\r\nbody").unwrap().to_owned()
    }

    #[test]
    fn the_first_item_goes_whatever_the_spelling() {
        for (head, expected) in [
            ("v: a\r\nVia: b\r\n", "Via: b\r\n"),
            ("VIA : a;x=\"1,2\" ,\r\n b, c\r\n", "VIA : b, c\r\n"),
            ("Via:\r\nVia: , a,\r\nVia: b\r\n", "Via: b\r\n"),
        ] {
            assert_eq!(edited(head, |editor| editor.remove_first(Name::Via)), expected);
        }
    }

    #[test]
    fn additions_keep_their_order_and_leave_the_rest_alone() {
        let result = edited("X:  a\r\n\tb\r\nroute: <1>\r\nRoute: <2>\r\nv: old\r\n", |editor| {
            editor.remove(Name::Route);
            editor.prepend(Name::Route, "<3>");
            editor.prepend(Name::Route, "<4>");
            editor.prepend(Name::Via, "new");
            editor.ensure_content_length();
        });
        assert_eq!(result, "X:  a\r\n\tb\r\nRoute: <3>\r\nRoute: <4>\r\nVia: new\r\nv: old\r\nContent-Length: 4\r\n");
    }

    #[test]
    fn a_parameter_goes_and_its_neighbours_stay() {
        let result = edited("Geolocation: <a:b;x=1> ; X=2;y=\";x\";x, <c:d>;x=3\r\n", |editor| {
            let message = editor.message;
            message.addresses(Name::Geolocation).for_each(|value| editor.remove_param(value.params, "x"));
        });
        assert_eq!(result, "Geolocation: <a:b;x=1>;y=\";x\", <c:d>\r\n");
    }

    #[test]
    fn a_value_cannot_start_another_header_field() {
        assert_eq!(edited("", |editor| editor.append(Name::Reason, "a\r\nVia: b")), "Reason: a  Via: b\r\n");
    }
}
