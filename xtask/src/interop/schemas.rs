//! The XML that we write, against the RFCs' schemas, by xmllint.

use std::process::Command;

use anyhow::{Result, bail, ensure};
use ng112_location::{Location, Position, Shape, pidf};
use ng112_lost::FindService;
use ng112_sip::Packet;
use ng112_testkit::{Lab, http};

use crate::Paths;

pub(super) fn run(paths: &Paths) -> Result<Vec<Result<String>>> {
    let lab = Lab::new(&paths.binary)?;
    let validate = |what: &str, kind: &str, schema: &str, documents: &[String]| {
        for document in documents {
            let file = lab.write("document.xml", document)?;
            let mut xmllint = Command::new("xmllint");
            let mut xmllint =
                lab.spawn(xmllint.args(["--nonet", "--noout", kind]).arg(paths.shared.join(schema)).arg(&file))?;
            // xmllint only prints a namespace error, and exits with 0.
            let is_valid = xmllint.wait()?.success() && xmllint.output() == format!("{} validates\n", file.display());
            ensure!(is_valid && !document.contains('\n'), "{what}: {document}: {}", xmllint.output());
        }
        ensure!(!documents.is_empty(), "{what}: nothing to validate");
        Ok(format!("{} {what}", documents.len()))
    };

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
        let service: ng112_lost::ServiceUrn = service.parse()?;
        queries.extend(locations.iter().map(|location| FindService::new(service.clone(), location.clone()).write()));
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
    for kind in ["<mapping", "<redirect", "<serviceSubstitution", "<notFound", "<serviceNotImplemented", "<badRequest"]
    {
        ensure!(answers.iter().any(|answer| answer.contains(kind)), "no answer has {kind}");
    }
    Ok(vec![
        validate("PIDF-LO documents", "--schema", "schemas/pidf-lo/all.xsd", &documents),
        validate("LoST queries", "--relaxng", "schemas/lost/lost.rng", &queries),
        validate("different LoST answers", "--relaxng", "schemas/lost/lost.rng", &answers),
    ])
}
