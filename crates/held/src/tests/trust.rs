//! Whom the client dials, and what it shows there.

use ng112_testkit::pki::Authority;

use super::*;

const FORBIDDEN: &str = "forbidden_address";

#[tokio::test]
async fn the_guard_holds_for_a_literal_a_name_a_redirect_and_a_further_reference() {
    let inside = Mock::plain().await;
    let outside = Mock::start([127, 0, 0, 2], inside.port(), None).await;
    let (asker, port) = (Asker::allowing("127.0.0.1/32"), outside.port());
    asker.dns.set_zone("in IP 127.0.0.1\nout IP 127.0.0.2\nboth IP 127.0.0.2\nboth IP 127.0.0.1").unwrap();
    for host in ["127.0.0.2", "0x7f.2", "[::ffff:127.0.0.2]", "out.test"] {
        for before in [String::new(), format!("{}/302?", inside.url), format!("{}/reference?", inside.url)] {
            assert_eq!(asker.dereference(&format!("{before}http://{host}:{port}/bare")).await, FORBIDDEN, "{host}");
        }
    }
    assert_eq!(asker.dereference(&format!("http://both.test:{port}/bare")).await, "ok");
    assert_eq!(asker.dereference("http://none.test/").await, "unknown_server");
    assert_eq!(outside.requests(), [""; 0]);
}

#[tokio::test]
async fn a_configured_lis_vouches_for_its_own_origin_and_no_other() {
    let (lis, other) = (Mock::plain().await, Mock::plain().await);
    let asker = Asker::trusting(&format!("{}/held", lis.url));
    assert_eq!(asker.dereference(&format!("{}/bare", lis.url)).await, "ok");
    assert_eq!(asker.dereference(&format!("{}/bare", other.url)).await, FORBIDDEN);
    for way in ["302", "reference"] {
        assert_eq!(
            asker.query(&format!("{}/{way}?{}/bare", lis.url, other.url)).await.unwrap_err().reason(),
            FORBIDDEN
        );
    }
    assert_eq!(other.requests(), [""; 0]);
}

#[tokio::test]
async fn a_domain_names_its_lis_and_only_a_configured_one_is_trusted() {
    let (lis, asker) = (Mock::plain().await, Asker::trusting("carrier.test"));
    let record =
        |owner, order, service, path| format!("{owner} NAPTR {order} 10 u {service} !.*!{}/{path}! .\n", lis.url);
    let other = Mock::plain().await;
    let zone = [
        "carrier NAPTR 1 10 \"\" LIS:HELD \"\" hosted\n".to_owned(),
        record("hosted", 1, "LoST:http", "stall"),
        record("hosted", 2, "LIS:HELD", "nothing"),
        record("hosted", 3, "lis:held", "wrapped"),
        format!("stranger NAPTR 1 10 u LIS:HELD !.*!{}/wrapped! .", other.url),
    ];
    asker.dns.set_zone(&zone.concat()).unwrap();
    assert!(asker.query("carrier.test").await.unwrap().is_by_value);
    assert_eq!(lis.requests(), ["POST /nothing", "POST /wrapped"]);
    assert_eq!(asker.dereference(&format!("{}/bare", lis.url)).await, "ok");
    assert_eq!(asker.query("stranger.test").await, Err(FetchError::Forbidden));
    assert_eq!(asker.query("none.test").await, Err(FetchError::NoLis));
}

#[tokio::test]
async fn a_redirect_leaks_neither_password_nor_certificate_and_stays_on_tls() {
    let folder = tempfile::tempdir().unwrap();
    let issued = Authority::new(folder.path(), "ca").unwrap().issue(&["127.0.0.1", "peer.test"]).unwrap();
    let tls = Tls::from_files(Some(&issued.certificate), Some(&issued.key), Some(&issued.ca)).unwrap();
    let (first, second) =
        (Mock::start([127, 0, 0, 1], 0, Some(&tls)).await, Mock::start([127, 0, 0, 1], 0, Some(&tls)).await);
    let (plain, asker) = (Mock::plain().await, Asker::new(allowing("127.0.0.1/32"), tls));
    let start = format!("https://me:secret@127.0.0.1:{}/302?", first.port());

    // A session that the second server could resume must not give the certificate away either.
    assert_eq!(asker.dereference(&format!("{}/bare", second.url)).await, "ok");
    assert_eq!(asker.dereference(&format!("{start}/302?{}/bare", second.url)).await, "ok");
    assert_eq!(first.requests(), ["POST /302 password certificate"; 2]);
    assert_eq!(second.requests(), ["POST /bare certificate", "POST /bare"]);

    assert_eq!(asker.dereference(&format!("{start}{}/bare", plain.url)).await, "downgrade");
    assert_eq!(plain.requests(), [""; 0]);
    assert_eq!(Asker::allowing("127.0.0.1/32").dereference(&format!("{}/bare", first.url)).await, "unreachable");
}
