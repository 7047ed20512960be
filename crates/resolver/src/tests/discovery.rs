//! U-NAPTR, against a DNS server on loopback.

use std::time::{Duration, Instant};

use futures_util::future::join_all;
use ng112_lost::ExceptionKind;
use ng112_testkit::dns;

use super::{Mock, closed_port, config, error, far, found, http, map, outcome, silent_port, until};
use crate::{ClientConfig, Endpoint, Resolver};

async fn psap(name: &'static str) -> Endpoint {
    Mock::answering(move |request| found(name, request)).await.http
}

fn resolver(dns: &dns::Server, first: &str) -> Resolver {
    let config = ClientConfig { dns_servers: vec![dns.address], ..ClientConfig::default() };
    config.resolver(&[first.parse().unwrap()]).unwrap()
}

fn by_host(endpoint: &Endpoint) -> String {
    endpoint.to_string().replace("127.0.0.1", "host.test")
}

#[tokio::test]
async fn records_are_followed_in_their_order() {
    let (a, b) = (psap("a").await, psap("b").await);
    let faulty = Mock::answering(|_| error(ExceptionKind::InternalError)).await.http;
    let denying = Mock::answering(|_| error(ExceptionKind::NotFound)).await.http;
    let ((_closed, closed), (_silent, silent)) = (closed_port(), silent_port().await);
    let url = |rank: &str, url: &Endpoint| format!("ecrf NAPTR {rank} u LoST:http !.*!{url}! .\n");
    let next = |from: &str, to: &str| format!("{from} NAPTR 1 1 \"\" LoST:http \"\" {to}\n");
    let chain = |length: usize| (1..length).map(|step| next(&format!("n{step}"), &format!("n{}", step + 1)));
    let chain = |length| next("ecrf", "n1") + &chain(length).collect::<String>() + &format!("n{length} LOST {a}");
    let dns = dns::Server::start("").unwrap();
    for (zone, expected) in [
        (url("2 1", &b) + &url("1 9", &a), "a"),
        (url("1 2", &a) + &url("1 1", &b), "b"),
        (url("1 1", &http(closed)) + &url("2 1", &http(silent)) + &url("3 1", &faulty) + &url("4 1", &b), "b"),
        (url("1 1", &denying) + &url("2 1", &b), "notFound"),
        (format!("ecrf NAPTR 1 1 u LoST:https !.*!{a}! .\n") + &url("2 1", &b), "b"),
        (url("2 1", &b) + &next("ecrf", "other") + &format!("other LOST {a}"), "a"),
        (format!("ecrf NAPTR 1 1 \"\" LoST:https \"\" other\nother LOST {a}"), "unknown_server"),
        (next("ecrf", "other") + &next("other", "ecrf") + &url("2 1", &b), "b"),
        (next("ecrf", "ecrf"), "unknown_server"),
        (chain(7), "a"),
        (chain(8), "unknown_server"),
        (format!("ecrf LOST {}\nhost IP 127.0.0.1", by_host(&a)), "a"),
        (format!("ecrf LOST {}", by_host(&a)), "unreachable"),
        ("ecrf IP 127.0.0.1".to_owned(), "unknown_server"),
    ] {
        dns.set_zone(&zone).unwrap();
        assert_eq!(outcome(&resolver(&dns, "ECRF.test")).await, expected, "{zone}");
    }
}

#[tokio::test]
async fn the_table_comes_before_the_dns_and_plain_http_can_be_ruled_out() {
    let dns = dns::Server::start(&format!("ecrf LOST {}", psap("dns").await)).unwrap();
    let first = ["ecrf.test".parse().unwrap()];
    let named = config(&[("ecrf.test", &psap("table").await)]);
    let named = ClientConfig { dns_servers: vec![dns.address], https_only: true, ..named };
    assert_eq!((outcome(&named.resolver(&first).unwrap()).await.as_str(), dns.queries()), ("table", 0));
    let unnamed = ClientConfig { servers: [].into(), ..named };
    assert_eq!(outcome(&unnamed.resolver(&first).unwrap()).await, "unknown_server");
}

