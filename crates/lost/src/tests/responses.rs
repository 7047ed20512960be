use super::{DECLARATION, LOST, name};
use crate::{
    Exception, ExceptionKind, Exceptions, Expires, FindServiceResponse, Mapping, Redirect, Response, ResponseError,
    ServiceUrn, Text, Timestamp,
};

fn time(text: &str) -> Timestamp {
    text.parse().unwrap()
}

fn found(content: &str) -> FindServiceResponse {
    match Response::read(format!("<findServiceResponse {LOST}>{content}</findServiceResponse>").as_bytes()) {
        Ok(Response::Found(found)) => found,
        other => panic!("{other:?}"),
    }
}

fn answer() -> FindServiceResponse {
    let mapping = Mapping {
        source: name("b.example"),
        source_id: "m1".to_owned(),
        last_updated: time("2026-03-01T10:00:00Z"),
        expires: Expires::NoCache,
        display_names: vec![Text { text: "Feuer & Rettung".to_owned(), language: "de".to_owned() }],
        service: Some(ServiceUrn::sos()),
        boundary: None,
        uris: vec!["sip:desk@psap.example;transport=tcp".to_owned()],
        service_number: Some("112".to_owned()),
    };
    FindServiceResponse {
        mappings: vec![mapping],
        validation: None,
        warnings: vec![Exceptions::one(name("b.example"), ExceptionKind::ServiceSubstitution, "sos answers")],
        path: vec![name("a.example"), name("b.example")],
        location_used: Some("l1".to_owned()),
    }
}

#[test]
fn an_answer_is_written_in_the_schemas_order() {
    let expected = format!(
        "{DECLARATION}<findServiceResponse {LOST}><mapping expires=\"NO-CACHE\" lastUpdated=\"2026-03-01T10:00:00Z\" \
         source=\"b.example\" sourceId=\"m1\"><displayName xml:lang=\"de\">Feuer &amp; Rettung</displayName>\
         <service>urn:service:sos</service><uri>sip:desk@psap.example;transport=tcp</uri>\
         <serviceNumber>112</serviceNumber></mapping><warnings source=\"b.example\">\
         <serviceSubstitution message=\"sos answers\" xml:lang=\"en\"/></warnings>\
         <path><via source=\"a.example\"/><via source=\"b.example\"/></path><locationUsed id=\"l1\"/>\
         </findServiceResponse>"
    );
    assert_eq!(Response::Found(answer()).write(), expected);
}

#[test]
fn redirects_and_errors_are_written() {
    let redirect = Redirect { target: name("b.example"), source: name("fg.example"), message: None };
    assert_eq!(
        Response::Redirect(redirect).write(),
        format!(r#"{DECLARATION}<redirect {LOST} target="b.example" source="fg.example"/>"#)
    );
    let list = vec![Exception::new(ExceptionKind::Loop, "two\nlines"), Exception::new(ExceptionKind::Loop, "again")];
    assert_eq!(
        Response::Errors(Exceptions { source: name("a.example"), list }).write(),
        format!(r#"{DECLARATION}<errors {LOST} source="a.example"><loop message="two lines" xml:lang="en"/></errors>"#)
    );
}

#[test]
fn a_sloppy_answer_is_read_and_passed_on_in_a_valid_form() {
    let sloppy = found(
        "<mapping source='localhost' expires='soon' lastUpdated='0000-01-01T00:00:00Z' xmlns:x='urn:example:x'>
           <uri>\n  xmpp:desk@psap.example\n</uri><uri/><x:uri>sip:extension@psap.example</x:uri>
           <uri><![CDATA[sip:desk@psap.example?a=1&b=100%]]></uri>
           <serviceBoundary profile='geodetic-2d'><p2:polygon/></serviceBoundary>
           <displayName/><service>emergency</service><serviceNumber>1-1-2</serviceNumber>
         </mapping><warnings><vendorWarning/></warnings><locationUsed/>",
    );
    assert_eq!(sloppy.mappings[0].uris, ["xmpp:desk@psap.example", "sip:desk@psap.example?a=1&b=100%"]);
    let expected = format!(
        "{DECLARATION}<findServiceResponse {LOST}><mapping expires=\"NO-CACHE\" lastUpdated=\"1970-01-01T00:00:00Z\" \
         source=\"localhost.invalid\" sourceId=\"\"><displayName xml:lang=\"en\">localhost.invalid</displayName>\
         <uri>xmpp:desk@psap.example</uri><uri>sip:desk@psap.example?a=1&amp;b=100%25</uri></mapping>\
         <path><via source=\"localhost.invalid\"/></path></findServiceResponse>"
    );
    assert_eq!(Response::Found(sloppy).write(), expected);
}

#[test]
fn a_display_name_needs_no_language_or_escaping() {
    let names = &found("<mapping><displayName>\n Fire & Rescue </displayName></mapping>").mappings[0].display_names;
    assert_eq!(names, &[Text { text: "Fire & Rescue".to_owned(), language: "und".to_owned() }]);
}

#[test]
fn times_are_read_as_far_as_they_go() {
    for (written, expected) in [
        ("2027-05-06T07:08:09.5Z", Expires::At(time("2027-05-06T07:08:09.5Z"))),
        ("2027-05-06T09:08:09+02:00", Expires::At(time("2027-05-06T07:08:09Z"))),
        ("2027-05-06 07:08:09", Expires::At(time("2027-05-06T07:08:09Z"))),
        ("2027-05-06T07:08:09 UTC", Expires::At(time("2027-05-06T07:08:09Z"))),
        ("2027-05-06T07:08:0", Expires::At(time("2027-05-06T07:08:00Z"))),
        ("2027-05-06T0", Expires::At(time("2027-05-06T00:00:00Z"))),
        (" no-expiration ", Expires::NoExpiration),
        ("NO-CACHE", Expires::NoCache),
        ("2027-13-45T00:00:00Z", Expires::NoCache),
    ] {
        assert_eq!(found(&format!("<mapping expires='{written}'/>")).mappings[0].expires, expected, "{written}");
    }
}

#[test]
fn an_unknown_error_is_a_server_error() {
    let read = |content: &str| Response::read(format!("<errors source='a.example'>{content}</errors>").as_bytes());
    let expected = Response::error(name("a.example"), ExceptionKind::ServerError, "busy");
    assert_eq!(read("<overload message='busy' xml:lang='en'/>"), Ok(expected));
    assert_eq!(read("").unwrap().outcome(), "serverError");
    assert_eq!(read("<overload/><!-- c --> <notFound/>").unwrap().outcome(), "notFound");
}

#[test]
fn what_is_no_answer_is_refused() {
    for (document, expected) in [
        ("<html><body>It works</body></html>", ResponseError::NotAnAnswer),
        ("<findServiceResponse/>", ResponseError::NoMapping),
        ("<redirect target='http://b.example/lost'/>", ResponseError::Target),
        ("<redirect/>", ResponseError::Target),
    ] {
        assert_eq!(Response::read(document.as_bytes()), Err(expected));
    }
}

#[test]
fn success_without_a_mapping_is_written_as_not_found() {
    let written = Response::Found(FindServiceResponse { mappings: Vec::new(), ..answer() }).write();
    assert_eq!(Response::read(written.as_bytes()).unwrap().outcome(), "notFound");
}
