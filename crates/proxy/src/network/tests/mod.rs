//! The network by itself, with real sockets. The test stands where the engine would.

mod flows;
mod public;
mod websocket;

use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use ng112_runtime::ConfigFile;
use ng112_sip::{Builder, Packet};
use ng112_testkit::PATIENCE;
use serde::de::IgnoredAny;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream};
use tokio::time::{sleep, timeout};

use super::*;
use crate::{Config, Destination, Failover, Input};

const ADMITTED: &str = "127.0.0.1";

struct Rig {
    network: Network,
    arrivals: mpsc::Receiver<Arrival>,
    closures: mpsc::UnboundedReceiver<Flow>,
    receipts: (Receipts, mpsc::UnboundedReceiver<Input>),
}

impl Rig {
    /// A public listener, and one for [`ADMITTED`].
    fn new(transport: &str, keys: &str) -> Self {
        Self::with_tls(transport, keys, Tls::default())
    }

    fn with_tls(transport: &str, keys: &str, tls: Tls) -> Self {
        let text = format!(
            "name = 'a.test'\nlisten.ops = '127.0.0.1:0'\npeer = [{{ name = 'p', networks = ['{ADMITTED}'] }}]\n\
             listen.sip = [{{ bind = '{transport}://127.0.0.1:0', public = true }}, '{transport}://127.0.0.1:0']\n{keys}"
        );
        let file = ConfigFile::from_text("a.toml".as_ref(), &text).unwrap();
        let failover = Failover {
            statuses: Vec::new(),
            invite_silence: PATIENCE,
            trying_silence: PATIENCE,
            message_silence: PATIENCE,
            message_deadline: PATIENCE,
            shortens_attempts: false,
            timer_c: PATIENCE,
        };
        let (config, IgnoredAny) = Config::read(&file, failover, tls).unwrap();
        let (inbox, arrivals) = mpsc::channel(32);
        let Config { name, listeners, limits, peers, tls, .. } = config;
        let network = Network::open(&name, &listeners, limits, peers, &tls, vec![inbox]).unwrap();
        Self { closures: network.closures(), network, arrivals, receipts: mpsc::unbounded_channel() }
    }

    fn destination(&self) -> Destination {
        self.network.listeners().addresses().next().unwrap()
    }

    fn listener_for(&self, from: &str) -> SocketAddr {
        self.network.listeners().addresses().nth(usize::from(from == ADMITTED)).unwrap().address
    }

    async fn connect(&self, from: &str) -> TcpStream {
        let socket = TcpSocket::new_v4().unwrap();
        socket.bind(SocketAddr::new(from.parse().unwrap(), 0)).unwrap();
        socket.connect(self.listener_for(from)).await.unwrap()
    }

    async fn arrival(&mut self) -> (Flow, Packet) {
        let Arrival { flow, packet } = soon(self.arrivals.recv()).await.unwrap();
        (flow, packet.unwrap())
    }

    async fn closure(&mut self) -> Flow {
        soon(self.closures.recv()).await.unwrap()
    }

    fn send(&self, flow: Flow, bytes: impl Into<Bytes>) {
        self.network.transmit(transmit(flow, bytes), &self.receipts.0);
    }

    /// Sends a request on a plain stream, and answers it.
    async fn exchange(&mut self, stream: &mut TcpStream, method: &str, status: u16) -> Flow {
        stream.write_all(request(method, "").as_bytes()).await.unwrap();
        let (flow, packet) = self.arrival().await;
        let response = Builder::response(&packet, status, "Test", "tag").finish();
        self.send(flow, response.clone());
        expect(stream, &response).await;
        flow
    }

    async fn undelivered(&mut self) -> Undelivered {
        match soon(self.receipts.1.recv()).await {
            Some(Input::Undelivered(_, fate)) => fate,
            other => panic!("{other:?}"),
        }
    }

    async fn until_dropped(&self, reason: &'static str, count: u64) {
        soon(async {
            while self.network.metrics().dropped(reason) < count {
                sleep(Duration::from_millis(5)).await;
            }
        })
        .await;
        assert_eq!(self.network.metrics().dropped(reason), count);
    }
}

fn transmit(flow: Flow, bytes: impl Into<Bytes>) -> Transmit {
    Transmit {
        flow,
        bytes: bytes.into(),
        dial: None,
        ticket: Some(Ticket::default()),
        deadline: None,
        server_name: None,
    }
}

/// Without a body it has no Content-Length.
fn request(method: &str, body: &str) -> String {
    let length = if body.is_empty() { String::new() } else { format!("Content-Length: {}\r\n", body.len()) };
    format!(
        "{method} urn:service:sos SIP/2.0\r\nVia: SIP/2.0/WS a.invalid;branch=z9hG4bK1\r\nFrom: <sip:a@b>;tag=1\r\n\
         To: <urn:service:sos>\r\nCall-ID: c\r\nCSeq: 1 {method}\r\n{length}\r\n{body}"
    )
}

async fn soon<T>(future: impl Future<Output = T>) -> T {
    timeout(PATIENCE, future).await.unwrap()
}

async fn expect(stream: &mut TcpStream, expected: &[u8]) {
    let mut bytes = vec![0; expected.len()];
    soon(stream.read_exact(&mut bytes)).await.unwrap();
    assert_eq!(bytes, expected);
}

async fn ping(stream: &mut TcpStream) {
    stream.write_all(b"\r\n\r\n").await.unwrap();
    expect(stream, b"\r\n").await;
}

async fn is_closed(stream: &mut TcpStream) -> bool {
    !matches!(soon(stream.read(&mut [0])).await, Ok(1))
}
