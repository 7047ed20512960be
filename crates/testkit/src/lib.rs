//! Processes, ports, certificates and a DNS server for tests and checks. Everything here stays on loopback.

pub mod dns;
mod lab;
pub mod pki;
mod process;

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
pub use lab::{Lab, Service};
pub use process::Process;

/// How long anything is waited for. Only a failure takes this long, so it is generous enough for a loaded machine.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// Asks until there is an answer.
pub fn eventually<T>(what: &str, mut ask: impl FnMut() -> Result<Option<T>>) -> Result<T> {
    let deadline = Instant::now() + PATIENCE;
    while Instant::now() < deadline {
        if let Some(answer) = ask()? {
            return Ok(answer);
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    bail!("gave up waiting for {what}")
}

/// The status and body of an HTTP request to a port of 127.0.0.1: a GET, or a POST if there is a body.
pub fn http(port: u16, path: &str, body: Option<&str>) -> Result<(u16, String)> {
    let mut stream = TcpStream::connect(("127.0.0.1", port))?;
    stream.set_read_timeout(Some(PATIENCE))?;
    let (method, body) = body.map_or(("GET", ""), |body| ("POST", body));
    stream.write_all(format!("{method} {path} HTTP/1.0\r\nContent-Length: {}\r\n\r\n{body}", body.len()).as_bytes())?;
    let mut answer = String::new();
    stream.read_to_string(&mut answer)?;
    let (head, body) = answer.split_once("\r\n\r\n").context("not HTTP")?;
    Ok((head.split(' ').nth(1).context("no status")?.parse()?, body.to_owned()))
}
