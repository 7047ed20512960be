//! Positions and addresses on the command line and in the tools' output.

use anyhow::Context;
use ng112_location::{Circle, CivicAddress, CivicElement, Location, Position, Shape};

#[derive(clap::Args)]
pub(crate) struct Place {
    /// The position in degrees, latitude first
    #[arg(long, value_name = "LAT,LON", allow_hyphen_values = true, value_parser = position)]
    at: Option<Position>,
    /// The uncertainty, which makes the position a circle
    #[arg(long, value_name = "METRES", requires = "at")]
    radius: Option<f64>,
    /// An element of a civic address, in place of a position: country=DK, A3=Fanø, RD=Hovedgaden, HNO=5. Repeat it
    #[arg(long, value_name = "ELEMENT=VALUE", conflicts_with = "at", value_parser = civic_element)]
    civic: Vec<(CivicElement, String)>,
}

impl Place {
    pub(crate) fn location(&self) -> anyhow::Result<Option<Location>> {
        let mut address = CivicAddress::default();
        for (element, value) in &self.civic {
            let name = element.name();
            anyhow::ensure!(address.get(*element).is_none(), "--civic has {name} twice");
            anyhow::ensure!(
                address.set(*element, value),
                "--civic {name} is empty, or a country that is not two letters"
            );
        }
        if !address.is_empty() {
            return Ok(Some(Location::Civic(address)));
        }
        self.at.map(|centre| location(centre, self.radius)).transpose()
    }
}

pub(crate) fn location(centre: Position, radius: Option<f64>) -> anyhow::Result<Location> {
    Ok(Location::Geodetic(match radius.filter(|radius| *radius != 0.0) {
        Some(radius) => Shape::Circle(Circle::new(centre, radius).context("--radius")?),
        None => Shape::Point(centre),
    }))
}

fn position(text: &str) -> anyhow::Result<Position> {
    let numbers: Result<Vec<f64>, _> = text.split([',', ' ']).filter(|word| !word.is_empty()).map(str::parse).collect();
    match numbers.as_deref() {
        Ok(&[latitude, longitude]) => Ok(Position::new(latitude, longitude)?),
        _ => anyhow::bail!("expected two numbers with decimal points, such as 47.2682,11.3933"),
    }
}

fn civic_element(text: &str) -> anyhow::Result<(CivicElement, String)> {
    let (name, value) = text.split_once('=').context("expected a name and a value, such as A3=Innsbruck")?;
    let names = || CivicElement::ALL.iter().map(|element| element.name()).collect::<Vec<_>>().join(", ");
    let element = CivicElement::from_name(name.trim()).with_context(|| format!("the elements are {}", names()))?;
    Ok((element, value.to_owned()))
}

pub(crate) fn describe(location: &Location) -> String {
    let at = |position: Position| format!("{},{}", position.latitude(), position.longitude());
    match location {
        Location::Geodetic(Shape::Point(point)) => at(*point),
        Location::Geodetic(Shape::Circle(circle)) => format!("{} within {} m", at(circle.centre()), circle.radius()),
        Location::Geodetic(Shape::Ellipse(ellipse)) => {
            format!("ellipse around {}, within {} m", at(ellipse.centre()), ellipse.semi_major_axis())
        }
        Location::Geodetic(Shape::ArcBand(band)) => {
            format!("arc band around {}, {} to {} m", at(band.centre()), band.inner_radius(), band.outer_radius())
        }
        Location::Geodetic(Shape::Polygon(polygon)) => {
            format!("polygon {}", polygon.vertices().iter().take(16).copied().map(at).collect::<Vec<_>>().join(" "))
        }
        Location::Civic(address) => address.iter().map(|(_, value)| value).collect::<Vec<_>>().join(", "),
    }
}
