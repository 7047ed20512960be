//! `ng112 lookup`: asks any vendor's LoST server who serves a place.

use std::io::{self, Write};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::Context;
use ng112_lost::{Exceptions, FindService, Mapping, Response, ServerName, ServiceUrn};
use ng112_resolver::{Client, Endpoint};

use crate::place::Place;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The LoST server: http://HOST:PORT/lost, https://HOST/lost or grpc://HOST:PORT
    #[arg(value_name = "SERVER_URL")]
    server: Endpoint,
    #[command(flatten)]
    place: Place,
    /// The service to look for
    #[arg(long, value_name = "URN", default_value = "urn:service:sos")]
    service: ServiceUrn,
    /// Ask for a redirect where the server would otherwise ask other servers itself
    #[arg(long)]
    iterative: bool,
    /// How long to wait for the answer
    #[arg(long, value_name = "N", default_value_t = 5000, value_parser = clap::value_parser!(u32).range(1..))]
    timeout_ms: u32,
}

/// Succeeds on a mapping or a redirect.
pub(crate) async fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let location = arguments.place.location()?.context("name the place to look up with --at LAT,LON")?;
    let request = FindService { recursive: !arguments.iterative, ..FindService::new(arguments.service, location) };
    let client = Client::new(&arguments.server)?;
    let started = Instant::now();
    let deadline = started + Duration::from_millis(arguments.timeout_ms.into());
    let response = client.find_service(&request, deadline).await;
    let response = response.with_context(|| format!("no LoST answer from {}", arguments.server))?;
    match io::stdout().write_all(report(&response, started.elapsed()).as_bytes()) {
        // A reader such as `head` may leave early.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ if matches!(response, Response::Errors(_)) => Ok(ExitCode::FAILURE),
        _ => Ok(ExitCode::SUCCESS),
    }
}

type Row = (&'static str, String);

fn report(response: &Response, time: Duration) -> String {
    let mut rows = Vec::new();
    match response {
        Response::Found(found) => {
            rows.extend(found.mappings.iter().flat_map(mapping_rows));
            rows.extend(found.warnings.iter().flat_map(|warnings| exception_rows("warning", warnings)));
            let path: Vec<_> = found.path.iter().map(ServerName::as_str).collect();
            rows.extend((!path.is_empty()).then(|| ("path", path.join(" > "))));
        }
        Response::Redirect(redirect) => {
            let message = redirect.message.as_ref().map(|message| format!(": {}", message.text)).unwrap_or_default();
            rows.push(("redirect", format!("to {} from {}{message}", redirect.target, redirect.source)));
        }
        Response::Errors(errors) => rows.extend(exception_rows("error", errors)),
    }
    rows.push(("time", format!("{:.1} ms", time.as_secs_f64() * 1000.0)));
    // The text is the server's, and must not steer the terminal.
    rows.iter().map(|(label, value)| format!("{label:<10}{}\n", value.replace(char::is_control, " "))).collect()
}

fn mapping_rows(mapping: &Mapping) -> Vec<Row> {
    let names: Vec<_> = mapping.display_names.iter().map(|name| name.text.as_str()).collect();
    let mut rows = vec![("mapping", if names.is_empty() { "(no name)".to_owned() } else { names.join(" / ") })];
    rows.extend(mapping.service.iter().map(|service| ("  service", service.to_string())));
    rows.extend(mapping.uris.iter().map(|uri| ("  uri", uri.clone())));
    rows.extend(mapping.service_number.iter().map(|number| ("  number", number.clone())));
    rows.push(("  source", format!("{}, id {}", mapping.source, mapping.source_id)));
    rows.push(("  expires", mapping.expires.to_string()));
    rows
}

fn exception_rows(label: &'static str, exceptions: &Exceptions) -> impl Iterator<Item = Row> {
    exceptions.list.iter().map(move |exception| {
        let message = exception.message.as_ref().map(|message| format!(": {}", message.text)).unwrap_or_default();
        (label, format!("{} from {}{message}", exception.kind, exceptions.source))
    })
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

    fn report_of(answer: &str) -> String {
        report(&Response::read(answer.as_bytes()).unwrap(), Duration::from_micros(1300))
    }

    #[test]
    fn negative_coordinates_parse() {
        let command = Command::try_parse_from(["lookup", "grpc://127.0.0.1:1", "--at", "-33.5,-70.25"]).unwrap();
        let position = ng112_location::Position::new(-33.5, -70.25).unwrap();
        let expected = ng112_location::Location::Geodetic(ng112_location::Shape::Point(position));
        assert_eq!(command.arguments.place.location().unwrap(), Some(expected));
    }

    #[test]
    fn a_mapping_is_printed_with_its_warnings_and_path() {
        let report = report_of(
            "<findServiceResponse><mapping source='b.example' sourceId='m1' expires='2027-01-01T00:00:00Z'>
               <displayName>Bozen</displayName><displayName>Bolzano</displayName><service>urn:service:sos</service>
               <uri>sip:desk@psap.example</uri><serviceNumber>112</serviceNumber></mapping>
             <warnings source='b.example'><serviceSubstitution message='sos&#x9b;answers'/></warnings>
             <path><via source='a.example'/><via source='b.example'/></path></findServiceResponse>",
        );
        let expected = [
            "mapping   Bozen / Bolzano",
            "  service urn:service:sos",
            "  uri     sip:desk@psap.example",
            "  number  112",
            "  source  b.example, id m1",
            "  expires 2027-01-01T00:00:00Z",
            "warning   serviceSubstitution from b.example: sos answers",
            "path      a.example > b.example",
            "time      1.3 ms",
        ];
        assert_eq!(report.lines().collect::<Vec<_>>(), expected);
    }

    #[test]
    fn a_redirect_and_an_error_are_printed() {
        assert_eq!(
            report_of("<redirect target='b.example' source='fg.example'/>"),
            "redirect  to b.example from fg.example\ntime      1.3 ms\n"
        );
        assert_eq!(
            report_of("<errors source='a.example'><notFound message='at sea'/></errors>"),
            "error     notFound from a.example: at sea\ntime      1.3 ms\n"
        );
    }
}
