//! The XML that we write, against the RFCs' schemas, by xmllint.

use std::collections::BTreeSet;

use anyhow::{Result, bail, ensure};
use ng112_location::{Location, Position, Shape, pidf};
use ng112_lost::{Boundary, BoundaryForm, CallIds, FindService, GetServiceBoundary, Request, Response, ServiceUrn};
use ng112_sip::Packet;
use ng112_testkit::{Lab, http};

use super::xmllint::{PIDF, validate, validate_lost};
use crate::Paths;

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
        match pidf::read(&std::fs::read(&path)?) {
            Ok(found) => locations.extend(found),
            // This example has a speed and a heading, but no position.
            Err(_) if path.ends_with("rfc5962-s3-presence.xml") => {}
            Err(error) => bail!("{}: {error}", path.display()),
        }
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
