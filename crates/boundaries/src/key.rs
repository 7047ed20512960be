//! The key of a service region (RFC 5222 §5.6).

use std::fmt;
use std::iter::Sum;
use std::ops::Add;
use std::str::FromStr;

use ::ring::digest::{Context, SHA256};

use crate::ring::Ring;

/// Names a service region by the geometry that makes it, so replicas agree on it. Its text is 32 hex digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BoundaryKey([u8; 16]);

/// The text is not a [`BoundaryKey`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a boundary key has 32 hexadecimal digits")]
pub struct BoundaryKeyError;

/// What stands for a collection of polygons, whatever their order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Summary {
    /// The sum of the polygons' digests.
    digest: u128,
    pub(crate) vertices: usize,
}

impl BoundaryKey {
    /// The key of what is left of `own` outside `winners`.
    pub(crate) fn new(own: Summary, winners: Summary) -> Self {
        let mut context = Context::new(&SHA256);
        context.update(&own.digest.to_be_bytes());
        context.update(&winners.digest.to_be_bytes());
        Self(finish(context))
    }
}

impl Summary {
    /// Of one polygon.
    pub(crate) fn of(rings: &[Ring]) -> Self {
        let mut context = Context::new(&SHA256);
        let mut bytes = Vec::new();
        for ring in rings {
            context.update(&(ring.points().len() as u64).to_be_bytes());
            for points in ring.points().chunks(256) {
                bytes.clear();
                for point in points {
                    bytes.extend_from_slice(&point.x.to_be_bytes());
                    bytes.extend_from_slice(&point.y.to_be_bytes());
                }
                context.update(&bytes);
            }
        }
        let vertices = rings.iter().map(|ring| ring.points().len()).sum();
        Self { digest: u128::from_be_bytes(finish(context)), vertices }
    }
}

fn finish(context: Context) -> [u8; 16] {
    let mut half = [0; 16];
    half.copy_from_slice(&context.finish().as_ref()[..16]);
    half
}

impl Add for Summary {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { digest: self.digest.wrapping_add(other.digest), vertices: self.vertices + other.vertices }
    }
}

impl Sum for Summary {
    fn sum<I: Iterator<Item = Self>>(summaries: I) -> Self {
        summaries.fold(Self::default(), Self::add)
    }
}

impl fmt::Display for BoundaryKey {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:032x}", u128::from_be_bytes(self.0))
    }
}

impl FromStr for BoundaryKey {
    type Err = BoundaryKeyError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.len() != 32 || !text.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            return Err(BoundaryKeyError);
        }
        u128::from_str_radix(text, 16).map(|number| Self(number.to_be_bytes())).map_err(|_| BoundaryKeyError)
    }
}
