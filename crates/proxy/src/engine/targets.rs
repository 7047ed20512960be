//! The target set (RFC 3261 §16.5), worked through one address at a time (RFC 3263 §4.3).

use std::collections::VecDeque;
use std::sync::Arc;

use super::Settings;
use super::history::Tried;
use crate::registrar::Registered;
use crate::target::Approach;
use crate::{Destination, Flow, HeldFlow, NextHop, Target, Transport};

/// One place to try.
#[derive(Clone, Debug)]
pub(super) struct Choice {
    pub(super) hop: NextHop,
    /// None in a dialog.
    pub(super) target: Option<Target>,
    pub(super) is_last_resort: bool,
    pub(super) way: Way,
    /// The name that a TLS server has to prove.
    pub(super) server_name: Option<Arc<str>>,
}

/// How a hop is reached.
#[derive(Clone, Debug)]
pub(super) enum Way {
    /// Over any connection to it, or a new one.
    Dial,
    /// Down this very flow.
    Down(Flow),
    /// The hop is the replica that holds this flow.
    Relay(HeldFlow),
}

impl Choice {
    pub(super) fn hop(hop: NextHop) -> Self {
        Self { server_name: hop.name(), hop, target: None, is_last_resort: false, way: Way::Dial }
    }

    /// Down a flow, through its holder if that is another replica.
    pub(super) fn flow(settings: &Settings, held: &HeldFlow) -> Self {
        match Target::direct(held.holder()).ok().filter(|_| held.holder() != settings.state.own_uri()) {
            Some(holder) => Self { way: Way::Relay(held.clone()), ..Self::hop(holder.hop().clone()) },
            None => Self { way: Way::Down(held.flow()), ..Self::hop(held.flow().peer.into()) },
        }
    }

    fn target(settings: &Settings, target: Target, is_last_resort: bool) -> Self {
        let choice = match target.approach() {
            Approach::Flow(held) => Self::flow(settings, held),
            _ => Self::hop(target.hop().clone()),
        };
        Self { target: Some(target), is_last_resort, ..choice }
    }

    /// Whether it differs from other choices with the same address.
    fn is_distinct(&self) -> bool {
        self.target.is_some() || matches!(self.way, Way::Down(_) | Way::Relay(_))
    }
}

pub(super) enum Next {
    Send(Destination),
    /// The answer goes to [`TargetSet::located`].
    Locate(NextHop),
    /// The next choice has become the current one.
    NewChoice,
    Exhausted,
}

#[derive(Default)]
pub(super) struct TargetSet {
    waiting: VecDeque<Choice>,
    current: Option<Choice>,
    /// `None` until the current choice is located.
    destinations: Option<VecDeque<Destination>>,
    tried: Vec<Destination>,
}

impl TargetSet {
    pub(super) fn in_dialog(choices: Vec<Choice>) -> Self {
        Self { waiting: choices.into(), ..Self::default() }
    }

    pub(super) fn planned(
        settings: &Settings,
        targets: Vec<Target>,
        last_resort: Vec<Target>,
        tried: &[Tried],
    ) -> Self {
        let mut waiting = VecDeque::<Choice>::new();
        for (is_last_resort, targets) in [(false, targets), (true, last_resort)] {
            for target in targets {
                // §16.5: a URI goes into the set only once.
                let mut known = waiting.iter().flat_map(|c| &c.target).chain(tried.iter().map(|tried| &tried.target));
                if !known.any(|known| *known == target) {
                    waiting.push_back(Choice::target(settings, target, is_last_resort));
                }
            }
        }
        Self { waiting, ..Self::default() }
    }

    pub(super) fn current(&self) -> Option<&Choice> {
        self.current.as_ref()
    }

    pub(super) fn next(&mut self) -> Next {
        match (&self.current, &mut self.destinations) {
            (Some(choice), None) => return Next::Locate(choice.hop.clone()),
            (_, Some(destinations)) => {
                // Two flows may have one address, and so may their holders.
                let is_flow = self.current.as_ref().is_some_and(|choice| !matches!(choice.way, Way::Dial));
                if let Some(destination) =
                    std::iter::from_fn(|| destinations.pop_front()).find(|d| is_flow || !self.tried.contains(d))
                {
                    self.tried.push(destination);
                    return Next::Send(destination);
                }
            }
            (None, None) => {}
        }
        let Some(choice) = self.waiting.pop_front() else { return Next::Exhausted };
        // Two targets may be two desks at one address, while the choices of a dialog all mean the same peer.
        if choice.target.is_some() {
            self.tried.clear();
        }
        self.destinations = choice.hop.literal().map(|destination| [destination].into());
        self.current = Some(choice);
        Next::NewChoice
    }

    /// Tells whether this is the answer that was waited for.
    pub(super) fn located(&mut self, hop: &NextHop, destinations: Vec<Destination>) -> bool {
        let awaited = self.destinations.is_none() && self.current.as_ref().is_some_and(|choice| choice.hop == *hop);
        if awaited {
            self.destinations = Some(destinations.into());
        }
        awaited
    }

    /// How many more attempts there can be, counting one for each choice whose addresses are not known yet.
    pub(super) fn remaining(&self) -> usize {
        let is_repeat = |choice: &&Choice| {
            !choice.is_distinct() && choice.hop.literal().is_some_and(|destination| self.tried.contains(&destination))
        };
        self.destinations.as_ref().map_or(0, VecDeque::len) + self.waiting.iter().filter(|c| !is_repeat(c)).count()
    }

    /// Whether the URI itself asks for UDP, which wins over the rule for large requests.
    pub(super) fn insists_on_udp(&self) -> bool {
        self.current.as_ref().is_some_and(|choice| choice.hop.transport == Some(Transport::Udp))
    }

    pub(super) fn has_more_addresses(&self) -> bool {
        self.destinations.as_ref().is_some_and(|destinations| !destinations.is_empty())
    }

    pub(super) fn is_last_resort_next(&self) -> bool {
        self.current.as_ref().is_some_and(|choice| !choice.is_last_resort)
            && !self.has_more_addresses()
            && self.waiting.front().is_some_and(|choice| choice.is_last_resort)
    }

    pub(super) fn skip_to_last_resort(&mut self) {
        if self.waiting.iter().any(|choice| choice.is_last_resort) {
            self.waiting.retain(|choice| choice.is_last_resort);
            (self.current, self.destinations) = (None, None);
        }
    }

    /// A user agent that has answered on one flow is not asked again on another (RFC 5626 §7).
    pub(super) fn drop_instance(&mut self, answered: &Registered) {
        let is_same = |target: &Target| target.registered().is_some_and(|other| other.is_same_instance(answered));
        self.waiting.retain(|choice| !choice.target.as_ref().is_some_and(is_same));
    }

    pub(super) fn drop_last_resort(&mut self) {
        self.waiting.retain(|choice| !choice.is_last_resort);
    }
}
