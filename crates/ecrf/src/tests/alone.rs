//! One ECRF without a guide.

use ng112_lost::{Expires, Text, Timestamp};

use super::world::World;
use super::*;

#[tokio::test]
async fn it_answers_by_overlap_nearness_and_parent_service() {
    let mut world = World::new();
    world.start("b", "").await;
    for (request, expected) in [
        (sos(point(1.2)), "b1 via b"),
        (sos(strip(1.8, 3.0)), "b1 via b"),
        (sos(point(1.905)), "b1 via b with defaultMappingReturned"),
        (sos(point(1.91)), "notFound"),
        (FindService { recursive: false, ..sos(point(3.0)) }, "notFound"),
        (query("sos.fire", point(1.2)), "b-fire via b"),
        (query("test.sos.fire", point(1.2)), "b-fire via b"),
        (query("sos.fire", circle(1.501, 500.0)), "b1 via b with serviceSubstitution"),
        (query("sos.police", point(1.905)), "b1 via b with serviceSubstitution with defaultMappingReturned"),
        (query("towing", point(1.2)), "serviceNotImplemented"),
    ] {
        world.expect("b", request, expected).await;
    }
    world.assert_metric("b", r#"ng112_boundaries{service="urn:service:sos.fire"} 1"#);
    world.assert_metric("b", r#"ng112_lost_requests_total{transport="grpc",outcome="notFound"} 2"#);
    world.assert_metric("b", r#"ng112_lost_warnings_total{warning="defaultMappingReturned"} 4"#);
}

#[tokio::test]
async fn a_mapping_has_all_that_a_client_needs() {
    let mut world = World::new();
    world.start("b", "last_updated = '2026-03-01T09:00:00+01:00'\nmapping_lifetime_s = 7200").await;
    let before = Timestamp::now().as_second();
    let request = FindService { location_id: "here".to_owned(), ..query("test.sos.police", point(1.2)) };
    let found = mapped(world.ask("b", &request).await);
    let mapping = &found.mappings[0];
    assert_eq!((&mapping.source, found.location_used.as_deref()), (&name("b"), Some("here")));
    assert_eq!(mapping.display_names, [Text { text: "sip:b1@psap.example".to_owned(), language: "und".to_owned() }]);
    assert_eq!(mapping.service.as_ref().unwrap().as_str(), "urn:service:test.sos");
    assert_eq!(mapping.service_number.as_deref(), Some("112"));
    assert_eq!(mapping.last_updated.to_string(), "2026-03-01T08:00:00Z");
    let lifetime = before + 7200..=Timestamp::now().as_second() + 7200;
    assert!(matches!(mapping.expires, Expires::At(end) if lifetime.contains(&end.as_second())), "{mapping:?}");
}

#[tokio::test]
async fn replicas_of_the_same_data_agree_on_a_mapping_s_identity() {
    let (west, east) = (("a", "sos", "a1", 0.0, 0.2), ("a", "sos", "a1", 0.3, 0.5));
    let moved = ("a", "sos", "a1", 0.3, 0.6);
    let mut identities = Vec::new();
    for blocks in [[west, east], [east, west], [west, moved]] {
        let mut world = World::new();
        world.write_blocks(blocks);
        world.start("a", "mapping_lifetime_s = 0").await;
        identities.push(mapped(world.ask("a", &sos(point(0.1))).await).mappings.remove(0));
    }
    assert_eq!(identities[0], identities[1]);
    assert_ne!(identities[0].source_id, identities[2].source_id);
}

#[tokio::test]
async fn the_tolerance_for_gaps_is_configurable() {
    let mut world = World::new();
    world.start("b", "gap_tolerance_m = 100").await;
    world.expect("b", sos(point(1.9008)), "b1 via b with defaultMappingReturned").await;
    world.expect("b", sos(point(1.901)), "notFound").await;
}

#[tokio::test]
async fn names_do_not_split_a_psap_s_boundary() {
    let mut world = World::new();
    world.write_blocks([("x", "sos", "west", 0.0, 0.3), ("x", "sos", "east", 0.3, 0.64), ("y", "sos", "y", 0.64, 1.0)]);
    let keys = "[[layer]]\nfile = 'blocks.json'\nservice = 'urn:service:sos'\n\
        uri = ['sip:{owner}@psap.example', 'xmpp:{owner}@psap.example']\ndisplay_name = { de = '{name}', it = 'zona' }";
    world.start("own-layers", keys).await;
    for (shape, name) in [(strip(0.0, 1.0), "east"), (point(0.1), "west")] {
        let mapping = mapped(world.ask("own-layers", &sos(shape)).await).mappings.remove(0);
        assert_eq!(mapping.uris, ["sip:x@psap.example", "xmpp:x@psap.example"]);
        let names: Vec<_> = mapping.display_names.iter().map(|name| (&*name.language, &*name.text)).collect();
        assert_eq!(names, [("de", name), ("it", "zona")]);
    }
}
