use super::*;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Own {
    keys: Vec<String>,
    listen: Listen,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Listen {
    lost: String,
}

const GOOD: &str =
    "name = \"ECRF.example.\"\nkeys = [\"a-${KEY}-$${KEY}\"]\n\n[listen]\nlost = \"x\"\nops = \"[::1]:1\"\n";

fn load(text: &str) -> Result<(ConfigFile, Own), String> {
    let variables = |name: &str| (name == "KEY").then(|| "\"quoted\"\n${KEY}".to_owned());
    let file = ConfigFile::with_environment(Path::new("etc/a.toml"), text, variables).map_err(|e| e.to_string())?;
    let own = file.parse().map_err(|error| error.to_string())?;
    Ok((file, own))
}

#[test]
fn reads_common_and_own_keys_with_any_line_ending() {
    for ending in ["\n", "\r\n", "\r"] {
        let (file, own) = load(&GOOD.replace('\n', ending)).unwrap();
        assert_eq!(file.common().name, "ecrf.example");
        assert_eq!(file.common().state_dir, Path::new("etc/state"));
        assert_eq!(own.keys, ["a-\"quoted\"\n${KEY}-${KEY}"]);
        assert_eq!(own.listen.lost, "x");
        assert!(file.has(&["listen", "lost"]) && !file.has(&["listen", "sip"]));
    }
}

#[test]
fn any_space_separates_and_stays_what_it_is_in_a_string() {
    let strings = r#"_"a_\"_#",_'b_\',_"",_"""c"_"""",_'''d'_''',_"\\",_"ü_"_"#;
    for space in [" ", "\u{a0}", "\u{202f}", "\u{3000}", "\u{200b}"] {
        let text =
            format!("_name_=_'a.example'_# it's\nkeys_=_[{strings}]\n_\nlisten_=_{{_lost_=_'x',_ops_=_'[::1]:1'_}}");
        let expected = ["a_\"_#", "b_\\", "", "c\"_\"", "d'_", "\\", "ü_"].map(|key| key.replace('_', space));
        assert_eq!(load(&text.replace('_', space)).unwrap().1.keys, expected);
    }
}

#[test]
fn errors_name_file_line_and_cause() {
    for (from, to, expected) in [
        ("lost =", "lots =", "etc/a.toml:5: unknown key `lots`"),
        ("keys =", "kyes =", "etc/a.toml:2: unknown key `kyes`"),
        ("a-${KEY}", "${NONE}", "etc/a.toml:2: the environment variable `NONE` is not set"),
        ("a-${KEY}-$${KEY}", "${KEY", "etc/a.toml:2: `${` is not closed"),
        ("ECRF.example.", "localhost", "etc/a.toml:1: `name` must be a DNS name with a dot"),
        ("[::1]:1", "8080", "etc/a.toml:6: `8080` is not an IP address and port"),
        ("ops = \"[::1]:1\"", "", "etc/a.toml:4: missing key `ops`"),
        ("\"x\"", "\"x", "etc/a.toml:5: "),
        ("\n\n", "\ndatabase = \"mysql://x\"\n", "etc/a.toml:3: `database` must be"),
        ("\n\n", "\nshutdown = { delay_ms = -1 }\n", "etc/a.toml:3: -1 is not a number of milliseconds"),
    ] {
        let error = load(&GOOD.replace(from, to)).map(|(_, own)| own).unwrap_err();
        assert!(error.starts_with(expected), "{error}");
    }
}
