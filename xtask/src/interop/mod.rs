//! `cargo xtask interop`: against the RFCs' messages and schemas, real data, SIPp, Kamailio, baresip and PostgreSQL.

mod addresses;
mod baresip;
mod europe;
mod examples;
mod held;
mod kamailio;
mod pilot;
mod postgres;
mod rfc4475;
mod schemas;
mod sipp;
mod websocket;
mod xmllint;

use anyhow::{Result, ensure};
use ng112_testkit::{Lab, Service};

use crate::Paths;

/// Each result is a line that says what was seen.
type Check = fn(&Paths) -> Result<Vec<Result<String>>>;

const CHECKS: [(&str, Check); 11] = [
    ("rfc4475", rfc4475::run),
    ("schemas", schemas::run),
    ("examples", examples::run),
    ("held", held::run),
    ("addresses", addresses::run),
    ("europe", europe::run),
    ("postgres", postgres::run),
    ("sipp", sipp::run),
    ("kamailio", kamailio::run),
    ("baresip", baresip::run),
    ("websocket", websocket::run),
];

pub(crate) fn run(paths: &Paths, chosen: &[&str]) -> Result<()> {
    let names = CHECKS.map(|(name, _)| name);
    ensure!(chosen.iter().all(|name| names.contains(name)), "the checks are: {}", names.join(", "));
    let (mut passed, mut failed) = (0, 0);
    for (name, check) in CHECKS.iter().filter(|(name, _)| chosen.is_empty() || chosen.contains(name)) {
        for result in check(paths).unwrap_or_else(|error| vec![Err(error)]) {
            match &result {
                Ok(seen) => println!("ok      {name}: {seen}"),
                Err(error) => println!("FAILED  {name}: {error:#}"),
            }
            *if result.is_ok() { &mut passed } else { &mut failed } += 1;
        }
    }
    println!("interop: {passed} passed, {failed} failed");
    ensure!(failed == 0, "an interoperability check failed");
    Ok(())
}

/// GeoJSON with a feature for each `name` and its west, south, east and north.
fn rectangles(rectangles: impl IntoIterator<Item = (String, [f64; 4])>) -> String {
    let feature = |(name, [west, south, east, north]): (String, [f64; 4])| {
        let ring = format!("[{west},{south}],[{east},{south}],[{east},{north}],[{west},{north}]");
        format!(r#"{{"properties":{{"name":"{name}"}},"geometry":{{"type":"Polygon","coordinates":[[{ring}]]}}}}"#)
    };
    let features: Vec<_> = rectangles.into_iter().map(feature).collect();
    format!(r#"{{"type":"FeatureCollection","features":[{}]}}"#, features.join(","))
}

/// An ECRF that maps all Italian municipalities to `uri`, and its LoST and gRPC ports.
fn italian_ecrf(paths: &Paths, lab: &Lab, uri: &str) -> Result<(Service, u16, u16)> {
    let files = paths.shared.join("geodata/it/municipalities/*.geojson.gz");
    lab.start_ecrf(&format!(
        "[[layer]]\nfile = {files:?}\nservice = 'urn:service:sos'\nuri = '{uri}'\ndisplay_name = '{{name}}'\nservice_number = '112'"
    ))
}

/// A LIS that knows each identity's latitude and longitude, and its HELD port.
fn start_lis(lab: &Lab, callers: &[(&str, f64, f64)]) -> Result<(Service, u16)> {
    let rows = callers.iter().map(|(identity, latitude, longitude)| format!("{identity},{latitude},{longitude},30\n"));
    lab.write("callers.csv", format!("identity,latitude,longitude,radius\n{}", rows.collect::<String>()))?;
    let [held] = lab.ports()?;
    let keys = "name = 'lis.example'\nlocations = [{ file = 'callers.csv' }]";
    Ok((lab.start("lis", &format!("held = '127.0.0.1:{held}'"), keys)?, held))
}
