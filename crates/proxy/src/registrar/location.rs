//! The location service (RFC 3261 §10.2): bindings by address of record, in tables that replicas share.

use std::cmp::Reverse;
use std::sync::Mutex;

use bytes::Bytes;
use ng112_replicas::{Replicas, Table};
use ng112_sip::{SipUri, Uri};

use super::binding::{Binding, Registered, Stored};
use super::update::Update;
use super::{Rejection, lock};
use crate::neighbour::is_first_hop;
use crate::{Flow, HeldFlow, Target};

pub(super) struct Location {
    bindings: Table,
    /// The addresses of record by the flow that they registered on. `bindings` says whether that still holds.
    flows: Table,
    max_bindings: usize,
    /// A REGISTER is processed whole or not at all (§10.3), and those of one user may come to several engines.
    writing: Mutex<()>,
}

impl Location {
    pub(super) fn new(replicas: &Replicas, max_bindings: usize) -> Self {
        // A full table would evict. The spare room is for what other replicas accept at the same moment.
        let capacity = max_bindings * 2 + Table::MAX_MEMBERS;
        let [bindings, flows] = ["bindings", "flows"].map(|name| replicas.table(name, capacity));
        Self { bindings, flows, max_bindings, writing: Mutex::default() }
    }

    pub(super) fn len(&self) -> usize {
        self.bindings.len()
    }

    /// Returns the bindings as they are afterwards.
    pub(super) fn apply(
        &self,
        address: &str,
        update: &Update<'_>,
        max_contacts: usize,
    ) -> Result<Vec<Stored>, Rejection> {
        let _writing = lock(&self.writing);
        let current = self.of(address);
        let changes = update.changes(&current, max_contacts)?;
        let added = changes.written.iter().filter(|new| current.iter().all(|old| old.member != new.member)).count();
        let growth = added.saturating_sub(changes.removed.len());
        if growth > 0 && self.len() + growth > self.max_bindings {
            return Err(Rejection::Full);
        }
        changes.removed.iter().for_each(|old| self.bindings.remove(address.as_bytes(), &old.member));
        // Backwards, so that the first of the request is the latest, and is tried first.
        if !changes.written.iter().rev().all(|new| self.write(address, new)) {
            return Err(Rejection::Full);
        }
        let bindings = self.of(address);
        let on_flow = bindings.iter().filter(|stored| stored.binding.is_on(update.source.flow));
        if let Some(longest) = on_flow.map(|stored| stored.expires_in).max().filter(|_| is_first_hop(update.request)) {
            self.flows.put(&key(update.source.flow), address.as_bytes(), Bytes::new(), longest);
        }
        Ok(bindings)
    }

    /// By `q`, and then the latest first.
    pub(super) async fn targets(&self, address: &str) -> Vec<Target> {
        let mut bindings = self.of(address);
        if bindings.is_empty() {
            bindings.extend(self.bindings.fetch(address.as_bytes()).await.into_iter().filter_map(Stored::read));
        }
        bindings.sort_by_key(|stored| Reverse(stored.binding.preference()));
        bindings.iter().flat_map(|stored| stored.targets(address)).collect()
    }

    pub(super) fn flows_of(&self, address: &str, contact: &SipUri<'_>) -> Vec<HeldFlow> {
        let is_contact = |uri: &str| Uri::parse(uri).and_then(Uri::sip).is_some_and(|uri| uri.is_equivalent(contact));
        let bindings = self.of(address).into_iter().map(|stored| stored.binding);
        bindings.filter(|binding| is_contact(&binding.uri)).filter_map(|binding| binding.flow).collect()
    }

    pub(super) fn accounts_on(&self, flow: Flow) -> Vec<String> {
        let is_live = |address: &String| self.of(address).iter().any(|stored| stored.binding.is_on(flow));
        self.addresses_on(flow).filter(is_live).collect()
    }

    pub(super) fn has_left(&self, flow: Flow) -> bool {
        self.addresses_on(flow).next().is_some() && self.accounts_on(flow).is_empty()
    }

    /// RFC 5626 §7: a binding ends with its connection.
    pub(super) fn drop_flow(&self, flow: Flow) {
        let _writing = lock(&self.writing);
        for address in self.addresses_on(flow) {
            for stored in self.of(&address).into_iter().filter(|stored| stored.binding.is_on(flow)) {
                if stored.binding.listens {
                    self.write(&address, &Stored { binding: Binding { flow: None, ..stored.binding }, ..stored });
                } else {
                    self.bindings.remove(address.as_bytes(), &stored.member);
                }
            }
            self.flows.remove(&key(flow), address.as_bytes());
        }
    }

    /// Drops a binding whose edge proxy has lost the flow, unless it has been registered on another since.
    pub(super) fn drop_behind_edge(&self, Registered { address, member, path, .. }: &Registered) {
        let _writing = lock(&self.writing);
        if !path.is_empty() && self.of(address).iter().any(|now| now.member == member && now.binding.path == *path) {
            self.bindings.remove(address.as_bytes(), member);
        }
    }

    fn of(&self, address: &str) -> Vec<Stored> {
        self.bindings.get(address.as_bytes()).into_iter().filter_map(Stored::read).collect()
    }

    fn addresses_on(&self, flow: Flow) -> impl Iterator<Item = String> {
        self.flows.get(&key(flow)).into_iter().filter_map(|entry| String::from_utf8(entry.member.to_vec()).ok())
    }

    fn write(&self, address: &str, Stored { member, binding, expires_in }: &Stored) -> bool {
        self.bindings.put(address.as_bytes(), member, binding.to_bytes(), *expires_in)
    }
}

/// Datagrams from one client may come to any replica, and so to any listener.
fn key(flow: Flow) -> Vec<u8> {
    let mut bytes = Vec::new();
    Flow { listener: 0, ..flow }.write_to(&mut bytes);
    bytes
}
