//! Whether a shape lies wholly in a boundary.

use super::oracle::{Dice, Drawing, Tangent, polar};
use super::*;
use crate::{Enclosure, without_holes};

fn enclosure(surfaces: impl Into<Vec<Surface>>) -> Enclosure {
    Enclosure::new(&boundary(surfaces)).unwrap()
}

/// A square of 20 km with a hole, all in metres from the centre.
fn with_hole(plane: &Tangent, hole: &[(f64, f64)]) -> Enclosure {
    let place = |ring: &[(f64, f64)]| ring.iter().map(|&point| plane.place(point)).collect::<Vec<_>>();
    enclosure([surface(&[&place(&corners(-1e4, -1e4, 1e4, 1e4)), &place(hole)])])
}

fn speck((east, north): (f64, f64)) -> [(f64, f64); 4] {
    corners(east - 0.005, north - 0.005, east + 0.005, north + 0.005)
}

fn random_plane(dice: &mut Dice) -> Tangent {
    Tangent::at([11.0, 179.999, -180.0][dice.below(3)], dice.between(-85.0, 85.0))
}

#[test]
fn a_point_is_held_a_quarter_of_a_metre_from_every_edge() {
    let enclosure = enclosure([surface(&[&corners(0.0, 59.0, 2.0, 61.0), &corners(1.0, 59.5, 1.5, 60.5)])]);
    for (edge, metres, expected) in [
        (0.0, 0.3, true),
        (0.0, 0.2, false),
        (0.0, -0.3, false),
        (1.0, -0.3, true),
        (1.0, -0.2, false),
        (1.0, 9.0, false),
    ] {
        assert_eq!(enclosure.holds(&point(edge + metres / 55_800.0, 60.0)), expected, "{edge} {metres}");
    }
    assert_eq!((enclosure.vertices(), enclosure.bounds()), (10, ([0.0, 59.0], [2.0, 61.0])));
}

#[test]
fn a_spike_that_enters_a_shape_by_a_centimetre_counts_and_one_that_stops_short_does_not() {
    let mut dice = Dice(1);
    for case in 0..240 {
        let plane = random_plane(&mut dice);
        let drawing = Drawing::random(case % 3, 10_f64.powf(dice.between(2.0, 3.6)), &mut dice);
        let round = dice.between(0.001, 0.999);
        let [before, tip, after] = [-1e-9, 0.0, 1e-9].map(|step| drawing.point(round + step, 1.0));
        let along = (after.0 - before.0).atan2(after.1 - before.1).to_degrees();
        let outward = along + 90_f64.copysign(tip.0 * polar(along + 90.0, 1.0).0 + tip.1 * polar(along + 90.0, 1.0).1);
        let holds = |gap: f64| {
            let corner =
                |turn, metres| (tip.0 + polar(outward + turn, metres).0, tip.1 + polar(outward + turn, metres).1);
            let spike = [corner(0.0, gap), corner(5.0, gap + 0.5), corner(-5.0, gap + 0.5)];
            with_hole(&plane, &spike).holds(&drawing.shape(&plane))
        };
        assert!(!holds(-0.01) && !holds(0.2), "{drawing:?} at {:?}", plane.centre);
        assert!(matches!(drawing, Drawing::Polygon(_)) || holds(0.35), "{drawing:?} at {:?}", plane.centre);
    }
}

#[test]
fn a_speck_of_a_hole_anywhere_in_a_shape_counts() {
    let mut dice = Dice(2);
    for case in 0..240 {
        let plane = random_plane(&mut dice);
        let drawing = Drawing::random(case % 3, 10_f64.powf(dice.between(2.0, 3.6)), &mut dice);
        // Some lie on the inner arc or the straight sides of a band.
        let [round, out] = [(); 2].map(|()| dice.between(-0.1, 1.1).clamp(0.0, 1.0));
        let holds = |hole| with_hole(&plane, &speck(hole)).holds(&drawing.shape(&plane));
        assert!(!holds(drawing.point(round, out)), "{drawing:?} at {:?}", plane.centre);
        assert!(holds(drawing.point(round, 1.5)), "{drawing:?} at {:?}", plane.centre);
    }
}

