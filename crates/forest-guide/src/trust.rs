//! Who may change which coverage (RFC 6739 §8).

use ng112_lost::ServerName;
use ng112_sync::Record;

/// A server that the guide takes mappings from.
#[derive(Clone, Debug)]
pub(crate) struct Peer {
    pub(crate) name: ServerName,
    /// The sources that it may change besides itself.
    pub(crate) speaks_for: Vec<ServerName>,
    /// Whether it may change any source. Such a peer has made the checks already, and a second opinion would keep
    /// replicas apart.
    pub(crate) is_replica: bool,
    /// The sources that may share ground with those that it speaks for.
    pub(crate) may_overlap: Vec<ServerName>,
    /// Whether the guide asks it for mappings.
    pub(crate) pull: bool,
}

impl Peer {
    /// Whether the configuration names the source for this peer.
    fn answers_for(&self, source: &ServerName) -> bool {
        self.name == *source || self.speaks_for.contains(source)
    }

    pub(crate) fn may_change(&self, source: &ServerName) -> bool {
        self.is_replica || self.answers_for(source)
    }
}

/// The peers, and the limits on what they say.
#[derive(Clone, Debug)]
pub(crate) struct Trust {
    pub(crate) peers: Vec<Peer>,
    /// Sources that are not in force, whoever speaks for them.
    pub(crate) blocked: Vec<ServerName>,
    pub(crate) overlap_tolerance_m: f64,
    /// For one source's mappings, as XML.
    pub(crate) quota_bytes: usize,
}

impl Trust {
    /// What a former peer has left stays in the database, so that a slip in the configuration loses nothing.
    /// The way by which a record came plays no part, or replicas would differ by the order of arrival.
    pub(crate) fn is_in_force(&self, record: &Record) -> bool {
        let source = &record.mapping().source;
        !self.blocked.contains(source) && self.peers.iter().any(|peer| peer.may_change(source))
    }

    /// The holder of a certificate. It has the rights of every peer that the certificate names, and the first's name.
    pub(crate) fn peer(&self, is_named: impl Fn(&ServerName) -> bool) -> Option<Peer> {
        self.peers.iter().filter(|peer| is_named(&peer.name)).cloned().reduce(|mut first, other| {
            first.speaks_for.extend(other.speaks_for.into_iter().chain([other.name]));
            first.is_replica |= other.is_replica;
            first
        })
    }

    pub(crate) fn may_overlap(&self, a: &ServerName, b: &ServerName) -> bool {
        let allows =
            |own, other| self.peers.iter().any(|peer| peer.answers_for(own) && peer.may_overlap.contains(other));
        a == b || allows(a, b) || allows(b, a)
    }
}
