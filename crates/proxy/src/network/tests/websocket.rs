//! RFC 7118, as a client sees it.

use futures_util::{SinkExt, StreamExt};
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::tungstenite::protocol::Role;
use tokio_tungstenite::tungstenite::protocol::frame::Frame;
use tokio_tungstenite::tungstenite::protocol::frame::coding::{CloseCode, Data, OpCode};

use super::*;

type Client = tokio_tungstenite::WebSocketStream<TcpStream>;

const UPGRADE: &str = "Upgrade: WebSocket\r\nConnection: keep-alive, Upgrade\r\nSec-WebSocket-Version: 13\r\n\
                       Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nOrigin: https://app.example\r\n";

/// The stream and the head of the response, in lower case.
async fn ask(rig: &Rig, fields: &str) -> (TcpStream, String) {
    let (mut stream, mut head) = (rig.connect("127.0.0.2").await, String::new());
    stream.write_all(format!("GET /any/path?x=1 HTTP/1.1\r\nHost: a\r\n{fields}\r\n").as_bytes()).await.unwrap();
    while !head.ends_with("\r\n\r\n") {
        head.push(soon(stream.read_u8()).await.unwrap().to_ascii_lowercase().into());
    }
    (stream, head)
}

async fn client(rig: &Rig) -> Client {
    let (stream, _) = ask(rig, &format!("{UPGRADE}Sec-WebSocket-Protocol: sip\r\n")).await;
    Client::from_raw_socket(stream, Role::Client, None).await
}

async fn next(client: &mut Client) -> Message {
    soon(client.next()).await.unwrap().unwrap()
}

async fn close_code(client: &mut Client) -> CloseCode {
    match next(client).await {
        Message::Close(Some(frame)) => frame.code,
        other => panic!("{other:?}"),
    }
}

fn fragment(bytes: &[u8], kind: Data, is_last: bool) -> Message {
    Message::Frame(Frame::message(bytes.to_vec(), OpCode::Data(kind), is_last))
}

#[tokio::test]
async fn only_a_client_that_offers_sip_is_upgraded() {
    let rig = Rig::new("ws", "");
    for offer in ["sip", "chat, sip", "msrp\r\nSec-WebSocket-Protocol: x,SIP"] {
        let (_, head) = ask(&rig, &format!("{UPGRADE}Sec-WebSocket-Protocol: {offer}\r\n")).await;
        assert!(head.starts_with("http/1.1 101") && head.contains("sec-websocket-protocol: sip\r\n"), "{head}");
    }
    let other = format!("{UPGRADE}Sec-WebSocket-Protocol: sipx\r\n");
    for (fields, status) in [(UPGRADE, 400), (&other, 400), ("", 426)] {
        assert!(ask(&rig, fields).await.1.starts_with(&format!("http/1.1 {status}")), "{fields}");
    }
}

#[tokio::test]
async fn a_message_is_text_binary_or_fragments_and_needs_no_length() {
    let mut rig = Rig::new("ws", "");
    let mut client = client(&rig).await;
    let text = request("MESSAGE", "") + "Hilfe, Überfall";
    let binary = [request("MESSAGE", "").as_bytes(), b"\x01\x00\xff\xfe"].concat();
    // The cut is inside a character.
    let (front, back) = text.as_bytes().split_at(text.len() - 8);
    let fragments =
        [fragment(front, Data::Text, false), Message::Pong("x".into()), fragment(back, Data::Continue, true)];
    for frame in [Message::text(&text), Message::binary(binary.clone())].into_iter().chain(fragments) {
        client.send(frame).await.unwrap();
    }
    for expected in [Message::text(&text), Message::binary(binary), Message::text(&text)] {
        let (flow, packet) = rig.arrival().await;
        assert!(!packet.body().is_empty());
        rig.send(flow, packet.bytes().clone());
        assert_eq!(next(&mut client).await, expected);
    }
}

#[tokio::test]
async fn both_kinds_of_ping_and_a_close_are_answered() {
    let mut rig = Rig::new("ws", "");
    let mut client = client(&rig).await;
    for frame in [Message::text("\r\n"), Message::text(""), Message::Ping("there?".into())] {
        client.send(frame).await.unwrap();
    }
    assert_eq!(next(&mut client).await, Message::Pong("there?".into()));
    client.send(Message::text("\r\n\r\n")).await.unwrap();
    assert_eq!(next(&mut client).await, Message::text("\r\n"));
    client.close(None).await.unwrap();
    assert!(next(&mut client).await.is_close());
    assert!(!rig.network.is_open(soon(rig.closures.recv()).await.unwrap()));
    assert!(rig.arrivals.is_empty() && rig.network.metrics().dropped("incomplete") == 0);
}

#[tokio::test]
async fn a_frame_that_is_not_sip_costs_no_connection() {
    let mut rig = Rig::new("ws", "");
    let mut client = client(&rig).await;
    client.send(Message::text("hello")).await.unwrap();
    client.send(Message::text(request("INVITE", ""))).await.unwrap();
    assert!(soon(rig.arrivals.recv()).await.unwrap().packet.is_err());
    assert_eq!(rig.arrival().await.1.call_id(), b"c");
}

#[tokio::test]
async fn a_client_is_told_why_it_is_closed() {
    let rig = Rig::new("ws", "sip.public.max_message_bytes = 65535");
    let half = [b'x'; 40_000];
    for (frames, code, reason, count) in [
        (vec![Message::binary(vec![0; 65_536])], CloseCode::Size, "too_large", 1),
        (
            vec![fragment(&half, Data::Text, false), fragment(&half, Data::Continue, true)],
            CloseCode::Size,
            "too_large",
            2,
        ),
        (vec![fragment(b"\xff", Data::Text, true)], CloseCode::Invalid, "websocket_violation", 1),
        (vec![fragment(b"x", Data::Continue, true)], CloseCode::Protocol, "websocket_violation", 2),
    ] {
        let mut client = client(&rig).await;
        for frame in frames {
            client.send(frame).await.unwrap();
        }
        assert_eq!(close_code(&mut client).await, code);
        rig.until_dropped(reason, count).await;
    }
}

#[tokio::test]
async fn pings_between_fragments_do_not_hide_them_from_the_budget() {
    let rig = Rig::new("ws", "sip.public.max_buffered_bytes = 65535");
    let mut client = client(&rig).await;
    for kind in [Data::Text].into_iter().chain([Data::Continue; 20]) {
        // The connection may be reset before all is written.
        let _ = client.send(fragment(&[b'x'; 8000], kind, false)).await;
        let _ = client.send(Message::Ping(Bytes::new())).await;
    }
    rig.until_dropped("public_buffers_full", 1).await;
}
