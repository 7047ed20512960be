//! The LIS, and the commands that provision it.

use anyhow::{Context, Result};
use ng112_testkit::http;

use crate::lab;

const REQUEST: &str = "<locationRequest><device><uri>sip:+43664000001@a.example</uri></device></locationRequest>";

#[test]
fn what_the_commands_put_outlives_a_kill_and_stays_out_of_the_log() -> Result<()> {
    let lab = lab()?;
    let [held, grpc] = lab.ports()?;
    let listen = format!("held = '127.0.0.1:{held}'\ngrpc = '127.0.0.1:{grpc}'");
    let start = || lab.start("lis", &listen, "name = 'lis.example'");
    let run = |command: &str, arguments: &str| lab.run(format!("lis {command} 127.0.0.1:{grpc} {arguments}").trim());
    let expect = |command, arguments, success, text: &str| -> Result<()> {
        let (succeeded, output) = run(command, arguments)?;
        assert!(succeeded == success && output.contains(text), "{command} {arguments}: {output}");
        Ok(())
    };
    let first = start()?;
    lab.write("good.csv", "msisdn;lat;lon\n43664000001;47,25;11,5\n43664000002;1;1")?;
    lab.write("bad.csv", "msisdn,lat,lon\n43664000003,1,1\n43664000004,1")?;
    expect("import", "good.csv bad.csv", false, "bad.csv: line 3: longitude is missing")?;
    assert_eq!(run("list", "")?, (true, String::new()));
    expect("import", "good.csv", true, "imported 2 identities")?;
    let (_, answer) = http(held, "/held", Some(REQUEST))?;
    assert!(answer.contains("47.25 11.5"), "{answer}");
    let reference = answer.split("/loc/").nth(1).and_then(|rest| rest.split('<').next()).context("no URI")?;
    expect("put", "+43664000001 --at -33.875,18.5 --radius 30 --civic A3=Kapstadt", true, "within 30 m; Kapstadt")?;
    expect("delete", "+43664000002", true, "deleted 1 of 1")?;
    let mut log = first.process.output();
    drop(first);

    let second = start()?;
    assert!(http(held, &format!("/loc/{reference}"), None)?.1.contains("-33.875 18.5"));
    expect("get", "+43664000002", false, "no location is known")?;
    expect("list", "", true, "tel:+43664000001  -33.875,18.5")?;
    log += &(second.process.output() + &http(second.ops, "/metrics", None)?.1);
    for secret in ["43664000001", "-33.875", "Kapstadt", reference] {
        assert!(!log.contains(secret), "{secret}: {log}");
    }
    let (is_good, report) = lab.run(&format!("config check lis-{}.toml", second.ops))?;
    assert!(is_good && report.contains("good for `ng112 lis`"), "{report}");
    Ok(())
}
