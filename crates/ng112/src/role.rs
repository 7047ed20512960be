//! The services that the binary holds.

use clap::ValueEnum;
use ng112_ecrf::Ecrf;
use ng112_esrp::{OriginatingEsrp, TerminatingEsrp};
use ng112_forest_guide::ForestGuide;
use ng112_lis::Lis;
use ng112_runtime::{ConfigFile, ServeError, Service, run};

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Role {
    #[value(name = "o-esrp")]
    OriginatingEsrp,
    #[value(name = "t-esrp")]
    TerminatingEsrp,
    Ecrf,
    ForestGuide,
    Lis,
}

impl Role {
    /// The service that a file is for, by the keys that only it has.
    pub(crate) fn of(file: &ConfigFile) -> Option<Self> {
        let has_any = |keys: &[&[&str]]| keys.iter().any(|path| file.has(path));
        if has_any(&[&["listen", "held"], &["listen", "held_tls"], &["locations"]]) {
            Some(Self::Lis)
        } else if has_any(&[&["ecrf"], &["default_route"]]) {
            Some(Self::OriginatingEsrp)
        } else if has_any(&[&["queue"], &["default_queue"]]) {
            Some(Self::TerminatingEsrp)
        } else if has_any(&[&["layer", "uri"], &["forest_guides"], &["parent"], &["addresses"], &["recursion"]]) {
            Some(Self::Ecrf)
        } else if has_any(&[&["layer", "target"], &["sync", "peer"]]) {
            Some(Self::ForestGuide)
        } else {
            has_any(&[&["layer"]]).then_some(Self::Ecrf)
        }
    }

    pub(crate) async fn run(self, file: ConfigFile, stop: impl Future<Output = ()>) -> Result<(), ServeError> {
        match self {
            Self::OriginatingEsrp => run::<OriginatingEsrp>(file, stop).await,
            Self::TerminatingEsrp => run::<TerminatingEsrp>(file, stop).await,
            Self::Ecrf => run::<Ecrf>(file, stop).await,
            Self::ForestGuide => run::<ForestGuide>(file, stop).await,
            Self::Lis => run::<Lis>(file, stop).await,
        }
    }

    /// The service's command, and what it says about the file.
    pub(crate) fn check(self, file: &ConfigFile) -> Result<(&'static str, Vec<String>), ServeError> {
        fn check<S: Service>(file: &ConfigFile) -> Result<(&'static str, Vec<String>), ServeError> {
            Ok((S::ROLE, S::configure(file)?.check()?))
        }
        match self {
            Self::OriginatingEsrp => check::<OriginatingEsrp>(file),
            Self::TerminatingEsrp => check::<TerminatingEsrp>(file),
            Self::Ecrf => check::<Ecrf>(file),
            Self::ForestGuide => check::<ForestGuide>(file),
            Self::Lis => check::<Lis>(file),
        }
    }
}
