//! Digest authentication (RFC 3261 §22.4, RFC 7616, RFC 8760), with `qop=auth` or, from an old client, without.

use std::fmt;
use std::str::FromStr;

use data_encoding::HEXLOWER;
use md5::{Digest, Md5};

use crate::{Name, Response, lex, quoted};

/// A hash function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Algorithm {
    /// SHA-256
    Sha256,
    /// MD5, which is all that many clients know.
    Md5,
}

impl Algorithm {
    /// The strongest first.
    pub const ALL: [Self; 2] = [Self::Sha256, Self::Md5];

    /// The name in header fields.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Sha256 => "SHA-256",
            Self::Md5 => "MD5",
        }
    }

    /// What a server may store in place of the password (RFC 7616 §3.4.2).
    pub fn ha1(self, username: &str, realm: &str, password: &str) -> String {
        self.hash(&[username, realm, password])
    }

    fn hash(self, fields: &[&str]) -> String {
        let text = fields.join(":");
        match self {
            Self::Sha256 => HEXLOWER.encode(ring::digest::digest(&ring::digest::SHA256, text.as_bytes()).as_ref()),
            Self::Md5 => HEXLOWER.encode(&Md5::digest(text)),
        }
    }
}

/// A name that is not that of an [`Algorithm`].
#[derive(Debug, thiserror::Error)]
#[error("the algorithm must be `SHA-256` or `MD5`")]
pub struct UnknownAlgorithm;

impl FromStr for Algorithm {
    type Err = UnknownAlgorithm;

    fn from_str(name: &str) -> Result<Self, UnknownAlgorithm> {
        Self::ALL.into_iter().find(|known| known.as_str().eq_ignore_ascii_case(name.trim())).ok_or(UnknownAlgorithm)
    }
}

/// The value of a WWW-Authenticate header field.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Challenge {
    /// Says which password is wanted.
    pub realm: String,
    /// The server's part of what is hashed.
    pub nonce: String,
    /// The hash function.
    pub algorithm: Algorithm,
    /// Only the nonce was refused, so the same password is worth another try.
    pub stale: bool,
    /// What the server wants back unchanged.
    pub opaque: Option<String>,
}

impl Challenge {
    /// The topmost challenge of a 401 that can be answered (RFC 8760 §2.4).
    pub fn of(response: &Response) -> Option<Self> {
        response.headers(Name::WwwAuthenticate).find_map(Self::parse)
    }

    /// Reads one header field. `None` for another scheme, algorithm or `qop`.
    pub fn parse(value: &[u8]) -> Option<Self> {
        let fields = Fields::of(value)?;
        fields.get("qop")?.split(',').find(|qop| qop.trim().eq_ignore_ascii_case("auth"))?;
        Some(Self {
            realm: fields.get("realm")?,
            nonce: fields.get("nonce")?,
            algorithm: fields.algorithm()?,
            stale: fields.get("stale").is_some_and(|stale| stale.eq_ignore_ascii_case("true")),
            opaque: fields.get("opaque"),
        })
    }

    /// The Authorization for the first request that uses this challenge. `cnonce` should be random.
    pub fn answer(&self, method: &str, uri: &str, username: &str, password: &str, cnonce: &str) -> Credentials {
        let mut credentials = Credentials {
            username: username.to_owned(),
            realm: self.realm.clone(),
            nonce: self.nonce.clone(),
            uri: uri.to_owned(),
            algorithm: self.algorithm,
            response: String::new(),
            qop: Some(Qop { cnonce: cnonce.to_owned(), nc: "00000001".to_owned() }),
            opaque: self.opaque.clone(),
        };
        credentials.response = credentials.expected(&self.algorithm.ha1(username, &self.realm, password), method);
        credentials
    }
}

impl fmt::Display for Challenge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (realm, nonce, algorithm) = (quoted(&self.realm), quoted(&self.nonce), self.algorithm.as_str());
        write!(f, "Digest realm={realm}, nonce={nonce}, algorithm={algorithm}, qop=\"auth\"")?;
        self.opaque.iter().try_for_each(|opaque| write!(f, ", opaque={}", quoted(opaque)))?;
        f.write_str(if self.stale { ", stale=true" } else { "" })
    }
}

/// The value of an Authorization header field.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Credentials {
    /// Who the client says it is.
    pub username: String,
    /// From the challenge.
    pub realm: String,
    /// From the challenge.
    pub nonce: String,
    /// The Request-URI as the client sent it.
    pub uri: String,
    /// The hash function.
    pub algorithm: Algorithm,
    /// The proof, in lower case.
    pub response: String,
    /// A client of RFC 2543 has none, which a server has to bear (RFC 3261 §22.4, item 8).
    qop: Option<Qop>,
    opaque: Option<String>,
}

/// What `qop=auth` adds.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Qop {
    cnonce: String,
    nc: String,
}

