//! The binary, as processes on loopback. This is one test program, so that it is linked once.

mod chat;
mod configuration;
mod layers;
mod lis;
mod locating;
mod mapping;
mod operations;
mod peer;
mod registrar;
mod routing;
mod tls;
mod tools;
mod transport_pairs;
mod transports;

use std::path::{Path, PathBuf};

use anyhow::Result;
use ng112_testkit::{Lab, Service};

fn lab() -> Result<Lab> {
    Lab::new(env!("CARGO_BIN_EXE_ng112"))
}

fn testdata(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata").join(path)
}

/// A terminating ESRP whose only queue has these targets. It gives up on none for being slow.
fn terminating(lab: &Lab, targets: &[String], more: &str) -> Result<(Service, String)> {
    let address = format!("127.0.0.1:{}", lab.ports::<1>()?[0]);
    let queues = format!("default_queue = 'q'\nqueue = [{{ name = 'q', targets = {targets:?} }}]");
    Ok((lab.start_esrp("t-esrp", &address, &format!("{queues}\n{PATIENT}\n{more}"))?, address))
}

/// Keeps a loaded machine from looking like a silent peer.
const PATIENT: &str =
    "failover = { invite_silence_ms = 60000, message_silence_ms = 60000, message_deadline_ms = 600000 }";
