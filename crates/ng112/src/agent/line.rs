//! The test caller's flow to its ESRP, and the transactions on it.

use std::collections::HashSet;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, bail};
use bytes::Bytes;
use ng112_proxy::{Destination, Flow, Input, ListenerConfig, Ticket, Transmit, Undelivered};
use ng112_sip::{Builder, ClientTransaction, MAGIC_COOKIE, Method, Packet, Request, Response, ServerKey, Timers};
use tokio::time::sleep_until;

use super::caller::Call;
use super::{Sockets, unique};

#[derive(Debug, thiserror::Error)]
#[error("the connection was refused, or the address cannot be reached")]
pub(super) struct Unreachable;

pub(super) struct Line {
    /// Our own.
    pub(super) address: IpAddr,
    /// Sent again for each copy of the 2xx.
    pub(super) ack: Option<Bytes>,
    pub(super) hung_up: bool,
    /// The MESSAGEs that have come, and that nobody has taken from here yet.
    pub(super) messages: Vec<Request>,
    seen: HashSet<ServerKey>,
    /// The request whose responses are awaited.
    current: Option<Packet>,
    sockets: Sockets,
    flow: Flow,
    server_name: Option<Arc<str>>,
}

impl Line {
    pub(super) fn open(call: &Call, peer: Destination) -> anyhow::Result<Self> {
        let address = source_address(peer.address)?;
        let listener = if peer.transport.is_secure() || peer.transport.is_websocket() {
            ListenerConfig::client(peer.transport, address)
        } else {
            ListenerConfig::new(peer.transport, SocketAddr::new(address, 0))
        };
        let sockets = Sockets::open(&[listener], &call.tls)?;
        let flow = sockets.network.listeners().flow_to(peer, None).context("no route")?;
        let (seen, server_name) = (HashSet::new(), call.esrp.hop().name());
        Ok(Self {
            address,
            ack: None,
            hung_up: false,
            messages: Vec::new(),
            seen,
            current: None,
            sockets,
            flow,
            server_name,
        })
    }

    pub(super) fn contact(&self) -> &str {
        self.sockets.network.listeners().uri(self.flow)
    }

    /// Sends a request other than an INVITE, and waits for its final response.
    pub(super) async fn ask(&mut self, request: Bytes, call: &Call) -> anyhow::Result<Response> {
        let mut transaction = self.start(request);
        self.complete(&mut transaction, None, Instant::now() + call.timeout).await?.context("no response in time")
    }

    pub(super) fn via(&self) -> String {
        self.sockets.network.listeners().via(self.flow, &format!("{MAGIC_COOKIE}{}", unique()))
    }

    pub(super) fn start(&mut self, request: Bytes) -> ClientTransaction {
        self.current = Packet::parse(request.clone()).ok();
        ClientTransaction::new(Instant::now(), request, self.flow.peer.transport.is_reliable(), Timers::default())
    }

    /// Runs a transaction, and its CANCEL if there is one, to the final response or the deadline.
    pub(super) async fn complete(
        &mut self,
        transaction: &mut ClientTransaction,
        mut cancel: Option<ClientTransaction>,
        deadline: Instant,
    ) -> anyhow::Result<Option<Response>> {
        let mut result = None;
        loop {
            let (now, mut wake) = (Instant::now(), deadline);
            for transaction in std::iter::once(&mut *transaction).chain(&mut cancel) {
                transaction.handle_timeout(now);
                transaction.poll_transmit().into_iter().for_each(|bytes| self.send(bytes));
                wake = transaction.poll_timeout().map_or(wake, |at| at.min(wake));
            }
            if !transaction.is_pending() || now >= deadline {
                return Ok(result);
            }
            let Some(response) = self.next_response(wake).await? else { continue };
            let owner = if response.method() == Method::Cancel { cancel.as_mut() } else { Some(&mut *transaction) };
            if owner.is_some_and(|owner| owner.handle_response(Instant::now(), &response)) && !transaction.is_pending()
            {
                result = result.or(Some(response));
            }
        }
    }

    /// Waits for one thing to happen. Requests, and copies of the 2xx, are dealt with here.
    pub(super) async fn next_response(&mut self, until: Instant) -> anyhow::Result<Option<Response>> {
        let arrival = tokio::select! {
            biased;
            Some(arrival) = self.sockets.arrivals.recv() => arrival,
            Some(failure) = self.sockets.failures.recv() => match failure {
                Input::Undelivered(_, Undelivered::Failed) => bail!(Unreachable),
                _ => bail!("the connection was closed"),
            },
            () = sleep_until(until.into()) => return Ok(None),
        };
        match (arrival.packet, &self.ack) {
            (Ok(Packet::Response(response)), Some(ack)) if response.method() == Method::Invite => {
                self.send(ack.clone())
            }
            (Ok(Packet::Response(response)), _) if self.is_awaited(&response) => return Ok(Some(response)),
            (Ok(Packet::Request(request)), _) if request.method() != Method::Ack => {
                self.hung_up |= request.method() == Method::Bye;
                let (status, reason) = if request.method() == Method::Invite { (488, "No Media") } else { (200, "OK") };
                let response = Builder::response(&request, status, reason, "caller").finish();
                self.sockets.send(Transmit::response(arrival.flow, &request, response));
                if request.method() == Method::Message && self.seen.insert(ServerKey::of(&request)) {
                    self.messages.push(request);
                }
            }
            _ => {}
        }
        Ok(None)
    }

    /// Over UDP a copy of an earlier request's response may still come.
    fn is_awaited(&self, response: &Response) -> bool {
        let is_its = |request: &Request| (request.call_id(), request.cseq()) == (response.call_id(), response.cseq());
        matches!(&self.current, Some(Packet::Request(request)) if is_its(request))
    }

    pub(super) fn send(&self, bytes: Bytes) {
        let (flow, ticket) = (self.flow, Some(Ticket::default()));
        self.sockets.send(Transmit {
            flow,
            bytes,
            dial: Some(flow.peer.address),
            ticket,
            deadline: None,
            server_name: self.server_name.clone(),
        });
    }
}

/// The address from which the system would reach a peer. Connecting a UDP socket sends nothing.
fn source_address(peer: SocketAddr) -> std::io::Result<IpAddr> {
    let any: IpAddr = if peer.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    let socket = UdpSocket::bind((any, 0))?;
    socket.connect(peer)?;
    Ok(socket.local_addr()?.ip())
}
