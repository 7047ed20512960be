//! One guide, its peers and its database.

use ng112_lost::Text;
use ng112_lost::sync::{Fingerprint, MAX_BYTES, MEDIA_TYPE, SyncRequest, SyncResponse};
use ng112_resolver::{Post, Proof};
use ng112_runtime::{Context, Service};
use ng112_sync::{ExchangeError, Remote};
use ng112_testkit::PATIENCE;
use ng112_testkit::pki::Authority;
use tokio::time::Instant;

use super::world::{World, metric, peer};
use super::*;
use crate::ForestGuide;

async fn post(remote: &Remote, body: String) -> String {
    let post = Post { media_type: MEDIA_TYPE, body: body.into(), max_bytes: MAX_BYTES, proof: Proof::None };
    String::from_utf8(remote.resolver.post(&remote.name, post, Instant::now() + PATIENCE).await.unwrap()).unwrap()
}

#[tokio::test]
async fn accepted_coverage_survives_a_restart_while_its_peer_is_configured() {
    let (world, both) = (World::new(), peer("a") + &peer("b"));
    let guide = world.guide("fg", &both).await;
    assert_eq!(world.push("a", "fg", &[claim("a/1", 1, land(0.0, 1.0)), claim("a/2", 1, land(5.0, 6.0))]).await, "ok");
    assert_eq!(world.push("a", "fg", &[deletion("a/2", 1)]).await, "ok");
    assert_eq!(world.push("b", "fg", &[claim("b/1", 1, land(1.0, 2.0))]).await, "ok");
    assert_eq!(metric(&guide.context, &["sync_changes_total", "a.example", "updated"]), 2);
    guide.stop().await;

    let guide = world.guide("fg", &peer("a")).await;
    assert_eq!(world.push("a", "fg", &[claim("a/2", 1, land(5.0, 6.0))]).await, "ok");
    assert_eq!(
        [world.at("fg", 0.5).await, world.at("fg", 1.5).await, world.at("fg", 5.5).await],
        ["a", "notFound", "notFound"]
    );
    assert_eq!(metric(&guide.context, &["sync_mappings", "not_in_force"]), 1);
    guide.stop().await;

    let _guide = world.guide("fg", &both).await;
    assert_eq!(world.at("fg", 1.5).await, "b");
}

#[tokio::test]
async fn only_a_peer_s_certificate_opens_the_guide() {
    let world = World::new();
    let guide = world.guide("fg", &peer("a")).await;
    let forged = Authority::new(world.lab.folder(), "other").unwrap().issue(&["a.example"]).unwrap();
    let (certificate, key) = (forged.certificate.display(), forged.key.display());
    let forged = format!("tls.certificate = '{certificate}'\ntls.key = '{key}'\n{}", world.anonymous());
    let small = claim("a/1", 1, land(0.0, 1.0));
    let large = Mapping { display_names: vec![Text::english("x".repeat(1 << 20))], ..small.clone() };
    for (tls, address) in [
        (world.certificate("a"), "plain-fg"),
        (world.anonymous(), "fg"),
        (world.certificate("b"), "fg"),
        (forged, "fg"),
    ] {
        for mapping in [&small, &large] {
            let error = world.remote(&tls, address).push(vec![mapping.clone()]).await.unwrap_err();
            assert!(matches!(error, ExchangeError::Refused { kind: "forbidden", .. }), "{tls}: {error}");
        }
    }
    assert_eq!(metric(&guide.context, &["sync_changes_total", "unknown", "unauthenticated"]), 8);
    assert_eq!(world.at("fg", 0.5).await, "internalError");
    assert_eq!([world.push("a", "fg", &[large]).await, world.at("fg", 0.5).await], ["ok", "a"]);
}

#[tokio::test]
async fn a_refusal_names_its_cause_and_leaves_the_old_coverage() {
    let world = World::new();
    let _guide = world.guide("fg", &(world.layer("sos", "b", 1.0, 2.0) + &peer("a"))).await;
    assert_eq!(world.push("a", "fg", &[claim("a/1", 1, land(0.0, 1.0))]).await, "ok");
    let shrunk = claim("a/1", 2, land(0.0, 0.1));
    for (bad, start, cause) in [
        (claim("a/2", 2, land(1.0, 1.5)), "forbidden", "into the coverage of b.example"),
        (deletion("b/1", 2), "forbidden", "\"1\" of b.example: this peer may not change"),
        (deletion("a/2", 2), "notDeleted", "no such mapping"),
        (claim("a/2", 9_000_000_000, land(5.0, 6.0)), "badRequest", "ahead of this guide's clock"),
    ] {
        let answer = world.push("a", "fg", &[shrunk.clone(), bad]).await;
        assert!(answer.starts_with(start) && answer.contains(cause), "{answer}");
    }
    let (remote, document) =
        (world.remote(&world.certificate("a"), "fg"), SyncRequest::PushMappings(vec![shrunk]).write());
    for broken in
        [document.replace("-1 0.1", "-91 0.1"), document.replace("urn:service:sos", "sos"), document[..200].into()]
    {
        assert_ne!(broken, document);
        assert!(post(&remote, broken).await.contains("<badRequest"));
    }
    assert_eq!([world.at("fg", 0.5).await, world.at("fg", 1.2).await], ["a", "b"]);
}

