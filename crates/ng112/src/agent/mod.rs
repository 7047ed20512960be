//! The two user agents behind `call`, `psap` and `demo`. They signal only: no media flows.

pub(crate) mod caller;
pub(crate) mod desk;
mod invitation;
pub(crate) mod path;
mod sdp;

use ng112_proxy::{Arrival, Input, Limits, ListenerConfig, Network, Peers, Receipts, Transmit};
use ng112_runtime::ServeError;
use tokio::sync::mpsc;

const INBOX_LENGTH: usize = 1024;

/// A user agent's sockets.
struct Sockets {
    network: Network,
    arrivals: mpsc::Receiver<Arrival>,
    receipts: Receipts,
    failures: mpsc::UnboundedReceiver<Input>,
}

impl Sockets {
    fn open(listeners: &[ListenerConfig]) -> Result<Self, ServeError> {
        let (inbox, arrivals) = mpsc::channel(INBOX_LENGTH);
        let (receipts, failures) = mpsc::unbounded_channel();
        // On a wildcard address our Contact is of no use, and this name tells a proxy to use the flow (RFC 7118 §8.1).
        let network = Network::open(
            "agent.invalid",
            listeners,
            Limits::default(),
            Peers::anyone(),
            &Default::default(),
            vec![inbox],
        )?;
        Ok(Self { network, arrivals, receipts, failures })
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
