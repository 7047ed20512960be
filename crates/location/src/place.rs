//! A place as people write it: in a configuration file, in a table, or on the command line.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use serde::de::{self, Deserialize, Deserializer};

use crate::{Circle, CivicAddress, CivicElement, Location, Position, Shape, ShapeError};

/// A shape, a civic address, or both.
///
/// In TOML it is a table of [`Field`]s, such as `{ latitude = 47.27, longitude = 11.39, radius = 500 }` or
/// `{ country = "AT", A3 = "Innsbruck" }`, or a string: `"47.27,11.39"` or `"geo:47.27,11.39;u=500"` (RFC 5870).
#[derive(Clone, Debug, PartialEq)]
pub struct Place {
    locations: Vec<Location>,
}

/// A key or a column that describes a place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Field {
    /// Degrees north.
    Latitude,
    /// Degrees east.
    Longitude,
    /// Metres of uncertainty. None, or 0, leaves a point.
    Radius,
    /// A part of the address.
    Civic(CivicElement),
    /// The language of the address.
    Language,
}

/// Why text describes no place. The messages quote no value, so they may be logged.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PlaceError {
    /// No field has this name.
    #[error("`{0}` is not latitude, longitude, radius, language, or a civic element such as country, A3, RD or HNO")]
    UnknownField(String),
    /// A field has two values.
    #[error("{0} is given twice")]
    Repeated(Field),
    /// A field that another needs has no value.
    #[error("{0} is missing")]
    Missing(Field),
    /// A field's value is of the wrong kind.
    #[error("{0} is not {1}")]
    Value(Field, &'static str),
    /// A number is out of range.
    #[error(transparent)]
    Shape(#[from] ShapeError),
    /// Nothing has a value.
    #[error("there is neither a position nor an address")]
    Empty,
    /// There are two shapes, or two addresses.
    #[error("a place has at most one shape and one address")]
    TooMany,
    /// A string is neither a pair of numbers nor a geo URI.
    #[error("expected a latitude and a longitude, such as 47.27,11.39 or geo:47.27,11.39;u=500")]
    Syntax,
}

impl Place {
    /// Takes at most one shape and one address, in either order.
    pub fn new(mut locations: Vec<Location>) -> Result<Self, PlaceError> {
        locations.sort_by_key(|location| matches!(location, Location::Civic(_)));
        match locations[..] {
            [] => Err(PlaceError::Empty),
            [_] | [Location::Geodetic(_), Location::Civic(_)] => Ok(Self { locations }),
            _ => Err(PlaceError::TooMany),
        }
    }

    /// Reads fields in any order. A blank value counts as none, and a number may have a decimal comma.
    pub fn from_fields<'a>(fields: impl IntoIterator<Item = (Field, &'a str)>) -> Result<Self, PlaceError> {
        let mut values = BTreeMap::new();
        for (field, value) in fields.into_iter().filter(|(_, value)| !value.trim().is_empty()) {
            if values.insert(field, value.trim()).is_some() {
                return Err(PlaceError::Repeated(field));
            }
        }
        let shape = shape(&values)?.map(Location::Geodetic);
        Self::new(shape.into_iter().chain(address(&values)?.map(Location::Civic)).collect())
    }

    /// One or two locations, the shape first.
    pub fn locations(&self) -> &[Location] {
        &self.locations
    }
}

fn shape(values: &BTreeMap<Field, &str>) -> Result<Option<Shape>, PlaceError> {
    let number = |field| {
        let parse = |text: &&str| text.replace(',', ".").parse::<f64>();
        values.get(&field).map(parse).transpose().map_err(|_| PlaceError::Value(field, "a number"))
    };
    // `1,500` is 1.5 metres in one country and 1500 in the next. So is `1.500` beside a decimal comma.
    let has_comma =
        [Field::Latitude, Field::Longitude].iter().any(|at| values.get(at).is_some_and(|n| n.contains(',')));
    let is_mark = |mark| mark == ',' || (mark == '.' && has_comma);
    let has_thousands = |text: &&str| text.split_once(is_mark).is_some_and(|(_, digits)| digits.len() == 3);
    if values.get(&Field::Radius).is_some_and(has_thousands) {
        return Err(PlaceError::Value(Field::Radius, "clear: its comma or point may mark decimals or thousands"));
    }
    let (latitude, longitude, radius) = (number(Field::Latitude)?, number(Field::Longitude)?, number(Field::Radius)?);
    let radius = radius.filter(|radius| *radius != 0.0);
    if (latitude, longitude, radius) == (None, None, None) {
        return Ok(None);
    }
    let latitude = latitude.ok_or(PlaceError::Missing(Field::Latitude))?;
    let centre = Position::new(latitude, longitude.ok_or(PlaceError::Missing(Field::Longitude))?)?;
    Ok(Some(match radius {
        Some(radius) => Shape::Circle(Circle::new(centre, radius)?),
        None => Shape::Point(centre),
    }))
}

