//! Probes and the drain.

use anyhow::Result;
use ng112_testkit::{Lab, Service, http};

use crate::peer::Peer;
use crate::{lab, terminating};

/// An ESRP that was told to stop while a call rings: it, the caller, the desk, and the INVITE as the desk got it.
fn stopped_while_ringing(lab: &Lab, keys: &str) -> Result<(Service, Peer, Peer, ng112_sip::Request)> {
    let mut desk = Peer::udp("127.0.0.1:0", None)?;
    let (mut esrp, entry) = terminating(lab, &[format!("sip:{}", desk.address()?)], keys)?;
    let mut caller = Peer::connect(&entry)?;
    caller.start("INVITE urn:service:sos", "ringing", "")?;
    let invite = desk.request()?;
    desk.answer(&invite, 180)?;
    assert_eq!([caller.response()?.status(), caller.response()?.status()], [100, 180]);
    esrp.process.terminate()?;
    Ok((esrp, caller, desk, invite))
}

#[test]
fn a_drain_fails_the_probes_and_lets_calls_finish() -> Result<()> {
    let lab = lab()?;
    let (mut esrp, mut caller, mut desk, invite) = stopped_while_ringing(&lab, "shutdown.timeout_ms = 600000")?;
    esrp.process.until_printed("Stopping")?;
    assert_eq!((http(esrp.ops, "/readyz", None)?.0, http(esrp.ops, "/healthz", None)?.0), (503, 200));
    caller.start("MESSAGE urn:service:sos", "late", "")?;
    desk.take()?;
    assert_eq!(caller.response()?.status(), 200);
    desk.answer(&invite, 200)?;
    assert_eq!(caller.response()?.status(), 200);
    assert!(esrp.process.wait()?.success());
    Ok(())
}

#[test]
fn a_call_that_outlasts_the_drain_is_handed_back() -> Result<()> {
    let lab = lab()?;
    let (mut esrp, mut caller, mut desk, _) = stopped_while_ringing(&lab, "shutdown.timeout_ms = 100")?;
    assert_eq!((caller.response()?.status(), desk.request()?.method_name()), (503, "CANCEL"));
    assert!(esrp.process.wait()?.success());
    Ok(())
}

#[test]
fn a_port_that_is_taken_is_named() -> Result<()> {
    let lab = lab()?;
    let (_first, address) = terminating(&lab, &["sip:127.0.0.1".into()], "")?;
    let second = lab.start_esrp(
        "t-esrp",
        &address,
        "default_queue = 'q'\nqueue = [{ name = 'q', targets = ['sip:127.0.0.1'] }]",
    );
    assert!(second.is_err_and(|error| error.to_string().contains(&format!("cannot listen on {address}"))));
    Ok(())
}
