//! A child process that ends with its handle.

use std::fs::File;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result, ensure};

use crate::eventually;

/// Until it has started its program, a child holds a copy of every socket, also of one that only probes a port.
pub(crate) fn no_spawning() -> MutexGuard<'static, ()> {
    static SPAWNING: Mutex<()> = Mutex::new(());
    SPAWNING.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A running program, with both of its outputs in one file.
pub struct Process {
    child: Child,
    log: PathBuf,
}

impl Process {
    pub(crate) fn spawn(command: &mut Command, log: PathBuf) -> Result<Self> {
        let file = File::create(&log)?;
        command.stdin(Stdio::null()).stdout(file.try_clone()?).stderr(file);
        let _alone = no_spawning();
        Ok(Self { child: command.spawn().with_context(|| format!("cannot start {:?}", command.get_program()))?, log })
    }

    /// What it has printed so far.
    pub fn output(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(&self.log).unwrap_or_default()).into_owned()
    }

    /// Waits until `is_so` says yes. It is an error for the process to end before.
    pub fn until(&mut self, what: &str, mut is_so: impl FnMut(&Self) -> bool) -> Result<()> {
        let waited = eventually(what, || {
            let ended = self.child.try_wait()?;
            let holds = is_so(self);
            ensure!(holds || ended.is_none(), "the process ended before {what}");
            Ok(holds.then_some(()))
        });
        waited.with_context(|| self.output())
    }

    /// Waits until it has printed this.
    pub fn until_printed(&mut self, text: &str) -> Result<()> {
        self.until(&format!("`{text}`"), |process| process.output().contains(text))
    }

    /// Waits for its end.
    pub fn wait(&mut self) -> Result<ExitStatus> {
        eventually("the end of a process", || Ok(self.child.try_wait()?)).with_context(|| self.output())
    }

    /// Sends SIGTERM, unless it has ended.
    pub fn terminate(&mut self) -> Result<()> {
        if self.child.try_wait()?.is_none() {
            let _alone = no_spawning();
            ensure!(Command::new("sh").arg("-c").arg(format!("kill -TERM {}", self.child.id())).status()?.success());
        }
        Ok(())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Both fail only if it has ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
