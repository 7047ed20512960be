//! A closer fit around a shape than its bounding rectangle, which for a long slanted shape holds much else.

use crate::plane::{Bounds, longitude_at};
use crate::ring::Ring;

const BANDS: usize = 32;

/// How far a shape reaches west and east, in bands of equal height.
pub(crate) struct Bands {
    window: Bounds,
    reach: [(f64, f64); BANDS],
}

impl Bands {
    pub(crate) fn around(outline: &Ring) -> Self {
        let window = outline.bounds();
        let mut bands = Self { window, reach: [(f64::INFINITY, f64::NEG_INFINITY); BANDS] };
        let height = (window.north - window.south) / BANDS as f64;
        for edge in outline.edges() {
            let (south, north) = (edge.start.y.min(edge.end.y), edge.start.y.max(edge.end.y));
            let at = |band: usize| longitude_at(edge, (window.south + height * band as f64).max(south).min(north));
            for band in bands.band(south)..=bands.band(north) {
                let (a, b) = if south == north { (edge.start.x, edge.end.x) } else { (at(band), at(band + 1)) };
                let (west, east) = bands.reach[band];
                bands.reach[band] = (west.min(a).min(b), east.max(a).max(b));
            }
        }
        bands
    }

    /// Whether the shape may meet a rectangle.
    pub(crate) fn meet(&self, bounds: &Bounds) -> bool {
        let bands = &self.reach[self.band(bounds.south)..=self.band(bounds.north)];
        bands.iter().any(|&(west, east)| west <= bounds.east && bounds.west <= east)
    }

    fn band(&self, latitude: f64) -> usize {
        let share = (latitude - self.window.south) / (self.window.north - self.window.south);
        // The cast takes what lies to the south, and the NaN of a shape without height, to 0.
        ((share * BANDS as f64) as usize).min(BANDS - 1)
    }
}
