//! `ng112 held`: asks any vendor's location server, as the originating ESRP does.

pub(crate) mod file;
pub(crate) mod network;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use anyhow::Context;
use ng112_held::{FetchError, Lis, Located};
use ng112_location::held::{AnswerError, Identifier, IdentifierKind, LocationRequest, LocationType, ResponseTime};

use self::network::Network;
use crate::lookup::report::{print, table};
use crate::place::describe;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Ask a LIS where an identity is
    Query {
        /// The LIS: its http or https URL, or a domain to look up by U-NAPTR
        lis: Lis,
        /// A URI such as tel:+43512000, or KIND=VALUE for another identifier, such as msisdn=43512000
        #[arg(value_parser = identifier, required_unless_present = "from")]
        identity: Option<Identifier>,
        /// Take the identity from this SIP request: P-Asserted-Identity, or else From
        #[arg(long, value_name = "FILE", conflicts_with = "identity")]
        from: Option<PathBuf>,
        #[command(flatten)]
        options: Options,
    },
    /// Fetch the location behind a location URI
    Dereference {
        /// The http or https URI
        #[arg(value_parser = network::location_uri)]
        uri: String,
        #[command(flatten)]
        options: Options,
    },
}

#[derive(clap::Args)]
pub(crate) struct Options {
    /// What to ask for: any, or some of geodetic, civic and locationURI
    #[arg(long, value_name = "TYPES", default_value = "any")]
    location_type: String,
    /// Take only an answer with just those types
    #[arg(long, requires = "location_type")]
    exact_type: bool,
    /// Milliseconds, emergencyRouting or emergencyDispatch
    #[arg(long, value_name = "TIME", default_value = "emergencyRouting")]
    response_time: ResponseTime,
    /// Print the PIDF-LO
    #[arg(long)]
    xml: bool,
    #[command(flatten)]
    network: Network,
}

/// Succeeds if there is a location.
pub(crate) async fn run(command: Command) -> anyhow::Result<ExitCode> {
    let started = Instant::now();
    let (result, options) = match &command {
        Command::Query { lis, identity, from, options } => {
            let identities = match from {
                Some(path) => ng112_esrp::identities(&file::request(path, &file::read(path)?)?),
                None => Vec::from_iter(identity.clone()),
            };
            anyhow::ensure!(!identities.is_empty(), "the request names no one in P-Asserted-Identity or From");
            let client = options.network.held_client(vec![lis.clone()])?;
            (client.query_each(lis, &options.request()?, &identities, options.network.deadline()).await, options)
        }
        Command::Dereference { uri, options } => {
            let client = options.network.held_client(Vec::from_iter(uri.parse()))?;
            let value = client.dereference(uri, &options.request()?, options.network.deadline()).await;
            (value.map(|value| Located { value, is_by_value: true, uris: Vec::new() }), options)
        }
    };
    if let Err(FetchError::Unresolved { uris, .. }) = &result {
        eprint!("{}", table(uris.iter().map(|uri| ("reference", uri.clone())).collect(), started.elapsed()));
    }
    let Located { value, uris, .. } = result.map_err(explained)?;
    if options.xml {
        return print(&(value.document + "\n"), ExitCode::SUCCESS);
    }
    let locations = value.locations.iter().map(|found| {
        let method = found.method.as_ref().map(|method| format!(" ({method})")).unwrap_or_default();
        ("location", describe(&found.location) + &method)
    });
    let rows = locations.chain(uris.into_iter().map(|uri| ("reference", uri)));
    print(&table(rows.collect(), started.elapsed()), ExitCode::SUCCESS)
}

impl Options {
    fn request(&self) -> anyhow::Result<LocationRequest> {
        let types = LocationType::list(&self.location_type).map_err(anyhow::Error::msg).context("--location-type")?;
        Ok(LocationRequest {
            types,
            exact: self.exact_type,
            response_time: Some(self.response_time),
            device: Vec::new(),
        })
    }
}

/// Adds what a log must not have: the server's own words, and what the user can do.
pub(crate) fn explained(error: FetchError) -> anyhow::Error {
    let more = match &error {
        FetchError::Answer(AnswerError::Held(error)) => error.message.as_ref().map(crate::agent::printable),
        _ if error.reason() == FetchError::Forbidden.reason() => Some("name its network with --allow".to_owned()),
        _ => None,
    };
    anyhow::anyhow!("{error}{}", more.map(|more| format!(": {more}")).unwrap_or_default())
}

fn identifier(text: &str) -> anyhow::Result<Identifier> {
    let named = text.split_once('=').and_then(|(name, value)| Some((IdentifierKind::from_name(name)?, value)));
    let (kind, value) = named.unwrap_or((IdentifierKind::Uri, text));
    Ok(Identifier::new(kind, value)?)
}
