//! A LIS's records.

use ng112_location::{Location, Place, Timestamp};

use crate::lis::Record;
use crate::v1::{self, location::Form};

impl From<&Record> for v1::LocationRecord {
    fn from(record: &Record) -> Self {
        Self {
            identity: record.identity.clone(),
            locations: record.place.locations().iter().map(Into::into).collect(),
            method: record.method.clone().unwrap_or_default(),
            time: record.time.map_or(0, Timestamp::as_second),
            from_file: record.is_from_file,
        }
    }
}

impl TryFrom<v1::LocationRecord> for Record {
    type Error = String;

    fn try_from(record: v1::LocationRecord) -> Result<Self, String> {
        let locations = record.locations.into_iter().map(whole_location).collect::<Result<_, _>>()?;
        let time = (record.time != 0).then(|| Timestamp::from_second(record.time));
        Ok(Self {
            identity: record.identity,
            place: Place::new(locations).map_err(|error| error.to_string())?,
            method: Some(record.method).filter(|method| !method.trim().is_empty()),
            time: time.transpose().map_err(|_| "the time is not a number of seconds since 1970")?,
            is_from_file: record.from_file,
        })
    }
}

/// A query may do without a misspelt civic element. What is stored must not lose one unnoticed.
fn whole_location(location: v1::Location) -> Result<Location, String> {
    let sent = match &location.form {
        Some(Form::Civic(address)) => address.elements.values().filter(|value| !value.trim().is_empty()).count(),
        _ => 0,
    };
    match Location::try_from(location).map_err(|error| error.to_string())? {
        Location::Civic(address) if address.iter().count() < sent => {
            Err(ng112_location::LocationError::CivicElement.to_string())
        }
        location => Ok(location),
    }
}
