//! Boundaries and address points read from GIS files, and a server's search in them: the `[[layer]]` and
//! `[[addresses]]` tables of the ECRF and the Forest Guide.

mod addresses;
mod answers;
mod attributes;
mod checks;
mod civic;
mod coverage;
mod crs;
mod destination;
mod field;
mod file;
mod geojson;
mod lane;
mod layer;
mod load;
mod snapshot;
mod table;
mod tally;
mod template;
mod territory;
#[cfg(test)]
mod tests;
mod uri;

pub use addresses::AddressKeys;
pub use coverage::Coverage;
pub use destination::{Destination, Provider, Target};
pub use layer::{GapTolerance, LayerKeys, Layers};
pub use load::Loaded;
pub use ng112_addresses::{AddressPoints, AlternativeNames, CivicBoundary, CivicBoundaryError};
pub use ng112_boundaries::{Area, Miss};
pub use snapshot::{Basis, Found, Matching, Outcome, Snapshot};
pub use territory::Territory;
