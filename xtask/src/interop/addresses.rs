//! Every address on the island of Fanø, from the file as it is published.

use std::collections::{HashMap, HashSet};

use anyhow::{Context, Result, bail, ensure};
use ng112_location::CivicElement::{self, A3, A4, Country, Hno, Pc, Rd};
use ng112_location::{CivicAddress, Location};
use ng112_lost::{FindService, FindServiceResponse, Response};
use ng112_testkit::{Lab, http};

use super::xmllint::validate_lost;
use crate::Paths;

const ADDRESSES: usize = 4843;
/// The island is cut into strips of this many degrees of latitude, 111 m, each with a fire station. So an address
/// reaches the expected one only if it is resolved to its own point.
const STRIP: f64 = 0.001;
const SOUTH: f64 = 55.3;

type Spelling = fn(&str) -> String;

struct Row {
    elements: Vec<(CivicElement, String)>,
    strip: u32,
    /// Whether another row has the same address.
    has_twin: bool,
}

pub(super) fn run(paths: &Paths) -> Result<Vec<Result<String>>> {
    let lab = Lab::new(&paths.binary)?;
    let file = paths.shared.join("geodata/as-delivered/original/adgangsadresser.csv.gz");
    let rows = rows(&file)?;
    let south = |strip: u32| SOUTH + f64::from(strip) * STRIP;
    let strips = (0..200).map(|strip| (strip.to_string(), [8.0, south(strip), 9.0, south(strip + 1)]));
    lab.write("strips.json", super::rectangles(strips))?;
    let municipalities = paths.shared.join("geodata/dk/municipalities_wof.geojson.gz");
    let (_ecrf, port, _) = lab.start_ecrf(&format!(
        "[[layer]]\nfile = {municipalities:?}\nservice = 'urn:service:sos'\nuri = 'sip:{{dk-geodk:komkode}}@psap.example'
        [[layer]]\nfile = 'strips.json'\nservice = 'urn:service:sos.fire'\nuri = 'sip:{{name}}@psap.example'
        [[addresses]]\nfile = {file:?}\nlatitude = '{{wgs84koordinat_bredde}}'\nlongitude = '{{wgs84koordinat_længde}}'
        [addresses.civic]\ncountry = 'DK'\nA3 = '{{kommunenavn}}'\nA4 = '{{supplerendebynavn}}'
        RD = '{{vejnavn}}'\nHNO = '{{husnr}}'\nPC = '{{postnr}}'"
    ))?;

    let mut samples = Vec::new();
    let mut ask = |service: &str, elements: &[(CivicElement, String)]| -> Result<FindServiceResponse> {
        let mut address = CivicAddress::default();
        elements.iter().for_each(|(element, value)| _ = address.set(*element, value));
        let request = FindService::new(service.parse()?, Location::Civic(address));
        let (_, answer) = http(port, "/lost", Some(&FindService { validate_location: true, ..request }.write()))?;
        let Response::Found(found) = Response::read(answer.as_bytes())? else { bail!("{elements:?}: {answer}") };
        samples.push(answer);
        Ok(found)
    };
    let spellings: [(&str, Spelling); 3] = [
        ("as published", str::to_owned),
        ("in upper case without spaces", |value| value.to_uppercase().replace(' ', "")),
        ("in upper case with more spaces", spread),
    ];
    let mut results = Vec::new();
    for (what, spell) in spellings {
        let check = |row: &Row| {
            let elements: Vec<_> = row.elements.iter().map(|(element, value)| (*element, spell(value))).collect();
            for (service, expected) in
                [("urn:service:sos", "563".to_owned()), ("urn:service:sos.fire", row.strip.to_string())]
            {
                let found = ask(service, &elements)?;
                // The file has one address twice, in two strips. Only the municipality is certain for it.
                let is_certain = !row.has_twin || expected == "563";
                let expected = if is_certain { &expected } else { "563" };
                let is_valid = found.validation.as_ref().is_some_and(|checked| checked.valid.len() == elements.len());
                let is_routed = found.mappings[0].uris == [format!("sip:{expected}@psap.example")];
                ensure!(
                    is_valid && is_routed && (found.warnings.is_empty() || row.has_twin),
                    "{elements:?}, not {expected}: {found:?}"
                );
            }
            Ok(())
        };
        results
            .push(rows.iter().try_for_each(check).map(|()| format!("{ADDRESSES} addresses {what} validate and route")));
    }

    // One address in each street, with the street or the number made up.
    let mut streets = HashSet::new();
    let firsts: Vec<_> = rows.iter().filter(|row| streets.insert(row.elements[1].1.clone())).collect();
    for (invented, suffix) in [(Rd, "s Nyanlagte Omvej"), (Hno, "9999")] {
        let check = |row: &&Row| {
            let mut elements = row.elements.clone();
            elements.iter_mut().filter(|(element, _)| *element == invented).for_each(|(_, value)| *value += suffix);
            let found = ask("urn:service:sos", &elements)?;
            let is_invalid = found.validation.as_ref().is_some_and(|checked| checked.invalid.contains(&invented));
            ensure!(is_invalid && found.mappings[0].uris == ["sip:563@psap.example"], "{elements:?}: {found:?}");
            Ok(())
        };
        let seen =
            format!("{} addresses with an invented {} are invalid, and go to Fanø", firsts.len(), invented.name());
        results.push(firsts.iter().try_for_each(check).map(|()| seen));
    }
    let samples: Vec<_> = samples.into_iter().step_by(50).collect();
    results.push(validate_lost(paths, &lab, "of these answers", &samples));
    Ok(results)
}

/// `A B C Sti` becomes ` A  B  C  STI `, and `12B` becomes `12 B`.
fn spread(value: &str) -> String {
    let value = value.to_uppercase().replace(' ', "  ");
    match value.find(char::is_alphabetic).filter(|_| value.starts_with(|first: char| first.is_ascii_digit())) {
        Some(at) => format!("{} {}", &value[..at], &value[at..]),
        None => format!(" {value} "),
    }
}

/// Read here on its own, so that a fault in the ECRF's reader shows.
fn rows(file: &std::path::Path) -> Result<Vec<Row>> {
    let mut reader = csv::Reader::from_reader(flate2::read::GzDecoder::new(std::fs::File::open(file)?));
    let header = reader.headers()?.clone();
    let mut rows = Vec::new();
    for record in reader.records() {
        let record = record?;
        let get =
            |name| header.iter().zip(&record).find(|(column, _)| *column == name).context(name).map(|(_, value)| value);
        let mut elements = vec![(Country, "DK".to_owned())];
        for (element, column) in
            [(Rd, "vejnavn"), (Hno, "husnr"), (A3, "kommunenavn"), (A4, "supplerendebynavn"), (Pc, "postnr")]
        {
            elements.extend(Some((element, get(column)?.to_owned())).filter(|(_, value)| !value.is_empty()));
        }
        rows.push(Row {
            has_twin: false,
            elements,
            strip: ((get("wgs84koordinat_bredde")?.parse::<f64>()? - SOUTH) / STRIP) as u32,
        });
    }
    let mut counts = HashMap::new();
    rows.iter().for_each(|row| *counts.entry(row.elements.clone()).or_insert(0) += 1);
    rows.iter_mut().for_each(|row| row.has_twin = counts[&row.elements] > 1);
    ensure!(rows.len() == ADDRESSES, "the file has {} addresses", rows.len());
    Ok(rows)
}
