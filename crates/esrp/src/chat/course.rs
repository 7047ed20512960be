//! From a pin to targets: a Reply-To names the PSAP that has the chat, or hands the chat to another.

use std::time::Duration;

use ng112_proxy::{Destination, Target};
use ng112_sip::{SipUri, Uri};
use tokio::time::timeout;

use super::pin::Pin;
use crate::dispatch::Dispatcher;

/// A PSAP's Reply-To often has a name that only its own network knows.
const LOOKUP_DEADLINE: Duration = Duration::from_secs(1);

pub(super) struct Course {
    /// The Reply-To itself, if it leads to an admitted peer that is none of our targets. It is tried first. That may be
    /// another PSAP, or an address of the same one that does not work from here.
    pub(super) detour: Option<Target>,
    pub(super) targets: Vec<Target>,
}

impl Dispatcher {
    pub(super) async fn course(&self, pin: &Pin) -> Course {
        let holder =
            pin.target.as_deref().and_then(|uri| self.desk(|desk| desk.uri() == uri).or_else(|| uri.parse().ok()));
        let stay = || Course { detour: None, targets: holder.clone().into_iter().collect() };
        let Some(text) = pin.reply_to.as_deref().filter(|_| !pin.is_settled) else { return stay() };
        let (Some(uri), Ok(named)) = (Uri::parse(text).and_then(Uri::sip), text.parse::<Target>()) else {
            return stay();
        };
        if self.role.recogniser().listeners.is_ours(&uri) {
            let queue = self.role.queues().and_then(|queues| queues.named_by(Uri::Sip(uri)));
            let other = queue.filter(|queue| !queue.targets.is_empty() && !holder.iter().any(|desk| queue.has(desk)));
            return other.map_or_else(stay, |queue| Course { detour: None, targets: queue.targets.clone() });
        }
        let by_user = |target: &Target| is_at(target, &uri) && has_user(target, &uri);
        let known = (holder.clone().filter(by_user).or_else(|| self.desk(by_user)))
            .or_else(|| holder.clone().filter(|holder| is_at(holder, &uri)))
            .or_else(|| self.desk(|desk| is_at(desk, &uri)));
        match known {
            Some(target) => Course { detour: None, targets: vec![target] },
            None => Course { detour: self.is_admitted(&named).await.then_some(named), ..stay() },
        }
    }

    /// The one desk that sends from this address.
    pub(super) fn desk_at(&self, sender: Destination) -> Option<Target> {
        let is_there = |desk: &&Target| desk.hop().literal().is_some_and(|at| at.address == sender.address);
        let mut desks = self.role.queues()?.desks().filter(is_there);
        desks.next().filter(|first| desks.all(|other| other.uri() == first.uri())).cloned()
    }

    fn desk(&self, is_wanted: impl Fn(&Target) -> bool) -> Option<Target> {
        self.role.queues()?.desks().find(|desk| is_wanted(desk)).cloned()
    }

    /// Nothing is relayed to an address that a request merely names.
    async fn is_admitted(&self, target: &Target) -> bool {
        let found = timeout(LOOKUP_DEADLINE, self.locator.locate(target.hop())).await.unwrap_or_default();
        !found.is_empty() && found.iter().all(|destination| self.peers.admits(destination.address.ip()))
    }
}

/// A Reply-To is an address of record more than a contact, so it may well leave out port and transport.
fn is_at(target: &Target, uri: &SipUri<'_>) -> bool {
    let own = Uri::parse(target.uri()).and_then(Uri::sip);
    let has_port = |own: &SipUri<'_>| {
        uri.port.is_none() || uri.port == own.port.or_else(|| Some(target.hop().literal()?.address.port()))
    };
    own.is_some_and(|own| own.host == uri.host && has_port(&own))
}

fn has_user(target: &Target, uri: &SipUri<'_>) -> bool {
    Uri::parse(target.uri()).is_some_and(|own| own.subscriber() == Uri::Sip(*uri).subscriber())
}
