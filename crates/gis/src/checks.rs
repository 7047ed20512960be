//! Signs of data that loads, but is unlikely to be meant.

use std::collections::BTreeMap;

use geo::{BoundingRect, Coord, LineString, Rect};
use ng112_boundaries::Area;

use crate::tally::Count;
use crate::territory::Territory;

/// A warning about civic boundaries that are the same and answer differently, as two towns of one name do.
pub(crate) fn contested<T>(territories: &[Territory<T>], is_one_boundary: fn(&T, &T) -> bool) -> Option<String> {
    let (mut known, mut count) = (BTreeMap::new(), Count::default());
    for (own, boundary) in territories.iter().flat_map(|own| own.civic.iter().map(move |boundary| (own, boundary))) {
        if !is_one_boundary(known.entry((&own.service, boundary)).or_insert(&own.value), &own.value) {
            count.add(|| format!("{boundary}, for {}", own.service));
        }
    }
    count.warning("`civic`", "boundaries that repeat another with a different answer, so that neither can answer")
}

/// A box around all polygons, with a degree to spare.
pub(crate) fn around<T>(territories: &[Territory<T>]) -> Option<Rect> {
    let rings = territories.iter().flat_map(|own| &own.areas).flat_map(Area::polygons).flatten();
    let boxes = rings.filter_map(|ring| LineString(ring.to_vec()).bounding_rect());
    let all = boxes.flat_map(|own| [own.min(), own.max()]).collect::<LineString>().bounding_rect()?;
    let spare = Coord { x: 1.0, y: 1.0 };
    Some(Rect::new(all.min() - spare, all.max() + spare))
}

/// RFC 7946 §3.1.9 has such an edge run the long way, which is rarely meant unless it joins the two sides of the map.
pub(crate) fn jumps_the_antimeridian(ring: &[Coord]) -> bool {
    ring.windows(2).any(|ends| (ends[0].x - ends[1].x).abs() > 180.0 && ends.iter().any(|end| end.x.abs() < 180.0))
}
