//! Locations.

use ng112_location::{
    ArcBand, Circle, CivicAddress, CivicElement, Ellipse, Location, LocationError, Polygon, Position, Shape,
};

use crate::v1::{self, location::Form};

impl From<&Location> for v1::Location {
    fn from(location: &Location) -> Self {
        let form = match location {
            Location::Geodetic(Shape::Point(position)) => Form::Point((*position).into()),
            Location::Geodetic(Shape::Polygon(polygon)) => {
                Form::Polygon(v1::Polygon { vertices: polygon.vertices().iter().copied().map(Into::into).collect() })
            }
            Location::Geodetic(Shape::Circle(circle)) => {
                Form::Circle(v1::Circle { centre: Some(circle.centre().into()), radius: circle.radius() })
            }
            Location::Geodetic(Shape::Ellipse(ellipse)) => Form::Ellipse(v1::Ellipse {
                centre: Some(ellipse.centre().into()),
                semi_major_axis: ellipse.semi_major_axis(),
                semi_minor_axis: ellipse.semi_minor_axis(),
                orientation: ellipse.orientation(),
            }),
            Location::Geodetic(Shape::ArcBand(band)) => Form::ArcBand(v1::ArcBand {
                centre: Some(band.centre().into()),
                inner_radius: band.inner_radius(),
                outer_radius: band.outer_radius(),
                start_angle: band.start_angle(),
                opening_angle: band.opening_angle(),
            }),
            Location::Civic(address) => Form::Civic(v1::CivicAddress {
                elements: address
                    .iter()
                    .map(|(element, value)| (element.name().to_owned(), value.to_owned()))
                    .collect(),
                language: address.language().unwrap_or_default().to_owned(),
            }),
        };
        Self { form: Some(form) }
    }
}

impl TryFrom<v1::Location> for Location {
    type Error = LocationError;

    fn try_from(location: v1::Location) -> Result<Self, Self::Error> {
        Ok(Self::Geodetic(match location.form.ok_or(LocationError::Missing)? {
            Form::Point(point) => Shape::Point(position(Some(point))?),
            Form::Polygon(polygon) => {
                let vertices = polygon.vertices.into_iter().map(Some).map(position).collect::<Result<_, _>>()?;
                Shape::Polygon(Polygon::new(vertices)?)
            }
            Form::Circle(v1::Circle { centre, radius }) => Shape::Circle(Circle::new(position(centre)?, radius)?),
            Form::Ellipse(v1::Ellipse { centre, semi_major_axis, semi_minor_axis, orientation }) => {
                Shape::Ellipse(Ellipse::new(position(centre)?, semi_major_axis, semi_minor_axis, orientation)?)
            }
            Form::ArcBand(v1::ArcBand { centre, inner_radius, outer_radius, start_angle, opening_angle }) => {
                Shape::ArcBand(ArcBand::new(position(centre)?, inner_radius, outer_radius, start_angle, opening_angle)?)
            }
            Form::Civic(civic) => return address(&civic).map(Self::Civic),
        }))
    }
}

impl From<Position> for v1::Position {
    fn from(position: Position) -> Self {
        Self { latitude: position.latitude(), longitude: position.longitude() }
    }
}

fn position(position: Option<v1::Position>) -> Result<Position, LocationError> {
    let position = position.ok_or(LocationError::Coordinates)?;
    Ok(Position::new(position.latitude, position.longitude)?)
}

fn address(civic: &v1::CivicAddress) -> Result<CivicAddress, LocationError> {
    let mut address = CivicAddress::default();
    address.set_language(&civic.language);
    for (name, value) in &civic.elements {
        if let Some(element) = CivicElement::from_name(name) {
            address.set(element, value);
        }
    }
    if address.is_empty() { Err(LocationError::EmptyAddress) } else { Ok(address) }
}
