//! Answers as other vendors' servers write them.

use ng112_lost::{Expires, Timestamp};

use super::scripted::{Watched, at};
use super::{config, far, fixed, map, outcome, resolver};

fn answer(attributes: &str, content: &str) -> String {
    format!(
        "<?xml version='1.0'?>\n<findServiceResponse xmlns='urn:ietf:params:xml:ns:lost1'>\n\
         <mapping source='localhost' sourceId='a' {attributes}>\n<service>\n  urn:service:sos\n</service>{content}\n\
         </mapping><path><via source='localhost'/></path></findServiceResponse>"
    )
}

const URIS: &str = "<uri>\n  xmpp:psap@a.example\n</uri><uri/><uri>\r\n\t sip:psap@a.example \n</uri>";

#[tokio::test]
async fn padded_uris_are_trimmed_and_all_are_kept() {
    let answer = map(&resolver(&[fixed(answer("", URIS)).await]), far()).await.unwrap();
    assert_eq!(answer.mappings[0].uris, ["xmpp:psap@a.example", "sip:psap@a.example"]);
}

#[tokio::test]
async fn a_timestamp_that_is_cut_off_counts_as_far_as_it_goes() {
    let time = |text: &str| Expires::At(text.parse::<Timestamp>().unwrap());
    for (written, expected) in [
        ("2999-03-01T08:30:15+0", time("2999-03-01T08:30:15Z")),
        ("2999-03-01T08:30:1", time("2999-03-01T08:30:00Z")),
        ("2999-03-01T", time("2999-03-01T00:00:00Z")),
        ("2999-0", Expires::NoCache),
    ] {
        let server = fixed(answer(&format!("expires='{written}' lastUpdated='{written}'"), URIS)).await;
        assert_eq!(map(&resolver(&[server]), far()).await.unwrap().mappings[0].expires, expected, "{written}");
    }
}

#[tokio::test]
async fn a_lower_case_polygon_that_no_one_asked_for_is_cached_by() {
    let corners = ["46 11", "46 12", "47 12", "47 11", "46 11"].map(|corner| format!("<gml:pos>{corner}</gml:pos>"));
    let boundary = format!(
        "<serviceBoundary profile='geodetic-2d'><gml:polygon xmlns:gml='http://www.opengis.net/gml' \
         srsName='urn:ogc:def::crs:EPSG::4326'><gml:exterior><gml:LinearRing>{}</gml:LinearRing></gml:exterior>\
         </gml:polygon></serviceBoundary>{URIS}",
        corners.concat()
    );
    let client = Watched::new(&config(&[]), &fixed(answer("expires='2999-03-01T08:3'", &boundary)).await);
    assert_eq!(client.map(at(11.5)).await, "a Live");
    client.settled(1).await;
    assert_eq!([client.map(at(11.2)).await, client.map(at(12.0)).await], ["a Fresh", "a Live"]);
    assert_eq!(client.metric("boundaries_total"), 1);
}

#[tokio::test]
async fn a_broken_boundary_does_not_cost_the_mapping() {
    let content =
        format!("<serviceBoundary profile='geodetic-2d'><Polygon><pos>NaN</pos></Polygon></serviceBoundary>{URIS}");
    assert_eq!(outcome(&resolver(&[fixed(answer("expires='NO-EXPIRATION'", &content)).await])).await, "a");
}

#[tokio::test]
async fn service_not_implemented_for_a_place_outside_coverage_moves_on() {
    let outside = fixed("<errors source='localhost'><serviceNotImplemented message='no polygon'/></errors>").await;
    assert_eq!(outcome(&resolver(&[outside, fixed(answer("", URIS)).await])).await, "a");
}
