//! Finds the locations in a document, wherever its writer put them, and orders them by preference.

use ng112_xml::Element;

use crate::{CivicAddress, Location, LocationError, Shape, civic, gml};

/// Only this many are read, the most preferred first. It bounds the work and the log lines that one document causes.
const MAX_LOCATIONS: usize = 32;

/// What these hold is not the caller's location: it is the provider's address, an area in which a rule applies, or a
/// landmark and an offset from it (RFC 7035).
const NOT_THE_CALLER: [&str; 3] = ["provided-by", "usage-rules", "relative-location"];

/// In the order of preference of RFC 5491 section 3, rule 8.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Container {
    Device,
    Tuple,
    Person,
    None,
}

/// What an element inherits from those around it.
#[derive(Clone, Copy)]
struct Surroundings<'a> {
    container: Container,
    in_location_info: bool,
    srs_name: Option<&'a str>,
}

struct Candidate<'a> {
    element: &'a Element,
    /// None for a civic address.
    kind: Option<gml::Kind>,
    around: Surroundings<'a>,
}

pub(crate) fn locations(root: &Element) -> Result<Vec<Location>, LocationError> {
    let mut candidates = Vec::new();
    collect(
        root,
        Surroundings { container: Container::None, in_location_info: false, srs_name: None },
        &mut candidates,
    );
    // The sort is stable, so equals stay in the document's order.
    candidates.sort_by_key(|found| (!found.around.in_location_info, found.around.container, !found.in_namespace()));

    let mut locations = Vec::new();
    let mut first_error = None;
    for candidate in candidates.iter().take(MAX_LOCATIONS) {
        let container = candidate.around.container;
        match candidate.read() {
            Ok(location) => {
                tracing::debug!(?container, in_its_namespace = candidate.in_namespace(), "read a location");
                locations.push(location);
            }
            Err(error) => {
                tracing::debug!(?container, %error, "left out a location");
                first_error.get_or_insert(error);
            }
        }
    }
    locations.sort_by_key(is_null_island);
    if locations.is_empty() { Err(first_error.unwrap_or(LocationError::Missing)) } else { Ok(locations) }
}

fn collect<'a>(element: &'a Element, mut around: Surroundings<'a>, found: &mut Vec<Candidate<'a>>) {
    around.srs_name = element.attribute("srsName").or(around.srs_name);
    let kind = gml::Kind::of(element);
    if kind.is_some() || element.is("civicAddress") {
        found.push(Candidate { element, kind, around });
        return;
    }
    if NOT_THE_CALLER.iter().any(|name| element.is(name)) {
        return;
    }
    let containers = [("device", Container::Device), ("tuple", Container::Tuple), ("person", Container::Person)];
    if let Some((_, container)) = containers.into_iter().find(|(name, _)| element.is(name)) {
        around.container = container;
    }
    around.in_location_info |= element.is("location-info");
    let mut positions = element.children().iter().filter(|child| child.is("pos"));
    if let (Some(position), None) = (positions.next(), positions.next()) {
        // A position without a shape, or the centre of a shape that we do not know.
        let srs_name = position.attribute("srsName").or(around.srs_name);
        let around = Surroundings { srs_name, ..around };
        found.push(Candidate { element: position, kind: Some(gml::Kind::Position), around });
    }
    for child in element.children() {
        collect(child, around, found);
    }
}

impl Candidate<'_> {
    fn in_namespace(&self) -> bool {
        let expected = self.kind.map_or(Some(civic::NAMESPACE), gml::Kind::namespace);
        expected.is_some() && self.element.namespace() == expected
    }

    fn read(&self) -> Result<Location, LocationError> {
        match self.kind {
            Some(kind) => gml::read(kind, self.element, self.around.srs_name).map(Location::Geodetic),
            None => CivicAddress::read(self.element).map(Location::Civic),
        }
    }
}

/// Latitude 0 and longitude 0, which devices without a fix report.
fn is_null_island(location: &Location) -> bool {
    let centre = match location {
        Location::Geodetic(Shape::Point(position)) => *position,
        Location::Geodetic(Shape::Circle(circle)) => circle.centre(),
        Location::Geodetic(Shape::Ellipse(ellipse)) => ellipse.centre(),
        Location::Geodetic(Shape::ArcBand(band)) => band.centre(),
        Location::Geodetic(Shape::Polygon(_)) | Location::Civic(_) => return false,
    };
    centre.latitude() == 0.0 && centre.longitude() == 0.0
}
