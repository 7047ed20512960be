//! HTTPS with client certificates, and documents that are posted as they are.

use axum::http::HeaderMap;
use axum::routing::post;
use axum::{Extension, Router};
use ng112_runtime::tls::{PeerIdentity, Tls};
use ng112_testkit::dns;
use ng112_testkit::pki::{Authority, Issued};
use tempfile::TempDir;

use super::{Mock, any_port, far, found, name, outcome, request};
use crate::{ClientConfig, Post, Proof, Resolver};

fn tls(issued: &Issued) -> Tls {
    Tls::from_files(Some(&issued.certificate), Some(&issued.key), Some(&issued.ca)).unwrap()
}

/// The URL of a server at `host.test` whose PSAP says whether it knows the client. `/echo` repeats type and body.
async fn serve(issued: &Issued) -> String {
    let lost = async |peer: Option<Extension<PeerIdentity>>, _: String| {
        found(if peer.is_some_and(|peer| peer.is("esrp.test")) { "known" } else { "stranger" }, &request()).write()
    };
    let echo = async |headers: HeaderMap, body: String| format!("{:?} {body}", headers["content-type"]);
    let routes = Router::new().route("/", post(lost)).route("/echo", post(echo));
    let listener = ng112_runtime::http::bind(any_port()).await.unwrap();
    let url = format!("https://host.test:{}/", listener.local_addr().unwrap().port());
    tokio::spawn(ng112_runtime::http::serve_tls(
        listener,
        tls(issued).acceptor().unwrap(),
        routes,
        std::future::pending(),
    ));
    url
}

fn resolver(dns: &dns::Server, tls: Tls) -> Resolver {
    let config = ClientConfig { dns_servers: vec![dns.address], tls, ..ClientConfig::default() };
    config.resolver(&["ecrf.test".parse().unwrap()]).unwrap()
}

#[tokio::test]
async fn the_client_shows_its_certificate_and_checks_the_urls_host() {
    let folder = TempDir::new().unwrap();
    let [ours, theirs] = ["ours", "theirs"].map(|name| Authority::new(folder.path(), name).unwrap());
    let own = tls(&ours.issue(&["esrp.test"]).unwrap());
    let anonymous = Tls::from_files(None, None, Some(&ours.certificate)).unwrap();
    for (server, client, expected) in [
        (ours.issue(&["host.test"]), &own, "known"),
        (ours.issue(&["host.test"]), &anonymous, "stranger"),
        (ours.issue(&["host.test"]), &Tls::default(), "unreachable"),
        // RFC 5222 section 18: the name that was looked up does not count.
        (ours.issue(&["ecrf.test"]), &own, "unreachable"),
        (ours.issue_expired(&["host.test"]), &own, "unreachable"),
        (theirs.issue(&["host.test"]), &own, "unreachable"),
    ] {
        let dns = dns::Server::start(&format!("ecrf LOST {}\nhost IP 127.0.0.1", serve(&server.unwrap()).await));
        assert_eq!(outcome(&resolver(&dns.unwrap(), client.clone())).await, expected);
    }
}

#[tokio::test]
async fn a_query_falls_back_to_a_published_http_url_but_a_post_that_demands_https_does_not() {
    let folder = TempDir::new().unwrap();
    let ca = Authority::new(folder.path(), "ca").unwrap();
    let plain = Mock::answering(|request| found("plain", request)).await.http;
    let (good, bad) =
        (serve(&ca.issue(&["host.test", "named.test"]).unwrap()).await, serve(&ca.issue(&["a.test"]).unwrap()).await);
    let zone = format!(
        "ecrf LOST {bad}\necrf LOST {plain}\nplain LOST {plain}\nhost IP 127.0.0.1\n\
         named LOST {good}echo\nother LOST {good}echo\n\
         fg NAPTR 1 1 u LoST:https !.*!{bad}echo! .\nfg NAPTR 2 1 u LoST:https !.*!{good}echo! ."
    );
    let dns = dns::Server::start(&zone).unwrap();
    let resolver = resolver(&dns, tls(&ca.issue(&["esrp.test"]).unwrap()));
    assert_eq!(outcome(&resolver).await, "plain");

    let post = async |server, max_bytes, proof| {
        let post = Post { media_type: "a/b", body: "text".into(), max_bytes, proof };
        let answer = resolver.post(&name(server), post, far()).await;
        answer.map_or_else(|error| error.reason().to_owned(), |body| String::from_utf8(body).unwrap())
    };
    assert_eq!(post("fg.test", 10, Proof::Host).await, "\"a/b\" text");
    assert_eq!(post("named.test", 10, Proof::Name).await, "\"a/b\" text");
    assert_eq!(post("other.test", 10, Proof::Name).await, "not_certified");
    assert_eq!(post("ecrf.test", 1000, Proof::Host).await, "unreachable");
    assert_eq!(post("plain.test", 1000, Proof::Host).await, "no_url");
    assert!(post("plain.test", 1000, Proof::None).await.contains("badRequest"));
    assert_eq!(post("plain.test", 10, Proof::None).await, "too_large");
}
