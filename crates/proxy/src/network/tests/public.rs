//! What strangers can and cannot use up.

use tokio::net::UdpSocket;

use super::*;

const STRANGER: &str = "127.0.0.2";

#[tokio::test]
async fn a_new_caller_takes_the_place_of_an_unused_connection_and_never_of_a_call() {
    let mut rig = Rig::new("tcp", "sip.max_connections = 1\nsip.public.max_connections = 2");
    let (mut call, mut unused) = (rig.connect(STRANGER).await, rig.connect(STRANGER).await);
    rig.exchange(&mut call, "INVITE", 200).await;
    rig.exchange(&mut unused, "INVITE", 404).await;
    let mut newcomer = rig.connect("127.0.0.3").await;
    rig.exchange(&mut newcomer, "INVITE", 180).await;
    assert!(is_closed(&mut unused).await && is_closed(&mut rig.connect("127.0.0.4").await).await);
    rig.until_dropped("public_evicted", 1).await;
    rig.until_dropped("public_full", 1).await;

    ping(&mut call).await;
    ping(&mut rig.connect(ADMITTED).await).await;
}

#[tokio::test]
async fn a_full_address_does_not_keep_out_another() {
    let mut rig = Rig::new("tcp", "sip.public.max_connections_per_address = 1");
    let mut call = rig.connect(STRANGER).await;
    rig.exchange(&mut call, "INVITE", 200).await;
    assert!(is_closed(&mut rig.connect(STRANGER).await).await);
    rig.until_dropped("public_address_full", 1).await;
    ping(&mut rig.connect("127.0.0.3").await).await;
    drop(call);
    while rig.closure().await.peer.address.ip().to_string() != STRANGER {}
    ping(&mut rig.connect(STRANGER).await).await;
}

#[tokio::test]
async fn a_stranger_that_says_nothing_is_closed_and_a_peer_is_not() {
    let rig = Rig::new("tcp", "sip.public.first_message_ms = 20");
    let mut peer = rig.connect(ADMITTED).await;
    assert!(is_closed(&mut rig.connect(STRANGER).await).await);
    assert!(is_closed(&mut TcpStream::connect(rig.destination().address).await.unwrap()).await);
    rig.until_dropped("public_no_message", 2).await;
    ping(&mut peer).await;
}

#[tokio::test]
async fn a_quiet_call_outlasts_the_idle_time_until_its_bye() {
    let mut rig = Rig::new("tcp", "sip.public.idle_ms = 50");
    let mut call = rig.connect(STRANGER).await;
    // The call is accepted before the connection first speaks, so that no slow machine lets it go idle between the two.
    let peer = Destination { address: call.local_addr().unwrap(), ..rig.destination() };
    let flow = Flow { listener: 0, peer, connection: None };
    while !rig.network.is_open(flow) {
        sleep(Duration::from_millis(5)).await;
    }
    let invite = request("INVITE", "");
    rig.send(flow, Builder::response(&Packet::parse(invite.clone().into()).unwrap(), 200, "OK", "tag").finish());
    call.write_all(invite.as_bytes()).await.unwrap();
    rig.arrival().await;

    let mut idle = rig.connect(STRANGER).await;
    idle.write_all(b"\r\n").await.unwrap();
    assert_eq!(rig.closure().await.peer.address, idle.local_addr().unwrap());
    call.write_all(request("BYE", "").as_bytes()).await.unwrap();
    let (flow, bye) = rig.arrival().await;
    rig.send(flow, Builder::response(&bye, 200, "OK", "tag").finish());
    assert_eq!(rig.closure().await, flow);
    rig.until_dropped("public_idle", 2).await;
}

#[tokio::test]
async fn a_message_beyond_the_buffers_of_strangers_costs_only_its_own_connection() {
    let mut rig = Rig::new("tcp", "sip.public.max_buffered_bytes = 65535");
    let large = request("MESSAGE", &"x".repeat(200_000));
    let mut greedy = rig.connect(STRANGER).await;
    // The connection may be reset before all is written.
    let _ = greedy.write_all(large.as_bytes()).await;
    assert!(is_closed(&mut greedy).await);
    rig.until_dropped("public_buffers_full", 1).await;

    let (mut stranger, mut peer) = (rig.connect(STRANGER).await, rig.connect(ADMITTED).await);
    for _ in 0..3 {
        stranger.write_all(request("MESSAGE", &"x".repeat(60_000)).as_bytes()).await.unwrap();
        assert_eq!(rig.arrival().await.1.body().len(), 60_000);
    }
    peer.write_all(large.as_bytes()).await.unwrap();
    assert_eq!(rig.arrival().await.1.body().len(), 200_000);
}

#[tokio::test]
async fn what_waits_for_a_stranger_is_bounded_too() {
    let mut rig = Rig::new("tcp", "sip.public.max_buffered_bytes = 65535");
    let mut stranger = rig.connect(STRANGER).await;
    let flow = rig.exchange(&mut stranger, "MESSAGE", 200).await;
    // Nothing is written between the two, since this task does not yield.
    rig.send(flow, vec![b'a'; 60_000]);
    rig.send(flow, vec![b'b'; 60_000]);
    assert_eq!(rig.undelivered().await, Undelivered::Failed);
    expect(&mut stranger, &[b'a'; 60_000]).await;
    ping(&mut stranger).await;
}

#[tokio::test]
async fn strangers_leave_room_in_the_inbox() {
    let mut rig = Rig::new("udp", "");
    for (from, count) in [(STRANGER, 40), (ADMITTED, 20)] {
        let socket = UdpSocket::bind((from, 0)).await.unwrap();
        for _ in 0..count {
            socket.send_to(request("MESSAGE", "").as_bytes(), rig.listener_for(from)).await.unwrap();
        }
    }
    rig.until_dropped("public_queue_full", 38).await;
    for from in [&[STRANGER; 2][..], &[ADMITTED; 20]].concat() {
        assert_eq!(rig.arrival().await.0.peer.address.ip().to_string(), from);
    }
}
