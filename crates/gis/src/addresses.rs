//! The `[[addresses]]` table, and its files.

use std::path::Path;

use geo::{Coord, Intersects, Rect};
use ng112_addresses::AddressPointsBuilder;
use ng112_location::Position;
use ng112_runtime::{ConfigError, ConfigFile, Spanned};
use serde::Deserialize;

use crate::attributes::{Attributes, Value};
use crate::civic::Civic;
use crate::field::{Fault, Field};
use crate::geojson::Stop;
use crate::layer::Selection;
use crate::table;
use crate::tally::{Count, Tally, counted};
use crate::template::Template;

/// One `[[addresses]]` table as it is written, for an ECRF's configuration to hold. [`crate::Layers`] checks it.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AddressKeys {
    file: Spanned<String>,
    #[serde(rename = "where")]
    filter: Option<Spanned<Attributes>>,
    encoding: Option<Spanned<String>>,
    crs: Option<Spanned<Value>>,
    latitude: Spanned<Value>,
    longitude: Spanned<Value>,
    civic: Spanned<Value>,
}

pub(crate) struct AddressFile {
    selection: Selection,
    latitude: Field<Option<f64>>,
    longitude: Field<Option<f64>>,
    civic: Civic,
}

/// What the files of one table have held so far.
#[derive(Default)]
struct Seen {
    tally: Tally,
    without_position: Count,
    far_away: Count,
}

impl AddressFile {
    pub(crate) fn new(config: &ConfigFile, keys: AddressKeys) -> Result<Self, ConfigError> {
        let coordinate = |key, value: &Spanned<Value>, fill| {
            if value.get_ref().text().is_some_and(|text| !text.contains('{')) {
                return Err(config.error_at(value.span(), format!(r#"`{key}` must name a column, as in "{{{key}}}""#)));
            }
            Field::new(config, key, value, fill)
        };
        Ok(Self {
            latitude: coordinate("latitude", &keys.latitude, |template, row| degrees(template, row, 90.0))?,
            longitude: coordinate("longitude", &keys.longitude, |template, row| degrees(template, row, 180.0))?,
            civic: Civic::of_addresses(config, &keys.civic)?,
            selection: Selection::new(config, keys.file, keys.filter, keys.encoding, keys.crs)?,
        })
    }

    /// Adds the addresses to `points`, and gives a line for the summary. `covered` is a box around all polygons.
    pub(crate) fn load(
        &self,
        config: &ConfigFile,
        covered: Option<Rect>,
        points: &mut AddressPointsBuilder,
        warnings: &mut Vec<String>,
    ) -> Result<String, ConfigError> {
        let (selection, mut seen) = (&self.selection, Seen::default());
        let columns = self.latitude.columns().chain(self.longitude.columns()).chain(self.civic.columns());
        let columns: Vec<_> = columns.chain(selection.columns()).collect();
        for path in selection.paths(config)? {
            let take = |line, row: &Attributes| {
                self.take(&path, line, row, covered, points, &mut seen).map_err(|cause| {
                    config.error_at(cause.span(), format!("{}: line {line}: {}", path.display(), cause.get_ref()))
                })
            };
            warnings.extend(table::read(&path, selection.encoding, columns.clone(), take).map_err(
                |stop| match stop {
                    Stop::Refused(error) => error,
                    Stop::Unreadable(cause) => config.error_at(selection.file.span(), cause),
                },
            )?);
        }
        let file = selection.file.get_ref();
        seen.tally.require_some(config, selection, "no address")?;
        warnings.extend(seen.without_position.warning(file, "addresses without coordinates, which still validate"));
        let far_away = "addresses far from every polygon, as if latitude and longitude were swapped";
        warnings.extend(seen.far_away.warning(file, far_away));
        Ok(format!("addresses: {}, from {file}", counted(seen.tally.features, "point", "points")))
    }

    fn take(
        &self,
        path: &Path,
        line: u64,
        row: &Attributes,
        covered: Option<Rect>,
        points: &mut AddressPointsBuilder,
        seen: &mut Seen,
    ) -> Result<(), Fault> {
        if !self.selection.selects(row) {
            seen.tally.pass_over(&self.selection, row);
            return Ok(());
        }
        let name = || format!("{}: line {line}", path.display());
        let position = match (self.latitude.fill(row)?, self.longitude.fill(row)?) {
            // Registers write zeros for a position that is unknown.
            (None, _) | (_, None) | (Some(0.0), Some(0.0)) => None,
            (Some(latitude), Some(longitude)) => Position::new(latitude, longitude).ok(),
        };
        match position.map(|at| Coord { x: at.longitude(), y: at.latitude() }) {
            None => seen.without_position.add(name),
            Some(point) if covered.is_some_and(|covered| !covered.intersects(&point)) => seen.far_away.add(name),
            Some(_) => {}
        }
        seen.tally.features += 1;
        let values = self.civic.values(row)?;
        points.add(&values, position).map_err(|error| Spanned::new(self.civic.span.clone(), error.to_string()))
    }
}

fn degrees(template: &Template, row: &Attributes, limit: f64) -> Result<Option<f64>, String> {
    let text = template.text(row)?;
    if ["", "-", "null", "none", "na", "n/a", "#n/a", "nan", "\\n"].iter().any(|none| text.eq_ignore_ascii_case(none)) {
        return Ok(None);
    }
    match text.trim_end_matches('°').replace(',', ".").replace('\u{2212}', "-").parse::<f64>() {
        Ok(degrees) if degrees.abs() <= limit => Ok(Some(degrees)),
        Ok(_) => Err(format!(
            "`{text}` is beyond ±{limit} degrees. Coordinates in metres are not supported: convert them to WGS 84 or \
             ETRS89 degrees"
        )),
        Err(_) => Err(format!("`{text}` is not a number of degrees, such as 55.4454 or 55,4454")),
    }
}