#[tokio::test]
async fn a_client_gets_what_it_lacks_and_a_placeholder_for_nothing() {
    let world = World::new();
    let guide = world.guide("fg", &(world.layer("sos", "b", 1.0, 2.0) + &peer("a"))).await;
    let pushed = [claim("a/1", 1, land(0.0, 1.0)), claim("a/2", 1, civic("country=AT"))];
    assert_eq!(world.push("a", "fg", &pushed).await, "ok");
    let remote = world.remote(&world.anonymous(), "plain-fg");
    let all = remote.pull(vec![]).await.unwrap().mappings;
    assert_eq!((&all[0].source, &*all[0].source_id), (&name("b"), "fg.example/urn:service:sos/geodetic-2d"));
    assert_eq!(all[1..], pushed);

    let known: Vec<_> = all.iter().map(Fingerprint::of).collect();
    let nothing = post(&remote, SyncRequest::GetMappings(known.clone()).write()).await;
    let Ok(SyncResponse::Mappings { mappings, .. }) = SyncResponse::read(nothing.as_bytes()) else {
        panic!("{nothing}")
    };
    assert!(matches!(&mappings[..], [only] if only.is_deletion() && only.source == name("fg")));
    assert_eq!(remote.pull(known.clone()).await.unwrap().mappings, []);

    let changes = [deletion("a/1", 1), claim("a/2", 2, civic("country=LI"))];
    assert_eq!(world.push("a", "fg", &changes).await, "ok");
    assert_eq!(remote.pull(known).await.unwrap().mappings, changes);
    let known = [&all[0]].into_iter().chain(&changes).map(crate::offer::fingerprint).collect();
    assert_eq!(remote.pull(known).await.unwrap().mappings, []);
    guide.stop().await;

    let _guide = world.guide("fg", &format!("sync.plain_http = false\n{}", peer("a"))).await;
    assert!(matches!(remote.pull(vec![]).await, Err(ExchangeError::Refused { kind: "forbidden", .. })));
    assert_eq!(world.remote(&world.anonymous(), "fg").pull(vec![]).await.unwrap().mappings, changes);
}

#[tokio::test]
async fn replicas_on_one_database_share_changes_and_checks() {
    let (world, keys) = (World::new(), peer("a") + &peer("b"));
    let _replicas = [world.guide("fg", &keys).await, world.replica("fg", "fg2", &keys).await];
    let rivals = ["a", "b"].map(|source| [claim(&format!("{source}/1"), 1, land(0.0, 1.0))]);
    let (first, second) = tokio::join!(world.push("a", "fg", &rivals[0]), world.push("b", "fg2", &rivals[1]));
    let (winner, refusal) = if first == "ok" { ("a", second) } else { ("b", first) };
    assert!(refusal.contains(&format!("into the coverage of {winner}.example")), "{refusal}");
    assert_eq!([world.at("fg", 0.5).await, world.at("fg2", 0.5).await], [winner; 2]);
    assert_eq!(world.push("a", "fg", &[claim("a/2", 1, land(5.0, 6.0))]).await, "ok");
    world.until_at("fg2", 5.5, "a").await;
}

#[tokio::test]
async fn a_guide_without_its_database_server_answers_from_its_layers() {
    let world = World::new();
    let [closed] = world.lab.ports().unwrap();
    let keys = world.layer("sos", "b", 1.0, 2.0) + &peer("a");
    let _guide = world.guide("fg", &format!("database = 'postgres://fg:fg@127.0.0.1:{closed}/fg'\n{keys}")).await;
    assert_eq!([world.at("fg", 1.5).await, world.at("fg", 0.999).await], ["b", "internalError"]);
    assert!(world.push("a", "fg", &[deletion("a/1", 2)]).await.starts_with("internalError"));
    let error = world.remote(&world.anonymous(), "fg").pull(vec![]).await.unwrap_err();
    assert!(matches!(error, ExchangeError::Refused { kind: "internalError", .. }));
}

#[tokio::test]
async fn a_damaged_database_file_stops_the_start() {
    let world = World::new();
    world.lab.write("fg.example.sqlite", "no database ".repeat(1000)).unwrap();
    let keys = format!("state_dir = '.'\nlisten.lost_tls = '127.0.0.1:0'\n{}{}", world.certificate("fg"), peer("a"));
    let file = world.file("fg", &keys);
    let serve = ForestGuide::configure(&file).unwrap().serve(Context::new(ForestGuide::ROLE, file.common().clone()));
    let error = tokio::time::timeout(PATIENCE, serve).await.unwrap().unwrap_err().to_string();
    assert!(error.contains("fg.example.sqlite: ") && error.contains("not a database"), "{error}");
}

#[tokio::test]
async fn a_certificate_counts_for_each_peer_that_it_names_until_it_expires() {
    let world = World::new();
    let _guide = world.guide("fg", &(peer("a") + &peer("b"))).await;
    let mappings = vec![claim("a/1", 1, land(0.0, 1.0)), claim("b/1", 1, land(1.0, 2.0))];
    let names = ["a.example", "b.example"];
    let [expired, valid] = [world.authority.issue_expired(&names), world.authority.issue(&names)]
        .map(|issued| world.remote(&issued.unwrap().keys(), "fg"));
    let error = expired.push(mappings.clone()).await.unwrap_err().to_string();
    assert!(error.starts_with("forbidden") && error.ends_with("it has expired"), "{error}");
    assert_eq!(valid.push(mappings).await, Ok(()));
}
