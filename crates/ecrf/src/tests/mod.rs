//! Real services on loopback sockets.
//!
//! The world is a strip along the equator, where 0.001° is 111 m. By longitude:
//!
//! | Country | In the guide | The ECRF's boundaries |
//! | --- | --- | --- |
//! | `a` | 0 to 1 | `a1` 0 to 0.5, `a2` 0.5 to 0.999 |
//! | `b` | 1 to 2 | `b1` 1.003 to 1.9; fire brigade and counselling 1.003 to 1.5 |
//! | `c` | 5 to 6 | `c1` 5 to 6.1 |

mod addresses;
mod alone;
mod borders;
mod boundaries;
mod configuration;
mod copy;
mod failures;
mod lists;
mod steps;
mod tree;
mod world;

use ng112_location::{Circle, CivicAddress, CivicElement, Location, Polygon, Position, Shape};
use ng112_lost::{FindService, FindServiceResponse, Request, Response, ServerName};

fn at(longitude: f64, latitude: f64) -> Position {
    Position::new(latitude, longitude).unwrap()
}

fn query(service: &str, shape: Shape) -> FindService {
    FindService::new(format!("urn:service:{service}").parse().unwrap(), Location::Geodetic(shape))
}

fn point(longitude: f64) -> Shape {
    Shape::Point(at(longitude, 0.0))
}

fn circle(longitude: f64, radius: f64) -> Shape {
    Shape::Circle(Circle::new(at(longitude, 0.0), radius).unwrap())
}

/// A narrow rectangle between two longitudes.
fn strip(west: f64, east: f64) -> Shape {
    Shape::Polygon(Polygon::new(vec![at(west, 0.0), at(east, 0.0), at(east, 0.01), at(west, 0.01)]).unwrap())
}

fn sos(shape: Shape) -> FindService {
    query("sos", shape)
}

/// From `country=AT A3=Hall`.
fn address(elements: &str) -> CivicAddress {
    let mut address = CivicAddress::default();
    for (name, value) in elements.split(' ').filter_map(|element| element.split_once('=')) {
        assert!(address.set(CivicElement::from_name(name).unwrap(), value));
    }
    address
}

fn name(server: &str) -> ServerName {
    format!("{server}.example").parse().unwrap()
}

fn names(servers: &str) -> Vec<ServerName> {
    servers.split_whitespace().map(name).collect()
}

fn mapped(response: Response) -> FindServiceResponse {
    match response {
        Response::Found(found) => found,
        other => panic!("no mapping: {other:?}"),
    }
}

/// A response in a few words: `b1 via a fg b with serviceSubstitution`, `redirect to fg`, or the errors' names.
fn told(response: &Response) -> String {
    let short = |name: &ServerName| name.as_str().replace(".example", "");
    match response {
        Response::Found(found) => {
            let path: Vec<_> = found.path.iter().map(short).collect();
            let warnings = found.warnings.iter().flat_map(|warnings| &warnings.list);
            let warnings: String = warnings.map(|warning| format!(" with {}", warning.kind)).collect();
            let user = found.mappings[0].uris[0].replace("sip:", "").replace("@psap.example", "");
            format!("{user} via {}{warnings}", path.join(" "))
        }
        Response::Services(list) => {
            let services: Vec<_> = list.services.iter().map(|urn| urn.as_str().replace("urn:service:", "")).collect();
            format!("[{}] via {}", services.join(" "), list.path.iter().map(short).collect::<Vec<_>>().join(" "))
        }
        Response::Boundary(answer) => format!("{} polygons", answer.boundary.surfaces.len()),
        Response::Redirect(redirect) => format!("redirect to {}", short(&redirect.target)),
        Response::Errors(errors) => errors.list.iter().map(|error| error.kind.name()).collect::<Vec<_>>().join(" "),
    }
}
