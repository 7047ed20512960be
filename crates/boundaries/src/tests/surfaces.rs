//! Dissolving, and cutting through holes.

use geo::{Intersects, Point, Validation, Winding};

use super::oracle::Dice;
use super::*;
use crate::{AreaError, without_holes};

#[track_caller]
pub(super) fn assert_valid(surfaces: &[Surface]) {
    for ring in surfaces.iter().flat_map(|surface| surface.interiors.iter().chain([&surface.exterior])) {
        assert!(ring.len() >= 4 && ring.first() == ring.last(), "{ring:?}");
    }
    for polygon in plain(surfaces) {
        assert_eq!(polygon.check_validation(), Ok(()), "{polygon:?}");
        assert!(polygon.exterior().is_ccw() && polygon.interiors().iter().all(Winding::is_cw), "{polygon:?}");
    }
}

/// Cuts, and checks that the pieces are simple, as large as the whole, and join again.
#[track_caller]
fn cut(surfaces: &[Surface]) -> Vec<Surface> {
    let (pieces, whole) = (without_holes(surfaces.to_vec()), plain(surfaces).unsigned_area());
    assert!(pieces.iter().all(|piece| piece.interiors.is_empty()));
    assert_valid(&pieces);
    assert_square_degrees(&pieces, whole);
    assert_square_degrees(&Area::from_boundary(&boundary(pieces.clone())).unwrap().surfaces(), whole);
    pieces
}

#[test]
fn a_surface_without_holes_is_only_turned_counter_clockwise() {
    let ring = [(0.0, 0.0), (1.0 / 3.0, 0.0), (0.0, 1.0 / 7.0)];
    let both_ways = vec![surface(&[&ring]), surface(&[&[ring[0], ring[2], ring[1]]])];
    assert_eq!(without_holes(both_ways), [surface(&[&ring]), surface(&[&ring])]);
}

#[test]
fn holes_on_one_meridian_take_one_cut() {
    let holes = [corners(1.0, 1.0, 3.0, 2.0), corners(2.0, 3.0, 4.0, 4.0)];
    assert_eq!(cut(&[surface(&[&corners(0.0, 0.0, 5.0, 5.0), &holes[0], &holes[1]])]).len(), 2);
}

#[test]
fn holes_may_touch_the_shell_and_each_other() {
    let shell = corners(0.0, 0.0, 6.0, 6.0);
    let diamond = |x: f64, y: f64| [(x - 1.0, y), (x, y - 1.0), (x + 1.0, y), (x, y + 1.0)];
    cut(&[surface(&[&shell, &diamond(1.0, 3.0)])]);
    cut(&[surface(&[&shell, &diamond(3.0, 1.0), &diamond(3.0, 3.0)])]);
    cut(&[surface(&[&shell, &diamond(1.0, 3.0), &diamond(3.0, 3.0), &diamond(5.0, 3.0)])]);
    cut(&[surface(&[&shell, &corners(0.0, 1.0, 2.0, 2.0), &corners(2.0, 1.5, 3.0, 3.0)])]);
}

#[test]
fn hundreds_of_holes_make_fewer_pieces_than_holes_and_join_again() {
    let mut dice = Dice(7);
    let hole = |n: u32| {
        let (x, y) = (f64::from(n % 20) + dice.between(0.1, 0.7), f64::from(n / 20) + dice.between(0.1, 0.7));
        vec![(x, y), (x + 0.2, y + 0.07), (x + 0.05, y + 0.2)]
    };
    let rings: Vec<_> = [corners(0.0, 0.0, 20.0, 20.0).to_vec()].into_iter().chain((0..400).map(hole)).collect();
    let pieces = cut(&[surface(&rings.iter().map(Vec::as_slice).collect::<Vec<_>>())]);
    assert!(pieces.len() < 100, "{}", pieces.len());
    let joined = Area::from_boundary(&boundary(pieces)).unwrap().surfaces();
    assert_eq!((joined.len(), joined[0].interiors.len()), (1, 400));
}

#[test]
fn the_pieces_of_any_polygon_hold_each_of_its_points_once() {
    let (mut dice, mut holes) = (Dice(5491), 0);
    for case in 0..60 {
        // In every other case the rings share corners and run along each other.
        let mut corner = || match case % 2 {
            0 => (dice.between(0.0, 1.0), dice.between(0.0, 1.0)),
            _ => (dice.below(8) as f64 / 7.0, dice.below(8) as f64 / 7.0),
        };
        let tangle: Vec<_> = (0..12).map(|_| corner()).collect();
        let area = area(&[&corners(-0.1, 0.0, 1.1, 1.1), &tangle]);
        let surfaces = area.surfaces();
        assert_valid(&surfaces);
        holes += surfaces.iter().map(|surface| surface.interiors.len()).sum::<usize>();
        let (pieces, index) = (plain(&cut(&surfaces)), sos([("a", area)]));
        for _ in 0..50 {
            let (x, y) = (dice.between(-0.1, 1.1), dice.between(-0.1, 1.1));
            let holders = pieces.iter().filter(|piece| piece.intersects(&Point::new(x, y))).count();
            assert_eq!(holders, usize::from(index.find(&urn("sos"), &point(x, y), 0.0).is_ok()), "case {case}");
        }
    }
    assert!(holes > 60, "{holes}");
}

#[test]
fn neighbours_dissolve_into_one_outline_with_its_enclaves() {
    let square = |n: u32| {
        let edge = |n: u32| f64::from(n) / 7.0;
        block(edge(n % 30), edge(n / 30), edge(n % 30 + 1), edge(n / 30 + 1))
    };
    let twice = (0..900).chain(0..900).filter(|&n| n != 100).map(square);
    let surfaces = Area::dissolved(twice.chain([block(1.0, 1.0, 1.3, 1.3)])).unwrap().surfaces();
    assert_valid(&surfaces);
    assert_eq!((surfaces.len(), surfaces[0].interiors.len()), (1, 1));
    assert_square_degrees(&surfaces, 899.0 / 49.0);
}

#[test]
fn nothing_and_tangles_do_not_dissolve() {
    assert_eq!(Area::dissolved(Vec::<Area>::new()).err(), Some(AreaError::Empty));
    assert_eq!(Area::dissolved([area(&[&[(0.0, 0.0), (1.0, 1.0), (2.0, 2.0)]])]).err(), Some(AreaError::Empty));
    let strips = |n: u32| {
        let at = f64::from(n) / 100.0;
        [block(at, -1.0, at + 0.001, 9.0), block(-1.0, at, 9.0, at + 0.001)]
    };
    assert_eq!(Area::dissolved((0..500).flat_map(strips)).err(), Some(AreaError::TooComplex));
}
