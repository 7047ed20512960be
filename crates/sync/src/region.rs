//! The places and addresses in a claim.

use ng112_boundaries::{Area, foothold, intrusion, majority, without_holes};
use ng112_gis::CivicBoundary;
use ng112_location::{CivicAddress, Position, Surface};
use ng112_lost::ServiceBoundary;

use crate::RecordError;

/// Geodetic and civic boundaries, all additive. Clones share the geometry.
#[derive(Clone, Debug, Default)]
pub struct Region {
    /// The geodetic ones.
    pub areas: Vec<Area>,
    /// The civic ones.
    pub addresses: Vec<CivicAddress>,
}

impl Region {
    pub(crate) fn of(boundary: &ServiceBoundary) -> Result<Self, RecordError> {
        let unusable = |error: &dyn std::error::Error| RecordError::Boundary(error.to_string());
        if boundary.is_empty() {
            return Err(RecordError::NoBoundary);
        }
        for address in &boundary.addresses {
            CivicBoundary::from_address(address).map_err(|error| unusable(&error))?;
        }
        let is_geodetic = !boundary.surfaces.is_empty() || !boundary.shapes.is_empty();
        let area = is_geodetic.then(|| Area::from_boundary(boundary)).transpose().map_err(|error| unusable(&error))?;
        Ok(Self { areas: Vec::from_iter(area), addresses: boundary.addresses.clone() })
    }

    /// The areas as few polygons without holes, which is what the GeoShape schema allows. It blocks.
    pub(crate) fn surfaces(&self) -> Vec<Surface> {
        without_holes(joined(self.areas.iter()).iter().flat_map(Area::surfaces).collect())
    }

    pub(crate) fn has_the_areas_of(&self, other: &Self) -> bool {
        self.areas.len() == other.areas.len() && self.areas.iter().zip(&other.areas).all(|(a, b)| is_same(a, b))
    }

    /// A place where this region reaches deeper than the tolerance into `held`, which is all of one server's coverage,
    /// or where it takes most of that together with `own`, the rest of its server's. It blocks.
    pub fn intrusion(&self, own: &[&Self], held: &[&Self], tolerance_m: f64) -> Option<Position> {
        let theirs = || areas(held);
        // Dissolving is the dear part, and most servers are no neighbours.
        let [west, south, east, north] =
            boxes(self.areas.iter()).reduce(|a, b| [a[0].min(b[0]), a[1].min(b[1]), a[2].max(b[2]), a[3].max(b[3])])?;
        boxes(theirs()).find(|part| part[0] < east && west < part[2] && part[1] < north && south < part[3])?;
        let theirs = joined(theirs());
        let together = Vec::from_iter(areas(own).chain(&self.areas));
        theirs.iter().find_map(|held| {
            let alone = self.areas.iter().find_map(|ours| intrusion(ours, held, tolerance_m));
            alone.or_else(|| (together.len() > 1).then(|| majority(&together, held))?)
        })
    }

    /// A place where this region lies on the coverage of `others`, away from any ground that is its server's alone.
    /// `own` is the rest of that server's coverage. It blocks.
    pub fn foothold(&self, own: &[&Self], others: &[&Self]) -> Option<Position> {
        let (own, others) = (Vec::from_iter(areas(own).chain(&self.areas)), Vec::from_iter(areas(others)));
        self.areas.iter().find_map(|area| foothold(area, &own, &others))
    }
}

fn areas<'a>(regions: &[&'a Region]) -> impl Iterator<Item = &'a Area> {
    regions.iter().flat_map(|region| &region.areas)
}

/// The areas as one; or as they are, if they are too tangled for that.
fn joined<'a>(areas: impl Iterator<Item = &'a Area>) -> Vec<Area> {
    let mut areas: Vec<_> = areas.collect();
    areas.dedup_by(|a, b| is_same(a, b));
    Area::dissolved(areas.iter().copied()).map_or_else(|_| areas.into_iter().cloned().collect(), |area| vec![area])
}

fn is_same(a: &Area, b: &Area) -> bool {
    a.polygons().flatten().eq(b.polygons().flatten())
}

/// West, south, east and north of each ring.
fn boxes<'a>(areas: impl Iterator<Item = &'a Area>) -> impl Iterator<Item = [f64; 4]> {
    areas.flat_map(Area::polygons).flatten().map(|ring| {
        ring.iter().fold([f64::MAX, f64::MAX, f64::MIN, f64::MIN], |[west, south, east, north], point| {
            [west.min(point.x), south.min(point.y), east.max(point.x), north.max(point.y)]
        })
    })
}
