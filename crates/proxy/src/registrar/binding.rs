//! One contact of an address of record, as replicas share it.

use std::time::Duration;

use bytes::Bytes;
use ng112_replicas::Entry;
use ng112_sip::{Address, Uri};
use serde::{Deserialize, Serialize};

use crate::{Flow, HeldFlow, Target};

/// Replicas of two versions read each other's, so a new field needs a default.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Binding {
    pub(super) uri: String,
    /// Those of the Contact value, less `expires`.
    pub(super) parameters: String,
    /// `+sip.instance`
    pub(super) instance: Option<String>,
    /// Only if the rules of RFC 5626 apply.
    pub(super) reg_id: Option<u32>,
    pub(super) call_id: String,
    pub(super) cseq: u32,
    /// The flow on which it was registered, unless that came from an edge proxy or has closed.
    #[serde(with = "flow_as_text")]
    pub(super) flow: Option<HeldFlow>,
    /// The edge proxies, the nearest first.
    pub(super) path: Vec<String>,
    /// An admitted peer has named its own address, which can be tried without the flow.
    pub(super) listens: bool,
}

/// A binding in the table.
#[derive(Clone)]
pub(super) struct Stored {
    pub(super) member: Bytes,
    pub(super) binding: Binding,
    pub(super) expires_in: Duration,
}

/// The binding that a [`Target`] stands for.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Registered {
    pub(super) address: String,
    pub(super) member: Bytes,
    pub(super) path: Vec<String>,
    instance: Option<String>,
}

impl Registered {
    pub(crate) fn is_same_instance(&self, other: &Self) -> bool {
        self.address == other.address
            && (self.member == other.member || self.instance.is_some() && self.instance == other.instance)
    }
}

impl Binding {
    /// Whether it takes the place of an earlier one (RFC 5626 §6, RFC 3261 §10.3 step 7).
    pub(super) fn replaces(&self, old: &Self) -> bool {
        match (self.reg_id, Uri::parse(&self.uri).and_then(Uri::sip), Uri::parse(&old.uri).and_then(Uri::sip)) {
            (Some(_), ..) => (self.reg_id, &self.instance) == (old.reg_id, &old.instance),
            (None, Some(new), Some(old)) => new.is_equivalent(&old),
            (None, ..) => self.uri.eq_ignore_ascii_case(&old.uri),
        }
    }

    /// Its name in the table. Replicas that take the same REGISTER before they hear of each other agree on it.
    pub(super) fn member(&self) -> Bytes {
        let name =
            self.reg_id.zip(self.instance.as_ref()).map_or(self.uri.clone(), |(id, name)| format!("{id} {name}"));
        Bytes::copy_from_slice(ring::digest::digest(&ring::digest::SHA256, name.as_bytes()).as_ref())
    }

    pub(super) fn is_on(&self, flow: Flow) -> bool {
        self.flow
            .as_ref()
            .is_some_and(|held| (held.flow().peer, held.flow().connection) == (flow.peer, flow.connection))
    }

    /// The `q` parameter, in thousandths.
    pub(super) fn preference(&self) -> u16 {
        let q = Address::parse(self.parameters.as_bytes()).params.get("q");
        q.and_then(|q| str::from_utf8(q).ok()?.parse::<f32>().ok())
            .map_or(1000, |q| (q.clamp(0.0, 1.0) * 1000.0) as u16)
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        serde_json::to_vec(self).unwrap_or_default()
    }
}

impl Stored {
    pub(super) fn read(Entry { member, value, expires_in, .. }: Entry) -> Option<Self> {
        Some(Self { member, binding: serde_json::from_slice(&value).ok()?, expires_in })
    }

    /// The ways to the contact, in the order in which to try them.
    pub(super) fn targets(&self, address: &str) -> impl Iterator<Item = Target> {
        let Binding { uri, flow, path, listens, instance, .. } = &self.binding;
        let registered = move || Registered {
            address: address.to_owned(),
            member: self.member.clone(),
            path: path.clone(),
            instance: instance.clone(),
        };
        let ways = [
            flow.clone().map(|flow| Target::down(flow, uri)),
            (!path.is_empty()).then(|| Target::along(path, uri)),
            listens.then(|| Target::direct(uri)),
        ];
        ways.into_iter().flatten().flatten().map(move |target| target.of_binding(registered()))
    }
}

mod flow_as_text {
    use data_encoding::BASE64;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use crate::HeldFlow;

    pub(super) fn serialize<S: Serializer>(flow: &Option<HeldFlow>, serializer: S) -> Result<S::Ok, S::Error> {
        flow.as_ref().map(|flow| BASE64.encode(&flow.to_bytes())).serialize(serializer)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<HeldFlow>, D::Error> {
        let text = Option::<String>::deserialize(deserializer)?;
        Ok(text.and_then(|text| HeldFlow::from_bytes(&BASE64.decode(text.as_bytes()).ok()?)))
    }
}
