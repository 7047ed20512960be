//! The `coordinates` member, read straight into rings. It may come before the `type` that says how deep it is.

use std::fmt;

use geo::{Coord, LineString, Polygon};
use serde::de::{DeserializeSeed, Deserializer, Error, IgnoredAny, SeqAccess, Unexpected, Visitor};

use super::Vertices;

/// Numbers in lists, by depth.
pub(super) enum Nested {
    Empty,
    Number(f64),
    Position(Coord),
    Ring(Vec<Coord>),
    Polygon(Vec<LineString>),
    Polygons(Vec<Polygon>),
}

impl Nested {
    /// Goes by the depth, since writers mix up Polygon and MultiPolygon.
    pub(super) fn polygons(self) -> Result<Vec<Polygon>, &'static str> {
        match self {
            Self::Empty => Ok(Vec::new()),
            Self::Number(_) | Self::Position(_) => Err("a polygon's `coordinates` must be a list of rings"),
            Self::Ring(ring) => Ok(vec![Polygon::new(LineString(ring), Vec::new())]),
            Self::Polygon(rings) => Ok(vec![polygon(rings)]),
            Self::Polygons(polygons) => Ok(polygons),
        }
    }
}

fn polygon(rings: Vec<LineString>) -> Polygon {
    let mut rings = rings.into_iter();
    Polygon::new(rings.next().unwrap_or_else(LineString::empty), rings.collect())
}

pub(super) struct Coordinates<'a>(pub(super) &'a mut Vertices);

impl<'de> DeserializeSeed<'de> for Coordinates<'_> {
    type Value = Nested;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Nested, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Coordinates<'_> {
    type Value = Nested;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("coordinates: numbers with a decimal point, in lists")
    }

    fn visit_f64<E>(self, number: f64) -> Result<Nested, E> {
        Ok(Nested::Number(number))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Nested, E> {
        Ok(Nested::Number(number as f64))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Nested, E> {
        Ok(Nested::Number(number as f64))
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Nested, E> {
        text.trim().parse().map(Nested::Number).map_err(|_| E::invalid_value(Unexpected::Str(text), &self))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Nested, A::Error> {
        let mut list = Nested::Empty;
        while let Some(item) = items.next_element_seed(Coordinates(self.0))? {
            match (&mut list, item) {
                (Nested::Ring(ring), Nested::Position(position)) => ring.push(position),
                (Nested::Empty, Nested::Number(x)) => list = Nested::Number(x),
                (&mut Nested::Number(x), Nested::Number(y)) => {
                    // Altitude and measure.
                    while items.next_element::<IgnoredAny>()?.is_some() {}
                    self.0.read += 1;
                    if self.0.read > self.0.limit {
                        let limit = self.0.limit;
                        return Err(A::Error::custom(format!("the layers' files have more than {limit} vertices")));
                    }
                    return Ok(Nested::Position(Coord { x, y }));
                }
                (Nested::Empty, Nested::Position(position)) => list = Nested::Ring(vec![position]),
                (Nested::Empty, Nested::Ring(ring)) => list = Nested::Polygon(vec![LineString(ring)]),
                (Nested::Polygon(rings), Nested::Ring(ring)) => rings.push(LineString(ring)),
                (Nested::Empty, Nested::Polygon(rings)) => list = Nested::Polygons(vec![polygon(rings)]),
                (Nested::Polygons(polygons), Nested::Polygon(rings)) => polygons.push(polygon(rings)),
                (_, Nested::Empty) => {}
                _ => return Err(A::Error::custom("the lists in `coordinates` are nested unevenly or too deep")),
            }
        }
        match list {
            Nested::Number(_) => Err(A::Error::custom("a position needs a longitude and a latitude")),
            list => Ok(list),
        }
    }
}
