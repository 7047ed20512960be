//! `demo`, `call`, `psap` and `lookup`.

use anyhow::{Context, Result};

use crate::{lab, terminating};

#[test]
fn the_demo_delivers_every_call() -> Result<()> {
    let (success, output) = lab()?.run("demo --once")?;
    assert!(success && output.contains("17 of 17 reached"), "{output}");
    let row = output.lines().find(|line| line.contains("Copenhagen harbour")).context("no row")?;
    assert!(row.contains("o-esrp.at [ecrf.at fg ecrf.dk] > t-esrp.dk") && row.contains(" cpfd "), "{row}");
    Ok(())
}

#[test]
fn the_commands_that_the_demo_suggests_work() -> Result<()> {
    let lab = lab()?;
    let mut demo = lab.ng112("demo")?;
    demo.until_printed("Ctrl-C")?;
    let printed = demo.output();
    let commands: Vec<_> = printed.lines().filter(|line| line.starts_with("  ") && !line.contains("curl")).collect();
    let expected = ["from sip:lpdt@", "sip:bolzano@", "default route: no_location", "sip:cpfd@", "ecrf.it.example"];
    assert_eq!(commands.len(), expected.len(), "{printed}");
    for (command, expected) in commands.into_iter().zip(expected) {
        let mut shell = lab.spawn(std::process::Command::new("sh").args(["-c", command]))?;
        assert!(shell.wait()?.success() && shell.output().contains(expected), "{command}: {}", shell.output());
    }
    demo.until_printed("PSAP bolzano: MESSAGE urn:service:sos.ambulance")?;
    demo.terminate()?;
    assert!(demo.wait()?.success());
    Ok(())
}

#[test]
fn call_and_psap_tell_what_happened() -> Result<()> {
    let lab = lab()?;
    let [desk] = lab.ports()?;
    let (_esrp, entry) = terminating(&lab, &[format!("sip:127.0.0.1:{desk}")], "")?;
    for (manner, arguments, succeeds, caller_sees, desk_sees) in [
        ("--ring-ms 10", "--at -33.9,-70.6 --radius 25", true, "ended     by our BYE", "-33.9,-70.6 within 25 m"),
        ("--status 200", "--message \x1b[2Jhelp --from tel:+43", true, "answer    200 OK", "\\u{1b}[2Jhelp"),
        ("--status 603", "--dial 112", false, "answer    603", "INVITE urn:service:sos"),
        ("--ring-ms 600000", "--timeout-ms 3000", false, "answer    487", "CANCEL urn:service:test.sos"),
    ] {
        let mut psap = lab.ng112(&format!("psap --listen udp://127.0.0.1:{desk} {manner}"))?;
        psap.until_printed("listening")?;
        let (success, output) = lab.run(&format!("call sip:{entry};transport=udp {arguments}"))?;
        assert!(
            success == succeeds && output.contains(caller_sees) && output.contains("hop       t-esrp.example"),
            "{output}"
        );
        psap.until_printed(desk_sees)?;
    }
    let (success, output) = lab.run(&format!("call sip:127.0.0.1:{desk};transport=tcp"))?;
    assert!(!success && output.contains("refused"), "{output}");
    Ok(())
}
