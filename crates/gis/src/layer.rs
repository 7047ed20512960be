//! The `[[layer]]` table.

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;
use ng112_lost::ServiceUrn;
use ng112_runtime::{ConfigError, ConfigFile, Spanned};
use serde::Deserialize;

use crate::addresses::AddressFile;
use crate::attributes::{Attributes, Value, nfc};
use crate::civic::Civic;
use crate::crs::{CONVERT, require_wgs84};
use crate::field::{Fault, refuse, text};
use crate::file::{self, FileError};

/// One `[[layer]]` table as it is written, for a service's configuration to hold. [`Layers`] checks it.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LayerKeys {
    file: Option<Spanned<String>>,
    #[serde(rename = "where")]
    filter: Option<Spanned<Attributes>>,
    service: Option<Spanned<ServiceUrn>>,
    pub(crate) uri: Option<Spanned<Value>>,
    pub(crate) display_name: Option<Spanned<Value>>,
    pub(crate) language: Option<Spanned<Value>>,
    pub(crate) service_number: Option<Spanned<Value>>,
    pub(crate) target: Option<Spanned<Value>>,
    civic: Option<Spanned<Value>>,
    encoding: Option<Spanned<String>>,
    crs: Option<Spanned<Value>>,
    table: Option<Spanned<Value>>,
}

/// The key `gap_tolerance_m`: how far from a place the nearest boundary may be, and still answer for it.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "f64")]
pub struct GapTolerance(f64);

impl GapTolerance {
    /// From 0 to 100,000.
    pub(crate) fn metres(self) -> f64 {
        self.0
    }
}

impl Default for GapTolerance {
    fn default() -> Self {
        Self(1000.0)
    }
}

impl TryFrom<f64> for GapTolerance {
    type Error = &'static str;

    fn try_from(metres: f64) -> Result<Self, Self::Error> {
        // Gaps are measured in a local plane, which holds no further.
        (0.0..=100_000.0).contains(&metres).then_some(Self(metres)).ok_or("`gap_tolerance_m` must be from 0 to 100000")
    }
}

/// A service's layers and address files, checked and ready to load. `T` says who answers in a boundary.
pub struct Layers<T> {
    pub(crate) config: ConfigFile,
    pub(crate) layers: Vec<Layer<T>>,
    pub(crate) addresses: Vec<AddressFile>,
    pub(crate) is_one_boundary: fn(&T, &T) -> bool,
}

pub(crate) struct Layer<T> {
    /// None if the layer is one civic boundary.
    pub(crate) selection: Option<Selection>,
    pub(crate) service: ServiceUrn,
    pub(crate) answer: Maker<T>,
    pub(crate) civic: Option<Civic>,
    /// The attributes that its templates read.
    pub(crate) columns: BTreeSet<String>,
}

/// Makes a feature's `T`, or says which key failed on it and why.
type Maker<T> = Box<dyn Fn(&Attributes) -> Result<T, Fault> + Send + Sync>;

/// How a feature's `T` is made, and from which attributes.
pub(crate) struct Answer<T> {
    pub(crate) fill: Maker<T>,
    pub(crate) columns: BTreeSet<String>,
}

/// Some files, and which of their features or rows count.
pub(crate) struct Selection {
    pub(crate) file: Spanned<String>,
    pub(crate) encoding: Option<&'static Encoding>,
    /// Attribute names, and the values that they must have, in NFC.
    pub(crate) filter: Option<Spanned<Vec<(String, String)>>>,
}

impl<T> Layers<T> {
    pub(crate) fn new(
        config: &ConfigFile,
        layers: Vec<Spanned<LayerKeys>>,
        is_one_boundary: fn(&T, &T) -> bool,
        answer: impl Fn(&LayerKeys, Range<usize>) -> Result<Answer<T>, ConfigError>,
    ) -> Result<Self, ConfigError> {
        let layer = |keys: Spanned<LayerKeys>| {
            let (span, keys) = (keys.span(), keys.into_inner());
            refuse(config, &keys.table, &format!("`table` is for a GeoPackage, which is not supported: {CONVERT}"))?;
            let service = service(config, keys.service.as_ref(), span.clone())?;
            let Answer { fill, mut columns } = answer(&keys, span.clone())?;
            let civic = keys.civic.map(|key| Civic::of_layer(config, &key)).transpose()?;
            columns.extend(civic.iter().flat_map(Civic::columns));
            let selection = match (keys.file, &civic, columns.first()) {
                (Some(file), ..) => Some(Selection::new(config, file, keys.filter, keys.encoding, keys.crs)?),
                (None, None, _) => return Err(config.error_at(span, "the layer has no `file`, and no `civic`")),
                (None, _, Some(name)) => {
                    return Err(config.error_at(span, format!("the layer has no `file` to take `{{{name}}}` from")));
                }
                (None, ..) => {
                    let cause = "this key is about a `file`, and the layer has none";
                    refuse(config, &keys.filter, cause)?;
                    refuse(config, &keys.encoding, cause)?;
                    refuse(config, &keys.crs, cause)?;
                    None
                }
            };
            Ok(Layer { selection, service, answer: fill, civic, columns })
        };
        let layers = layers.into_iter().map(layer).collect::<Result<_, _>>()?;
        Ok(Self { config: config.clone(), layers, addresses: Vec::new(), is_one_boundary })
    }
}

