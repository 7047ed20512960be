mod boundaries;
mod doors;
mod doubts;
mod names;
mod points;
mod properties;

use std::sync::Arc;

use geo::{MultiPolygon, Rect};
use ng112_boundaries::{Area, Index, Miss};
use ng112_location::{CivicAddress, CivicElement, Position};
use ng112_lost::ServiceUrn;

use crate::{AddressPointsBuilder, AlternativeNames, CivicBasis, CivicBoundary, CivicIndex, Polygons};

/// `DK, A3=Fanø, RD=Hovedgaden`. An element may come more than once.
fn values(text: &str) -> Vec<(CivicElement, &str)> {
    let pairs = text.split(", ").map(|part| part.split_once('=').unwrap_or(("country", part)));
    pairs.map(|(name, value)| (CivicElement::from_name(name).unwrap(), value)).collect()
}

fn address(text: &str) -> CivicAddress {
    let mut address = CivicAddress::default();
    values(text).into_iter().for_each(|(element, value)| assert!(address.set(element, value)));
    address
}

fn show(address: &CivicAddress) -> String {
    let parts = address.iter().map(|(element, value)| format!("{}={value}", element.name()));
    parts.collect::<Vec<_>>().join(", ").replace("country=", "")
}

fn boundary(text: &str) -> CivicBoundary {
    CivicBoundary::new(values(text)).unwrap()
}

fn urn(service: &str) -> ServiceUrn {
    if service.starts_with("urn:") { service.parse() } else { format!("urn:service:{service}").parse() }.unwrap()
}

fn alternatives(groups: &[&[&str]]) -> AlternativeNames {
    let groups = groups.iter().map(|group| group.iter().map(|&name| name.to_owned()).collect());
    groups.collect::<Vec<Vec<_>>>().try_into().unwrap()
}

#[derive(Default)]
struct Data<'a> {
    /// Service, value and the western edge of a square of one degree on the equator.
    polygons: &'a [(&'a str, &'static str, f64)],
    /// Service, value and names.
    boundaries: &'a [(&'a str, &'static str, &'a str)],
    /// Address and longitude; NaN for none.
    points: &'a [(&'a str, f64)],
    alternatives: &'a [&'a [&'a str]],
}

struct World {
    index: Index<&'static str>,
    civic: CivicIndex<&'static str>,
}

impl Data<'_> {
    fn build(&self) -> World {
        let square =
            |west| Area::new(MultiPolygon(vec![Rect::new((west, -0.5), (west + 1.0, 0.5)).to_polygon()])).unwrap();
        let index = Index::new(self.polygons.iter().map(|&(service, value, west)| (urn(service), value, square(west))));
        let mut points = AddressPointsBuilder::default();
        for &(text, longitude) in self.points {
            points.add(&values(text), Position::new(0.0, longitude).ok()).unwrap();
        }
        let civic = CivicIndex::new(
            self.boundaries.iter().map(|&(service, value, text)| (urn(service), value, vec![boundary(text)])),
            |a, b| a == b,
            Arc::new(points.build()),
            &alternatives(self.alternatives),
            Polygons { index: &index, gap_tolerance_m: 1000.0 },
        );
        World { index, civic }
    }
}

impl World {
    fn polygons(&self) -> Polygons<'_, &'static str> {
        Polygons { index: &self.index, gap_tolerance_m: 1000.0 }
    }

    /// The value, then `widened` or `nearest`, then the service that stands in. `-` if nothing is found.
    fn answer(&self, service: &str, text: &str) -> String {
        let found = match self.civic.find(self.polygons(), &urn(service), &address(text)).0 {
            Ok(found) => found,
            Err(Miss::NotFound) => return "-".to_owned(),
            Err(Miss::ServiceNotImplemented) => return "not implemented".to_owned(),
        };
        let basis = match found.basis {
            CivicBasis::Matched => "",
            CivicBasis::Widened => " widened",
            CivicBasis::Nearest { .. } => " nearest",
        };
        let substitute = found.substitute.map(|service| service.as_str().replace("urn:service:", " by "));
        format!("{}{basis}{}", found.boundary, substitute.unwrap_or_default())
    }

    #[track_caller]
    fn check(&self, cases: &[(&str, &str)]) {
        for (text, expected) in cases {
            assert_eq!(self.answer("sos", text), *expected, "{text}");
        }
    }

    /// Each case has the valid, the invalid and the unchecked elements, between bars.
    #[track_caller]
    fn check_validation(&self, cases: &[(&str, &str)]) {
        for (text, expected) in cases {
            let own = self.civic.find(self.polygons(), &urn("sos"), &address(text)).1;
            let lists = [own.valid, own.invalid, own.unchecked];
            let lists = lists.map(|list| list.iter().map(|element| element.name()).collect::<Vec<_>>().join(" "));
            assert_eq!(lists.join("|"), *expected, "{text}");
        }
    }

    #[track_caller]
    fn check_boundaries(&self, service: &str, cases: &[(&str, &str)]) {
        for (text, expected) in cases {
            let found = self.civic.find(self.polygons(), &urn(service), &address(text)).0.unwrap();
            assert_eq!(found.addresses.iter().map(show).collect::<String>(), *expected, "{text}");
        }
    }
}
