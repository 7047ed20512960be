//! The guide's keys.

use ng112_runtime::Service;

use super::world::{World, peer};
use crate::ForestGuide;

const LISTEN: &str = "listen.lost = '127.0.0.1:0'\n";

#[test]
fn check_loads_the_layers_and_opens_no_database() {
    let world = World::new();
    let keys = format!("{LISTEN}{}{}{}pull = true", world.anonymous(), world.layer("sos", "a", 0.0, 1.0), peer("fg2"));
    let lines = ForestGuide::configure(&world.file("fg", &keys)).unwrap().check().unwrap();
    assert_eq!(lines[0], "urn:service:sos: 1 feature, 5 vertices, from 0-1.json");
    assert!(lines[1].starts_with("peers: 1, stored in ") && lines[1].ends_with("state/fg.example.sqlite"));
    assert!(!world.lab.folder().join("state").exists());
}

#[test]
fn keys_that_cannot_work_are_refused() {
    let (world, pulled) = (World::new(), peer("fg2") + "pull = true\n");
    for (keys, cause) in [
        (String::new(), "there is no `[[layer]]` and no `[[sync.peer]]`"),
        (format!("forest_guides = []\n{pulled}"), "unknown key `forest_guides`"),
        (peer("a"), "needs `lost_tls`"),
        (peer("FG"), "is this guide"),
        (pulled.repeat(2), "is a peer already"),
        (peer("plain-fg2") + "pull = true", "needs an https:// address"),
        (format!("{pulled}speaks_for = ['*.example']"), "`*.example` is not a LoST server name"),
        (format!("sync.overlap_tolerance_m = -1\n{pulled}"), "from 0 to 100000"),
        (format!("sync.interval_ms = 0\n{pulled}"), "50 or more"),
        (format!("database = 'sqlite::memory:'\n{pulled}"), "must name a file"),
    ] {
        let error = ForestGuide::configure(&world.file("fg", &format!("{LISTEN}{}{keys}", world.anonymous())))
            .err()
            .unwrap()
            .to_string();
        assert!(error.contains(cause), "{error}");
    }
    let error = ForestGuide::configure(&world.file("fg", &format!("{LISTEN}{pulled}"))).err().unwrap().to_string();
    assert!(error.contains("a peer that is pulled needs `ca`"), "{error}");
}