impl Selection {
    pub(crate) fn new(
        config: &ConfigFile,
        file: Spanned<String>,
        wanted: Option<Spanned<Attributes>>,
        label: Option<Spanned<String>>,
        crs: Option<Spanned<Value>>,
    ) -> Result<Self, ConfigError> {
        if let Some(crs) = &crs {
            require_wgs84(text(config, "crs", crs)?).map_err(|cause| config.error_at(crs.span(), cause))?;
        }
        let encoding = label.map(|label| encoding(config, &label)).transpose()?;
        Ok(Self { file, encoding, filter: wanted.map(|wanted| filter(config, wanted)).transpose()? })
    }

    pub(crate) fn paths(&self, config: &ConfigFile) -> Result<Vec<PathBuf>, ConfigError> {
        let (folder, pattern) = (config.resolve(""), self.file.get_ref());
        file::expand(&folder, pattern).map_err(|error| self.fault(config, &folder.join(pattern), error.into()))
    }

    pub(crate) fn fault(&self, config: &ConfigFile, path: &Path, error: FileError) -> ConfigError {
        config.error_at(self.file.span(), format!("{} {error}", path.display()))
    }

    pub(crate) fn wanted(&self) -> impl Iterator<Item = &(String, String)> {
        self.filter.iter().flat_map(Spanned::get_ref)
    }

    pub(crate) fn columns(&self) -> impl Iterator<Item = String> {
        self.wanted().map(|(name, _)| name.clone())
    }

    pub(crate) fn selects(&self, attributes: &Attributes) -> bool {
        self.wanted().all(|(name, value)| attributes.get(name).is_some_and(|own| nfc(own) == *value))
    }

    /// An attribute that `where` asks for and the feature lacks, unless another rules the feature out anyway.
    pub(crate) fn lacking(&self, attributes: &Attributes) -> Option<&str> {
        let mut lacking = None;
        for (name, value) in self.wanted() {
            match attributes.get(name) {
                Some(own) if nfc(own) != *value => return None,
                Some(_) => {}
                None => lacking = lacking.or(Some(name.as_str())),
            }
        }
        lacking
    }
}

fn service(
    config: &ConfigFile,
    service: Option<&Spanned<ServiceUrn>>,
    layer: Range<usize>,
) -> Result<ServiceUrn, ConfigError> {
    let service = service.ok_or_else(|| config.error_at(layer, "the layer has no `service`"))?;
    let urn = service.get_ref();
    if urn.is_test() {
        let cause = format!("`{urn}` can have no layer: test calls follow the layers of `{}`", urn.without_test());
        return Err(config.error_at(service.span(), cause));
    }
    Ok(urn.clone())
}

fn encoding(config: &ConfigFile, label: &Spanned<String>) -> Result<&'static Encoding, ConfigError> {
    ng112_table::file::encoding(label.get_ref()).map_err(|cause| config.error_at(label.span(), cause))
}

fn filter(config: &ConfigFile, wanted: Spanned<Attributes>) -> Result<Spanned<Vec<(String, String)>>, ConfigError> {
    let (span, mut open, mut pairs) = (wanted.span(), wanted.into_inner().0, Vec::new());
    while let Some((name, value)) = open.pop() {
        match value {
            Value::Text(text) => pairs.push((name, nfc(&text).into_owned())),
            // TOML reads a name with a dot in it as a table.
            Value::Table(table) if !table.0.is_empty() => {
                open.extend(table.0.into_iter().map(|(inner, value)| (format!("{name}.{inner}"), value)));
            }
            _ => return Err(config.error_at(span, format!("`where` needs one string or number for `{name}`"))),
        }
    }
    pairs.reverse();
    Ok(Spanned::new(span, pairs))
}
