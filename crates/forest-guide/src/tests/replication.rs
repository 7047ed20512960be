//! Guides that pull from each other.

use super::world::{World, metric, peer, until_counted};
use super::*;

const QUICK: &str = "sync.interval_ms = 50\n";

fn replica(label: &str) -> String {
    peer(label) + "pull = true\nspeaks_for = ['*']\n"
}

#[tokio::test]
async fn a_mesh_with_cycles_converges_and_falls_silent() {
    let world = World::new();
    let mesh = |others: [&str; 2], own| format!("{QUICK}{}{}", others.map(replica).concat(), peer(own));
    let first = world.guide("fg", &mesh(["fg2", "fg3"], "a")).await;
    let second = world.guide("fg2", &mesh(["fg3", "fg"], "b")).await;
    let third = world.guide("fg3", &mesh(["fg", "fg2"], "c")).await;
    assert_eq!(world.push("a", "fg", &[claim("a/1", 1, land(0.0, 1.0))]).await, "ok");
    assert_eq!(world.push("b", "fg2", &[claim("b/1", 1, land(1.0, 2.0))]).await, "ok");
    for guide in ["fg", "fg2", "fg3"] {
        world.until_at(guide, 0.5, "a").await;
        world.until_at(guide, 1.5, "b").await;
        // It denies only once it has heard both of the others.
        world.until_at(guide, 5.0, "notFound").await;
    }
    assert!(world.push("c", "fg3", &[claim("c/1", 1, land(0.5, 1.0))]).await.contains("coverage of a.example"));

    // The third misses the deletion, and comes back with the mapping.
    third.stop().await;
    assert_eq!(world.push("a", "fg", &[deletion("a/1", 1)]).await, "ok");
    world.until_at("fg2", 0.5, "notFound").await;
    let third = world.guide("fg3", &mesh(["fg", "fg2"], "c")).await;
    world.until_at("fg3", 0.5, "notFound").await;
    for (label, guide, changes) in [("fg", first, 3), ("fg2", second, 3), ("fg3", third, 1)].each_ref() {
        until_counted(&guide.context, &["sync_pulls_total", "answered"], 6).await;
        assert_eq!(world.at(label, 0.5).await, "notFound");
        let counted = ["updated", "deleted"].map(|change| metric(&guide.context, &["sync_changes_total", change]));
        assert_eq!(counted.iter().sum::<u64>(), *changes, "{label}");
    }
}

#[tokio::test]
async fn a_change_to_a_guide_s_layers_reaches_the_others_after_its_restart() {
    let world = World::new();
    let first = |layers: &str| format!("{QUICK}{layers}{}", replica("fg3"));
    let _ring = [
        world.guide("fg2", &(QUICK.to_owned() + &replica("fg"))).await,
        world.guide("fg3", &(QUICK.to_owned() + &replica("fg2"))).await,
    ];
    let guide =
        world.guide("fg", &first(&(world.layer("sos", "a", 0.0, 1.0) + &world.layer("sos", "b", 1.0, 2.0)))).await;
    world.until_at("fg3", 1.5, "b").await;
    until_counted(&guide.context, &["sync_pulls_total", "answered"], 2).await;
    assert_eq!(metric(&guide.context, &["sync_mappings"]), 0);
    guide.stop().await;

    let _guide = world.guide("fg", &first(&world.layer("sos", "a", 0.0, 1.2))).await;
    world.until_at("fg", 1.5, "notFound").await;
    world.until_at("fg3", 1.5, "notFound").await;
    world.until_at("fg3", 1.1, "a").await;
}

#[tokio::test]
async fn a_guide_that_speaks_for_some_is_checked_and_one_bad_mapping_blocks_no_other() {
    let world = World::new();
    let layers = [("a", 0.0, 1.0), ("b", 1.0, 2.5), ("stranger", 5.0, 6.0)];
    let _national =
        world.guide("fg2", &layers.map(|(to, west, east)| world.layer("sos", to, west, east)).concat()).await;
    let trusted = peer("fg2") + "pull = true\nspeaks_for = ['a.example', 'b.example']";
    let guide = world.guide("fg", &format!("{QUICK}{}{trusted}", world.layer("sos", "c", 2.0, 3.0))).await;
    world.until_at("fg", 0.5, "a").await;
    until_counted(&guide.context, &["sync_pulls_total", "answered"], 3).await;
    assert_eq!(
        [world.at("fg", 1.5).await, world.at("fg", 2.2).await, world.at("fg", 5.5).await],
        ["notFound", "c", "notFound"]
    );
    assert_eq!(metric(&guide.context, &["sync_changes_total", "overlap"]), 1);
}

#[tokio::test]
async fn a_new_guide_denies_nothing_until_its_peer_has_answered_under_its_own_name() {
    let world = World::new();
    let keys = format!("{QUICK}{}{}", world.layer("sos", "a", 0.0, 1.0), replica("fg2"));
    let other = world.replica("fg3", "fg2", &world.layer("sos", "wrong", 1.0, 2.0)).await;
    let guide = world.guide("fg", &keys).await;
    until_counted(&guide.context, &["sync_pulls_total", "failed"], 2).await;
    assert_eq!([world.at("fg", 0.5).await, world.at("fg", 1.5).await], ["a", "internalError"]);
    other.stop().await;

    let source = world.guide("fg2", &world.layer("sos", "b", 1.0, 2.0)).await;
    world.until_at("fg", 5.0, "notFound").await;
    assert_eq!(world.at("fg", 1.5).await, "b");
    source.stop().await;
    guide.stop().await;
    let _guide = world.guide("fg", &keys).await;
    assert_eq!(world.at("fg", 5.0).await, "notFound");
}
