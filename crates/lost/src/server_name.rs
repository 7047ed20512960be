//! The names of LoST servers.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::str::FromStr;

/// The longest DNS name (RFC 1035 section 2.3.4).
const MAX_BYTES: usize = 253;

/// A LoST application unique string (RFC 5222 section 4): a dotted DNS name. It keeps its spelling, and compares
/// without regard to case.
#[derive(Clone, Debug, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct ServerName(String);

/// The text does not fit the schema's `appUniqueString`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("not a LoST server name: use a DNS name with a dot and no scheme or port, such as ecrf.at.example")]
pub struct ServerNameError;

impl ServerName {
    /// The name as it was spelt.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Makes a name of whatever a peer calls itself (`localhost`, `host:8080`, nothing), so that its answer can be
    /// used and passed on. A faulty name ends up under `.invalid`, where it cannot be taken for another server's.
    pub fn repaired(text: &str) -> Self {
        text.parse().unwrap_or_else(|_| {
            let words = text.split(|character: char| !character.is_ascii_alphanumeric());
            let mut label = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-");
            label.truncate(63);
            Self(format!("{}.invalid", if label.is_empty() { "unnamed" } else { &label }))
        })
    }
}

impl FromStr for ServerName {
    type Err = ServerNameError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        let name = text.strip_suffix('.').unwrap_or(text);
        let (_, last) = name.rsplit_once('.').ok_or(ServerNameError)?;
        let is_label =
            |label: &str| !label.is_empty() && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
        if name.len() <= MAX_BYTES && name.split('.').all(is_label) && !last.contains('-') {
            Ok(Self(name.to_owned()))
        } else {
            Err(ServerNameError)
        }
    }
}

impl TryFrom<String> for ServerName {
    type Error = ServerNameError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl PartialEq for ServerName {
    fn eq(&self, other: &Self) -> bool {
        self.0.eq_ignore_ascii_case(&other.0)
    }
}

impl Eq for ServerName {}

impl Hash for ServerName {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.to_ascii_lowercase().hash(state);
    }
}

impl fmt::Display for ServerName {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn case_and_a_final_dot_do_not_matter() {
        let names = HashSet::from(["ecrf.at.example".parse::<ServerName>().unwrap()]);
        let other: ServerName = " ECRF.at.Example. ".parse().unwrap();
        assert!(names.contains(&other));
        assert_eq!(other.as_str(), "ECRF.at.Example");
    }

    #[test]
    fn what_the_schema_rejects_is_refused_or_repaired() {
        for (bad, repaired) in [
            ("localhost", "localhost.invalid"),
            ("http://a.example:80/", "http-a-example-80.invalid"),
            ("a..example", "a-example.invalid"),
            ("a.ex-ample", "a-ex-ample.invalid"),
            ("", "unnamed.invalid"),
        ] {
            assert_eq!(bad.parse::<ServerName>(), Err(ServerNameError), "{bad}");
            assert_eq!(ServerName::repaired(bad), repaired.parse().unwrap());
        }
    }
}