#[test]
fn the_antenna_of_an_arc_band_may_lie_outside_unless_the_band_surrounds_it() {
    let plane = Tangent::at(11.0, 47.0);
    let enclosure = with_hole(&plane, &corners(-100.0, -100.0, 100.0, 100.0));
    assert!(enclosure.holds(&band(plane.centre, 142.0, 2000.0, 0.0, 270.0)));
    assert!(!enclosure.holds(&band(plane.centre, 141.0, 2000.0, 0.0, 270.0)));
    assert!(!enclosure.holds(&band(plane.centre, 500.0, 2000.0, 0.0, 360.0)));
    let shape = band(at(-0.01, 0.5), 2000.0, 3000.0, 80.0, 20.0);
    assert!(self::enclosure([surface(&[&corners(0.0, 0.0, 1.0, 1.0)])]).holds(&shape));
    assert!(Enclosure::anchor(&shape)[0] > 0.0);
}

#[test]
fn the_bulge_of_a_long_side_counts() {
    let shape = polygon(&corners(10.0, 60.0, 11.0, 60.1));
    // The northern side rises 105 m above its corners.
    let holds =
        |metres: f64| enclosure([surface(&[&corners(9.0, 59.0, 12.0, 60.1 + metres / 111_400.0)])]).holds(&shape);
    assert!(!holds(104.0) && holds(115.0));
}

#[test]
fn seams_between_pieces_are_no_edges() {
    let whole = surface(&[&[(0.0, 0.0), (3.0, 0.1), (2.9, 3.0), (0.1, 2.9)], &[(1.0, 1.0), (2.0, 1.1), (1.4, 2.0)]]);
    let pieces = enclosure(without_holes(vec![whole]));
    assert!(pieces.holds(&point(1.5, 0.5)) && pieces.holds(&circle(1.5, 0.5, 40_000.0)));
    assert!(!pieces.holds(&circle(1.5, 1.5, 120_000.0)));
    let halves =
        enclosure([corners(179.0, 0.0, 180.0, 1.0), corners(-180.0, 0.0, -179.0, 0.5)].map(|ring| surface(&[&ring])));
    for x in [179.999, 180.0, -180.0, -179.999] {
        assert!(halves.holds(&point(x, 0.3)) && halves.holds(&circle(x, 0.3, 9000.0)), "{x}");
        assert!(!halves.holds(&circle(x, 0.7, 9000.0)), "{x}");
    }
    assert!(halves.holds(&polygon(&corners(-179.9, 0.1, 179.9, 0.2))));
}

#[test]
fn a_curved_boundary_holds_what_fits_it_closely_and_no_more() {
    let of = |shape| Enclosure::new(&ServiceBoundary { shapes: vec![shape], ..ServiceBoundary::default() }).unwrap();
    let disc = of(circle(11.0, 47.0, 1000.0));
    assert!(disc.holds(&circle(11.0, 47.0, 999.0)) && !disc.holds(&circle(11.0, 47.0, 999.8)));
    let plane = Tangent::at(11.0, 47.0);
    let ring = of(band(plane.centre, 5000.0, 9000.0, 0.0, 360.0));
    for bearing in 0..360 {
        for (metres, expected) in [(5000.2, false), (5000.3, true), (8999.7, true), (8999.8, false)] {
            let (x, y) = plane.place(polar(f64::from(bearing), metres));
            assert_eq!(ring.holds(&point(x, y)), expected, "{bearing} {metres}");
        }
    }
}

#[test]
fn what_would_take_long_to_tell_is_not_held() {
    let world = enclosure([surface(&[&corners(-180.0, -90.0, 180.0, 90.0)])]);
    assert!(world.holds(&circle(179.0, 60.0, 2e6)) && !world.holds(&circle(0.0, 89.9, 2e4)));
    let disc = ServiceBoundary { shapes: vec![circle(11.0, 47.0, 1e5)], ..ServiceBoundary::default() };
    let disc = Enclosure::new(&disc).unwrap();
    assert!(disc.holds(&circle(11.0, 47.0, 99_000.0)) && !disc.holds(&circle(11.0, 47.0, 99_999.0)));
}
