//! Strict TOML configuration, with errors that name file, line and cause.

mod common;
mod database;
mod environment;
mod network;
mod spacing;
#[cfg(test)]
mod tests;

use std::fmt::{self, Display};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue, Deserializer};

pub use common::Common;
pub use database::DatabaseUrl;
pub use network::IpNetwork;

/// A configuration file that was refused, whole.
#[derive(Debug, thiserror::Error)]
pub struct ConfigError {
    file: PathBuf,
    line: Option<usize>,
    cause: String,
}

impl Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "{}:{line}: {}", self.file.display(), self.cause),
            None => write!(f, "{}: {}", self.file.display(), self.cause),
        }
    }
}

/// A configuration file whose syntax and common keys are good. The service reads its own keys with [`Self::parse`].
#[derive(Clone)]
pub struct ConfigFile {
    source: Source,
    common: Common,
    warnings: Vec<String>,
    /// The top-level keys that another crate has read.
    taken: Vec<&'static str>,
}

impl ConfigFile {
    /// Reads a file, and takes `${NAME}` in its strings from the environment.
    pub fn read(path: &Path) -> Result<Self, ConfigError> {
        let bytes = std::fs::read(path).map_err(|error| ConfigError {
            file: path.to_owned(),
            line: None,
            cause: format!("cannot be read: {error}"),
        })?;
        let decoded = crate::text::decode(&bytes);
        let mut file = Self::from_text(path, &decoded.text)?;
        if decoded.assumed_code_page {
            file.warnings.push(format!("{} is not UTF-8, and was read as Windows-1252", path.display()));
        }
        Ok(file)
    }

    /// As [`Self::read`], for text that is to count as the content of `path`.
    pub fn from_text(path: &Path, text: &str) -> Result<Self, ConfigError> {
        Self::with_environment(path, text, |name| std::env::var(name).ok())
    }

    fn with_environment(path: &Path, text: &str, variables: environment::Lookup) -> Result<Self, ConfigError> {
        let text = spacing::plain(&text.replace("\r\n", "\n").replace('\r', "\n"));
        let source = Source { path: path.to_owned(), text, variables };
        let common = Common::read(common::split(source.document()?).0, &source)?;
        Ok(Self { source, common, warnings: Vec::new(), taken: Vec::new() })
    }

    /// Reads the service's own keys: all but those in [`Common`].
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, ConfigError> {
        self.source.deserialize(self.own_keys()?)
    }

    /// Reads these top-level keys as `T`, and gives the file without them, for the service to [`Self::parse`].
    pub fn take<T: DeserializeOwned>(&self, keys: &[&'static str]) -> Result<(T, Self), ConfigError> {
        let mut own = self.own_keys()?;
        let taken = self.source.deserialize(Spanned::new(own.span(), common::take(own.get_mut(), keys)))?;
        Ok((taken, Self { taken: [&self.taken, keys].concat(), ..self.clone() }))
    }

    fn own_keys(&self) -> Result<Spanned<DeTable<'_>>, ConfigError> {
        let mut own = common::split(self.source.document()?).1;
        common::take(own.get_mut(), &self.taken);
        Ok(own)
    }

    /// As [`Self::parse`], for a service whose top-level `keys` belong to another crate than the rest.
    pub fn parse_split<A: DeserializeOwned, B: DeserializeOwned>(&self, keys: &[&str]) -> Result<(A, B), ConfigError> {
        let mut rest = self.own_keys()?;
        let taken = Spanned::new(rest.span(), common::take(rest.get_mut(), keys));
        // The rest goes first: a misspelt key shows there as unknown, which says more than that it is missing.
        let rest = self.source.deserialize(rest)?;
        Ok((self.source.deserialize(taken)?, rest))
    }

    /// The keys that every service has.
    pub fn common(&self) -> &Common {
        &self.common
    }

    /// Whether the file has this path of keys, in any table of an array on the way.
    pub fn has(&self, keys: &[&str]) -> bool {
        fn within(value: &DeValue<'_>, keys: &[&str]) -> bool {
            match value {
                _ if keys.is_empty() => true,
                DeValue::Table(table) => holds(table, keys),
                DeValue::Array(items) => items.iter().any(|item| within(item.get_ref(), keys)),
                _ => false,
            }
        }
        fn holds(table: &DeTable<'_>, keys: &[&str]) -> bool {
            keys.split_first().is_some_and(|(key, rest)| table.get(*key).is_some_and(|v| within(v.get_ref(), rest)))
        }
        self.source.document().is_ok_and(|document| holds(document.get_ref(), keys))
    }

    /// What the operator should know about how the file was read.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// An error about the value at `span`, which comes from a [`Spanned`].
    pub fn error_at(&self, span: Range<usize>, cause: impl Display) -> ConfigError {
        self.source.error(Some(span), cause)
    }

    /// An error about the file as a whole.
    pub fn error(&self, cause: impl Display) -> ConfigError {
        self.source.error(None, cause)
    }

    /// A path from the file: relative ones start at its folder.
    pub fn resolve(&self, path: impl AsRef<Path>) -> PathBuf {
        self.source.resolve(path.as_ref())
    }
}

#[derive(Clone)]
struct Source {
    path: PathBuf,
    text: String,
    variables: environment::Lookup,
}

impl Source {
    fn document(&self) -> Result<Spanned<DeTable<'_>>, ConfigError> {
        let mut document = DeTable::parse(&self.text).map_err(|error| self.toml_error(&error))?;
        environment::expand(document.get_mut(), self.variables)
            .map_err(|(span, cause)| self.error(Some(span), cause))?;
        Ok(document)
    }

    fn deserialize<T: DeserializeOwned>(&self, table: Spanned<DeTable<'_>>) -> Result<T, ConfigError> {
        T::deserialize(Deserializer::from(table)).map_err(|error| self.toml_error(&error))
    }

    fn toml_error(&self, error: &toml::de::Error) -> ConfigError {
        self.error(error.span(), error.message().replace(" field `", " key `"))
    }

    fn error(&self, span: Option<Range<usize>>, cause: impl Display) -> ConfigError {
        let line = span.map(|span| self.text.bytes().take(span.start).filter(|&byte| byte == b'\n').count() + 1);
        ConfigError { file: self.path.clone(), line, cause: cause.to_string() }
    }

    fn resolve(&self, path: &Path) -> PathBuf {
        self.path.parent().unwrap_or(Path::new("")).join(path)
    }
}

/// The value of a key that ends in `_ms`. It is at most a day, so adding it to an instant cannot overflow.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq)]
#[serde(try_from = "i64")]
pub struct Milliseconds(pub Duration);

impl TryFrom<i64> for Milliseconds {
    type Error = String;

    fn try_from(value: i64) -> Result<Self, String> {
        match u64::try_from(value) {
            Ok(value @ 0..=86_400_000) => Ok(Self(Duration::from_millis(value))),
            _ => Err(format!("{value} is not a number of milliseconds between 0 and a day")),
        }
    }
}
