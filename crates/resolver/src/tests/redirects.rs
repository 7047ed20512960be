//! Servers that are known by name.

use ng112_lost::{FindService, Redirect, Response};

use super::{Mock, config, far, found, map, name, outcome, request};
use crate::{Address, Endpoint, ResolveError, Resolver};

fn redirect(source: &str, target: &str) -> Response {
    Response::Redirect(Redirect { target: name(target), source: name(source), message: None })
}

async fn redirecting(source: &'static str, target: &'static str) -> Endpoint {
    Mock::answering(move |_| redirect(source, target)).await.http
}

fn resolver(first: &Endpoint, named: &[(&str, &Endpoint)]) -> Resolver {
    config(named).resolver(&[Address::Url(first.clone())]).unwrap()
}

#[tokio::test]
async fn redirects_are_followed_and_listed_in_the_path() {
    let home = redirecting("home.example", "FG.example").await;
    let guide = redirecting("fg.example", "ecrf.example").await;
    let abroad = Mock::answering(|request| found("abroad", request)).await;
    let answer = map(&resolver(&home, &[("fg.example", &guide), ("ecrf.example", &abroad.grpc)]), far()).await.unwrap();
    assert_eq!(answer.path, ["home.example", "fg.example", "ecrf.example"].map(name));
}

#[tokio::test]
async fn a_guide_may_send_the_client_back_to_the_ecrf_that_asked_for_it() {
    let guide = redirecting("fg.example", "home.example").await;
    let home = Mock::answering(|request| match &request.path[..] {
        [] => redirect("home.example", "fg.example"),
        _ => found("gap", request),
    })
    .await;
    // The first server is reached as before, although no table has its name.
    let answer = map(&resolver(&home.grpc, &[("fg.example", &guide)]), far()).await.unwrap();
    assert_eq!(answer.path, ["home.example", "fg.example", "ecrf.example"].map(name));
}

#[tokio::test]
async fn a_circle_of_redirects_is_left_after_one_return() {
    let a = Mock::answering(|_| redirect("a.example", "b.example")).await;
    let b = redirecting("b.example", "a.example").await;
    assert_eq!(outcome(&resolver(&a.http, &[("a.example", &a.http), ("b.example", &b)])).await, "redirect_loop");
    assert!(a.context.metrics().contains("outcome=\"redirect\"} 2\n"));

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
        let names: Vec<_> = (1..=length).map(|hop| format!("s{hop}.example")).collect();
        let named: Vec<_> = names.iter().map(|name| (name.as_str(), &chain.http)).collect();
        assert_eq!(outcome(&resolver(&chain.http, &named)).await, expected);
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
    let (resolver, sent) = (config(&[("fg.example", &guide.http)]).resolver(&[]).unwrap(), sent.into());
    assert_eq!(resolver.ask(&name("fg.example"), &sent, far()).await, Ok(redirect("fg.example", "same.example")));
    let unknown = name("unknown.example");
    assert_eq!(resolver.ask(&unknown, &sent, far()).await, Err(ResolveError::UnknownServer(unknown.clone())));
}
