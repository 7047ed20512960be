//! A certificate authority for one test.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::Result;
use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, ExtendedKeyUsagePurpose, IsCa, KeyPair, date_time_ymd,
};

/// Issues certificates into a folder.
pub struct Authority {
    /// The PEM file to trust.
    pub certificate: PathBuf,
    issuer: CertifiedIssuer<'static, KeyPair>,
    issued: AtomicUsize,
}

/// The PEM files of one peer.
#[derive(Clone, Debug)]
pub struct Issued {
    /// Its certificate, good for a server and for a client.
    pub certificate: PathBuf,
    /// Its private key.
    pub key: PathBuf,
    /// The authority's certificate.
    pub ca: PathBuf,
}

impl Authority {
    /// Writes `<name>.pem` into the folder. The name has no dot.
    pub fn new(folder: &Path, name: &str) -> Result<Self> {
        let mut parameters = CertificateParams::default();
        parameters.distinguished_name.push(DnType::CommonName, name);
        parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        let issuer = CertifiedIssuer::self_signed(parameters, KeyPair::generate()?)?;
        let certificate = folder.join(format!("{name}.pem"));
        std::fs::write(&certificate, issuer.pem())?;
        Ok(Self { certificate, issuer, issued: AtomicUsize::new(0) })
    }

    /// A certificate for these DNS names and IP addresses.
    pub fn issue(&self, names: &[&str]) -> Result<Issued> {
        self.issue_until(names, 4000)
    }

    /// As [`Self::issue`], but long out of date.
    pub fn issue_expired(&self, names: &[&str]) -> Result<Issued> {
        self.issue_until(names, 2000)
    }

    fn issue_until(&self, names: &[&str], year: i32) -> Result<Issued> {
        let mut parameters = CertificateParams::new(names.iter().map(|name| (*name).to_owned()).collect::<Vec<_>>())?;
        parameters.not_after = date_time_ymd(year, 1, 1);
        parameters.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth, ExtendedKeyUsagePurpose::ClientAuth];
        let (key, number) = (KeyPair::generate()?, self.issued.fetch_add(1, Ordering::Relaxed));
        let path = |kind| self.certificate.with_extension(format!("{number}.{kind}"));
        let issued = Issued { certificate: path("pem"), key: path("key"), ca: self.certificate.clone() };
        std::fs::write(&issued.certificate, parameters.signed_by(&key, &self.issuer)?.pem())?;
        std::fs::write(&issued.key, key.serialize_pem())?;
        Ok(issued)
    }
}

impl Issued {
    /// The `[tls]` keys as dotted lines, for the top of a configuration file.
    pub fn keys(&self) -> String {
        let [certificate, key, ca] = [&self.certificate, &self.key, &self.ca].map(|path| path.display());
        format!("tls.certificate = '{certificate}'\ntls.key = '{key}'\ntls.ca = '{ca}'\n")
    }
}
