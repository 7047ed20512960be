//! The two-dimensional shapes of RFC 5491. Their constructors check them, so a shape that exists is usable.

/// The most vertices in a caller's polygon. RFC 5491 section 5.2.2 recommends 15; LoST lifts that limit.
pub const MAX_VERTICES: usize = 10_000;

/// The longest radius or semi-axis, in metres. A larger area says nothing about which country a caller is in.
pub const MAX_LENGTH: f64 = 2_000_000.0;

/// A point or an area, in degrees and metres. Sphere, Ellipsoid and Prism are projected to these when they are read.
#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    /// RFC 5491 section 5.2.1.
    Point(Position),
    /// RFC 5491 section 5.2.2.
    Polygon(Polygon),
    /// RFC 5491 section 5.2.3.
    Circle(Circle),
    /// RFC 5491 section 5.2.4.
    Ellipse(Ellipse),
    /// RFC 5491 section 5.2.5.
    ArcBand(ArcBand),
}

/// What the projection of a three-dimensional shape leaves out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Vertical {
    /// Metres above the ellipsoid: of the centre, or of a polygon's plane.
    pub altitude: f64,
    /// Metres: an ellipsoid's vertical semi-axis, or a prism's height.
    pub extent: Option<f64>,
}

/// Why numbers do not make a shape. The messages hold no coordinates, so they may be logged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ShapeError {
    /// The latitude is not a number, or out of range.
    #[error("the latitude must lie between -90 and 90")]
    Latitude,
    /// The longitude is not a number, or out of range.
    #[error("the longitude must lie between -180 and 180")]
    Longitude,
    /// A radius or a semi-axis is not a number, or out of range.
    #[error("a radius or semi-axis must be more than 0 and at most {MAX_LENGTH} metres")]
    Length,
    /// An arc band's radii leave no band between them.
    #[error("the inner radius must be at least 0 and less than the outer radius")]
    InnerRadius,
    /// A bearing is not a number, or more than a full turn.
    #[error("an angle must lie between -360 and 360 degrees")]
    Angle,
    /// An arc band opens by nothing, or by more than a full turn.
    #[error("the opening angle must be more than 0 and at most 360 degrees")]
    OpeningAngle,
    /// A ring has no area.
    #[error("a polygon needs at least three different vertices")]
    TooFewVertices,
    /// A ring has more than [`MAX_VERTICES`].
    #[error("a polygon may have at most {MAX_VERTICES} vertices")]
    TooManyVertices,
}

/// A place on the WGS 84 ellipsoid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Position {
    latitude: f64,
    longitude: f64,
}

impl Position {
    /// Checks that both are in range, which NaN and infinity are not.
    pub fn new(latitude: f64, longitude: f64) -> Result<Self, ShapeError> {
        if !(-90.0..=90.0).contains(&latitude) {
            return Err(ShapeError::Latitude);
        }
        if !(-180.0..=180.0).contains(&longitude) {
            return Err(ShapeError::Longitude);
        }
        Ok(Self { latitude, longitude })
    }

    /// Degrees north of the equator.
    pub fn latitude(&self) -> f64 {
        self.latitude
    }

    /// Degrees east of Greenwich.
    pub fn longitude(&self) -> f64 {
        self.longitude
    }
}

/// One ring, in either direction. It may cross itself or the antimeridian, and its vertices may lie on one line.
#[derive(Clone, Debug, PartialEq)]
pub struct Polygon {
    vertices: Vec<Position>,
}

impl Polygon {
    /// Takes a ring, closed or not, and drops vertices that repeat their neighbour.
    pub fn new(mut vertices: Vec<Position>) -> Result<Self, ShapeError> {
        vertices.dedup();
        if vertices.len() > 1 && vertices.first() == vertices.last() {
            vertices.pop();
        }
        match vertices.len() {
            0..3 => Err(ShapeError::TooFewVertices),
            3..=MAX_VERTICES => Ok(Self { vertices }),
            _ => Err(ShapeError::TooManyVertices),
        }
    }

