//! The shared keys.

use std::path::Path;

use ng112_runtime::ConfigFile;
use serde::Deserialize;

use super::name;
use crate::ClientConfig;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Own {
    #[serde(rename = "listen")]
    _listen: serde::de::IgnoredAny,
}

fn read(keys: &str) -> Result<ClientConfig, String> {
    let text = format!("name = 'a.example'\nlisten.ops = '127.0.0.1:0'\n{keys}");
    let file = ConfigFile::from_text(Path::new("a.toml"), &text);
    let read = file.and_then(|file| ClientConfig::read(&file));
    read.and_then(|(config, rest)| rest.parse::<Own>().map(|_| config)).map_err(|error| error.to_string())
}

#[test]
fn the_clients_keys_are_taken_and_the_rest_is_left_to_the_service() {
    let keys = "dns.servers = ['127.0.0.1:53']\ncache.max_fresh_s = 5\ndiscovery.https_only = true\n\
                [lost_servers]\n'FG.example' = 'grpc://127.0.0.1:1'";
    let config = read(keys).unwrap();
    assert!(config.servers.contains_key(&name("fg.example")) && config.https_only && config.cache.enabled);
    assert_eq!((config.dns_servers.len(), config.cache.max_fresh_s), (1, 5));
}

#[test]
fn errors_name_line_and_cause() {
    for (keys, expected) in [
        ("cahce.enabled = false", "a.toml:3: unknown key `cahce`"),
        ("cache.size = 1", "a.toml:3: unknown key `size`"),
        ("cache.max_entries = 0", "a.toml: the limits in [cache] must be above 0"),
        ("dns.server = []", "a.toml:3: unknown key `server`"),
        ("tls.ca = 'gone.pem'", "a.toml:3: gone.pem: cannot be read"),
        ("lost_servers.guide = 'http://a/'", "a.toml:3: `guide` is not a LoST server name"),
        ("[lost_servers]\n'A.b' = 'http://a/'\n'a.b' = 'http://a/'", "a.toml:5: `a.b` is in [lost_servers] twice"),
    ] {
        let error = read(keys).unwrap_err();
        assert!(error.starts_with(expected), "{error}");
    }
}
