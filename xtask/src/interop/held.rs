//! HELD: the RFCs' examples, and what we write against their schemas, by xmllint.

use anyhow::{Context, Result, ensure};
use ng112_location::held::{Answer, AnswerError, ErrorCode, HeldError, Identifier, IdentifierKind, LocationRequest};
use ng112_location::pidf::{self, Presence};
use ng112_location::{Location, Timestamp};
use ng112_testkit::{Lab, http};

use super::schemas::describe;
use super::xmllint::{PIDF, validate};
use crate::Paths;

const HELD: &str = "schemas/held/all.xsd";

/// Each example's name, and what it says.
const EXAMPLES: &str = "
    rfc5985-s10.1-error: locationUnknown, Unable to determine location
    rfc5985-s10.1-locationRequest: any
    rfc5985-s10.1-locationResponse: point -34.407 150.880 by Wiremap
    rfc5985-s10.2-error: locationUnknown, Location not available
    rfc5985-s10.2-locationRequest: any
    rfc5985-s10.2-locationResponse: https, sip, until 2006-01-01T13:00:00Z
    rfc5985-s10.3-locationRequest: geodetic, civic, locationURI, exact
    rfc5985-s10.3-locationResponse: circle -34.407 150.883 by Wiremap, address in AU by Wiremap, https, sip, \
        until 2006-01-01T13:00:00Z
    rfc6155-fig01-locationRequest: geodetic, exact, 8, ip 192.0.2.5
    rfc6155-fig02-error: badIdentifier, MAC address required, mac, ip
    rfc6753-fig01-locationRequest: geodetic, civic
    rfc6753-fig04-locationRequest: any
    rfc6753-fig05-locationResponse: point -34.407 150.880 by Wiremap
    rfc7840-fig03-locationRequest: any, emergencyRouting, ip 192.0.2.12, tcpport 1024
    rfc7840-fig04-locationResponse: https, sip, until 2006-01-01T13:00:00Z
    rfc7840-fig05-locationResponse: https, until 2016-01-01T13:00:00Z";

/// One identifier of each kind, in the order of [`IdentifierKind::ALL`]. `nai` is left out: its pattern in RFC 6155
/// holds the indentation of the printed page, and so fits no real one.
const IDENTIFIERS: &str = "sip:a&b@c.example 2001:db8::1 a0:12:34:56:78:90 1 2 3 4 b.example +436641 \
    232010 49 2025550100 436641 0a:0b";

pub(super) fn run(paths: &Paths) -> Result<Vec<Result<String>>> {
    let lab = Lab::new(&paths.binary)?;
    let (mut requests, mut presences, mut count) = (Vec::new(), Vec::new(), 0);
    for entry in paths.shared.join("conformance/held").read_dir()? {
        let path = entry?.path();
        let (name, text) = (path.file_stem().unwrap_or_default().to_string_lossy(), std::fs::read_to_string(&path)?);
        let seen = if name.ends_with("Request") {
            requests.push(text.clone());
            describe_request(&LocationRequest::read(text.as_bytes())?)
        } else {
            let answer = Answer::read(text.as_bytes());
            presences.extend(answer.iter().flat_map(|answer| &answer.value).map(|value| value.document.clone()));
            describe_answer(answer)?
        };
        let line = format!("{name}: {}", seen.join(", "));
        ensure!(EXAMPLES.lines().any(|expected| expected.trim() == line), "read {line}");
        count += 1;
    }
    ensure!(count == EXAMPLES.trim().lines().count(), "only {count} examples were found");
    Ok(vec![
        Ok(format!("{count} examples are read as their RFCs explain them")),
        validate(paths, &lab, PIDF, &presences).map(|count| format!("{count} presences in them validate on their own")),
        written(paths, &lab, &requests),
        served(paths, &lab, requests),
    ])
}

fn describe_request(request: &LocationRequest) -> Vec<String> {
    let mut words: Vec<_> = request.types.iter().map(|kind| kind.name().to_owned()).collect();
    words.extend(request.types.is_empty().then(|| "any".to_owned()));
    words.extend(request.exact.then(|| "exact".to_owned()));
    words.extend(request.response_time.map(|time| time.to_string()));
    words
        .extend(request.device.iter().map(|identifier| format!("{} {}", identifier.kind().name(), identifier.value())));
    words
}

fn describe_answer(answer: Result<Answer, AnswerError>) -> Result<Vec<String>> {
    if let Err(AnswerError::Held(error)) = answer {
        let required = error.required_identifiers.iter().map(|kind| kind.name().to_owned());
        return Ok([error.code.to_string()].into_iter().chain(error.message).chain(required).collect());
    }
    let answer = answer?;
    let found = answer.value.into_iter().flat_map(|value| value.locations);
    let values = found.map(|found| format!("{} by {}", describe(&found.location), found.method.unwrap_or_default()));
    let schemes = answer.uris.iter().filter_map(|uri| Some(uri.split_once(':')?.0.to_owned()));
    Ok(values.chain(schemes).chain(answer.expires.map(|time| format!("until {time}"))).collect())
}

