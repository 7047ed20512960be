//! Starts services and their stand-ins, and asks them.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::time::Duration;

use axum::Router;
use axum::routing::post;
use ng112_forest_guide::ForestGuide;
use ng112_resolver::Client;
use ng112_runtime::{ConfigFile, Context, Phase, ServeError, Service, http};
use ng112_testkit::{PATIENCE, dns};
use tempfile::TempDir;
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};
use tokio::task::JoinHandle;
use tokio::time::Instant;

use super::*;
use crate::Ecrf;

/// The last two have no blocks, and take their layers from a test's keys.
const SERVERS: [&str; 7] = ["a", "b", "c", "fg", "fg2", "own-layers", "top"];
/// Owner, service, name, west and east.
const BLOCKS: [(&str, &str, &str, f64, f64); 13] = [
    ("a", "sos", "a1", 0.0, 0.5),
    ("a", "sos", "a2", 0.5, 0.999),
    ("b", "sos", "b1", 1.003, 1.9),
    ("b", "sos.fire", "b-fire", 1.003, 1.5),
    ("b", "counseling", "b-help", 1.003, 1.5),
    ("c", "sos", "c1", 5.0, 6.1),
    ("fg", "sos", "a", 0.0, 1.0),
    ("fg", "sos", "b", 1.0, 2.0),
    ("fg", "counseling", "b", 1.0, 2.0),
    ("fg", "sos", "c", 5.0, 6.0),
    ("fg", "sos", "unlisted", 8.0, 9.0),
    // The second guide draws the border elsewhere.
    ("fg2", "sos", "a", 0.0, 1.002),
    ("fg2", "sos", "b", 1.002, 2.0),
];

/// The keys of an ECRF that waits long enough for any machine.
pub(super) const GUIDED: &str = "forest_guides = ['fg.example']\nrecursion.timeout_ms = 60000";

pub(super) struct World {
    folder: TempDir,
    /// Bound but not listening: a port is kept from other tests, and refuses connections until its server starts.
    ports: HashMap<String, (SocketAddr, Option<TcpSocket>)>,
    /// It knows no name, unless a test gives it some.
    pub(super) dns: dns::Server,
    silent: Vec<TcpListener>,
    running: HashMap<String, (Context, JoinHandle<Result<(), ServeError>>)>,
}

impl World {
    /// Nothing runs yet.
    pub(super) fn new() -> Self {
        let reserve = |key: String| {
            let socket = TcpSocket::new_v4().unwrap();
            socket.set_reuseaddr(true).unwrap();
            socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
            let address = socket.local_addr().unwrap();
            // Only Linux lets a listener share the port.
            (key, (address, cfg!(target_os = "linux").then_some(socket)))
        };
        let ports = SERVERS.iter().flat_map(|server| [server.to_string(), format!("{server} grpc")]).map(reserve);
        let folder = tempfile::tempdir().unwrap();
        let dns = dns::Server::start("").unwrap();
        let world = Self { folder, dns, ports: ports.collect(), silent: Vec::new(), running: HashMap::new() };
        world.write_blocks(BLOCKS);
        world
    }

    /// The guide `fg` and the three ECRFs.
    pub(super) async fn whole() -> Self {
        let mut world = Self::new();
        world.start("fg", "").await;
        for server in ["a", "b", "c"] {
            world.start(server, GUIDED).await;
        }
        world
    }

