//! Location URIs.

use std::time::Duration;

use ng112_location::Timestamp;

use super::*;
use crate::identity::Identity;
use crate::reference::Seal;

#[test]
fn a_reference_opens_only_whole_in_time_and_under_its_secret() {
    let (seal, identity) = (Seal::new("one"), BOTH.parse::<Identity>().unwrap());
    let [before, expires] = [999, 1000].map(|second| Timestamp::from_second(second).unwrap());
    let reference = seal.close(&identity, expires).unwrap();
    assert_eq!(seal.open(&reference, before), Some(identity.clone()));
    assert_eq!(seal.open(&reference, expires), None);
    assert_eq!(Seal::new("two").open(&reference, before), None);
    for at in 0..reference.len() {
        let other = if &reference[at..=at] == "A" { "B" } else { "A" };
        assert_eq!(seal.open(&[&reference[..at], other, &reference[at + 1..]].concat(), before), None);
        assert_eq!(seal.open(&reference[..at], before), None);
    }
    let [again, shorter] = [identity, "tel:+43".parse().unwrap()].map(|whose| seal.close(&whose, expires).unwrap());
    assert!(again != reference && shorter.len() == reference.len());
}

#[tokio::test]
async fn a_uri_gives_the_latest_position_on_every_replica_and_after_a_restart() {
    let folder = folder();
    let (first, second) = (Replica::start(folder.path(), "").await, Replica::start(folder.path(), "").await);
    first.put("+43664000001", "1,1").await;
    let (uri, host) = (first.location_uri("sip:+43664000001@carrier.example").await, first.held.to_string());
    let fetch = async |lis: &Replica| {
        let uri = uri.replace(&host, &lis.held.to_string());
        answer(client().get(uri)).await.map(|answer| locations(&answer))
    };
    assert_eq!(fetch(&second).await, Ok(at("1,1")));
    first.put("+43664000001", "2,2").await;
    assert_eq!(fetch(&second).await, Ok(at("2,2")));
    first.stop().await;
    second.stop().await;
    let third = Replica::start(folder.path(), "").await;
    assert_eq!(fetch(&third).await, Ok(at("2,2")));
    third.grpc.delete(vec!["+43664000001".to_owned()]).await.unwrap();
    assert_eq!(fetch(&third).await, Err(ErrorCode::LocationUnknown));
}

#[tokio::test]
async fn a_get_is_negotiated_and_a_post_gets_held() {
    let folder = folder();
    let lis = Replica::start(folder.path(), FILE).await;
    let (uri, body) = (lis.location_uri(BOTH).await, LocationRequest::default().write());
    let (held, pidf) = (("application/held+xml", "?><locationResponse"), ("application/pidf+xml", "?><presence"));
    let kamailio = "application/pidf+xml,application/held+xml;q=0.5";
    for (request, accept, (media_type, root)) in [
        (client().get(&uri), "*/*", held),
        (client().get(&uri), kamailio, pidf),
        (client().get(&uri), "application/pidf+xml;q=0.5, application/*", held),
        (post(&uri, &body), kamailio, held),
        (post(&uri, &body), "application/pidf+xml", pidf),
    ] {
        let response = request.header("Accept", accept).send().await.unwrap();
        assert_eq!(response.headers()["content-type"], format!("{media_type};charset=utf-8"), "{accept}");
        let text = response.text().await.unwrap();
        assert!(text.contains(root) && !text.contains("locationUriSet") && !text.contains("43512000001"), "{text}");
        assert_eq!(locations(&Answer::read(text.as_bytes()).unwrap()).len(), 2);
    }
    assert_eq!(status(client().get(&uri).header("Accept", "text/html")).await, 406);
    assert_eq!(status(client().delete(&uri)).await, 405);
}

#[tokio::test]
async fn a_uri_gives_no_further_uri_and_no_other_device() {
    let folder = folder();
    let lis = Replica::start(folder.path(), FILE).await;
    let uri = lis.location_uri("sip:point@carrier.example").await;
    let ask = |request: LocationRequest| answer(post(&uri, &request.write()));
    let wants_uri = LocationRequest { types: vec![LocationType::LocationUri], ..LocationRequest::default() };
    let answer = ask(wants_uri.clone()).await.unwrap();
    assert_eq!((locations(&answer), answer.uris), (at("46.5,11.35"), Vec::new()));
    assert_eq!(ask(LocationRequest { exact: true, ..wants_uri }).await, Err(ErrorCode::CannotProvideLiType));
    assert_eq!(ask(about(BOTH, "any")).await, Err(ErrorCode::RequestError));
}

#[tokio::test]
async fn an_expired_uri_looks_like_one_that_never_was() {
    let folder = folder();
    let keys = format!("location_uris = {{ lifetime_s = 1, base = 'https://lis.example/x/' }}\n{FILE}");
    let lis = Replica::start(folder.path(), &keys).await;
    let answer = lis.ask(&about(BOTH, "locationURI")).await.unwrap();
    let path = answer.uris[0].strip_prefix("https://lis.example/x").unwrap();
    while Timestamp::now() < answer.expires.unwrap() {
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    for path in [path, "/loc/AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA", "/loc/"] {
        let url = format!("http://{}{path}", lis.held);
        for request in [client().get(&url), post(&url, "not XML")] {
            let response = request.send().await.unwrap();
            assert_eq!((response.status().as_u16(), &*response.text().await.unwrap()), (404, "not found"));
        }
    }
}
