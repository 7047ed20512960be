//! Where each value answers (RFC 5222 §5.5): in its own polygons, except where something wins over it.
//!
//! What wins depends on the service that is asked for, since the layers of more specific services come first.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use ng112_location::Surface;

use crate::area::Part;
use crate::grid;
use crate::key::{BoundaryKey, Summary};
use crate::layer::{Layer, Rank};
use crate::plane::Bounds;
use crate::surface::surfaces;

/// The polygons near each of a value's own that are told apart, besides one for each of its vertices. Beyond that its
/// key depends on the whole layer, so that no data makes the work grow with the square of the polygons.
const NEIGHBOURS: usize = 64;

/// The key of every value, for every chain of layers that can lead to it.
#[derive(Debug)]
pub(crate) struct Regions {
    /// The first are those of each layer alone, in the order of the layers.
    stages: Vec<Stage>,
    /// The stage that follows a stage when a layer is added.
    next: BTreeMap<(usize, usize), usize>,
    places: HashMap<BoundaryKey, Place>,
}

/// The beginning of a chain.
#[derive(Debug)]
struct Stage {
    earlier: Vec<usize>,
    layer: usize,
    /// By rank.
    keys: Vec<BoundaryKey>,
}

#[derive(Clone, Copy, Debug)]
struct Place {
    stage: usize,
    rank: Rank,
    vertices: usize,
}

impl Regions {
    /// `chains` hold places in `layers`, the most specific first.
    pub(crate) fn new<T>(layers: &[Layer<T>], chains: impl IntoIterator<Item = Vec<usize>>) -> Self {
        let alone = |layer| Stage { earlier: Vec::new(), layer, keys: Vec::new() };
        let (mut stages, mut next) = ((0..layers.len()).map(alone).collect::<Vec<_>>(), BTreeMap::new());
        for chain in chains {
            let Some(&(mut stage)) = chain.first() else { continue };
            for (depth, &layer) in chain.iter().enumerate().skip(1) {
                stage = *next.entry((stage, layer)).or_insert_with(|| {
                    stages.push(Stage { earlier: chain[..depth].to_vec(), ..alone(layer) });
                    stages.len() - 1
                });
            }
        }
        let within = |layer: &Layer<T>| {
            (0..layer.values.len()).map(|rank| summary(layer.parts(rank), layer, rank)).collect::<Vec<_>>()
        };
        let within: Vec<_> = layers.iter().map(within).collect();
        let mut places = HashMap::new();
        for (stage, Stage { earlier, layer, keys }) in stages.iter_mut().enumerate() {
            for (rank, &within) in within[*layer].iter().enumerate() {
                let parts = layers[*layer].parts(rank);
                let earlier = earlier.iter().map(|&other| summary(parts, &layers[other], layers[other].values.len()));
                let (own, winners) = (parts.iter().map(|part| part.summary).sum(), within + earlier.sum());
                let key = BoundaryKey::new(own, winners);
                keys.push(key);
                places.entry(key).or_insert(Place { stage, rank, vertices: (own + winners).vertices });
            }
        }
        Self { stages, next, places }
    }

    /// The stage that `layer` adds to a chain, and its keys by rank.
    pub(crate) fn stage(&self, previous: Option<usize>, layer: usize) -> (usize, &[BoundaryKey]) {
        let stage = previous.and_then(|previous| self.next.get(&(previous, layer))).map_or(layer, |&stage| stage);
        (stage, &self.stages[stage].keys)
    }

    pub(crate) fn vertices(&self, key: &BoundaryKey) -> Option<usize> {
        self.places.get(key).map(|place| place.vertices)
    }

    pub(crate) fn surfaces<T>(&self, layers: &[Layer<T>], key: &BoundaryKey) -> Option<Vec<Surface>> {
        let &Place { stage, rank, .. } = self.places.get(key)?;
        let Stage { earlier, layer, .. } = &self.stages[stage];
        let parts = layers[*layer].parts(rank);
        let window = parts.iter().map(|part| part.bounds).fold(Bounds::EMPTY, Bounds::union);
        let rivals = earlier.iter().map(|&other| (&layers[other], layers[other].values.len()));
        let winners = rivals.chain([(&layers[*layer], rank)]).flat_map(|(layer, below)| {
            let all = || layer.meeting(window).filter(|&(rank, _)| rank < below).map(|(_, part)| part).collect();
            near(parts, layer, below).unwrap_or_else(all)
        });
        let may_overlap = |part: &&Part| !part.edges_in(&window, |_| false) || part.holds(window.centre());
        let winners = grid::figures(Part::distinct(winners.filter(may_overlap)));
        Some(remainder(&Part::distinct(parts.iter().map(AsRef::as_ref)), &winners))
    }
}

fn remainder(own: &[&Part], winners: &[grid::Figure]) -> Vec<Surface> {
    let whole = grid::union(&grid::figures(own.iter().copied()));
    if winners.is_empty() {
        return surfaces(whole, own);
    }
    // Neighbours that only touch would still add their vertices to the common edge.
    let [taken, left] = grid::split(&whole, winners);
    surfaces(if taken.is_empty() { whole } else { left }, own)
}

/// Stands for polygons of ranks under `below`, among them all that overlap `own`.
fn summary<T>(own: &[Arc<Part>], layer: &Layer<T>, below: Rank) -> Summary {
    near(own, layer, below).map_or_else(|| layer.summary(below), |parts| parts.iter().map(|part| part.summary).sum())
}

/// The polygons of ranks under `below` whose bounds meet those of one of `own`, unless too many polygons do.
fn near<'a, T>(own: &[Arc<Part>], layer: &'a Layer<T>, below: Rank) -> Option<Vec<&'a Part>> {
    if below == 0 {
        return Some(Vec::new());
    }
    let most: usize = own.iter().map(|part| NEIGHBOURS + part.summary.vertices).sum();
    let met: Vec<_> = own.iter().flat_map(|part| layer.meeting(part.bounds)).take(most).collect();
    (met.len() < most).then(|| Part::distinct(met.into_iter().filter(|&(rank, _)| rank < below).map(|(_, part)| part)))
}
