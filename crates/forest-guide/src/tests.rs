//! The guide's decisions. The ECRF's tests run it on sockets, between real ECRFs.

use ng112_location::{Location, Polygon, Position, Shape};
use ng112_lost::{FindService, Response};
use tempfile::TempDir;

use super::*;

const CONFIG: &str = "name = 'fg.example'
listen = { lost = '127.0.0.1:0', ops = '127.0.0.1:0' }
[[layer]]
file = 'countries.json'
service = 'urn:service:sos'
target = 'ecrf.{code}.example'
";

/// Along the equator: `a` has land on both sides of `b`, and a gap of 445 m parts it from `c`.
fn configure(text: &str) -> (TempDir, Result<ForestGuide, ConfigError>) {
    let feature = |(code, west, east)| {
        let ring = format!("[{west},-1],[{east},-1],[{east},1],[{west},1]");
        format!(r#"{{"properties":{{"code":"{code}"}},"geometry":{{"type":"Polygon","coordinates":[[{ring}]]}}}}"#)
    };
    let features = [("a", 0.0, 1.0), ("b", 1.0, 1.4), ("A", 1.4, 2.0), ("c", 2.004, 3.0)].map(feature).join(",");
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("countries.json"), format!(r#"{{"features":[{features}]}}"#)).unwrap();
    let file = ConfigFile::from_text(&folder.path().join("fg.toml"), text).unwrap();
    (folder, ForestGuide::configure(&file))
}

async fn ask(service: &str, shape: Shape, path: &[&str]) -> String {
    let (_folder, guide) = configure(CONFIG);
    let ForestGuide { name, gap_tolerance, layers, .. } = guide.unwrap();
    let common = ConfigFile::from_text("fg.toml".as_ref(), CONFIG).unwrap().common().clone();
    let context = Context::new(ForestGuide::ROLE, common);
    let guide = Guide { name, coverage: Coverage::load(&context, layers, gap_tolerance, Index::new).await.unwrap() };
    let mut request = FindService::new(format!("urn:service:{service}").parse().unwrap(), Location::Geodetic(shape));
    request.path = path.iter().map(|name| name.parse().unwrap()).collect();
    match Arc::new(guide).find_service(request).await {
        Response::Redirect(redirect) => redirect.target.to_string(),
        other => other.outcome().to_owned(),
    }
}

fn point(longitude: f64) -> Shape {
    Shape::Point(Position::new(0.0, longitude).unwrap())
}

fn strip(west: f64, east: f64) -> Shape {
    let corners = [(0.0, west), (0.0, east), (0.1, east), (0.1, west)];
    Shape::Polygon(Polygon::new(corners.map(|(y, x)| Position::new(y, x).unwrap()).to_vec()).unwrap())
}

#[tokio::test]
async fn a_country_s_features_count_together() {
    assert_eq!(ask("sos", strip(0.7, 1.7), &[]).await, "ecrf.a.example");
    assert_eq!(ask("sos", strip(0.9, 1.5), &[]).await, "ecrf.b.example");
}

#[tokio::test]
async fn a_gap_goes_to_the_nearest_country_and_the_open_sea_to_none() {
    assert_eq!(ask("sos", point(2.001), &[]).await, "ecrf.a.example");
    assert_eq!(ask("sos", point(2.003), &[]).await, "ecrf.c.example");
    assert_eq!(ask("sos", point(3.01), &[]).await, "notFound");
}

#[tokio::test]
async fn a_child_service_goes_where_its_parent_goes() {
    assert_eq!(ask("sos.ecall.manual", point(1.2), &[]).await, "ecrf.b.example");
    assert_eq!(ask("test.sos.fire", point(1.2), &[]).await, "ecrf.b.example");
    assert_eq!(ask("counseling", point(1.2), &[]).await, "serviceNotImplemented");
}

#[tokio::test]
async fn only_its_own_name_in_the_path_is_a_loop() {
    assert_eq!(ask("sos", point(1.2), &["ecrf.b.example"]).await, "ecrf.b.example");
    assert_eq!(ask("sos", point(1.2), &["FG.example", "ecrf.b.example"]).await, "loop");
}

#[test]
fn check_loads_the_layers_and_an_ecrf_s_keys_are_refused() {
    let (_folder, guide) = configure(CONFIG);
    assert_eq!(guide.unwrap().check().unwrap(), ["urn:service:sos: 4 features, 20 vertices, from countries.json"]);
    let refusal = |text: &str| configure(text).1.err().unwrap().to_string();
    assert!(refusal(&format!("forest_guides = []\n{CONFIG}")).contains("fg.toml:1: unknown key `forest_guides`"));
    assert!(refusal(CONFIG.split("[[").next().unwrap()).contains("there is no `[[layer]]`"));
}
