use super::*;

pub(crate) const INVITE: &str = "INVITE urn:service:sos SIP/2.0\r\n\
    Via: SIP/2.0/UDP 192.0.2.1:5070;branch=z9hG4bK1\r\n\
    Max-Forwards: 70\r\n\
    Route: <sip:esrp.example;lr>\r\n\
    From: <sip:caller@a.example>;tag=f\r\n\
    To: <urn:service:sos>\r\n\
    Call-ID: call\r\n\
    CSeq: 1 INVITE\r\n\
    Contact: <sip:caller@192.0.2.1>\r\n\
    Content-Length: 5\r\n\r\nhello";

pub(crate) fn request(bytes: impl Into<Bytes>) -> Request {
    match Packet::parse(bytes.into()).unwrap() {
        Packet::Request(request) => request,
        Packet::Response(response) => panic!("{response:?}"),
    }
}

#[test]
fn compact_folded_and_odd_spellings_are_read_and_kept() {
    let text = &b"MESSAGE URN:Service:SOS.fire SIP/2.0\r\n\
        V : SIP / 2.0 /\r\n TCP [::1] : 5070 ; Branch = z9hG4bKa , SIP/2.0/UDP b.example\r\n\
        f: \"M\xfcller, \\\"<J>\" <sip:j@a.example;tag=no>\r\n\t; TAG = yes\r\n\
        t: urn:service:sos\r\ni: id\r\ncseq: 007\r\n MESSAGE\r\nX-Odd:\r\nl:3\r\n\r\n\x00\xff\n"[..];
    let request = request(text);
    assert_eq!(request.bytes(), text);
    assert!(!request.was_repaired());
    assert_eq!((request.method(), request.uri_text(), request.cseq()), (Method::Message, "URN:Service:SOS.fire", 7));
    assert_eq!((request.tag(Name::From), request.tag(Name::To)), (&b"yes"[..], &b""[..]));
    let via = request.top_via().unwrap();
    assert_eq!((via.host.to_string().as_str(), via.port, via.branch()), ("[::1]", Some(5070), &b"z9hG4bKa"[..]));
    assert_eq!((request.values(Name::Via).count(), request.body()), (2, &b"\x00\xff\n"[..]));
}

#[test]
fn a_comma_inside_brackets_or_quotes_does_not_split_a_list() {
    let header = "Geolocation: <cid:a@b>; x=\"1,2\", <https://lis.example/l?x=1,2>;y\r\nGEOLOCATION: <cid:c@d>\r\nTo:";
    let request = request(INVITE.replace("To:", header));
    let uris: Vec<_> = request.addresses(Name::Geolocation).map(|address| address.uri_text()).collect();
    assert_eq!(uris, ["cid:a@b", "https://lis.example/l?x=1,2", "cid:c@d"]);
}

#[test]
fn a_datagram_ends_where_content_length_says_or_else_at_its_end() {
    assert_eq!(request(format!("\r\n{INVITE}more")).bytes(), INVITE);
    assert_eq!(request(INVITE.replace("Content-Length: 5\r\n", "")).body(), b"hello");
}

#[test]
fn faults_beyond_doubt_are_mended() {
    for (good, sloppy, mended) in [
        ("\r\n", "\n", "\r\n"),
        (" urn:service:sos SIP/2.0", "  <urn:service:sos>\tsip/2.0 ", " urn:service:sos SIP/2.0"),
        (" urn:service:sos ", " sip:112@a; user=phone?Route=x ", " sip:112@a;user=phone "),
        (" urn:service:sos ", " sip:urn:service:sos ", " urn:service:sos "),
        ("From: <", "From: Bell, Al <", "From: \"Bell, Al\" <"),
        ("To: <", "To: \"Open <", "To: \"Open\" <"),
        ("To: <urn:service:sos>", "To: < urn:service:sos >", "To: <urn:service:sos>"),
        ("a.example>;tag", "a.example;tag", "a.example>;tag"),
        ("<sip:caller@192.0.2.1>", "sip:c@d?x=y", "<sip:c@d?x=y>"),
        ("Contact: <", "Contact: Bell, Al <", "Contact: \"Bell, Al\" <"),
    ] {
        let request = request(INVITE.replace(good, sloppy));
        assert_eq!(request.bytes(), &INVITE.replace(good, mended), "{sloppy}");
        assert!(request.was_repaired());
    }
}

#[test]
fn faults_in_what_a_proxy_does_not_use_are_left_alone() {
    for (good, odd) in
        [(":5070;", ":;"), ("To:", "Via: SIP/2.0/UDP 2001:db8::1:5060\r\nTo:"), ("To:", "X Vendor: a\r\nTo:")]
    {
        assert_eq!(request(INVITE.replace(good, odd)).bytes(), &INVITE.replace(good, odd));
    }
}

#[test]
fn other_faults_are_named() {
    let many = format!("{}To:", "X: y\r\n".repeat(300));
    for (good, bad, error, answerable) in [
        ("SIP/2.0\r\n", "HTTP/1.1\r\n", ParseError::NotSip, false),
        ("SIP/2.0\r\n", "SIP/3.0\r\n", ParseError::Version, true),
        ("INVITE urn:service:sos", "INVITE 112", ParseError::RequestUri, true),
        ("INVITE urn:service:sos SIP/2.0", "SIP/2.0 700 High", ParseError::Status, false),
        ("INVITE urn", "ACK urn", ParseError::MethodMismatch, false),
        ("Max-Forwards:", "Max Forwards", ParseError::HeaderLine, true),
        ("Max-Forwards: 70", "X: 1\rRoute: <sip:b>", ParseError::HeaderLine, true),
        ("To:", &many, ParseError::TooManyHeaders, true),
        ("Length: 5", "Length: 6", ParseError::Truncated, true),
        ("Via:", "X:", ParseError::Missing(Name::Via), false),
        ("SIP/2.0/UDP ", "", ParseError::Invalid(Name::Via), true),
        ("Call-ID: call", "Call-ID:", ParseError::Missing(Name::CallId), true),
        ("Call-ID: call", "Call-ID: a\r\ni: b", ParseError::Conflicting(Name::CallId), true),
        ("1 INVITE", "4294967296 INVITE", ParseError::Invalid(Name::CSeq), true),
    ] {
        let malformed = Packet::parse(INVITE.replace(good, bad).into()).unwrap_err();
        assert_eq!((malformed.error, malformed.request.is_some()), (error, answerable), "{bad}");
    }
}

#[test]
fn the_true_source_is_stamped_into_the_top_via() {
    for (params, source, expected) in [
        ("", "192.0.2.1:9", ";branch=z9hG4bK1"),
        ("", "[2001:db8::1]:9", ";branch=z9hG4bK1;received=2001:db8::1"),
        (";rport", "192.0.2.1:9", ";branch=z9hG4bK1;received=192.0.2.1;rport=9"),
        (";received=192.0.2.66", "192.0.2.1:9", ";branch=z9hG4bK1;received=192.0.2.1"),
    ] {
        let mut request = request(INVITE.replace(";branch", &format!("{params};branch")));
        request.stamp(source.parse().unwrap());
        assert_eq!(request.bytes(), &INVITE.replace(";branch=z9hG4bK1", expected));
    }
}