#[tokio::test]
async fn the_host_of_a_grpc_server_is_asked_of_the_configured_dns() {
    let mock = Mock::answering(|request| found("a", request)).await;
    let dns = dns::Server::start("host IP 127.0.0.1").unwrap();
    assert_eq!(outcome(&resolver(&dns, &by_host(&mock.grpc))).await, "a");
}

#[tokio::test]
async fn records_are_kept_for_their_ttl_and_no_longer() {
    let (a, b) = (psap("a").await, psap("b").await);
    let dns = dns::Server::start(&format!("kept LOST {a} ttl=3600\nbrief LOST {a} ttl=1")).unwrap();
    let (kept, brief) = (resolver(&dns, "kept.test"), resolver(&dns, "brief.test"));
    assert_eq!([outcome(&kept).await, outcome(&brief).await], ["a", "a"]);
    dns.set_zone(&format!("kept LOST {b}\nbrief LOST {b}")).unwrap();
    until(async || outcome(&brief).await == "b").await;
    assert_eq!(outcome(&kept).await, "a");
    dns.set_zone("").unwrap();
    until(async || outcome(&brief).await == "unknown_server").await;
}

#[tokio::test]
async fn queries_share_one_lookup() {
    let dns = dns::Server::start(&format!("ecrf LOST {}", psap("a").await)).unwrap();
    let resolver = resolver(&dns, "ecrf.test");
    assert_eq!(join_all((0..50).map(|_| outcome(&resolver))).await, ["a"; 50]);
    // A slow machine may make the one look-up repeat its datagram.
    assert!(dns.queries() < 10, "{}", dns.queries());
}

#[tokio::test]
async fn the_last_good_url_and_address_outlive_the_dns() {
    // Every answer closes its connection, so that each query needs the host's address.
    let answer = ([("connection", "close")], found("a", &super::request()).write());
    let zone = format!("ecrf LOST {}\nhost IP 127.0.0.1", by_host(&super::fixed(answer).await));
    let dns = dns::Server::start(&zone).unwrap();
    let (warm, cold) = (resolver(&dns, "ecrf.test"), resolver(&dns, "ecrf.test"));
    assert_eq!(outcome(&warm).await, "a");
    dns.set_silent(true);
    assert_eq!([outcome(&warm).await, outcome(&cold).await, outcome(&warm).await], ["a", "dns_failed", "a"]);
    assert_eq!(map(&cold, Instant::now() + Duration::from_millis(10)).await.unwrap_err().reason(), "dns_failed");
    dns.set_silent(false);
    until(async || map(&cold, far()).await.is_ok()).await;
}

#[tokio::test]
async fn a_name_that_was_warmed_up_needs_no_dns_for_its_first_query() {
    let dns = dns::Server::start(&format!("ecrf LOST {}", psap("a").await)).unwrap();
    let (resolver, context) = (resolver(&dns, "ecrf.test"), super::context(super::any_port()));
    resolver.register_metrics(&context);
    resolver.warm_up([]);
    until(async || context.metrics().contains("ng112_lost_discoveries_total{outcome=\"found\"} 1\n")).await;
    dns.set_silent(true);
    assert_eq!(outcome(&resolver).await, "a");
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_host_is_reached_although_its_first_address_never_answers() {
    let url = psap("reached").await;
    let port = url.url().port().unwrap();
    let _silent = tokio::net::TcpListener::bind(("127.0.0.2", port)).await.unwrap();
    let zone = format!("ecrf LOST http://two.test:{port}/lost\ntwo IP 127.0.0.2\ntwo IP 127.0.0.1");
    let dns = dns::Server::start(&zone).unwrap();
    let resolver = resolver(&dns, "ecrf.test");
    assert_eq!(join_all([(); 6].map(|()| outcome(&resolver))).await, ["reached"; 6]);
}
