//! Reads the layers' files, each once.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::PathBuf;
use std::sync::Arc;

use encoding_rs::Encoding;
use geo::MultiPolygon;
use ng112_addresses::{AddressPoints, AddressPointsBuilder, CivicBoundary};
use ng112_boundaries::{Area, AreaError};
use ng112_lost::ServiceUrn;
use ng112_runtime::{ConfigError, Context, ServeError};
use tokio::task::spawn_blocking;

use crate::attributes::Attributes;
use crate::checks::{around, contested, jumps_the_antimeridian};
use crate::crs::CONVERT;
use crate::field::Fault;
use crate::geojson::{self, Feature, Stop, Vertices};
use crate::layer::{Layers, Selection};
use crate::tally::Tally;
use crate::territory::Territory;
use crate::{file, table};

/// The text of a GeoJSON file is in memory while it is read.
const MAX_FILE_BYTES: u64 = 512 << 20;
/// In all files together. At 20 bytes each this is a gigabyte.
const MAX_VERTICES: usize = 50_000_000;

/// What the layers and the address files hold.
#[derive(Debug)]
pub struct Loaded<T> {
    /// One for each service and value, in their order. Layers that select the same feature share its geometry.
    pub territories: Vec<Territory<T>>,
    /// The addresses of all files.
    pub address_points: Arc<AddressPoints>,
    /// One line for each layer and each table of addresses, for `config check`.
    pub summary: Vec<String>,
    /// What was assumed or left out, for the operator.
    pub warnings: Vec<String>,
}

/// A file, and the layers that name it, with their places in the configuration.
struct Source<'a> {
    path: PathBuf,
    identity: (PathBuf, Option<&'static Encoding>),
    layers: Vec<(usize, &'a Selection)>,
}

struct Loader<'a, T> {
    layers: &'a Layers<T>,
    tallies: Vec<Tally>,
    territories: BTreeMap<(ServiceUrn, T), (Vec<Area>, Vec<CivicBoundary>)>,
    warnings: Vec<String>,
}

impl<T: Ord> Layers<T> {
    /// Reads every file. It blocks, and any fault refuses the whole.
    pub fn load(&self) -> Result<Loaded<T>, ConfigError> {
        self.load_within(MAX_FILE_BYTES, MAX_VERTICES)
    }

    /// Loads on a thread that may block, logs the warnings, and has `build` use the rest on that thread.
    pub async fn load_with<R: Send + 'static>(
        self,
        context: &Context,
        build: impl FnOnce(Loaded<T>) -> R + Send + 'static,
    ) -> Result<R, ServeError>
    where
        T: 'static,
    {
        let load = move || self.load().map(|loaded| (loaded.warnings.clone(), build(loaded)));
        let (warnings, built) = spawn_blocking(load).await.map_err(ServeError::other)??;
        warnings.iter().for_each(|warning| tracing::warn!(service = context.name(), "{warning}"));
        Ok(built)
    }

    pub(crate) fn load_within(&self, file_bytes: u64, vertices: usize) -> Result<Loaded<T>, ConfigError> {
        let tallies = vec![Tally::default(); self.layers.len()];
        let mut loader = Loader { layers: self, tallies, territories: BTreeMap::new(), warnings: Vec::new() };
        let mut vertices = Vertices { read: 0, limit: vertices };
        for source in self.sources()? {
            loader.read(&source, file_bytes, &mut vertices)?;
        }
        for at in (0..self.layers.len()).filter(|&at| self.layers[at].selection.is_none()) {
            loader.add(at, "the layer", &Attributes::default(), None)?;
        }
        loader.finish()
    }

    fn sources(&self) -> Result<Vec<Source<'_>>, ConfigError> {
        let mut sources: Vec<Source> = Vec::new();
        for (at, selection) in
            self.layers.iter().enumerate().filter_map(|(at, own)| Some((at, own.selection.as_ref()?)))
        {
            for path in selection.paths(&self.config)? {
                let canonical =
                    path.canonicalize().map_err(|error| selection.fault(&self.config, &path, error.into()))?;
                let identity = (canonical, selection.encoding);
                match sources.iter_mut().find(|source| source.identity == identity) {
                    Some(source) if source.layers.iter().any(|(own, _)| *own == at) => {}
                    Some(source) => source.layers.push((at, selection)),
                    None => sources.push(Source { path, identity, layers: vec![(at, selection)] }),
                }
            }
        }
        Ok(sources)
    }
}

