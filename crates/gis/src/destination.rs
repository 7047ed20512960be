//! Who answers in a boundary: a provider, or another LoST server.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use ng112_lost::{ServerName, Text};

/// Who answers in one of an ECRF's boundaries.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Destination {
    /// The ECRF maps the area itself.
    Provider(Provider),
    /// It delegates the area to another ECRF.
    Target(Target),
}

/// Who provides a service in a boundary. Providers are ordered by their set of URIs first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Provider {
    /// Absolute URIs in the layer's order: one or more, and at most one of each scheme (RFC 5222 §5.8).
    pub uris: Vec<String>,
    /// Names for people, one or more: the first URI, if the layer gives none.
    pub display_names: Vec<Text>,
    /// What to dial there: digits, `*` and `#`.
    pub service_number: Option<String>,
}

/// The LoST server that is responsible for a boundary. Targets are ordered by name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Target(ServerName);

impl Destination {
    /// Whether calls go to the same place: to the same set of URIs, or to the same target.
    pub fn is_one_boundary(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Provider(own), Self::Provider(other)) => own.is_one_boundary(other),
            _ => self == other,
        }
    }
}

impl Provider {
    /// Whether both have the same set of URIs. A name or a number must not change where a call goes.
    pub fn is_one_boundary(&self, other: &Self) -> bool {
        self.uris.len() == other.uris.len() && self.uris.iter().all(|uri| other.uris.contains(uri))
    }

    fn rank(&self) -> impl Ord {
        let names: Vec<_> = self.display_names.iter().map(|name| (&name.text, &name.language)).collect();
        (BTreeSet::from_iter(&self.uris), &self.uris, names, &self.service_number)
    }
}

impl Ord for Provider {
    fn cmp(&self, other: &Self) -> Ordering {
        self.rank().cmp(&other.rank())
    }
}

impl PartialOrd for Provider {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Target {
    /// The server of this name.
    pub fn new(name: ServerName) -> Self {
        Self(name.as_str().to_ascii_lowercase().parse().unwrap_or(name))
    }

    /// The server's name, in lower case.
    pub fn name(&self) -> &ServerName {
        &self.0
    }
}

impl Ord for Target {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.as_str().cmp(other.0.as_str())
    }
}

impl PartialOrd for Target {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
