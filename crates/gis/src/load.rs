//! Reads the layers' files, each once.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;
use geo::{Coord, MultiPolygon};
use ng112_boundaries::{Area, AreaError};
use ng112_lost::ServiceUrn;
use ng112_runtime::ConfigError;

use crate::attributes::{Attributes, LISTED, nfc};
use crate::crs::CONVERT;
use crate::file::{self, FileError};
use crate::geojson::{self, Feature, Stop, Vertices};
use crate::layer::{Layer, Layers};

/// The text of a file is in memory while it is read.
const MAX_FILE_BYTES: u64 = 512 << 20;
/// In all files together. At 20 bytes each this is a gigabyte.
const MAX_VERTICES: usize = 50_000_000;

/// The features that the layers select.
#[derive(Debug)]
pub struct Loaded<T> {
    /// One entry for each layer and feature. Layers that select the same feature share its geometry.
    pub areas: Vec<(ServiceUrn, T, Area)>,
    /// One line for each layer, for `config check`.
    pub summary: Vec<String>,
    /// What was assumed or left out, for the operator.
    pub warnings: Vec<String>,
}

/// A file, and the places in the configuration of the layers that name it.
struct Source {
    path: PathBuf,
    identity: (PathBuf, Option<&'static Encoding>),
    layers: Vec<usize>,
}

/// What one layer has met so far.
#[derive(Clone, Default)]
struct Tally {
    features: usize,
    vertices: usize,
    without_area: usize,
    with_lines: usize,
    /// For each attribute of `where`, how many features were left out for lacking it, and the first of them.
    lacking: BTreeMap<String, (usize, String)>,
    /// Some of what the features passed over had, in place of what `where` asks for.
    passed_over: BTreeSet<String>,
}

struct Loader<'a, T> {
    layers: &'a Layers<T>,
    tallies: Vec<Tally>,
    loaded: Loaded<T>,
}

impl<T> Layers<T> {
    /// Reads every file. It blocks, and any fault refuses the whole.
    pub fn load(&self) -> Result<Loaded<T>, ConfigError> {
        self.load_within(MAX_FILE_BYTES, MAX_VERTICES)
    }

    pub(crate) fn load_within(&self, file_bytes: u64, vertices: usize) -> Result<Loaded<T>, ConfigError> {
        let loaded = Loaded { areas: Vec::new(), summary: Vec::new(), warnings: Vec::new() };
        let mut loader = Loader { layers: self, tallies: vec![Tally::default(); self.layers.len()], loaded };
        let mut vertices = Vertices { read: 0, limit: vertices };
        for source in self.sources()? {
            loader.read(&source, file_bytes, &mut vertices)?;
        }
        loader.finish()
    }

    fn sources(&self) -> Result<Vec<Source>, ConfigError> {
        let folder = self.config.resolve("");
        let mut sources: Vec<Source> = Vec::new();
        for (place, layer) in self.layers.iter().enumerate() {
            let fault = |path: &Path, error| self.file_error(layer, path, error);
            let pattern = layer.file.get_ref();
            for path in file::expand(&folder, pattern).map_err(|error| fault(&folder.join(pattern), error))? {
                let identity = (path.canonicalize().map_err(|error| fault(&path, error.into()))?, layer.encoding);
                match sources.iter_mut().find(|source| source.identity == identity) {
                    Some(source) if source.layers.contains(&place) => {}
                    Some(source) => source.layers.push(place),
                    None => sources.push(Source { path, identity, layers: vec![place] }),
                }
            }
        }
        Ok(sources)
    }

    fn file_error(&self, layer: &Layer<T>, path: &Path, error: FileError) -> ConfigError {
        self.config.error_at(layer.file.span(), format!("{} {error}", path.display()))
    }
}

