//! One cached answer: whether it may be kept, for how long, and how it is served.

use std::sync::Arc;

use ng112_lost::{
    Boundary, BoundaryForm, ExceptionKind, Exceptions, Expires, FindService, FindServiceResponse, Mapping, ServerName,
    ServiceBoundary, ServiceUrn, Timestamp,
};

use super::Route;
use crate::CacheConfig;

/// The most text in an answer that is kept, with a flat charge for each piece. Real ones have a tenth of it.
const MAX_TEXT_BYTES: usize = 8192;
const PIECE_BYTES: usize = 64;

#[derive(Debug)]
pub(super) struct Entry {
    /// As it was asked for.
    pub(super) service: ServiceUrn,
    /// It has its boundary only if that came by reference.
    pub(super) mapping: Mapping,
    warnings: Vec<Exceptions>,
    /// From the server that was asked onwards.
    path: Vec<ServerName>,
    /// The server that was asked gave it on its own authority, and without reservation. Any other answer rests on
    /// decisions that its boundary does not show: neighbours' data overlap, and a substitute has gaps.
    pub(super) is_direct: bool,
    pub(super) received: Timestamp,
    fresh_until: Timestamp,
    usable_until: Timestamp,
}

impl Entry {
    /// Nothing, if the answer must not be cached. Several mappings hold only where all their boundaries do.
    pub(super) fn new(
        request: &FindService,
        found: &FindServiceResponse,
        route: Route<'_>,
        config: &CacheConfig,
        now: Timestamp,
    ) -> Option<Self> {
        let [mapping] = &found.mappings[..] else { return None };
        let warnings = || found.warnings.iter().flat_map(|warnings| &warnings.list);
        let is_sound = warnings().all(|warning| warning.kind == ExceptionKind::ServiceSubstitution);
        if !is_sound || mapping.uris.is_empty() || text_bytes(request, found, mapping) > MAX_TEXT_BYTES {
            return None;
        }
        let cap = now.checked_add(config.max_fresh()).ok()?;
        let fresh_until = match mapping.expires {
            Expires::NoCache => return None,
            Expires::NoExpiration => cap,
            Expires::At(time) => time.min(cap),
        };
        let usable_until = fresh_until.checked_add(config.max_stale()).ok().filter(|until| now < *until)?;

        let path: Vec<_> = found.path.iter().filter(|visited| !request.path.contains(visited)).cloned().collect();
        let real = |service: &ServiceUrn| service.without_test().canonical();
        let is_direct = !route.is_redirected
            && !route.is_fallback
            && route.name(&path) == Some(&mapping.source)
            && path.iter().all(|visited| *visited == mapping.source)
            && warnings().next().is_none()
            && mapping.service.as_ref().is_none_or(|service| real(service) == real(&request.service));
        let boundary = mapping.boundary.clone().filter(|boundary| matches!(boundary, Boundary::Reference(_)));
        Some(Self {
            service: request.service.clone(),
            mapping: Mapping { boundary, ..mapping.clone() },
            warnings: found.warnings.clone(),
            path,
            is_direct,
            received: now,
            fresh_until,
            usable_until,
        })
    }

    pub(super) fn path(&self) -> &[ServerName] {
        &self.path
    }

    /// A clock that is set back must not prolong it.
    pub(super) fn is_fresh(&self, now: Timestamp) -> bool {
        self.is_direct && (self.received..self.fresh_until).contains(&now)
    }

    pub(super) fn is_usable(&self, now: Timestamp) -> bool {
        now < self.usable_until
    }

    pub(super) fn agrees_with(&self, other: &Self) -> bool {
        let (own, other) = (&self.mapping.uris, &other.mapping.uris);
        own.iter().all(|uri| other.contains(uri)) && other.iter().all(|uri| own.contains(uri))
    }

    /// RFC 5222 section 5.1.
    pub(super) fn replaces(&self, other: &Self) -> bool {
        let (own, old) = (&self.mapping, &other.mapping);
        (&self.service, &own.source, &own.source_id) == (&other.service, &old.source, &old.source_id)
            && own.last_updated > old.last_updated
    }

    /// The mapping and its path are as they came (sections 5.1 and 6).
    pub(super) fn answer(&self, request: &FindService, value: &Arc<ServiceBoundary>) -> FindServiceResponse {
        let reference = self.mapping.boundary.clone().filter(|_| request.service_boundary == BoundaryForm::Reference);
        let boundary = Some(reference.unwrap_or_else(|| Boundary::Value(Arc::clone(value))));
        let further = self.path.iter().filter(|visited| !request.path.contains(visited));
        FindServiceResponse {
            mappings: vec![Mapping { boundary, ..self.mapping.clone() }],
            validation: None,
            warnings: self.warnings.clone(),
            path: request.path.iter().chain(further).cloned().collect(),
            location_used: Some(request.location_id.clone()).filter(|id| !id.is_empty()),
        }
    }
}

fn text_bytes(request: &FindService, found: &FindServiceResponse, mapping: &Mapping) -> usize {
    let key = if let Some(Boundary::Reference(reference)) = &mapping.boundary { &reference.key } else { "" };
    let warnings = found.warnings.iter().flat_map(|warnings| &warnings.list);
    let texts = warnings.clone().flat_map(|warning| &warning.message).chain(&mapping.display_names);
    let pieces = [key, &mapping.source_id, request.service.as_str()]
        .into_iter()
        .chain(mapping.service.iter().map(ServiceUrn::as_str))
        .chain(mapping.uris.iter().chain(&mapping.service_number).map(String::as_str))
        .chain(found.path.iter().chain(found.warnings.iter().map(|list| &list.source)).map(ServerName::as_str))
        .chain(warnings.clone().map(|warning| warning.kind.name()))
        .chain(warnings.flat_map(|warning| &warning.unsupported_profiles).map(String::as_str))
        .chain(texts.flat_map(|text| [&*text.text, &text.language]));
    pieces.map(|piece| PIECE_BYTES + piece.len()).sum()
}
