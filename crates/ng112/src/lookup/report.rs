//! A LoST answer, for a person to read.

use std::io::{self, Write};
use std::process::ExitCode;
use std::time::Duration;

use ng112_lost::{Boundary, Exceptions, LocationValidation, Mapping, Response, ServerName, ServiceBoundary};

type Row = (&'static str, String);

/// `rows` come before the answer's own.
pub(super) fn report(mut rows: Vec<Row>, response: &Response, time: Duration) -> String {
    match response {
        Response::Found(found) => {
            rows.extend(found.mappings.iter().flat_map(mapping_rows));
            rows.extend(found.validation.iter().flat_map(validation_rows));
            rows.extend(end_rows(&found.warnings, &found.path));
        }
        Response::Services(list) => {
            rows.extend(list.services.iter().map(|service| ("service", service.to_string())));
            rows.extend(list.services.is_empty().then(|| ("service", "(none)".to_owned())));
            rows.extend(end_rows(&list.warnings, &list.path));
        }
        Response::Boundary(answer) => {
            rows.push(("boundary", describe(&answer.boundary)));
            rows.extend(end_rows(&[], &answer.path));
        }
        Response::Redirect(redirect) => {
            let message = redirect.message.as_ref().map(|message| format!(": {}", message.text)).unwrap_or_default();
            rows.push(("redirect", format!("to {} from {}{message}", redirect.target, redirect.source)));
        }
        Response::Errors(errors) => rows.extend(exception_rows("error", errors)),
    }
    table(rows, time)
}

pub(crate) fn table(mut rows: Vec<Row>, time: Duration) -> String {
    rows.push(("time", format!("{:.1} ms", time.as_secs_f64() * 1000.0)));
    // The text is the server's, and must not steer the terminal.
    rows.iter().map(|(label, value)| format!("{label:<10}{}\n", value.replace(char::is_control, " "))).collect()
}

pub(crate) fn print(text: &str, status: ExitCode) -> anyhow::Result<ExitCode> {
    match io::stdout().write_all(text.as_bytes()) {
        // A reader such as `head` may leave early.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(status),
    }
}

fn mapping_rows(mapping: &Mapping) -> Vec<Row> {
    let names: Vec<_> = mapping.display_names.iter().map(|name| name.text.as_str()).collect();
    let mut rows = vec![("mapping", if names.is_empty() { "(no name)".to_owned() } else { names.join(" / ") })];
    rows.extend(mapping.service.iter().map(|service| ("  service", service.to_string())));
    rows.extend(mapping.uris.iter().map(|uri| ("  uri", uri.clone())));
    rows.extend(mapping.service_number.iter().map(|number| ("  number", number.clone())));
    rows.extend(mapping.boundary.iter().map(|boundary| match boundary {
        Boundary::Value(boundary) => ("  region", describe(boundary)),
        Boundary::Reference(reference) => ("  region", format!("key {} at {}", reference.key, reference.source)),
    }));
    rows.push(("  source", format!("{}, id {}", mapping.source, mapping.source_id)));
    rows.push(("  expires", mapping.expires.to_string()));
    rows
}

fn describe(boundary: &ServiceBoundary) -> String {
    let ServiceBoundary { surfaces, shapes, addresses } = boundary;
    let holes: usize = surfaces.iter().map(|surface| surface.interiors.len()).sum();
    let counts =
        [("polygons", surfaces.len()), ("holes", holes), ("vertices", boundary.vertices()), ("curves", shapes.len())];
    let counts = counts.into_iter().filter(|(_, count)| *count > 0).map(|(name, count)| format!("{name}: {count}"));
    let addresses = addresses.iter().map(|address| {
        address.iter().map(|(element, value)| format!("{}={value}", element.name())).collect::<Vec<_>>().join(" ")
    });
    counts.chain(addresses).collect::<Vec<_>>().join(", ")
}

fn validation_rows(validation: &LocationValidation) -> impl Iterator<Item = Row> {
    let lists = [("valid", &validation.valid), ("invalid", &validation.invalid), ("unchecked", &validation.unchecked)];
    let lists = lists.into_iter().filter(|(_, list)| !list.is_empty());
    lists.map(|(label, list)| (label, list.iter().map(|element| element.name()).collect::<Vec<_>>().join(" ")))
}

fn end_rows(warnings: &[Exceptions], path: &[ServerName]) -> impl Iterator<Item = Row> {
    let path: Vec<_> = path.iter().map(ServerName::as_str).collect();
    let warnings = warnings.iter().flat_map(|warnings| exception_rows("warning", warnings));
    warnings.chain((!path.is_empty()).then(|| ("path", path.join(" > "))))
}

fn exception_rows(label: &'static str, exceptions: &Exceptions) -> impl Iterator<Item = Row> {
    exceptions.list.iter().map(move |exception| {
        let message = exception.message.as_ref().map(|message| format!(": {}", message.text)).unwrap_or_default();
        (label, format!("{} from {}{message}", exception.kind, exceptions.source))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn report_of(answer: &str) -> String {
        report(Vec::new(), &Response::read(answer.as_bytes()).unwrap(), Duration::from_micros(1300))
    }

    #[test]
    fn a_mapping_is_printed_with_its_warnings_and_path() {
        let report = report_of(
            "<findServiceResponse><mapping source='b.example' sourceId='m1' expires='2027-01-01T00:00:00Z'>
               <displayName>Bozen</displayName><displayName>Bolzano</displayName><service>urn:service:sos</service>
               <serviceBoundary><civicAddress><country>IT</country><A3>Bozen</A3></civicAddress></serviceBoundary>
               <uri>sip:desk@psap.example</uri><serviceNumber>112</serviceNumber></mapping>
             <locationValidation><valid>country A3</valid><invalid>RD</invalid></locationValidation>
             <warnings source='b.example'><serviceSubstitution message='sos&#x9b;answers'/></warnings>
             <path><via source='a.example'/><via source='b.example'/></path></findServiceResponse>",
        );
        let expected = [
            "mapping   Bozen / Bolzano",
            "  service urn:service:sos",
            "  uri     sip:desk@psap.example",
            "  number  112",
            "  region  country=IT A3=Bozen",
            "  source  b.example, id m1",
            "  expires 2027-01-01T00:00:00Z",
            "valid     country A3",
            "invalid   RD",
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