impl<T> Loader<'_, T> {
    fn read(&mut self, source: &Source, file_bytes: u64, vertices: &mut Vertices) -> Result<(), ConfigError> {
        let (layers, path) = (self.layers, source.path.display());
        let first = &layers.layers[source.layers[0]];
        let fault = |error| layers.file_error(first, &source.path, error);
        let bytes = file::read(&source.path, file_bytes).map_err(fault)?;
        let decoded = file::decode(&bytes, first.encoding).map_err(fault)?;
        if decoded.assumed_code_page {
            let advice = "set the layer's `encoding` to confirm or correct that";
            self.loaded.warnings.push(format!("{path} is not UTF-8, and was read as Windows-1252: {advice}"));
        }
        let take = |number, feature| self.take(source, &format!("{path}: feature {number}"), feature);
        geojson::read(&decoded.text, vertices, take).map_err(|stop| match stop {
            Stop::Refused(error) => error,
            Stop::Unreadable(cause) => layers.config.error_at(first.file.span(), format!("{path}: {cause}")),
        })
    }

    fn take(&mut self, source: &Source, name: &str, feature: Feature) -> Result<(), ConfigError> {
        let Layers { config, layers } = self.layers;
        let Feature { attributes, polygons, has_lines, lacks_coordinates } = feature;
        let (selecting, others): (Vec<usize>, Vec<usize>) =
            source.layers.iter().partition(|&&at| layers[at].selects(&attributes));
        for at in others {
            self.tallies[at].pass_over(&layers[at], &attributes);
            if let Some(attribute) = layers[at].lacking(&attributes).filter(|_| !polygons.is_empty()) {
                self.tallies[at].lacking.entry(attribute.to_owned()).or_insert_with(|| (0, name.to_owned())).0 += 1;
            }
        }
        let Some(&first) = selecting.first() else { return Ok(()) };
        let fault = |cause: &dyn Display| config.error_at(layers[first].file.span(), format!("{name}: {cause}"));
        if lacks_coordinates {
            return Err(fault(&"a polygon has no `coordinates`"));
        }
        // Points are labels, but a line may well be a boundary that has lost its area.
        if polygons.is_empty() && has_lines {
            return Err(fault(&"it is a line, not a polygon; convert it, or leave it out with `where`"));
        }
        if polygons.is_empty() {
            selecting.iter().for_each(|&at| self.tallies[at].without_area += 1);
            return Ok(());
        }
        let area = Area::new(MultiPolygon(polygons)).map_err(|error| match error {
            AreaError::OutOfRange { .. } => fault(&format!("{error}. If it is in metres, {CONVERT}")),
            AreaError::Empty => fault(&error),
        })?;
        if area.polygons().flatten().any(jumps_the_antimeridian) {
            let advice = "if it should cross the antimeridian instead, cut the polygon there";
            self.loaded.warnings.push(format!("{name}: an edge runs more than half way round the earth; {advice}"));
        }
        for at in selecting {
            let answer = (layers[at].answer)(&attributes);
            let answer =
                answer.map_err(|cause| config.error_at(cause.span(), format!("{name}: {}", cause.get_ref())))?;
            self.loaded.areas.push((layers[at].service.clone(), answer, area.clone()));
            self.tallies[at].features += 1;
            self.tallies[at].with_lines += usize::from(has_lines);
            self.tallies[at].vertices += area.polygons().flatten().map(<[_]>::len).sum::<usize>();
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Loaded<T>, ConfigError> {
        for (layer, tally) in self.layers.layers.iter().zip(self.tallies) {
            let Tally { features, vertices, without_area, with_lines, lacking, passed_over } = tally;
            let (file, config) = (layer.file.get_ref(), &self.layers.config);
            match &layer.filter {
                Some(filter) if features + without_area == 0 && !passed_over.is_empty() => {
                    let found = Vec::from_iter(passed_over).join(", ");
                    let cause = format!("`where` matches no feature in {file}; among those there: {found}");
                    return Err(config.error_at(filter.span(), cause));
                }
                _ if features == 0 => {
                    return Err(config
                        .error_at(layer.file.span(), format!("{file} has no feature with a polygon for this layer")));
                }
                _ => {}
            }
            if without_area > 0 {
                self.loaded.warnings.push(format!("{file}: features left out for having no polygon: {without_area}"));
            }
            if with_lines > 0 {
                self.loaded.warnings.push(format!("{file}: features whose lines were left out: {with_lines}"));
            }
            for (attribute, (count, first)) in lacking {
                let cause = format!("features left out for having no `{attribute}`, which `where` asks for");
                self.loaded.warnings.push(format!("{file}: {cause}: {count}; the first is {first}"));
            }
            let plural = if features == 1 { "" } else { "s" };
            self.loaded
                .summary
                .push(format!("{}: {features} feature{plural}, {vertices} vertices, from {file}", layer.service));
        }
        Ok(self.loaded)
    }
}

impl Tally {
    fn pass_over<T>(&mut self, layer: &Layer<T>, attributes: &Attributes) {
        if self.features > 0 || self.passed_over.len() >= LISTED {
            return;
        }
        for (name, wanted) in layer.filter.iter().flat_map(|filter| filter.get_ref()) {
            let found = match attributes.get(name) {
                Some(value) if nfc(value) != *wanted => format!("{name} = {value:?}"),
                None if self.passed_over.is_empty() => format!("no `{name}` ({})", attributes.names()),
                _ => continue,
            };
            self.passed_over.insert(found);
        }
    }
}

/// RFC 7946 §3.1.9 has such an edge run the long way, which is rarely meant unless it joins the two sides of the map.
fn jumps_the_antimeridian(ring: &[Coord]) -> bool {
    ring.windows(2).any(|ends| (ends[0].x - ends[1].x).abs() > 180.0 && ends.iter().any(|end| end.x.abs() < 180.0))
}
