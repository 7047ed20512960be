//! The XML that we write, against the RFCs' schemas, by xmllint.

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use ng112_location::{CivicElement, Location, Position, Shape, pidf};
use ng112_lost::{Boundary, BoundaryForm, CallIds, FindService, GetServiceBoundary, Request, Response, ServiceUrn};
use ng112_sip::Packet;
use ng112_testkit::{Lab, http};

use super::xmllint::{PIDF, validate, validate_lost};
use crate::Paths;

/// The start of each example's name, and its locations. The one with nothing has a speed and a heading only.
const PIDF_EXAMPLES: &str = "
    rfc4119-s2.3-presence-2: address in US
    rfc4119-s2.3-presence.: point 37.775 -122.419
    rfc5139-s5: address in AU
    rfc5491-fig02: point -43.572 153.218, address
    rfc5491-fig03: address in AU, circle -34.411 150.877
    rfc5491-fig04: point -34.407 150.883
    rfc5491-fig05: point -34.407 150.883
    rfc5491-fig07: polygon 43.311 -73.422
    rfc5491-fig08: polygon 43.311 -73.422
    rfc5491-fig09: circle 42.546 -73.251
    rfc5491-fig10: ellipse 42.546 -73.251
    rfc5491-fig12: arc band -43.572 153.218
    rfc5491-fig13: circle 42.546 -73.251
    rfc5491-fig15: ellipse 42.546 -73.251
    rfc5491-fig17: polygon 42.557 -73.248
    rfc5962-s3-presence-2: circle 42.546 -73.251
    rfc5962-s3-presence.: nothing
    rfc6442-s5.1: point 32.867 -97.161
    rfc6442-s5.2: point 32.867 -97.161, address in US
    rfc6848-fig02: address in UK
    rfc6848-fig04: address in US
    rfc6848-fig07: address in US
    rfc6848-fig08: address in US
    rfc7459-fig11: circle 42.546 -73.251
    rfc7852-fig18: address in US";

pub(super) fn run(paths: &Paths) -> Result<Vec<Result<String>>> {
    let lab = Lab::new(&paths.binary)?;
    let mut locations = vec![Location::Geodetic(Shape::Point(Position::new(40.0, -30.0)?))];
    for entry in paths.root.join("testdata/calls").read_dir()? {
        let path = entry?.path();
        if let (Some("sip"), Ok(Packet::Request(call))) =
            (path.extension().and_then(|e| e.to_str()), Packet::parse(std::fs::read(&path)?.into()))
        {
            locations.extend(ng112_esrp::locations(&call).unwrap_or_default());
        }
    }
    for entry in paths.shared.join("conformance/pidf-lo").read_dir()? {
        let path = entry?.path();
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let expected = PIDF_EXAMPLES
            .lines()
            .find_map(|line| line.trim().split_once(": ").filter(|(start, _)| name.starts_with(start)));
        let found = pidf::read(&std::fs::read(&path)?);
        let seen = found
            .as_ref()
            .map_or("nothing".to_owned(), |found| found.iter().map(describe).collect::<Vec<_>>().join(", "));
        ensure!(expected.is_some_and(|(_, expected)| expected == seen), "{name}: read {seen}, not {expected:?}");
        locations.extend(found.unwrap_or_default());
    }
    let documents: Vec<_> =
        locations.iter().map(|location| pidf::write("pres:caller@caller.example", location)).collect();
    let mut queries = Vec::new();
    for service in ["urn:service:sos", "urn:service:sos.fire", "urn:service:counseling"] {
        for location in &locations {
            let plain = FindService::new(service.parse()?, location.clone());
            let call_ids =
                Some(CallIds { call_id: "urn:call:<1>".to_owned(), incident_id: "urn:incident:1".to_owned() });
            queries.push(plain.write());
            queries.push(
                FindService { service_boundary: BoundaryForm::Value, validate_location: true, call_ids, ..plain }
                    .write(),
            );
        }
    }

    let layer = format!(
        "[[layer]]\nfile = {:?}\nservice = 'urn:service:sos'",
        paths.root.join("testdata/demo/regions.geojson")
    );
    let (_ecrf, ecrf, _) =
        lab.start_ecrf(&format!("{layer}\nuri = 'sip:{{code}}@a.example'\ndisplay_name = '<{{name}}> & co'"))?;
    let [guide] = lab.ports()?;
    let keys = format!("name = 'fg.example'\n{layer}\ntarget = 'ecrf.example'");
    let _guide = lab.start("forest-guide", &format!("lost = '127.0.0.1:{guide}'"), &keys)?;
    let mut answers = Vec::new();
    for query in queries.iter().map(String::as_str).chain(["not XML", "<!DOCTYPE a [<!ENTITY b 'c'>]><a>&b;</a>"]) {
        for port in [ecrf, guide] {
            answers.push(http(port, "/lost", Some(query))?.1);
        }
    }
    answers.sort();
    answers.dedup();
    for kind in [
        "<mapping",
        "<gml:Polygon",
        "<redirect",
        "<serviceSubstitution",
        "<notFound",
        "<serviceNotImplemented",
        "<badRequest",
    ] {
        ensure!(answers.iter().any(|answer| answer.contains(kind)), "no answer has {kind}");
    }
    Ok(vec![
        validate(paths, &lab, PIDF, &documents).map(|count| format!("{count} PIDF-LO documents validate")),
        validate_lost(paths, &lab, "LoST queries", &queries),
        validate_lost(paths, &lab, "different LoST answers", &answers),
        real_boundaries(paths, &lab),
    ])
}

