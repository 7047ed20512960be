//! The index of service boundaries, which of them answers, and the regions in which that answer holds.

mod area;
mod bands;
mod chain;
mod curve;
mod edges;
mod enclosure;
mod foothold;
mod gap;
mod grid;
mod holes;
mod index;
mod intrusion;
mod key;
mod layer;
mod outline;
mod plane;
mod received;
mod regions;
mod ring;
mod scan;
mod surface;
mod tangle;
#[cfg(test)]
mod tests;

pub use area::{Area, AreaError};
pub use enclosure::Enclosure;
pub use foothold::foothold;
pub use holes::without_holes;
pub use index::{Basis, Found, Index, Miss};
pub use intrusion::{intrusion, majority};
pub use key::{BoundaryKey, BoundaryKeyError};
pub use outline::is_large;
