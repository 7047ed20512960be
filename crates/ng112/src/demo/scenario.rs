//! Starts the ten services and five control rooms. They share a process, and talk only through their sockets.

use std::net::{Ipv4Addr, SocketAddr, TcpListener, UdpSocket};
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use ng112_proxy::{ListenerConfig, Transport};
use ng112_runtime::tls::Tls;
use ng112_runtime::{ConfigFile, ServeError};
use ng112_sip::Request;
use tempfile::TempDir;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use crate::agent::desk::{Desk, Manner, REPLY};
use crate::role::Role;

macro_rules! built_in {
    ($($name:literal),* $(,)?) => {
        [$(($name, include_str!(concat!("../../../../testdata/demo/", $name)))),*]
    };
}

const BOUNDARIES: [(&str, &str); 2] = built_in!["countries.geojson", "regions.geojson"];
const CONFIGURATIONS: [(&str, &str); 10] = built_in![
    "forest-guide.toml",
    "ecrf.at.toml",
    "ecrf.it.toml",
    "ecrf.dk.toml",
    "t-esrp.at.toml",
    "t-esrp.it.toml",
    "t-esrp.dk.toml",
    "o-esrp.at.toml",
    "o-esrp.it.toml",
    "o-esrp.dk.toml",
];

/// The files use the ports 11200 to 11299. If one is taken, all move up by a hundred. The tables below give the last
/// two digits.
const FIRST_BLOCK: u16 = 112;
const BLOCKS: u16 = 50;
const ENTRIES: [(&str, u16); 3] = [("at", 10), ("it", 20), ("dk", 30)];
const PSAPS: [(&str, u16); 5] = [("lpdt", 51), ("tirol", 52), ("bolzano", 53), ("trento", 54), ("cpfd", 55)];
/// Held for as long as the demo runs, so that two demos that start together choose different blocks.
const CLAIM: u16 = 99;

const START_TIMEOUT: Duration = Duration::from_secs(60);

pub(super) struct Scenario {
    block: u16,
    services: JoinSet<Result<(), ServeError>>,
    deliveries: mpsc::UnboundedReceiver<(&'static str, Request)>,
    folder: TempDir,
    _claim: TcpListener,
}

impl Scenario {
    pub(super) async fn start() -> anyhow::Result<Self> {
        let (block, _claim) =
            (FIRST_BLOCK..FIRST_BLOCK + BLOCKS).find_map(claim).context("no free ports on 127.0.0.1")?;
        let folder =
            tempfile::Builder::new().prefix("ng112-demo-").tempdir().context("cannot make a temporary folder")?;
        let (delivered, deliveries) = mpsc::unbounded_channel();
        let mut scenario = Self { block, services: JoinSet::new(), deliveries, folder, _claim };
        for (name, port) in PSAPS {
            let listener = ListenerConfig::new(Transport::Tcp, scenario.address(port));
            let manner = Manner { status: 200, ring: Duration::ZERO, reply: Some(REPLY.to_owned()) };
            let desk = Desk::open(name, &[listener], &Tls::default(), manner)?;
            let delivered = delivered.clone();
            tokio::spawn(desk.run(move |request| drop(delivered.send((name, request.clone())))));
        }
        for (name, text) in BOUNDARIES {
            std::fs::write(scenario.folder().join(name), text)?;
        }
        let mut probes = Vec::new();
        for (name, text) in CONFIGURATIONS {
            let path = scenario.folder().join(name);
            let role =
                Role::of(&ConfigFile::from_text(&path, text)?).with_context(|| format!("{name} is for no service"))?;
            let text = text.replace(&format!("127.0.0.1:{FIRST_BLOCK}"), &format!("127.0.0.1:{block}"));
            std::fs::write(&path, format!("{}{text}", patience(role)))?;
            let file = ConfigFile::read(&path)?;
            probes.push(file.common().ops);
            scenario.services.spawn(role.run(file, std::future::pending()));
        }
        tokio::select! {
            ready = wait_until_ready(probes) => ready?,
            error = stopped(&mut scenario.services) => return Err(error),
        }
        Ok(scenario)
    }

    pub(super) fn address(&self, port: u16) -> SocketAddr {
        address(self.block, port)
    }

    /// The originating ESRP of a country.
    pub(super) fn entry(&self, country: &str) -> anyhow::Result<SocketAddr> {
        let (_, port) = ENTRIES.iter().find(|(code, _)| *code == country).context("no such country")?;
        Ok(self.address(*port))
    }

    pub(super) fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// What the control rooms have received since the last look.
    pub(super) fn take_deliveries(&mut self) -> impl Iterator<Item = (&'static str, Request)> {
        std::iter::from_fn(|| self.deliveries.try_recv().ok())
    }

    pub(super) async fn next_delivery(&mut self) -> anyhow::Result<(&'static str, Request)> {
        tokio::select! {
            Some(delivery) = self.deliveries.recv() => Ok(delivery),
            error = stopped(&mut self.services) => Err(error),
        }
    }
}

/// Longer timers than a real network wants, so that a busy machine does not look like a failed service.
fn patience(role: Role) -> &'static str {
    match role {
        Role::OriginatingEsrp => "mapping_deadline_ms = 20000\nfailover.invite_silence_ms = 10000\n",
        Role::TerminatingEsrp => "failover = { invite_silence_ms = 8000, message_silence_ms = 8000 }\n",
        Role::Ecrf => "recursion.timeout_ms = 8000\n",
        Role::ForestGuide | Role::Lis => "",
    }
}

fn address(block: u16, port: u16) -> SocketAddr {
    (Ipv4Addr::LOCALHOST, block * 100 + port).into()
}

fn claim(block: u16) -> Option<(u16, TcpListener)> {
    let claim = TcpListener::bind(address(block, CLAIM)).ok()?;
    let is_free = |address| TcpListener::bind(address).is_ok() && UdpSocket::bind(address).is_ok();
    (0..CLAIM).map(|port| address(block, port)).all(is_free).then_some((block, claim))
}

async fn stopped(services: &mut JoinSet<Result<(), ServeError>>) -> anyhow::Error {
    match services.join_next().await {
        Some(Ok(Err(error))) => error.into(),
        other => anyhow::anyhow!("a service has stopped: {other:?}"),
    }
}

async fn wait_until_ready(probes: Vec<SocketAddr>) -> anyhow::Result<()> {
    let deadline = Instant::now() + START_TIMEOUT;
    for probe in probes {
        while !is_ready(probe).await.unwrap_or(false) {
            if Instant::now() > deadline {
                bail!("http://{probe}/readyz did not turn ready");
            }
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    }
    Ok(())
}

async fn is_ready(probe: SocketAddr) -> std::io::Result<bool> {
    let (mut stream, mut status_line) = (TcpStream::connect(probe).await?, [0; 12]);
    stream.write_all(b"GET /readyz HTTP/1.0\r\n\r\n").await?;
    stream.read_exact(&mut status_line).await?;
    Ok(status_line.ends_with(b"200"))
}
