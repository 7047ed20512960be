//! The `database` key.

use std::fmt;
use std::path::{Path, PathBuf};

/// A `sqlite:` or `postgres:` URL. It prints without user, password and query, which may be secrets.
#[derive(Clone, PartialEq, Eq)]
pub struct DatabaseUrl(String);

impl DatabaseUrl {
    /// `resolve` places a SQLite file's relative path.
    pub(super) fn new(url: &str, resolve: impl FnOnce(&Path) -> PathBuf) -> Option<Self> {
        match url.split_once(':')? {
            ("postgres" | "postgresql", _) => Some(Self(url.to_owned())),
            ("sqlite", rest) => {
                let file = rest.strip_prefix("//").unwrap_or(rest);
                if file.is_empty() || file.starts_with(['/', ':', '?']) {
                    return Some(Self(url.to_owned()));
                }
                let folder = resolve(Path::new("")).to_string_lossy().replace('%', "%25").replace('?', "%3F");
                Some(Self(format!("sqlite:{folder}{file}")))
            }
            _ => None,
        }
    }

    /// The whole URL, for the driver and for nothing else.
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for DatabaseUrl {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (scheme, rest) = self.0.split_once(':').unwrap_or_default();
        let (place, query) = rest.split_once('?').unwrap_or((rest, ""));
        match place.rsplit_once('@') {
            _ if scheme == "sqlite" => write!(formatter, "{scheme}:{place}"),
            // With unescaped characters in a password, there is no telling where it starts and ends.
            _ if query.contains('@') => write!(formatter, "{scheme}:"),
            Some((_, place)) => write!(formatter, "{scheme}://{place}"),
            None => write!(formatter, "{scheme}:{place}"),
        }
    }
}

impl fmt::Debug for DatabaseUrl {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn url(text: &str) -> DatabaseUrl {
        DatabaseUrl::new(text, |path| Path::new("/etc/100%").join(path)).unwrap()
    }

    #[test]
    fn a_password_is_never_printed() {
        for (written, printed) in [
            ("postgres://ng112:secret@db.example:5432/ng112", "postgres://db.example:5432/ng112"),
            ("postgresql://db.example/ng112?password=secret", "postgresql://db.example/ng112"),
            ("postgres://ng112:secret@secret/@db.example", "postgres://db.example"),
            ("postgres://ng112:secret?secret@db.example", "postgres:"),
            ("postgres://db.example?password=secret@secret", "postgres:"),
        ] {
            let url = url(written);
            assert_eq!((url.expose(), &*url.to_string(), &*format!("{url:?}")), (written, printed, printed));
        }
    }

    #[test]
    fn a_relative_file_starts_at_the_configuration() {
        assert_eq!(url("sqlite://a.db?mode=rwc").expose(), "sqlite:/etc/100%25/a.db?mode=rwc");
        assert_eq!(url("sqlite:state/a.db").expose(), "sqlite:/etc/100%25/state/a.db");
        for fixed in ["sqlite:///var/a.db", "sqlite:/var/a.db", "sqlite::memory:"] {
            assert_eq!(url(fixed).expose(), fixed);
        }
    }
}
