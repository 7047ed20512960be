//! What a token cannot know: where a party has gone since the call began. Replicas share it. Without it a request only
//! goes to the party's first addresses.

use std::time::Duration;

use ng112_replicas::{Rank, Replicas, Table};
use ng112_sip::{Message, Method, Name, Request, Response};
use ring::digest;

use super::{contact_of, hop_text};
use crate::Source;
use crate::neighbour::{Neighbour, Reach, is_first_hop};

const CAPACITY: usize = 100_000;
/// For a call whose BYE we never see.
const LIFETIME: Duration = Duration::from_secs(4 * 3600);

const CONTACT: &[u8] = b"contact";
const NEIGHBOUR: &[u8] = b"neighbour";

#[derive(Clone)]
pub(crate) struct Moves(Table);

#[derive(Default)]
pub(super) struct Moved {
    /// The host and port of its latest target refresh (RFC 3261 §12.2).
    pub(super) contact: Option<String>,
    /// Where its latest request came from.
    pub(super) neighbour: Option<Neighbour>,
}

impl Moves {
    pub(crate) fn new(replicas: &Replicas) -> Self {
        Self(replicas.table("dialogs", CAPACITY))
    }

    pub(super) fn of_receiver(&self, request: &Request, toward_caller: bool) -> Moved {
        let mut moved = Moved::default();
        for entry in self.0.get(&key(request, toward_caller, toward_caller)) {
            match &*entry.member {
                CONTACT => moved.contact = String::from_utf8(entry.value.to_vec()).ok(),
                _ => moved.neighbour = Neighbour::read(&entry.value),
            }
        }
        moved
    }

    pub(super) fn note_request(&self, own_uri: &str, source: &Source, request: &Request, toward_caller: bool) {
        let is_stranger = source.peer.is_none();
        let note = |member, value| self.note(&key(request, toward_caller, !toward_caller), member, value, is_stranger);
        if let Some(contact) = refreshed_contact(request, request.method()) {
            note(CONTACT, contact.into());
        }
        if request.method() == Method::Bye || !(is_stranger || is_first_hop(request)) {
            return;
        }
        let sender = Neighbour::sender(own_uri, source, request, contact_of(request));
        // Every call has an ACK, and most are from trunks that do not move.
        if request.method() != Method::Ack || sender.reach > Reach::Named {
            let mut bytes = Vec::new();
            sender.write_to(&mut bytes);
            note(NEIGHBOUR, bytes);
        }
    }

    /// Takes the 2xx to a request that went to this side.
    pub(in crate::engine) fn note_response(&self, response: &Response, toward_caller: bool, is_stranger: bool) {
        if let Some(contact) = refreshed_contact(response, response.method()) {
            self.note(&key(response, toward_caller, toward_caller), CONTACT, contact.into(), is_stranger);
        } else if response.method() == Method::Bye {
            for key in [true, false].map(|of_caller| key(response, toward_caller, of_caller)) {
                for entry in self.0.get(&key) {
                    self.0.remove(&key, &entry.member);
                }
            }
        }
    }

    fn note(&self, key: &[u8], member: &[u8], value: Vec<u8>, is_stranger: bool) {
        // A stranger's Contact is never sent to.
        if is_stranger && member == CONTACT {
            return;
        }
        let known = self.0.get(key).into_iter().find(|entry| entry.member == member);
        if known.is_none_or(|entry| entry.value != value || entry.expires_in < LIFETIME / 2) {
            match is_stranger {
                true => self.0.put_as(Rank::Low, key, member, value, LIFETIME),
                false => self.0.put(key, member, value, LIFETIME),
            };
        }
    }
}

/// Only the caller's tag is in both tokens, so neither side can speak for the other or for another dialog.
fn key(message: &Message, toward_caller: bool, of_caller: bool) -> Vec<u8> {
    let caller_tag = message.tag(if toward_caller { Name::To } else { Name::From });
    let name = [message.call_id(), caller_tag, &[u8::from(of_caller)]].join(&b'\n');
    digest::digest(&digest::SHA256, &name).as_ref().to_vec()
}

fn refreshed_contact(message: &Message, method: Method) -> Option<String> {
    let contact = contact_of(message).filter(|_| matches!(method, Method::Invite | Method::Update));
    Some(hop_text(contact)).filter(|text| !text.is_empty())
}