impl<T: Ord> Loader<'_, T> {
    fn read(&mut self, source: &Source, file_bytes: u64, vertices: &mut Vertices) -> Result<(), ConfigError> {
        let (Layers { config, layers, .. }, path, first) = (self.layers, source.path.display(), source.layers[0].1);
        let stopped = |stop, prefix: &str| match stop {
            Stop::Refused(error) => error,
            Stop::Unreadable(cause) => config.error_at(first.file.span(), format!("{prefix}{cause}")),
        };
        let is_named_csv = path.to_string().to_ascii_lowercase().trim_end_matches(".gz").ends_with(".csv");
        let geodetic = source.layers.iter().find(|(at, _)| layers[*at].civic.is_none());
        if (geodetic.is_none() || is_named_csv) && !table::is_json(&source.path, first.encoding) {
            if let Some((_, selection)) = geodetic {
                let cause = format!("{path} is a table without polygons, so its layer needs `civic`");
                return Err(config.error_at(selection.file.span(), cause));
            }
            let columns = source.layers.iter().flat_map(|(at, own)| own.columns().chain(layers[*at].columns.clone()));
            let take = |line, row: &Attributes| {
                let name = format!("{path}: line {line}");
                self.select(source, &name, row, true).into_iter().try_for_each(|(at, _)| self.add(at, &name, row, None))
            };
            let warnings = table::read(&source.path, first.encoding, columns.collect(), take);
            self.warnings.extend(warnings.map_err(|stop| stopped(stop, ""))?);
            return Ok(());
        }
        let fault = |error| first.fault(config, &source.path, error);
        let bytes = file::read(&source.path, file_bytes).map_err(fault)?;
        let decoded = file::decode(&bytes, first.encoding).map_err(fault)?;
        self.warnings.extend(decoded.assumed_code_page.then(|| file::assumed_code_page(&source.path)));
        let take = |number, feature| self.take(source, &format!("{path}: feature {number}"), feature);
        geojson::read(&decoded.text, vertices, take).map_err(|stop| stopped(stop, &format!("{path}: ")))
    }

    /// The layers that select a feature. If it `matters`, those that leave it out for what it lacks take note.
    fn select<'s>(
        &mut self,
        source: &Source<'s>,
        name: &str,
        attributes: &Attributes,
        matters: bool,
    ) -> Vec<(usize, &'s Selection)> {
        let (selecting, others): (Vec<_>, Vec<_>) = source.layers.iter().partition(|(_, own)| own.selects(attributes));
        for (at, selection) in others {
            let tally: &mut Tally = &mut self.tallies[at];
            tally.pass_over(selection, attributes);
            if let Some(attribute) = selection.lacking(attributes).filter(|_| matters) {
                tally.lacking.entry(attribute.to_owned()).or_default().add(|| name.to_owned());
            }
        }
        selecting
    }

    fn take(&mut self, source: &Source, name: &str, feature: Feature) -> Result<(), ConfigError> {
        let Layers { config, layers, .. } = self.layers;
        let Feature { attributes, polygons, has_lines, lacks_coordinates } = feature;
        let selecting = self.select(source, name, &attributes, !polygons.is_empty());
        let Some((_, first)) = selecting.first() else { return Ok(()) };
        let fault = |cause: &dyn Display| config.error_at(first.file.span(), format!("{name}: {cause}"));
        if lacks_coordinates {
            return Err(fault(&"a polygon has no `coordinates`"));
        }
        // Points are labels, but a line may well be a boundary that has lost its area.
        if polygons.is_empty() && has_lines {
            return Err(fault(&"it is a line, not a polygon; convert it, or leave it out with `where`"));
        }
        let area = (!polygons.is_empty()).then(|| Area::new(MultiPolygon(polygons))).transpose();
        let area = area.map_err(|error| match error {
            AreaError::OutOfRange { .. } => fault(&format!("{error}. If it is in metres, {CONVERT}")),
            _ => fault(&error),
        })?;
        if area.iter().flat_map(Area::polygons).flatten().any(jumps_the_antimeridian) {
            let advice = "if it should cross the antimeridian instead, cut the polygon there";
            self.warnings.push(format!("{name}: an edge runs more than half way round the earth; {advice}"));
        }
        for (at, _) in selecting {
            self.tallies[at].without_area += usize::from(area.is_none());
            self.tallies[at].with_lines += usize::from(has_lines);
            if area.is_some() || layers[at].civic.is_some() {
                self.add(at, name, &attributes, area.as_ref())?;
            }
        }
        Ok(())
    }

    fn add(&mut self, at: usize, name: &str, attributes: &Attributes, area: Option<&Area>) -> Result<(), ConfigError> {
        let (layer, tally) = (&self.layers.layers[at], &mut self.tallies[at]);
        let fault = |cause: Fault| self.layers.config.error_at(cause.span(), format!("{name}: {}", cause.get_ref()));
        let value = (layer.answer)(attributes).map_err(fault)?;
        let civic = layer.civic.as_ref().map(|civic| civic.boundary(attributes)).transpose().map_err(fault)?;
        let (areas, boundaries) = self.territories.entry((layer.service.clone(), value)).or_default();
        areas.extend(area.cloned());
        boundaries.extend(civic);
        tally.features += 1;
        tally.vertices += area.map_or(0, Area::vertices);
        if tally.present.len() < layer.columns.len() {
            tally.present.extend(layer.columns.iter().filter(|name| attributes.get(name).is_some()).cloned());
        }
        Ok(())
    }

    fn finish(self) -> Result<Loaded<T>, ConfigError> {
        let Self { layers: Layers { config, layers, addresses, is_one_boundary }, tallies, territories, mut warnings } =
            self;
        let summary = layers.iter().zip(tallies).map(|(layer, tally)| tally.finish(config, layer, &mut warnings));
        let mut summary: Vec<_> = summary.collect::<Result<_, _>>()?;
        let territories: Vec<_> = territories
            .into_iter()
            .map(|((service, value), (areas, civic))| Territory { service, value, areas, civic })
            .collect();
        warnings.extend(contested(&territories, *is_one_boundary));
        let (mut points, covered) =
            (AddressPointsBuilder::default(), (!addresses.is_empty()).then(|| around(&territories)));
        for file in addresses {
            summary.push(file.load(config, covered.flatten(), &mut points, &mut warnings)?);
        }
        Ok(Loaded { territories, address_points: Arc::new(points.build()), summary, warnings })
    }
}