    /// Three or more vertices; the first is not repeated at the end.
    pub fn vertices(&self) -> &[Position] {
        &self.vertices
    }
}

/// Everything within a distance of a centre.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Circle {
    centre: Position,
    radius: f64,
}

impl Circle {
    /// Takes the radius in metres.
    pub fn new(centre: Position, radius: f64) -> Result<Self, ShapeError> {
        Ok(Self { centre, radius: length(radius)? })
    }

    /// The centre.
    pub fn centre(&self) -> Position {
        self.centre
    }

    /// Metres, more than 0.
    pub fn radius(&self) -> f64 {
        self.radius
    }
}

/// An ellipse around a centre.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ellipse {
    centre: Position,
    semi_major_axis: f64,
    semi_minor_axis: f64,
    orientation: f64,
}

impl Ellipse {
    /// Takes metres and degrees. A "minor" axis that is the longer one still describes an ellipse, and is kept.
    pub fn new(
        centre: Position,
        semi_major_axis: f64,
        semi_minor_axis: f64,
        orientation: f64,
    ) -> Result<Self, ShapeError> {
        Ok(Self {
            centre,
            semi_major_axis: length(semi_major_axis)?,
            semi_minor_axis: length(semi_minor_axis)?,
            orientation: bearing(orientation)?,
        })
    }

    /// The centre.
    pub fn centre(&self) -> Position {
        self.centre
    }

    /// Metres along the orientation, more than 0.
    pub fn semi_major_axis(&self) -> f64 {
        self.semi_major_axis
    }

    /// Metres across the orientation, more than 0.
    pub fn semi_minor_axis(&self) -> f64 {
        self.semi_minor_axis
    }

    /// The bearing of the major axis: degrees clockwise from north, from 0 to under 360.
    pub fn orientation(&self) -> f64 {
        self.orientation
    }
}

/// A sector of a ring, as a radio cell measures it. The centre is the antenna, and usually lies outside the band.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ArcBand {
    centre: Position,
    inner_radius: f64,
    outer_radius: f64,
    start_angle: f64,
    opening_angle: f64,
}

impl ArcBand {
    /// Takes metres and degrees.
    pub fn new(
        centre: Position,
        inner_radius: f64,
        outer_radius: f64,
        start_angle: f64,
        opening_angle: f64,
    ) -> Result<Self, ShapeError> {
        let outer_radius = length(outer_radius)?;
        if !(0.0..outer_radius).contains(&inner_radius) {
            return Err(ShapeError::InnerRadius);
        }
        if !(opening_angle > 0.0 && opening_angle <= 360.0) {
            return Err(ShapeError::OpeningAngle);
        }
        Ok(Self { centre, inner_radius, outer_radius, start_angle: bearing(start_angle)?, opening_angle })
    }

    /// The centre of both arcs.
    pub fn centre(&self) -> Position {
        self.centre
    }

    /// Metres, 0 or more.
    pub fn inner_radius(&self) -> f64 {
        self.inner_radius
    }

    /// Metres, more than the inner radius.
    pub fn outer_radius(&self) -> f64 {
        self.outer_radius
    }

    /// Where the band starts: degrees clockwise from north, from 0 to under 360.
    pub fn start_angle(&self) -> f64 {
        self.start_angle
    }

    /// Degrees clockwise from the start, more than 0 and at most 360.
    pub fn opening_angle(&self) -> f64 {
        self.opening_angle
    }
}

fn length(metres: f64) -> Result<f64, ShapeError> {
    if metres > 0.0 && metres <= MAX_LENGTH { Ok(metres) } else { Err(ShapeError::Length) }
}

fn bearing(degrees: f64) -> Result<f64, ShapeError> {
    if !(-360.0..=360.0).contains(&degrees) {
        return Err(ShapeError::Angle);
    }
    // `rem_euclid` rounds a tiny negative angle up to 360 itself.
    Ok(degrees.rem_euclid(360.0) % 360.0)
}
