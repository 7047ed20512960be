//! Calls from each transport to each.

use std::net::TcpListener;

use anyhow::Result;
use ng112_proxy::Transport;
use ng112_sip::{Name, Packet, Request};
use ng112_testkit::pki::{Authority, Issued};
use ng112_testkit::{Lab, Service};

use crate::peer::{Peer, values};
use crate::{PATIENT, lab};

const ALL: [Transport; 5] = [Transport::Udp, Transport::Tcp, Transport::Tls, Transport::Ws, Transport::Wss];

/// An ESRP on all transports, before one desk.
struct Rig {
    pki: Issued,
    /// For each transport the port that is bound, and the one that is advertised.
    ports: [(u16, u16); 5],
    desk_transport: Transport,
    door: TcpListener,
    desk: Option<Peer>,
    esrp: Service,
    _lab: Lab,
}

impl Rig {
    fn start(desk_transport: Transport) -> Result<Self> {
        let (lab, door) = (lab()?, TcpListener::bind("127.0.0.1:0")?);
        let pki = Authority::new(lab.folder(), "ca")?.issue(&["t.example", "127.0.0.1"])?;
        let desk = (!desk_transport.is_reliable()).then(|| Peer::udp("127.0.0.1:0", None)).transpose()?;
        let address = desk.as_ref().map_or(Ok(door.local_addr()?), Peer::address)?;
        let (bound, advertised) = (lab.ports::<5>()?, lab.ports::<5>()?);
        let ports = std::array::from_fn(|index| (bound[index], advertised[index]));
        let listeners = ALL.iter().zip(ports).map(|(transport, (bound, advertised))| {
            format!("{{ bind = '{}://127.0.0.1:{bound}', advertise = '127.0.0.3:{advertised}' }}", transport.as_str())
        });
        let keys = format!(
            "name = 't.example'\n{}{PATIENT}\ndefault_queue = 'q'\n\
             queue = [{{ name = 'q', targets = ['sip:{address};transport={}'] }}]",
            pki.keys(),
            desk_transport.as_str()
        );
        let esrp = lab.start("t-esrp", &format!("sip = [{}]", listeners.collect::<Vec<_>>().join(", ")), &keys)?;
        Ok(Self { pki, ports, desk_transport, door, desk, esrp, _lab: lab })
    }

    fn caller(&self, transport: Transport) -> Result<Peer> {
        let (port, _) = self.ports[usize::from(transport.to_byte())];
        Peer::connect_over(transport, &format!("127.0.0.1:{port}"), Some(&self.pki))
    }

    fn advertised(&self, transport: Transport) -> String {
        format!("127.0.0.3:{}", self.ports[usize::from(transport.to_byte())].1)
    }

    /// The desk takes one connection, so every call has to come on it.
    fn desk(&mut self) -> Result<&mut Peer> {
        let accept = || Peer::accept_over(self.desk_transport, &self.door, Some(&self.pki));
        let desk = self.desk.take().map_or_else(accept, Ok)?;
        Ok(self.desk.insert(desk))
    }

    /// Returns the INVITE as the desk got it, and the 200 as the caller did.
    fn call(&mut self, caller: &mut Peer, name: &str, body: &str) -> Result<(Request, Packet)> {
        caller.start("INVITE urn:service:sos", name, body)?;
        let (invite, ok) = (self.desk()?.take()?, caller.final_response()?);
        assert_eq!((invite.body(), ok.status()), (body.as_bytes(), 200), "{name}");
        let ok = Packet::Response(ok);
        caller.in_dialog("ACK", &ok)?;
        assert_eq!(self.desk()?.request()?.method_name(), "ACK", "{name}");
        Ok((invite, ok))
    }
}

fn calls_end_from_either_side(to: Transport) -> Result<()> {
    let mut rig = Rig::start(to)?;
    for from in ALL {
        let mut caller = rig.caller(from)?;
        let (invite, ok) = rig.call(&mut caller, &format!("{from:?}-caller-ends"), "offer")?;
        let sent_by = format!("SIP/2.0/{} {};", to.as_str().to_uppercase(), rig.advertised(to));
        assert!(values(&invite, Name::Via)[0].starts_with(&sent_by));
        let routes = values(&invite, Name::RecordRoute);
        for (route, side) in [(&routes[0], to), (&routes[routes.len() - 1], from)] {
            let parameter = if side.is_reliable() { format!(";transport={}", side.as_str()) } else { String::new() };
            assert!(route.contains(&format!("{}{parameter};", rig.advertised(side))), "{route}");
        }
        caller.in_dialog("BYE", &ok)?;
        assert_eq!((rig.desk()?.take()?.method_name(), caller.final_response()?.status()), ("BYE", 200), "{from:?}");

        let (invite, _) = rig.call(&mut caller, &format!("{from:?}-desk-ends"), "offer")?;
        rig.desk()?.in_dialog("BYE", &Packet::Request(invite))?;
        assert_eq!((caller.take()?.method_name(), rig.desk()?.final_response()?.status()), ("BYE", 200), "{from:?}");
    }
    assert_eq!(rig.esrp.metric("sip_handshakes_failed")?, 0.0);
    Ok(())
}

#[test]
fn calls_to_a_desk_on_udp_end_from_either_side() -> Result<()> {
    calls_end_from_either_side(Transport::Udp)
}

#[test]
fn calls_to_a_desk_on_tcp_end_from_either_side() -> Result<()> {
    calls_end_from_either_side(Transport::Tcp)
}

#[test]
fn calls_to_a_desk_on_tls_end_from_either_side() -> Result<()> {
    calls_end_from_either_side(Transport::Tls)
}

#[test]
fn calls_to_a_desk_on_websocket_end_from_either_side() -> Result<()> {
    calls_end_from_either_side(Transport::Ws)
}

#[test]
fn calls_to_a_desk_on_secure_websocket_end_from_either_side() -> Result<()> {
    calls_end_from_either_side(Transport::Wss)
}

#[test]
fn a_large_call_passes_whole_between_any_two_transports() -> Result<()> {
    for to in ALL {
        let mut rig = Rig::start(to)?;
        for from in ALL {
            let mut caller = rig.caller(from)?;
            for size in [1400, 5000, 60_000] {
                let body: String = ('a'..='w').cycle().take(size).collect();
                rig.call(&mut caller, &format!("{from:?}-{to:?}-{size}"), &body)?;
            }
        }
    }
    Ok(())
}
