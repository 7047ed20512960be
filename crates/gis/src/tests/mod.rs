mod files;
mod keys;

use std::io::Write;

use ng112_runtime::{ConfigError, ConfigFile, Spanned};
use serde::Deserialize;
use tempfile::TempDir;

use crate::{LayerKeys, Layers, Loaded, Provider};

const SQUARE: &str = r#"{"type":"Polygon","coordinates":[[[11,47],[12,47],[12,48],[11,48],[11,47]]]}"#;
/// The first four lines of every configuration; the layer's own keys start on line 5.
const HEAD: &str = "name = 'ecrf.example'\n[listen]\nops = '127.0.0.1:0'\n[[layer]]\n";
const PLAIN: &str = "file = 'a.json'\nservice = 'urn:service:sos'\nuri = 'sip:a@b.example'\n";

#[derive(Deserialize)]
struct Keys {
    layer: Vec<Spanned<LayerKeys>>,
}

/// A folder of data files, with characters in its name that mean something in a glob.
struct Folder(TempDir);

impl Folder {
    fn with(files: &[(&str, &[u8])]) -> Self {
        let folder = tempfile::Builder::new().prefix("data [1] ").tempdir().unwrap();
        for (name, content) in files {
            std::fs::write(folder.path().join(name), content).unwrap();
        }
        Self(folder)
    }

    fn keys(&self, layer: &str) -> Result<(ConfigFile, Vec<Spanned<LayerKeys>>), ConfigError> {
        let file = ConfigFile::from_text(&self.0.path().join("ecrf.toml"), &format!("{HEAD}{layer}"))?;
        let keys = file.parse::<Keys>()?.layer;
        Ok((file, keys))
    }

    fn layers(&self, layer: &str) -> Result<Layers<Provider>, ConfigError> {
        self.keys(layer).and_then(|(file, keys)| Layers::of_providers(&file, keys))
    }

    /// An error is its message, without the folder.
    fn load(&self, layer: &str) -> Result<Loaded<Provider>, String> {
        let folder = format!("{}/", self.0.path().display());
        self.layers(layer).and_then(|layers| layers.load()).map_err(|error| error.to_string().replace(&folder, ""))
    }
}

fn load(content: impl AsRef<[u8]>, layer: &str) -> Result<Loaded<Provider>, String> {
    Folder::with(&[("a.json", content.as_ref())]).load(layer)
}

fn feature(properties: &str, geometry: &str) -> String {
    format!(r#"{{"type":"Feature","properties":{{{properties}}},"geometry":{geometry}}}"#)
}

fn collection(features: &[String]) -> String {
    format!(r#"{{"type":"FeatureCollection","features":[{}]}}"#, features.join(",\n"))
}

fn gzip(content: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

#[track_caller]
fn assert_refused<T>(result: Result<T, impl ToString>, parts: &[&str]) {
    let message = result.err().map(|error| error.to_string()).unwrap_or_default();
    assert!(parts.iter().all(|part| message.contains(part)), "{parts:?} are not all in {message:?}");
}
