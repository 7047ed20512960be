//! An ECRF's `[sync]`.

use ng112_resolver::ClientConfig;
use ng112_runtime::{ConfigError, ConfigFile};
use ng112_testkit::pki::Authority;

use super::*;
use crate::{TreeKeys, TreeSync};

fn configure(keys: &str) -> Result<TreeSync, ConfigError> {
    #[derive(serde::Deserialize)]
    struct Keys {
        #[serde(default)]
        forest_guides: Vec<ServerName>,
        #[serde(default)]
        sync: TreeKeys,
    }
    let text = format!("name = 'a.example'\nlisten.ops = '127.0.0.1:0'\n{keys}");
    let (client, file) = ClientConfig::read(&ConfigFile::from_text("a.toml".as_ref(), &text)?)?;
    let keys: Keys = file.parse()?;
    TreeSync::configure(&file, keys.sync, &keys.forest_guides, &client)
}

#[test]
fn keys_that_cannot_work_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let tls = Authority::new(folder.path(), "ca").unwrap().issue(&[name("a").as_str()]).unwrap().keys();
    let plain = "forest_guides = ['fg.example']\nlost_servers.'fg.example' = 'http://127.0.0.1:1/lost'\n";
    assert!(configure(plain).is_ok() && configure(&format!("{tls}sync.push = ['fg.example']")).is_ok());
    for (keys, cause) in [
        ("sync.push = true", "a.toml:3: `push = true` needs `forest_guides`"),
        ("sync.push = 'fg.example'", "must be true, false or a list"),
        ("sync.push = ['fg.example']", "needs `certificate` and `key`"),
        (&format!("{tls}{plain}sync.push = true"), "needs an https:// address"),
        ("sync.civic = [{ A1 = 'Tirol' }]", "needs `country`"),
        ("sync.civic = [{ country = 'AUT' }]", "`country` cannot be \"AUT\""),
        ("sync.civic = [{ country = 'AT', RD = 'Ring' }]", "`RD` is not one of"),
        ("sync.peer = []", "unknown key `peer`"),
    ] {
        let error = configure(keys).err().unwrap().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
