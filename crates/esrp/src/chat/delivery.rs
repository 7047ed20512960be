//! Learns from the 2xx to a caller's message where its chat is.

use std::sync::{Arc, Mutex, PoisonError};

use ng112_proxy::{NextHop, Observer, Target};
use ng112_sip::{Editor, Response};

use super::message::Message;
use super::pin::Pin;
use super::pins::Claim;
use super::reply_to::ReplyTo;

pub(super) struct Delivery {
    pub(super) message: Arc<Message>,
    pub(super) way: Way,
    pub(super) reference: String,
}

/// How the message was routed.
pub(super) enum Way {
    Pinned { pin: Pin, detour: Option<NextHop> },
    AsNew { failed: Option<Pin>, claim: Mutex<Option<Claim>> },
}

impl Observer for Delivery {
    fn edit(&self, response: &Response, from: &Target, editor: &mut Editor<'_>) {
        if response.status() >= 300 {
            return;
        }
        let Message { dispatcher, chat, subject, source, keeping, .. } = &*self.message;
        let (reply_to, before) = (ReplyTo::of(response), self.before());
        let latest = chat.and_then(|chat| dispatcher.pins.get(chat));
        let pin = match (latest.filter(|latest| before.is_none_or(|before| latest.since > before.since)), &reply_to) {
            // A message of the PSAP has overtaken this response, and the caller already goes by that.
            (Some(later), _) => Pin { target: later.target.or_else(|| Some(from.uri().to_owned())), ..later },
            (None, Some(reply_to)) => self.accepted_by(from).replying_to(reply_to.uri),
            (None, None) => self.accepted_by(from),
        };
        if let Some(chat) = chat {
            dispatcher.pins.keep(*chat, &pin, *keeping);
        }
        if let (Some(reply_to), Some(subject)) = (reply_to, subject) {
            let own_uri = dispatcher.role.recogniser().listeners.uri(source.flow);
            reply_to.replace(editor, &dispatcher.tokens.issue(*subject, &pin, own_uri));
        }
    }

    fn ended(&self, _: u16, accepted_by: Option<&Target>) {
        if let Way::AsNew { claim, .. } = &self.way {
            claim.lock().unwrap_or_else(PoisonError::into_inner).take();
        }
        let (Some(target), Some(before)) = (accepted_by, self.before()) else { return };
        let reason = match &self.way {
            _ if before.target.as_deref().is_none_or(|uri| uri == target.uri()) => return,
            Way::Pinned { detour, .. } if detour.as_ref() == Some(target.hop()) => return,
            Way::Pinned { .. } => "handed_over",
            Way::AsNew { .. } => "psap_failed",
        };
        self.message.dispatcher.metrics.chat_moves.count("reason", reason);
        tracing::warn!(call = self.reference, reason, hop = %target.hop(), "a chat has moved");
    }
}

impl Delivery {
    fn before(&self) -> Option<&Pin> {
        match &self.way {
            Way::Pinned { pin, .. } => Some(pin),
            Way::AsNew { failed, .. } => failed.as_ref(),
        }
    }

    fn accepted_by(&self, target: &Target) -> Pin {
        let uri = Some(target.uri().to_owned());
        match &self.way {
            // The next hop that had the chat stays behind the detour.
            Way::Pinned { pin, detour } if detour.as_ref() == Some(target.hop()) => pin.clone(),
            Way::Pinned { pin, .. } => Pin { target: uri, is_settled: true, ..pin.clone() },
            // The answer that was given up on has come after all.
            Way::AsNew { failed: Some(pin), .. } if pin.target == uri => pin.clone(),
            Way::AsNew { failed, .. } => Pin::after(failed.as_ref(), self.message.service(), uri),
        }
    }
}
