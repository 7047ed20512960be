//! Servers that are known by name.

use std::collections::HashMap;

use ng112_lost::{FindService, Redirect, Response};

use super::{Mock, far, found, map, name, outcome, request};
use crate::{Endpoint, ResolveError, Resolver};

fn redirect(source: &str, target: &str) -> Response {
    Response::Redirect(Redirect { target: name(target), source: name(source), message: None })
}

async fn redirecting(source: &'static str, target: &'static str) -> Endpoint {
    Mock::answering(move |_| redirect(source, target)).await.http
}

fn resolver(first: &Endpoint, named: &[(&str, &Endpoint)]) -> Resolver {
    let named = named.iter().map(|(server, endpoint)| (name(server), (*endpoint).clone())).collect();
    Resolver::new(std::slice::from_ref(first), &named).unwrap()
}

#[tokio::test]
async fn redirects_are_followed_and_listed_in_the_path() {
    let home = redirecting("home.example", "FG.example").await;
    let guide = redirecting("fg.example", "ecrf.example").await;
    let abroad = Mock::answering(|request| found("abroad", request)).await;
    let answer = map(&resolver(&home, &[("fg.example", &guide), ("ecrf.example", &abroad.grpc)]), far()).await.unwrap();
    assert_eq!(answer.path, ["home.example", "fg.example", "ecrf.example"].map(name));
    assert_eq!(answer.endpoint, home);
}

#[tokio::test]
async fn a_circle_of_redirects_is_left_at_once() {
    let a = Mock::answering(|_| redirect("a.example", "b.example")).await;
    let b = redirecting("b.example", "a.example").await;
    assert_eq!(outcome(&resolver(&a.http, &[("a.example", &a.http), ("b.example", &b)])).await, "redirect_loop");
    assert!(a.context.metrics().contains("outcome=\"redirect\"} 1\n"));

    let alias = Mock::answering(|_| redirect("other.example", "alias.example")).await;
    assert_eq!(outcome(&resolver(&alias.http, &[("alias.example", &alias.http)])).await, "redirect_loop");
    assert!(alias.context.metrics().contains("outcome=\"redirect\"} 2\n"));
}

#[tokio::test]
async fn eight_redirects_are_followed_and_no_more() {
    for (length, expected) in [(8, "end"), (9, "redirect_loop")] {
        let chain = Mock::answering(move |request| match request.path.len() {
            hop if hop == length => found("end", request),
            hop => redirect(&format!("s{hop}.example"), &format!("s{}.example", hop + 1)),
        })
        .await;
        let named: HashMap<_, _> =
            (1..=length).map(|hop| (name(&format!("s{hop}.example")), chain.http.clone())).collect();
        assert_eq!(outcome(&Resolver::new(&[chain.http], &named).unwrap()).await, expected);
    }
}

#[tokio::test]
async fn ask_sends_the_request_as_it_is_and_follows_nothing() {
    let sent = FindService { recursive: false, path: vec![name("home.example")], ..request() };
    let expected = sent.clone();
    let guide = Mock::answering(move |request| {
        redirect("fg.example", if *request == expected { "same.example" } else { "changed.example" })
    })
    .await;
    let resolver = Resolver::new(&[], &HashMap::from([(name("fg.example"), guide.http)])).unwrap();
    assert_eq!(resolver.ask(&name("fg.example"), &sent, far()).await, Ok(redirect("fg.example", "same.example")));
    let unknown = name("unknown.example");
    assert_eq!(resolver.ask(&unknown, &sent, far()).await, Err(ResolveError::UnknownServer(unknown.clone())));
}
