//! What is refused, and what is warned of.

use super::*;

const HELD: &str = "held = '127.0.0.1:0'";

fn check(listen: &str, keys: &str) -> Result<String, String> {
    let folder = folder();
    let lis = Lis::configure(&config(folder.path(), listen, keys)).map_err(|error| error.to_string())?;
    let lines = lis.check().map_err(|error| error.to_string())?;
    assert!(!folder.path().join("state").exists());
    Ok(lines.join("\n"))
}

#[test]
fn a_check_reads_the_files_and_opens_no_database() {
    let text = check(HELD, "[[locations]]\nfile = '*.csv'").unwrap();
    assert!(text.starts_with("locations: 3 rows, from *.csv\nmay ask for any device: loopback\n"), "{text}");
    assert!(!text.contains("warning"), "{text}");
}

#[test]
fn a_fault_is_named_with_its_line() {
    for (listen, keys, expected) in [
        ("", "", "lis.toml: [listen] needs `held`, `held_tls` or both"),
        ("held_tls = '127.0.0.1:0'", "", "lis.toml:6: `held_tls`: a TLS listener needs"),
        (HELD, "[[peer]]\nname = 'a'", "lis.toml:3: peer `a` needs `networks`, `certificate` or both"),
        (HELD, "[[peer]]\nname = 'a'\nnetworks = []", "lis.toml:5: the list has no network"),
        (HELD, "[[peer]]\nname = 'a'\ncertificate = 'a.example'", "which needs `held_tls`, and `ca` in [tls]"),
        (HELD, "location_uris.base = 'lis.example'", "lis.toml:3: `base` must be a URL"),
        (HELD, "location_uris.lifetime_s = 0", "lis.toml:3: invalid value"),
        (HELD, "number_prefixes = { 0 = '43' }", "lis.toml:3: each prefix is digits"),
        (HELD, "[[locations]]\nfile = 'none.csv'", "none.csv cannot be read"),
        (HELD, &format!("{FILE}\nencoding = 'x'"), "lis.toml:5: `x` is not a known encoding"),
        (HELD, "provisioning.network = []", "lis.toml:3: unknown key `network`"),
    ] {
        let error = check(listen, keys).unwrap_err();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn what_cannot_be_meant_is_warned_of() {
    for (listen, keys, expected) in [
        ("held = '0.0.0.0:0'", "", "unencrypted"),
        ("held = '0.0.0.0:0'", "", "only loopback gets locations"),
        (HELD, "", "no location can be added"),
        (HELD, "[[peer]]\nname = 'a'\nnetworks = ['::/0']", "anyone may ask"),
        (HELD, "provisioning.networks = ['0.0.0.0/0']", "anyone may read and change"),
        (HELD, "provisioning.networks = ['10.0.0.0/8']", "no effect without `grpc`"),
        (HELD, "location_uris.lifetime_s = 60", "30 minutes to 24 hours"),
    ] {
        let text = check(listen, keys).unwrap();
        assert!(text.lines().any(|line| line.starts_with("warning: ") && line.contains(expected)), "{text}");
    }
}
