//! A caller, the proxy and three desks, over a network that loses, duplicates and reorders.

use std::collections::BTreeMap;

use bytes::Bytes;
use ng112_sip::{ClientState, ClientTransaction, Method, Timers};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

const TICK: u64 = 50;

/// Says `provisional` at once, gives its final response after a delay, and repeats that for each copy of the INVITE and until its
/// ACK comes.
#[derive(Debug)]
struct Desk {
    address: &'static str,
    provisional: u16,
    delay: u64,
    status: u16,
    invite: Option<(Request, u64)>,
    answered: bool,
    acknowledged: bool,
    hung_up: bool,
}

impl Desk {
    fn receive(&mut self, clock: u64, request: Request) -> Option<String> {
        match request.method() {
            Method::Invite => {
                let status = if self.answered { self.status } else { self.provisional };
                return Some(response_to(
                    &self.invite.get_or_insert((request, clock + self.delay)).0,
                    status,
                    self.address,
                ));
            }
            Method::Ack => {
                self.acknowledged = true;
                return None;
            }
            Method::Cancel if !self.answered => (self.status, self.invite.as_mut()?.1) = (487, clock),
            Method::Bye => self.hung_up = true,
            _ => {}
        }
        Some(response_to(&request, 200, self.address))
    }

    fn tick(&mut self, clock: u64) -> Option<String> {
        let (invite, due) = self.invite.as_mut().filter(|(_, due)| *due <= clock && !self.acknowledged)?;
        (self.answered, *due) = (true, clock + 1000);
        Some(response_to(invite, self.status, self.address))
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 300,
        rng_seed: RngSeed::Fixed(16),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_caller_gets_one_outcome_and_no_other_desk_stays_in_the_call(
        scripts in prop::array::uniform3((prop::sample::select(&[100u16, 180]), 0..9000u64, prop::sample::select(&[200u16, 200, 480, 503]))),
        fates in prop::collection::vec(prop::collection::vec(0..2000u64, 0..3), 0..12),
        cancel_at in prop::option::of(0..12_000u64),
    ) {
        let mut rig = Rig::with_choices();
        let mut desks: Vec<_> = std::iter::zip([DESK, SECOND_DESK, DEFAULT_DESK], scripts)
            .map(|(address, (provisional, delay, status))| {
                let (answered, acknowledged, hung_up) = (false, false, false);
                Desk { address, provisional, delay, status, invite: None, answered, acknowledged, hung_up }
            })
            .collect();
        let mut caller = ClientTransaction::new(rig.now, INVITE.into(), false, Timers::default());
        let mut cancel = None;
        let mut finals = Vec::new();
        // By arrival time: the endpoint concerned, whether the packet goes to the proxy, and its bytes.
        let mut in_flight = BTreeMap::<(u64, usize), (String, bool, Bytes)>::new();
        let (mut fates, mut serial) = (fates.into_iter(), 0..);

        for clock in (0..60_000).step_by(TICK as usize) {
            let mut outgoing: Vec<(String, bool, Bytes)> = Vec::new();
            while let Some(entry) = in_flight.first_entry().filter(|entry| entry.key().0 <= clock) {
                let (endpoint, to_proxy, bytes) = entry.remove();
                match Packet::parse(bytes.clone()).unwrap() {
                    _ if to_proxy => rig.receive(&endpoint, bytes),
                    Packet::Response(response) if response.method() == Method::Cancel => {
                        cancel.as_mut().map(|cancel: &mut ClientTransaction| cancel.handle_response(rig.now, &response));
                    }
                    Packet::Response(response) => {
                        caller.handle_response(rig.now, &response);
                        finals.extend((response.status() >= 200).then(|| (response.status(), text(&response, Name::Contact))));
                    }
                    Packet::Request(request) => {
                        let desk = desks.iter_mut().find(|desk| desk.address == endpoint).unwrap();
                        outgoing.extend(desk.receive(clock, request).map(|reply| (endpoint, true, reply.into())));
                    }
                }
            }
            if cancel.is_none() && cancel_at.is_some_and(|at| at <= clock) {
                cancel = caller.cancel(rig.now, &[]);
            }
            for transaction in std::iter::once(&mut caller).chain(&mut cancel) {
                transaction.handle_timeout(rig.now);
                outgoing.extend(transaction.poll_transmit().map(|bytes| (CALLER.to_owned(), true, bytes)));
            }
            for desk in &mut desks {
                outgoing.extend(desk.tick(clock).map(|reply| (desk.address.to_owned(), true, reply.into())));
            }
            outgoing.extend(rig.sent.drain(..).map(|sent| (sent.flow.peer.address.to_string(), false, sent.bytes)));
            for packet in outgoing {
                for delay in fates.next().unwrap_or(vec![0]) {
                    in_flight.insert((clock + delay, serial.next().unwrap()), packet.clone());
                }
            }
            rig.wait(TICK);
        }

        finals.dedup();
        prop_assert_eq!(finals.len(), 1, "{:?}", finals);
        prop_assert_ne!(caller.state(), ClientState::Proceeding);
        let (status, contact) = &finals[0];
        let in_call: Vec<_> = desks.iter().filter(|desk| desk.answered && desk.status == 200 && !desk.hung_up).collect();
        let in_call: Vec<_> = in_call.iter().map(|desk| format!("<sip:desk@{}>", desk.address)).collect();
        prop_assert_eq!(&in_call[..], if *status == 200 { &contact[..] } else { &[] });
        rig.finish();
    }
}
