//! What a request says about where its sender is (RFC 6442), and who that is (RFC 3325).

mod selection;

use data_encoding::BASE64_MIME;
use ng112_location::held::{Identifier, IdentifierKind};
use ng112_location::pidf::{self, PidfError};
use ng112_location::{Found, Location};
use ng112_sip::{Name, Part, Request, Uri};

pub use self::selection::{GeoheaderOrder, GeoheaderType, LocationProfile, Selection};

/// Each is parsed while the caller waits. Real calls have one or two.
const MAX_DOCUMENTS: usize = 8;
const MAX_GEOLOCATION_VALUES: usize = 32;
/// Each may cost a connection.
const MAX_REFERENCES: usize = 8;
/// One `sip:` and one `tel:` URI (RFC 3325 §9.1).
const MAX_IDENTITIES: usize = 2;
/// Other types under which a PIDF-LO may come. Under these, other documents come too.
const LOOSE_TYPES: [&str; 4] = ["application/xml", "text/xml", "application/xml+pidf", "application/cpim-pidf+xml"];

/// Why a part is taken for a PIDF-LO, from the surest reason to the weakest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Claim {
    /// The place of the Geolocation value that names it.
    Named(usize),
    Type,
    LooseType,
}

impl Claim {
    fn of(part: &Part<'_>, urls: &[&str]) -> Option<Self> {
        match urls.iter().position(|url| part.is_named_by(url)) {
            Some(place) => Some(Self::Named(place)),
            None if part.media_type.is(pidf::MEDIA_TYPE) => Some(Self::Type),
            None => LOOSE_TYPES.iter().any(|name| part.media_type.is(name)).then_some(Self::LooseType),
        }
    }
}

/// Why a request has no location by value that can be used.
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

/// The locations and references in a request, each list with the most preferred first.
#[derive(Debug, Default)]
pub struct Conveyed<'a> {
    /// The usable locations by value.
    pub values: Vec<Found>,
    /// Those whose method is `Default`. They say nothing about the caller, so every other source comes first.
    pub defaults: Vec<Found>,
    /// The first fault in a document.
    pub fault: Option<PidfError>,
    /// The `http` and `https` URIs.
    pub references: Vec<&'a str>,
    /// Whether there is a reference of another scheme, such as `sip:` or `pres:`.
    pub has_other_references: bool,
}

impl<'a> Conveyed<'a> {
    /// Parts that Geolocation names come first. Other PIDF-LO parts follow, because intermediaries lose Content-IDs and
    /// headers. `Geolocation-Routing` is ignored, as RFC 6881 (SP-33) asks for emergency calls.
    pub fn read(request: &'a Request, selection: Selection) -> Self {
        let urls = request.addresses(Name::Geolocation).map(|url| url.uri_text());
        let (mut urls, mut parts): (Vec<_>, _) = (urls.take(MAX_GEOLOCATION_VALUES).collect(), request.parts());
        if selection.order == GeoheaderOrder::Last {
            urls.reverse();
            parts.reverse();
        }
        let mut documents: Vec<_> = parts.iter().filter_map(|part| Some((Claim::of(part, &urls)?, part))).collect();
        documents.sort_by_key(|(claim, _)| *claim);

        let (mut conveyed, mut found) = (Self::default(), Vec::new());
        for (claim, part) in documents.into_iter().take(MAX_DOCUMENTS) {
            let decoded = part.is_base64.then(|| BASE64_MIME.decode(part.content).ok()).flatten();
            match pidf::find(decoded.as_deref().unwrap_or(part.content)) {
                Ok(locations) => {
                    if found.is_empty() && claim >= Claim::Type {
                        tracing::info!("using a PIDF-LO that no Geolocation value names");
                    }
                    found.push(locations);
                }
                Err(_) if claim == Claim::LooseType => {}
                Err(error) => conveyed.fault = conveyed.fault.or(Some(error)),
            }
        }
        (conveyed.defaults, conveyed.values) = selection.profile.rank(found).into_iter().partition(Found::is_default);
        if selection.kind != GeoheaderType::Cid {
            conveyed.take_references(&urls, selection.kind);
        }
        conveyed
    }

