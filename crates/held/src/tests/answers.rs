//! What servers answer, and to which method.

use std::time::Duration;

use futures_util::FutureExt;

use super::*;

#[tokio::test]
async fn the_content_decides_and_the_other_method_is_tried_only_where_it_may_help() {
    let (lis, asker) = (Mock::plain().await, Asker::allowing("127.0.0.0/8"));
    for (path, outcome, methods) in [
        ("/bare", "ok", "POST"),
        ("/wrapped", "ok", "POST"),
        ("/get", "ok", "POST GET"),
        ("/sulks", "ok", "POST GET"),
        ("/error?locationUnknown", "locationUnknown", "POST"),
        ("/empty", "empty", "POST GET"),
        ("/page", "unreadable", "POST GET"),
        ("/nothing", "bad_status", "POST GET"),
        ("/large", "too_large", "POST"),
        ("/302?/post", "ok", "POST POST"),
        ("/303?/get", "ok", "POST GET"),
        ("/circle", "redirect_loop", "POST POST POST POST"),
        (&format!("/reference?{}/bare", lis.url), "ok", "POST POST"),
        ("/reference?pres:l@lis.test", "unsupported_scheme", "POST"),
    ] {
        assert_eq!(asker.dereference(&format!("{}{path}", lis.url)).await, outcome, "{path}");
        let requests = lis.requests();
        let used: Vec<_> = requests.iter().map(|request| request.split(' ').next().unwrap()).collect();
        assert_eq!(used.join(" "), methods, "{path}");
    }
}

#[tokio::test]
async fn get_can_come_first_and_a_post_tells_the_time_but_no_identity() {
    let lis = Mock::plain().await;
    let asker = Asker::new(Config { post_request: false, ..allowing("127.0.0.0/8") }, Tls::default());
    assert_eq!(asker.dereference(&format!("{}/post", lis.url)).await, "ok");
    let body = lis.last_body();
    assert!(body.contains("responseTime=\"emergencyRouting\"") && !body.contains("device"), "{body}");
    assert_eq!(lis.requests(), ["GET /post", "POST /post"]);
}

#[tokio::test]
async fn a_query_gives_a_value_even_if_the_lis_gives_only_references() {
    let lis = Mock::plain().await;
    let (asker, url) = (Asker::trusting(&lis.url), &lis.url);
    let both = asker.query(&format!("{url}/both?{url}/stall")).await.unwrap();
    assert!(both.is_by_value && lis.last_body().contains("<uri>sip:a&amp;b@carrier.test</uri>"));
    assert_eq!((both.uris, lis.requests().len()), (vec!["sip:l@lis.test".to_owned(), format!("{url}/stall")], 1));

    let fetched = asker.query(&format!("{url}/reference?{url}/bare")).await.unwrap();
    assert_eq!((fetched.is_by_value, fetched.value.locations), (false, both.value.locations));

    let failed = asker.query(&format!("{url}/reference?{url}/error?timeout")).await;
    assert!(matches!(failed, Err(FetchError::Unresolved { uris, .. }) if uris.len() == 2));
}

#[tokio::test]
async fn a_stalled_server_ends_at_the_deadline_and_takes_no_slot_from_the_configured_lis() {
    let (stalled, lis) = (Mock::plain().await, Mock::plain().await);
    let config = Config { trusted: vec![lis.url.parse().unwrap()], max_fetches: 1, ..allowing("127.0.0.0/8") };
    let (asker, uri) = (Asker::new(config, Tls::default()), format!("{}/stall", stalled.url));
    let mut holder = Box::pin(asker.dereference(&uri));
    while stalled.requests().is_empty() {
        assert!(tokio::time::timeout(Duration::from_millis(10), &mut holder).await.is_err());
    }
    let soon = Instant::now() + Duration::from_millis(50);
    assert_eq!(asker.client.dereference(&uri, &request(), soon).await, Err(FetchError::Timeout));
    assert_eq!(asker.dereference(&format!("{}/bare", lis.url)).await, "ok");
    assert!(holder.now_or_never().is_none() && stalled.requests().is_empty());
}
