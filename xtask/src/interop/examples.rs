//! The RFCs' own LoST and LoST-Sync messages: each request gets a fitting answer, and each response is read.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use ng112_lost::sync::{SyncRequest, SyncResponse};
use ng112_lost::{Boundary, Mapping, Request, Response, ServiceBoundary};
use ng112_testkit::pki::{Authority, Issued};
use ng112_testkit::{Lab, http};

use super::xmllint::validate_lost;
use crate::Paths;

/// The places that the examples ask about, as rectangles.
const PLACES: [(&str, [f64; 4]); 3] = [
    ("san-francisco", [-123.0, 37.0, -122.0, 38.0]),
    ("berkshire", [-74.0, 42.0, -73.0, 43.0]),
    ("wollongong", [150.0, -35.0, 151.0, -34.0]),
];
const LAYERS: &str = "
    [[layer]]\nfile = 'places.json'\nservice = 'urn:service:sos.police'\nuri = 'sip:{name}@psap.example'
    [[layer]]\nfile = 'places.json'\nservice = 'urn:service:sos.fire'\nuri = 'sip:fire@psap.example'
    [[layer]]\nservice = 'urn:service:sos.police'\nuri = 'sip:munich@psap.example'
    civic = { country = 'DE', A1 = ['Bayern', 'Bavaria'], A3 = ['München', 'Munich'] }
    [[layer]]\nservice = 'urn:service:sos.mountain'\nuri = 'sip:mountain@psap.example'
    civic = { country = 'AT', A1 = 'Lower Austria' }";

/// For a request, our answer; for a response, what we read in it. Files are named by the start of their name.
const EXPECTED: [(&str, &str); 31] = [
    ("rfc5222-fig01", "sip:san-francisco@psap.example, 5 vertices, at 6020688f1ce1896d"),
    ("rfc5222-fig02", "sip:nypd@example.com xmpp:nypd@example.com, 5 vertices, at 6020688f1ce1896d"),
    ("rfc5222-fig03", "sip:munich@psap.example, civic, at 627b8bf819d0bad4d"),
    ("rfc5222-fig04", "sip:munich-police@example.com xmpp:munich-police@example.com, civic, at 627b8bf819d0bad4d"),
    ("rfc5222-fig05", "sip:munich@psap.example, civic, 3 valid 0 invalid 3 unchecked, at 627b8bf819d0bad4d"),
    (
        "rfc5222-fig06",
        "sip:munich-police@example.com xmpp:munich-police@example.com, civic, 4 valid 1 invalid 1 unchecked, \
         at 627b8bf819d0bad4d",
    ),
    ("rfc5222-fig07", "sip:san-francisco@psap.example, reference, at 6020688f1ce1896d"),
    ("rfc5222-fig08", "sip:nypd@example.com xmpp:nypd@example.com, reference, at 6020688f1ce1896d"),
    // The key is another server's. One of ours takes its place in a check below.
    ("rfc5222-fig09", "notFound"),
    ("rfc5222-fig10-getServiceBoundaryResponse-", "5 vertices"),
    ("rfc5222-fig10-getServiceBoundaryResponse.", "5 vertices"),
    ("rfc5222-fig11", "3 services"),
    ("rfc5222-fig12", "9 services"),
    ("rfc5222-fig13", "2 services, at 3e19dfb3b9828c3"),
    ("rfc5222-fig14", "9 services, at 3e19dfb3b9828c3"),
    ("rfc5222-fig15", "sip:berkshire@psap.example, 5 vertices, at DEF 345"),
    ("rfc5222-fig16", "sip:nypd@example.com, 5 vertices, at DEF 345"),
    ("rfc5222-fig17", "internalError"),
    ("rfc5222-fig18", "sip:nypd@example.com, 5 vertices, defaultMappingReturned"),
    ("rfc5222-fig19", "redirect to eastpsap.example"),
    ("rfc6197-s3.1-listServicesByLocation.", "1 services, at 5415203asdf548"),
    ("rfc6197-s3.1-listServicesByLocationResponse-", "6 services, at 5415203asdf548"),
    ("rfc6197-s3.1-listServicesByLocationResponse.", "6 services, at 5415203asdf548"),
    ("rfc6197-s3.2-getServiceListBoundary.", "notFound"),
    ("rfc6197-s3.2-getServiceListBoundaryResponse", "civic"),
    ("rfc6739-fig07", "nj.us.example civic"),
    ("rfc6739-fig08", "nj.us.example civic"),
    ("rfc6739-fig09", "authoritative.bar.example civic, authoritative.foo.example 5 vertices"),
    ("rfc6739-fig10", "pushed"),
    ("rfc6739-fig11", "pushed"),
    ("rfc6739-fig12", "1 not deleted"),
];

