//! The secret under which replicas recognise each other's tokens.

use std::fs::{self, OpenOptions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use data_encoding::HEXLOWER;
use ng112_runtime::ServeError;
use ring::hmac;
use subtle::ConstantTimeEq;

const FILE_NAME: &str = "dialog.key";

/// The first key signs. All verify, so that a key can be changed without cutting off the calls in progress.
#[derive(Clone)]
pub struct DialogKeys {
    signing: hmac::Key,
    retired: Vec<hmac::Key>,
}

impl DialogKeys {
    /// The fewest characters in a secret.
    pub const MIN_SECRET_LENGTH: usize = 32;
    /// The bytes in a MAC.
    pub const MAC_LENGTH: usize = 16;

    /// `None` if there is no secret.
    pub fn from_secrets<'a>(secrets: impl IntoIterator<Item = &'a str>) -> Option<Self> {
        let mut keys = secrets.into_iter().map(key);
        Some(Self { signing: keys.next()?, retired: keys.collect() })
    }

    /// A key that nobody else has.
    pub fn random() -> Self {
        Self { signing: key(&new_secret()), retired: Vec::new() }
    }

    /// Reads the key in `state_dir`, and makes it first if there is none.
    pub fn load(state_dir: &Path) -> Result<Self, ServeError> {
        Self::read_or_create(state_dir).map_err(|error| {
            let path = state_dir.join(FILE_NAME);
            let advice = "set `state_dir` to a writable folder, or `[sip] dialog_keys`";
            ServeError::other(format!("{}: {error}; {advice}", path.display()))
        })
    }

    fn read_or_create(state_dir: &Path) -> io::Result<Self> {
        let path = state_dir.join(FILE_NAME);
        if !path.try_exists()? {
            create(state_dir, &path)?;
        }
        let secret = fs::read_to_string(path)?;
        if secret.trim().len() < Self::MIN_SECRET_LENGTH {
            return Err(io::Error::other(format!("it holds fewer than {} characters", Self::MIN_SECRET_LENGTH)));
        }
        Ok(Self { signing: key(&secret), retired: Vec::new() })
    }

    /// The MAC of some fields. The first should name the kind of token, so that none can pass for another.
    pub fn sign(&self, fields: &[&[u8]]) -> [u8; Self::MAC_LENGTH] {
        mac(&self.signing, fields)
    }

    /// Whether `given` is the MAC of these fields under any of the keys, or at least the first half of it.
    pub fn verify(&self, fields: &[&[u8]], given: &[u8]) -> bool {
        let matches = |key| mac(key, fields).get(..given.len()).is_some_and(|own| own.ct_eq(given).into());
        given.len() >= Self::MAC_LENGTH / 2 && std::iter::once(&self.signing).chain(&self.retired).any(matches)
    }
}

fn mac(key: &hmac::Key, fields: &[&[u8]]) -> [u8; DialogKeys::MAC_LENGTH] {
    let mut context = hmac::Context::with_key(key);
    for field in fields {
        context.update(&(field.len() as u32).to_be_bytes());
        context.update(field);
    }
    context.sign().as_ref().first_chunk().copied().unwrap_or_default()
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
