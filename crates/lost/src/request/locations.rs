//! The `<location>` elements of a request (RFC 5222 sections 8.3.1 and 12.1).

use ng112_location::{Location, LocationError, Vertical};
use ng112_xml::{Element, Writer, token};

use super::RequestError;
use crate::syntax::{CIVIC, GEODETIC, GEODETIC_3D, children, is_known_profile};

pub(super) const DEFAULT_ID: &str = "location";
/// So many unknown profiles are named in an error.
const MAX_NAMED_PROFILES: usize = 8;

/// A location with its `id`.
type Named = (String, Location);

/// The first usable location whose profile is known or not stated, and the first after it of the other profile.
pub(super) fn read(root: &Element) -> Result<(Named, Option<Named>), RequestError> {
    let is_civic = |location: &Location| matches!(location, Location::Civic(_));
    let (mut first, mut first_error): (Option<Named>, _) = (None, None);
    let mut unknown_profiles = Vec::new();
    for element in children(root, "location") {
        let profile = element.attribute("profile").unwrap_or_default();
        if !is_known_profile(profile) && !profile.is_empty() {
            unknown_profiles.push(profile.to_owned());
            continue;
        }
        let mut found = match Location::read_all(element) {
            Ok(found) => found,
            Err(LocationError::Missing) if profile.is_empty() => {
                unknown_profiles.push(String::new());
                continue;
            }
            Err(error) => {
                first_error = first_error.or(Some(error));
                continue;
            }
        };
        // Some clients copy a whole PIDF-LO in here, with a shape and an address.
        let wants_civic = profile.to_ascii_lowercase().ends_with(CIVIC);
        found.sort_by_key(|location| is_civic(location) != wants_civic);
        for location in found {
            let named = (token(element.attribute("id").unwrap_or_default()), location);
            match first {
                Some(first) if is_civic(&first.1) != is_civic(&named.1) => return Ok((first, Some(named))),
                Some(_) => {}
                None => first = Some(named),
            }
        }
    }
    unknown_profiles.truncate(MAX_NAMED_PROFILES);
    first.map(|first| (first, None)).ok_or(match first_error {
        Some(error) => RequestError::Location(error),
        None if unknown_profiles.is_empty() => RequestError::Missing("location"),
        None => RequestError::Profiles(unknown_profiles),
    })
}

pub(super) fn write(id: &str, location: &Location, writer: &mut Writer) {
    let profile = match location {
        Location::Geodetic(_) => GEODETIC,
        Location::Civic(_) => CIVIC,
    };
    let id = token(id);
    let id = if id.is_empty() { DEFAULT_ID } else { &id };
    writer.element("location", &[("id", id), ("profile", profile)], |writer| location.write(writer));
}

pub(super) fn write_3d(location: &Location, vertical: Vertical, writer: &mut Writer) {
    let attributes = [("id", "location-3d"), ("profile", GEODETIC_3D)];
    writer.element("location", &attributes, |writer| location.write_3d(vertical, writer));
}
