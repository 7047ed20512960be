//! The latest location of each chat. Apps send theirs only when it changes, and a chat that moves needs one.

use data_encoding::HEXLOWER;
use ng112_location::pidf::{self, Presence};
use ng112_replicas::{Replicas, Table};
use ng112_sip::{Editor, Name, NewPart, Request};

use super::{Config, Keeping};
use crate::party::Key;
use crate::{Conveyed, Selection};

/// A shape and an address.
const MAX_LOCATIONS: usize = 2;

pub(crate) struct Locations {
    config: Config,
    /// A PIDF-LO or a location URI.
    table: Table,
}

impl Locations {
    pub(crate) fn new(config: Config, replicas: &Replicas) -> Self {
        Self { config, table: replicas.table("chat_locations", config.max_chats) }
    }

    /// Whether the PSAP to which a chat moves gets the location too. Otherwise it serves only for routing.
    pub(super) fn are_passed_on(&self) -> bool {
        self.config.add_location
    }

    /// Notes a message's location, and tells whether it has one.
    pub(super) fn note(&self, chat: Key, request: &Request, keeping: Keeping) -> bool {
        let (given, known) = (given(request), self.table.get(&chat.0));
        if let Some(location) = given.as_deref().or(known.first().map(|entry| &entry.value[..])) {
            self.config.keep(&self.table, &chat.0, b"", location, keeping);
        }
        given.is_some()
    }

    pub(super) fn renew(&self, chat: Key, is_over: bool) {
        self.config.renew(&self.table, &chat.0, b"", is_over);
    }

    /// A copy of a message with the chat's latest location beside what it has.
    pub(super) fn add_to(&self, request: &Request, chat: Key) -> Option<Request> {
        let (location, mut editor) = (self.table.get(&chat.0).pop()?.value, Editor::new(request));
        if location.get(..4).is_some_and(|start| start.eq_ignore_ascii_case(b"http")) {
            editor.append(Name::Geolocation, [b"<", &location[..], b">"].concat());
        } else {
            let id = format!("earlier-{}@ng112.invalid", HEXLOWER.encode(&rand::random::<[u8; 8]>()));
            editor.append(Name::Geolocation, format!("<cid:{id}>"));
            editor.add_part(NewPart { media_type: pidf::MEDIA_TYPE, id: &id, content: &location });
        }
        editor.finish_request()
    }
}

/// The caller's own document, with its time and its usage rules. Of one that is too long only the place is kept.
fn given(request: &Request) -> Option<Vec<u8>> {
    let Conveyed { values, references, .. } = Conveyed::read(request, Selection::default());
    let Some(best) = values.first() else { return references.first().map(|uri| uri.as_bytes().to_vec()) };
    let holds_best = |document: &&[u8]| {
        document.len() <= Table::MAX_VALUE_BYTES
            && pidf::find(document).is_ok_and(|all| all.iter().any(|found| found.location == best.location))
    };
    let documents = request.parts().into_iter().filter(|part| part.media_type.is(pidf::MEDIA_TYPE));
    if let Some(document) = documents.map(|part| part.content).take(MAX_LOCATIONS).find(holds_best) {
        return Some(document.to_vec());
    }
    let locations: Vec<_> = values.into_iter().take(MAX_LOCATIONS).map(|found| found.location).collect();
    Some(
        Presence { entity: "pres:anonymous@anonymous.invalid", locations: &locations, ..Presence::default() }
            .write()
            .into(),
    )
}
