use ng112_location::{CivicElement, Surface};

use super::{LOST, name};
use crate::{Boundary, BoundaryReference, LocationValidation, Response, ResponseError, ServiceBoundary};

const SQUARE: &str = "<LinearRing><posList>0 0 0 4 4 4 4 0 0 0</posList></LinearRing>";
const HOLE: &str = "<LinearRing><pos>1 1</pos><pos>2 1</pos><pos>2 2</pos></LinearRing>";

fn in_mapping(content: &str) -> Option<Boundary> {
    match Response::read(format!("<findServiceResponse><mapping>{content}</mapping></findServiceResponse>").as_bytes())
    {
        Ok(Response::Found(mut found)) => found.mappings.remove(0).boundary,
        other => panic!("{other:?}"),
    }
}

fn value(content: &str) -> ServiceBoundary {
    match in_mapping(content) {
        Some(Boundary::Value(boundary)) => (*boundary).clone(),
        other => panic!("{other:?}"),
    }
}

fn ring_lengths(boundary: &ServiceBoundary) -> Vec<Vec<usize>> {
    boundary.surfaces.iter().map(|surface: &Surface| surface.rings().map(<[_]>::len).collect()).collect()
}

#[test]
fn parts_add_up_across_elements_and_wrappers_and_keep_their_holes() {
    let boundary = value(&format!(
        "<serviceBoundary profile='geodetic-2d'>
           <p2:polygon srsName='urn:ogc:def::crs:EPSG::4326'>
             <exterior>{SQUARE}</exterior><interior>{HOLE}</interior><interior>{HOLE}{HOLE}</interior></p2:polygon>
           <Circle><pos>9 9</pos><radius>10</radius></Circle></serviceBoundary>
         <serviceBoundary><MultiSurface><surfaceMember><Polygon>{SQUARE}</Polygon></surfaceMember></MultiSurface>
         </serviceBoundary>
         <serviceBoundary profile='indoor'><Polygon>{SQUARE}</Polygon></serviceBoundary>
         <serviceBoundary profile='civic'><civicAddress><country>fi</country><A1/></civicAddress></serviceBoundary>"
    ));
    assert_eq!(ring_lengths(&boundary), [vec![5, 4, 4, 4], vec![5]]);
    assert_eq!((boundary.shapes.len(), boundary.addresses[0].get(CivicElement::Country)), (1, Some("FI")));
}

#[test]
fn a_part_that_would_be_read_too_large_is_left_out() {
    for part in [
        format!("<Polygon><exterior>{SQUARE}</exterior><interior><posList>1 1 x 2</posList></interior></Polygon>"),
        format!("<Polygon srsName='EPSG:3857'><exterior>{SQUARE}</exterior></Polygon>"),
        "<Point><pos>1 1</pos></Point>".to_owned(),
        "<civicAddress><country>AT</country><x:PN>7</x:PN></civicAddress>".to_owned(),
        "<civicAddress><country>Austria</country><A3>Hall</A3></civicAddress>".to_owned(),
    ] {
        assert_eq!(in_mapping(&format!("<serviceBoundary>{part}</serviceBoundary>")), None, "{part}");
        let answer = format!(
            "<getServiceBoundaryResponse><serviceBoundary>{part}</serviceBoundary></getServiceBoundaryResponse>"
        );
        assert_eq!(Response::read(answer.as_bytes()), Err(ResponseError::NoBoundary));
    }
}

#[test]
fn a_boundary_may_have_more_vertices_than_a_callers_polygon() {
    let list: String = (0..30_000).map(|step| format!("{} {} ", step % 2, f64::from(step) / 1000.0)).collect();
    let boundary =
        value(&format!("<serviceBoundary><Polygon><posList>{list}0 0</posList></Polygon></serviceBoundary>"));
    assert_eq!(boundary.vertices(), 30_001);
}

#[test]
fn a_reference_needs_a_key() {
    let expected = BoundaryReference { source: name("b.example"), key: "K1".to_owned() };
    assert_eq!(
        in_mapping("<serviceBoundaryReference source='b.example' key=' K1 '/>"),
        Some(Boundary::Reference(expected))
    );
    assert_eq!(in_mapping("<serviceBoundaryReference source='b.example' key=''/>"), None);
}

#[test]
fn validation_is_read_with_any_prefix_and_written_with_one() {
    let document = format!(
        "<findServiceResponse {LOST}><mapping/><locationValidation><valid>country c:A1\n x:PN</valid>
         <invalid>PC</invalid></locationValidation></findServiceResponse>"
    );
    let response = Response::read(document.as_bytes()).unwrap();
    let Response::Found(found) = &response else { panic!("{response:?}") };
    let (valid, invalid) = (vec![CivicElement::Country, CivicElement::A1], vec![CivicElement::Pc]);
    assert_eq!(found.validation, Some(LocationValidation { valid, invalid, unchecked: Vec::new() }));
    let expected = "<locationValidation xmlns:ca=\"urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr\">\
                    <valid>ca:country ca:A1</valid><invalid>ca:PC</invalid></locationValidation><path>";
    assert!(response.write().contains(expected), "{}", response.write());
}
