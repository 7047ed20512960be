//! The connections to public listeners. Any of them may be an emergency call, so when they are too many an unused
//! one makes room for the newcomer.

mod budget;
mod usage;

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use bytes::Bytes;
use ng112_sip::Packet;
use prometheus_client::metrics::gauge::Gauge;
use tokio::sync::Notify;

use self::budget::Account;
pub(super) use self::budget::Charge;
use self::usage::Usage;
use super::{PublicLimits, lock};
use crate::neighbour::subscriber;

/// So many are looked at for one newcomer, which keeps the work small when nearly all are in use.
const EVICTION_CANDIDATES: usize = 256;

pub(super) struct Strangers {
    limits: PublicLimits,
    pool: Arc<AtomicUsize>,
    seats: Mutex<Seats>,
    gauge: Gauge,
}

#[derive(Default)]
struct Seats {
    /// By the number of arrival.
    all: BTreeMap<u64, Arc<Stranger>>,
    by_address: BTreeMap<IpAddr, Vec<Arc<Stranger>>>,
    arrivals: u64,
    /// Where the search for an unused connection goes on, so that old ones in use do not hide the others.
    cursor: u64,
}

/// One connection of a stranger.
pub(super) struct Stranger {
    number: u64,
    address: IpAddr,
    usage: Mutex<Usage>,
    /// Two, so that a large request leaves room for its response.
    reading: Arc<Account>,
    writing: Arc<Account>,
    pub(super) evicted: Notify,
}

impl Strangers {
    pub(super) fn new(limits: PublicLimits, gauge: Gauge) -> Self {
        Self { limits, pool: Arc::new(AtomicUsize::new(limits.max_buffered_bytes)), seats: Mutex::default(), gauge }
    }

    /// Finds room for a connection, which has to [`Self::leave`] in the end. The error is the reason for metrics.
    pub(super) fn seat(&self, now: Instant, ip: IpAddr) -> Result<Arc<Stranger>, &'static str> {
        let (mut seats, address) = (lock(&self.seats), subscriber(ip));
        let neighbours = seats.by_address.get(&address).map_or(&[][..], Vec::as_slice);
        let unused = if neighbours.len() >= self.limits.max_connections_per_address {
            Some(neighbours.iter().find(|known| !known.is_used(now)).cloned().ok_or("public_address_full")?)
        } else if seats.all.len() >= self.limits.max_connections {
            Some(seats.next_unused(now).ok_or("public_full")?)
        } else {
            None
        };
        if let Some(unused) = unused {
            seats.remove(&unused);
            unused.evicted.notify_one();
        }
        seats.arrivals += 1;
        let (number, [reading, writing]) = (seats.arrivals, [(); 2].map(|()| Account::new(Arc::clone(&self.pool))));
        let stranger =
            Arc::new(Stranger { number, address, usage: Mutex::default(), reading, writing, evicted: Notify::new() });
        seats.all.insert(number, Arc::clone(&stranger));
        seats.by_address.entry(address).or_default().push(Arc::clone(&stranger));
        self.gauge.set(seats.all.len() as i64);
        Ok(stranger)
    }

    pub(super) fn leave(&self, stranger: &Stranger) {
        let mut seats = lock(&self.seats);
        seats.remove(stranger);
        self.gauge.set(seats.all.len() as i64);
    }
}

impl Seats {
    fn next_unused(&mut self, now: Instant) -> Option<Arc<Stranger>> {
        let round = self.all.range(self.cursor..).chain(self.all.range(..self.cursor));
        let mut candidates = round.take(EVICTION_CANDIDATES).inspect(|(number, _)| self.cursor = **number + 1);
        candidates.find(|(_, known)| !known.is_used(now)).map(|(_, unused)| Arc::clone(unused))
    }

    fn remove(&mut self, stranger: &Stranger) {
        self.all.remove(&stranger.number);
        if let Some(neighbours) = self.by_address.get_mut(&stranger.address) {
            neighbours.retain(|known| known.number != stranger.number);
            if neighbours.is_empty() {
                self.by_address.remove(&stranger.address);
            }
        }
    }
}

impl Stranger {
    pub(super) fn used_until(&self) -> Option<Instant> {
        lock(&self.usage).until()
    }

    fn is_used(&self, now: Instant) -> bool {
        self.used_until().is_some_and(|until| until > now)
    }

    pub(super) fn note_sent(&self, now: Instant, message: &Bytes) {
        if let Ok(packet) = Packet::parse(message.clone()) {
            lock(&self.usage).note_sent(now, &packet);
        }
    }

    pub(super) fn note_received(&self, now: Instant, packet: &Packet) {
        lock(&self.usage).note_received(now, packet);
    }

    pub(super) fn charge_for_reading(&self) -> Charge {
        Charge::new(&self.reading)
    }

    pub(super) fn charge_for_writing(&self) -> Charge {
        Charge::new(&self.writing)
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    const ACCEPTED: &str = "SIP/2.0 200 OK\r\nVia: SIP/2.0/WS a.invalid\r\nFrom: <sip:a>;tag=1\r\nTo: <sip:b>\r\n\
                            Call-ID: c\r\nCSeq: 1 INVITE\r\n\r\n";

    fn strangers(max_connections: usize, max_connections_per_address: usize) -> Strangers {
        let limits = PublicLimits { max_connections, max_connections_per_address, ..PublicLimits::default() };
        Strangers::new(limits, Gauge::default())
    }

    fn seat(strangers: &Strangers, ip: &str, is_in_call: bool) -> Result<Arc<Stranger>, &'static str> {
        let stranger = strangers.seat(Instant::now(), ip.parse().unwrap())?;
        if is_in_call {
            stranger.note_sent(Instant::now(), &ACCEPTED.into());
        }
        Ok(stranger)
    }

    fn is_evicted(stranger: &Stranger) -> bool {
        stranger.evicted.notified().now_or_never().is_some()
    }

    #[test]
    fn a_full_address_gives_up_its_own_oldest_unused_connection() {
        let strangers = strangers(10, 3);
        let seated = [("192.0.2.1", false), ("2001:db8::1", true), ("2001:db8::2", false), ("2001:db8::3", false)]
            .map(|(ip, is_in_call)| seat(&strangers, ip, is_in_call).unwrap());
        seat(&strangers, "2001:db8::4", true).unwrap();
        assert_eq!(seated.each_ref().map(|stranger| is_evicted(stranger)), [false, false, true, false]);
        seat(&strangers, "2001:db8::5", true).unwrap();
        assert_eq!(seat(&strangers, "2001:db8::6", true).err(), Some("public_address_full"));
        assert!(seat(&strangers, "2001:db8:0:1::1", true).is_ok());
        strangers.leave(&seated[1]);
        assert!(seat(&strangers, "2001:db8::6", true).is_ok());
    }

    #[test]
    fn an_unused_connection_is_found_behind_many_that_are_in_use() {
        let strangers = strangers(EVICTION_CANDIDATES + 2, usize::MAX);
        let calls: Vec<_> = (0..=EVICTION_CANDIDATES).map(|_| seat(&strangers, "192.0.2.1", true).unwrap()).collect();
        let unused = seat(&strangers, "192.0.2.1", false).unwrap();
        assert_eq!(seat(&strangers, "192.0.2.2", true).err(), Some("public_full"));
        seat(&strangers, "192.0.2.2", true).unwrap();
        assert!(is_evicted(&unused) && !calls.iter().any(|call| is_evicted(call)));
        strangers.leave(&unused);
        assert_eq!(strangers.gauge.get(), EVICTION_CANDIDATES as i64 + 2);
    }
}
