//! The demo's three countries as processes, on a lab's ports.

use std::collections::HashMap;

use anyhow::{Context, Result};
use ng112_testkit::{Lab, Process, http};
use toml::{Table, Value};

use crate::Paths;

/// What every address in the demo's files starts with. Two digits follow.
const DEMO_PREFIX: &str = "127.0.0.1:112";
/// A loaded machine must not look like a failed service.
const PATIENCE: [(&str, &str); 3] = [
    ("o-esrp", "mapping_deadline_ms = 20000\nfailover.invite_silence_ms = 30000\n"),
    ("t-esrp", "failover = { invite_silence_ms = 20000, message_silence_ms = 8000 }\n"),
    ("ecrf", "recursion.timeout_ms = 8000\n"),
];

pub(super) struct Pilot {
    ports: HashMap<String, u16>,
    _services: Vec<Process>,
}

impl Pilot {
    /// Starts the services whose files have these stems. Each of `changes` is a stem, and TOML to merge into its file.
    pub(super) fn start(paths: &Paths, lab: &Lab, stems: &[&str], changes: &[(&str, String)]) -> Result<Self> {
        let demo = paths.root.join("testdata/demo");
        for data in ["countries.geojson", "regions.geojson"] {
            lab.write(data, std::fs::read(demo.join(data))?)?;
        }
        let mut pilot = Self { ports: HashMap::new(), _services: Vec::new() };
        for stem in stems {
            let (role, name) = (stem.split('.').next().unwrap_or(stem), format!("{stem}.toml"));
            let patience = PATIENCE.iter().find(|(of, _)| *of == role).map_or("", |(_, keys)| keys);
            let mut keys: Table =
                format!("{patience}{}", pilot.renumber(lab, &std::fs::read_to_string(demo.join(&name))?)?).parse()?;
            for (_, change) in changes.iter().filter(|(of, _)| of == stem) {
                merge(&mut keys, pilot.renumber(lab, change)?.parse()?);
            }
            let ops = keys["listen"]["ops"].as_str().and_then(|address| address.rsplit(':').next());
            let ops = ops.context("no ops listener")?.parse()?;
            lab.write(&name, keys.to_string())?;
            let mut service = lab.ng112(&format!("{role} --config {name}"))?;
            service.until("readiness", |_| matches!(http(ops, "/readyz", None), Ok((200, _))))?;
            pilot._services.push(service);
        }
        Ok(pilot)
    }

    /// The port that stands for one in the demo's files.
    pub(super) fn port(&self, in_demo: u16) -> Result<u16> {
        self.ports.get(&format!("{:02}", in_demo % 100)).copied().context("no file has that port")
    }

    fn renumber(&mut self, lab: &Lab, text: &str) -> Result<String> {
        let mut pieces = text.split(DEMO_PREFIX);
        let mut renumbered = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            let (digits, rest) = piece.split_at_checked(2).context("a port is cut off")?;
            if !self.ports.contains_key(digits) {
                self.ports.insert(digits.to_owned(), lab.ports::<1>()?[0]);
            }
            renumbered += &format!("127.0.0.1:{}{rest}", self.ports[digits]);
        }
        Ok(renumbered)
    }
}

/// Tables are merged, and all other values replaced.
fn merge(keys: &mut Table, change: Table) {
    for (key, value) in change {
        match (keys.get_mut(&key), value) {
            (Some(Value::Table(inner)), Value::Table(change)) => merge(inner, change),
            (_, value) => drop(keys.insert(key, value)),
        }
    }
}
