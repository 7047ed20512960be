//! `ng112 config check`.

use anyhow::{Context, Result};

use crate::{lab, testdata};

#[test]
fn each_sample_is_good_for_its_own_service() -> Result<()> {
    let lab = lab()?;
    for name in ["o-esrp.at", "t-esrp.it", "ecrf.dk", "forest-guide"] {
        lab.write(&format!("{name}.toml"), std::fs::read(testdata(&format!("demo/{name}.toml")))?)?;
    }
    let (success, output) = lab.run("config check ecrf.dk.toml")?;
    assert!(!success && output.contains("ecrf.dk.toml:") && output.contains("regions.geojson"), "{output}");
    for name in ["regions.geojson", "countries.geojson"] {
        lab.write(name, std::fs::read(testdata(&format!("demo/{name}")))?)?;
    }
    let (success, output) =
        lab.run("config check --config o-esrp.at.toml t-esrp.it.toml ecrf.dk.toml forest-guide.toml")?;
    for service in ["o-esrp", "t-esrp", "ecrf", "forest-guide"] {
        assert!(success && output.contains(&format!("good for `ng112 {service}`")), "{output}");
    }
    assert!(!lab.folder().join("state").exists(), "a check changes nothing");
    Ok(())
}

#[test]
fn a_fault_is_named_with_its_file_and_line() -> Result<()> {
    let lab = lab()?;
    let route = "\"sip:lpdt@127.0.0.1:11212;transport=tcp\"";
    for (sample, good, bad, cause) in [
        ("o-esrp", "default_route", "default_rout", "unknown key `default_rout`"),
        ("o-esrp", route, "\"tel:112\"", "not a SIP URI"),
        ("o-esrp", route, "\"sips:a@b.example;transport=udp\"", "needs TLS"),
        ("o-esrp", route, "\"sip:a@[::1]\"", "no listener in `[listen] sip` can send to [::1]:5060"),
        ("o-esrp", route, "\"${NG112_NOT_SET}\"", "`NG112_NOT_SET` is not set"),
        ("o-esrp", "grpc://127", "grpx://127", "its scheme is unknown"),
        ("o-esrp", "\"urn:service:sos.fire\"", "\"fire\"", "not a service URN"),
        ("o-esrp", "\"tcp://127.0.0.1:11210\"", "\"udp://127.0.0.1:11210\"", "listed twice"),
        ("o-esrp", "\"tcp://127.0.0.1:11210\"", "\"tcp://localhost\"", "not a transport, IP address and port"),
        ("o-esrp", "\"tcp://127.0.0.1:11210\"", "{ bind = 'tcp://[::1]:1', advertise = 'a b' }", "not a host"),
        ("o-esrp", "ecrf = ", "sip.dialog_keys = ['short']\necrf = ", "at least 32 characters"),
        ("o-esrp", "ecrf = ", "failover.statuses = [603]\necrf = ", "from 300 to 599"),
        ("o-esrp", "ecrf = ", "peer = [{ name = 'a', networks = ['10/8'] }]\necrf = ", "`10/8` is not an IP address"),
        ("t-esrp", "default_queue = \"lpdt\"", "default_queue = \"lpd\"", "no [[queue]] with a target"),
        ("t-esrp", "name = \"tirol\"", "name = \"LPDT\"", "used twice"),
    ] {
        let text = std::fs::read_to_string(testdata(&format!("demo/{sample}.at.toml")))?;
        let line = text.lines().position(|line| line.contains(good)).context("the sample has changed")? + 1;
        lab.write("bad.toml", text.replacen(good, bad, 1))?;
        for command in ["config check bad.toml", &format!("{sample} --config bad.toml")] {
            let (success, output) = lab.run(command)?;
            assert!(!success && output.contains(&format!("bad.toml:{line}: ")) && output.contains(cause), "{output}");
        }
    }
    Ok(())
}
