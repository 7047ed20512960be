//! An ECRF's publisher and its copy, against real guides.

use ng112_boundaries::Area;
use ng112_gis::{Coverage, Matching, Snapshot, Target};
use ng112_resolver::ClientConfig;
use ng112_runtime::Context;
use ng112_store::{Address, Store};
use ng112_sync::{GuideCopy, Territory, TreeKeys, TreeSync};

use super::world::{World, metric, peer, until, until_counted};
use super::*;

const PUSH: &str = "sync.push = true\nsync.copy = false\n";

/// What an ECRF has of LoST-Sync.
struct Tree {
    context: Context,
    copy: GuideCopy,
}

impl Tree {
    /// `own` is the service, west and east of each box.
    async fn start(world: &World, guides: &[&str], keys: &str, own: &[(&str, f64, f64)]) -> Self {
        #[derive(serde::Deserialize)]
        struct Keys {
            sync: TreeKeys,
        }
        let file = world.file("a", &format!("{}sync.interval_ms = 50\n{keys}", world.certificate("a")));
        let (client, guides) = (ClientConfig::read(&file).unwrap().0, guides.iter().map(|label| name(label)));
        let sync = TreeSync::configure(&file, file.parse::<Keys>().unwrap().sync, &Vec::from_iter(guides), &client);
        let (context, matching) = (Context::new("ecrf", file.common().clone()), Matching::default());
        let mut territory = Territory::default();
        for &(service, west, east) in own {
            let areas = vec![Area::from_boundary(&land(west, east)).unwrap()];
            let loaded = ng112_gis::Territory { service: urn(service), value: (), areas, civic: vec![] };
            territory.add(&loaded, &matching.alternative_names);
        }
        let coverage = Coverage::new(&context, Snapshot::new([], Target::eq, &matching));
        let copy = sync.unwrap().start(&context, &client.resolver(&[]).unwrap(), &coverage, &matching, territory).await;
        Self { context, copy }
    }

    async fn at(&self, longitude: f64) -> String {
        match self.copy.find(&urn("sos"), &point(longitude)).await {
            Some(Ok(target)) => target.as_str().replace(".example", ""),
            Some(Err(miss)) => format!("{miss:?}"),
            None => "no copy".to_owned(),
        }
    }

    async fn until_at(&self, longitude: f64, expected: &str) {
        until(expected, async || self.at(longitude).await == expected).await;
    }

    async fn until_checked(&self, outcome: &str) {
        until_counted(&self.context, &["coverage_checks_total", outcome], 2).await;
    }
}

#[tokio::test]
async fn coverage_is_published_to_a_guide_that_starts_late_and_again_to_one_that_has_lost_it() {
    let (world, keys) = (World::new(), format!("{PUSH}sync.civic = [{{ country = 'at' }}]"));
    let tree = Tree::start(&world, &["fg2", "fg"], &keys, &[("sos", 0.0, 0.5), ("sos", 0.5, 1.0)]).await;
    tree.until_checked("failed").await;
    for folder in ["first", "second"] {
        let guide = world.guide("fg", &format!("state_dir = '{folder}'\n{}", peer("a"))).await;
        world.until_at("fg", 0.7, "a").await;
        assert_eq!(world.find("fg", "sos", Location::Civic(address("country=AT A3=Wien"))).await, "a");
        tree.until_checked("current").await;
        assert_eq!(metric(&guide.context, &["sync_changes_total"]), 2);
        assert_eq!(metric(&tree.context, &["coverage_published"]), 1);
        guide.stop().await;
    }
}

#[tokio::test]
async fn old_and_new_replicas_do_not_fight() {
    let world = World::new();
    let guide = world.guide("fg", &(world.layer("sos", "a", 8.0, 9.0) + &peer("a"))).await;
    let old = Tree::start(&world, &["fg"], PUSH, &[("sos", 0.0, 1.0), ("counseling", 0.0, 1.0)]).await;
    old.until_checked("current").await;
    let new = Tree::start(&world, &["fg"], PUSH, &[("sos", 0.0, 2.0), ("sos.fire", 0.0, 2.0)]).await;
    new.until_checked("current").await;
    old.until_checked("outranked").await;
    assert_eq!([world.at("fg", 1.5).await, world.at("fg", 8.5).await], ["a", "a"]);
    assert_eq!(world.find("fg", "counseling", point(0.5)).await, "serviceNotImplemented");
    assert_eq!(metric(&guide.context, &["sync_changes_total"]), 2 + 3);
    assert_eq!([&old, &new].map(|tree| metric(&tree.context, &["coverage_published"])), [0, 1]);
}

