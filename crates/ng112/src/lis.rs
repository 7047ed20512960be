//! `ng112 lis`: the service, and the commands that provision a running one over gRPC.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, bail};
use ng112_lis::Tables;
use ng112_location::{Field, Place};
use ng112_rpc::lis::{LisClient, Record};
use ng112_runtime::ConfigFile;
use ng112_table::Encoding;

use crate::place::describe;
use crate::role::Role;

/// The LIS gives a write of a whole table as long.
const TIMEOUT: Duration = Duration::from_secs(600);

#[derive(clap::Args)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
pub(crate) struct Arguments {
    /// The service's TOML file
    #[arg(long, short, value_name = "FILE", required = true)]
    config: Option<PathBuf>,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Give an identity a location, in place of any that it has
    Put {
        #[command(flatten)]
        lis: Lis,
        /// A URI, a number with its +, an IP address or network, or a name and a value, as in mac:a0-12-34-56-78-90
        identity: String,
        #[command(flatten)]
        place: PlaceArguments,
        /// How the place was found, such as Cell or Wiremap [default: Manual]
        #[arg(long)]
        method: Option<String>,
    },
    /// Show the location that a request for an identity would get
    Get {
        #[command(flatten)]
        lis: Lis,
        /// The identity, in any spelling
        identity: String,
    },
    /// Remove locations that were put or imported
    Delete {
        #[command(flatten)]
        lis: Lis,
        /// Their identities
        #[arg(value_name = "IDENTITY", required = true)]
        identities: Vec<String>,
    },
    /// Show every location
    List {
        #[command(flatten)]
        lis: Lis,
    },
    /// Put the locations of CSV files: all of them, or none
    Import {
        #[command(flatten)]
        lis: Lis,
        /// The files
        #[arg(value_name = "FILE", required = true)]
        files: Vec<PathBuf>,
        /// Their encoding, such as windows-1250 [default: UTF-8 or UTF-16, or else windows-1252]
        #[arg(long, value_parser = ng112_table::file::encoding)]
        encoding: Option<&'static Encoding>,
    },
}

#[derive(clap::Args)]
struct Lis {
    /// The LIS's `[listen] grpc`, such as 127.0.0.1:8101
    #[arg(value_name = "LIS")]
    address: String,
}

#[derive(clap::Args)]
struct PlaceArguments {
    /// The position in degrees, latitude first
    #[arg(long, value_name = "LAT,LON", allow_hyphen_values = true, required_unless_present = "civic")]
    at: Option<String>,
    /// The uncertainty, which makes the position a circle
    #[arg(long, value_name = "METRES", requires = "at")]
    radius: Option<String>,
    /// An element of a civic address, with or without a position: country=DK, A3=Fanø, HNO=5. Repeat it
    #[arg(long, value_name = "ELEMENT=VALUE")]
    civic: Vec<String>,
}

impl Arguments {
    pub(crate) fn is_tool(&self) -> bool {
        self.command.is_some()
    }
}

pub(crate) async fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let Some(command) = arguments.command else {
        let (path, stop) = (arguments.config.context("--config is missing")?, ng112_runtime::termination()?);
        Role::Lis.run(ConfigFile::read(&path)?, stop).await?;
        return Ok(ExitCode::SUCCESS);
    };
    let (Command::Put { lis, .. }
    | Command::Get { lis, .. }
    | Command::Delete { lis, .. }
    | Command::List { lis }
    | Command::Import { lis, .. }) = &command;
    let client = LisClient::new(lis.address.trim_start_matches("grpc://")).context(lis.address.clone())?;
    tokio::time::timeout(TIMEOUT, provision(&client, command)).await.context("the LIS did not answer in time")??;
    Ok(ExitCode::SUCCESS)
}

async fn provision(client: &LisClient, command: Command) -> anyhow::Result<()> {
    match command {
        Command::Put { identity, place, method, .. } => {
            let record = Record { identity, place: place.read()?, method, time: None, is_from_file: false };
            client.put(std::slice::from_ref(&record)).await?;
            client.get(&record.identity).await?.iter().for_each(|record| println!("{}", line(record)));
        }
        Command::Get { identity, .. } => {
            println!("{}", line(&client.get(&identity).await?.context("no location is known for this identity")?));
        }
        Command::Delete { identities, .. } => {
            println!("deleted {} of {}", client.delete(identities.clone()).await?, identities.len());
            for identity in identities {
                client.get(&identity).await?.iter().for_each(|record| println!("now in force: {}", line(record)));
            }
        }
        Command::List { .. } => {
            let mut page = client.list("").await?;
            while let Some(last) = page.last() {
                // A reader such as `head` may have seen enough.
                if page.iter().try_for_each(|record| writeln!(std::io::stdout(), "{}", line(record))).is_err() {
                    break;
                }
                page = client.list(&last.identity).await?;
            }
        }
        Command::Import { files, encoding, .. } => {
            let mut tables = Tables::default();
            files.iter().try_for_each(|path| tables.add(path, encoding).map(drop)).map_err(anyhow::Error::msg)?;
            tables.warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
            let records = tables.records();
            client.put(&records).await?;
            println!("imported {} {}", records.len(), if records.len() == 1 { "identity" } else { "identities" });
        }
    }
    Ok(())
}

impl PlaceArguments {
    fn read(&self) -> anyhow::Result<Place> {
        let mut fields = Vec::from_iter(self.radius.as_deref().map(|radius| (Field::Radius, radius)));
        if let Some(at) = &self.at {
            let numbers: Vec<_> = at.split([',', ' ']).filter(|number| !number.is_empty()).collect();
            let [latitude, longitude] = numbers[..] else {
                bail!("--at takes two numbers with decimal points, such as 47.2682,11.3933");
            };
            fields.extend([(Field::Latitude, latitude), (Field::Longitude, longitude)]);
        }
        for element in &self.civic {
            let (name, value) = element.split_once('=').context("--civic takes a name and a value, such as A3=Hall")?;
            fields.push((name.parse()?, value));
        }
        Ok(Place::from_fields(fields)?)
    }
}

fn line(record: &Record) -> String {
    let place = record.place.locations().iter().map(describe).collect::<Vec<_>>().join("; ");
    let origin = match record.time {
        Some(time) if !record.is_from_file => format!("as of {time}"),
        _ => "from a file".to_owned(),
    };
    let method = record.method.as_ref().map(|method| format!("{method}, ")).unwrap_or_default();
    format!("{}  {place}  ({method}{origin})", record.identity)
}
