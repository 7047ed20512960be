//! Answers HELD requests (RFC 5985, 6155 and 6753).

use std::sync::Arc;
use std::time::Duration;

use ng112_location::held::{
    ErrorCode, HeldError, Identifier, IdentifierKind, LocationRequest, LocationResponse, LocationType, ResponseTime,
    UriSet,
};
use ng112_location::pidf::Presence;
use ng112_location::{Location, Timestamp};
use ng112_rpc::lis::Record;
use ng112_store::StoreError;

use crate::access::Client;
use crate::config::Rules;
use crate::directory::Directory;
use crate::identity::{Identity, IdentityError};
use crate::metrics::Metrics;
use crate::record::DEFAULT_METHOD;

/// Location URIs have this between their base and their reference.
pub(crate) const URI_PATH: &str = "/loc/";

pub(crate) struct Server {
    pub(crate) rules: Rules,
    pub(crate) directory: Arc<Directory>,
    pub(crate) metrics: Arc<Metrics>,
}

/// The document that carries a location by value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    Held,
    Pidf,
}

/// One way in which a request names its target.
struct Target {
    identity: Identity,
    /// Those of the request's identifiers that say so.
    identifiers: Vec<Identifier>,
}

impl Server {
    /// Answers a request for the sender's location, or for that of a device that it names. `origin` is where it asked.
    pub(crate) async fn locate(
        &self,
        client: &Client,
        origin: &str,
        request: &LocationRequest,
    ) -> Result<String, HeldError> {
        let targets = self.targets(client, &request.device)?;
        let (target, record) = self.find(&targets, request.response_time).await?;
        let seal = self.directory.seal();
        if seal.is_none() && request.exact && request.types.contains(&LocationType::LocationUri) {
            return Err(HeldError::new(ErrorCode::GeneralLisError, "location URIs need the database, which is down"));
        }
        let (locations, with_uri) = choose(request, &record, seal.is_some())?;
        let expires = Timestamp::now().saturating_add(self.rules.uri_lifetime).unwrap_or(Timestamp::MAX);
        let reference = seal.filter(|_| with_uri).and_then(|seal| seal.close(&target.identity, expires));
        let base = self.rules.uri_base.as_deref().unwrap_or(origin);
        let uris = Vec::from_iter(reference.map(|reference| format!("{base}{URI_PATH}{reference}")));
        uris.iter().for_each(|_| self.metrics.count_uri());
        Ok(self.with_presence(&record, &locations, |presence| {
            let presence = Some(presence).filter(|_| !locations.is_empty());
            LocationResponse { uri_set: Some(UriSet { uris: &uris, expires }), presence, device: &target.identifiers }
                .write()
        }))
    }

    /// Answers a request to a location URI of this identity. Having the URI is all the authority that it needs.
    pub(crate) async fn dereference(
        &self,
        identity: Identity,
        request: &LocationRequest,
        form: Form,
    ) -> Result<String, HeldError> {
        if !request.device.is_empty() {
            return Err(HeldError::new(ErrorCode::RequestError, "a request to a location URI must name no device"));
        }
        let (_, record) = self.find(&[Target { identity, identifiers: Vec::new() }], request.response_time).await?;
        let (locations, _) = choose(request, &record, false)?;
        Ok(self.with_presence(&record, &locations, |presence| match form {
            Form::Held => LocationResponse { presence: Some(presence), ..LocationResponse::default() }.write(),
            Form::Pidf => presence.write(),
        }))
    }

