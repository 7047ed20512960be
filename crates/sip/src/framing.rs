//! Cuts a stream into messages (RFC 3261 §18.3).

use bytes::{Buf, Bytes, BytesMut};

use crate::message::{MAX_HEAD_BYTES, find_head_end};
use crate::{Malformed, Packet, ParseError};

/// What a stream holds next.
#[derive(Debug)]
pub enum Frame {
    /// A message, good or bad, whose end was found.
    Message(Result<Packet, Malformed>),
    /// A double CRLF, which is answered with a single one (RFC 5626 §3.5.1).
    Ping,
    /// There is no telling where the next message starts, so the stream has to be closed.
    Broken(Malformed),
}

/// The state of one stream between reads. It lets the work stay linear however small the reads are.
#[derive(Debug)]
pub struct Framer {
    max_message_bytes: usize,
    /// The buffer holds no end of a head before this offset.
    searched: usize,
    /// The length of the message at the front, once its head is known.
    expected: usize,
    empty_lines: u8,
}

impl Framer {
    /// A framer that refuses longer messages as soon as their head says so.
    pub fn new(max_message_bytes: usize) -> Self {
        Self { max_message_bytes, searched: 0, expected: 0, empty_lines: 0 }
    }

    /// Takes the next frame from the front of `buffer`, or returns `None` if more bytes are needed.
    pub fn next(&mut self, buffer: &mut BytesMut) -> Option<Frame> {
        while let Some(&byte @ (b'\r' | b'\n')) = buffer.first() {
            buffer.advance(1);
            self.empty_lines += u8::from(byte == b'\n');
            if self.empty_lines == 2 {
                self.empty_lines = 0;
                return Some(Frame::Ping);
            }
        }
        if buffer.is_empty() || buffer.len() < self.expected {
            return None;
        }
        self.empty_lines = 0;
        let broken = |error, head: &[u8]| Some(Frame::Broken(Packet::refuse(error, Bytes::copy_from_slice(head))));
        let window = &buffer[..buffer.len().min(MAX_HEAD_BYTES)];
        let Some(head_length) = find_head_end(window, self.searched) else {
            self.searched = window.len().saturating_sub(2);
            return if window.len() == MAX_HEAD_BYTES { broken(ParseError::TooLarge, window) } else { None };
        };
        let head = &buffer[..head_length];
        let layout = Packet::scan(head);
        self.expected = match layout.content_length(head) {
            // The header field is mandatory here. Most who leave it out have no body, so that is assumed.
            Ok(None) if layout.fault.is_none() => head_length,
            Ok(None) => return broken(layout.fault?, head),
            Ok(Some(length)) => head_length.saturating_add(length),
            Err(error) => return broken(error, head),
        };
        if self.expected > self.max_message_bytes {
            return broken(ParseError::TooLarge, head);
        }
        // A copy, so that a transaction that keeps the message does not keep the whole read buffer.
        let bytes = Bytes::copy_from_slice(buffer.get(..self.expected)?);
        buffer.advance(self.expected);
        (self.searched, self.expected) = (0, 0);
        Some(match Packet::from_layout(bytes, layout) {
            Err(malformed) if malformed.error == ParseError::NotSip => Frame::Broken(malformed),
            result => Frame::Message(result),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::message::tests::INVITE;

    fn frames(stream: &[u8], chunk: usize, limit: usize) -> Vec<String> {
        let (mut framer, mut buffer, mut seen) = (Framer::new(limit), BytesMut::new(), Vec::new());
        for piece in stream.chunks(chunk) {
            buffer.extend_from_slice(piece);
            while let Some(frame) = framer.next(&mut buffer) {
                match frame {
                    Frame::Message(Ok(packet)) => seen.push(String::from_utf8_lossy(packet.bytes()).into_owned()),
                    Frame::Message(Err(malformed)) => seen.push(malformed.to_string()),
                    Frame::Ping => seen.push("ping".into()),
                    Frame::Broken(malformed) => return [seen, vec![format!("broken: {malformed}")]].concat(),
                }
            }
        }
        seen
    }

    #[test]
    fn any_cut_of_the_stream_gives_the_same_frames() {
        let bad = INVITE.replace("1 INVITE", "1 BYE");
        let stream = format!("\r\n{INVITE}\r\n\r\n{bad}{INVITE}\r\n");
        for chunk in 1..=stream.len() {
            assert_eq!(frames(stream.as_bytes(), chunk, 4096), [INVITE, "ping", "CSeq Method Mismatch", INVITE]);
        }
    }

    #[test]
    fn a_stream_without_a_trustworthy_length_is_broken() {
        for (stream, expected) in [
            (INVITE.replace("Length: 5", "Length: -5"), "broken: Malformed Content-Length"),
            (INVITE.replace("Length: 5", "Length: 5\r\nl: 4"), "broken: Conflicting Content-Length"),
            (INVITE.replace("Length: 5", "Length: 18446744073709551615"), "broken: Message Too Large"),
            (INVITE.replace("Length: 5", "Length: 100000"), "broken: Message Too Large"),
            (INVITE.replace("Length: 5", &"Length: 5\r\nX".repeat(9000)), "broken: Message Too Large"),
            ("GET / HTTP/1.1\r\nHost: a\r\n\r\n".into(), "broken: Not SIP"),
        ] {
            assert_eq!(frames(stream.as_bytes(), 1000, 100_000), [expected]);
        }
    }
}
