//! `ng112 lookup`: asks any vendor's LoST server who serves a place.

mod origin;
pub(crate) mod report;

use std::process::ExitCode;
use std::time::Instant;

use anyhow::Context;
use ng112_lost::{
    BoundaryForm, FindService, FindServiceResponse, GetServiceBoundary, ListServices, ListServicesByLocation, Request,
    Response, ServiceUrn,
};
use ng112_resolver::{Address, Answer, ResolveError};

use self::origin::{Origin, Subject};
use crate::locate::network::Network;
use crate::place::{Place, describe};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The LoST server: http://HOST:PORT/lost, https://HOST/lost, grpc://HOST:PORT, or a name to find by U-NAPTR
    server: Address,
    #[command(flatten)]
    place: Place,
    #[command(flatten)]
    origin: Origin,
    /// Send a shape from a file or a location URI with its altitude, if it has one
    #[arg(long)]
    location_3d: bool,
    /// The service to look for [default: that of the request in --from, or else urn:service:sos]
    #[arg(long, value_name = "URN")]
    service: Option<ServiceUrn>,
    /// Ask for a redirect where the server would otherwise ask other servers itself
    #[arg(long)]
    iterative: bool,
    /// Follow redirects, as an ESRP does
    #[arg(long, conflicts_with_all = ["list", "boundary_key", "validate"])]
    follow: bool,
    /// Have the civic address checked
    #[arg(long, requires = "civic", conflicts_with = "list")]
    validate: bool,
    /// Ask for the service boundary by value
    #[arg(long, conflicts_with = "list")]
    boundary: bool,
    /// List the services below --service, or the top-level ones: those at the place, or all that the server knows
    #[arg(long)]
    list: bool,
    /// Fetch the service boundary with this key
    #[arg(long, value_name = "KEY", conflicts_with_all = ["at", "civic", "service", "list", "boundary"])]
    boundary_key: Option<String>,
    /// Print the answer as LoST XML
    #[arg(long)]
    xml: bool,
    #[command(flatten)]
    network: Network,
}

/// Succeeds on any answer but an error.
pub(crate) async fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let subject = arguments.origin.read(&arguments.network).await?;
    let rows = Vec::from_iter(subject.as_ref().map(|(found, _)| ("location", describe(&found.location))));
    let request = arguments.request(subject)?;
    let resolver = arguments.network.client_config()?.resolver(std::slice::from_ref(&arguments.server))?;
    let (started, deadline) = (Instant::now(), arguments.network.deadline());
    let response = match request {
        Request::FindService(query) if arguments.follow => as_response(resolver.map(query, deadline).await),
        request => resolver.ask_at(&arguments.server, &request, deadline).await,
    };
    let response = response.with_context(|| format!("no LoST answer from {}", arguments.server))?;
    let text = if arguments.xml { response.write() + "\n" } else { report::report(rows, &response, started.elapsed()) };
    report::print(&text, if matches!(response, Response::Errors(_)) { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}

fn as_response(result: Result<Answer, ResolveError>) -> Result<Response, ResolveError> {
    match result {
        Ok(Answer { mappings, warnings, path, .. }) => {
            Ok(Response::Found(FindServiceResponse { mappings, validation: None, warnings, path, location_used: None }))
        }
        Err(ResolveError::Lost(errors)) => Ok(Response::Errors(errors)),
        Err(error) => Err(error),
    }
}

impl Arguments {
    fn request(&self, subject: Option<Subject>) -> anyhow::Result<Request> {
        if let Some(key) = self.boundary_key.clone() {
            return Ok(Request::GetServiceBoundary(GetServiceBoundary { key }));
        }
        let (found, requested) = subject.unzip();
        let (service, recursive) = (self.service.clone(), !self.iterative);
        let vertical = found.as_ref().and_then(|found| found.vertical).filter(|_| self.location_3d);
        Ok(match (self.place.location()?.or(found.map(|found| found.location)), self.list) {
            (None, true) => Request::ListServices(ListServices { service, path: Vec::new() }),
            (None, false) => anyhow::bail!("name the place to look up with --at, --civic, --from or --reference"),
            (Some(location), true) => Request::ListServicesByLocation(ListServicesByLocation {
                recursive,
                ..ListServicesByLocation::new(service, location)
            }),
            (Some(location), false) => Request::FindService(FindService {
                recursive,
                vertical,
                validate_location: self.validate,
                service_boundary: if self.boundary { BoundaryForm::Value } else { BoundaryForm::Reference },
                ..FindService::new(service.or(requested.flatten()).unwrap_or_else(ServiceUrn::sos), location)
            }),
        })
    }
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;

    #[derive(Parser)]
    struct Command {
        #[command(flatten)]
        arguments: Arguments,
    }

    fn request(options: &str) -> anyhow::Result<String> {
        let words = ["lookup", "grpc://127.0.0.1:1"].into_iter().chain(options.split(' '));
        Ok(Command::try_parse_from(words)?.arguments.request(None)?.write())
    }

    #[test]
    fn the_options_choose_the_request() {
        for (options, expected) in [
            ("--at -33.5,-70.25", "<gml:pos>-33.5 -70.25</gml:pos>"),
            ("--at 1,2 --boundary --iterative", r#"recursive="false" serviceBoundary="value""#),
            ("--civic hno=5 --civic country=dk --validate", "<country>DK</country><HNO>5</HNO>"),
            ("--list", "<listServices "),
            ("--list --at 1,2", "<listServicesByLocation "),
            ("--boundary-key k1", r#" key="k1""#),
        ] {
            let written = request(options).unwrap();
            assert!(written.contains(expected), "{options}: {written}");
        }
    }

    #[test]
    fn a_faulty_place_names_its_cause() {
        for (options, cause) in [
            ("--iterative", "name the place"),
            ("--civic town=Hall", "the elements are country, A1"),
            ("--civic country=Denmark", "not two letters"),
            ("--civic A3=Hall --civic a3=Rum", "A3 twice"),
        ] {
            let message = request(options).unwrap_err().to_string();
            assert!(message.contains(cause), "{options}: {message}");
        }
    }
}
