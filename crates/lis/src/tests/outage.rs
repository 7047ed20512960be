//! A database that refuses, or does not answer.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use ng112_location::held::ResponseTime;
use ng112_rpc::lis::LisError;

use super::*;
use crate::access::Client;
use crate::config::Config;
use crate::directory::Directory;
use crate::metrics::Metrics;
use crate::server::Server;

#[tokio::test]
async fn without_its_database_it_is_not_ready_and_answers_from_its_files() {
    let (folder, (closed, _reserved)) = (folder(), reserve());
    let lis = Replica::spawn(folder.path(), &format!("database = 'postgres://ng112@{closed}/lis'\n{FILE}"));
    while lis.grpc.get("no identity").await.is_err_and(|error| matches!(error, LisError::Unavailable(_))) {
        assert!(!lis.task.is_finished());
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    let answer = lis.ask(&about(BOTH, "any")).await.unwrap();
    assert_eq!((locations(&answer).len(), answer.uris.len()), (2, 0));
    assert_eq!(
        lis.ask(&LocationRequest { exact: true, ..about(BOTH, "locationURI") }).await,
        Err(ErrorCode::GeneralLisError)
    );
    assert_eq!(lis.locate("tel:+43999").await, Err(ErrorCode::GeneralLisError));
    assert_eq!(status(client().get(format!("http://{}/loc/x", lis.held))).await, 503);
    assert!(matches!(lis.grpc.put(&[record(BOTH, "1,1")]).await, Err(LisError::Unavailable(_))));
    lis.assert_metric("lis_database_up 0");
    assert_eq!(lis.context.phase(), Phase::Starting);
}

#[tokio::test]
async fn a_sqlite_file_that_cannot_be_used_stops_the_start() {
    let folder = folder();
    let error = Replica::spawn(folder.path(), "database = 'sqlite:lines.csv'").task.await.unwrap().unwrap_err();
    assert!(error.to_string().contains("lines.csv: the database failed"), "{error}");
    assert_eq!(std::fs::read_to_string(folder.path().join("lines.csv")).unwrap(), LINES);
}

/// No one follows the database here, which is how one that never answers looks.
#[tokio::test]
async fn a_silent_database_is_waited_for_only_within_the_response_time() {
    let folder = folder();
    let file = config(folder.path(), "held = '127.0.0.1:0'", FILE);
    let Config { files, rules, .. } = Config::read(&file).unwrap();
    let metrics = Arc::new(Metrics::new(&Context::new(Lis::ROLE, file.common().clone())));
    let mut server = Server { rules, directory: Directory::new(files.load().unwrap().locations.as_ref()), metrics };
    let client = Client { ip: [127, 0, 0, 1].into(), certificate: None };
    let request = |uri, response_time| LocationRequest { response_time, ..about(uri, "any") };
    let answers_at_once = |time| server.locate(&client, "", &request(BOTH, Some(time))).now_or_never().is_some();
    assert!(answers_at_once(ResponseTime::EmergencyRouting) && !answers_at_once(ResponseTime::EmergencyDispatch));

    server.rules.database_wait = Duration::from_secs(86_400);
    for (uri, error) in [(BOTH, None), ("tel:+43999", Some(ErrorCode::Timeout))] {
        let request = request(uri, Some(ResponseTime::Milliseconds(20)));
        let result = tokio::time::timeout(ng112_testkit::PATIENCE, server.locate(&client, "", &request)).await;
        assert_eq!(result.unwrap().err().map(|error| error.code), error);
    }
    server.rules.database_wait = Duration::from_millis(10);
    let result = server.locate(&client, "", &request("tel:+43999", None)).await;
    assert_eq!(result.unwrap_err().code, ErrorCode::GeneralLisError);
}
