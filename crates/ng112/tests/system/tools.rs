//! `demo`, `call`, `psap` and `lookup`.

use anyhow::{Context, Result};
use ng112_testkit::pki::Authority;

use crate::{PATIENT, lab, terminating};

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
    let expected = [
        "from sip:lpdt@",
        "sip:bolzano@",
        "reply     This is",
        "default route: no_location",
        "sip:cpfd@",
        "ecrf.it.example",
    ];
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

#[test]
fn call_registers_and_chats_with_psap_over_every_transport() -> Result<()> {
    let lab = lab()?;
    let pki = Authority::new(lab.folder(), "ca")?.issue(&["127.0.0.1"])?;
    let [certificate, key, ca] = [&pki.certificate, &pki.key, &pki.ca].map(|path| path.display());
    let registrar = "registrar = { domains = ['app.example'], account = [{ user = 'anna', password = 'secret' }] }";
    let ways = [("udp", "etsi"), ("tcp", "dec112"), ("tls", "etsi"), ("ws", "dec112"), ("wss", "etsi")];
    for (transport, dialect) in ways {
        let [entry, desk] = lab.ports()?.map(|port| format!("127.0.0.1:{port}"));
        let identity = format!("--certificate {certificate} --key {key} --ca {ca}");
        let mut psap = lab.ng112(&format!("psap --listen {transport}://{desk} --reply Coming {identity}"))?;
        psap.until_printed("listening")?;
        let queue = format!("queue = [{{ name = 'q', targets = ['sip:{desk};transport={transport}'] }}]");
        let keys = format!("name = 't.example'\ndefault_queue = 'q'\n{queue}\n{PATIENT}\n{registrar}\n{}", pki.keys());
        let esrp = lab.start("t-esrp", &format!("sip = ['{transport}://{entry}']"), &keys)?;

        let call = format!("call {transport}://{entry} --ca {ca} --from sip:anna@app.example --register --password");
        let chat = format!("--dialect {dialect} --message Fire --message Upstairs --hold-ms 60000");
        let (success, output) = lab.run(&format!("{call} secret {chat}"))?;
        let steps: Vec<_> = output.lines().filter_map(|line| line.split(' ').next()).collect();
        assert_eq!(steps, ["bound", "sent", "hop", "answer", "reply", "wrote", "reply", "ended"], "{output}");
        assert!(success && output.contains("reply     Coming") && output.contains(&format!("over {transport}")));
        psap.until_printed("text      Upstairs")?;
        assert_eq!(psap.output().contains("urn:dec112:uid:callid"), dialect == "dec112");
        assert_eq!(esrp.metric("chat_messages_total{routed=\"token\"}")?, 2.0);
        assert_eq!(esrp.metric("way_back_total{way=\"registration\"}")?, 2.0);

        let (success, output) = lab.run(&format!("{call} wrong"))?;
        assert!(!success && output.contains("the REGISTER got 40"), "{output}");
    }
    Ok(())
}
