//! The work that one shape can cause, counted and not timed.

use ng112_location::MAX_VERTICES;

use super::*;
use crate::gap::Gap;
use crate::is_large;
use crate::layer::Layer;
use crate::outline::outline;
use crate::scan::Scan;

/// 2,500 squares of 0.05°, 0.1° apart, from 0 to 5 in both directions.
fn squares() -> impl Iterator<Item = (u32, Area)> {
    (0..2500).map(|n| {
        let (x, y) = (f64::from(n % 50) / 10.0, f64::from(n / 50) / 10.0);
        (n, block(x, y, x + 0.05, y + 0.05))
    })
}

fn layer() -> Layer<u32> {
    Layer::new(squares().map(|(n, area)| (n, vec![area])), u32::eq)
}

/// Long edges between two places, which move apart by a centimetre each time.
fn zigzag(from: (f64, f64), to: (f64, f64), vertices: usize) -> Vec<(f64, f64)> {
    let vertex = |n: usize| [from, to].map(|(x, y)| (x, y + n as f64 * 1e-7))[n % 2];
    (0..vertices).map(vertex).collect()
}

fn gap(layer: &Layer<u32>, vertices: &[(f64, f64)]) -> Gap {
    Gap::search(&[layer], outline(&polygon(vertices)).unwrap().edges(), TOLERANCE_M)
}

#[test]
fn long_edges_that_pass_at_a_distance_open_no_boundary() {
    let vertices = zigzag((-9.0, -1.0), (6.0, 14.0), 500);
    let (gap, edges) = (gap(&layer(), &vertices), outline(&polygon(&vertices)).unwrap().edges().count());
    assert!(gap.nearest().is_none() && gap.steps < edges * 10, "{} steps", gap.steps);
}

#[test]
fn a_search_for_the_nearest_stops_at_the_same_place_whichever_vertex_comes_first() {
    let (layer, mut vertices) = (layer(), zigzag((-1.0, 2.055), (6.0, 2.055), MAX_VERTICES));
    let first = gap(&layer, &vertices);
    assert!(first.nearest().is_some() && (500_000..510_000).contains(&first.steps), "{} steps", first.steps);
    vertices.rotate_left(777);
    vertices.reverse();
    let second = gap(&layer, &vertices);
    assert_eq!((second.steps, second.nearest()), (first.steps, first.nearest()));
}

#[test]
fn a_shape_over_many_boundaries_is_measured_along_fewer_parallels() {
    let layer = Layer::new((0..200).map(|n| (n, vec![block(f64::from(n) / 50.0, 0.0, 5.0, 5.0)])), u32::eq);
    let ring: Vec<_> =
        (0..1000).map(|n| (f64::from(n % 2) / 100.0, f64::from(n) / 200.0)).chain([(5.0, 2.0)]).collect();
    let outline = outline(&polygon(&ring)).unwrap();
    let parts: Vec<_> = layer.near(outline.bounds()).map(|(_, placed)| placed).collect();
    let meetings = parts.len() * Scan::new(&outline, &parts).parallels().len();
    assert!((20_000..31_000).contains(&meetings), "{meetings}");
}

#[test]
fn a_large_shape_still_finds_the_greatest_boundary_and_a_lone_small_one() {
    let others = [(5000, block(2.0, 5.1, 2.2, 5.2)), (5001, block(-3.0, 5.0, -2.9999, 5.0001))];
    let index = Index::new(squares().chain(others).map(|(n, area)| (urn("sos"), n, area)));
    let find = |shape| index.find(&urn("sos"), &shape, TOLERANCE_M).map(|found| *found.boundary);
    assert_eq!(find(circle(2.5, 2.5, 2_000_000.0)), Ok(5000));
    assert_eq!(find(polygon(&[(-9.0, -1.5), (6.0, 13.5), (6.0, 14.5), (-9.0, -0.5)])), Ok(5001));
}

#[test]
fn a_radio_cell_is_no_large_shape() {
    assert!(!is_large(&circle(11.0, 47.0, 35_000.0)) && !is_large(&polygon(&corners(11.0, 47.0, 11.5, 47.5))));
    assert!(is_large(&circle(11.0, 47.0, 60_000.0)) && is_large(&polygon(&zigzag((0.0, 0.0), (0.1, 0.0), 300))));
}