fn address(values: &BTreeMap<Field, &str>) -> Result<Option<CivicAddress>, PlaceError> {
    let mut address = CivicAddress::default();
    for (&field, value) in values {
        let expected = match field {
            Field::Civic(element) if address.set(element, value) => continue,
            Field::Civic(CivicElement::Country) => "two letters, such as AT",
            Field::Civic(_) => "text",
            Field::Language if ng112_xml::language(value).is_none() => "a language tag, such as de",
            _ => continue,
        };
        return Err(PlaceError::Value(field, expected));
    }
    address.set_language(values.get(&Field::Language).unwrap_or(&""));
    Ok((!address.is_empty()).then_some(address))
}

impl FromStr for Place {
    type Err = PlaceError;

    fn from_str(text: &str) -> Result<Self, PlaceError> {
        let text = text.trim().to_ascii_lowercase();
        let uri = text.strip_prefix("geo:");
        let mut parts = uri.unwrap_or(&text).split(';');
        let numbers: Vec<_> = parts.next().unwrap_or_default().split([',', ' ']).filter(|n| !n.is_empty()).collect();
        let mut fields = match (&numbers[..], uri) {
            (&[latitude, longitude], _) | (&[latitude, longitude, _], Some(_)) => {
                vec![(Field::Latitude, latitude), (Field::Longitude, longitude)]
            }
            _ => return Err(PlaceError::Syntax),
        };
        for parameter in parts.map(str::trim).filter(|parameter| *parameter != "crs=wgs84") {
            fields.push((Field::Radius, parameter.strip_prefix("u=").ok_or(PlaceError::Syntax)?));
        }
        Self::from_fields(fields)
    }
}

impl FromStr for Field {
    type Err = PlaceError;

    fn from_str(name: &str) -> Result<Self, PlaceError> {
        match name.trim().to_ascii_lowercase().as_str() {
            "latitude" | "lat" => Ok(Self::Latitude),
            "longitude" | "lon" | "long" | "lng" => Ok(Self::Longitude),
            "radius" | "radius_m" => Ok(Self::Radius),
            "language" | "lang" => Ok(Self::Language),
            other => CivicElement::from_name(other).map(Self::Civic).ok_or(PlaceError::UnknownField(name.to_owned())),
        }
    }
}

impl fmt::Display for Field {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Latitude => "latitude",
            Self::Longitude => "longitude",
            Self::Radius => "radius",
            Self::Civic(element) => element.name(),
            Self::Language => "language",
        })
    }
}

impl<'de> Deserialize<'de> for Place {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(PlaceVisitor)
    }
}

#[derive(serde::Deserialize)]
#[serde(untagged, expecting = "expected a string or a number")]
enum Value {
    Text(String),
    Number(f64),
}

struct PlaceVisitor;

impl<'de> de::Visitor<'de> for PlaceVisitor {
    type Value = Place;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a string such as \"47.27,11.39\", or a table of latitude and longitude or civic elements")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Place, E> {
        text.parse().map_err(E::custom)
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut map: A) -> Result<Place, A::Error> {
        let mut fields: Vec<(Field, String)> = Vec::new();
        while let Some(name) = map.next_key::<String>()? {
            let field = name.parse().map_err(de::Error::custom)?;
            fields.push(match map.next_value()? {
                Value::Text(text) => (field, text),
                Value::Number(number) => (field, number.to_string()),
            });
        }
        Place::from_fields(fields.iter().map(|(field, value)| (*field, value.as_str()))).map_err(de::Error::custom)
    }
}
