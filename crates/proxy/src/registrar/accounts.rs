//! The users who may register, and their secrets.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use ng112_sip::digest::{Algorithm, Credentials};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;
use subtle::ConstantTimeEq;

/// What the user part of a URI cannot hold as it is (RFC 3261 §25.1).
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'+').remove(b'~');

/// The one spelling under which an account and its bindings are kept (§10.3, step 5).
pub(super) fn address_of_record(user: &str, domain: &str) -> String {
    format!("sip:{}@{domain}", utf8_percent_encode(user, ESCAPED))
}

/// An account as the configuration or a row of the users' file gives it. What is not given is empty.
#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Given {
    pub(super) user: String,
    pub(super) domain: String,
    pub(super) password: String,
    pub(super) ha1_md5: String,
    pub(super) ha1_sha256: String,
}

/// What is wrong with an account. It names neither the user nor a secret, since it may be logged.
#[derive(Debug, thiserror::Error)]
pub(super) enum AccountError {
    #[error("an account needs a `user`")]
    NoUser,
    #[error("`user` must be a name such as `anna` or `anna@example.org`, without `sip:` or line breaks")]
    BadUser,
    #[error("the account's domain `{0}` is not in `[registrar] domains`")]
    Domain(String),
    #[error("an account needs a `password`, or `ha1_md5` or `ha1_sha256`")]
    NoSecret,
    #[error("`{0}` must be {1} hexadecimal digits")]
    BadHash(&'static str, usize),
    #[error("this user has an account already")]
    Twice,
}

#[derive(Clone)]
enum Secret {
    Password(String),
    Hashes { md5: Option<String>, sha256: Option<String> },
}

impl Secret {
    fn of(given: &Given) -> Result<Self, AccountError> {
        let hash = |name, text: &str, digits| match text.trim() {
            "" => Ok(None),
            text if text.len() == digits && text.bytes().all(|byte| byte.is_ascii_hexdigit()) => {
                Ok(Some(text.to_ascii_lowercase()))
            }
            _ => Err(AccountError::BadHash(name, digits)),
        };
        let (md5, sha256) = (hash("ha1_md5", &given.ha1_md5, 32)?, hash("ha1_sha256", &given.ha1_sha256, 64)?);
        match (given.password.is_empty(), md5.is_none() && sha256.is_none()) {
            (true, true) => Err(AccountError::NoSecret),
            (false, _) => Ok(Self::Password(given.password.clone())),
            (true, false) => Ok(Self::Hashes { md5, sha256 }),
        }
    }
}

#[derive(Clone, Default)]
pub(super) struct Accounts {
    secrets: HashMap<String, Secret>,
    without_md5: usize,
    without_sha256: usize,
}

impl Accounts {
    /// `domains` are canonical, and the first is that of an account that names none.
    pub(super) fn add(&mut self, given: &Given, domains: &[String]) -> Result<(), AccountError> {
        let (user, domain) = match (given.user.trim(), given.domain.trim()) {
            (user, "") => user.rsplit_once('@').unwrap_or((user, domains.first().map_or("", String::as_str))),
            both => both,
        };
        if user.is_empty() {
            return Err(AccountError::NoUser);
        }
        if user.contains(|letter: char| letter == ':' || letter.is_control()) {
            return Err(AccountError::BadUser);
        }
        let known = domains.iter().find(|known| known.eq_ignore_ascii_case(domain.trim_end_matches('.')));
        let address = address_of_record(user, known.ok_or_else(|| AccountError::Domain(domain.to_owned()))?);
        let Entry::Vacant(place) = self.secrets.entry(address) else { return Err(AccountError::Twice) };
        if let Secret::Hashes { md5, sha256 } = place.insert(Secret::of(given)?) {
            self.without_md5 += usize::from(md5.is_none());
            self.without_sha256 += usize::from(sha256.is_none());
        }
        Ok(())
    }

    pub(super) fn has(&self, address: &str) -> bool {
        self.secrets.contains_key(address)
    }

    pub(super) fn len(&self) -> usize {
        self.secrets.len()
    }

    /// How many accounts have only the hash of the other algorithm.
    pub(super) fn without(&self, algorithm: Algorithm) -> usize {
        match algorithm {
            Algorithm::Md5 => self.without_md5,
            Algorithm::Sha256 => self.without_sha256,
        }
    }

    /// Does the same work for an unknown user as for a known one, and however much of the response is right.
    pub(super) fn verify(&self, address: &str, given: &Credentials, method: &str) -> bool {
        let secret = self.secrets.get(address);
        let password = if let Some(Secret::Password(password)) = secret { password } else { "" };
        let computed = given.algorithm.ha1(&given.username, &given.realm, password);
        let ha1 = match (secret, given.algorithm) {
            (Some(Secret::Password(_)), _) => Some(&computed),
            (Some(Secret::Hashes { md5, .. }), Algorithm::Md5) => md5.as_ref(),
            (Some(Secret::Hashes { sha256, .. }), Algorithm::Sha256) => sha256.as_ref(),
            (None, _) => None,
        };
        let expected = given.expected(ha1.unwrap_or(&computed), method);
        bool::from(expected.as_bytes().ct_eq(given.response.as_bytes())) & ha1.is_some()
    }
}
