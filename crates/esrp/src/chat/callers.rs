//! What is remembered of a chat's caller: where the messages come from, and the latest location.

use ng112_location::pidf::{self, Presence};
use ng112_proxy::{Flow, HeldFlow};
use ng112_replicas::{Entry, Rank, Replicas, Table};
use ng112_sip::{Editor, Name, NewPart, Request};

use super::{Config, Keeping};
use crate::party::Key;
use crate::{Conveyed, Selection};

/// The first From, which a PSAP may answer to for the whole chat, and the latest addresses.
const MAX_NAMES: usize = 6;
/// A shape and an address.
const MAX_LOCATIONS: usize = 2;
const DIRECT: u8 = 1;
const STRANGER: u8 = 2;
const PART_ID: &str = "remembered@ng112.invalid";

pub(crate) struct Callers {
    config: Config,
    by_chat: Table,
    /// For a request that names no chat. Strangers have a member of their own, since they can give any name.
    by_name: Table,
    /// A PIDF-LO or a location URI.
    locations: Table,
}

/// Where the latest message of a caller came from.
#[derive(Clone)]
pub(crate) struct Origin {
    pub(crate) flow: HeldFlow,
    /// No proxy lies between the caller's user agent and us.
    pub(crate) is_direct: bool,
    pub(crate) is_stranger: bool,
    names: Vec<Key>,
}

impl Callers {
    pub(crate) fn new(config: Config, replicas: &Replicas) -> Self {
        let names = ["chat_origins", "chat_callers", "chat_locations"];
        let [by_chat, by_name, locations] = names.map(|name| replicas.table(name, config.max_chats));
        Self { config, by_chat, by_name, locations }
    }

    /// Notes where a message came from. That is done before it goes on, since the PSAP's answer may overtake its 200.
    pub(super) fn note_origin(&self, chat: Option<Key>, request: &Request, origin: Origin, keeping: Keeping) {
        if let Some(name) = Key::of_sender(request).filter(|_| !is_anonymous(request)) {
            self.config.keep(&self.by_name, &name.0, &[origin.is_stranger.into()], &origin.to_bytes(), keeping);
        }
        let Some(chat) = chat else { return };
        let mut names = read(&self.by_chat.get(&chat.0)).next().map(|known| known.names).unwrap_or_default();
        let addresses = [Name::From, Name::PAssertedIdentity, Name::Contact].map(|name| request.addresses(name));
        for name in addresses.into_iter().flatten().filter_map(|a| Key::of_caller(a.uri()?)).take(MAX_NAMES - 1) {
            if !names.contains(&name) {
                names.push(name);
            }
            if names.len() > MAX_NAMES {
                names.remove(1);
            }
        }
        self.config.keep(&self.by_chat, &chat.0, b"", &Origin { names, ..origin }.to_bytes(), keeping);
    }

    pub(crate) async fn origin(&self, chat: Key) -> Option<Origin> {
        // The app may just have come back on a new connection to another replica.
        read(&self.by_chat.fetch(&chat.0).await).next()
    }

    /// The latest first.
    pub(crate) async fn origins_of(&self, name: Key) -> Vec<Origin> {
        read(&self.by_name.fetch(&name.0).await).collect()
    }

    /// Renews what is known of a chat in which only the PSAP writes.
    pub(super) fn renew(&self, chat: Key, is_over: bool) {
        for table in [&self.by_chat, &self.locations] {
            for entry in table.get(&chat.0) {
                self.config.keep(table, &chat.0, &entry.member, &entry.value, Keeping { rank: Rank::Low, is_over });
            }
        }
    }

    /// Notes a message's location, and tells whether it has one.
    pub(super) fn note_location(&self, chat: Key, request: &Request, keeping: Keeping) -> bool {
        let Conveyed { values, references, .. } = Conveyed::read(request, Selection::default());
        let locations: Vec<_> = values.into_iter().take(MAX_LOCATIONS).map(|found| found.location).collect();
        let presence = Presence { entity: "pres:chat@ng112.invalid", locations: &locations, ..Presence::default() };
        let value = (!locations.is_empty()).then(|| presence.write());
        let given = value.as_deref().or(references.first().copied()).map(str::as_bytes);
        let known = self.locations.get(&chat.0);
        if let Some(location) = given.or(known.first().map(|entry| &entry.value[..])) {
            self.config.keep(&self.locations, &chat.0, b"", location, keeping);
        }
        given.is_some()
    }

    /// A copy of a message with the chat's latest location, to route by and not to forward.
    pub(super) fn with_location(&self, chat: Key, request: &Request) -> Option<Request> {
        let (location, mut editor) = (self.locations.get(&chat.0).pop()?.value, Editor::new(request));
        if location.starts_with(b"<") {
            editor.set(Name::Geolocation, format!("<cid:{PART_ID}>"));
            editor.add_part(NewPart { media_type: pidf::MEDIA_TYPE, id: PART_ID, content: &location });
        } else {
            editor.set(Name::Geolocation, [b"<", &location[..], b">"].concat());
        }
        editor.finish_request()
    }
}

impl Origin {
    pub(super) fn new(request: &Request, flow: HeldFlow, is_stranger: bool) -> Self {
        Self { flow, is_direct: request.values(Name::Via).nth(1).is_none(), is_stranger, names: Vec::new() }
    }

    /// Whether the caller has used this address in the chat.
    pub(crate) fn knows(&self, name: Key) -> bool {
        self.names.contains(&name)
    }

    pub(crate) fn came_on(&self, flow: Flow) -> bool {
        let own = self.flow.flow();
        (own.peer, own.connection) == (flow.peer, flow.connection)
    }

    fn to_bytes(&self) -> Vec<u8> {
        let flags = u8::from(self.is_direct) * DIRECT + u8::from(self.is_stranger) * STRANGER;
        let names = self.names.iter().flat_map(|name| name.0);
        [flags, self.names.len() as u8].into_iter().chain(names).chain(self.flow.to_bytes()).collect()
    }

    fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let ([flags, count], rest) = bytes.split_first_chunk()?;
        let (names, flow) = rest.split_at_checked(usize::from(*count) * Key::LENGTH)?;
        Some(Self {
            flow: HeldFlow::from_bytes(flow)?,
            is_direct: flags & DIRECT != 0,
            is_stranger: flags & STRANGER != 0,
            names: names.as_chunks().0.iter().copied().map(Key).collect(),
        })
    }
}

fn read(entries: &[Entry]) -> impl Iterator<Item = Origin> {
    entries.iter().filter_map(|entry| Origin::from_bytes(&entry.value))
}

/// RFC 3323 §4.1.1.3. Many callers share this name, and none of them is to get another's answers.
fn is_anonymous(request: &Request) -> bool {
    let user = request.addresses(Name::From).next().and_then(|from| from.uri()?.subscriber());
    user.is_some_and(|user| user.eq_ignore_ascii_case("anonymous"))
}
