//! The index against counting the samples of a shape that fall to each owner.

use super::oracle::{Dice, Drawing, Tangent};
use super::*;

const OWNERS: usize = 3;
const SAMPLES: u32 = 4181;
const CASES: usize = 12;
/// What sampling and chords together may be out by, as a share of the shape.
const ERROR: f64 = 0.005;

/// Triangles between some meridians and parallels, each with an owner or with none.
struct Mosaic {
    meridians: Vec<f64>,
    parallels: Vec<f64>,
    /// By column, by row, and then the triangle below and the one above the rising diagonal.
    owners: Vec<Vec<[usize; 2]>>,
}

impl Mosaic {
    /// Its lines pass through the samples.
    fn random(samples: &[(f64, f64)], dice: &mut Dice) -> Self {
        let mut lines = |of: fn(&(f64, f64)) -> f64, limit: f64| {
            let (least, most) = samples.iter().map(of).fold((limit, -limit), |(a, b), x| (a.min(x), b.max(x)));
            let mut lines = vec![(2.0 * least - most).max(-limit), (2.0 * most - least).min(limit)];
            lines.extend((0..3).map(|_| of(&samples[dice.below(samples.len())])));
            lines.sort_by(f64::total_cmp);
            lines.dedup();
            lines
        };
        let (meridians, parallels) = (lines(|sample| sample.0, 180.0), lines(|sample| sample.1, 90.0));
        let mut column = || (1..parallels.len()).map(|_| [dice.below(OWNERS + 1), dice.below(OWNERS + 1)]).collect();
        Self { owners: (1..meridians.len()).map(|_| column()).collect(), meridians, parallels }
    }

    fn owner(&self, (x, y): (f64, f64)) -> usize {
        let place = |lines: &[f64], value: f64| {
            let cell = lines.partition_point(|&line| line < value).max(1) - 1;
            (cell, (value - lines[cell]) / (lines[cell + 1] - lines[cell]))
        };
        let ((column, across), (row, up)) = (place(&self.meridians, x), place(&self.parallels, y));
        self.owners[column][row][usize::from(up > across)]
    }

    fn index(&self, is_wanted: impl Fn(usize) -> bool) -> Index<usize> {
        let mut areas = Vec::new();
        for (x, column) in self.meridians.windows(2).zip(&self.owners) {
            for (y, &[below, above]) in self.parallels.windows(2).zip(column) {
                for (owner, corner) in [(below, (x[1], y[0])), (above, (x[0], y[1]))] {
                    areas.push((urn("sos"), owner, area(&[&[(x[0], y[0]), (x[1], y[1]), corner]])));
                }
            }
        }
        Index::new(areas.into_iter().filter(|&(_, owner, _)| is_wanted(owner)))
    }
}

/// Checks one owner's share of the shape, and the winner unless it is a near tie. Returns whether it was none.
fn compare(drawing: &Drawing, plane: &Tangent, dice: &mut Dice) -> bool {
    let (shape, samples) = (drawing.shape(plane), drawing.samples(plane, SAMPLES));
    let mosaic = Mosaic::random(&samples, dice);
    let mut shares = [0.0; OWNERS + 1];
    samples.iter().for_each(|&sample| shares[mosaic.owner(sample)] += 1.0 / f64::from(SAMPLES));
    let mut ranking: Vec<_> = (0..OWNERS).collect();
    ranking.sort_by(|&a, &b| shares[b].total_cmp(&shares[a]));
    let (first, second) = (ranking[0], ranking[1]);

    let alone = basis(&mosaic.index(|owner| owner == first), &shape);
    let agrees = matches!(alone, Basis::Overlap { covered } if (covered - shares[first]).abs() < ERROR);
    assert!(agrees, "{alone:?}, not {}: {shape:?}", shares[first]);
    let is_clear = shares[first] - shares[second] > 2.0 * ERROR;
    if is_clear {
        let index = mosaic.index(|owner| owner < OWNERS);
        assert_eq!(*index.find(&urn("sos"), &shape, 0.0).unwrap().boundary, first, "{shares:?}: {shape:?}");
    }
    is_clear
}

fn compare_everywhere(kind: usize) {
    let mut dice = Dice(112 + kind as u64);
    // Each centre is moved by up to the shape's size, so those at a pole hold it, touch it or pass close by.
    let latitudes = [0.0, 47.0, -35.0, 71.0, -78.0, 89.0, 90.0, -90.0].map(|latitude| (11.0, latitude));
    for (longitude, latitude) in latitudes.into_iter().chain([(180.0, 0.0), (180.0, 66.0), (-180.0, -17.0)]) {
        let is_compared = |_: &usize| {
            let size = 10_f64.powf(dice.between(1.3, 4.7));
            let (x, y) = Tangent::at(longitude, latitude).place((dice.between(-size, size), dice.between(-size, size)));
            compare(&Drawing::random(kind, size, &mut dice), &Tangent::at(x, y), &mut dice)
        };
        let compared = (0..CASES).filter(is_compared).count();
        assert!(compared >= CASES * 3 / 4, "only {compared} cases at {longitude} {latitude}");
    }
}

#[test]
fn ellipses_are_shared_out_as_their_samples_are() {
    compare_everywhere(0);
}

#[test]
fn arc_bands_are_shared_out_as_their_samples_are() {
    compare_everywhere(1);
}

#[test]
fn polygons_are_shared_out_as_their_samples_are() {
    compare_everywhere(2);
}
