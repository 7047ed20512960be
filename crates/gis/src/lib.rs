//! Boundary layers read from GIS files: the `[[layer]]` tables of the ECRF and the Forest Guide.

mod answers;
mod attributes;
mod coverage;
mod crs;
mod file;
mod geojson;
mod lane;
mod layer;
mod load;
mod template;
#[cfg(test)]
mod tests;

pub use answers::{Provider, Target};
pub use coverage::Coverage;
pub use layer::{GapTolerance, LayerKeys, Layers};
pub use load::Loaded;
