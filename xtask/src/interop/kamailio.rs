//! Kamailio's `lost` module as a client of our ECRF and our LIS.

use std::net::TcpStream;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};
use ng112_testkit::{Lab, Process};

use super::sipp::{CALLS, Kind, Run};
use super::{italian_ecrf, start_lis};
use crate::Paths;

pub(super) fn run(paths: &Paths) -> Result<Vec<Result<String>>> {
    Ok(vec![many_calls(paths, Kind::Invite), many_calls(paths, Kind::Message), each_to_its_place(paths), held(paths)])
}

/// Kamailio's workers end only if it is asked to stop, and not if it is killed.
struct Kamailio(Process);

impl Kamailio {
    /// It answers 500 when it gets no mapping, so every call that arrives was routed by the ECRF.
    fn start(paths: &Paths, lab: &Lab, port: u16, lost: u16) -> Result<Self> {
        Self::with_script(&paths.shared.join("peers/kamailio/esrp.cfg"), lab, port, lost, &[])
    }

    fn with_script(script: &Path, lab: &Lab, port: u16, lost: u16, more: &[&str]) -> Result<Self> {
        let mut command = Command::new("kamailio");
        command.args(["-DD", "-E", "-m", "128", "-Y"]).arg(lab.folder()).arg("-f").arg(script).args(more);
        for define in [
            format!("LOST_CON=\"ecrf=>http://127.0.0.1:{lost}/lost\""),
            format!("SIP_UDP=udp:127.0.0.1:{port}"),
            format!("SIP_TCP=tcp:127.0.0.1:{port}"),
        ] {
            command.args(["-A", &define]);
        }
        let mut kamailio = Self(lab.spawn(command.env("no_proxy", "*"))?);
        kamailio.0.until("Kamailio listens", |_| TcpStream::connect(("127.0.0.1", port)).is_ok())?;
        Ok(kamailio)
    }
}

impl Drop for Kamailio {
    fn drop(&mut self) {
        // If this fails, the process is killed next.
        let _ = self.0.terminate().and_then(|()| self.0.wait());
    }
}

fn many_calls(paths: &Paths, kind: Kind) -> Result<String> {
    let lab = Lab::new(&paths.binary)?;
    let [entry, desk] = lab.ports()?;
    let (_ecrf, lost, _) = italian_ecrf(paths, &lab, &format!("sip:psap{{com_istat_code}}@127.0.0.1:{desk}"))?;
    let kamailio = Kamailio::start(paths, &lab, entry, lost)?;
    Run::new(kind, "udp").place(paths, &lab, entry, desk)?;
    ensure!(!kamailio.0.output().contains("ERROR: lost"), "{}", kamailio.0.output());
    Ok(format!("{CALLS} x {kind:?} from SIPp, routed over all Italian municipalities"))
}

fn each_to_its_place(paths: &Paths) -> Result<String> {
    let lab = Lab::new(&paths.binary)?;
    let [entry, tirol, bolzano] = lab.ports()?;
    let (mut layers, mut desks) = (String::new(), Vec::new());
    for (code, port) in [("tirol", tirol), ("bolzano", bolzano)] {
        let file = paths.root.join("testdata/demo/regions.geojson");
        layers += &format!(
            "[[layer]]\nfile = {file:?}\nwhere.code = '{code}'\nservice = 'urn:service:sos'\nuri = 'sip:127.0.0.1:{port}'\n"
        );
        let mut desk = lab.ng112(&format!("psap --listen udp://127.0.0.1:{port}"))?;
        desk.until_printed("listening")?;
        desks.push(desk);
    }
    let (_ecrf, lost, _) = lab.start_ecrf(&layers)?;
    let _kamailio = Kamailio::start(paths, &lab, entry, lost)?;
    // The error and the warning come first: a wrong form of either stops Kamailio's worker.
    for (place, expected) in [
        ("40,-30", "500 No Mapping".to_owned()),
        ("47.2682,11.3933 --dial urn:service:sos.fire", format!("from sip:psap@127.0.0.1:{tirol} ")),
        ("47.2682,11.3933 --radius 50", format!("from sip:psap@127.0.0.1:{tirol} ")),
        ("46.4983,11.3548", format!("from sip:psap@127.0.0.1:{bolzano} ")),
    ] {
        let (success, output) = lab.run(&format!("call sip:127.0.0.1:{entry};transport=udp --at {place}"))?;
        ensure!(output.contains(&expected) && success == expected.starts_with("from"), "{place}: {output}");
    }
    Ok("points, a circle, a substituted service and the open sea each get their own answer".to_owned())
}

fn held(paths: &Paths) -> Result<String> {
    let lab = Lab::new(&paths.binary)?;
    let [entry] = lab.ports()?;
    let file = paths.root.join("testdata/demo/regions.geojson");
    let (_ecrf, lost, _) =
        lab.start_ecrf(&format!("[[layer]]\nfile = {file:?}\nservice = 'urn:service:sos'\nuri = 'sip:{{code}}@psap'"))?;
    let (_lis, held) =
        start_lis(&lab, &[("sip:anna@carrier.example", 47.2682, 11.3933), ("tel:+390471000001", 46.4983, 11.3548)])?;
    let (script, lis) =
        (paths.root.join("xtask/kamailio/held.cfg"), format!("LIS_CON=\"lis=>http://127.0.0.1:{held}/held\""));
    let kamailio = Kamailio::with_script(&script, &lab, entry, lost, &["-A", &lis])?;
    // 202 is Kamailio's code for a location by value.
    let found = |psap| format!("200 value=sip:{psap}@psap post=202,sip:{psap}@psap get=sip:{psap}@psap ");
    for (caller, expected) in [
        ("sip:anna@carrier.example", found("tirol")),
        ("sip:nobody@carrier.example", "404 query=500 locationUnknown".to_owned()),
        ("sip:+390471000001@carrier.example;user=phone", found("bolzano")),
    ] {
        let (_, output) =
            lab.run(&format!("call sip:127.0.0.1:{entry};transport=udp --from {caller} --message help"))?;
        ensure!(output.contains(&expected), "{caller}: {output}{}", kamailio.0.output());
    }
    Ok("lost_held_query, lost_held_dereference and a GET of the location URI each find the caller at our LIS; a \
        stranger gets locationUnknown"
        .to_owned())
}