#[tokio::test]
async fn a_refusal_is_counted_and_the_push_is_repeated() {
    let world = World::new();
    let _guide = world.guide("fg", &(peer("a") + &peer("b"))).await;
    assert_eq!(world.push("b", "fg", &[claim("b/1", 1, land(0.5, 2.0))]).await, "ok");
    let tree = Tree::start(&world, &["fg"], PUSH, &[("sos", 0.0, 1.0)]).await;
    tree.until_checked("refused").await;
    assert_eq!(world.push("b", "fg", &[claim("b/1", 2, land(1.0, 2.0))]).await, "ok");
    world.until_at("fg", 0.7, "a").await;
}

#[tokio::test]
async fn the_copy_follows_the_guide_and_outlives_it_and_a_restart() {
    let world = World::new();
    let tree = Tree::start(&world, &["plain-fg"], "", &[]).await;
    until_counted(&tree.context, &["coverage_copy_pulls_total", "failed"], 2).await;
    assert_eq!(tree.at(0.5).await, "no copy");
    assert!(!world.lab.folder().join("state").exists());

    let guide = world.guide("fg", &(world.layer("sos", "a", 0.0, 1.0) + &peer("b"))).await;
    tree.until_at(0.5, "a").await;
    assert_eq!(
        world.push("b", "fg", &[claim("b/1", 1, land(1.004, 2.0)), claim("b/2", 1, land(5.0, 6.0))]).await,
        "ok"
    );
    tree.until_at(5.5, "b").await;
    assert_eq!(world.push("b", "fg", &[deletion("b/2", 1)]).await, "ok");
    tree.until_at(5.5, "NotFound").await;
    guide.stop().await;
    let store = Store::new(Address::file(world.lab.folder().join("state/a.example.sqlite")), "a.example/copy");
    let stored = async || Vec::from_iter(store.mappings().await.unwrap().1.into_iter().map(|row| row.source_id));
    until(
        "the copy to be stored",
        async || matches!(stored().await, ids if ids.len() == 2 && ids.contains(&"1".into())),
    )
    .await;
    drop(tree);

    let tree = Tree::start(&world, &["plain-fg"], "", &[]).await;
    assert_eq!(tree.at(1.003).await, "b");
    assert_eq!([tree.at(1.001).await, tree.at(5.5).await], ["a", "NotFound"]);
    assert_eq!(metric(&tree.context, &["coverage_copy_mappings"]), 2);
}

#[tokio::test]
async fn the_copy_passes_over_guides_that_have_nothing_and_needs_no_database() {
    let world = World::new();
    world.lab.write("obstacle", "").unwrap();
    let _empty = world.guide("fg", &peer("b")).await;
    let full = world.guide("fg2", &world.layer("sos", "b", 1.0, 2.0)).await;
    let tree = Tree::start(&world, &["fg", "fg2", "fg3"], "state_dir = 'obstacle'", &[]).await;
    tree.until_at(1.5, "b").await;
    full.stop().await;
    until_counted(&tree.context, &["coverage_copy_pulls_total", "empty"], 2).await;
    assert_eq!(tree.at(1.5).await, "b");

    let _other = world.guide("fg3", &world.layer("sos", "c", 2.0, 3.0)).await;
    tree.until_at(2.5, "c").await;
    assert_eq!(tree.at(1.5).await, "NotFound");
}

#[tokio::test]
async fn a_guide_that_awaits_a_peer_takes_pushes_and_only_adds_to_the_copy() {
    let world = World::new();
    let full = world.guide("fg", &format!("state_dir = 'lost'\n{}", peer("b"))).await;
    assert_eq!(world.push("b", "fg", &[claim("b/1", 1, land(1.0, 2.0))]).await, "ok");
    let tree = Tree::start(&world, &["fg"], "sync.push = true", &[("sos", 0.0, 1.0)]).await;
    tree.until_at(1.5, "b").await;
    full.stop().await;
    let _new = world.guide("fg", &(peer("a") + &peer("fg2") + "pull = true")).await;
    tree.until_at(0.5, "a").await;
    until_counted(&tree.context, &["coverage_copy_pulls_total", "empty"], 2).await;
    assert_eq!(tree.at(1.5).await, "b");
}
