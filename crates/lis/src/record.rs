//! A record as it is stored, and as it is kept in memory: a short XML document, which is read when it is asked for.

use ng112_location::{Location, Place, Timestamp};
use ng112_rpc::lis::Record;
use ng112_store::{Origin, StoredLocation};
use ng112_xml::Writer;

/// RFC 4119's name for a location that an operator has entered.
pub(crate) const DEFAULT_METHOD: &str = "Manual";
const MAX_METHOD_BYTES: usize = 64;
/// A polygon of about 1,000 vertices. RFC 5491 recommends 15.
const MAX_BYTES: usize = 64 << 10;

/// Why a record is not stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum RecordError {
    #[error("latitude 0 and longitude 0 stand for an unknown position; leave both out")]
    NullIsland,
    #[error("the method is longer than {MAX_METHOD_BYTES} bytes")]
    Method,
    #[error("the location is longer than {MAX_BYTES} bytes of XML")]
    TooLarge,
}

pub(crate) fn pack(
    place: &Place,
    method: Option<&str>,
    time: Option<Timestamp>,
) -> Result<StoredLocation, RecordError> {
    let method = ng112_xml::token(method.unwrap_or_default());
    if method.len() > MAX_METHOD_BYTES {
        return Err(RecordError::Method);
    }
    if place.locations().iter().any(Location::is_null_island) {
        return Err(RecordError::NullIsland);
    }
    let attribute = (!method.is_empty()).then_some(("method", method.as_str()));
    let mut document = Writer::document(|writer| {
        let locations = |writer: &mut Writer| place.locations().iter().for_each(|location| location.write(writer));
        writer.element("place", attribute.as_slice(), locations);
    });
    if document.len() > MAX_BYTES {
        return Err(RecordError::TooLarge);
    }
    document.shrink_to_fit();
    Ok(StoredLocation { document, time: time.map_or(0, Timestamp::as_second) })
}

/// There is none only if something else has written to the database.
pub(crate) fn unpack(identity: &str, origin: Origin, stored: &StoredLocation) -> Option<Record> {
    let root = ng112_xml::read(stored.document.as_bytes(), MAX_BYTES).ok()?;
    Some(Record {
        identity: identity.to_owned(),
        place: Place::new(Location::read_all(&root).ok()?).ok()?,
        method: root.attribute("method").map(str::to_owned),
        time: Timestamp::from_second(stored.time).ok().filter(|_| stored.time != 0),
        is_from_file: origin == Origin::File,
    })
}
