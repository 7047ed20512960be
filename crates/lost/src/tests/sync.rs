use ng112_location::LocationError;

use super::{LOST, name};
use crate::sync::{Fingerprint, MappingFault, SyncError, SyncRequest, SyncResponse};
use crate::{Mapping, Request, RequestError, Timestamp};

const SYNC: &str = "xmlns:s='urn:ietf:params:xml:ns:lostsync1'";
const NAMED: &str = "source='a.example' sourceId='1' lastUpdated='2026-01-01T00:00:00Z'";
const SOS: &str = "<service>urn:service:sos</service>";

fn push(mappings: &str) -> String {
    format!("<s:pushMappings {SYNC} {LOST}>{mappings}</s:pushMappings>")
}

#[test]
fn only_a_mapping_without_content_deletes() {
    let document = push(&format!("<mapping {NAMED}> </mapping><mapping {NAMED}>{SOS}<uri/></mapping>"));
    let Ok(SyncRequest::PushMappings(mappings)) = SyncRequest::read(document.as_bytes()) else { panic!() };
    assert_eq!(mappings.iter().map(Mapping::is_deletion).collect::<Vec<_>>(), [true, false]);
    assert_eq!(Request::read(document.as_bytes()), Err(RequestError::Sync));
}

#[test]
fn a_faulty_mapping_refuses_a_push_and_is_set_apart_in_an_answer() {
    let torn = "<serviceBoundary><Polygon><posList>1 2 3</posList></Polygon></serviceBoundary>";
    for (mapping, expected) in [
        (NAMED.replace("a.example", "localhost") + ">", MappingFault::Malformed("source")),
        (NAMED.replace("'1'", "''") + ">", MappingFault::Malformed("sourceId")),
        (NAMED.replace("2026", "soon") + ">", MappingFault::Malformed("lastUpdated")),
        (format!("{NAMED}><service>pizza</service>"), MappingFault::Malformed("service")),
        (format!("{NAMED}><service/><serviceBoundary/><uri/>"), MappingFault::Malformed("service")),
        (format!("{NAMED}><uri/>"), MappingFault::Malformed("service")),
        (format!("{NAMED}>{torn}"), MappingFault::Malformed("service")),
        (format!("{NAMED}>{SOS}{torn}"), MappingFault::Boundary(LocationError::Coordinates)),
    ] {
        let document = push(&format!("<mapping {NAMED}/><mapping {mapping}</mapping>"));
        let refused = SyncRequest::read(document.as_bytes());
        assert!(matches!(&refused, Err(SyncError::Mapping(error)) if error.fault == expected), "{refused:?}");
        let answer = SyncResponse::read(document.replace("pushMappings", "getMappingsResponse").as_bytes());
        let Ok(SyncResponse::Mappings { mappings, faults }) = answer else { panic!("{answer:?}") };
        assert_eq!((mappings.len(), faults.len()), (1, 1));
    }
    assert_eq!(SyncRequest::read(push("").as_bytes()), Err(SyncError::NoMapping));
}

#[test]
fn each_message_survives_writing_and_reading() {
    let deletion = Mapping::deletion(name("a.example"), "<1>".to_owned(), Timestamp::constant(1_800_000_000, 5));
    for request in [
        SyncRequest::GetMappings(Vec::new()),
        SyncRequest::GetMappings(vec![Fingerprint::of(&deletion)]),
        SyncRequest::PushMappings(vec![deletion.clone()]),
    ] {
        assert_eq!(SyncRequest::read(request.write().as_bytes()), Ok(request));
    }
    let (source, message) = (name("fg.example"), Some(crate::Text::english("unknown")));
    for response in [
        SyncResponse::Pushed,
        SyncResponse::Mappings { mappings: vec![deletion.clone()], faults: Vec::new() },
        SyncResponse::Errors(crate::Exceptions::one(source.clone(), crate::ExceptionKind::Forbidden, "no")),
        SyncResponse::NotDeleted { source, message, mappings: vec![deletion] },
    ] {
        assert_eq!(SyncResponse::read(response.write().as_bytes()), Ok(response));
    }
}
