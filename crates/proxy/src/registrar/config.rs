//! `[registrar]`.

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::Arc;

use ng112_replicas::Table;
use ng112_runtime::{ConfigError, ConfigFile, Spanned};
use ng112_sip::digest::Algorithm;
use ng112_sip::{Host, Name, Request};
use serde::Deserialize;

use super::accounts::{Accounts, Given};
use super::users_file::UsersFile;

/// RFC 3261 §10.3 step 7: an interval of an hour is never too brief.
const HOUR_S: u32 = 3600;
const WEEK_S: u32 = 7 * 24 * HOUR_S;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Keys {
    domains: Vec<Spanned<String>>,
    realm: Option<Spanned<String>>,
    algorithms: Vec<Spanned<String>>,
    md5_only_agents: Option<Vec<String>>,
    account: Vec<Spanned<Given>>,
    users_file: Option<Spanned<PathBuf>>,
    encoding: Option<Spanned<String>>,
    min_expires_s: Option<Spanned<u32>>,
    max_expires_s: Option<Spanned<u32>>,
    keep_alive_s: Option<Spanned<u32>>,
    udp_keep_alive_s: Option<Spanned<u32>>,
    max_contacts: Option<Spanned<usize>>,
    max_bindings: Option<Spanned<usize>>,
}

#[derive(Clone)]
pub(crate) struct Config {
    domains: Vec<String>,
    realm: Option<String>,
    /// Empty for those that suit the accounts.
    algorithms: Vec<Algorithm>,
    md5_only_agents: Vec<String>,
    /// All accounts, as they were at the start.
    pub(super) accounts: Arc<Accounts>,
    pub(super) users_file: Option<UsersFile>,
    pub(super) min_expires_s: u32,
    pub(super) max_expires_s: u32,
    pub(super) keep_alive_s: u32,
    pub(super) udp_keep_alive_s: u32,
    pub(super) max_contacts: usize,
    pub(super) max_bindings: usize,
    file_warnings: Vec<String>,
}

impl Keys {
    pub(crate) fn read(self, file: &ConfigFile) -> Result<Config, ConfigError> {
        let domain = |text: &Spanned<String>| {
            let wrong = || file.error_at(text.span(), "a domain is a host name or an IP address, without a port");
            Host::parse(text.get_ref().trim()).map(canonical).ok_or_else(wrong)
        };
        let mut domains = self.domains.iter().map(domain).collect::<Result<Vec<_>, _>>()?;
        if domains.is_empty() {
            domains.push(canonical(Host::Name(&file.common().name)));
        }
        if let Some(realm) = self.realm.as_ref().filter(|realm| !is_realm(realm.get_ref())) {
            return Err(file.error_at(realm.span(), "a realm is one line of text, without quotes or backslashes"));
        }
        let algorithm = |name: &Spanned<String>| name.get_ref().parse().map_err(|e| file.error_at(name.span(), e));

        let mut accounts = Accounts::default();
        for given in &self.account {
            accounts.add(given.get_ref(), &domains).map_err(|error| file.error_at(given.span(), error))?;
        }
        let encoding = |label: Spanned<String>| {
            ng112_table::file::encoding(label.get_ref()).map_err(|e| file.error_at(label.span(), e))
        };
        let encoding = self.encoding.map(encoding).transpose()?;
        let (mut users_file, mut file_warnings) = (None, Vec::new());
        if let Some(path) = self.users_file {
            let users =
                users_file.insert(UsersFile::new(file.resolve(path.get_ref()), encoding, domains.clone(), accounts));
            (accounts, file_warnings) = users.read().map_err(|error| file.error_at(path.span(), error))?;
        }

        // The DEC112 chat service registers for 30 s.
        let min_expires_s = within(file, self.min_expires_s, 1..=HOUR_S, 30)?;
        Ok(Config {
            domains,
            realm: self.realm.map(Spanned::into_inner),
            algorithms: self.algorithms.iter().map(algorithm).collect::<Result<_, _>>()?,
            md5_only_agents: self.md5_only_agents.unwrap_or_else(|| vec!["baresip".to_owned()]),
            accounts: Arc::new(accounts),
            users_file,
            min_expires_s,
            max_expires_s: within(file, self.max_expires_s, min_expires_s..=WEEK_S, HOUR_S)?,
            // RFC 5626 §4.4.1 and §4.4.2.
            keep_alive_s: within(file, self.keep_alive_s, 1..=HOUR_S, 120)?,
            udp_keep_alive_s: within(file, self.udp_keep_alive_s, 1..=HOUR_S, 29)?,
            max_contacts: within(file, self.max_contacts, 1..=Table::MAX_MEMBERS, 8)?,
            max_bindings: within(file, self.max_bindings, 1..=100_000_000, 100_000)?,
            file_warnings,
        })
    }
}

