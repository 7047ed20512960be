//! The `[[layer]]` table.

use std::ops::Range;

use encoding_rs::Encoding;
use ng112_lost::ServiceUrn;
use ng112_runtime::{ConfigError, ConfigFile, Spanned};
use serde::Deserialize;

use crate::attributes::{Attributes, Scalar, nfc};
use crate::crs::{CONVERT, require_wgs84};
use crate::template::Template;

/// One `[[layer]]` table as it is written, for a service's configuration to hold. [`Layers`] checks it.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LayerKeys {
    file: Spanned<String>,
    #[serde(rename = "where")]
    filter: Option<Spanned<Attributes>>,
    service: Option<Spanned<ServiceUrn>>,
    pub(crate) uri: Option<Spanned<Scalar>>,
    pub(crate) display_name: Option<Spanned<Scalar>>,
    pub(crate) language: Option<Spanned<Scalar>>,
    pub(crate) service_number: Option<Spanned<Scalar>>,
    pub(crate) target: Option<Spanned<Scalar>>,
    encoding: Option<Spanned<String>>,
    crs: Option<Spanned<Scalar>>,
    table: Option<Spanned<Scalar>>,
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

/// A service's layers, checked and ready to load. `T` says who answers in a boundary.
pub struct Layers<T> {
    pub(crate) config: ConfigFile,
    pub(crate) layers: Vec<Layer<T>>,
}

pub(crate) struct Layer<T> {
    pub(crate) file: Spanned<String>,
    pub(crate) encoding: Option<&'static Encoding>,
    /// Attribute names, and the values that they must have, in NFC.
    pub(crate) filter: Option<Spanned<Vec<(String, String)>>>,
    pub(crate) service: ServiceUrn,
    pub(crate) answer: Answer<T>,
}

/// Makes a feature's `T`, or says which key failed on it and why.
pub(crate) type Answer<T> = Box<dyn Fn(&Attributes) -> Result<T, Spanned<String>> + Send + Sync>;

impl<T> Layers<T> {
    pub(crate) fn new(
        config: &ConfigFile,
        layers: Vec<Spanned<LayerKeys>>,
        answer: impl Fn(&LayerKeys, Range<usize>) -> Result<Answer<T>, ConfigError>,
    ) -> Result<Self, ConfigError> {
        if layers.is_empty() {
            return Err(config.error("there is no `[[layer]]`, so no query could be answered"));
        }
        let layer = |keys: Spanned<LayerKeys>| {
            let (span, keys) = (keys.span(), keys.into_inner());
            refuse(config, &keys.table, &format!("`table` is for a GeoPackage, which is not supported: {CONVERT}"))?;
            if let Some(crs) = &keys.crs {
                require_wgs84(text(config, "crs", crs)?).map_err(|cause| config.error_at(crs.span(), cause))?;
            }
            Ok(Layer {
                service: service(config, keys.service.as_ref(), span.clone())?,
                answer: answer(&keys, span)?,
                encoding: keys.encoding.map(|label| encoding(config, &label)).transpose()?,
                filter: keys.filter.map(|attributes| filter(config, attributes)).transpose()?,
                file: keys.file,
            })
        };
        Ok(Self { config: config.clone(), layers: layers.into_iter().map(layer).collect::<Result<_, _>>()? })
    }
}

impl<T> Layer<T> {
    pub(crate) fn selects(&self, attributes: &Attributes) -> bool {
        let mut wanted = self.filter.iter().flat_map(Spanned::get_ref);
        wanted.all(|(name, value)| attributes.get(name).is_some_and(|own| nfc(own) == *value))
    }

    /// An attribute that `where` asks for and the feature lacks, unless another rules the feature out anyway.
    pub(crate) fn lacking(&self, attributes: &Attributes) -> Option<&str> {
        let mut lacking = None;
        for (name, value) in self.filter.iter().flat_map(Spanned::get_ref) {
            match attributes.get(name) {
                Some(own) if nfc(own) != *value => return None,
                Some(_) => {}
                None => lacking = lacking.or(Some(name.as_str())),
            }
        }
        lacking
    }
}

/// A key whose value is a template, and the function that fills and checks it.
pub(crate) struct Field<V> {
    key: &'static str,
    span: Range<usize>,
    template: Template,
    fill: Fill<V>,
}

type Fill<V> = fn(&Template, &Attributes) -> Result<V, String>;

impl<V> Field<V> {
    /// A template without attributes is checked at once.
    pub(crate) fn new(
        config: &ConfigFile,
        key: &'static str,
        value: &Spanned<Scalar>,
        fill: Fill<V>,
    ) -> Result<Self, ConfigError> {
        let fault = |cause: &str| config.error_at(value.span(), format!("`{key}`: {cause}"));
        let template = Template::parse(text(config, key, value)?).map_err(fault)?;
        if template.is_constant() {
            fill(&template, &Attributes::default()).map_err(|cause| fault(&cause))?;
        }
        Ok(Self { key, span: value.span(), template, fill })
    }

    pub(crate) fn fill(&self, attributes: &Attributes) -> Result<V, Spanned<String>> {
        let fault = |cause| Spanned::new(self.span.clone(), format!("`{}`: {cause}", self.key));
        (self.fill)(&self.template, attributes).map_err(fault)
    }
}

/// Fails if the key is there.
pub(crate) fn refuse(config: &ConfigFile, key: &Option<Spanned<Scalar>>, cause: &str) -> Result<(), ConfigError> {
    key.as_ref().map_or(Ok(()), |key| Err(config.error_at(key.span(), cause)))
}

fn text<'a>(config: &ConfigFile, key: &str, value: &'a Spanned<Scalar>) -> Result<&'a str, ConfigError> {
    value.get_ref().0.as_deref().ok_or_else(|| config.error_at(value.span(), format!("`{key}` must be a string")))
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
    Encoding::for_label_no_replacement(label.get_ref().as_bytes()).ok_or_else(|| {
        let cause = format!("`{}` is not a known encoding, such as `windows-1250` or `iso-8859-7`", label.get_ref());
        config.error_at(label.span(), cause)
    })
}

fn filter(config: &ConfigFile, wanted: Spanned<Attributes>) -> Result<Spanned<Vec<(String, String)>>, ConfigError> {
    let span = wanted.span();
    let pair = |(name, Scalar(value)): (String, Scalar)| match value {
        Some(value) => Ok((name, nfc(&value).into_owned())),
        None => Err(config.error_at(span.clone(), format!("`where` needs one string or number for `{name}`"))),
    };
    let pairs = wanted.into_inner().0.into_iter().map(pair).collect::<Result<_, _>>()?;
    Ok(Spanned::new(span, pairs))
}
