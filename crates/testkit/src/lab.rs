//! A folder and a block of ports for one test, and the `ng112` services started in them.

use std::cell::Cell;
use std::net::{TcpListener, UdpSocket};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicU16, Ordering};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use crate::process::no_spawning;
use crate::{Process, http};

/// Below the range from which the system hands out ports, so that no connection takes one before its service does.
const FIRST_PORT: u16 = 17_000;
const BLOCK_LENGTH: u16 = 40;
const BLOCKS: u16 = 200;

/// The surroundings of one test.
pub struct Lab {
    binary: PathBuf,
    folder: TempDir,
    next_port: Cell<u16>,
    processes: Cell<usize>,
    /// The last port of the block. Holding it keeps other tests, in other processes too, out of the block.
    claim: TcpListener,
}

/// A service that is ready.
pub struct Service {
    /// Its process.
    pub process: Process,
    /// The port of its probes and metrics.
    pub ops: u16,
}

impl Lab {
    /// `binary` is `ng112`.
    pub fn new(binary: impl Into<PathBuf>) -> Result<Self> {
        static NEXT_BLOCK: AtomicU16 = AtomicU16::new(0);
        let _alone = no_spawning();
        let try_claim = |_| {
            let first = FIRST_PORT + NEXT_BLOCK.fetch_add(1, Ordering::Relaxed) % BLOCKS * BLOCK_LENGTH;
            let claim = TcpListener::bind(("127.0.0.1", first + BLOCK_LENGTH - 1)).ok()?;
            let is_free =
                |port| TcpListener::bind(("127.0.0.1", port)).is_ok() && UdpSocket::bind(("127.0.0.1", port)).is_ok();
            (first..first + BLOCK_LENGTH - 1).all(is_free).then_some((first, claim))
        };
        let (first, claim) = (0..BLOCKS).find_map(try_claim).context("no free block of ports")?;
        Ok(Self { binary: binary.into(), folder: TempDir::new()?, next_port: first.into(), processes: 0.into(), claim })
    }

    /// Ports that are free for UDP and TCP.
    pub fn ports<const N: usize>(&self) -> Result<[u16; N]> {
        let ports = [(); N].map(|()| self.next_port.replace(self.next_port.get() + 1));
        ensure!(self.next_port.get() <= self.claim.local_addr()?.port(), "the block of ports is used up");
        Ok(ports)
    }

    /// Writes a file into the test's folder.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> Result<PathBuf> {
        let path = self.folder().join(name);
        std::fs::write(&path, content)?;
        Ok(path)
    }

    /// The test's folder.
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Starts any program in the test's folder.
    pub fn spawn(&self, command: &mut Command) -> Result<Process> {
        let log = self.folder().join(format!("{}.log", self.processes.replace(self.processes.get() + 1)));
        Process::spawn(command.current_dir(self.folder()).env_remove("NG112_LOG").env_remove("NG112_LOG_FORMAT"), log)
    }

    /// Starts `ng112` with arguments that are separated by spaces.
    pub fn ng112(&self, arguments: &str) -> Result<Process> {
        self.spawn(Command::new(&self.binary).args(arguments.split(' ')))
    }

    /// Runs `ng112` to its end, and returns whether it succeeded and what it printed.
    pub fn run(&self, arguments: &str) -> Result<(bool, String)> {
        let mut process = self.ng112(arguments)?;
        Ok((process.wait()?.success(), process.output()))
    }

    /// Starts a service. The configuration's `[listen]` table is `listen` and a port for `ops`.
    pub fn start(&self, role: &str, listen: &str, configuration: &str) -> Result<Service> {
        let [ops] = self.ports()?;
        let name = format!("{role}-{ops}.toml");
        self.write(&name, format!("{configuration}\n[listen]\nops = '127.0.0.1:{ops}'\n{listen}\n"))?;
        let mut process = self.ng112(&format!("{role} --config {name}"))?;
        process.until("readiness", |_| matches!(http(ops, "/readyz", None), Ok((200, _))))?;
        Ok(Service { process, ops })
    }

    /// Starts an ESRP on UDP and TCP.
    pub fn start_esrp(&self, role: &str, address: &str, configuration: &str) -> Result<Service> {
        let listen = format!("sip = ['udp://{address}', 'tcp://{address}']");
        self.start(role, &listen, &format!("name = '{role}.example'\n{configuration}"))
    }

    /// Starts an ECRF with these `[[layer]]` tables, and returns it with its LoST and gRPC ports.
    pub fn start_ecrf(&self, layers: &str) -> Result<(Service, u16, u16)> {
        let [lost, grpc] = self.ports()?;
        let listen = format!("lost = '127.0.0.1:{lost}'\ngrpc = '127.0.0.1:{grpc}'");
        Ok((self.start("ecrf", &listen, &format!("name = 'ecrf.example'\n{layers}"))?, lost, grpc))
    }
}

impl Service {
    /// The sum of the series whose line starts with `ng112_` and this.
    pub fn metric(&self, prefix: &str) -> Result<f64> {
        let (_, page) = http(self.ops, "/metrics", None)?;
        let lines =
            page.lines().filter(|line| line.strip_prefix("ng112_").is_some_and(|rest| rest.starts_with(prefix)));
        lines.map(|line| Ok(line.rsplit(' ').next().unwrap_or_default().parse::<f64>()?)).sum()
    }
}
