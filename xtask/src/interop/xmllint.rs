//! Validates documents against the RFCs' schemas, by xmllint.

use std::process::Command;

use anyhow::{Result, ensure};
use ng112_testkit::Lab;

use crate::Paths;

pub(super) const PIDF: &str = "schemas/pidf-lo/all.xsd";
const LOST: &str = "schemas/lost/lost.rng";
const LOST_SYNC: &str = "schemas/lost/lost-sync.rng";
const CALL_IDS: &str = "schemas/lost/lostExt-Ids.xsd";

/// Checks that each document is valid and on one line, and returns how many there are.
pub(super) fn validate(paths: &Paths, lab: &Lab, schema: &str, documents: &[impl AsRef<str>]) -> Result<usize> {
    let kind = if schema.ends_with(".rng") { "--relaxng" } else { "--schema" };
    for batch in documents.chunks(500) {
        let mut xmllint = Command::new("xmllint");
        xmllint.args(["--nonet", "--noout", "--huge", kind]).arg(paths.shared.join(schema));
        let mut expected = String::new();
        for (number, document) in batch.iter().map(AsRef::as_ref).enumerate() {
            ensure!(!document.contains('\n'), "not on one line: {document:.2000}");
            let name = format!("{number}.xml");
            lab.write(&name, document)?;
            expected += &format!("{name} validates\n");
            xmllint.arg(name);
        }
        // xmllint only prints a namespace error, and exits with 0.
        let mut xmllint = lab.spawn(&mut xmllint)?;
        let (succeeded, output) = (xmllint.wait()?.success(), xmllint.output());
        let faults: Vec<_> = output.lines().filter(|line| !line.ends_with(" validates")).collect();
        let number = faults.first().and_then(|line| line.split('.').next()?.parse::<usize>().ok());
        let first = number.and_then(|number| batch.get(number)).map_or("", AsRef::as_ref);
        ensure!(succeeded && output == expected, "{schema}: {:.2000} in {first:.2000}", faults.join("\n"));
    }
    Ok(documents.len())
}

/// Validates LoST and LoST-Sync messages. Their schemas take any foreign element, so shapes, addresses and call
/// identifiers are cut out and validated on their own. Returns a line that says how many.
pub(super) fn validate_lost(paths: &Paths, lab: &Lab, what: &str, documents: &[String]) -> Result<String> {
    ensure!(!documents.is_empty(), "{what}: nothing to validate");
    let (sync, lost): (Vec<_>, Vec<_>) = documents.iter().partition(|document| document.contains(":ns:lostsync1"));
    let messages = validate(paths, lab, LOST, &lost)? + validate(paths, lab, LOST_SYNC, &sync)?;
    let places = ["gml:Point", "gml:Polygon", "gs:Circle", "gs:Ellipse", "gs:ArcBand", "civicAddress"];
    let places = validate(paths, lab, PIDF, &places.map(|name| elements(documents, name)).concat())?;
    ensure!(places > 0, "{what}: no shape or address was found in them");
    validate(paths, lab, CALL_IDS, &elements(documents, "emergencyCallIncidentId"))?;
    Ok(format!("{messages} {what} validate, with {places} shapes and addresses in them"))
}

/// Every element of this name. Our writer declares the namespaces on each of them, and never nests them.
fn elements<'a>(documents: &'a [String], name: &str) -> Vec<&'a str> {
    let (start, end) = (format!("<{name} "), format!("</{name}>"));
    let rests = documents.iter().flat_map(|document| document.match_indices(&start).map(|(at, _)| &document[at..]));
    let length = |rest: &str| match rest.find('>') {
        Some(at) if rest[..at].ends_with('/') => at + 1,
        _ => rest.find(&end).map_or(rest.len(), |at| at + end.len()),
    };
    rests.map(|rest| &rest[..length(rest)]).collect()
}
