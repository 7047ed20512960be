//! Reads the numbers in `pos`, `posList` and `coordinates`. Latitude comes first, and is never swapped on a guess.

use ng112_xml::Element;

use crate::{LocationError, Position, ShapeError};

/// One position. An altitude is ignored, whatever it holds and whatever the reference system says.
pub(super) fn position(element: &Element) -> Result<Position, LocationError> {
    match position_words(element)[..] {
        [latitude, longitude] | [latitude, longitude, _] => pair(latitude, longitude),
        _ => Err(LocationError::Coordinates),
    }
}

fn position_words(element: &Element) -> Vec<&str> {
    let found: Vec<_> = spaced_words(element).take(4).collect();
    if matches!(found[..], [first, second] | [first, second, _] if is_coordinate(first) && is_coordinate(second)) {
        return found;
    }
    words(element).take(4).collect()
}

/// The altitude of one position.
pub(super) fn altitude(element: &Element) -> Option<f64> {
    number(position_words(element).get(2)?)
}

/// The altitude of a list that was read as these vertices: its third number, if the second vertex comes after that.
pub(super) fn ring_altitude(element: &Element, vertices: &[Position]) -> Option<f64> {
    let numbers: Vec<_> = words(element).take(6).map(number).collect::<Option<_>>()?;
    let [_, _, altitude, latitude, longitude, same_altitude] = numbers[..] else { return None };
    (altitude == same_altitude && Position::new(latitude, longitude).ok().as_ref() == vertices.get(1))
        .then_some(altitude)
}

/// The vertices of a ring that is said to have `declared` numbers for each.
///
/// Writers mislabel this, and a list split in the wrong places is a polygon somewhere else. So the list's own
/// evidence comes first: a ring closes, and its vertices share one altitude (RFC 5491 section 5.2.2).
pub(super) fn ring(element: &Element, declared: usize, most: usize) -> Result<Vec<Position>, LocationError> {
    let most_words = 3 * (most + 1);
    let mut found: Vec<_> = spaced_words(element).take(most_words + 1).collect();
    if element.is("coordinates") || !found.iter().copied().all(is_coordinate) {
        found = words(element).take(most_words + 1).collect();
    }
    let words = found;
    if words.len() > most_words {
        return Err(ShapeError::TooManyVertices.into());
    }
    let split = |dimension: usize| {
        if !words.len().is_multiple_of(dimension) {
            return Err(LocationError::Coordinates);
        }
        words.chunks_exact(dimension).map(|vertex| pair(vertex[0], vertex[1])).collect::<Result<Vec<_>, _>>()
    };
    let other = if declared == 2 { 3 } else { 2 };
    let closes = |ring: &Vec<Position>| ring.len() > 1 && ring.first() == ring.last();
    if let Some(ring) = [declared, other].into_iter().filter_map(|dimension| split(dimension).ok()).find(closes) {
        return Ok(ring);
    }
    let is_level = words.len() >= 9 && words.chunks(3).all(|vertex| vertex.get(2) == words.get(2));
    if is_level {
        return split(3);
    }
    if declared == 3 && words.len().is_multiple_of(6) {
        // Nothing bears the label out, and the numbers pair up as well as they form triples.
        return Err(LocationError::Coordinates);
    }
    split(declared)
}

/// A decimal number, also with a decimal comma.
pub(super) fn number(word: &str) -> Option<f64> {
    word.parse().or_else(|_| word.replace(',', ".").parse()).ok()
}

/// The words if white space alone separates them, so that a comma in one is a decimal mark. This reading is tried
/// first, since writers format one number by their locale and the next not.
fn spaced_words(element: &Element) -> impl Iterator<Item = &str> {
    element.text().split_whitespace().map(|word| word.trim_end_matches(',')).filter(|word| !word.is_empty())
}

fn is_coordinate(word: &str) -> bool {
    !word.starts_with(',') && degrees(word, 'N', 'S').or_else(|| degrees(word, 'E', 'W')).is_some()
}

/// The other reading: a comma separates in `coordinates` and beside decimal points.
fn words(element: &Element) -> impl Iterator<Item = &str> {
    let comma_separates = element.is("coordinates") || element.text().contains('.');
    let is_separator = move |character: char| character.is_whitespace() || (comma_separates && character == ',');
    element.text().split(is_separator).filter(|word| !word.is_empty())
}

fn pair(latitude: &str, longitude: &str) -> Result<Position, LocationError> {
    let both = degrees(latitude, 'N', 'S').zip(degrees(longitude, 'E', 'W'));
    let (latitude, longitude) = both.ok_or(LocationError::Coordinates)?;
    Ok(Position::new(latitude, longitude)?)
}

/// Decimal degrees, or the `47:15:30N` of RFC 4119.
fn degrees(word: &str, positive: char, negative: char) -> Option<f64> {
    if let Some(value) = number(word) {
        return Some(value);
    }
    let (sign, unsigned) = match word.strip_suffix(negative).or_else(|| word.strip_prefix('-')) {
        Some(unsigned) => (-1.0, unsigned),
        None => (1.0, word.strip_suffix(positive).unwrap_or(word)),
    };
    let mut parts = unsigned.split(':');
    let mut value = number(parts.next()?).filter(|degrees| degrees.is_sign_positive())?;
    for (divisor, part) in [60.0, 3600.0].into_iter().zip(&mut parts) {
        value += number(part).filter(|part| (0.0..=60.0).contains(part))? / divisor;
    }
    parts.next().is_none().then_some(sign * value)
}
