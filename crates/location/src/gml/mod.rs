//! The shapes of RFC 5491 as GML.

mod coordinates;
mod read;
mod vertical;
mod write;

pub(crate) use read::{Kind, read, read_surface};
pub(crate) use vertical::read_vertical;
pub(crate) use write::{write, write_3d, write_surface};

const GML: &str = "http://www.opengis.net/gml";
const GEOSHAPE: &str = "http://www.opengis.net/pidflo/1.0";
