//! The two user agents behind `call`, `psap` and `demo`. They signal only: no media flows.

pub(crate) mod caller;
pub(crate) mod desk;
mod invitation;
mod line;
pub(crate) mod path;
mod registration;
mod replies;
mod sdp;

use ng112_proxy::{Arrival, Flow, Input, Limits, ListenerConfig, Network, Peers, Receipts, Transmit};
use ng112_runtime::ServeError;
use ng112_runtime::tls::Tls;
use ng112_sip::Message;
use tokio::sync::mpsc;

const INBOX_LENGTH: usize = 1024;
const TEXT: &str = "text/plain;charset=UTF-8";

/// A user agent's sockets.
struct Sockets {
    network: Network,
    arrivals: mpsc::Receiver<Arrival>,
    receipts: Receipts,
    failures: mpsc::UnboundedReceiver<Input>,
}

impl Sockets {
    fn open(listeners: &[ListenerConfig], tls: &Tls) -> Result<Self, ServeError> {
        let (inbox, arrivals) = mpsc::channel(INBOX_LENGTH);
        let (receipts, failures) = mpsc::unbounded_channel();
        // On a wildcard address our Contact is of no use, and this name tells a proxy to use the flow (RFC 7118 §8.1).
        let network = Network::open("agent.invalid", listeners, Limits::default(), Peers::anyone(), tls, vec![inbox])?;
        Ok(Self { network, arrivals, receipts, failures })
    }

    /// Where the peer of a flow reaches this user, in angle brackets.
    fn address(&self, flow: Flow, user: &str) -> String {
        self.network.listeners().uri(flow).replacen("sip:", &format!("<sip:{user}@"), 1) + ">"
    }

    fn send(&self, transmit: Transmit) {
        self.network.transmit(transmit, &self.receipts);
    }
}

fn unique() -> String {
    format!("{:016x}", rand::random::<u64>())
}

/// A peer's bytes, made safe for a terminal.
pub(crate) fn printable(bytes: impl AsRef<[u8]>) -> String {
    let escape = |c: char| if c.is_control() { c.escape_default().to_string() } else { c.to_string() };
    String::from_utf8_lossy(bytes.as_ref()).chars().map(escape).collect()
}

/// The plain texts in a message, made safe for a terminal.
pub(crate) fn texts(message: &Message) -> impl Iterator<Item = String> {
    message.parts().into_iter().filter(|part| part.media_type.is("text/plain")).map(|part| printable(part.content))
}
