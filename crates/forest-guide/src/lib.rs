//! The Forest Guide (RFC 5582): redirects LoST queries to each country's ECRF.

mod guide;
#[cfg(test)]
mod tests;

use std::net::SocketAddr;
use std::sync::Arc;

use ng112_boundaries::Index;
use ng112_gis::{Coverage, GapTolerance, LayerKeys, Layers, Target};
use ng112_lost::ServerName;
use ng112_resolver::LostServer;
use ng112_runtime::{ConfigError, ConfigFile, Context, ServeError, Service, Spanned};
use serde::Deserialize;

use crate::guide::Guide;

/// The service `ng112 forest-guide`.
pub struct ForestGuide {
    name: ServerName,
    lost: SocketAddr,
    gap_tolerance: GapTolerance,
    layers: Layers<Target>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Keys {
    #[serde(default)]
    gap_tolerance_m: GapTolerance,
    listen: Listen,
    #[serde(default)]
    layer: Vec<Spanned<LayerKeys>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Listen {
    lost: SocketAddr,
}

impl Service for ForestGuide {
    const ROLE: &'static str = "forest-guide";

    fn configure(file: &ConfigFile) -> Result<Self, ConfigError> {
        let keys: Keys = file.parse()?;
        Ok(Self {
            name: file.common().name.parse().map_err(|error| file.error(format!("`name` is {error}")))?,
            lost: keys.listen.lost,
            gap_tolerance: keys.gap_tolerance_m,
            layers: Layers::of_targets(file, keys.layer)?,
        })
    }

    fn check(&self) -> Result<Vec<String>, ServeError> {
        let loaded = self.layers.load()?;
        let warnings = loaded.warnings.iter().map(|warning| format!("warning: {warning}"));
        Ok(loaded.summary.into_iter().chain(warnings).collect())
    }

    async fn serve(self, context: Context) -> Result<(), ServeError> {
        let Self { name, lost, gap_tolerance, layers } = self;
        let coverage = Coverage::load(&context, layers, gap_tolerance, Index::new).await?;
        let guide = Arc::new(Guide { name: name.clone(), coverage });
        let front = LostServer::new(&context, name, move |request| Arc::clone(&guide).find_service(request));
        front.serve(&context, lost).await
    }
}
