//! Two replicas of each ESRP.

use anyhow::Result;
use ng112_sip::Name;
use ng112_sip::chat::Dialect;
use ng112_testkit::{Lab, Service, eventually};

use super::{BOLZANO, CALLER, Draft, INNSBRUCK, Network, SOS, address, pass, receive, reply_uri};
use crate::lab;
use crate::peer::Peer;

/// Starts the replica whose gRPC port comes first.
pub(super) fn replica(lab: &Lab, role: &str, sip: &str, grpc: [u16; 2], keys: &str) -> Result<Service> {
    let addresses = grpc.map(|port| format!("127.0.0.1:{port}"));
    let listen = format!("sip = ['udp://{sip}', 'tcp://{sip}']\ngrpc = '{}'", addresses[0]);
    let replicas = format!("replicas = {{ addresses = {addresses:?}, lookup_deadline_ms = 2000 }}");
    lab.start(role, &listen, &format!("name = '{role}.example'\n{replicas}\n{keys}"))
}

pub(super) fn until_linked(replicas: &[&Service]) -> Result<()> {
    replicas.iter().try_for_each(|replica| {
        eventually("a link", || Ok((replica.metric("replica_links{state=\"up\"}")? == 1.0).then_some(())))
    })
}

#[test]
fn any_replica_takes_any_message_of_a_chat_in_either_direction() -> Result<()> {
    let lab = lab()?;
    let mut network = Network::new(&lab)?;
    let ([o1, o2, t1, t2], [entry, other_entry, other_queues]) = (lab.ports()?, [(); 3].map(|()| address(&lab)));
    let (entry, other_entry, other_queues) = (entry?, other_entry?, other_queues?);
    let originating = network.originating(&network.queues);
    let home =
        format!("peer = [{{ name = 'all', networks = ['127.0.0.1'], domains = ['*'], route = 'sip:{other_entry}' }}]");
    let terminating = network.terminating()? + &home;
    let first = replica(&lab, "o-esrp", &entry, [o1, o2], &originating)?;
    let second = replica(&lab, "o-esrp", &other_entry, [o2, o1], &originating)?;
    let near = replica(&lab, "t-esrp", &network.queues, [t1, t2], &terminating)?;
    let far = replica(&lab, "t-esrp", &other_queues, [t2, t1], &terminating)?;
    until_linked(&[&first, &second, &near, &far])?;

    // Two messages come to other replicas while the first is still under way.
    let (mut app, chat) = (Peer::connect(&entry)?, Draft::start(Dialect::Dec112, INNSBRUCK));
    let call = chat.send(&mut app)?;
    let held = receive(&mut network.desks[0], &call)?;
    let (mut roaming, mut carrier) = (Peer::connect(&other_entry)?, Peer::connect(&other_queues)?);
    chat.next(SOS).at(BOLZANO).send(&mut roaming)?;
    chat.next(SOS).send(&mut carrier)?;
    for replica in [&second, &far] {
        eventually("a message", || Ok((replica.metric("sip_requests_total")? >= 1.0).then_some(())))?;
    }
    network.desks[0].answer(&held, 503)?;
    assert_eq!(network.desks[1].take()?.call_id(), call.as_bytes());
    for _ in 0..2 {
        network.desks[1].take()?;
    }
    for sender in [&mut app, &mut roaming, &mut carrier] {
        assert_eq!(sender.final_response()?.status(), 200);
    }

    // The reply passes the two replicas that do not hold the app's connection.
    network.deliver(&mut app, &chat.next(SOS), 1)?;
    let reply = chat.next(CALLER).from("sip:psap@psap.example").with(Name::ReplyTo, "<sip:one@psap.invalid>");
    let token = reply_uri(&pass(&mut carrier, &reply, &mut app)?)?;
    assert_eq!(network.deliver(&mut roaming, &chat.next(&token), 1)?.uri_text(), "sip:one@psap.invalid");

    // Replicas that start anew learn the chat from those that are left.
    drop((first, near));
    let _near = replica(&lab, "t-esrp", &network.queues, [t1, t2], &terminating)?;
    network.deliver(&mut roaming, &Draft::start(Dialect::Etsi, BOLZANO), 2)?;
    let _first = replica(&lab, "o-esrp", &entry, [o1, o2], &originating)?;
    network.deliver(&mut Peer::connect(&entry)?, &chat.next(SOS), 1).map(drop)
}
