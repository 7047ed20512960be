//! The test caller. It uses the ESRP as its outbound proxy, for the whole dialog.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, bail};
use bytes::Bytes;
use ng112_location::Location;
use ng112_proxy::{
    Destination, Flow, Input, ListenerConfig, Locator, Target, Ticket, Transmit, Transport, Undelivered,
};
use ng112_sip::{Builder, ClientTransaction, MAGIC_COOKIE, Method, Packet, Response, Timers, Uri};
use tokio::time::sleep_until;

use super::{Sockets, invitation, unique};

/// For the CANCEL of a call that nobody took.
const FAREWELL: Duration = Duration::from_secs(4);

pub(crate) struct Call {
    pub(crate) esrp: Target,
    /// The Request-URI.
    pub(crate) service: String,
    pub(crate) from: String,
    pub(crate) location: Option<Location>,
    /// Makes it a MESSAGE.
    pub(crate) text: Option<String>,
    /// The SIP Call-ID.
    pub(crate) id: String,
    pub(crate) timeout: Duration,
    pub(crate) hold: Duration,
}

impl Call {
    /// `dial` is a number or a URI.
    pub(crate) fn new(esrp: Target, dial: &str) -> anyhow::Result<Self> {
        let service =
            if dial.contains(':') { dial.to_owned() } else { format!("sip:{dial}@{};user=phone", esrp.hop()) };
        Uri::parse(&service).with_context(|| format!("`{dial}` is neither a number nor a URI"))?;
        let (from, timeout) = ("sip:test@caller.invalid".to_owned(), Duration::from_secs(32));
        Ok(Self { esrp, service, from, location: None, text: None, id: unique(), timeout, hold: Duration::ZERO })
    }
}

#[derive(Debug, thiserror::Error)]
#[error("the connection was refused, or the address cannot be reached")]
struct Unreachable;

pub(crate) struct Report {
    pub(crate) entry: Destination,
    pub(crate) response: Response,
    /// From the request to its final response.
    pub(crate) elapsed: Duration,
    /// How the call ended, if one was set up.
    pub(crate) ending: Option<anyhow::Result<&'static str>>,
}

/// Tries the ESRP's addresses in turn (RFC 3263 §4.3), each over TCP first unless its URI names a transport.
pub(crate) async fn place(call: &Call) -> anyhow::Result<Report> {
    let mut destinations = Vec::new();
    for destination in Locator::new(&[])?.locate(call.esrp.hop()).await {
        if destination.transport == Transport::Udp && !call.esrp.uri().to_ascii_lowercase().contains(";transport=") {
            destinations.push(Destination { transport: Transport::Tcp, ..destination });
        }
        destinations.push(destination);
    }
    let mut result = Err(anyhow!("{} has no address in the DNS", call.esrp.hop()));
    for peer in destinations {
        result =
            attempt(call, peer).await.with_context(|| format!("{} over {}", peer.address, peer.transport.as_str()));
        // After anything else the request may have arrived, and must not be placed a second time.
        if !result.as_ref().map_or_else(anyhow::Error::is::<Unreachable>, |report| report.response.status() == 503) {
            break;
        }
    }
    result
}

async fn attempt(call: &Call, peer: Destination) -> anyhow::Result<Report> {
    let address = source_address(peer.address)?;
    let sockets = Sockets::open(&[ListenerConfig::new(peer.transport, SocketAddr::new(address, 0))])?;
    let flow = sockets.network.listeners().flow_to(peer, None).context("no route")?;
    let mut line = Line { sockets, flow, ack: None, hung_up: false };
    let request = invitation::first(call, &line.via(), line.sockets.network.listeners().uri(flow), address);

    let started = Instant::now();
    let mut transaction = line.start(request);
    let response = match line.complete(&mut transaction, None, started + call.timeout).await? {
        Some(response) => response,
        None => match transaction.cancel(Instant::now(), &[]) {
            Some(cancel) => line.complete(&mut transaction, Some(cancel), Instant::now() + FAREWELL).await?,
            None => None,
        }
        .context("no final response in time")?,
    };
    let elapsed = started.elapsed();
    let is_call = response.method() == Method::Invite && response.status() < 300;
    let ending = if is_call { Some(line.talk(&response, call).await) } else { None };
    // The ACK for a failure may still be in its connection's queue.
    if response.method() == Method::Invite && !is_call {
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    Ok(Report { entry: peer, response, elapsed, ending })
}

/// The address from which the system would reach a peer. Connecting a UDP socket sends nothing.
fn source_address(peer: SocketAddr) -> std::io::Result<IpAddr> {
    let any: IpAddr = if peer.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    let socket = UdpSocket::bind((any, 0))?;
    socket.connect(peer)?;
    Ok(socket.local_addr()?.ip())
}

struct Line {
    sockets: Sockets,
    flow: Flow,
    /// Sent again for each copy of the 2xx.
    ack: Option<Bytes>,
    hung_up: bool,
}

impl Line {
    async fn talk(&mut self, accepted: &Response, call: &Call) -> anyhow::Result<&'static str> {
        let ack = invitation::in_dialog(Method::Ack, &self.via(), accepted);
        self.ack = Some(ack.clone());
        self.send(ack);
        let end = Instant::now() + call.hold;
        while !self.hung_up && Instant::now() < end {
            self.next_response(end).await?;
        }
        if self.hung_up {
            return Ok("by the control room");
        }
        let mut bye = self.start(invitation::in_dialog(Method::Bye, &self.via(), accepted));
        match self.complete(&mut bye, None, Instant::now() + call.timeout).await?.map(|response| response.status()) {
            Some(200..300) => Ok("by our BYE"),
            Some(status) => bail!("the BYE got a {status}"),
            None => bail!("the BYE got no response"),
        }
    }

    fn via(&self) -> String {
        self.sockets.network.listeners().via(self.flow, &format!("{MAGIC_COOKIE}{}", unique()))
    }

    fn start(&self, request: Bytes) -> ClientTransaction {
        ClientTransaction::new(Instant::now(), request, self.flow.peer.transport.is_reliable(), Timers::default())
    }

    /// Runs a transaction, and its CANCEL if there is one, to the final response or the deadline.
    async fn complete(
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
    async fn next_response(&mut self, until: Instant) -> anyhow::Result<Option<Response>> {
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
            (Ok(Packet::Response(response)), _) => return Ok(Some(response)),
            (Ok(Packet::Request(request)), _) if request.method() != Method::Ack => {
                self.hung_up |= request.method() == Method::Bye;
                let (status, reason) = if request.method() == Method::Invite { (488, "No Media") } else { (200, "OK") };
                let response = Builder::response(&request, status, reason, "caller").finish();
                self.sockets.send(Transmit::response(arrival.flow, &request, response));
            }
            _ => {}
        }
        Ok(None)
    }

    fn send(&self, bytes: Bytes) {
        let (flow, ticket) = (self.flow, Some(Ticket::default()));
        self.sockets.send(Transmit {
            flow,
            bytes,
            dial: Some(flow.peer.address),
            ticket,
            deadline: None,
            server_name: None,
        });
    }
}
