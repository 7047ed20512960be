//! A Next Generation 112 core: every service and tool in one binary.

#![allow(clippy::print_stdout, clippy::print_stderr, reason = "the tools talk to a person")]

mod agent;
mod call;
mod check;
mod demo;
mod lis;
mod locate;
mod lookup;
mod place;
mod psap;
mod role;
mod trust;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};
use ng112_runtime::{ConfigFile, logging};

use crate::role::Role;

/// A Next Generation 112 core. `ng112 demo` shows it at work.
#[derive(Parser)]
#[command(version)]
enum Command {
    /// Run an originating ESRP: takes calls from carriers and routes them by location
    #[command(name = "o-esrp")]
    OriginatingEsrp(ServiceArguments),
    /// Run a terminating ESRP: delivers calls to the control rooms' queues
    #[command(name = "t-esrp")]
    TerminatingEsrp(ServiceArguments),
    /// Run an ECRF: answers LoST queries from service boundaries
    Ecrf(ServiceArguments),
    /// Run a Forest Guide: redirects LoST queries to each country's ECRF
    ForestGuide(ServiceArguments),
    /// Run a LIS: answers HELD requests with locations by identity. Its commands provision a running one
    Lis(lis::Arguments),
    /// Run three countries and a Forest Guide on loopback, and place calls through them
    Demo(demo::Arguments),
    /// Place a test call or send a test message
    Call(call::Arguments),
    /// Run a test control room that answers and prints calls
    Psap(psap::Arguments),
    /// Ask a LoST server who serves a position
    Lookup(lookup::Arguments),
    /// Ask a location server about an identity or a location URI
    #[command(subcommand)]
    Held(locate::Command),
    /// Work with configuration files
    #[command(subcommand)]
    Config(ConfigCommand),
}

#[derive(Args)]
struct ServiceArguments {
    /// The service's TOML file
    #[arg(long, short, value_name = "FILE")]
    config: PathBuf,
}

#[derive(Subcommand)]
enum ConfigCommand {
    /// Check files and the data that they name, without starting anything
    Check(check::Arguments),
}

fn main() -> ExitCode {
    let command = Command::parse();
    let result = tokio::runtime::Runtime::new().map_err(anyhow::Error::from).and_then(|runtime| {
        let result = runtime.block_on(run(command));
        // A layer that is still loading must not hold up the exit.
        runtime.shutdown_background();
        result
    });
    result.unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::FAILURE
    })
}

async fn run(command: Command) -> anyhow::Result<ExitCode> {
    let is_tool = matches!(
        command,
        Command::Demo(_)
            | Command::Call(_)
            | Command::Psap(_)
            | Command::Lookup(_)
            | Command::Held(_)
            | Command::Config(_)
    ) || matches!(&command, Command::Lis(arguments) if arguments.is_tool());
    let _log = logging::start(if is_tool { "warn" } else { "info" })?;
    let (role, arguments) = match command {
        Command::OriginatingEsrp(arguments) => (Role::OriginatingEsrp, arguments),
        Command::TerminatingEsrp(arguments) => (Role::TerminatingEsrp, arguments),
        Command::Ecrf(arguments) => (Role::Ecrf, arguments),
        Command::ForestGuide(arguments) => (Role::ForestGuide, arguments),
        Command::Lis(arguments) => return lis::run(arguments).await,
        Command::Demo(arguments) => return demo::run(arguments).await,
        Command::Call(arguments) => return call::run(arguments).await,
        Command::Psap(arguments) => return psap::run(arguments).await,
        Command::Lookup(arguments) => return lookup::run(arguments).await,
        Command::Held(command) => return locate::run(command).await,
        Command::Config(ConfigCommand::Check(arguments)) => return Ok(check::run(arguments)),
    };
    let stop = ng112_runtime::termination()?;
    role.run(ConfigFile::read(&arguments.config)?, stop).await?;
    Ok(ExitCode::SUCCESS)
}
