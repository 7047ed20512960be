//! Seeded property tests of everything that reads a peer's bytes.

use bytes::BytesMut;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::tests::{INVITE, request};
use super::*;
use crate::{Builder, Editor, Frame, Framer, ServerKey};

fn multipart() -> String {
    let body = "--b\r\nContent-Type: multipart/related;boundary=\"c\"\r\n\r\n--c\r\nContent-ID: <a>\r\n\r\nx\r\n--b--";
    INVITE.replace("Content-Length: 5\r\n\r\nhello", &format!("c: multipart/mixed;boundary=b\r\n\r\n{body}"))
}

/// A good message, with a few stretches replaced by bytes that mean something to a parser.
fn damaged() -> impl Strategy<Value = Vec<u8>> {
    let samples =
        vec![INVITE.to_owned(), multipart(), INVITE.replace("INVITE urn:service:sos SIP/2.0", "SIP/2.0 200 ")];
    let byte = prop_oneof![4 => select(&b"\r\n \t:;,<>\"\\@?=/[]%-09"[..]), 1 => any::<u8>()];
    let damage = prop::collection::vec((any::<Index>(), 0..6usize, prop::collection::vec(byte, 0..4)), 1..5);
    (select(samples), damage).prop_map(|(sample, damage)| {
        let mut bytes = sample.into_bytes();
        for (at, length, patch) in damage {
            let start = at.index(bytes.len());
            bytes.splice(start..bytes.len().min(start + length), patch);
        }
        bytes
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 8192,
        rng_seed: RngSeed::Fixed(112),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn whatever_is_accepted_can_be_forwarded_and_answered(bytes in damaged()) {
        match Packet::parse(bytes.clone().into()) {
            Ok(Packet::Request(mut received)) => {
                prop_assert!(received.was_repaired() || bytes.trim_ascii_start().starts_with(received.bytes()));
                let key = ServerKey::of(&received);
                received.stamp("192.0.2.9:9".parse().unwrap());
                prop_assert!(received.parts().iter().all(|part| received.locate(part.content).is_some()));
                let mut editor = Editor::new(&received);
                editor.prepend(Name::Via, "SIP/2.0/TCP proxy.example;branch=z9hG4bK2");
                editor.remove_first(Name::Route);
                editor.set(Name::MaxForwards, "69");
                editor.ensure_content_length();
                let forwarded = request(editor.finish());
                prop_assert_eq!(forwarded.body(), received.body());
                prop_assert_eq!(forwarded.uri_text(), received.uri_text());
                prop_assert_ne!(ServerKey::of(&forwarded), key);
                let answer = Packet::parse(Builder::response(&forwarded, 200, "OK", "t").finish());
                prop_assert!(matches!(answer, Ok(Packet::Response(_))), "{answer:?}");
            }
            Ok(Packet::Response(response)) => prop_assert!((100..700).contains(&response.status())),
            Err(malformed) => {
                if let Some(head) = &malformed.request {
                    let answer = Message::index(Builder::response(head, 400, &malformed.to_string(), "t").finish());
                    prop_assert!(answer.layout.fault.is_none() && answer.body().is_empty());
                }
            }
        }
    }

    #[test]
    fn framing_does_not_depend_on_where_a_stream_is_cut(
        stream in prop_oneof![damaged(), prop::collection::vec(any::<u8>(), 0..200)],
        chunk in 1..40usize,
    ) {
        let stream = [&stream, INVITE.as_bytes()].concat();
        let frames = |chunk: usize| {
            let (mut framer, mut buffer, mut frames) = (Framer::new(4096), BytesMut::new(), Vec::new());
            for piece in stream.chunks(chunk) {
                buffer.extend_from_slice(piece);
                while let Some(frame) = framer.next(&mut buffer) {
                    frames.push(format!("{frame:?}"));
                    if matches!(frame, Frame::Broken(_)) {
                        return frames;
                    }
                }
            }
            frames
        };
        prop_assert_eq!(frames(chunk), frames(stream.len()));
    }

    #[test]
    fn any_parts_come_back_from_a_multipart_body(
        contents in prop::collection::vec(prop::collection::vec(select(&b"\r\n-b\0\xff"[..]), 1..30), 0..5),
    ) {
        let mut body = Vec::new();
        for content in &contents {
            body.extend([b"--b1\r\nContent-Type: a/b\r\n\r\n", &content[..], b"\r\n"].concat());
        }
        body.extend(b"--b1--\r\n");
        let parts = body::parts(Some(b"multipart/mixed;boundary=b1"), None, &body);
        prop_assert_eq!(parts.iter().map(|part| part.content.to_vec()).collect::<Vec<_>>(), contents);
    }
}
