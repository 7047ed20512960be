//! The service on loopback sockets, and its parts alone.

mod access;
mod configuration;
mod held;
mod identities;
mod outage;
mod provisioning;
mod tables;
mod uris;

use std::net::SocketAddr;
use std::path::Path;

use ng112_location::held::{Answer, AnswerError, ErrorCode, Identifier, IdentifierKind, LocationRequest, LocationType};
use ng112_location::{Location, Place};
use ng112_rpc::lis::{LisClient, Record};
use ng112_runtime::tls::Tls;
use ng112_runtime::{ConfigFile, Context, Phase, ServeError, Service};
use tokio::net::TcpSocket;
use tokio::task::JoinHandle;

use crate::Lis;

const LINES: &str = "identity,latitude,longitude,radius,country,A3
tel:+43512000001,47.2682,11.3933,30,AT,Innsbruck
sip:point@carrier.example,46.5,11.35,,,
sip:civic@carrier.example,,,,DK,Fanø
";
const BOTH: &str = "tel:+43512000001";
const FILE: &str = "[[locations]]\nfile = 'lines.csv'";

/// A running LIS.
struct Replica {
    context: Context,
    task: JoinHandle<Result<(), ServeError>>,
    held: SocketAddr,
    grpc: LisClient,
    /// Bound but not listening, which keeps the ports from other tests.
    _ports: [Option<TcpSocket>; 2],
}

fn folder() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("lines.csv"), LINES).unwrap();
    folder
}

fn reserve() -> (SocketAddr, Option<TcpSocket>) {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_reuseaddr(true).unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    // Only Linux lets a listener share the port.
    (socket.local_addr().unwrap(), cfg!(target_os = "linux").then_some(socket))
}

/// `keys` start on the third line. No answer depends on how fast the database is.
fn config(folder: &Path, listen: &str, keys: &str) -> ConfigFile {
    let text =
        format!("name = 'lis.example'\ndatabase_wait_ms = 60000\n{keys}\n[listen]\nops = '127.0.0.1:0'\n{listen}");
    ConfigFile::from_text(&folder.join("lis.toml"), &text).unwrap()
}

impl Replica {
    /// It listens for HTTPS if `keys` have a certificate.
    fn spawn(folder: &Path, keys: &str) -> Self {
        let [(held, first), (grpc, second)] = [reserve(), reserve()];
        let key = if keys.contains("tls.key") { "held_tls" } else { "held" };
        let file = config(folder, &format!("{key} = '{held}'\ngrpc = '{grpc}'"), keys);
        let context = Context::new(Lis::ROLE, file.common().clone());
        let task = tokio::spawn(Lis::configure(&file).unwrap().serve(context.clone()));
        Self { context, task, held, grpc: LisClient::new(&grpc.to_string()).unwrap(), _ports: [first, second] }
    }

    async fn start(folder: &Path, keys: &str) -> Self {
        let mut replica = Self::spawn(folder, keys);
        tokio::select! {
            () = replica.context.reached(Phase::Ready) => replica,
            result = &mut replica.task => panic!("the LIS has ended: {result:?}"),
        }
    }

    async fn stop(self) {
        self.context.advance(Phase::Stopping);
        self.task.await.unwrap().unwrap();
    }

    fn url(&self) -> String {
        format!("http://{}/held", self.held)
    }

    async fn ask(&self, request: &LocationRequest) -> Result<Answer, ErrorCode> {
        answer(post(&self.url(), &request.write())).await
    }

    /// The locations of an identity, by value.
    async fn locate(&self, uri: &str) -> Result<Vec<Location>, ErrorCode> {
        self.ask(&about(uri, "geodetic civic")).await.map(|answer| locations(&answer))
    }

    async fn location_uri(&self, uri: &str) -> String {
        self.ask(&about(uri, "locationURI")).await.unwrap().uris.remove(0)
    }

    async fn put(&self, identity: &str, place: &str) {
        self.grpc.put(&[record(identity, place)]).await.unwrap();
    }

    #[track_caller]
    fn assert_metric(&self, line: &str) {
        let metrics = self.context.metrics();
        assert!(metrics.lines().any(|own| own == format!("ng112_{line}")), "{metrics}");
    }
}

fn client_with(tls: &Tls) -> reqwest::Client {
    let builder = reqwest::Client::builder().no_proxy().timeout(ng112_testkit::PATIENCE);
    builder.tls_backend_preconfigured(tls.client_config().unwrap()).build().unwrap()
}

fn client() -> reqwest::Client {
    client_with(&Tls::default())
}

fn post(url: &str, body: &str) -> reqwest::RequestBuilder {
    client().post(url).header("Content-Type", "application/held+xml").body(body.to_owned())
}

async fn status(request: reqwest::RequestBuilder) -> u16 {
    request.send().await.unwrap().status().as_u16()
}

/// Whatever HELD says comes in a 200, on one line, and must not be cached.
async fn answer(request: reqwest::RequestBuilder) -> Result<Answer, ErrorCode> {
    let response = request.send().await.unwrap();
    assert_eq!(
        (response.status().as_u16(), response.headers()["cache-control"].as_bytes()),
        (200, &b"private, no-store"[..])
    );
    let body = response.bytes().await.unwrap();
    assert!(!body.contains(&b'\n'));
    Answer::read(&body).map_err(|error| match error {
        AnswerError::Held(error) => error.code,
        error => panic!("{error}"),
    })
}

fn about(uri: &str, types: &str) -> LocationRequest {
    let device = vec![Identifier::new(IdentifierKind::Uri, uri).unwrap()];
    LocationRequest { types: LocationType::list(types).unwrap(), device, ..LocationRequest::default() }
}

fn locations(answer: &Answer) -> Vec<Location> {
    answer.value.iter().flat_map(|value| &value.locations).map(|found| found.location.clone()).collect()
}

fn at(place: &str) -> Vec<Location> {
    place.parse::<Place>().unwrap().locations().to_vec()
}

fn record(identity: &str, place: &str) -> Record {
    Record {
        identity: identity.to_owned(),
        place: place.parse().unwrap(),
        method: None,
        time: None,
        is_from_file: false,
    }
}
