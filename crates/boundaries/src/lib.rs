//! The index of service boundaries, and which of them answers.

mod area;
mod bands;
mod gap;
mod index;
mod layer;
mod outline;
mod plane;
mod ring;
mod scan;
#[cfg(test)]
mod tests;

pub use area::{Area, AreaError};
pub use index::{Basis, Found, Index, Miss};
pub use outline::is_large;
