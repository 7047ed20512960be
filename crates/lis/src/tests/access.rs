//! Who gets whose location.

use ng112_rpc::lis::LisError;
use ng112_testkit::pki::{Authority, Issued};

use super::*;
use crate::access::{Access, Client};

#[test]
fn by_default_only_loopback_asks_and_provisions() {
    let access = Access { peers: Vec::new(), devices: None, provisioning: None };
    for (ip, is_trusted) in [("127.0.0.1", true), ("::1", true), ("10.0.0.1", false), ("2001:db8::1", false)] {
        let client = Client { ip: ip.parse().unwrap(), certificate: None };
        let rights = [access.peer(&client).is_some(), access.serves_device(client.ip), access.may_provision(client.ip)];
        assert_eq!(rights, [is_trusted; 3], "{ip}");
    }
}

#[tokio::test]
async fn a_stranger_gets_only_its_own_location() {
    let folder = folder();
    let keys = format!("{FILE}\n[[peer]]\nname = 'esrp'\nnetworks = ['192.0.2.0/24']");
    let lis = Replica::start(folder.path(), &keys).await;
    let own = |ip: &str| LocationRequest { device: vec![Identifier::ip(ip.parse().unwrap())], ..Default::default() };
    assert_eq!(lis.ask(&LocationRequest::default()).await, Err(ErrorCode::LocationUnknown));
    lis.put("127.0.0.0/8", "1,1").await;
    for request in [LocationRequest::default(), own("127.0.0.1")] {
        let answer = lis.ask(&request).await.unwrap();
        assert_eq!((locations(&answer), answer.device), (at("1,1"), request.device));
    }
    let mut with_another = own("127.0.0.1");
    with_another.device.splice(..0, about(BOTH, "").device);
    for request in [about(BOTH, "any"), about("tel:+43999", "any"), own("127.0.0.2"), with_another] {
        assert_eq!(lis.ask(&request).await, Err(ErrorCode::BadIdentifier), "{request:?}");
    }
}

#[tokio::test]
async fn a_device_outside_the_access_networks_is_not_locatable() {
    let folder = folder();
    let lis = Replica::start(folder.path(), &format!("access_networks = ['192.0.2.0/24']\n{FILE}")).await;
    lis.put("127.0.0.1", "1,1").await;
    assert_eq!(lis.ask(&LocationRequest::default()).await, Err(ErrorCode::NotLocatable));
    assert!(lis.locate(BOTH).await.is_ok());
}

#[tokio::test]
async fn a_peer_must_have_both_its_certificate_and_its_network() {
    let folder = folder();
    let [ca, other] = ["ca", "other"].map(|name| Authority::new(folder.path(), name).unwrap());
    let keys = format!(
        "{}{FILE}\n[[peer]]\nname = 'esrp'\ncertificate = 'ESRP.test'
        [[peer]]\nname = 'far'\ncertificate = 'far.test'\nnetworks = ['192.0.2.0/24']",
        ca.issue(&["lis.example", "127.0.0.1"]).unwrap().keys()
    );
    let lis = Replica::start(folder.path(), &keys).await;
    let with = |issued: Option<Issued>| {
        let (certificate, key) = issued.map(|issued| (issued.certificate, issued.key)).unzip();
        client_with(&Tls::from_files(certificate.as_deref(), key.as_deref(), Some(&ca.certificate)).unwrap())
    };
    let ask = |issued| answer(with(issued).post(format!("https://{}/", lis.held)).body(about(BOTH, "any").write()));
    for stranger in
        [None, ca.issue(&["far.test"]).ok(), ca.issue_expired(&["esrp.test"]).ok(), other.issue(&["esrp.test"]).ok()]
    {
        assert_eq!(ask(stranger).await, Err(ErrorCode::BadIdentifier));
    }
    let uri = ask(ca.issue(&["esrp.test"]).ok()).await.unwrap().uris.remove(0);
    assert!(uri.starts_with(&format!("https://{}/loc/", lis.held)), "{uri}");
    assert_eq!(locations(&answer(with(None).get(uri)).await.unwrap()).len(), 2);
    lis.assert_metric(r#"lis_third_party_requests_total{peer="esrp"} 1"#);
}

#[tokio::test]
async fn provisioning_is_closed_outside_its_networks() {
    let folder = folder();
    let lis = Replica::start(folder.path(), &format!("provisioning.networks = ['192.0.2.0/24']\n{FILE}")).await;
    let errors = [
        lis.grpc.put(&[record(BOTH, "1,1")]).await.err(),
        lis.grpc.delete(vec![BOTH.to_owned()]).await.err(),
        lis.grpc.get(BOTH).await.err(),
        lis.grpc.list("").await.err(),
    ];
    assert_eq!(errors, [const { Some(LisError::Forbidden) }; 4]);
    assert_eq!(lis.locate(BOTH).await.unwrap().len(), 2);
    lis.assert_metric(r#"lis_provisioning_calls_total{call="any",outcome="forbidden"} 4"#);
}
