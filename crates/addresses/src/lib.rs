//! Civic boundaries, address points, and the validation of addresses.
//!
//! An address is first read as the places that it may mean, whatever the service. It is answered only if all of them
//! have one answer, or if one civic boundary holds them all.

mod alternatives;
mod boundary;
mod builder;
mod candidates;
mod evidence;
mod fold;
mod gazetteer;
mod index;
mod lexicon;
mod place;
mod points;
mod reading;
mod search;
mod service_boundary;
mod street;
#[cfg(test)]
mod tests;
mod validation;
mod words;
mod zones;

pub use alternatives::AlternativeNames;
pub use boundary::{CivicBoundary, CivicBoundaryError};
pub use builder::{AddressPointError, AddressPointsBuilder};
pub use index::{CivicBasis, CivicFound, CivicIndex, Polygons};
pub use points::AddressPoints;