/// What figure 10 of RFC 6739 deletes.
const EARLIER_PUSH: &str =
    "<s:pushMappings xmlns:s='urn:ietf:params:xml:ns:lostsync1' xmlns='urn:ietf:params:xml:ns:lost1'>
    <mapping source='nj.us.example' sourceId='123' lastUpdated='2008-11-01T01:00:00Z' expires='NO-EXPIRATION'>
    <service>urn:service:sos.police</service><serviceBoundary profile='civic'><civicAddress>
    <country>US</country><A1>NY</A1></civicAddress></serviceBoundary></mapping></s:pushMappings>";

pub(super) fn run(paths: &Paths) -> Result<Vec<Result<String>>> {
    let lab = Lab::new(&paths.binary)?;
    lab.write("places.json", super::rectangles(PLACES.map(|(name, corners)| (name.to_owned(), corners))))?;
    let (_ecrf, ecrf, _) = lab.start_ecrf(LAYERS)?;
    let ([guide], ca) = (lab.ports()?, Authority::new(lab.folder(), "ca")?);
    let peer = "[[sync.peer]]\nname = 'authoritative.example'\nspeaks_for = ['nj.us.example']";
    let keys = format!("name = 'fg.example'\n{}{peer}", ca.issue(&["fg.example", "127.0.0.1"])?.keys());
    let _guide = lab.start("forest-guide", &format!("lost_tls = '127.0.0.1:{guide}'"), &keys)?;
    let (peer, stranger) = (ca.issue(&["authoritative.example"])?, ca.issue(&["stranger.example"])?);
    let read = |start: &str| std::fs::read_to_string(find(paths, start)?).context("cannot read an example");

    let (mut results, mut written) = (Vec::new(), Vec::new());
    let mut check = |what: &str, (document, is_ours): (String, bool), expected: &str| {
        let result = summary(&document).and_then(|(seen, rewritten)| {
            written.push(if is_ours { document } else { rewritten });
            ensure!(seen == expected, "`{seen}`, not `{expected}`");
            Ok(format!("{what}: {seen}"))
        });
        results.push(result.with_context(|| what.to_owned()));
    };
    let push = read("rfc6739-fig10")?;
    check("figure 10 from a stranger", (curl(&lab, guide, &stranger, &push)?, true), "forbidden");
    check("figure 10 with nothing to delete", (curl(&lab, guide, &peer, &push)?, true), "1 not deleted");
    check("the mapping that figure 10 deletes", (curl(&lab, guide, &peer, EARLIER_PUSH)?, true), "pushed");
    for (start, expected) in EXPECTED {
        let document = read(start)?;
        let answer = if SyncRequest::read(document.as_bytes()).is_ok() {
            (curl(&lab, guide, &peer, &document)?, true)
        } else if Response::read(document.as_bytes()).is_err() && SyncResponse::read(document.as_bytes()).is_err() {
            (http(ecrf, "/lost", Some(&document))?.1, true)
        } else {
            (document, false)
        };
        check(start.trim_end_matches(['-', '.']), answer, expected);
    }
    let after = "authoritative.example 5 vertices, authoritative.example civic";
    check("figure 7 after figure 10", (curl(&lab, guide, &peer, &read("rfc6739-fig07")?)?, true), after);
    let newest =
        "source=\"authoritative.example\" sourceId=\"7e3f40b098c711dbb6060800200c9a66\" lastUpdated=\"2008-11-26";
    let request = read("rfc6739-fig08")?;
    let start = request.find("source=").context("no fingerprint")?;
    let end = request.find("2006-11-01").context("no time")? + "2006-11-01".len();
    let request = [&request[..start], newest, &request[end..]].concat();
    let missing = "authoritative.example 5 vertices";
    check("figure 8 with a pushed fingerprint", (curl(&lab, guide, &peer, &request)?, true), missing);
    let found = http(ecrf, "/lost", Some(&read("rfc5222-fig07")?))?.1;
    let key = found.split(" key=\"").nth(1).and_then(|rest| rest.split('"').next()).context("no key")?;
    let request = read("rfc5222-fig09")?.replace("7214148E0433AFE2FA2D48003D31172E", key);
    check("figure 9 with our key", (http(ecrf, "/lost", Some(&request))?.1, true), "5 vertices");

    let files = examples(paths)?;
    ensure!(files.len() == EXPECTED.len(), "there are {} examples, and {} are checked", files.len(), EXPECTED.len());
    for file in files {
        let bytes = std::fs::read(file)?;
        written.extend(Request::read(&bytes).map(|request| request.write()));
        written.extend(SyncRequest::read(&bytes).map(|request| request.write()));
    }
    results.push(validate_lost(paths, &lab, "answers and rewritten examples", &written));
    Ok(results)
}

