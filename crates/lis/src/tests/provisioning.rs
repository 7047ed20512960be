//! Files, gRPC, replicas and restarts together.

use ng112_location::Timestamp;
use ng112_rpc::lis::LisError;

use super::*;

const POINT: &str = "sip:point@carrier.example";

#[tokio::test]
async fn what_is_put_hides_a_file_until_it_is_deleted() {
    let folder = folder();
    let lis = Replica::start(folder.path(), FILE).await;
    assert_eq!(lis.grpc.delete(vec![POINT.to_owned()]).await, Ok(0));
    lis.put("SIP:Point@Carrier.example;transport=tcp", "1,1").await;
    assert_eq!(lis.locate(POINT).await, Ok(at("1,1")));
    lis.assert_metric(r#"lis_locations{origin="file"} 3"#);
    lis.assert_metric(r#"lis_locations{origin="provisioned"} 1"#);
    assert_eq!(lis.grpc.delete(vec![POINT.to_owned()]).await, Ok(1));
    assert_eq!(lis.grpc.get(POINT).await, Ok(Some(Record { is_from_file: true, ..record(POINT, "46.5,11.35") })));
}

#[tokio::test]
async fn a_start_with_changed_files_replaces_their_rows_everywhere_and_keeps_what_was_put() {
    let folder = folder();
    let old = Replica::start(folder.path(), FILE).await;
    old.put(BOTH, "1,1").await;
    std::fs::write(folder.path().join("lines.csv"), format!("uri,lat,lon\n{BOTH},2,2\n{POINT},3,3\n+4599,4,4"))
        .unwrap();
    let new = Replica::start(folder.path(), FILE).await;
    let without_files = Replica::start(folder.path(), "").await;
    for lis in [&old, &new, &without_files] {
        assert_eq!(lis.locate(BOTH).await, Ok(at("1,1")));
        assert_eq!(lis.locate(POINT).await, Ok(at("3,3")));
        assert_eq!(lis.locate("tel:+4599").await, Ok(at("4,4")));
        assert_eq!(lis.locate("sip:civic@carrier.example").await, Err(ErrorCode::LocationUnknown));
    }
}

#[tokio::test]
async fn a_bad_file_stops_the_start_and_changes_nothing() {
    let folder = folder();
    let running = Replica::start(folder.path(), FILE).await;
    std::fs::write(folder.path().join("lines.csv"), format!("uri,lat,lon\n{POINT},3,3\n+4599,95,4")).unwrap();
    let error = Replica::spawn(folder.path(), FILE).task.await.unwrap().unwrap_err().to_string();
    assert!(error.ends_with("lines.csv: line 3: the latitude must lie between -90 and 90"), "{error}");
    assert_eq!(running.locate(POINT).await, Ok(at("46.5,11.35")));
}

#[tokio::test]
async fn a_put_keeps_its_method_and_time() {
    let folder = folder();
    let lis = Replica::start(folder.path(), "").await;
    let time = Timestamp::from_second(1_800_000_000).ok();
    let put = Record { method: Some("Cell <&>".to_owned()), time, ..record(BOTH, "geo:-1.5,2;u=0.25") };
    lis.grpc.put(std::slice::from_ref(&put)).await.unwrap();
    assert_eq!(lis.grpc.get("msisdn:43512000001").await, Ok(Some(put)));
    let document = lis.ask(&about(BOTH, "any")).await.unwrap().value.unwrap().document;
    assert!(document.contains(">Cell &lt;&amp;&gt;<") && document.contains(">2027-01-15T08:00:00Z<"), "{document}");
}

#[tokio::test]
async fn a_put_is_refused_whole() {
    let folder = folder();
    let lis = Replica::start(folder.path(), "provisioning.max_locations = 2").await;
    for (second, cause) in [
        (record("43512", "1,1"), "record 2: an identity is a URI"),
        (record("+4302", "0,0"), "record 2: latitude 0 and longitude 0"),
        (record("sip:+43-01@a.example", "2,2"), "record 2: an earlier record"),
    ] {
        let result = lis.grpc.put(&[record("+4301", "1,1"), second]).await;
        assert!(matches!(&result, Err(LisError::Invalid(message)) if message.starts_with(cause)), "{result:?}");
    }
    let three = ["+4301", "+4302", "+4303"].map(|identity| record(identity, "1,1"));
    assert!(matches!(lis.grpc.put(&three).await, Err(LisError::Full(_))));
    assert_eq!(lis.grpc.list("").await, Ok(Vec::new()));
    lis.grpc.put(&three[..2]).await.unwrap();
    lis.put("+4302", "2,2").await;
}

#[tokio::test]
async fn the_list_comes_in_pages() {
    let folder = folder();
    let lis = Replica::start(folder.path(), "").await;
    let identities: Vec<_> = (1000..2001).map(|number| format!("tel:+43{number}")).collect();
    lis.grpc.put(&identities.iter().map(|identity| record(identity, "1,1")).collect::<Vec<_>>()).await.unwrap();
    let page =
        async |after| lis.grpc.list(after).await.unwrap().into_iter().map(|record| record.identity).collect::<Vec<_>>();
    assert_eq!(page("").await, identities[..1000]);
    assert_eq!(page(&identities[999]).await, identities[1000..]);
    assert!(page(&identities[1000]).await.is_empty());
}
