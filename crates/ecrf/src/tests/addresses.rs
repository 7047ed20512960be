//! Civic addresses, at home and abroad.

use ng112_lost::{Boundary, LocationValidation};

use super::world::{GUIDED, World};
use super::*;

const POINTS: &str =
    "town;street;number;lat;lon\nHall;Marktstraße;1;0;0.2\nHall;Marktstraße;2;0;0.7\nRum;Weg;1;0;0.1\n";
const HOME: &str = "[[addresses]]\nfile = 'points.csv'\nlatitude = '{lat}'\nlongitude = '{lon}'
    civic = { country = 'AT', A3 = '{town}', RD = '{street}', HNO = '{number}' }
    [[layer]]\nservice = 'urn:service:sos'\ncivic = { country = 'AT' }\nuri = 'sip:austria@psap.example'";
const ABROAD: &str = "alternative_names = [['Bozen', 'Bolzano']]
    [[layer]]\nservice = 'urn:service:sos'\ncivic = { country = 'IT', A3 = 'Bolzano' }\nuri = 'sip:bolzano@psap.example'";
const GUIDE: &str = "[[layer]]\nservice = 'urn:service:sos'\ncivic = { country = 'AT' }\ntarget = 'a.example'
    [[layer]]\nservice = 'urn:service:sos'\ncivic = { country = 'IT' }\ntarget = 'b.example'";

async fn home() -> World {
    let mut world = World::new();
    world.write("points.csv", POINTS);
    world.start("fg", GUIDE).await;
    world.start("a", &format!("{GUIDED}\n{HOME}")).await;
    world
}

fn civic(elements: &str) -> FindService {
    FindService { location: Location::Civic(address(elements)), ..sos(point(0.0)) }
}

fn checked(elements: &str) -> FindService {
    FindService { validate_location: true, ..civic(elements) }
}

#[tokio::test]
async fn an_address_goes_by_its_point_or_the_smallest_area_that_is_certain() {
    let mut world = home().await;
    world.start("b", &format!("{GUIDED}\n{ABROAD}")).await;
    for (elements, expected) in [
        ("country=AT A3=HALL RD=marktstrasse HNO=1", "a1 via a"),
        ("country=AT A3=Hall RD=Marktstraße HNO=2", "a2 via a"),
        ("country=AT A3=Hall RD=Marktstraße HNO=3", "austria via a with defaultMappingReturned"),
        ("country=IT A3=Bozen RD=Marktstraße HNO=1", "bolzano via a fg b"),
        ("country=IT A3=Roma", "notFound"),
        ("country=FR A3=Hall", "notFound"),
    ] {
        world.expect("a", civic(elements), expected).await;
    }
    let boundary = mapped(world.ask("b", &civic("country=IT A3=Bolzano RD=Lauben")).await).mappings.remove(0).boundary;
    assert!(
        matches!(&boundary, Some(Boundary::Value(value)) if value.addresses.contains(&address("country=IT A3=Bolzano"))),
        "{boundary:?}"
    );
}

#[tokio::test]
async fn validation_comes_only_when_asked_for_and_says_what_it_could_not_check() {
    use CivicElement::{A3, Country, Flr, Hno, Rd};
    let mut world = home().await;
    world.start("b", &format!("{GUIDED}\n{ABROAD}")).await;
    let elements = "country=AT A3=Rum RD=Weg HNO=9 FLR=2";
    let expected = LocationValidation { valid: vec![Country, A3, Rd], invalid: vec![Hno], unchecked: vec![Flr] };
    assert_eq!(mapped(world.ask("a", &checked(elements)).await).validation, Some(expected));
    assert_eq!(mapped(world.ask("a", &civic(elements)).await).validation, None);
    let shape = FindService { validate_location: true, ..sos(point(0.2)) };
    assert_eq!(mapped(world.ask("a", &shape).await).validation, None);

    let abroad = checked("country=IT A3=Bozen RD=Lauben");
    world.expect("a", abroad.clone(), "bolzano via a fg b with locationValidationUnavailable").await;
    let expected = LocationValidation { valid: vec![Country, A3], invalid: Vec::new(), unchecked: vec![Rd] };
    assert_eq!(mapped(world.ask("a", &abroad).await).validation, Some(expected));
}

#[tokio::test]
async fn a_client_is_warned_if_the_server_abroad_does_not_validate() {
    let world = home().await;
    world
        .fake(
            "b",
            "<findServiceResponse><mapping><uri>sip:x@psap.example</uri></mapping></findServiceResponse>".to_owned(),
        )
        .await;
    world.expect("a", checked("country=IT"), "x via a fg b with locationValidationUnavailable").await;
    world.expect("a", civic("country=IT"), "x via a fg b").await;
}

#[tokio::test]
async fn of_an_address_and_a_shape_the_first_counts_unless_it_leads_nowhere() {
    let world = home().await;
    let shape = "<location id='shape' profile='geodetic-2d'><Point><pos>0 0.7</pos></Point></location>";
    for (elements, expected, used) in [
        ("country=AT A3=Rum RD=Weg HNO=1", "a1 via a", "location"),
        ("country=AT A3=Hall RD=Marktstraße HNO=3", "a2 via a", "shape"),
        ("country=FR", "a2 via a", "shape"),
    ] {
        let (port, both) =
            (world.address("a").port(), civic(elements).write().replace("<service>", &format!("{shape}<service>")));
        let answer = tokio::task::spawn_blocking(move || ng112_testkit::http(port, "/lost", Some(&both))).await;
        let response = Response::read(answer.unwrap().unwrap().1.as_bytes()).unwrap();
        assert_eq!((told(&response).as_str(), mapped(response).location_used.as_deref()), (expected, Some(used)));
    }
}
