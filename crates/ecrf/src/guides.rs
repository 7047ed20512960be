//! Spreads queries over the Forest Guides. It is told the time.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use ng112_lost::ServerName;

/// For how long a guide that has failed is asked only after the others.
const FAILURE_MEMORY: Duration = Duration::from_secs(10);
/// For how long one that has answered is taken to be up.
const ANSWER_MEMORY: Duration = Duration::from_secs(1);

pub(crate) struct Guides {
    state: Mutex<State>,
    /// Held while the guides are probed.
    pub(crate) probing: tokio::sync::Mutex<()>,
}

struct State {
    /// Each with whether it answered when it was last asked, and the time.
    guides: Vec<(ServerName, Option<(bool, Instant)>)>,
    turn: usize,
}

impl Guides {
    pub(crate) fn new(names: &[ServerName]) -> Self {
        let state = State { guides: names.iter().map(|name| (name.clone(), None)).collect(), turn: 0 };
        Self { state: Mutex::new(state), probing: tokio::sync::Mutex::default() }
    }

    /// Every guide, for one query: the sound ones take turns at the front, and those that have just failed follow.
    pub(crate) fn order(&self, now: Instant) -> Vec<ServerName> {
        let mut state = self.state();
        let (mut sound, mut failed) = (Vec::new(), Vec::new());
        for (name, last) in &state.guides {
            if recent(*last, now) == Some(false) { &mut failed } else { &mut sound }.push(name.clone());
        }
        let front = if sound.is_empty() { &mut failed } else { &mut sound };
        let first = state.turn.checked_rem(front.len()).unwrap_or_default();
        front.rotate_left(first);
        state.turn = state.turn.wrapping_add(1);
        [sound, failed].concat()
    }

    /// Whether a guide is up; none if it has not been asked lately.
    pub(crate) fn is_up(&self, guide: &ServerName, now: Instant) -> Option<bool> {
        recent(self.state().guides.iter().find(|(name, _)| name == guide)?.1, now)
    }

    /// Notes how a server did, if it is a guide.
    pub(crate) fn note(&self, server: &ServerName, has_answered: bool, now: Instant) {
        if let Some((_, last)) = self.state().guides.iter_mut().find(|(name, _)| name == server) {
            *last = Some((has_answered, now));
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn recent(last: Option<(bool, Instant)>, now: Instant) -> Option<bool> {
    let (has_answered, at) = last?;
    (now < at + if has_answered { ANSWER_MEMORY } else { FAILURE_MEMORY }).then_some(has_answered)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sound_guides_take_turns_and_one_that_failed_comes_last_for_a_while() {
        let names: Vec<ServerName> = ["a.example", "b.example", "c.example"].map(|name| name.parse().unwrap()).into();
        let (guides, start) = (Guides::new(&names), Instant::now());
        let order = |now| guides.order(now).iter().map(|name| &name.as_str()[..1]).collect::<String>();
        assert_eq!([start; 4].map(order), ["abc", "bca", "cab", "abc"]);
        guides.note(&names[0], false, start);
        assert_eq!([start; 2].map(order), ["bca", "cba"]);
        assert_eq!(order(start + FAILURE_MEMORY), "abc");
        names.iter().for_each(|name| guides.note(name, false, start));
        assert_eq!(order(start), "bca");
        guides.note(&names[2], true, start);
        assert_eq!(order(start), "cab");
        let known = |now| names.iter().map(|name| guides.is_up(name, now)).collect::<Vec<_>>();
        assert_eq!(known(start), [Some(false), Some(false), Some(true)]);
        assert_eq!(known(start + ANSWER_MEMORY), [Some(false), Some(false), None]);
    }
}
