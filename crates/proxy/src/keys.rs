//! The secret under which replicas recognise each other's Record-Route tokens.

use std::fs::{self, OpenOptions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use data_encoding::HEXLOWER;
use ring::hmac;

pub(crate) const MIN_SECRET_LENGTH: usize = 32;
pub(crate) const FILE_NAME: &str = "dialog.key";

/// The first key signs. All verify, so that a key can be changed without cutting off the calls in progress.
#[derive(Clone)]
pub(crate) struct DialogKeys {
    pub(crate) signing: hmac::Key,
    retired: Vec<hmac::Key>,
}

impl DialogKeys {
    pub(crate) fn from_secrets<'a>(secrets: impl IntoIterator<Item = &'a str>) -> Option<Self> {
        let mut keys = secrets.into_iter().map(key);
        Some(Self { signing: keys.next()?, retired: keys.collect() })
    }

    pub(crate) fn random() -> Self {
        Self { signing: key(&new_secret()), retired: Vec::new() }
    }

    /// Reads the key in `state_dir`, and makes it first if there is none.
    pub(crate) fn load(state_dir: &Path) -> io::Result<Self> {
        let path = state_dir.join(FILE_NAME);
        if !path.try_exists()? {
            create(state_dir, &path)?;
        }
        let secret = fs::read_to_string(path)?;
        if secret.trim().len() < MIN_SECRET_LENGTH {
            return Err(io::Error::other(format!("it holds fewer than {MIN_SECRET_LENGTH} characters")));
        }
        Ok(Self { signing: key(&secret), retired: Vec::new() })
    }

    pub(crate) fn all(&self) -> impl Iterator<Item = &hmac::Key> {
        std::iter::once(&self.signing).chain(&self.retired)
    }
}

fn key(secret: &str) -> hmac::Key {
    hmac::Key::new(hmac::HMAC_SHA256, secret.trim().as_bytes())
}

fn new_secret() -> String {
    HEXLOWER.encode(&rand::random::<[u8; 32]>())
}

/// Replicas may start at once on one folder. A link, unlike a rename, lets only the first succeed.
fn create(state_dir: &Path, path: &Path) -> io::Result<()> {
    fs::create_dir_all(state_dir)?;
    let draft = path.with_extension(format!("{:016x}", rand::random::<u64>()));
    let mut file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(&draft)?;
    let linked =
        writeln!(file, "{}", new_secret()).and_then(|()| file.sync_all()).and_then(|()| fs::hard_link(&draft, path));
    fs::remove_file(&draft)?;
    linked.or_else(|error| if error.kind() == ErrorKind::AlreadyExists { Ok(()) } else { Err(error) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn replicas_that_start_together_get_one_key() {
        let folder = tempfile::tempdir().unwrap();
        let state = folder.path().join("state");
        let signature = || hmac::sign(&DialogKeys::load(&state).unwrap().signing, b"").as_ref().to_vec();
        let signatures: Vec<_> =
            std::thread::scope(|scope| [(); 8].map(|()| scope.spawn(signature)).map(|t| t.join().unwrap()).into());
        assert!(signatures.iter().all(|other| *other == signature()));
        assert_eq!(fs::read_dir(&state).unwrap().count(), 1);

        fs::write(state.join(FILE_NAME), "short").unwrap();
        assert!(DialogKeys::load(&state).is_err());
    }
}
