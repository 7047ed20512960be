//! `ng112 lookup`: asks any vendor's LoST server who serves a place.

mod report;

use std::io::{self, Write};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::Context;
use ng112_lost::{
    BoundaryForm, FindService, GetServiceBoundary, ListServices, ListServicesByLocation, Request, Response, ServiceUrn,
};
use ng112_resolver::{Address, ClientConfig};
use ng112_runtime::tls::Tls;

use crate::place::Place;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The LoST server: http://HOST:PORT/lost, https://HOST/lost, grpc://HOST:PORT, or a name to find by U-NAPTR
    server: Address,
    #[command(flatten)]
    place: Place,
    /// The service to look for [default: urn:service:sos]
    #[arg(long, value_name = "URN")]
    service: Option<ServiceUrn>,
    /// Ask for a redirect where the server would otherwise ask other servers itself
    #[arg(long)]
    iterative: bool,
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
    /// Trust these CA certificates (PEM) in place of the system's
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
    /// Show this client certificate (PEM)
    #[arg(long, value_name = "FILE", requires = "key")]
    certificate: Option<PathBuf>,
    /// The certificate's private key (PEM)
    #[arg(long, value_name = "FILE", requires = "certificate")]
    key: Option<PathBuf>,
    /// Ask this DNS server in place of the system's
    #[arg(long, value_name = "IP:PORT")]
    dns: Option<SocketAddr>,
    /// How long to wait for the answer
    #[arg(long, value_name = "N", default_value_t = 5000, value_parser = clap::value_parser!(u32).range(1..))]
    timeout_ms: u32,
}

/// Succeeds on any answer but an error.
pub(crate) async fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let request = arguments.request()?;
    let tls = Tls::from_files(arguments.certificate.as_deref(), arguments.key.as_deref(), arguments.ca.as_deref())?;
    let client = ClientConfig { tls, dns_servers: Vec::from_iter(arguments.dns), ..ClientConfig::default() };
    let resolver = client.resolver(&[])?;
    let started = Instant::now();
    let deadline = started + Duration::from_millis(arguments.timeout_ms.into());
    let response = resolver.ask_at(&arguments.server, &request, deadline).await;
    let response = response.with_context(|| format!("no LoST answer from {}", arguments.server))?;
    let text = if arguments.xml { response.write() + "\n" } else { report::report(&response, started.elapsed()) };
    match io::stdout().write_all(text.as_bytes()) {
        // A reader such as `head` may leave early.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ if matches!(response, Response::Errors(_)) => Ok(ExitCode::FAILURE),
        _ => Ok(ExitCode::SUCCESS),
    }
}

impl Arguments {
    fn request(&self) -> anyhow::Result<Request> {
        if let Some(key) = self.boundary_key.clone() {
            return Ok(Request::GetServiceBoundary(GetServiceBoundary { key }));
        }
        let (service, recursive) = (self.service.clone(), !self.iterative);
        Ok(match (self.place.location()?, self.list) {
            (None, true) => Request::ListServices(ListServices { service, path: Vec::new() }),
            (None, false) => anyhow::bail!("name the place to look up with --at LAT,LON or --civic ELEMENT=VALUE"),
            (Some(location), true) => Request::ListServicesByLocation(ListServicesByLocation {
                recursive,
                ..ListServicesByLocation::new(service, location)
            }),
            (Some(location), false) => Request::FindService(FindService {
                recursive,
                validate_location: self.validate,
                service_boundary: if self.boundary { BoundaryForm::Value } else { BoundaryForm::Reference },
                ..FindService::new(service.unwrap_or_else(ServiceUrn::sos), location)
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
        Ok(Command::try_parse_from(words)?.arguments.request()?.write())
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