    pub(super) fn write_blocks<'a>(&self, blocks: impl IntoIterator<Item = (&'a str, &'a str, &'a str, f64, f64)>) {
        let feature = |(owner, service, name, west, east)| {
            let properties = format!(r#""owner":"{owner}","service":"{service}","name":"{name}""#);
            let ring = format!("[{west},-1],[{east},-1],[{east},1],[{west},1]");
            format!(r#"{{"properties":{{{properties}}},"geometry":{{"type":"Polygon","coordinates":[[{ring}]]}}}}"#)
        };
        let features: Vec<_> = blocks.into_iter().map(feature).collect();
        let text = format!(r#"{{"type":"FeatureCollection","features":[{}]}}"#, features.join(","));
        self.write("blocks.json", &text);
    }

    pub(super) fn write(&self, name: &str, text: &str) {
        std::fs::write(self.folder.path().join(name), text).unwrap();
    }

    pub(super) fn address(&self, server: &str) -> SocketAddr {
        self.ports[server].0
    }

    /// `keys` start on the file's second line. What runs in the background would make answers depend on timing, so an
    /// ECRF keeps a copy of the coverage or a cache only if `keys` mention it.
    pub(super) fn config(&self, server: &str, keys: &str) -> ConfigFile {
        let (lost, grpc) = (self.address(server), self.address(&format!("{server} grpc")));
        let mut text = format!("name = '{server}.example'\n{keys}\n");
        text += &format!("[listen]\nlost = '{lost}'\ngrpc = '{grpc}'\nops = '127.0.0.1:0'\n");
        text += &format!("[dns]\nservers = ['{}']\n", self.dns.address);
        for (table, off) in [("sync", "copy = false"), ("cache", "enabled = false")] {
            if !server.starts_with("fg") && !keys.contains(table) {
                text += &format!("[{table}]\n{off}\n");
            }
        }
        let mut answer = "target = '{name}.example'";
        if !server.starts_with("fg") {
            answer = "uri = 'sip:{name}@psap.example'\nservice_number = '112'";
        }
        if !server.starts_with("fg") && !keys.contains("lost_servers") {
            text += "[lost_servers]\n";
            text.extend(SERVERS.map(|other| format!("'{other}.example' = 'http://{}/lost'\n", self.address(other))));
        }
        let mut services: Vec<_> = BLOCKS.iter().filter(|block| block.0 == server).map(|block| block.1).collect();
        services.sort_unstable();
        services.dedup();
        for service in services {
            text += &format!("[[layer]]\nfile = 'blocks.json'\nservice = 'urn:service:{service}'\n{answer}\n");
            text += &format!("where = {{ owner = '{server}', service = '{service}' }}\n");
        }
        ConfigFile::from_text(&self.folder.path().join("test.toml"), &text).unwrap()
    }

    pub(super) async fn start(&mut self, server: &str, keys: &str) {
        fn spawn<S: Service>(file: &ConfigFile) -> (Context, JoinHandle<Result<(), ServeError>>) {
            let context = Context::new(S::ROLE, file.common().clone());
            (context.clone(), tokio::spawn(S::configure(file).unwrap().serve(context)))
        }
        let file = self.config(server, keys);
        let (context, mut task) =
            if server.starts_with("fg") { spawn::<ForestGuide>(&file) } else { spawn::<Ecrf>(&file) };
        tokio::select! {
            () = context.reached(Phase::Ready) => {}
            ended = &mut task => panic!("{server} did not start: {ended:?}"),
        }
        self.running.insert(server.to_owned(), (context, task));
    }

    pub(super) async fn stop(&mut self, server: &str) {
        let (context, task) = self.running.remove(server).unwrap();
        context.advance(Phase::Stopping);
        task.await.unwrap().unwrap();
    }

    /// A server that takes connections and never answers.
    pub(super) async fn stall(&mut self, server: &str) {
        self.silent.push(http::bind(self.address(server)).await.unwrap());
    }

    /// A server that answers everything with `body`.
    pub(super) async fn fake(&self, server: &str, body: String) {
        self.spy(server, move |_| body.clone()).await;
    }

    /// A server that gives the `answer` to each request, and hands over the requests.
    pub(super) async fn spy(
        &self,
        server: &str,
        answer: impl Fn(&str) -> String + Clone + Send + Sync + 'static,
    ) -> UnboundedReceiver<String> {
        let (sender, receiver) = unbounded_channel();
        let routes = Router::new()
            .route("/lost", post(|request: String| async move { (answer(&request), sender.send(request)).0 }));
        tokio::spawn(http::serve(http::bind(self.address(server)).await.unwrap(), routes, std::future::pending()));
        receiver
    }

    pub(super) async fn ask(&self, server: &str, request: &(impl Into<Request> + Clone)) -> Response {
        send(format!("http://{}/lost", self.address(server)), &request.clone().into()).await
    }

    /// Asks until the answer is as expected.
    pub(super) async fn await_answer(&self, server: &str, request: &FindService, expected: &str) {
        let deadline = Instant::now() + PATIENCE;
        loop {
            let answer = told(&self.ask(server, request).await);
            if answer == expected {
                return;
            }
            assert!(Instant::now() < deadline, "{answer}, not {expected}");
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    }

    /// Asks over HTTP and over gRPC, and expects the same.
    pub(super) async fn expect(&self, server: &str, request: impl Into<Request>, expected: &str) {
        let request = request.into();
        assert_eq!(told(&self.ask(server, &request).await), expected, "HTTP to {server}: {request:?}");
        let grpc = format!("grpc://{}", self.address(&format!("{server} grpc")));
        assert_eq!(told(&send(grpc, &request).await), expected, "gRPC to {server}: {request:?}");
    }

    #[track_caller]
    pub(super) fn assert_metric(&self, server: &str, line: &str) {
        let metrics = self.running[server].0.metrics();
        assert!(metrics.lines().any(|found| found == line), "no `{line}` in\n{metrics}");
    }
}

async fn send(endpoint: String, request: &Request) -> Response {
    let client = Client::new(&endpoint.parse().unwrap()).unwrap();
    client.send(request, Instant::now() + Duration::from_secs(90)).await.unwrap()
}
