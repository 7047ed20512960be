//! Which of a request's locations comes first. The names are those of Kamailio's `lost` module.

use std::cmp::Reverse;

use ng112_location::{Found, Location};
use serde::Deserialize;

/// The order in which a request's locations are tried.
#[derive(Clone, Copy, Debug, Default)]
pub struct Selection {
    /// `geoheader_type`.
    pub kind: GeoheaderType,
    /// `geoheader_order`.
    pub order: GeoheaderOrder,
    /// `location_profile`.
    pub profile: LocationProfile,
}

/// Which Geolocation values come first.
#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "lowercase")]
pub enum GeoheaderType {
    /// Values, and then references.
    #[default]
    Any,
    /// Values only: no reference is fetched.
    Cid,
    /// `http` references, then `https` ones, and then values.
    Http,
    /// `https` references, then `http` ones, and then values.
    Https,
}

impl GeoheaderType {
    /// The scheme of the references that come before the values, if any do.
    pub fn scheme(self) -> Option<&'static str> {
        match self {
            Self::Any | Self::Cid => None,
            Self::Http => Some("http"),
            Self::Https => Some("https"),
        }
    }
}

/// From which end the Geolocation values are taken.
#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "lowercase")]
pub enum GeoheaderOrder {
    /// The caller's own comes first (RFC 6881 SP-19).
    #[default]
    First,
    /// That of the nearest intermediary comes first.
    Last,
}

/// Which location in a PIDF-LO comes first.
#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "lowercase")]
pub enum LocationProfile {
    /// The first in the document.
    First,
    /// The last in the document.
    Last,
    /// Shapes, which every LoST server knows.
    #[default]
    Geodetic,
    /// Addresses.
    Civic,
}

impl LocationProfile {
    /// The locations of these documents in one list. Whatever the profile, those that say nothing about the caller come
    /// last.
    pub fn rank(self, mut documents: Vec<Vec<Found>>) -> Vec<Found> {
        match self {
            Self::First => documents.iter_mut().for_each(|found| found.sort_by_key(|found| found.index)),
            Self::Last => documents.iter_mut().for_each(|found| found.sort_by_key(|found| Reverse(found.index))),
            Self::Geodetic | Self::Civic => {}
        }
        let mut all: Vec<_> = documents.into_iter().flatten().collect();
        all.sort_by_key(|found| {
            let other = if matches!(found.location, Location::Civic(_)) { Self::Geodetic } else { Self::Civic };
            (found.is_null_island(), found.is_default(), self == other)
        });
        all
    }
}
