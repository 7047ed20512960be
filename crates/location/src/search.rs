//! Finds the locations in a document, wherever its writer put them, and orders them by preference.

use ng112_xml::Element;

use crate::{CivicAddress, Location, LocationError, Vertical, civic, gml};

/// Only this many are read, the most preferred first. It bounds the work and the log lines that one document causes.
const MAX_LOCATIONS: usize = 32;

/// What these hold is not the caller's location: it is the provider's address, an area in which a rule applies, or a
/// landmark and an offset from it (RFC 7035).
const NOT_THE_CALLER: [&str; 3] = ["provided-by", "usage-rules", "relative-location"];

/// A usable location of a document.
#[derive(Clone, Debug, PartialEq)]
pub struct Found {
    /// The address, or the shape in two dimensions.
    pub location: Location,
    /// The third dimension, if the shape has one.
    pub vertical: Option<Vertical>,
    /// Grows with the location's place in the document.
    pub index: usize,
    /// How it was found, such as `GPS` or `Wiremap`.
    pub method: Option<String>,
}

impl Found {
    /// Whether it only stands in for a location that could not be found (RFC 6881 section 6.11).
    pub fn is_default(&self) -> bool {
        self.has_method("Default")
    }

    fn has_method(&self, name: &str) -> bool {
        self.method.as_deref().is_some_and(|method| method.eq_ignore_ascii_case(name))
    }

    /// As [`Location::is_null_island`].
    pub fn is_null_island(&self) -> bool {
        self.location.is_null_island()
    }
}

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
    method: Option<&'a str>,
}

struct Candidate<'a> {
    element: &'a Element,
    /// None for a civic address.
    kind: Option<gml::Kind>,
    around: Surroundings<'a>,
    index: usize,
}

pub(crate) fn locations(root: &Element) -> Result<Vec<Found>, LocationError> {
    let mut candidates = Vec::new();
    collect(
        root,
        Surroundings { container: Container::None, in_location_info: false, srs_name: None, method: None },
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
                let vertical = candidate.kind.and_then(|kind| gml::read_vertical(kind, candidate.element, &location));
                let method = candidate.around.method.map(str::to_owned);
                locations.push(Found { location, vertical, index: candidate.index, method });
            }
            Err(error) => {
                tracing::debug!(?container, %error, "left out a location");
                first_error.get_or_insert(error);
            }
        }
    }
    // RFC 6881 SP-21: one that was derived from another counts only if there is no other.
    locations.sort_by_key(|found| (found.is_null_island(), found.is_default(), found.has_method("Derived")));
    if locations.is_empty() { Err(first_error.unwrap_or(LocationError::Missing)) } else { Ok(locations) }
}

fn collect<'a>(element: &'a Element, mut around: Surroundings<'a>, found: &mut Vec<Candidate<'a>>) {
    around.srs_name = element.attribute("srsName").or(around.srs_name);
    let kind = gml::Kind::of(element);
    if kind.is_some() || element.is("civicAddress") {
        found.push(Candidate { element, kind, around, index: found.len() });
        return;
    }
    if NOT_THE_CALLER.iter().any(|name| element.is(name)) {
        return;
    }
    let containers = [("device", Container::Device), ("tuple", Container::Tuple), ("person", Container::Person)];
    if let Some((_, container)) = containers.into_iter().find(|(name, _)| element.is(name)) {
        around.container = container;
    }
    around.method = element.child("method").map(Element::text).filter(|method| !method.is_empty()).or(around.method);
    around.in_location_info |= element.is("location-info");
    let mut positions = element.children().iter().filter(|child| child.is("pos"));
    if let (Some(position), None) = (positions.next(), positions.next()) {
        // A position without a shape, or the centre of a shape that we do not know.
        let srs_name = position.attribute("srsName").or(around.srs_name);
        let around = Surroundings { srs_name, ..around };
        found.push(Candidate { element: position, kind: Some(gml::Kind::Position), around, index: found.len() });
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
