//! The tools' options for TLS.

use std::path::PathBuf;

use ng112_runtime::tls::Tls;

#[derive(clap::Args)]
pub(crate) struct Trust {
    /// Trust these CA certificates (PEM) in place of the system's
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
    /// Show this certificate (PEM)
    #[arg(long, value_name = "FILE", requires = "key")]
    certificate: Option<PathBuf>,
    /// The certificate's private key (PEM)
    #[arg(long, value_name = "FILE", requires = "certificate")]
    key: Option<PathBuf>,
}

impl Trust {
    pub(crate) fn tls(&self) -> anyhow::Result<Tls> {
        Ok(Tls::from_files(self.certificate.as_deref(), self.key.as_deref(), self.ca.as_deref())?)
    }
}
