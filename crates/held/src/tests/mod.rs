//! The client against servers of its own on loopback. No URI and no DNS record here leads anywhere else.

mod answers;
mod trust;

use std::sync::{Arc, Mutex};

use axum::extract::Request;
use axum::http::StatusCode;
use axum::http::header::{AUTHORIZATION, LOCATION};
use axum::response::{IntoResponse, Response};
use ng112_location::held::{Identifier, IdentifierKind, LocationRequest, ResponseTime};
use ng112_resolver::ClientConfig;
use ng112_runtime::tls::{PeerIdentity, Tls};
use ng112_testkit::{PATIENCE, dns};
use tokio::time::Instant;

use crate::{Client, Config, FetchError, Located, value_request};

const PIDF: &str = "<presence xmlns='urn:ietf:params:xml:ns:pidf' entity='pres:a@b'>\n<tuple id='t'><status><geopriv>\n\
    <location-info><Point><pos>46 11</pos></Point></location-info></geopriv></status></tuple></presence>";

/// A server whose answer is chosen by the path.
struct Mock {
    url: String,
    /// For each request: method, path, what it showed of itself, and after a line end its body.
    seen: Arc<Mutex<Vec<String>>>,
}

impl Mock {
    async fn start(ip: [u8; 4], port: u16, tls: Option<&Tls>) -> Self {
        let listener = ng112_runtime::http::bind((ip, port).into()).await.unwrap();
        let url = format!("{}://{}", if tls.is_some() { "https" } else { "http" }, listener.local_addr().unwrap());
        let seen = Arc::<Mutex<Vec<String>>>::default();
        let log = Arc::clone(&seen);
        let routes = axum::Router::new().fallback(async move |request: Request| {
            let (head, body) = request.into_parts();
            let body = axum::body::to_bytes(body, usize::MAX).await.unwrap();
            let password = if head.headers.contains_key(AUTHORIZATION) { " password" } else { "" };
            let certificate = if head.extensions.get::<PeerIdentity>().is_some() { " certificate" } else { "" };
            let (method, path, body) = (head.method.as_str(), head.uri.path(), str::from_utf8(&body).unwrap());
            log.lock().unwrap().push(format!("{method} {path}{password}{certificate}\n{body}"));
            answer(method, path, head.uri.query().unwrap_or_default()).await
        });
        let never = std::future::pending();
        match tls {
            Some(tls) => tokio::spawn(ng112_runtime::http::serve_tls(listener, tls.acceptor().unwrap(), routes, never)),
            None => tokio::spawn(ng112_runtime::http::serve(listener, routes, never)),
        };
        Self { url, seen }
    }

    async fn plain() -> Self {
        Self::start([127, 0, 0, 1], 0, None).await
    }

    fn port(&self) -> u16 {
        self.url.rsplit(':').next().unwrap().parse().unwrap()
    }

    /// The requests since the last look, without their bodies.
    fn requests(&self) -> Vec<String> {
        self.seen.lock().unwrap().drain(..).map(|request| request.lines().next().unwrap().to_owned()).collect()
    }

    fn last_body(&self) -> String {
        self.seen.lock().unwrap().last().unwrap().split_once('\n').unwrap().1.to_owned()
    }
}

async fn answer(method: &str, path: &str, query: &str) -> Response {
    let held = |inner: &str| {
        format!("<locationResponse xmlns='urn:ietf:params:xml:ns:geopriv:held'>\n{inner}\n</locationResponse>")
    };
    let uris = format!(
        "<locationUriSet><locationURI>sip:l@lis.test</locationURI><locationURI>\n  {query}\n</locationURI></locationUriSet>"
    );
    let body = match (method, path) {
        (_, "/bare") | ("POST", "/post") | ("GET", "/get" | "/sulks") => PIDF.to_owned(),
        (_, "/wrapped") => held(PIDF),
        (_, "/reference") => held(&uris),
        (_, "/both") => held(&(uris + PIDF)),
        (_, "/empty") => held(""),
        (_, "/error") => format!("<error xmlns='urn:ietf:params:xml:ns:geopriv:held' code='{query}'/>"),
        (_, "/sulks") => "<error code='unsupportedMessage'/>".to_owned(),
        (_, "/page") => "<html/>".to_owned(),
        (_, "/large") => format!("{PIDF}{}", " ".repeat(200_000)),
        (_, "/stall") => std::future::pending().await,
        (_, "/302") => return (StatusCode::FOUND, [(LOCATION, query)]).into_response(),
        (_, "/303") => return (StatusCode::SEE_OTHER, [(LOCATION, query)]).into_response(),
        (_, "/circle") => return (StatusCode::FOUND, [(LOCATION, path)]).into_response(),
        _ => return StatusCode::METHOD_NOT_ALLOWED.into_response(),
    };
    body.into_response()
}

struct Asker {
    client: Client,
    dns: dns::Server,
}

impl Asker {
    fn new(config: Config, tls: Tls) -> Self {
        let dns = dns::Server::start("").unwrap();
        let network = ClientConfig { dns_servers: vec![dns.address], tls, ..ClientConfig::default() };
        Self { client: Client::new(&Config { deadline: PATIENCE, ..config }, &network).unwrap(), dns }
    }

    fn allowing(network: &str) -> Self {
        Self::new(allowing(network), Tls::default())
    }

    fn trusting(lis: &str) -> Self {
        Self::new(Config { trusted: vec![lis.parse().unwrap()], ..Config::default() }, Tls::default())
    }

    /// `ok`, or the reason of the failure.
    async fn dereference(&self, uri: &str) -> &'static str {
        let result = self.client.dereference(uri, &value_request(&request()), Instant::now() + PATIENCE).await;
        result.map_or_else(|error| error.reason(), |_| "ok")
    }

    async fn query(&self, lis: &str) -> Result<Located, FetchError> {
        self.client.query(&lis.parse().unwrap(), &request(), Instant::now() + PATIENCE).await
    }
}

fn allowing(network: &str) -> Config {
    Config { allowed_networks: vec![network.parse().unwrap()], ..Config::default() }
}

fn request() -> LocationRequest {
    let device = vec![Identifier::new(IdentifierKind::Uri, "sip:a&b@carrier.test").unwrap()];
    LocationRequest { device, response_time: Some(ResponseTime::EmergencyRouting), ..LocationRequest::default() }
}
