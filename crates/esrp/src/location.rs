//! The location that a request carries by value (RFC 6442).

use ng112_location::Location;
use ng112_location::pidf::{self, PidfError};
use ng112_sip::{Name, Request};

/// Each is parsed while the caller waits. Real calls have one or two.
const MAX_DOCUMENTS: usize = 8;
const MAX_GEOLOCATION_VALUES: usize = 32;

/// Why a request has no location that can be used.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NoLocation {
    /// It has none.
    Absent,
    /// It has only a reference to one.
    ByReference,
    /// Its documents are faulty; this is the first fault.
    Faulty(PidfError),
}

/// The usable locations, the most preferred first. The list is never empty.
///
/// Parts that Geolocation names come first, in its order. Other PIDF-LO parts follow, because intermediaries lose
/// Content-IDs and headers. `Geolocation-Routing` is ignored, as RFC 6881 (SP-33) asks for emergency calls.
pub fn locations(request: &Request) -> Result<Vec<Location>, NoLocation> {
    let urls: Vec<_> =
        request.addresses(Name::Geolocation).map(|url| url.uri_text()).take(MAX_GEOLOCATION_VALUES).collect();
    let mut documents: Vec<_> = (request.parts().into_iter())
        .filter_map(|part| {
            let rank = urls.iter().position(|url| part.is_named_by(url));
            Some((rank.or(part.media_type.is("application/pidf+xml").then_some(usize::MAX))?, part.content))
        })
        .collect();
    documents.sort_by_key(|(rank, _)| *rank);

    let (mut found, mut fault) = (Vec::new(), None);
    for (rank, document) in documents.into_iter().take(MAX_DOCUMENTS) {
        match pidf::read(document) {
            Ok(locations) => {
                if found.is_empty() && rank == usize::MAX {
                    tracing::info!("using a PIDF-LO that no Geolocation value names");
                }
                found.extend(locations);
            }
            Err(error) => fault = fault.or(Some(error)),
        }
    }
    let is_reference = |url: &&str| url.split_once(':').is_some_and(|(scheme, _)| !scheme.eq_ignore_ascii_case("cid"));
    match fault {
        _ if !found.is_empty() => Ok(found),
        Some(error) => Err(NoLocation::Faulty(error)),
        None if urls.iter().any(is_reference) => Err(NoLocation::ByReference),
        None => Err(NoLocation::Absent),
    }
}

#[cfg(test)]
mod tests {
    use ng112_location::{Position, Shape};

    use super::*;
    use crate::testing::invite;

    fn at(latitude: f64) -> Location {
        Location::Geodetic(Shape::Point(Position::new(latitude, 11.0).unwrap()))
    }

    fn part(head: &str, latitude: f64) -> String {
        format!("--b\r\n{head}\r\n\r\n{}\r\n", pidf::write("pres:a@b", &at(latitude)))
    }

    fn read(geolocation: &str, body: &str) -> Result<Vec<Location>, NoLocation> {
        locations(&invite(&format!("Geolocation: {geolocation}\r\nContent-Type: multipart/mixed;boundary=b\r\n"), body))
    }

    #[test]
    fn named_parts_come_in_the_order_of_the_header_and_the_others_after_them() {
        let body = [
            part("Content-Type: application/pidf+xml", 1.0),
            part("Content-Type: application/pidf+xml\r\nContent-ID: <second@a>", 2.0),
            part("Content-Type: text/plain", 3.0),
            part("Content-Type: application/xml\r\nContent-ID: <first@a>", 4.0),
            "--b\r\nContent-ID: <broken@a>\r\n\r\n<presence\r\n".to_owned(),
        ];
        let header = "<https://lis.example/1>, <cid:broken@a>, <cid:first%40a>;loc-src=a.example, <cid:second@a>";
        assert_eq!(read(header, &body.concat()), Ok(vec![at(4.0), at(2.0), at(1.0)]));
    }

    #[test]
    fn the_lack_of_a_location_has_its_reason() {
        assert_eq!(read("<cid:gone@a>", ""), Err(NoLocation::Absent));
        assert_eq!(read("<cid:gone@a>, <https://lis.example/1>", ""), Err(NoLocation::ByReference));
        assert!(matches!(read("<cid:a>", "--b\r\nContent-ID: a\r\n\r\n<presence/>"), Err(NoLocation::Faulty(_))));
    }
}
