//! Where a LoST server listens.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use ng112_lost::ServerName;
use reqwest::Url;

/// `grpc://host:port`, or an `http://` or `https://` URL. It prints without user, password and query, which may be
/// secrets.
#[derive(Clone, PartialEq, Eq, Hash, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct Endpoint(Url);

/// The text is not an endpoint.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("not a LoST server's address ({0}): write grpc://HOST:PORT, http://HOST:PORT/lost or https://HOST/lost")]
pub struct EndpointError(String);

impl Endpoint {
    /// The whole URL, with its secrets.
    pub fn url(&self) -> &Url {
        &self.0
    }

    pub(crate) fn is_https(&self) -> bool {
        self.0.scheme() == "https"
    }

    pub(crate) fn is_grpc(&self) -> bool {
        self.0.scheme() == "grpc"
    }

    /// The host, unless it is an IP address.
    pub(crate) fn host_name(&self) -> Option<&str> {
        self.0.domain().filter(|host| host.parse::<IpAddr>().is_err())
    }

    /// The host, and the port unless it is the scheme's default.
    pub(crate) fn authority(&self) -> String {
        let host = self.0.host_str().unwrap_or_default();
        self.0.port().map_or_else(|| host.to_owned(), |port| format!("{host}:{port}"))
    }
}

impl FromStr for Endpoint {
    type Err = EndpointError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if !text.contains("://") {
            return Err(EndpointError("it has no scheme".to_owned()));
        }
        let url = Url::parse(text).map_err(|error| EndpointError(error.to_string()))?;
        let endpoint = Self(url);
        let url = &endpoint.0;
        let fault = match url.scheme() {
            "http" | "https" => return Ok(endpoint),
            "grpc" if url.port().is_none() => "it has no port",
            "grpc" if url.as_str().trim_end_matches('/') != endpoint.to_string() => "gRPC takes a host and a port only",
            "grpc" => return Ok(endpoint),
            _ => "its scheme is unknown",
        };
        Err(EndpointError(fault.to_owned()))
    }
}

impl TryFrom<String> for Endpoint {
    type Error = EndpointError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = if self.is_grpc() { "" } else { self.0.path() };
        write!(formatter, "{}://{}{path}", self.0.scheme(), self.authority())
    }
}

impl fmt::Debug for Endpoint {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

/// A LoST server as an operator gives it: by its URL, or by its name.
#[derive(Clone, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(try_from = "String")]
pub enum Address {
    /// It needs no discovery.
    Url(Endpoint),
    /// It is in `[lost_servers]`, or else found through U-NAPTR.
    Name(ServerName),
}

impl Address {
    pub(crate) fn endpoint(&self) -> Option<&Endpoint> {
        if let Self::Url(endpoint) = self { Some(endpoint) } else { None }
    }

    pub(crate) fn name(&self) -> Option<&ServerName> {
        if let Self::Name(name) = self { Some(name) } else { None }
    }
}

impl FromStr for Address {
    type Err = EndpointError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.parse() {
            // An IPv4 address has the form of a name, but no NAPTR records.
            Ok(name) if text.trim().parse::<IpAddr>().is_err() => Ok(Self::Name(name)),
            _ => text.parse().map(Self::Url),
        }
    }
}

impl TryFrom<String> for Address {
    type Error = EndpointError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl fmt::Display for Address {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Url(endpoint) => endpoint.fmt(formatter),
            Self::Name(name) => name.fmt(formatter),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn endpoints_print_in_one_form_and_without_secrets() {
        for (written, printed) in [
            (" GRPC://127.0.0.1:8081/", "grpc://127.0.0.1:8081"),
            ("grpc://[::1]:80", "grpc://[::1]:80"),
            ("http://ECRF.example:8080/lost", "http://ecrf.example:8080/lost"),
            ("https://user:secret@ecrf.example/lost?key=secret", "https://ecrf.example/lost"),
        ] {
            let endpoint: Endpoint = written.parse().unwrap();
            assert_eq!((endpoint.to_string().as_str(), format!("{endpoint:?}").as_str()), (printed, printed));
        }
    }

    #[test]
    fn an_address_is_a_name_or_a_url() {
        assert!(matches!("ecrf.example".parse(), Ok(Address::Name(_))));
        assert!(matches!("https://ecrf.example".parse(), Ok(Address::Url(_))));
        for neither in ["192.0.2.1", "ecrf.example:8080", "ecrf.example/lost", "localhost"] {
            assert!(neither.parse::<Address>().unwrap_err().to_string().contains("no scheme"), "{neither}");
        }
    }

    #[test]
    fn the_error_names_the_fault() {
        for (written, fault) in [
            ("ecrf.example:8080", "no scheme"),
            ("sip://ecrf.example", "scheme is unknown"),
            ("grpc://ecrf.example", "no port"),
            ("grpc://ecrf.example:1/lost", "a host and a port only"),
            ("grpc://user@ecrf.example:1", "a host and a port only"),
            ("http://ecrf.example:99999/", "invalid port"),
            ("http://", "empty host"),
        ] {
            let message = written.parse::<Endpoint>().unwrap_err().to_string();
            assert!(message.contains(fault), "{written}: {message}");
        }
    }
}
