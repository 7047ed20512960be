//! What a layer has met in its files, for the summary, the warnings and the errors.

use std::collections::{BTreeMap, BTreeSet};

use ng112_runtime::{ConfigError, ConfigFile};

use crate::attributes::{Attributes, LISTED, nfc};
use crate::layer::{Layer, Selection};

#[derive(Clone, Default)]
pub(crate) struct Tally {
    /// The features or rows that are used.
    pub(crate) features: usize,
    pub(crate) vertices: usize,
    pub(crate) without_area: usize,
    pub(crate) with_lines: usize,
    /// For each attribute of `where`, the features that were left out for lacking it.
    pub(crate) lacking: BTreeMap<String, Count>,
    /// The attributes of the layer's templates that some feature had.
    pub(crate) present: BTreeSet<String>,
    /// Some of what the features passed over had, in place of what `where` asks for.
    passed_over: BTreeSet<String>,
}

/// How often something came up, and where it did first.
#[derive(Clone, Default)]
pub(crate) struct Count(usize, String);

impl Count {
    pub(crate) fn add(&mut self, place: impl FnOnce() -> String) {
        if self.0 == 0 {
            self.1 = place();
        }
        self.0 += 1;
    }

    pub(crate) fn warning(&self, subject: &str, what: &str) -> Option<String> {
        (self.0 > 0).then(|| format!("{subject}: {what}: {}; the first is {}", self.0, self.1))
    }
}

pub(crate) fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}

impl Tally {
    pub(crate) fn pass_over(&mut self, selection: &Selection, attributes: &Attributes) {
        if self.features > 0 || self.passed_over.len() >= LISTED {
            return;
        }
        for (name, wanted) in selection.wanted() {
            let found = match attributes.get(name) {
                Some(value) if nfc(value) != *wanted => format!("{name} = {value:?}"),
                None if self.passed_over.is_empty() => format!("no `{name}` ({})", attributes.names()),
                _ => continue,
            };
            self.passed_over.insert(found);
        }
    }

    /// Fails if nothing was used. `nothing` says what the files lack then.
    pub(crate) fn require_some(
        &self,
        config: &ConfigFile,
        selection: &Selection,
        nothing: &str,
    ) -> Result<(), ConfigError> {
        let file = selection.file.get_ref();
        match &selection.filter {
            _ if self.features > 0 => Ok(()),
            Some(filter) if self.without_area == 0 && !self.passed_over.is_empty() => {
                let found = self.passed_over.iter().map(String::as_str).collect::<Vec<_>>().join(", ");
                let cause = format!("`where` matches no feature in {file}; among those there: {found}");
                Err(config.error_at(filter.span(), cause))
            }
            _ => Err(config.error_at(selection.file.span(), format!("{file} has {nothing}"))),
        }
    }

    /// Adds the layer's warnings, and gives its line of the summary.
    pub(crate) fn finish<T>(
        self,
        config: &ConfigFile,
        layer: &Layer<T>,
        warnings: &mut Vec<String>,
    ) -> Result<String, ConfigError> {
        let Self { features, vertices, without_area, with_lines, .. } = self;
        let civic = counted(features, "civic boundary", "civic boundaries");
        let Some(selection) = &layer.selection else { return Ok(format!("{}: {civic}", layer.service)) };
        let (file, is_civic) = (selection.file.get_ref(), layer.civic.is_some());
        self.require_some(
            config,
            selection,
            if is_civic { "no feature or row" } else { "no feature with a polygon for this layer" },
        )?;
        match (without_area, is_civic) {
            (0, _) => {}
            (_, false) => warnings.push(format!("{file}: features left out for having no polygon: {without_area}")),
            (_, true) if vertices == 0 => {}
            (_, true) => {
                warnings.push(format!("{file}: features with no polygon, which are civic only: {without_area}"))
            }
        }
        if with_lines > 0 {
            warnings.push(format!("{file}: features whose lines were left out: {with_lines}"));
        }
        for (attribute, count) in &self.lacking {
            let what = format!("features left out for having no `{attribute}`, which `where` asks for");
            warnings.extend(count.warning(file, &what));
        }
        for attribute in layer.columns.iter().filter(|name| !self.present.contains(*name)) {
            warnings.push(format!("{file}: no feature of the layer has the attribute `{attribute}`"));
        }
        let geodetic =
            (vertices > 0).then(|| format!("{}, {vertices} vertices", counted(features, "feature", "features")));
        let parts: Vec<_> = geodetic.into_iter().chain(is_civic.then_some(civic)).collect();
        Ok(format!("{}: {}, from {file}", layer.service, parts.join(", ")))
    }
}
