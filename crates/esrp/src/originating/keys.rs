//! `[location]`.

use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use ipnet::IpNet;
use ng112_held::Lis;
use ng112_location::Place;
use ng112_location::held::{LocationRequest, LocationType, ResponseTime};
use ng112_proxy::IpNetwork;
use serde::de::Error;
use serde::{Deserialize, Deserializer};

use crate::{GeoheaderOrder, GeoheaderType, LocationProfile, Selection};

/// Where clouds hand out a machine's credentials.
const LINK_LOCAL_METADATA: IpAddr = IpAddr::V4(Ipv4Addr::new(169, 254, 169, 254));
const LONGEST_SENSIBLE_WAIT: Duration = Duration::from_secs(5);

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct LocationKeys {
    pub(super) lis: Vec<Lis>,
    pub(super) discover_lis: bool,
    pub(super) default_location: Option<Place>,
    allowed_networks: Vec<IpNetwork>,
    /// A MESSAGE lives for 32 s.
    deadline_ms: Within<1, 30_000>,
    max_bytes: Within<4096, { ng112_location::pidf::MAX_BYTES }>,
    max_fetches: Within<1, 65_536>,
    max_fetches_per_host: Within<1, 65_536>,
    exact_type: bool,
    #[serde(deserialize_with = "response_time")]
    response_time: ResponseTime,
    #[serde(deserialize_with = "location_type")]
    location_type: Vec<LocationType>,
    post_request: bool,
    location_profile: LocationProfile,
    geoheader_type: GeoheaderType,
    geoheader_order: GeoheaderOrder,
    pub(super) location_3d: bool,
    pub(super) recursion: bool,
    pub(super) verbose: bool,
}

impl Default for LocationKeys {
    fn default() -> Self {
        let client = ng112_held::Config::default();
        Self {
            lis: Vec::new(),
            discover_lis: false,
            default_location: None,
            allowed_networks: Vec::new(),
            deadline_ms: Within(client.deadline.as_millis() as usize),
            max_bytes: Within(client.max_bytes),
            max_fetches: Within(client.max_fetches),
            max_fetches_per_host: Within(client.max_fetches_per_host),
            exact_type: false,
            response_time: ResponseTime::EmergencyRouting,
            location_type: vec![LocationType::Geodetic, LocationType::LocationUri],
            post_request: client.post_request,
            location_profile: LocationProfile::default(),
            geoheader_type: GeoheaderType::default(),
            geoheader_order: GeoheaderOrder::default(),
            location_3d: false,
            recursion: true,
            verbose: false,
        }
    }
}

impl LocationKeys {
    pub(super) fn client(&self) -> ng112_held::Config {
        ng112_held::Config {
            trusted: self.lis.clone(),
            allowed_networks: self.allowed_networks.iter().map(|network| IpNet::from(*network)).collect(),
            post_request: self.post_request,
            deadline: Duration::from_millis(self.deadline_ms.0 as u64),
            max_bytes: self.max_bytes.0,
            max_fetches: self.max_fetches.0,
            max_fetches_per_host: self.max_fetches_per_host.0,
        }
    }

    pub(super) fn selection(&self) -> Selection {
        Selection { kind: self.geoheader_type, order: self.geoheader_order, profile: self.location_profile }
    }

    /// What a LIS is asked, but for the device.
    pub(super) fn request(&self) -> LocationRequest {
        let (types, exact) = (self.location_type.clone(), self.exact_type);
        LocationRequest { types, exact, response_time: Some(self.response_time), device: Vec::new() }
    }

    /// What `config check` says.
    pub(super) fn notes(&self) -> Vec<String> {
        let ng112_held::Config { allowed_networks, deadline, .. } = self.client();
        let allowed: String = allowed_networks.iter().map(|network| format!(", {network}")).collect();
        let mut notes = vec![match self.geoheader_type {
            GeoheaderType::Cid => "fetches no location by reference".to_owned(),
            _ => format!("fetches locations from public addresses{allowed}, within {} ms", deadline.as_millis()),
        }];
        notes.extend(self.lis.iter().map(|lis| format!("asks the LIS {lis} about calls without a location")));
        notes.extend(self.discover_lis.then(|| "asks the LIS that a caller's domain names".to_owned()));
        let is_too_patient =
            matches!(self.response_time, ResponseTime::Milliseconds(time) if u128::from(time) >= deadline.as_millis());
        let doubts = [
            (
                allowed_networks.iter().any(|network| network.contains(&LINK_LOCAL_METADATA)),
                "`allowed_networks` lets any caller aim a request at a cloud's metadata service",
            ),
            (deadline > LONGEST_SENSIBLE_WAIT, "with this `deadline_ms` callers may give up on a server that stalls"),
            (is_too_patient, "`response_time` lets a LIS answer after `deadline_ms`"),
            (
                self.exact_type && self.location_type.is_empty(),
                "`exact_type` means nothing with the `location_type` any",
            ),
            (self.geoheader_type.scheme().is_some(), "with this `geoheader_type` a usable value waits for a reference"),
        ];
        notes.extend(doubts.into_iter().filter(|(applies, _)| *applies).map(|(_, doubt)| format!("warning: {doubt}")));
        notes
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "i64")]
struct Within<const LEAST: usize, const MOST: usize>(usize);

impl<const LEAST: usize, const MOST: usize> TryFrom<i64> for Within<LEAST, MOST> {
    type Error = String;

    fn try_from(value: i64) -> Result<Self, String> {
        let number = usize::try_from(value).ok().filter(|number| (LEAST..=MOST).contains(number));
        number.map(Self).ok_or_else(|| format!("must be from {LEAST} to {MOST}"))
    }
}

/// 0 and -1 mean what they mean to Kamailio. Taken as milliseconds, they could not be meant.
fn response_time<'de, D: Deserializer<'de>>(deserializer: D) -> Result<ResponseTime, D::Error> {
    match toml::Value::deserialize(deserializer)? {
        toml::Value::Integer(0) => Ok(ResponseTime::EmergencyRouting),
        toml::Value::Integer(-1) => Ok(ResponseTime::EmergencyDispatch),
        toml::Value::String(text) => text.parse().map_err(Error::custom),
        other => other.to_string().parse().map_err(Error::custom),
    }
}

fn location_type<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<LocationType>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected location types, such as \"geodetic locationURI\"")]
    enum Types {
        Text(String),
        List(Vec<String>),
    }
    let text = match Types::deserialize(deserializer)? {
        Types::Text(text) => text,
        Types::List(words) => words.join(" "),
    };
    LocationType::list(&text).map_err(Error::custom)
}