pub(super) fn describe(location: &Location) -> String {
    let (kind, position) = match location {
        Location::Civic(address) => {
            return address
                .get(CivicElement::Country)
                .map_or("address".to_owned(), |code| format!("address in {code}"));
        }
        Location::Geodetic(Shape::Point(point)) => ("point", *point),
        Location::Geodetic(Shape::Polygon(polygon)) => ("polygon", polygon.vertices()[0]),
        Location::Geodetic(Shape::Circle(circle)) => ("circle", circle.centre()),
        Location::Geodetic(Shape::Ellipse(ellipse)) => ("ellipse", ellipse.centre()),
        Location::Geodetic(Shape::ArcBand(band)) => ("arc band", band.centre()),
    };
    format!("{kind} {:.3} {:.3}", position.latitude(), position.longitude())
}

/// The Italian municipalities on a grid, many of which have islands, exclaves and holes.
fn real_boundaries(paths: &Paths, lab: &Lab) -> Result<String> {
    let (_ecrf, port, _) = super::italian_ecrf(paths, lab, "sip:{com_istat_code}@psap.example")?;
    let mut keys = BTreeSet::new();
    for (north, east) in (0..110).flat_map(|north| (0..60).map(move |east| (north, east))) {
        let position = Position::new(36.5 + f64::from(north) / 10.0, 6.5 + f64::from(east) / 5.0)?;
        let request = FindService::new(ServiceUrn::sos(), Location::Geodetic(Shape::Point(position)));
        if let Response::Found(found) = Response::read(http(port, "/lost", Some(&request.write()))?.1.as_bytes())?
            && let Some(Boundary::Reference(reference)) = &found.mappings[0].boundary
        {
            keys.insert(reference.key.clone());
        }
    }
    let fetch = |key| http(port, "/lost", Some(&Request::GetServiceBoundary(GetServiceBoundary { key }).write()));
    let answers = keys.into_iter().map(|key| Ok(fetch(key)?.1)).collect::<Result<Vec<_>>>()?;
    ensure!(
        answers.len() > 1000 && answers.iter().all(|answer| answer.contains("<gml:Polygon")),
        "boundaries are missing"
    );
    validate_lost(paths, lab, "boundaries of Italian municipalities", &answers)
}
