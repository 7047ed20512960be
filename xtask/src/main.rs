//! Checks that need outside programs or material: `cargo xtask TASK`.

#![allow(clippy::print_stdout, reason = "the tasks report to a person")]

mod interop;

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};

const USAGE: &str = "usage: cargo xtask interop [CHECK...] | acceptance [CHECK...]";
/// The acceptance checks of what is built.
const ACCEPTANCE: [&str; 4] = ["pilot", "lost", "borders", "field"];

/// Where things are.
struct Paths {
    root: PathBuf,
    /// The RFCs' messages, the schemas, real boundaries and the peers' set-ups, which are not in this repository.
    shared: PathBuf,
    binary: PathBuf,
}

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let arguments: Vec<_> = arguments.iter().map(String::as_str).collect();
    match &arguments[..] {
        ["interop", checks @ ..] => interop::run(&prepare()?, checks),
        ["acceptance"] => acceptance(&prepare()?, &ACCEPTANCE),
        ["acceptance", checks @ ..] => acceptance(&prepare()?, checks),
        _ => bail!(USAGE),
    }
}

/// Finds the material, and builds the binary as users do, unless `NG112_BINARY` names one.
fn prepare() -> Result<Paths> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).parent().context("no workspace")?.to_owned();
    let shared = std::env::var_os("NG112_SHARED").map_or_else(|| root.join("../shared"), PathBuf::from);
    let shared =
        shared.canonicalize().with_context(|| format!("{}: set NG112_SHARED to the material", shared.display()))?;
    if let Some(binary) = std::env::var_os("NG112_BINARY") {
        return Ok(Paths { binary: Path::new(&binary).canonicalize().context("NG112_BINARY")?, root, shared });
    }
    let mut build = Command::new(env!("CARGO"));
    // Cargo describes this task's package in variables that build scripts watch, and would rebuild for.
    for (name, _) in std::env::vars_os() {
        if name.to_str().is_some_and(|name| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_")) {
            build.env_remove(name);
        }
    }
    ensure!(build.args(["build", "--release", "--locked"]).current_dir(&root).status()?.success(), "the build failed");
    let target = std::env::var_os("CARGO_TARGET_DIR").map_or_else(|| "target".into(), PathBuf::from);
    Ok(Paths { binary: root.join(target).join("release/ng112"), root, shared })
}

fn acceptance(paths: &Paths, checks: &[&str]) -> Result<()> {
    let script = paths.shared.join("acceptance/check.py");
    let status = Command::new("python3").arg("-B").arg(script).arg(&paths.binary).args(checks).status();
    ensure!(status.context("cannot start python3")?.success(), "an acceptance check failed");
    Ok(())
}
