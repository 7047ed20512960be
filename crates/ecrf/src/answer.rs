//! What the ECRF does with a query, and its own answers. This has no sockets and is told the time.

use ng112_boundaries::{Basis, Found, Miss};
use ng112_lost::{
    Exception, ExceptionKind, Exceptions, Expires, FindService, FindServiceResponse, Mapping, Redirect, Response, Text,
    Timestamp,
};

use crate::config::Rules;
use crate::records::Record;
use crate::recursion::Setback;

/// What the ECRF's own boundaries say.
pub(crate) type Own = Result<Found<Record>, Miss>;

/// The mapping from abroad, unless it is a guess and the ECRF's own boundaries do overlap the location.
pub(crate) fn unless_outweighed(abroad: FindServiceResponse, own: &Own) -> Result<FindServiceResponse, Setback> {
    let mut warnings = abroad.warnings.iter().flat_map(|warnings| &warnings.list);
    let is_guess = warnings.any(|warning| warning.kind == ExceptionKind::DefaultMappingReturned);
    let overlaps = matches!(own, Ok(Found { basis: Basis::Overlap { .. }, .. }));
    if is_guess && overlaps { Err(Setback::GuessAbroad) } else { Ok(abroad) }
}

impl Rules {
    /// The response, unless it takes recursion.
    pub(crate) fn answer_alone(&self, request: &FindService, own: &Own, now: Timestamp) -> Option<Response> {
        // Once a guide has had its say, asking again could only send the query back where it came from.
        let referred = request.path.iter().any(|server| self.guides.contains(server));
        // An iterative client that we sent to the guide may rightly be sent back to us.
        if request.path.contains(&self.name) && (request.recursive || !referred) {
            return Some(Response::error(self.name.clone(), ExceptionKind::Loop, "the query has been here before"));
        }
        let is_ours = referred || own.as_ref().is_ok_and(|found| found.basis.covers_half());
        match self.guides.first().filter(|_| !is_ours) {
            None => Some(self.answer_from(request, own, None, now)),
            Some(_) if request.recursive => None,
            Some(guide) => Some(Response::Redirect(Redirect {
                target: guide.clone(),
                source: self.name.clone(),
                message: Some(Text::english("this server covers less than half of the location")),
            })),
        }
    }

    /// The answer from the ECRF's own boundaries, after `setback` if it has asked others.
    pub(crate) fn answer_from(
        &self,
        request: &FindService,
        own: &Own,
        setback: Option<Setback>,
        now: Timestamp,
    ) -> Response {
        let fault = setback.and_then(Setback::fault).map(|(kind, message)| Exception::new(kind, message));
        match own {
            Ok(found) => Response::Found(self.mapped(request, found, fault, now)),
            Err(miss) => {
                Response::Errors(Exceptions { source: self.name.clone(), list: errors(*miss, setback, fault) })
            }
        }
    }

    fn mapped(
        &self,
        request: &FindService,
        found: &Found<Record>,
        fault: Option<Exception>,
        now: Timestamp,
    ) -> FindServiceResponse {
        let Record { provider, source_id } = &found.boundary;
        // What stands in for a server that failed must not outlive the failure.
        let lasts = fault.is_none() && !self.mapping_lifetime.is_zero();
        let end = Timestamp::from_second(now.as_second()).and_then(|now| now.checked_add(self.mapping_lifetime));
        let mapping = Mapping {
            source: self.name.clone(),
            source_id: source_id.clone(),
            last_updated: self.last_updated,
            expires: end.ok().filter(|_| lasts).map_or(Expires::NoCache, Expires::At),
            display_names: vec![Text { text: provider.display_name.clone(), language: provider.language.clone() }],
            service: Some(found.substitute.as_ref().unwrap_or(&request.service).clone()),
            uris: vec![provider.uri.clone()],
            service_number: provider.service_number.clone(),
        };
        let mut list = Vec::new();
        if let Some(substitute) = &found.substitute {
            let message = format!("{substitute} stands in for {} here", request.service);
            list.push(Exception::new(ExceptionKind::ServiceSubstitution, message));
        }
        if let Basis::Nearest { metres } = found.basis {
            let message = format!("no boundary covers the location; the nearest is {metres:.0} m away");
            list.push(Exception::new(ExceptionKind::DefaultMappingReturned, message));
        }
        list.extend(fault);
        let mut path = request.path.clone();
        path.push(self.name.clone());
        FindServiceResponse {
            mappings: vec![mapping],
            warnings: Vec::from_iter((!list.is_empty()).then(|| Exceptions { source: self.name.clone(), list })),
            path,
            location_used: Some(request.location_id.clone()),
        }
    }
}

fn errors(miss: Miss, setback: Option<Setback>, fault: Option<Exception>) -> Vec<Exception> {
    use ExceptionKind::{NotFound, ServiceNotImplemented};
    let kind = match (setback, miss) {
        (Some(Setback::Loop | Setback::HopLimit), _) => return Vec::from_iter(fault),
        // The ECRF abroad is the authority for the place, and the guide knows services that we do not.
        (Some(Setback::NothingAbroad(kind)), _) => kind,
        (Some(Setback::NoCountry(NotFound) | Setback::AbroadFailed(_)), _) | (_, Miss::NotFound) => NotFound,
        (_, Miss::ServiceNotImplemented) => ServiceNotImplemented,
    };
    let message = match kind {
        NotFound => "no boundary of the service covers the location or lies near it",
        _ => "there is no boundary for the service or for a more general one",
    };
    // The fault tells a client that another ECRF may do better.
    [Exception::new(kind, message)].into_iter().chain(fault).collect()
}
