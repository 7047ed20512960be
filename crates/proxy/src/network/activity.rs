//! What has been heard on a connection, and when it is to be closed for what has not.

use std::time::{Duration, Instant};

use super::PublicLimits;

/// How long one message may take to be read or written. Its transaction is over by then.
pub(super) const MESSAGE_TIMEOUT: Duration = Duration::from_secs(32);
/// As long as a call can ring.
pub(super) const LONGEST_TRANSACTION: Duration = Duration::from_secs(240);

pub(super) struct Activity {
    opened: Instant,
    /// When bytes last came.
    heard: Option<Instant>,
    /// When a whole message or keep-alive last came.
    spoke: Option<Instant>,
    /// The bytes that are not yet a whole message, and when the first of them came.
    unfinished: Option<(usize, Instant)>,
    retired: Option<Instant>,
}

/// Why we end a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Expiry {
    Incomplete,
    Retired,
    NoFirstMessage,
    Idle,
}

impl Activity {
    pub(super) fn new(opened: Instant) -> Self {
        Self { opened, heard: None, spoke: None, unfinished: None, retired: None }
    }

    pub(super) fn unfinished_bytes(&self) -> usize {
        self.unfinished.map_or(0, |(bytes, _)| bytes)
    }

    pub(super) fn note_bytes(&mut self, now: Instant, count: usize) {
        self.heard = Some(now);
        self.unfinished.get_or_insert((0, now)).0 += count;
    }

    /// A message has ended, and `left` bytes of the next are there.
    pub(super) fn note_message(&mut self, now: Instant, left: usize) {
        (self.spoke, self.unfinished) = (Some(now), (left > 0).then_some((left, now)));
    }

    /// Bytes that are part of no message. Between the fragments of one they give it no more time.
    pub(super) fn note_keep_alive(&mut self, now: Instant, count: usize) {
        self.spoke = Some(now);
        self.unfinished = self.unfinished.filter(|(bytes, _)| *bytes > count).map(|(bytes, at)| (bytes - count, at));
    }

    /// The bytes so far were a handshake.
    pub(super) fn note_handshake(&mut self) {
        (self.heard, self.unfinished) = (None, None);
    }

    /// A retired connection stays open until it has been silent for as long as a call can ring.
    pub(super) fn retire_if_silent(&mut self, now: Instant, since: Instant) -> bool {
        let is_silent = self.heard.is_none_or(|heard| heard < since);
        if is_silent {
            self.retired = Some(now);
        }
        is_silent
    }

    /// The next deadline. For a stranger `public` has the limits, and the time until which the connection is in use.
    pub(super) fn expiry(&self, public: Option<(&PublicLimits, Option<Instant>)>) -> Option<(Instant, Expiry)> {
        let incomplete = self.unfinished.map(|(_, since)| (since + MESSAGE_TIMEOUT, Expiry::Incomplete));
        let used_until = public.and_then(|(_, used_until)| used_until);
        let unless_used =
            |(deadline, expiry): (Instant, _)| (used_until.map_or(deadline, |at| at.max(deadline)), expiry);
        let retired =
            self.retired.and(self.retired.max(self.heard)).map(|at| (at + LONGEST_TRANSACTION, Expiry::Retired));
        let silent = public.map(|(limits, _)| match self.spoke {
            Some(spoke) => (spoke + limits.idle, Expiry::Idle),
            None => (self.opened + limits.first_message, Expiry::NoFirstMessage),
        });
        retired.into_iter().chain(silent).map(unless_used).chain(incomplete).min_by_key(|(deadline, _)| *deadline)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn clock() -> impl Fn(u64) -> Instant {
        let start = Instant::now();
        move |seconds| start + Duration::from_secs(seconds)
    }

    #[test]
    fn a_stranger_has_to_speak_unless_its_connection_is_in_use() {
        let (at, limits) = (clock(), PublicLimits::default());
        let mut activity = Activity::new(at(0));
        assert_eq!(activity.expiry(None), None);
        assert_eq!(activity.expiry(Some((&limits, None))), Some((at(60), Expiry::NoFirstMessage)));
        activity.note_bytes(at(50), 4);
        activity.note_keep_alive(at(50), 4);
        assert_eq!(activity.expiry(Some((&limits, Some(at(70))))), Some((at(950), Expiry::Idle)));
        assert_eq!(activity.expiry(Some((&limits, Some(at(5000))))), Some((at(5000), Expiry::Idle)));
    }

    #[test]
    fn neither_single_bytes_nor_pings_give_a_message_more_time() {
        let at = clock();
        let mut activity = Activity::new(at(0));
        activity.note_bytes(at(10), 100);
        activity.note_bytes(at(20), 7);
        activity.note_keep_alive(at(20), 6);
        assert_eq!((activity.unfinished_bytes(), activity.expiry(None)), (101, Some((at(42), Expiry::Incomplete))));
        activity.note_message(at(30), 1);
        assert_eq!(activity.expiry(None), Some((at(62), Expiry::Incomplete)));
        activity.note_message(at(31), 0);
        assert_eq!(activity.expiry(None), None);
    }

    #[test]
    fn only_a_silent_connection_retires_and_it_stays_while_it_is_heard() {
        let at = clock();
        let mut activity = Activity::new(at(0));
        activity.note_bytes(at(5), 1);
        activity.note_message(at(5), 0);
        assert!(!activity.retire_if_silent(at(10), at(4)) && activity.retire_if_silent(at(10), at(6)));
        assert_eq!(activity.expiry(None), Some((at(250), Expiry::Retired)));
        activity.note_bytes(at(100), 1);
        activity.note_message(at(100), 0);
        assert_eq!(activity.expiry(None), Some((at(340), Expiry::Retired)));
    }
}
