//! Which boundary answers.

use geo::{Coord, Line};
use ng112_location::Shape;
use ng112_lost::ServiceUrn;

use crate::bands::Bands;
use crate::gap::Gap;
use crate::index::{Basis, Found, Miss};
use crate::key::BoundaryKey;
use crate::layer::{Layer, Rank};
use crate::outline::{middle, outline, window};
use crate::plane::Scale;
use crate::scan::{Placed, Region, Scan};

/// Areas that differ by less than this share are the same. Rounding stays far below it.
pub(crate) const SAME_AREA: f64 = 1e-6;
/// A shape that fills less of its bounding rectangle is a line, and its area is rounding.
const NO_AREA: f64 = 1e-9;

/// The layers of a service and its parents, the most specific first, and then those of its canonical form.
pub(crate) struct Chain<'a, T>(pub(crate) Vec<Level<'a, T>>);

pub(crate) struct Level<'a, T> {
    pub(crate) layer: &'a Layer<T>,
    /// By rank.
    pub(crate) keys: &'a [BoundaryKey],
    pub(crate) substitute: Option<ServiceUrn>,
}

impl<'a, T> Level<'a, T> {
    fn found(&self, rank: Rank, basis: Basis) -> Found<&'a T> {
        Found { boundary: &self.layer.values[rank], substitute: self.substitute.clone(), basis, key: self.keys[rank] }
    }

    /// The boundary with the greatest overlap, and of its values again the one with the greatest. `overlaps` are
    /// sorted by rank.
    fn winner(&self, scan: &Scan, overlaps: &[(Rank, Region)]) -> Option<Rank> {
        let area = |values: &[(Rank, Region)]| match values {
            [(_, only)] => scan.area(only),
            _ => scan.area(&Region::union(values.iter().map(|(_, overlap)| overlap))),
        };
        let boundaries = overlaps.chunk_by(|a, b| self.layer.is_one_boundary(a.0, b.0));
        let values = greatest(boundaries.map(|values| (values, area(values))).collect())?;
        greatest(values.iter().map(|(rank, overlap)| (*rank, scan.area(overlap))).collect())
    }
}

impl<'a, T> Chain<'a, T> {
    pub(crate) fn find(&self, shape: &Shape, tolerance: f64) -> Result<Found<&'a T>, Miss> {
        self.at_once(shape, tolerance).unwrap_or_else(|| self.measured(shape, tolerance))
    }

    pub(crate) fn at_once(&self, shape: &Shape, tolerance: f64) -> Option<Result<Found<&'a T>, Miss>> {
        if self.0.is_empty() {
            return Some(Err(Miss::ServiceNotImplemented));
        }
        if let Shape::Point(_) = shape {
            return Some(self.at_point(middle(shape), tolerance));
        }
        let (window, middle) = (window(shape), middle(shape));
        if window.east - window.west >= 360.0 {
            return None;
        }
        for level in &self.0 {
            if level.layer.divides(window) {
                return None;
            }
            if let Some(rank) = level.layer.holder(middle) {
                return Some(Ok(level.found(rank, Basis::Overlap { covered: 1.0 })));
            }
        }
        let reach = window.widened(tolerance);
        (!self.0.iter().any(|level| level.layer.divides(reach))).then_some(Err(Miss::NotFound))
    }

    fn at_point(&self, point: Coord, tolerance: f64) -> Result<Found<&'a T>, Miss> {
        let held =
            |level: &Level<'a, T>| Some(level.found(level.layer.holder(point)?, Basis::Overlap { covered: 1.0 }));
        self.0.iter().find_map(held).map_or_else(|| self.nearest([Line::new(point, point)], tolerance), Ok)
    }

    fn measured(&self, shape: &Shape, tolerance: f64) -> Result<Found<&'a T>, Miss> {
        let Some(outline) = outline(shape) else { return self.at_point(middle(shape), tolerance) };
        let window = outline.bounds();
        let bands = Bands::around(&outline);
        let is_near = |(_, placed): &(Rank, Placed)| bands.meet(&placed.part.bounds.shifted(placed.turn));
        let mut near: Vec<Vec<_>> =
            self.0.iter().map(|level| level.layer.near(window).filter(is_near).collect()).collect();
        let scan = Scan::new(&outline, &near.iter().flatten().map(|&(_, placed)| placed).collect::<Vec<_>>());
        let mut unclaimed = scan.inside(&outline);
        let whole = scan.area(&unclaimed);
        let rectangle =
            (window.east - window.west) * (window.north - window.south) * Scale::at(window.centre().y).area();
        if whole <= NO_AREA * rectangle {
            return self.at_point(middle(shape), tolerance);
        }

        // Each place in the shape belongs to the most specific service that has a boundary there. The service with
        // the most of the shape answers, by its boundary with the most of that.
        let mut claims = Vec::new();
        for (level, parts) in self.0.iter().zip(&mut near) {
            parts.sort_unstable_by_key(|&(rank, _)| rank);
            let overlaps: Vec<(Rank, Region)> = parts
                .chunk_by(|a, b| a.0 == b.0)
                .map(|parts| {
                    (parts[0].0, scan.held_by(parts.iter().map(|&(_, placed)| placed)).intersection(&unclaimed))
                })
                .collect();
            let claimed = Region::union(overlaps.iter().map(|(_, overlap)| overlap));
            if let Some(rank) = level.winner(&scan, &overlaps) {
                claims.push(((level, rank), scan.area(&claimed)));
            }
            unclaimed = unclaimed.intersection(&scan.outside(&claimed));
        }
        let covered = (claims.iter().map(|(_, area)| area).sum::<f64>() / whole).min(1.0);
        match greatest(claims) {
            Some((level, rank)) => Ok(level.found(rank, Basis::Overlap { covered })),
            None => self.nearest(outline.edges(), tolerance),
        }
    }

    fn nearest(&self, edges: impl IntoIterator<Item = Line>, tolerance: f64) -> Result<Found<&'a T>, Miss> {
        let layers: Vec<_> = self.0.iter().map(|level| level.layer).collect();
        let (level, rank, metres) = Gap::search(&layers, edges, tolerance).nearest().ok_or(Miss::NotFound)?;
        Ok(self.0[level].found(rank, Basis::Nearest { metres }))
    }
}

/// The first candidate whose area is the greatest, unless none has any.
fn greatest<C>(candidates: Vec<(C, f64)>) -> Option<C> {
    let most = candidates.iter().map(|&(_, area)| area).fold(0.0, f64::max);
    candidates.into_iter().find(|&(_, area)| area > most * (1.0 - SAME_AREA)).map(|(candidate, _)| candidate)
}