impl Credentials {
    /// Reads one header field. `None` for another scheme, algorithm or `qop`.
    pub fn parse(value: &[u8]) -> Option<Self> {
        let fields = Fields::of(value)?;
        let qop = match fields.get("qop").as_deref() {
            Some("auth") => Some(Qop { cnonce: fields.get("cnonce")?, nc: fields.get("nc")? }),
            Some(_) => return None,
            None => None,
        };
        Some(Self {
            username: fields.get("username")?,
            realm: fields.get("realm")?,
            nonce: fields.get("nonce")?,
            uri: fields.get("uri")?,
            algorithm: fields.algorithm()?,
            response: fields.get("response")?.to_ascii_lowercase(),
            qop,
            opaque: fields.get("opaque"),
        })
    }

    /// How many requests the client has sent with this nonce; 0 if it does not say.
    pub fn nonce_count(&self) -> u32 {
        self.qop.as_ref().and_then(|qop| u32::from_str_radix(&qop.nc, 16).ok()).unwrap_or(0)
    }

    /// The proof that the holder of `ha1` would give (RFC 7616 §3.4.1, RFC 2617 §3.2.2.1).
    pub fn expected(&self, ha1: &str, method: &str) -> String {
        let ha2 = self.algorithm.hash(&[method, &self.uri]);
        match &self.qop {
            Some(Qop { cnonce, nc }) => self.algorithm.hash(&[ha1, &self.nonce, nc, cnonce, "auth", &ha2]),
            None => self.algorithm.hash(&[ha1, &self.nonce, &ha2]),
        }
    }
}

impl fmt::Display for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { username, realm, nonce, uri, algorithm, response, qop, opaque } = self;
        write!(f, "Digest username={}", quoted(username))?;
        let texts = [("realm", realm), ("nonce", nonce), ("uri", uri), ("response", response)];
        for (name, value) in texts.into_iter().chain(opaque.iter().map(|opaque| ("opaque", opaque))) {
            write!(f, ", {name}={}", quoted(value))?;
        }
        write!(f, ", algorithm={}", algorithm.as_str())?;
        qop.iter().try_for_each(|Qop { cnonce, nc }| write!(f, ", qop=auth, cnonce={}, nc={nc}", quoted(cnonce)))
    }
}

/// What follows the scheme.
struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    fn of(value: &'a [u8]) -> Option<Self> {
        let (scheme, rest) = value.split_at(value.iter().position(u8::is_ascii_whitespace)?);
        scheme.eq_ignore_ascii_case(b"Digest").then_some(Self(rest))
    }

    fn get(&self, name: &str) -> Option<String> {
        let mut pairs = lex::items(self.0, b',').filter_map(|item| lex::split_once(item, b'='));
        let (_, value) = pairs.find(|(key, _)| key.trim_ascii().eq_ignore_ascii_case(name.as_bytes()))?;
        let mut characters = str::from_utf8(lex::unquote(value.trim_ascii())).ok()?.chars();
        let unescaped = || characters.next().and_then(|next| if next == '\\' { characters.next() } else { Some(next) });
        Some(std::iter::from_fn(unescaped).collect())
    }

    fn algorithm(&self) -> Option<Algorithm> {
        self.get("algorithm").map_or(Some(Algorithm::Md5), |name| name.parse().ok())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The values of RFC 7616 §3.9.1.
    #[test]
    fn both_algorithms_give_the_published_response() {
        for (algorithm, expected) in [
            ("MD5", "8ca523f5e9506fed4657c9700eebdbec"),
            ("sha-256", "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"),
        ] {
            let value = format!(
                "digest realm=\"http-auth@example.org\",\r\n qop=\"auth, auth-int\", algorithm={algorithm}, \
                 nonce=\"7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v\""
            );
            let (challenge, cnonce) =
                (Challenge::parse(value.as_bytes()).unwrap(), "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ");
            assert_eq!(
                challenge.answer("GET", "/dir/index.html", "Mufasa", "Circle of Life", cnonce).response,
                expected
            );
        }
    }

    #[test]
    fn any_text_survives_both_header_fields() {
        let text = "ä, \"b\" <c \\";
        let challenge = Challenge {
            realm: text.into(),
            nonce: "n=".into(),
            algorithm: Algorithm::Sha256,
            stale: true,
            opaque: Some(text.into()),
        };
        assert_eq!(Challenge::parse(challenge.to_string().as_bytes()).as_ref(), Some(&challenge));
        let credentials = challenge.answer("REGISTER", "sip:a.example", text, text, "c");
        assert_eq!(Credentials::parse(credentials.to_string().as_bytes()), Some(credentials));
    }

    #[test]
    fn what_cannot_be_answered_is_no_challenge() {
        for value in
            ["Basic realm=a", "Digest realm=a, nonce=b", "Digest realm=a, nonce=b, qop=auth, algorithm=AKAv1-MD5"]
        {
            assert_eq!(Challenge::parse(value.as_bytes()), None);
        }
    }
}
