//! The ECRF's own answers. This has no sockets and is told the time.

use std::sync::Arc;

use ng112_gis::{Basis, Destination, Found, Miss};
use ng112_location::{CivicElement, Location};
use ng112_lost::{
    Boundary, BoundaryReference, Exception, ExceptionKind, Exceptions, Expires, FindService, FindServiceResponse,
    LocationValidation, Mapping, Response, ServerName, ServiceBoundary, Timestamp,
};

use crate::config::Rules;
use crate::records::Record;
use crate::setback::Setback;

/// What the ECRF's own boundaries say.
pub(crate) type Own = Result<Found<Record>, Miss>;

impl Rules {
    /// The answer from the ECRF's own boundaries, after `setback` if it has asked others. A geodetic boundary is given
    /// by reference.
    pub(crate) fn answer_from(
        &self,
        request: &FindService,
        own: Own,
        validation: Option<LocationValidation>,
        setback: Option<Setback>,
        now: Timestamp,
    ) -> Response {
        let found = match own {
            Ok(found) => found,
            Err(miss) => return self.errors(miss, setback, validation.as_ref()),
        };
        let Destination::Provider(provider) = &found.boundary.destination else {
            return self.errors(Miss::NotFound, setback, None);
        };
        let fault = setback.and_then(Setback::fault);
        // What stands in for a server that failed must not outlive the failure.
        let lasts = fault.is_none() && !self.mapping_lifetime.is_zero();
        let end = Timestamp::from_second(now.as_second()).and_then(|now| now.checked_add(self.mapping_lifetime));
        let mapping = Mapping {
            source: self.name.clone(),
            source_id: found.boundary.source_id.clone(),
            last_updated: self.last_updated,
            expires: end.ok().filter(|_| lasts).map_or(Expires::NoCache, Expires::At),
            display_names: provider.display_names.clone(),
            service: Some(found.substitute.as_ref().unwrap_or(&request.service).clone()),
            boundary: self.boundary(&found),
            uris: provider.uris.clone(),
            service_number: provider.service_number.clone(),
        };
        let validation = validation.filter(|_| request.validate_location);
        let list: Vec<_> = warnings(request, &found, validation.as_ref()).into_iter().chain(fault).collect();
        Response::Found(FindServiceResponse {
            mappings: vec![mapping],
            validation,
            warnings: self.if_any(list),
            path: self.path_after(&request.path),
            location_used: Some(request.location_id.clone()),
        })
    }

    /// Tells a client that wanted its address checked if the server that answered has said nothing about it.
    pub(crate) fn passed_on(&self, request: &FindService, mut response: Response) -> Response {
        let unavailable = ExceptionKind::LocationValidationUnavailable;
        if let (Response::Found(found), Location::Civic(_)) = (&mut response, &request.location)
            && request.validate_location
            && found.validation.is_none()
            && !found.warns_of(unavailable)
        {
            let message = "the server that has the mapping did not validate the address";
            found.warnings.push(Exceptions::one(self.name.clone(), unavailable, message));
        }
        response
    }

    pub(crate) fn errors(
        &self,
        miss: Miss,
        setback: Option<Setback>,
        checked: Option<&LocationValidation>,
    ) -> Response {
        use ExceptionKind::{NotFound, ServiceNotImplemented};
        let fault = setback.and_then(Setback::fault);
        let errors = |list| Response::Errors(Exceptions { source: self.name.clone(), list });
        let kind = match (setback, miss) {
            (Some(Setback::Loop | Setback::HopLimit), _) => return errors(Vec::from_iter(fault)),
            // The other ECRF is the authority for the place, and the guide knows services that we do not.
            (Some(Setback::NothingAbroad(kind) | Setback::NothingBelow(kind)), _) => kind,
            (Some(Setback::NoCountry(NotFound) | Setback::AbroadFailed(_) | Setback::DelegateFailed(_)), _) => NotFound,
            (_, Miss::NotFound) => NotFound,
            (_, Miss::ServiceNotImplemented) => ServiceNotImplemented,
        };
        let message = match (kind, checked) {
            _ if fault.is_some() => "this server has no mapping of its own for the location".to_owned(),
            // An error has no place for `<locationValidation>`.
            (NotFound, Some(checked)) if !checked.invalid.is_empty() => {
                let names: Vec<_> = checked.invalid.iter().map(|element| element.name()).collect();
                format!("no area is certain to hold the address; invalid: {}", names.join(" "))
            }
            (NotFound, Some(_)) => "no area is certain to hold the address".to_owned(),
            (NotFound, None) => "no boundary of the service covers the location or lies near it".to_owned(),
            _ => "there is no boundary for the service or for a more general one".to_owned(),
        };
        // The fault tells a client that another ECRF may do better.
        errors([Exception::new(kind, message)].into_iter().chain(fault).collect())
    }

    pub(crate) fn if_any(&self, list: Vec<Exception>) -> Vec<Exceptions> {
        Vec::from_iter((!list.is_empty()).then(|| Exceptions { source: self.name.clone(), list }))
    }

    pub(crate) fn path_after(&self, path: &[ServerName]) -> Vec<ServerName> {
        path.iter().chain([&self.name]).cloned().collect()
    }

    /// A civic boundary is shorter than its key, so it always goes by value (RFC 5222 §5.6). The nearest boundary
    /// does not hold the location, and so is not given.
    fn boundary(&self, found: &Found<Record>) -> Option<Boundary> {
        if matches!(found.basis, Basis::Nearest { .. }) {
            return None;
        }
        if let Some(key) = found.key {
            return Some(Boundary::Reference(BoundaryReference { source: self.name.clone(), key: key.to_string() }));
        }
        let boundary = ServiceBoundary { addresses: found.addresses.clone(), ..ServiceBoundary::default() };
        (!boundary.is_empty()).then(|| Boundary::Value(Arc::new(boundary)))
    }
}

fn warnings(request: &FindService, found: &Found<Record>, validation: Option<&LocationValidation>) -> Vec<Exception> {
    let mut list = Vec::new();
    if let Some(substitute) = &found.substitute {
        let message = format!("{substitute} stands in for {} here", request.service);
        list.push(Exception::new(ExceptionKind::ServiceSubstitution, message));
    }
    let default = match found.basis {
        Basis::Nearest { metres } => {
            Some(format!("no boundary covers the location; the nearest is {metres:.0} m away"))
        }
        Basis::Civic { widened: true } => {
            Some("the address is ambiguous or partly wrong; the smallest area that is certain answers".to_owned())
        }
        Basis::Civic { widened: false } | Basis::Overlap { .. } => None,
    };
    list.extend(default.map(|message| Exception::new(ExceptionKind::DefaultMappingReturned, message)));
    let lacks_streets =
        |checked: &LocationValidation| checked.invalid.is_empty() && checked.unchecked.contains(&CivicElement::Rd);
    if validation.is_some_and(lacks_streets) {
        let message = "there are no address points to check the street against";
        list.push(Exception::new(ExceptionKind::LocationValidationUnavailable, message));
    }
    list
}
