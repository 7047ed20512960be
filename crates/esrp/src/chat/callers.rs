//! What is remembered of a chat's caller: its addresses, and where its messages come from.

use ng112_proxy::{Flow, HeldFlow};
use ng112_replicas::{Entry, Replicas, Table};
use ng112_sip::chat::Chat;
use ng112_sip::{Name, Request};

use super::{Config, Keeping};
use crate::party::{Key, is_unique};

/// The first From, which a PSAP may answer to for the whole chat, and the latest addresses.
const MAX_NAMES: usize = 6;
const DIRECT: u8 = 1;
const STRANGER: u8 = 2;

pub(crate) struct Callers {
    config: Config,
    /// By the identifier, with a member for each chat that has it: two callers may have drawn the same short one.
    by_chat: Table,
    /// For a request that names no chat. Strangers have a member of their own, since they can give any name.
    by_name: Table,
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
        let [by_chat, by_name] = ["chat_origins", "chat_callers"].map(|name| replicas.table(name, config.max_chats));
        Self { config, by_chat, by_name }
    }

    /// The chat that a caller's message belongs to. A caller may change its address, but does not start again for that.
    pub(super) async fn chat_from(&self, chat: &Chat<'_>, sender: Option<Key>) -> Key {
        let id = Key::of_chat(chat);
        match self.known_chat(id, sender) {
            _ if is_unique(chat) => id,
            Some(known) => known,
            None if chat.is_first() => id.started_by(sender),
            None => {
                if chat.is_declared {
                    self.by_chat.fetch(&id.0).await;
                }
                self.chat_with(chat, sender)
            }
        }
    }

    /// Of the chats with this identifier, that of `caller`, or else the latest.
    pub(super) fn chat_with(&self, chat: &Chat<'_>, caller: Option<Key>) -> Key {
        let id = Key::of_chat(chat);
        if is_unique(chat) {
            return id;
        }
        let latest = || self.by_chat.get(&id.0).first().and_then(chat_of);
        self.known_chat(id, caller).or_else(latest).unwrap_or_else(|| id.started_by(caller))
    }

    fn known_chat(&self, id: Key, caller: Option<Key>) -> Option<Key> {
        let is_its = |entry: &&Entry| Origin::from_bytes(&entry.value).is_some_and(|origin| origin.knows(caller));
        self.by_chat.get(&id.0).iter().find(is_its).and_then(chat_of)
    }

    /// Notes where a message came from. That is done before it goes on, since the PSAP's answer may overtake its 200.
    /// `chat` has the keys of the identifier and of the chat.
    pub(super) fn note_origin(&self, chat: Option<(Key, Key)>, request: &Request, origin: Origin, keeping: Keeping) {
        if let Some(name) = Key::of_sender(request).filter(|_| !is_anonymous(request)) {
            self.config.keep(&self.by_name, &name.0, &[origin.is_stranger.into()], &origin.to_bytes(), keeping);
        }
        let Some((id, chat)) = chat else { return };
        let known = self.by_chat.get(&id.0).into_iter().find(|entry| chat_of(entry) == Some(chat));
        let mut names = known.and_then(|entry| Origin::from_bytes(&entry.value)).map_or_else(Vec::new, |o| o.names);
        let addresses = [Name::From, Name::PAssertedIdentity, Name::Contact].map(|name| request.addresses(name));
        for name in addresses.into_iter().flatten().filter_map(|a| Key::of_caller(a.uri()?)).take(MAX_NAMES - 1) {
            if !names.contains(&name) {
                names.push(name);
            }
            if names.len() > MAX_NAMES {
                names.remove(1);
            }
        }
        self.config.keep(&self.by_chat, &id.0, &chat.0, &Origin { names, ..origin }.to_bytes(), keeping);
    }

    /// Those of the chats with this identifier, as this replica knows them.
    pub(crate) fn known_origins(&self, id: Key) -> Vec<Origin> {
        read(&self.by_chat.get(&id.0)).collect()
    }

    pub(crate) async fn origins(&self, id: Key) -> Vec<Origin> {
        // The app may just have come back on a new connection to another replica.
        read(&self.by_chat.fetch(&id.0).await).collect()
    }

    /// The latest first.
    pub(crate) async fn origins_of(&self, name: Key) -> Vec<Origin> {
        read(&self.by_name.fetch(&name.0).await).collect()
    }

    pub(super) fn renew(&self, id: Key, chat: Key, is_over: bool) {
        self.config.renew(&self.by_chat, &id.0, &chat.0, is_over);
    }
}

impl Origin {
    pub(super) fn new(request: &Request, flow: HeldFlow, is_stranger: bool) -> Self {
        Self { flow, is_direct: request.values(Name::Via).nth(1).is_none(), is_stranger, names: Vec::new() }
    }

    /// Whether the caller has used this address in the chat.
    pub(crate) fn knows(&self, name: Option<Key>) -> bool {
        name.is_some_and(|name| self.names.contains(&name))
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

fn chat_of(entry: &Entry) -> Option<Key> {
    entry.member[..].try_into().ok().map(Key)
}

fn read(entries: &[Entry]) -> impl Iterator<Item = Origin> {
    entries.iter().filter_map(|entry| Origin::from_bytes(&entry.value))
}

/// RFC 3323 §4.1.1.3. Many callers share this name, and none of them is to get another's answers.
fn is_anonymous(request: &Request) -> bool {
    let user = request.addresses(Name::From).next().and_then(|from| from.uri()?.subscriber());
    user.is_some_and(|user| user.eq_ignore_ascii_case("anonymous"))
}