impl Config {
    /// Our spelling of a host, if it is one of the domains.
    pub(super) fn domain(&self, host: Host<'_>) -> Option<&str> {
        self.domains.iter().map(String::as_str).find(|domain| Host::parse(domain) == Some(host))
    }

    /// The two halves of a username that ends in one of the domains.
    pub(super) fn split<'a>(&'a self, username: &'a str) -> Option<(&'a str, &'a str)> {
        let (user, host) = username.rsplit_once('@')?;
        Some((user, self.domain(Host::parse(host)?)?))
    }

    pub(super) fn realm<'a>(&'a self, domain: &'a str) -> &'a str {
        self.realm.as_deref().unwrap_or(domain)
    }

    /// What is offered. It is the same for all users, or a challenge would tell which of them exist.
    pub(super) fn algorithms(&self, accounts: &Accounts) -> Vec<Algorithm> {
        let suit_all = Algorithm::ALL.into_iter().filter(|algorithm| accounts.without(*algorithm) == 0).collect();
        [self.algorithms.clone(), suit_all].into_iter().find(|list| !list.is_empty()).unwrap_or(Algorithm::ALL.into())
    }

    /// Whether the sender is known to give up on a 401 that offers anything but MD5, against RFC 8760 §2.4.
    pub(super) fn is_md5_only(&self, request: &Request) -> bool {
        let agent = String::from_utf8_lossy(request.header(Name::UserAgent).unwrap_or_default()).to_lowercase();
        self.md5_only_agents.iter().any(|name| agent.contains(&name.to_lowercase()))
    }

    /// What `config check` says.
    pub(crate) fn describe(&self) -> Vec<String> {
        let (algorithms, count) = (self.algorithms(&self.accounts), self.accounts.len());
        let names: Vec<_> = algorithms.iter().map(|algorithm| algorithm.as_str()).collect();
        let (domains, names) = (self.domains.join(", "), names.join(" and "));
        let mut lines = vec![format!("registrar for {domains}: {count} accounts, digest with {names}")];
        if count == 0 {
            lines.push("warning: the registrar has no account, so nobody can register".to_owned());
        }
        for (name, lacking) in algorithms.iter().map(|one| (one.as_str(), self.accounts.without(*one))) {
            if lacking > 0 {
                lines.push(format!(
                    "warning: {lacking} accounts have no {name} hash, and fail if a client picks {name}"
                ));
            }
        }
        lines.extend(self.file_warnings.iter().map(|warning| format!("warning: {warning}")));
        lines
    }
}

pub(super) fn canonical(host: Host<'_>) -> String {
    host.to_string().trim_end_matches('.').to_ascii_lowercase()
}

/// Clients differ in how they hash an escaped character.
fn is_realm(text: &str) -> bool {
    !text.is_empty() && !text.contains(|letter: char| letter.is_control() || matches!(letter, '"' | '\\'))
}

fn within<T: PartialOrd + std::fmt::Display>(
    file: &ConfigFile,
    value: Option<Spanned<T>>,
    range: RangeInclusive<T>,
    default: T,
) -> Result<T, ConfigError> {
    match value {
        Some(value) if !range.contains(value.get_ref()) => {
            Err(file.error_at(value.span(), format!("must be from {} to {}", range.start(), range.end())))
        }
        value => Ok(value.map_or(default, Spanned::into_inner)),
    }
}
