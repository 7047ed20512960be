//! A GeoJSON reader (RFC 7946, and the `crs` member of 2008) that hands over one feature at a time.
//!
//! The `geojson` crate builds the whole document first, and fails on all of it for one unusual feature.

mod coordinates;

use std::fmt;

use geo::Polygon;
use serde::de::{DeserializeSeed, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::Value;

use self::coordinates::Coordinates;
use crate::attributes::{self, Attributes};
use crate::crs::{CONVERT, require_wgs84};

/// A feature, or a bare geometry.
#[derive(Debug, Default)]
pub(crate) struct Feature {
    pub(crate) attributes: Attributes,
    pub(crate) polygons: Vec<Polygon>,
    /// The geometry has lines, which are not kept. Neither are points.
    pub(crate) has_lines: bool,
    /// The geometry has a polygon without a `coordinates` member.
    pub(crate) lacks_coordinates: bool,
}

/// How many vertices have been read, and how many may be.
pub(crate) struct Vertices {
    pub(crate) read: usize,
    pub(crate) limit: usize,
}

/// Why reading stopped.
pub(crate) enum Stop<E> {
    /// The text is at fault. The message has the feature's number, the line and the column.
    Unreadable(String),
    /// The caller refused a feature.
    Refused(E),
}

/// Calls `take` with each feature and its number, counted from 1.
pub(crate) fn read<E>(
    text: &str,
    vertices: &mut Vertices,
    mut take: impl FnMut(usize, Feature) -> Result<(), E>,
) -> Result<(), Stop<E>> {
    // DOS ends a text file with Ctrl-Z.
    let text = text.trim_end_matches(['\x1a', '\0']);
    if text.trim().is_empty() {
        return Err(Stop::Unreadable("the file is empty".to_owned()));
    }
    let mut refusal = None;
    let mut reader = Reader {
        vertices,
        take: &mut |number, feature| take(number, feature).map_err(|cause| refusal = Some(cause)).is_ok(),
        count: 0,
        in_collection: false,
    };
    let mut json = serde_json::Deserializer::from_str(text);
    let outcome = Object(&mut reader).deserialize(&mut json).and_then(|bare| json.end().map(|()| bare));
    let unreadable = match outcome {
        Ok(Some(feature)) => {
            (reader.take)(1, feature);
            None
        }
        Ok(None) => None,
        Err(error) => {
            let cause = if error.is_data() { error.to_string() } else { format!("not valid JSON: {error}") };
            Some(if reader.in_collection { format!("feature {}: {cause}", reader.count + 1) } else { cause })
        }
    };
    refusal.map(Stop::Refused).or(unreadable.map(Stop::Unreadable)).map_or(Ok(()), Err)
}

struct Reader<'a> {
    vertices: &'a mut Vertices,
    /// Returns whether to go on.
    take: &'a mut dyn FnMut(usize, Feature) -> bool,
    count: usize,
    in_collection: bool,
}

/// Any GeoJSON object, with its members in any order. Null, and a collection of features, yield nothing themselves.
struct Object<'a, 'b>(&'a mut Reader<'b>);

impl<'de> DeserializeSeed<'de> for Object<'_, '_> {
    type Value = Option<Feature>;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Self::Value, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Object<'_, '_> {
    type Value = Option<Feature>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a GeoJSON object")
    }

    fn visit_unit<E>(self) -> Result<Self::Value, E> {
        Ok(None)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Self::Value, A::Error> {
        let (mut feature, mut kind, mut id, mut coordinates) = (Feature::default(), None, None, None);
        let (mut has_features, mut has_geometry) = (false, false);
        while let Some(name) = members.next_key::<String>()? {
            match name.to_ascii_lowercase().as_str() {
                "type" => kind = members.next_value::<attributes::Value>()?.text().map(str::to_owned),
                "id" => id = Some(members.next_value::<attributes::Value>()?),
                "properties" => feature.attributes = members.next_value()?,
                "coordinates" => coordinates = Some(members.next_value_seed(Coordinates(self.0.vertices))?),
                "crs" => check_crs(&members.next_value()?).map_err(A::Error::custom)?,
                "geometry" => {
                    has_geometry = true;
                    feature.absorb(members.next_value_seed(Object(self.0))?);
                }
                "geometries" => members.next_value_seed(List { reader: self.0, into: Some(&mut feature) })?,
                "features" => {
                    has_features = true;
                    members.next_value_seed(List { reader: self.0, into: None })?;
                }
                _ => drop(members.next_value::<IgnoredAny>()?),
            }
        }
        // After the properties, so that one of this name comes first.
        feature.attributes.0.extend(id.map(|id| ("id".to_owned(), id)));
        match kind.as_deref().map(str::to_ascii_lowercase).as_deref() {
            _ if has_features => return Ok(None),
            Some("polygon" | "multipolygon") => match coordinates {
                Some(coordinates) => feature.polygons = coordinates.polygons().map_err(A::Error::custom)?,
                None => feature.lacks_coordinates = true,
            },
            Some("linestring" | "multilinestring") => feature.has_lines = true,
            Some("feature" | "geometrycollection" | "point" | "multipoint") => {}
            None if has_geometry => {}
            Some("featurecollection") => return Err(A::Error::custom("a FeatureCollection has no `features`")),
            Some("topology") => return Err(A::Error::custom(format!("TopoJSON is not supported: {CONVERT}"))),
            Some(_) => return Err(A::Error::custom(format!("`{}` is no GeoJSON type", kind.unwrap_or_default()))),
            None => return Err(A::Error::custom("not GeoJSON: an object has no `type`")),
        }
        Ok(Some(feature))
    }
}

impl Feature {
    fn absorb(&mut self, geometry: Option<Self>) {
        if let Some(geometry) = geometry {
            self.polygons.extend(geometry.polygons);
            self.has_lines |= geometry.has_lines;
            self.lacks_coordinates |= geometry.lacks_coordinates;
        }
    }
}

/// The geometries of one feature, or else features to hand over.
struct List<'a, 'b> {
    reader: &'a mut Reader<'b>,
    into: Option<&'a mut Feature>,
}

impl<'de> DeserializeSeed<'de> for List<'_, '_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_seq(self)
    }
}

impl<'de> Visitor<'de> for List<'_, '_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a list of GeoJSON objects")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        let Self { reader, into } = self;
        if let Some(feature) = into {
            while let Some(geometry) = items.next_element_seed(Object(reader))? {
                feature.absorb(geometry);
            }
            return Ok(());
        }
        let outer = std::mem::replace(&mut reader.in_collection, true);
        while let Some(feature) = items.next_element_seed(Object(reader))? {
            reader.count += 1;
            if feature.is_some_and(|feature| !(reader.take)(reader.count, feature)) {
                return Err(A::Error::custom("refused"));
            }
        }
        reader.in_collection = outer;
        Ok(())
    }
}

fn check_crs(crs: &Value) -> Result<(), String> {
    let name = ["name", "code", "urn", "href"].iter().find_map(|key| crs.get("properties")?.get(key)).unwrap_or(crs);
    match name {
        Value::Null => Ok(()),
        Value::String(name) => require_wgs84(name),
        other => require_wgs84(&other.to_string()),
    }
}