    /// A refusal comes before any look-up, so that it does not tell who is known.
    fn targets(&self, client: &Client, device: &[Identifier]) -> Result<Vec<Target>, HeldError> {
        let (access, own) = (&self.rules.access, Identifier::ip(client.ip));
        let is_about_itself = device.iter().all(|identifier| *identifier == own);
        match access.peer(client).filter(|_| !device.is_empty()) {
            Some(peer) => self.metrics.count_third_party(peer),
            None if !is_about_itself => {
                return Err(HeldError::new(ErrorCode::BadIdentifier, "this client may ask only for its own location"));
            }
            None if !access.serves_device(client.ip) => {
                return Err(HeldError::new(
                    ErrorCode::NotLocatable,
                    "this address is outside the networks served here",
                ));
            }
            None => {}
        }
        let target = |identifier: &Identifier| {
            let port = device.iter().find(|port| port.kind().is_port() && identifier.kind() == IdentifierKind::Ip);
            let identity =
                port.map_or_else(|| Identity::of(identifier), |port| Ok(Identity::behind(identifier, port)))?;
            let identifiers = [Some(identifier), port].into_iter().flatten().filter(|_| !device.is_empty());
            Ok(Target { identity, identifiers: identifiers.cloned().collect() })
        };
        let named = if device.is_empty() { std::slice::from_ref(&own) } else { device };
        let targets = named.iter().filter(|identifier| !identifier.kind().is_port()).map(target);
        match targets.collect::<Result<Vec<_>, IdentityError>>() {
            Ok(targets) if targets.is_empty() => Err(HeldError {
                required_identifiers: vec![IdentifierKind::Ip],
                ..HeldError::new(ErrorCode::BadIdentifier, "a port names a device only with an IP address")
            }),
            targets => targets.map_err(|error| HeldError::new(ErrorCode::BadIdentifier, error)),
        }
    }

    /// The first target that has a record. A call that is being routed takes what the copy has at once; any other
    /// request, and one that the copy cannot answer, gives it a moment to catch up with the other replicas.
    async fn find<'t>(
        &self,
        targets: &'t [Target],
        time: Option<ResponseTime>,
    ) -> Result<(&'t Target, Record), HeldError> {
        let record = |target: &Target| self.directory.find(&target.identity.candidates(&self.rules.number_prefixes));
        let look_up = || targets.iter().find_map(|target| Some((target, record(target)?)));
        if let Some(found) = (time == Some(ResponseTime::EmergencyRouting)).then(look_up).flatten() {
            return Ok(found);
        }
        let patience = match time {
            // The other half is for the answer's way back.
            Some(ResponseTime::Milliseconds(time)) => self.rules.database_wait.min(Duration::from_millis(time) / 2),
            _ => self.rules.database_wait,
        };
        let caught_up = self.directory.try_to_catch_up(patience).await;
        look_up().ok_or_else(|| match (caught_up, time) {
            (Ok(()), _) => HeldError::new(ErrorCode::LocationUnknown, "no location is known for this device"),
            (Err(StoreError::Timeout), Some(_)) => HeldError::new(ErrorCode::Timeout, StoreError::Timeout),
            (Err(_), _) => HeldError::new(ErrorCode::GeneralLisError, "the database cannot be read"),
        })
    }

    fn with_presence(
        &self,
        record: &Record,
        locations: &[Location],
        write: impl FnOnce(Presence<'_>) -> String,
    ) -> String {
        let name = &self.rules.name;
        write(Presence {
            // RFC 5985 section 6.6: a pseudonym that links to nothing.
            entity: &format!("pres:{:016x}@{name}", rand::random::<u64>()),
            locations,
            method: Some(record.method.as_deref().unwrap_or(DEFAULT_METHOD)),
            provided_by: Some(&format!("dns:{name}")),
            // A file says where a line ends for as long as it is in force.
            timestamp: Some(record.time.unwrap_or_else(Timestamp::now)),
            ..Presence::default()
        })
    }
}

/// The values to give, in the order asked for, and whether to give a URI (RFC 5985 section 6.2).
fn choose(request: &LocationRequest, record: &Record, has_uri: bool) -> Result<(Vec<Location>, bool), HeldError> {
    let known = record.place.locations();
    let value = |kind: &LocationType| {
        known.iter().find(|location| match location {
            Location::Geodetic(_) => *kind == LocationType::Geodetic,
            Location::Civic(_) => *kind == LocationType::Civic,
        })
    };
    let wanted = if request.types.is_empty() { &LocationType::ALL[..] } else { &request.types };
    let is_missing =
        |kind: &&LocationType| if **kind == LocationType::LocationUri { !has_uri } else { value(kind).is_none() };
    if let Some(kind) = wanted.iter().find(is_missing).filter(|_| request.exact) {
        let message = format!("the type {} is not available", kind.name());
        return Err(HeldError::new(ErrorCode::CannotProvideLiType, message));
    }
    let with_uri = has_uri && wanted.contains(&LocationType::LocationUri);
    let values: Vec<_> = wanted.iter().filter_map(value).cloned().collect();
    let wants_other_values = values.is_empty() && !(with_uri && wanted.len() == 1);
    Ok((if wants_other_values { known.to_vec() } else { values }, with_uri))
}
