//! `ng112 psap`.

use std::io::Write;
use std::process::ExitCode;
use std::time::Duration;

use ng112_proxy::ListenerConfig;
use ng112_sip::{Method, Name, Request};

use crate::agent::desk::{Desk, Manner, REPLY};
use crate::agent::{path, printable, texts};
use crate::place;
use crate::trust::Trust;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Where to listen: udp, tcp, tls, ws or wss; repeat for more
    #[arg(long, value_name = "TRANSPORT://ADDRESS", default_values = ["udp://127.0.0.1:5080", "tcp://127.0.0.1:5080"])]
    listen: Vec<ListenerConfig>,
    /// The final status for calls and messages
    #[arg(long, default_value_t = 200, value_parser = clap::value_parser!(u16).range(200..700))]
    status: u16,
    /// How long a call rings before it gets that status
    #[arg(long, default_value_t = 0, value_name = "MS")]
    ring_ms: u32,
    /// What to write back to each text of a chat; if empty, nothing is sent
    #[arg(long, default_value = REPLY, value_name = "TEXT", allow_hyphen_values = true)]
    reply: String,
    #[command(flatten)]
    trust: Trust,
}

pub(crate) async fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let stop = ng112_runtime::termination()?;
    let reply = Some(arguments.reply).filter(|text| !text.is_empty());
    let manner = Manner { status: arguments.status, ring: Duration::from_millis(arguments.ring_ms.into()), reply };
    let desk = Desk::open("psap", &arguments.listen, &arguments.trust.tls()?, manner)?;
    for local in desk.addresses().take(arguments.listen.len()) {
        println!("listening on {}://{}", local.transport.as_str(), local.address);
    }
    tokio::select! {
        () = desk.run(|request| print("", request)) => {}
        () = stop => {}
    }
    Ok(ExitCode::SUCCESS)
}

/// Shows a request as a call taker would want to see it.
pub(crate) fn print(prefix: &str, request: &Request) {
    if request.method() == Method::Options {
        return;
    }
    let mut lines = vec![("call-id", printable(request.call_id()))];
    if matches!(request.method(), Method::Invite | Method::Message) {
        let locations = ng112_esrp::locations(request).unwrap_or_default();
        let references =
            request.addresses(Name::Geolocation).map(|url| url.uri_text()).filter(|url| !url.starts_with("cid:"));
        lines.extend(request.addresses(Name::From).map(|from| ("from", printable(from.uri_text()))));
        lines.extend(locations.iter().map(|location| ("location", printable(place::describe(location)))));
        lines.extend(references.map(|url| ("reference", printable(url))));
        lines.extend(texts(request).map(|text| ("text", text)));
        lines.extend(request.values(Name::CallInfo).map(|info| ("info", printable(info))));
        lines.extend(path::hops(request).iter().map(|hop| ("hop", hop.to_string())));
    }
    let details: String = lines.iter().map(|(label, value)| format!("  {label:<10}{value}\n")).collect();
    // A reader that has gone is no reason to stop answering.
    let _ = write!(std::io::stdout(), "{prefix}{} {}\n{details}", request.method_name(), printable(request.uri_text()));
}
