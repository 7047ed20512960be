//! `ng112 config check`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use ng112_runtime::{ConfigFile, ServeError};

use crate::role::Role;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The files to check
    #[arg(value_name = "FILE", required_unless_present = "config")]
    files: Vec<PathBuf>,
    /// A file to check, as the services take it
    #[arg(long, short, value_name = "FILE")]
    config: Vec<PathBuf>,
    /// The service that the files are for [default: told from each file's keys]
    #[arg(long)]
    service: Option<Role>,
}

pub(crate) fn run(arguments: Arguments) -> ExitCode {
    let mut code = ExitCode::SUCCESS;
    for path in arguments.config.iter().chain(&arguments.files) {
        if let Err(error) = check(path, arguments.service) {
            eprintln!("error: {error}");
            code = ExitCode::FAILURE;
        }
    }
    code
}

fn check(path: &Path, role: Option<Role>) -> Result<(), ServeError> {
    let file = ConfigFile::read(path)?;
    let role = role.or_else(|| Role::of(&file));
    let role = role.ok_or_else(|| file.error("its keys do not tell which service it is for; say so with --service"))?;
    let (command, lines) = role.check(&file)?;
    println!("{}: good for `ng112 {command}`, named {}", path.display(), file.common().name);
    lines.iter().for_each(|line| println!("  {line}"));
    file.warnings().iter().for_each(|warning| println!("  warning: {warning}"));
    Ok(())
}
