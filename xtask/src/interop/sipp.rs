//! SIPp as caller and as control room, through both ESRPs and an ECRF on real boundaries.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use ng112_testkit::{Lab, Process};

use super::italian_ecrf;
use crate::Paths;

pub(super) const CALLS: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Invite,
    Message,
    Cancel,
}

/// What SIPp does at both ends.
#[derive(Clone, Copy)]
pub(super) struct Run {
    pub(super) kind: Kind,
    pub(super) transport: &'static str,
    pub(super) host: &'static str,
    /// The percentage of messages that each end loses, both of those it sends and of those it gets.
    pub(super) loss: u8,
}

impl Run {
    pub(super) const fn new(kind: Kind, transport: &'static str) -> Self {
        Self { kind, transport, host: "127.0.0.1", loss: 0 }
    }

    fn address(&self, port: u16) -> String {
        if self.host.contains(':') { format!("[{}]:{port}", self.host) } else { format!("{}:{port}", self.host) }
    }

    /// Places the calls at `entry`, and takes them at `desk`.
    pub(super) fn place(&self, paths: &Paths, lab: &Lab, entry: u16, desk: u16) -> Result<()> {
        let scenario = |side: &str| -> PathBuf {
            match (side, self.kind) {
                (_, Kind::Cancel) => paths.root.join(format!("xtask/sipp/{side}-cancel.xml")),
                ("caller", Kind::Invite) if self.loss > 0 => paths.root.join("xtask/sipp/caller-lossy.xml"),
                _ => paths.shared.join(format!("peers/sipp/{side}-{:?}.xml", self.kind).to_lowercase()),
            }
        };
        let mut answering = std::fs::read_to_string(scenario("psap"))?;
        if self.loss > 0 {
            // Under loss the control room has to remember a call for as long as its last request may be repeated.
            answering = answering.replace("<timewait milliseconds=\"2000\"/>", "<timewait milliseconds=\"32000\"/>");
        }
        let mut psap = self.sipp(lab, &lab.write("psap.xml", answering)?, desk, &[])?;
        let bound = format!(":{desk:04X} ");
        let table = format!("/proc/net/{}{}", self.transport, if self.host.contains(':') { "6" } else { "" });
        psap.until("SIPp listens", |_| std::fs::read_to_string(&table).is_ok_and(|sockets| sockets.contains(&bound)))?;

        let positions = paths.shared.join("peers/sipp/positions.csv");
        let arguments =
            [&self.address(entry), "-r", "100", "-d", "20", "-inf", positions.to_str().context("odd path")?];
        let mut caller = self.sipp(lab, &scenario("caller"), lab.ports::<1>()?[0], &arguments)?;
        // SIPp exits with 0 only if every call went as its scenario says.
        ensure!(caller.wait()?.success(), "the caller failed:\n{}", caller.output());
        ensure!(psap.wait()?.success(), "the control room failed:\n{}", psap.output());
        Ok(())
    }

    fn sipp(&self, lab: &Lab, scenario: &Path, port: u16, more: &[&str]) -> Result<Process> {
        let [media, _, _, _, control] = lab.ports()?;
        let (transport, host, loss) = (&self.transport[..1], self.host, self.loss);
        let arguments = format!(
            "-nostdin -m {CALLS} -t {transport}1 -i {host} -p {port} -mi {host} -mp {media} -ci 127.0.0.1 -cp {control} \
             -bind_local -buff_size 1000000 -lost {loss} -max_retrans 12 -max_invite_retrans 12 -max_non_invite_retrans 12"
        );
        // Under loss a repeated ACK may follow the BYE, for which SIPp would fail the call. Every step is still needed.
        let tolerance = if loss > 0 { &["-default_behaviors", "all,-abortunexp"][..] } else { &[] };
        lab.spawn(
            Command::new("sipp").arg("-sf").arg(scenario).args(arguments.split_whitespace()).args(tolerance).args(more),
        )
    }
}

pub(super) fn run(paths: &Paths) -> Result<Vec<Result<String>>> {
    let mut runs = Vec::new();
    for transport in ["udp", "tcp"] {
        runs.extend([Kind::Invite, Kind::Message, Kind::Cancel].map(|kind| Run::new(kind, transport)));
        runs.push(Run { host: "::1", ..Run::new(Kind::Invite, transport) });
    }
    runs.extend([Kind::Invite, Kind::Message].map(|kind| Run { loss: 10, ..Run::new(kind, "udp") }));
    let check = |run: Run| {
        let what = format!("{CALLS} x {:?} over {} on {} with {} % loss", run.kind, run.transport, run.host, run.loss);
        through_both_esrps(paths, run).context(what.clone()).map(|()| what)
    };
    Ok(runs.into_iter().map(check).collect())
}

fn through_both_esrps(paths: &Paths, run: Run) -> Result<()> {
    let lab = Lab::new(&paths.binary)?;
    let [entry, queues, desk] = lab.ports()?;
    let queue = format!("sip:psap@{};transport={}", run.address(queues), run.transport);
    let (_ecrf, _, grpc) = italian_ecrf(paths, &lab, &queue)?;
    // In the default 8 s a MESSAGE is sent five times, and at this loss one in 4,000 would need a sixth.
    let target = format!("sip:psap@{};transport={}", run.address(desk), run.transport);
    let keys = format!(
        "default_queue = 'psap'\nfailover.message_deadline_ms = 30000\n[[queue]]\nname = 'psap'\ntargets = ['{target}']"
    );
    let terminating = lab.start_esrp("t-esrp", &run.address(queues), &keys)?;
    let keys = format!("ecrf = ['grpc://127.0.0.1:{grpc}']\ndefault_route = '{queue}'");
    let originating = lab.start_esrp("o-esrp", &run.address(entry), &keys)?;
    run.place(paths, &lab, entry, desk)?;
    let (method, outcome) = match run.kind {
        Kind::Invite => ("INVITE", "delivered"),
        Kind::Message => ("MESSAGE", "delivered"),
        Kind::Cancel => ("INVITE", "cancelled"),
    };
    for esrp in [originating, terminating] {
        let calls = esrp.metric(&format!("calls_total{{method=\"{method}\",outcome=\"{outcome}\"}}"))?;
        let defaults = esrp.metric("default_routes_total")?;
        ensure!(calls == CALLS as f64 && defaults == 0.0, "an ESRP counts {calls} {outcome}, {defaults} by default");
    }
    Ok(())
}