fn examples(paths: &Paths) -> Result<Vec<PathBuf>> {
    let list = |folder| paths.shared.join("conformance").join(folder).read_dir();
    list("lost")?.chain(list("lost-sync")?).map(|entry| Ok(entry?.path())).collect()
}

fn find(paths: &Paths, start: &str) -> Result<PathBuf> {
    let fits = |path: &Path| path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(start));
    examples(paths)?.into_iter().find(|path| fits(path)).with_context(|| format!("no example {start}"))
}

/// Posts over HTTPS with a client certificate.
fn curl(lab: &Lab, port: u16, client: &Issued, body: &str) -> Result<String> {
    lab.write("request.xml", body)?;
    let mut curl = Command::new("curl");
    curl.args(["--silent", "--show-error", "--fail", "--noproxy", "*", "--data-binary", "@request.xml"]);
    curl.args(["--header", "Content-Type: application/lostsync+xml", &format!("https://127.0.0.1:{port}/lost")]);
    curl.arg("--cacert").arg(&client.ca).arg("--cert").arg(&client.certificate).arg("--key").arg(&client.key);
    let mut curl = lab.spawn(&mut curl)?;
    ensure!(curl.wait()?.success(), "curl: {}", curl.output());
    Ok(curl.output())
}

/// A response in a few words, and as we would write it.
fn summary(document: &str) -> Result<(String, String)> {
    let (mut words, used, rewritten) =
        match (SyncResponse::read(document.as_bytes()), Response::read(document.as_bytes())) {
            (Ok(SyncResponse::Errors(_)) | Err(_), response) => {
                let response = response?;
                let (words, used) = lost_words(&response);
                (words, used, response.write())
            }
            (Ok(response), _) => (sync_words(&response)?, None, response.write()),
        };
    words.extend(used.map(|id| format!("at {id}")));
    Ok((words.join(", "), rewritten))
}

fn lost_words(response: &Response) -> (Vec<String>, Option<String>) {
    match response {
        Response::Found(found) => {
            let mut words: Vec<_> = found.mappings.iter().flat_map(|one| [one.uris.join(" "), boundary(one)]).collect();
            words.extend(found.validation.iter().map(|checked| {
                let [valid, invalid, unchecked] = [&checked.valid, &checked.invalid, &checked.unchecked].map(Vec::len);
                format!("{valid} valid {invalid} invalid {unchecked} unchecked")
            }));
            words.extend(found.warnings.iter().map(|warnings| warnings.kind().to_string()));
            (words, found.location_used.clone())
        }
        Response::Services(list) => (vec![format!("{} services", list.services.len())], list.location_used.clone()),
        Response::Boundary(answer) => (vec![value(&answer.boundary)], None),
        Response::Redirect(redirect) => (vec![format!("redirect to {}", redirect.target)], None),
        Response::Errors(errors) => (vec![errors.kind().to_string()], None),
    }
}

fn sync_words(response: &SyncResponse) -> Result<Vec<String>> {
    Ok(match response {
        SyncResponse::Mappings { mappings, faults } if faults.is_empty() => {
            let in_force = mappings.iter().filter(|mapping| !mapping.is_deletion());
            let mut words: Vec<_> =
                in_force.map(|mapping| format!("{} {}", mapping.source, boundary(mapping))).collect();
            words.sort();
            words
        }
        SyncResponse::Pushed => vec!["pushed".to_owned()],
        SyncResponse::NotDeleted { mappings, .. } => vec![format!("{} not deleted", mappings.len())],
        other => bail!("{other:?}"),
    })
}

fn boundary(mapping: &Mapping) -> String {
    match &mapping.boundary {
        Some(Boundary::Value(boundary)) => value(boundary),
        Some(Boundary::Reference(_)) => "reference".to_owned(),
        None => "no boundary".to_owned(),
    }
}

fn value(boundary: &ServiceBoundary) -> String {
    if boundary.addresses.is_empty() { format!("{} vertices", boundary.vertices()) } else { "civic".to_owned() }
}
