//! A running server's search.

use ng112_location::{Position, Shape};
use ng112_runtime::Context;

use super::*;
use crate::{Basis, Coverage, Miss};

const FIRE: &str = "[[layer]]\nservice = 'urn:service:sos.fire'\nuri = 'sip:fire'\ncivic.country = 'AT'\n";

fn context() -> Context {
    Context::new("ecrf", Folder::with(&[]).keys(PLAIN).unwrap().0.common().clone())
}

fn built(layers: &str) -> Snapshot<Destination> {
    snapshot(load(SQUARE, layers).unwrap())
}

fn point(longitude: f64) -> Location {
    Location::Geodetic(Shape::Point(Position::new(47.5, longitude).unwrap()))
}

#[tokio::test]
async fn a_shape_gets_a_region_and_an_address_gets_a_civic_boundary_and_validation() {
    let coverage = Coverage::new(&context(), built(&format!("{PLAIN}{FIRE}")));
    let (sos, fire) = (ServiceUrn::sos(), "urn:service:sos.fire".parse().unwrap());
    let outcome = coverage.find(&fire, &point(11.5)).await.unwrap();
    let found = outcome.found.unwrap();
    assert_eq!(
        (found.basis, found.substitute, outcome.validation),
        (Basis::Overlap { covered: 1.0 }, Some(sos.clone()), None)
    );
    assert_eq!(coverage.region(found.key.unwrap()).await.unwrap().unwrap()[0].exterior.len(), 5);

    let innsbruck = address("country=AT|A3=Innsbruck");
    let found = coverage.find(&fire, &innsbruck).await.unwrap().found.unwrap();
    assert_eq!((found.basis, found.key), (Basis::Civic { widened: false }, None));
    assert_eq!(found.addresses.into_iter().map(Location::Civic).collect::<Vec<_>>(), [address("country=AT")]);
    let outcome = coverage.find(&sos, &innsbruck).await.unwrap();
    assert_eq!((outcome.found, outcome.validation.unwrap().valid), (Err(Miss::NotFound), vec![CivicElement::Country]));

    assert_eq!(coverage.services(), [sos.clone(), fire.clone()]);
    assert_eq!(coverage.services_at(&point(11.5)).await.unwrap(), [sos]);
    assert_eq!(coverage.services_at(&innsbruck).await.unwrap(), [fire]);
}

#[tokio::test]
async fn a_snapshot_is_replaced_whole_and_the_metric_follows() {
    let context = context();
    let same =
        "[[layer]]\nservice = 'urn:service:sos'\nuri = ['tel:1', 'sip:a']\ndisplay_name = 'a'\ncivic.country = 'AT'\n";
    let coverage =
        Coverage::new(&context, built(&format!("{}{same}", PLAIN.replace("'sip:a@b.example'", "['sip:a', 'tel:1']"))));
    let other = coverage.beside(built(&PLAIN.replace(":sos", ":counseling")));
    let counts = || -> Vec<_> {
        context
            .metrics()
            .lines()
            .filter_map(|line| Some(line.split_once("service=\"urn:service:")?.1.to_owned()))
            .collect()
    };
    assert_eq!((counts(), other.services().len()), (vec!["sos\"} 1".to_owned()], 1));
    let key = coverage.find(&ServiceUrn::sos(), &point(11.5)).await.unwrap().found.unwrap().key.unwrap();

    coverage.replace(built(FIRE.trim_start_matches("[[layer]]")));
    assert_eq!((counts(), coverage.region(key).await.unwrap()), (vec!["sos.fire\"} 1".to_owned()], None));
    for (service, miss) in [("urn:service:sos", Miss::ServiceNotImplemented), ("urn:service:sos.fire", Miss::NotFound)]
    {
        assert_eq!(coverage.find(&service.parse().unwrap(), &point(11.5)).await.unwrap().found, Err(miss));
    }
}
