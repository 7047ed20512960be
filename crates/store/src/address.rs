//! Where the database is.

use std::fmt;
use std::path::PathBuf;

use ng112_runtime::{ConfigError, ConfigFile};
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, percent_encode};

use crate::StoreError;

/// A SQLite file or a PostgreSQL server. It prints without the server's URL, which may hold a password.
#[derive(Clone, PartialEq, Eq)]
pub struct Address(Kind);

#[derive(Clone, PartialEq, Eq)]
enum Kind {
    Sqlite(PathBuf),
    Postgres(String),
}

impl Address {
    /// A service's `database`, or else a SQLite file in its `state_dir`.
    pub fn of(file: &ConfigFile) -> Result<Self, ConfigError> {
        let common = file.common();
        match &common.database {
            Some(url) => Self::parse(url.expose()).map_err(|cause| file.error(format!("`database`: {cause}"))),
            None => Ok(Self::file(common.state_dir.join(format!("{}.sqlite", common.name)))),
        }
    }

    /// A SQLite file. It and its folder are made when they are first needed.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self(Kind::Sqlite(path.into()))
    }

    /// Reads `sqlite:PATH` or a `postgres:` URL. The error names the cause.
    pub fn parse(url: &str) -> Result<Self, String> {
        if let Some(rest) = url.strip_prefix("sqlite:") {
            let rest = rest.strip_prefix("//").unwrap_or(rest);
            let path = match rest.split_once('?') {
                Some((path, "mode=rwc")) => path,
                Some(_) => return Err("a `sqlite:` URL takes a path and no options".to_owned()),
                None => rest,
            };
            if path.is_empty() || path == ":memory:" {
                return Err("a `sqlite:` URL must name a file".to_owned());
            }
            return Ok(Self::file(&*percent_decode_str(path).decode_utf8_lossy()));
        }
        if !url.starts_with("postgres:") && !url.starts_with("postgresql:") {
            return Err("it is neither a `sqlite:` nor a `postgres:` URL".to_owned());
        }
        url.parse::<sqlx::any::AnyConnectOptions>().map_err(|error| error.to_string())?;
        Ok(Self(Kind::Postgres(url.to_owned())))
    }

    /// Whether this is a file that has not been made yet, so that there is nothing to read.
    pub fn is_absent(&self) -> bool {
        matches!(&self.0, Kind::Sqlite(path) if matches!(path.try_exists(), Ok(false)))
    }

    /// Whether this is a file, and not a server.
    pub fn is_sqlite(&self) -> bool {
        matches!(self.0, Kind::Sqlite(_))
    }

    /// The URL for sqlx. It blocks, to make a file's folder.
    pub(crate) fn prepare(&self) -> Result<String, StoreError> {
        let path = match &self.0 {
            Kind::Sqlite(path) => path,
            Kind::Postgres(url) => return Ok(url.clone()),
        };
        let failed = |error| StoreError::Failed(format!("cannot make the folder of {}: {error}", path.display()));
        let path = std::path::absolute(path).map_err(failed)?;
        path.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(failed)?;
        Ok(format!("sqlite:{}?mode=rwc", percent_encode(path.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC)))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Kind::Sqlite(path) => write!(formatter, "{}", path.display()),
            Kind::Postgres(_) => formatter.write_str("PostgreSQL"),
        }
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}