/// What a client writes, every error, and each example's locations as a default and in three dimensions.
fn written(paths: &Paths, lab: &Lab, requests: &[String]) -> Result<String> {
    let requests = requests.iter().map(|text| Ok(LocationRequest::read(text.as_bytes())?.write()));
    let mut documents = requests.collect::<Result<Vec<_>>>()?;
    let kinds = IdentifierKind::ALL.iter().filter(|kind| **kind != IdentifierKind::Nai);
    let device = kinds.zip(IDENTIFIERS.split(' ')).map(|(kind, text)| Identifier::new(*kind, text));
    documents.push(LocationRequest { device: device.collect::<Result<_, _>>()?, ..LocationRequest::default() }.write());
    for code in ErrorCode::ALL {
        documents.push(
            HeldError { required_identifiers: IdentifierKind::ALL.to_vec(), ..HeldError::new(code, "<&>") }.write(),
        );
    }
    let mut solids = 0;
    for entry in paths.shared.join("conformance/pidf-lo").read_dir()? {
        let found = pidf::find(&std::fs::read(entry?.path())?).unwrap_or_default();
        for (location, vertical) in found.iter().filter_map(|found| Some((&found.location, found.vertical?))) {
            documents.push(ng112_xml::Writer::document(|writer| location.write_3d(vertical, writer)));
            solids += 1;
        }
        let (locations, now): (Vec<Location>, _) =
            (found.into_iter().map(|found| found.location).collect(), Timestamp::now());
        let presence = Presence {
            entity: "sip:a&b@c.example",
            locations: &locations,
            method: Some("Default"),
            provided_by: Some("sip:esrp.example"),
            timestamp: Some(now),
            retransmission_allowed: Some(true),
            retention_expiry: Some(now),
        };
        documents.push(presence.write());
    }
    ensure!(solids >= 4, "only {solids} shapes in three dimensions were found");
    let count = validate(paths, lab, HELD, &documents)?;
    Ok(format!("{count} requests, errors, presences and shapes validate, {solids} of them in three dimensions"))
}

/// The examples' requests to `ng112 lis`, and to each location URI that it gives.
fn served(paths: &Paths, lab: &Lab, mut requests: Vec<String>) -> Result<String> {
    let rows = "127.0.0.1,47.25,11.5,30,AT,<Hall> & co,de\n192.0.2.0/24,-34.4,150.9,,,,";
    lab.write("lines.csv", format!("ip,latitude,longitude,radius,country,A3,language\n{rows}"))?;
    let [port] = lab.ports()?;
    let keys = "name = 'lis.example'\n[[locations]]\nfile = 'lines.csv'";
    let _lis = lab.start("lis", &format!("held = '127.0.0.1:{port}'"), keys)?;
    let (mut answers, mut dereferenced) = (Vec::new(), Vec::new());
    for request in &requests {
        let text = http(port, "/held", Some(request))?.1;
        let answer = Answer::read(text.as_bytes()).context(text.clone())?;
        ensure!(answer.value.is_some(), "no value in {text}");
        dereferenced.extend(answer.uris.iter().filter_map(|uri| Some(uri[uri.find("/loc/")?..].to_owned())));
        answers.push(text);
    }
    ensure!(!dereferenced.is_empty(), "no answer has a location URI");
    requests.extend(["", "not XML", "<other/>", "<locationRequest><device/></locationRequest>"].map(str::to_owned));
    for path in &dereferenced {
        for body in requests.iter().map(|request| Some(request.as_str())).chain([None]) {
            answers.push(http(port, path, body)?.1);
        }
    }
    Ok(format!("{} answers of the LIS validate", validate(paths, lab, HELD, &answers)?))
}

/// Two replicas on the database at this URL, of which only the first has a file.
pub(super) fn replicas(lab: &Lab, url: &str) -> Result<String> {
    lab.write("lines.csv", "identity,latitude,longitude\n127.0.0.1,47.25,11.5")?;
    let [first, second, grpc] = lab.ports()?;
    let keys = format!("name = 'lis.test'\ndatabase = '{url}'\ndatabase_wait_ms = 60000");
    let start = |port: u16, listen: &str, files: &str| {
        lab.start("lis", &format!("held = '127.0.0.1:{port}'\n{listen}"), &format!("{keys}\n{files}"))
    };
    let with_file = start(first, &format!("grpc = '127.0.0.1:{grpc}'"), "[[locations]]\nfile = 'lines.csv'")?;
    let without = start(second, "", "")?;
    let text = http(second, "/held", Some(&LocationRequest::default().write()))?.1;
    ensure!(text.contains("47.25 11.5"), "the other replica answers {text}");
    let uri = Answer::read(text.as_bytes())?.uris.pop().context("no location URI")?;
    let path = &uri[uri.find("/loc/").context("a strange location URI")?..];
    let (is_put, output) = lab.run(&format!("lis put 127.0.0.1:{grpc} 127.0.0.1 --at 46.5,11.25"))?;
    ensure!(is_put, "{output}");
    let has_moved = |port| Ok::<_, anyhow::Error>(http(port, path, None)?.1.contains("46.5 11.25"));
    ensure!(has_moved(first)? && has_moved(second)?, "a replica gives the old position");
    drop((with_file, without));
    let _restarted = start(second, "", "")?;
    ensure!(has_moved(second)?, "the location URI or the position did not outlive the restart");
    Ok("a LIS's file, a put and a location URI hold at both replicas, and after both were killed".to_owned())
}