    fn take_references(&mut self, urls: &[&'a str], kind: GeoheaderType) {
        let has_scheme = |url: &str, name| url.split_once(':').is_some_and(|url| url.0.eq_ignore_ascii_case(name));
        for url in urls.iter().filter(|url| url.contains(':') && !has_scheme(url, "cid")) {
            match has_scheme(url, "http") || has_scheme(url, "https") {
                true if self.references.contains(url) => {}
                true => self.references.push(url),
                false => self.has_other_references = true,
            }
        }
        if let Some(scheme) = kind.scheme() {
            self.references.sort_by_key(|url| !has_scheme(url, scheme));
        }
        self.references.truncate(MAX_REFERENCES);
    }
}

/// The usable locations by value, the most preferred first and any `Default` last. The list is never empty.
pub fn locations(request: &Request) -> Result<Vec<Location>, NoLocation> {
    let conveyed = Conveyed::read(request, Selection::default());
    let found: Vec<_> = conveyed.values.into_iter().chain(conveyed.defaults).map(|found| found.location).collect();
    match conveyed.fault {
        _ if !found.is_empty() => Ok(found),
        Some(error) => Err(NoLocation::Faulty(error)),
        None if conveyed.has_other_references || !conveyed.references.is_empty() => Err(NoLocation::ByReference),
        None => Err(NoLocation::Absent),
    }
}

/// The bare URIs in P-Asserted-Identity, or else that in From. Only an admitted peer's word for them counts.
pub fn identities(request: &Request) -> Vec<Identifier> {
    let read = |name| request.addresses(name).filter_map(|address| identity(address.uri_text()));
    let asserted: Vec<_> = read(Name::PAssertedIdentity).take(MAX_IDENTITIES).collect();
    if asserted.is_empty() { read(Name::From).take(1).collect() } else { asserted }
}

/// `None` for what names no one, such as the anonymous URI of RFC 3323 §4.1.1.3.
pub(crate) fn identity(uri: &str) -> Option<Identifier> {
    let bare = match Uri::parse(uri)? {
        Uri::Sip(sip) if sip.user.is_some_and(|user| user.eq_ignore_ascii_case("anonymous")) => return None,
        Uri::Sip(sip) => sip.without_headers,
        _ => uri,
    };
    Identifier::new(IdentifierKind::Uri, bare).ok()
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
    fn a_part_that_an_intermediary_has_relabelled_or_encoded_is_found() {
        let other = "--b\r\nContent-Type: text/xml\r\n\r\n<other/>\r\n";
        let encoded = format!(
            "--b\r\nContent-Type: application/pidf+xml\r\nContent-Transfer-Encoding: BASE64\r\n\r\n{}",
            BASE64_MIME.encode(pidf::write("pres:a@b", &at(2.0)).as_bytes())
        );
        let body = [other, &part("Content-Type: application/xml", 1.0), &encoded].concat();
        assert_eq!(read("<cid:gone@a>", &body), Ok(vec![at(2.0), at(1.0)]));
        assert_eq!(read("<cid:gone@a>", other), Err(NoLocation::Absent));
    }

    #[test]
    fn the_lack_of_a_location_has_its_reason() {
        assert_eq!(read("<cid:gone@a>", ""), Err(NoLocation::Absent));
        assert_eq!(read("<cid:gone@a>, <https://lis.example/1>", ""), Err(NoLocation::ByReference));
        assert!(matches!(read("<cid:a>", "--b\r\nContent-ID: a\r\n\r\n<presence/>"), Err(NoLocation::Faulty(_))));
    }

    #[test]
    fn every_reference_is_found_whatever_its_parameters_and_ordered_as_configured() {
        let head = "Geolocation: <cid:a@b>; used-for-routing;loc-src=sbc.example, <http://a/l?x=1,2>;purpose=heldDeref\r\n\
            geolocation: HTTPS://b/l;loc-src=c.example,<sip:l@c> ,\r\n < http://d/ >, <http://a/l?x=1,2>\r\n";
        let request = invite(head, "");
        let references = |kind, order| {
            Conveyed::read(&request, Selection { kind, order, ..Selection::default() }).references.join(" ")
        };
        assert_eq!(references(GeoheaderType::Any, GeoheaderOrder::First), "http://a/l?x=1,2 HTTPS://b/l http://d/");
        assert_eq!(references(GeoheaderType::Http, GeoheaderOrder::First), "http://a/l?x=1,2 http://d/ HTTPS://b/l");
        assert_eq!(references(GeoheaderType::Https, GeoheaderOrder::Last), "HTTPS://b/l http://a/l?x=1,2 http://d/");
        assert_eq!(references(GeoheaderType::Cid, GeoheaderOrder::First), "");
    }

    #[test]
    fn an_identity_is_a_bare_uri_and_from_counts_only_without_an_asserted_one() {
        for (asserted, expected) in [
            ("\"A & B, Ltd\" <sip:+15550100@op.example>, <tel:+15550100>", "sip:+15550100@op.example tel:+15550100"),
            (
                "<sip:1@op.example;user=phone?x=y>;z\r\nP-Asserted-Identity: tel:2, tel:3",
                "sip:1@op.example;user=phone tel:2",
            ),
            ("\"Anonymous\" <sip:anonymous@anonymous.invalid>", "sip:a@b"),
            ("no URI", "sip:a@b"),
            ("", "sip:a@b"),
        ] {
            let found = identities(&invite(&format!("P-Asserted-Identity: {asserted}\r\n"), ""));
            assert_eq!(found.iter().map(Identifier::value).collect::<Vec<_>>().join(" "), expected);
        }
    }
}
