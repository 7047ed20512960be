//! Replicas with real gRPC listeners.

use std::net::{SocketAddr, TcpListener};
use std::time::Duration;

use ng112_rpc::replica::{ExchangeRequest, Rejection};
use ng112_rpc::{Routes, Server};
use ng112_runtime::{ConfigFile, Context, Phase};
use ng112_testkit::{Lab, PATIENCE, dns};
use tokio::task::JoinSet;

use crate::{Config, DialogKeys, Replicas, Table};

const HOUR: Duration = Duration::from_secs(3600);

struct Node {
    replicas: Replicas,
    table: Table,
    context: Context,
    tasks: JoinSet<()>,
}

fn file(grpc: &str, keys: &str) -> ConfigFile {
    let text = format!("name = 'esrp.example'\nlisten = {{ ops = '127.0.0.1:1'{grpc} }}\n{keys}");
    ConfigFile::from_text("esrp.toml".as_ref(), &text).unwrap()
}

fn listing(ports: &[u16]) -> String {
    let addresses: Vec<_> = ports.iter().map(|port| format!("127.0.0.1:{port}")).collect();
    format!("replicas = {{ addresses = {addresses:?}, lookup_deadline_ms = 2000 }}")
}

impl Node {
    /// One that answers, but passes nothing on by itself.
    async fn listen(address: impl Into<SocketAddr>, keys: &str, secret: &str) -> Self {
        let file = file(&format!(", grpc = '{}'", address.into()), keys);
        let (config, keys) = (Config::read(&file).unwrap().0, DialogKeys::from_secrets([secret]).unwrap());
        let replicas = Replicas::new(config, "o-esrp", keys, Some((([0, 0, 0, 0], 5060).into(), "tcp")));
        let (table, context) = (replicas.table("table", 10_000), Context::new("o-esrp", file.common().clone()));
        let server = Server::bind(&context).await.unwrap().serve(replicas.add_routes(Routes::default()));
        let mut tasks = JoinSet::new();
        tasks.spawn(async { server.await.unwrap() });
        Self { replicas, table, context, tasks }
    }

    async fn start(port: u16, ports: &[u16]) -> Self {
        Self::listen(([127, 0, 0, 1], port), &listing(ports), "secret").await.linked()
    }

    fn linked(mut self) -> Self {
        let (replicas, context) = (self.replicas.clone(), self.context.clone());
        self.tasks.spawn(async move { panic!("{}", replicas.run(&context).await) });
        self
    }

    async fn stop(mut self) {
        self.context.advance(Phase::Stopping);
        self.tasks.join_next().await.unwrap().unwrap();
    }

    async fn until_shown(&self, line: &str) {
        until(|| self.context.metrics().contains(line)).await;
    }
}

