//! The target set (RFC 3261 §16.5), worked through one address at a time (RFC 3263 §4.3).

use std::collections::VecDeque;

use crate::{Destination, NextHop, Target, Transport};

/// One place to try.
#[derive(Clone, Debug)]
pub(super) struct Choice {
    pub(super) hop: NextHop,
    /// The Route to push; none in a dialog.
    pub(super) target: Option<Target>,
    pub(super) is_last_resort: bool,
    /// The port is the far end of a connection that the peer opened, so nothing listens there.
    pub(super) existing_connection_only: bool,
}

impl Choice {
    pub(super) fn hop(hop: NextHop) -> Self {
        Self { hop, target: None, is_last_resort: false, existing_connection_only: false }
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

    pub(super) fn planned(targets: Vec<Target>, last_resort: Vec<Target>) -> Self {
        let mut waiting = VecDeque::<Choice>::new();
        for (is_last_resort, targets) in [(false, targets), (true, last_resort)] {
            for target in targets {
                // §16.5: a URI goes into the set only once.
                if waiting.iter().all(|known| known.target.as_ref() != Some(&target)) {
                    waiting.push_back(Choice {
                        is_last_resort,
                        target: Some(target.clone()),
                        ..Choice::hop(target.hop().clone())
                    });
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
                if let Some(destination) =
                    std::iter::from_fn(|| destinations.pop_front()).find(|d| !self.tried.contains(d))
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
            choice.target.is_none() && choice.hop.literal().is_some_and(|destination| self.tried.contains(&destination))
        };
        self.destinations.as_ref().map_or(0, VecDeque::len) + self.waiting.iter().filter(|c| !is_repeat(c)).count()
    }

    /// Whether the URI itself asks for UDP, which wins over the rule for large requests.
    pub(super) fn insists_on_udp(&self) -> bool {
        self.current.as_ref().is_some_and(|choice| choice.hop.transport == Some(Transport::Udp))
    }

    pub(super) fn is_last_resort_next(&self) -> bool {
        self.current.as_ref().is_some_and(|choice| !choice.is_last_resort)
            && self.destinations.as_ref().is_none_or(VecDeque::is_empty)
            && self.waiting.front().is_some_and(|choice| choice.is_last_resort)
    }

    pub(super) fn skip_to_last_resort(&mut self) {
        if self.waiting.iter().any(|choice| choice.is_last_resort) {
            self.waiting.retain(|choice| choice.is_last_resort);
            (self.current, self.destinations) = (None, None);
        }
    }

    pub(super) fn drop_last_resort(&mut self) {
        self.waiting.retain(|choice| !choice.is_last_resort);
    }
}
