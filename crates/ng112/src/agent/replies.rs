//! What the test control room writes back in a chat. An app sends nothing more until it has been answered.

use std::collections::HashMap;
use std::time::Instant;

use ng112_proxy::{Flow, Transmit};
use ng112_sip::chat::{Chat, Kind};
use ng112_sip::{Builder, ClientTransaction, MAGIC_COOKIE, Method, Name, Request, Response, Timers};

use super::{Sockets, TEXT, printable, unique};

/// The replies that are on their way.
#[derive(Default)]
pub(super) struct Replies {
    /// By their Call-ID.
    pending: HashMap<Vec<u8>, (Flow, ClientTransaction)>,
    sent: u64,
}

impl Replies {
    /// Answers a chat's start or text, to its From and through the ESRP that brought it.
    pub(super) fn answer(&mut self, sockets: &Sockets, flow: Flow, desk: &str, message: &Request, text: &str) {
        let Some(chat) = Chat::of(message).filter(|chat| chat.is_declared) else { return };
        let Some(caller) = message.addresses(Name::From).next().map(|from| from.uri_text()) else { return };
        if !matches!(chat.kind(), Kind::Start | Kind::Text) {
            return;
        }
        self.sent += 1;
        let (own, id) = (sockets.address(flow, desk), unique());
        let reply = Builder::request(Method::Message.as_str(), caller)
            .header(Name::Via, sockets.network.listeners().via(flow, &format!("{MAGIC_COOKIE}{}", unique())))
            .header(Name::MaxForwards, "70")
            .header(Name::From, format!("{own};tag={}", unique()))
            .header(Name::To, format!("<{caller}>"))
            .header(Name::CallId, &id)
            .header(Name::CSeq, "1 MESSAGE")
            .header(Name::ReplyTo, own)
            .headers(Name::CallInfo, chat.call_info(chat.kind(), self.sent))
            .body(TEXT, text.as_bytes());
        let is_reliable = flow.peer.transport.is_reliable();
        self.pending
            .insert(id.into(), (flow, ClientTransaction::new(Instant::now(), reply, is_reliable, Timers::default())));
        self.advance(sockets);
    }

    pub(super) fn handle_response(&mut self, response: &Response) {
        let Some((_, reply)) = self.pending.get_mut(response.call_id()) else { return };
        if reply.handle_response(Instant::now(), response) && response.status() >= 300 {
            tracing::warn!("a reply got {} {}", response.status(), printable(response.reason()));
        }
    }

    pub(super) fn advance(&mut self, sockets: &Sockets) {
        self.pending.retain(|_, (flow, reply)| {
            reply.handle_timeout(Instant::now());
            if let Some(bytes) = reply.poll_transmit() {
                sockets.send(Transmit {
                    flow: *flow,
                    bytes,
                    dial: None,
                    ticket: None,
                    deadline: None,
                    server_name: None,
                });
            }
            reply.is_pending()
        });
    }

    pub(super) fn is_empty(&self) -> bool {
        self.pending.is_empty()
    }
}
