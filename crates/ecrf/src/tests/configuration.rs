//! The configuration file, and what happens before the ECRF is ready.

use ng112_runtime::{Context, Phase, Service};

use super::world::World;
use crate::Ecrf;

#[test]
fn a_fault_names_its_line_and_cause() {
    let world = World::new();
    for (keys, cause) in [
        ("forest_guide = []", "unknown key `forest_guide`"),
        ("forest_guides = ['http://fg.example/lost']", "not a LoST server name"),
        ("forest_guides = ['A.example']", "this ECRF's own name"),
        ("forest_guides = ['fg.example', 'FG.example']", "twice"),
        ("lost_servers = { guide = 'http://127.0.0.1:1/lost' }", "`guide` is not a LoST server name"),
        ("lost_servers = { 'fg.example' = '127.0.0.1:1' }", "it has no scheme"),
        ("lost_servers = { 'f.example' = 'grpc://127.0.0.1:1', 'F.example' = 'grpc://127.0.0.1:2' }", "twice"),
        ("parent = 'a.example'", "must be another ECRF"),
        ("boundary_holes = 'fill'", "`cut` or `interior`"),
        ("gap_tolerance_m = -1", "from 0 to 100000"),
        ("last_updated = 'yesterday'", "a time with a zone"),
        ("recursion.timeout_ms = 0", "more than 0"),
        ("recursion.max_hops = 2", "at least 3"),
    ] {
        let message = Ecrf::configure(&world.config("a", keys)).err().unwrap().to_string();
        assert!(message.contains("test.toml:2: ") && message.contains(cause), "{keys}: {message}");
    }
}

#[test]
fn check_describes_the_layers_and_refuses_a_delegation_to_the_ecrf_itself() {
    let world = World::new();
    let check = |keys| Ecrf::configure(&world.config("a", keys)).unwrap().check();
    assert_eq!(check("").unwrap(), ["urn:service:sos: 2 features, 10 vertices, from blocks.json"]);
    let message = check("[[layer]]\nfile = 'blocks.json'\nservice = 'urn:service:sos'\ntarget = '{owner}.example'");
    assert!(message.unwrap_err().to_string().contains("`target` a.example, which is this ECRF"));
}

#[tokio::test]
async fn it_is_never_ready_without_its_data_and_every_listener() {
    for (taken, cause) in
        [(None, "matches no feature"), (Some("a"), "cannot listen"), (Some("a grpc"), "cannot listen")]
    {
        let mut world = World::new();
        match taken {
            Some(port) => world.stall(port).await,
            None => world.write_blocks([("b", "sos", "b1", 1.0, 2.0)]),
        }
        let file = world.config("a", "");
        let context = Context::new(Ecrf::ROLE, file.common().clone());
        let message = Ecrf::configure(&file).unwrap().serve(context.clone()).await.unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
        assert_eq!(context.phase(), Phase::Starting);
    }
}
