//! `ng112 call`.

use std::process::ExitCode;
use std::time::Duration;

use anyhow::Context;
use ng112_proxy::{Target, UnusableUri};
use ng112_sip::chat::Dialect;
use ng112_sip::{Name, Uri};

use crate::agent::caller::{self, Call, Step};
use crate::agent::{path, printable, texts};
use crate::place::Place;
use crate::trust::Trust;

const REPLY_WAIT: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The ESRP to call through: HOST:PORT, TRANSPORT://HOST:PORT with udp, tcp, tls, ws or wss, or a SIP URI
    #[arg(value_parser = esrp)]
    esrp: Target,
    #[command(flatten)]
    place: Place,
    /// Send this location URI; repeat for more
    #[arg(long, value_name = "URL")]
    reference: Vec<String>,
    /// A number, a tel: or sip: URI, or a service URN
    #[arg(long, default_value = "urn:service:test.sos")]
    dial: String,
    /// Send this text in a MESSAGE, in place of an INVITE; repeat for a chat
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    message: Vec<String>,
    /// Hold a chat in this dialect [default: etsi, if there are several messages]
    #[arg(long, requires = "message")]
    dialect: Option<DialectName>,
    /// The caller's URI
    #[arg(long, value_name = "URI")]
    from: Option<String>,
    /// Register that URI first
    #[arg(long, requires_all = ["from", "password"])]
    register: bool,
    /// The password to register with
    #[arg(long, env = "NG112_PASSWORD", hide_env_values = true)]
    password: Option<String>,
    /// How long to stay in a call [default: 0], or to wait for each reply in a chat [default: 5000]
    #[arg(long, value_name = "MS")]
    hold_ms: Option<u32>,
    /// How long to wait for the answer, before cancelling
    #[arg(long, default_value_t = 32_000, value_name = "MS")]
    timeout_ms: u32,
    #[command(flatten)]
    trust: Trust,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum DialectName {
    Etsi,
    Dec112,
}

fn esrp(text: &str) -> Result<Target, UnusableUri> {
    let has_scheme = ["sip:", "sips:"].iter().any(|scheme| text.to_ascii_lowercase().starts_with(scheme));
    match text.split_once("://") {
        Some((transport, address)) => format!("sip:{};transport={transport}", address.trim_end_matches('/')).parse(),
        None if has_scheme => text.parse(),
        None => format!("sip:{text}").parse(),
    }
}

pub(crate) async fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let dialect = match arguments.dialect {
        Some(DialectName::Dec112) => Some(Dialect::Dec112),
        Some(DialectName::Etsi) => Some(Dialect::Etsi),
        None => (arguments.message.len() > 1).then_some(Dialect::Etsi),
    };
    let mut call = Call {
        password: arguments.password.filter(|_| arguments.register),
        location: arguments.place.location()?,
        references: arguments.reference,
        texts: arguments.message,
        dialect,
        tls: arguments.trust.tls()?,
        hold: arguments
            .hold_ms
            .map_or(dialect.map_or(Duration::ZERO, |_| REPLY_WAIT), |ms| Duration::from_millis(ms.into())),
        timeout: Duration::from_millis(arguments.timeout_ms.into()),
        ..Call::new(arguments.esrp, &arguments.dial)?
    };
    if let Some(from) = arguments.from {
        Uri::parse(&from).with_context(|| format!("--from: `{from}` is not a URI, such as tel:+43512000"))?;
        call.from = from;
    }
    let status = caller::place(&call, |step| print(&call, step)).await?;
    Ok(if status < 300 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn print(call: &Call, step: Step<'_>) {
    match step {
        Step::Registered => println!("bound     {}", call.from),
        Step::Answered { entry, response, elapsed } => {
            let (method, transport) = (response.method().as_str(), entry.transport.as_str());
            println!("sent      {method} {} to {} over {transport}", call.service, entry.address);
            for hop in path::hops(response) {
                println!("hop       {hop}");
            }
            let by = response
                .addresses(Name::Contact)
                .next()
                .map(|contact| format!(" from {}", printable(contact.uri_text())));
            let (status, reason, by) = (response.status(), printable(response.reason()), by.unwrap_or_default());
            println!("answer    {status} {reason}{by} after {:.1} ms", elapsed.as_secs_f64() * 1000.0);
        }
        Step::Replied(reply) => texts(reply).for_each(|text| println!("reply     {text}")),
        Step::Wrote(text) => println!("wrote     {}", printable(text)),
        Step::Ended(how) => println!("ended     {how}"),
    }
}
