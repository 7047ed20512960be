mod calls;
mod conversions;

use ng112_location::{Location, Position, Shape};
use ng112_lost::{FindService, ServerName, ServiceUrn};

fn name(text: &str) -> ServerName {
    text.parse().unwrap()
}

fn request() -> FindService {
    FindService::new(ServiceUrn::sos(), Location::Geodetic(Shape::Point(Position::new(46.5, 11.25).unwrap())))
}
