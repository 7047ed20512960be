//! Kamailio as an originating ESRP whose `lost` module asks our ECRF.

use std::net::TcpStream;
use std::process::Command;

use anyhow::{Result, ensure};
use ng112_testkit::{Lab, Process};

use super::italian_ecrf;
use super::sipp::{CALLS, Kind, Run};
use crate::Paths;

pub(super) fn run(paths: &Paths) -> Result<Vec<Result<String>>> {
    Ok(vec![many_calls(paths, Kind::Invite), many_calls(paths, Kind::Message), each_to_its_place(paths)])
}

/// Kamailio's workers end only if it is asked to stop, and not if it is killed.
struct Kamailio(Process);

impl Kamailio {
    /// It answers 500 when it gets no mapping, so every call that arrives was routed by the ECRF.
    fn start(paths: &Paths, lab: &Lab, port: u16, lost: u16) -> Result<Self> {
        let mut command = Command::new("kamailio");
        command.args(["-DD", "-E", "-m", "128", "-Y"]).arg(lab.folder()).arg("-f");
        command.arg(paths.shared.join("peers/kamailio/esrp.cfg"));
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
