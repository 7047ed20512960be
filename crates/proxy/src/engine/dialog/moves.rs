//! What a token cannot know: where a party has gone since the call began. Replicas share it. Without it a request only
//! goes to the party's first addresses.

use std::time::Duration;

use ng112_replicas::{Rank, Replicas, Table};
use ng112_sip::{Message, Method, Request, Response};

use super::{contact_of, hop_text};
use crate::Source;
use crate::neighbour::{Neighbour, Reach, is_first_hop};
use crate::token::Party;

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

    pub(super) fn of(&self, party: Party) -> Moved {
        let mut moved = Moved::default();
        for entry in self.0.get(&party.to_bytes()) {
            match &*entry.member {
                CONTACT => moved.contact = String::from_utf8(entry.value.to_vec()).ok(),
                _ => moved.neighbour = Neighbour::read(&entry.value),
            }
        }
        moved
    }

    pub(super) fn note_request(&self, own_uri: &str, source: &Source, request: &Request, from: Party) {
        let is_stranger = source.peer.is_none();
        let note = |member, value| self.note(&from.to_bytes(), member, value, is_stranger);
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

    /// Takes a 2xx.
    pub(in crate::engine) fn note_response(&self, response: &Response, from: Party, is_stranger: bool) {
        if let Some(contact) = refreshed_contact(response, response.method()) {
            self.note(&from.to_bytes(), CONTACT, contact.into(), is_stranger);
        } else if response.method() == Method::Bye {
            for key in [from, from.other()].map(Party::to_bytes) {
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

fn refreshed_contact(message: &Message, method: Method) -> Option<String> {
    let contact = contact_of(message).filter(|_| matches!(method, Method::Invite | Method::Update));
    Some(hop_text(contact)).filter(|text| !text.is_empty())
}
