//! Answers the four requests, whichever way they came.

use std::sync::Arc;

use ng112_gis::{Coverage, Miss, Outcome};
use ng112_lost::{
    Boundary, BoundaryForm, BoundaryResponse, Exception, ExceptionKind, Exceptions, FindService,
    ListServicesByLocation, Request, Response, ServiceList, ServiceUrn, Timestamp,
};
use ng112_resolver::Resolver;
use ng112_sync::GuideCopy;

use crate::answer::Own;
use crate::config::Rules;
use crate::guides::Guides;
use crate::metrics::Metrics;
use crate::others::{Query, Verdict};
use crate::records::Record;
use crate::regions::Regions;
use crate::setback::Setback;
use crate::throttle::Throttle;

pub(crate) struct Server {
    pub(crate) rules: Rules,
    pub(crate) coverage: Arc<Coverage<Record>>,
    /// The layers with a `uri` and the standby layers, if others have a `target`.
    pub(crate) providers: Option<Coverage<Record>>,
    pub(crate) regions: Arc<Regions>,
    pub(crate) resolver: Resolver,
    pub(crate) guides: Guides,
    pub(crate) copy: GuideCopy,
    pub(crate) metrics: Metrics,
    pub(crate) failure_log: Throttle,
}

impl Server {
    pub(crate) async fn answer(self: Arc<Self>, request: Request) -> Response {
        let response = match &request {
            Request::FindService(find) => self.find_service(&request, find).await,
            Request::ListServices(list) => Ok(list.answer(&self.rules.name, &self.coverage.services())),
            Request::ListServicesByLocation(list) => self.list_by_location(&request, list).await,
            Request::GetServiceBoundary(get) => self.get_service_boundary(&get.key).await,
        };
        response
            .unwrap_or_else(|error| Response::Errors(Exceptions { source: self.rules.name.clone(), list: vec![error] }))
    }

    async fn find_service(&self, request: &Request, find: &FindService) -> Result<Response, Exception> {
        let FindService { service, location, recursive, .. } = find;
        let Outcome { found: own, validation } = self.coverage.find(service, location).await?;
        let (own, setback) =
            match self.judge(&Query { request, service: Some(service), location, recursive: *recursive }, &own).await {
                Verdict::Own(setback) if own.is_err() => (self.stand_in(find).await?.or(own), setback),
                Verdict::Own(setback) => (own, setback),
                Verdict::StandIn(setback) => (self.stand_in(find).await?, Some(setback)),
                Verdict::Delegate(response) | Verdict::Other(response) => {
                    return Ok(self.regions.in_our_form(self.rules.passed_on(find, response), find).await);
                }
            };
        let mut response = self.rules.answer_from(find, own, validation, setback, Timestamp::now());
        if let Response::Found(found) = &mut response {
            let warnings = found.warnings.iter().flat_map(|warnings| &warnings.list);
            warnings.for_each(|warning| self.metrics.count_warning(warning.kind.name()));
            for mapping in found.mappings.iter_mut().filter(|_| find.service_boundary == BoundaryForm::Value) {
                if let Some(Boundary::Reference(reference)) = &mapping.boundary
                    && let Some(value) = self.regions.for_mapping(&reference.key, !find.path.is_empty()).await
                {
                    mapping.boundary = (!value.is_empty()).then_some(Boundary::Value(value));
                }
            }
        }
        Ok(response)
    }

    /// A provider's or a standby's boundary at the location, or near it. It gets no service boundary, since that would
    /// take in the delegate's places.
    async fn stand_in(&self, find: &FindService) -> Result<Own, Exception> {
        let Some(providers) = &self.providers else { return Ok(Err(Miss::NotFound)) };
        let found = providers.find(&find.service, &find.location).await?.found;
        Ok(found.map(|found| ng112_gis::Found { key: None, addresses: Vec::new(), ..found }))
    }

    async fn list_by_location(&self, request: &Request, list: &ListServicesByLocation) -> Result<Response, Exception> {
        let ListServicesByLocation { location, recursive, .. } = list;
        let mut here = self.coverage.services_at(location).await?;
        here.retain(|service| list.service.as_ref().is_none_or(|asked| asked.is_kin_of(service)));
        // The place is ours if any of the services has it, and a delegate may know more of them.
        let service = &list.service.clone().unwrap_or_else(ServiceUrn::sos);
        let mut own = self.coverage.find(service, location).await?.found;
        let weight =
            |own: &Own| own.as_ref().ok().map(|found| (found.basis.covers_half(), found.boundary.delegate().is_some()));
        for other in here.iter().filter(|other| *other != service) {
            let found = self.coverage.find(other, location).await?.found;
            if weight(&found) > weight(&own) {
                own = found;
            }
        }
        let services = ServiceUrn::children(list.service.as_ref(), &here);
        let setback = match self
            .judge(&Query { request, service: list.service.as_ref(), location, recursive: *recursive }, &own)
            .await
        {
            Verdict::Own(setback) => setback,
            Verdict::StandIn(setback) => Some(setback),
            Verdict::Delegate(Response::Services(mut below)) => {
                below.services.extend(services);
                below.services.sort();
                below.services.dedup();
                return Ok(Response::Services(below));
            }
            Verdict::Delegate(response) | Verdict::Other(response) => return Ok(response),
        };
        Ok(match own {
            Ok(_) => Response::Services(ServiceList {
                services,
                by_location: true,
                warnings: self.rules.if_any(Vec::from_iter(setback.and_then(Setback::fault))),
                path: self.rules.path_after(&list.path),
                location_used: Some(list.location_id.clone()),
            }),
            Err(miss) => self.rules.errors(if list.service.is_some() { miss } else { Miss::NotFound }, setback, None),
        })
    }

    async fn get_service_boundary(&self, key: &str) -> Result<Response, Exception> {
        match self.regions.get(key).await?.filter(|boundary| !boundary.is_empty()) {
            Some(boundary) => Ok(Response::Boundary(BoundaryResponse { boundary, path: self.rules.path_after(&[]) })),
            None => Err(Exception::new(ExceptionKind::NotFound, "no boundary has this key; it may have changed")),
        }
    }
}
