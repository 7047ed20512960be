//! `ng112 call`.

use std::process::ExitCode;
use std::time::Duration;

use anyhow::Context;
use ng112_proxy::{Target, UnusableUri};
use ng112_sip::{Name, Uri};

use crate::agent::caller::{self, Call};
use crate::agent::{path, printable};
use crate::place::Place;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The ESRP to call through: HOST:PORT, or a SIP URI such as 'sip:192.0.2.1;transport=udp'
    #[arg(value_parser = esrp)]
    esrp: Target,
    #[command(flatten)]
    place: Place,
    /// A number, a tel: or sip: URI, or a service URN
    #[arg(long, default_value = "urn:service:test.sos")]
    dial: String,
    /// Send this text in a MESSAGE, in place of an INVITE
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    message: Option<String>,
    /// The caller's URI
    #[arg(long, value_name = "URI")]
    from: Option<String>,
    /// How long to stay in the call
    #[arg(long, default_value_t = 0, value_name = "MS")]
    hold_ms: u32,
    /// How long to wait for the answer, before cancelling
    #[arg(long, default_value_t = 32_000, value_name = "MS")]
    timeout_ms: u32,
}

fn esrp(text: &str) -> Result<Target, UnusableUri> {
    let has_scheme = ["sip:", "sips:"].iter().any(|scheme| text.to_ascii_lowercase().starts_with(scheme));
    if has_scheme { text.parse() } else { format!("sip:{text}").parse() }
}

pub(crate) async fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let mut call = Call {
        location: arguments.place.location()?,
        text: arguments.message,
        hold: Duration::from_millis(arguments.hold_ms.into()),
        timeout: Duration::from_millis(arguments.timeout_ms.into()),
        ..Call::new(arguments.esrp, &arguments.dial)?
    };
    if let Some(from) = arguments.from {
        Uri::parse(&from).with_context(|| format!("--from: `{from}` is not a URI, such as tel:+43512000"))?;
        call.from = from;
    }
    let report = caller::place(&call).await?;
    let (entry, response) = (report.entry, &report.response);
    println!(
        "sent      {} {} to {} over {}",
        response.method().as_str(),
        call.service,
        entry.address,
        entry.transport.as_str()
    );
    for hop in path::hops(response) {
        println!("hop       {hop}");
    }
    let by = response.addresses(Name::Contact).next().map(|contact| format!(" from {}", printable(contact.uri_text())));
    let milliseconds = report.elapsed.as_secs_f64() * 1000.0;
    println!(
        "answer    {} {}{} after {milliseconds:.1} ms",
        response.status(),
        printable(response.reason()),
        by.unwrap_or_default()
    );
    if let Some(ending) = report.ending {
        println!("ended     {}", ending?);
    }
    Ok(if response.status() < 300 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