async fn until(is_so: impl Fn() -> bool) {
    let polled = async {
        while !is_so() {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    tokio::time::timeout(PATIENCE, polled).await.unwrap();
}

#[tokio::test]
async fn changes_spread_and_a_restarted_replica_catches_up_after_their_writer_is_gone() {
    let lab = Lab::new("").unwrap();
    let ports: [u16; 3] = lab.ports().unwrap();
    let (first, second) = (Node::start(ports[0], &ports).await, Node::start(ports[1], &ports).await);
    (0..1500u32).for_each(|n| assert!(first.table.put(&n.to_be_bytes(), b"", vec![7; 2000], HOUR)));
    until(|| second.table.len() == 1500).await;
    second.table.remove(&5u32.to_be_bytes(), b"");
    until(|| first.table.get(&5u32.to_be_bytes()).is_empty()).await;
    first.until_shown("replica_links{state=\"up\"} 1").await;
    first.stop().await;

    let unlisted = Node::start(lab.ports::<1>().unwrap()[0], &ports).await;
    until(|| unlisted.table.len() == 1499).await;
    for _ in 0..2 {
        let asking_nobody = Node::start(ports[2], &[]).await;
        until(|| asking_nobody.table.len() == 1499).await;
        asking_nobody.stop().await;
    }
}

#[tokio::test]
async fn a_miss_asks_the_others_and_waits_only_once_for_a_silent_one() {
    let lab = Lab::new("").unwrap();
    let ports: [u16; 4] = lab.ports().unwrap();
    let _silent = TcpListener::bind(("127.0.0.1", ports[2])).unwrap();
    let writer = Node::listen(([127, 0, 0, 1], ports[0]), &listing(&ports), "secret").await;
    let reader = Node::listen(([127, 0, 0, 1], ports[1]), &listing(&ports), "secret").await;
    for key in [b"one", b"two"] {
        writer.table.put(key, b"member", "value", HOUR);
        assert!(reader.table.get(key).is_empty());
        assert_eq!(reader.table.fetch(key).await[0].value, "value");
    }
    reader.table.shared.metrics.register(&reader.context);
    reader.until_shown("replica_failures_total{reason=\"timeout\"} 1\n").await;
}

#[tokio::test]
async fn a_replica_with_another_key_is_counted_and_learns_nothing() {
    let lab = Lab::new("").unwrap();
    let ports: [u16; 2] = lab.ports().unwrap();
    let ours = Node::start(ports[0], &ports).await;
    let other = Node::listen(([127, 0, 0, 1], ports[1]), &listing(&ports), "another").await.linked();
    ours.table.put(b"ours", b"", "value", HOUR);
    other.table.put(b"theirs", b"", "value", HOUR);
    assert!(other.table.fetch(b"ours").await.is_empty() && ours.table.fetch(b"theirs").await.is_empty());
    for name in ["failures", "rejections"] {
        until(|| !ours.context.metrics().contains(&format!("replica_{name}_total{{reason=\"wrong_key\"}} 0"))).await;
    }
    ours.until_shown("replica_links{state=\"down\"} 1").await;
}

#[test]
fn an_old_request_or_the_response_to_another_is_not_taken() {
    let shared = Replicas::alone().table("table", 1).shared;
    let sent = |age| {
        let sent_at = crate::exchange::since_1970().as_secs() - age;
        shared.seal_request(&ExchangeRequest { sent_at, ..ExchangeRequest::default() })
    };
    assert_eq!(shared.answer(&sent(3600)), Err(Rejection::WrongTime));
    let (request, other) = (sent(0), sent(10));
    let response = shared.answer(&request).unwrap();
    assert!(shared.open_response(&request.mac, &response).is_ok());
    assert_eq!(shared.open_response(&other.mac, &response), Err(Rejection::WrongKey));
}

#[tokio::test]
async fn a_name_gives_all_replicas_and_is_looked_up_again() {
    let (lab, dns) = (Lab::new("").unwrap(), dns::Server::start("pods IP 127.0.0.1 ttl=600").unwrap());
    let [port] = lab.ports().unwrap();
    let keys = format!("{}replicas.addresses = ['pods.test:{port}']", dns.keys());
    let first = Node::listen(([127, 0, 0, 1], port), &keys, "secret").await.linked();
    until(|| first.replicas.own_uri() == "sip:127.0.0.1:5060;transport=tcp").await;
    first.table.put(b"key", b"", "value", HOUR);

    let second = Node::listen(([127, 0, 0, 2], port), &keys, "secret").await;
    dns.set_zone("pods IP 127.0.0.1\npods IP 127.0.0.2").unwrap();
    until(|| !second.table.is_empty()).await;

    dns.set_zone("").unwrap();
    first.until_shown("replica_failures_total{reason=\"dns\"}").await;
    first.table.remove(b"key", b"");
    until(|| second.table.is_empty()).await;
}

#[test]
fn faulty_keys_are_refused_with_their_line() {
    for (grpc, keys, cause) in [
        ("", "addresses = ['127.0.0.1:2']", "need `[listen] grpc`"),
        (", grpc = '127.0.0.1:2'", "addresses = ['pods.example']", "not the host and port"),
        (", grpc = '127.0.0.1:2'", "addresses = ['0.0.0.0:2']", "not the host and port"),
        ("", "addresses = [], lookup_deadline_ms = 0", "from 1 to 2000"),
        ("", "address = []", "unknown key"),
    ] {
        let error = Config::read(&file(grpc, &format!("replicas = {{ {keys} }}"))).err().unwrap().to_string();
        assert!(error.starts_with("esrp.toml:3: ") && error.contains(cause), "{error}");
    }
}
