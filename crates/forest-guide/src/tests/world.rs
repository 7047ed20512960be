//! Guides and their clients, with one certificate authority.

use std::collections::BTreeMap;
use std::time::Duration;

use ng112_lost::{FindService, Request, Response};
use ng112_resolver::{ClientConfig, Proof, Resolver};
use ng112_runtime::{ConfigFile, Context, Phase, ServeError, Service};
use ng112_sync::Remote;
use ng112_testkit::pki::Authority;
use ng112_testkit::{Lab, PATIENCE, dns};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep};

use super::*;
use crate::ForestGuide;

/// The ports that there are. Each is known as `LABEL.example` over HTTPS, and as `plain-LABEL.example` over HTTP.
const GUIDES: [&str; 3] = ["fg", "fg2", "fg3"];

pub(super) struct World {
    pub(super) lab: Lab,
    pub(super) authority: Authority,
    ports: BTreeMap<&'static str, [u16; 2]>,
    /// It knows no name.
    dns: dns::Server,
}

pub(super) struct Running {
    pub(super) context: Context,
    task: JoinHandle<Result<(), ServeError>>,
}

impl World {
    pub(super) fn new() -> Self {
        let lab = Lab::new("").unwrap();
        let ports = GUIDES.map(|label| (label, lab.ports().unwrap())).into();
        Self {
            authority: Authority::new(lab.folder(), "ca").unwrap(),
            ports,
            dns: dns::Server::start("").unwrap(),
            lab,
        }
    }

    /// The `[tls]` keys of a server.
    pub(super) fn certificate(&self, label: &str) -> String {
        self.authority.issue(&[name(label).as_str(), "127.0.0.1"]).unwrap().keys()
    }

    /// A configuration with the keys that all have.
    pub(super) fn file(&self, label: &str, keys: &str) -> ConfigFile {
        let mut text = format!("name = '{label}.example'\nlisten.ops = '127.0.0.1:0'\n{}\n", self.dns.keys());
        for (guide, [plain, tls]) in &self.ports {
            text += &format!("lost_servers.'{guide}.example' = 'https://127.0.0.1:{tls}/lost'\n");
            text += &format!("lost_servers.'plain-{guide}.example' = 'http://127.0.0.1:{plain}/lost'\n");
        }
        ConfigFile::from_text(&self.lab.folder().join("test.toml"), &(text + keys)).unwrap()
    }

    /// A `[[layer]]` with one box.
    pub(super) fn layer(&self, service: &str, target: &str, west: f64, east: f64) -> String {
        let (file, ring) = (format!("{west}-{east}.json"), format!("[{west},-1],[{east},-1],[{east},1],[{west},1]"));
        self.lab.write(&file, format!(r#"{{"type":"Polygon","coordinates":[[{ring}]]}}"#)).unwrap();
        format!("[[layer]]\nfile = '{file}'\nservice = '{}'\ntarget = '{target}.example'\n", urn(service))
    }

    pub(super) async fn guide(&self, label: &str, keys: &str) -> Running {
        self.replica(label, label, keys).await
    }

    /// The guide `label`, on the ports of `place`.
    pub(super) async fn replica(&self, label: &str, place: &str, keys: &str) -> Running {
        let ([plain, tls], certificate) = (self.ports[place], self.certificate(label));
        let listen = format!("listen.lost = '127.0.0.1:{plain}'\nlisten.lost_tls = '127.0.0.1:{tls}'\n");
        let file = self.file(label, &format!("{listen}{certificate}{keys}"));
        let context = Context::new(ForestGuide::ROLE, file.common().clone());
        let mut task = tokio::spawn(ForestGuide::configure(&file).unwrap().serve(context.clone()));
        tokio::select! {
            result = &mut task => panic!("the guide did not start: {result:?}"),
            () = context.reached(Phase::Ready) => Running { context, task },
        }
    }

    /// A client with these `[tls]` keys.
    pub(super) fn client(&self, tls: &str) -> Resolver {
        ClientConfig::read(&self.file("client", tls)).unwrap().0.resolver(&[]).unwrap()
    }

    /// The `[tls]` keys of a client without a certificate.
    pub(super) fn anonymous(&self) -> String {
        format!("tls.ca = '{}'\n", self.authority.certificate.display())
    }

    pub(super) fn remote(&self, tls: &str, guide: &str) -> Remote {
        Remote { resolver: self.client(tls), name: name(guide), proof: Proof::None }
    }

    /// `ok`, or the error with its cause.
    pub(super) async fn push(&self, peer: &str, guide: &str, mappings: &[Mapping]) -> String {
        let result = self.remote(&self.certificate(peer), guide).push(mappings.to_vec()).await;
        result.map_or_else(|error| error.to_string(), |()| "ok".to_owned())
    }

    /// The label of a redirect's target, the services in a list, or an error's name.
    pub(super) async fn ask(&self, guide: &str, request: Request) -> String {
        let (client, guide) = (self.client(&self.anonymous()), name(&format!("plain-{guide}")));
        match client.ask(&guide, &request, Instant::now() + PATIENCE).await.unwrap() {
            Response::Redirect(redirect) => redirect.target.as_str().replace(".example", ""),
            Response::Services(list) => list.services.iter().map(ServiceUrn::as_str).collect::<Vec<_>>().join(" "),
            other => other.outcome().to_owned(),
        }
    }

    pub(super) async fn find(&self, guide: &str, service: &str, location: Location) -> String {
        self.ask(guide, FindService::new(urn(service), location).into()).await
    }

    /// Who answers for `sos` there.
    pub(super) async fn at(&self, guide: &str, longitude: f64) -> String {
        self.find(guide, "sos", point(longitude)).await
    }

    pub(super) async fn until_at(&self, guide: &str, longitude: f64, expected: &str) {
        until(&format!("{expected} at {longitude} in {guide}"), async || self.at(guide, longitude).await == expected)
            .await;
    }
}

impl Running {
    pub(super) async fn stop(self) {
        self.context.advance(Phase::Stopping);
        self.task.await.unwrap().unwrap();
    }
}

pub(super) async fn until(what: &str, mut is_so: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !is_so().await {
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        sleep(Duration::from_millis(20)).await;
    }
}

/// The sum of the samples whose lines have all of these words.
pub(super) fn metric(context: &Context, words: &[&str]) -> u64 {
    let text = context.metrics();
    let samples = text.lines().filter(|line| !line.starts_with('#') && words.iter().all(|word| line.contains(word)));
    samples.map(|line| line.rsplit(' ').next().unwrap().parse::<u64>().unwrap()).sum()
}

/// Waits until that sum has grown by `more`.
pub(super) async fn until_counted(context: &Context, words: &[&str], more: u64) {
    let goal = metric(context, words) + more;
    until(&words.join(" "), async || metric(context, words) >= goal).await;
}

pub(super) fn peer(label: &str) -> String {
    format!("[[sync.peer]]\nname = '{label}.example'\n")
}
