//! One step of a fetch: where it goes, and what may be shown there.

use std::net::IpAddr;

use url::{Host, Url};

use crate::FetchError;

/// Real location URIs are under a tenth of it.
const MAX_URI_BYTES: usize = 2048;
const MAX_REDIRECTS: u8 = 3;

/// An `http` or `https` URL on the way to a location.
#[derive(Clone)]
pub(crate) struct Visit {
    pub(crate) url: Url,
    /// Whether the fetch has never left the origin at which it began. No other is shown the client's certificate.
    pub(crate) is_at_first_origin: bool,
    redirects: u8,
}

impl Visit {
    pub(crate) fn first(uri: &str) -> Result<Self, FetchError> {
        Ok(Self { url: fetchable(Url::parse(uri))?, is_at_first_origin: true, redirects: 0 })
    }

    /// The step that a redirect asks for. The URL's user and password stay with its origin.
    pub(crate) fn onward(&self, location: &str) -> Result<Self, FetchError> {
        let mut url = fetchable(self.url.join(location))?;
        if self.url.scheme() == "https" && url.scheme() != "https" {
            return Err(FetchError::Downgrade);
        }
        if self.redirects == MAX_REDIRECTS {
            return Err(FetchError::TooManyRedirects);
        }
        let is_same_origin = url.origin() == self.url.origin();
        let (user, password) = if is_same_origin { (self.url.username(), self.url.password()) } else { ("", None) };
        url.set_username(user).and(url.set_password(password)).map_err(|()| FetchError::BadUri)?;
        Ok(Self { url, is_at_first_origin: self.is_at_first_origin && is_same_origin, redirects: self.redirects + 1 })
    }

    /// The host, if it is an address. The parser has brought every spelling of one into this form.
    pub(crate) fn literal_address(&self) -> Option<IpAddr> {
        match self.url.host()? {
            Host::Ipv4(address) => Some(address.into()),
            Host::Ipv6(address) => Some(address.into()),
            Host::Domain(_) => None,
        }
    }
}

fn fetchable(url: Result<Url, url::ParseError>) -> Result<Url, FetchError> {
    match url {
        Ok(url) if !matches!(url.scheme(), "http" | "https") => Err(FetchError::Scheme),
        Ok(url) if url.as_str().len() <= MAX_URI_BYTES => Ok(url),
        _ => Err(FetchError::BadUri),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_known_in_every_spelling() {
        let spellings =
            "127.0.0.1 127.1 127.0.0.1. 2130706433 0x7f000001 0177.0.0.1 0x7F.1 %31%32%37.0.0.1 １２７。0。0。1
            lis.test@127.0.0.1 127.0.0.1\\@lis.test 127.0.0.1#@lis.test [::ffff:7f00:1] [0:0:0:0:0:FFFF:127.0.0.1]";
        for host in spellings.split_whitespace() {
            let address = Visit::first(&format!("HTTP://{host}/l")).unwrap().literal_address();
            assert_eq!(address.map(|address| address.to_canonical()), Some([127, 0, 0, 1].into()), "{host}");
        }
    }

    #[test]
    fn only_http_and_https_are_fetched() {
        let fault = |uri: &str| Visit::first(uri).err();
        for uri in ["file:///l", "ftp://lis.test/", "sip:l@lis.test", "pres:l@lis.test", "geo:1,2"] {
            assert_eq!(fault(uri), Some(FetchError::Scheme), "{uri}");
        }
        for uri in ["", "http://", "http://[::1%25lo]/", "http://1.2.3.4.5/", &format!("http://a/{:2048}l", "")] {
            assert_eq!(fault(uri), Some(FetchError::BadUri), "{uri}");
        }
    }

    #[test]
    fn a_redirect_takes_no_secret_to_another_origin_and_never_leaves_tls() {
        let first = Visit::first("https://me:secret@a.test/l/1").unwrap();
        let seen = |visit: Result<Visit, _>| visit.map(|visit| (visit.url.to_string(), visit.is_at_first_origin));
        for (location, expected) in [
            ("2", Ok(("https://me:secret@a.test/l/2", true))),
            ("https://A.test:443/2", Ok(("https://me:secret@a.test/2", true))),
            ("https://a.test:444/", Ok(("https://a.test:444/", false))),
            ("//you:other@b.test/", Ok(("https://b.test/", false))),
            ("http://a.test/", Err(FetchError::Downgrade)),
            ("file:///l", Err(FetchError::Scheme)),
        ] {
            assert_eq!(seen(first.onward(location)), expected.map(|(url, is_first)| (url.to_owned(), is_first)));
        }
        let away = first.onward("//b.test/").unwrap().onward("/again").unwrap();
        assert_eq!(seen(away.onward("//a.test/")), Ok(("https://a.test/".to_owned(), false)));
        assert_eq!(seen(away.onward("/3").unwrap().onward("/4")), Err(FetchError::TooManyRedirects));
    }
}
