//! Spreads queries over the Forest Guides. It is told the time.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use ng112_lost::ServerName;

/// For how long a guide that has failed is asked only after the others.
const FAILURE_MEMORY: Duration = Duration::from_secs(10);

pub(crate) struct Guides(Mutex<State>);

struct State {
    /// Each with the time of its last failure, unless it has answered since.
    guides: Vec<(ServerName, Option<Instant>)>,
    turn: usize,
}

impl Guides {
    pub(crate) fn new(names: &[ServerName]) -> Self {
        Self(Mutex::new(State { guides: names.iter().map(|name| (name.clone(), None)).collect(), turn: 0 }))
    }

    /// Every guide, for one query: the sound ones take turns at the front, and those that have just failed follow.
    /// Also says whether any is sound.
    pub(crate) fn order(&self, now: Instant) -> (Vec<ServerName>, bool) {
        let mut state = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let (mut sound, mut failed) = (Vec::new(), Vec::new());
        for (name, failure) in &state.guides {
            let is_recent = failure.is_some_and(|failure| now < failure + FAILURE_MEMORY);
            if is_recent { &mut failed } else { &mut sound }.push(name.clone());
        }
        let any_is_sound = !sound.is_empty();
        let front = if any_is_sound { &mut sound } else { &mut failed };
        let first = state.turn.checked_rem(front.len()).unwrap_or_default();
        front.rotate_left(first);
        state.turn = state.turn.wrapping_add(1);
        sound.append(&mut failed);
        (sound, any_is_sound)
    }

    /// Notes how a server did, if it is a guide.
    pub(crate) fn note(&self, server: &ServerName, has_answered: bool, now: Instant) {
        let mut state = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, failure)) = state.guides.iter_mut().find(|(name, _)| name == server) {
            *failure = (!has_answered).then_some(now);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sound_guides_take_turns_and_one_that_failed_comes_last_for_a_while() {
        let names: Vec<ServerName> = ["a.example", "b.example", "c.example"].map(|name| name.parse().unwrap()).into();
        let (guides, start) = (Guides::new(&names), Instant::now());
        let order = |now| guides.order(now).0.iter().map(|name| &name.as_str()[..1]).collect::<String>();
        assert_eq!([start; 4].map(order), ["abc", "bca", "cab", "abc"]);
        guides.note(&names[0], false, start);
        assert_eq!([start; 2].map(order), ["bca", "cba"]);
        assert_eq!(order(start + FAILURE_MEMORY), "abc");
        names.iter().for_each(|name| guides.note(name, false, start));
        assert_eq!(guides.order(start), (vec![names[1].clone(), names[2].clone(), names[0].clone()], false));
        guides.note(&names[2], true, start);
        assert_eq!(order(start), "cab");
    }
}
